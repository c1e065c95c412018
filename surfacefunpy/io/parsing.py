"""What every reader needs: a file's bytes, and one clear error if it or another library's parser fails."""

import gzip
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path
from subprocess import DEVNULL, PIPE
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from ..kernels import Array
from ..runtime import FilePath, checkpoint, muted_warnings, require_memory

_MEMORY_PER_BYTE = 25  # What a parser may need, for a text of short words.
ARRAY_MEMORY = 8  # The same for single-precision arrays, which are copied and then doubled in precision.
_SLOWEST_RATE = 1e5  # Bytes a second.
_GLANCE = 0.1  # The seconds between two looks at a script's progress.
_PIECE = 2**20  # A gzipped file is unpacked by so many bytes at a time.


class Unsupported(ValueError):
    """A file may be sound, but it holds something that cannot be read. `guarded` does not call it damaged."""


def require_size(size: int, what: str = "this file", per_byte: int = _MEMORY_PER_BYTE) -> None:
    """Refuse a file that is too large for memory, by its size: on the disk, unpacked, or as it declares it."""
    require_memory(per_byte * size, f"Reading {what}", "Simplify the mesh first, or split the file.")


def contents(path: Path, per_byte: int = _MEMORY_PER_BYTE) -> bytes:
    """The bytes of a file, unpacked if it is gzipped. `per_byte` times as many must be free in memory."""
    require_size(path.stat().st_size, str(path), per_byte)
    data = path.read_bytes()
    if not data.startswith(b"\x1f\x8b"):
        return data
    # The size at the end of the file is that of its last member only, modulo 4 GB, and is noise if it was cut off.
    whole, checked = BytesIO(), 0
    with guarded("gzip"), gzip.open(BytesIO(data)) as stream:
        while whole.write(stream.read(_PIECE)):
            if whole.tell() > 1.25 * checked:
                require_size(checked := whole.tell(), f"the first {checked:,} unpacked bytes of {path}", per_byte)
    require_size(whole.tell(), f"{path}, once unpacked,", per_byte)
    return whole.getvalue()


@contextmanager
def naming(path: FilePath) -> Iterator[Path]:
    """Yield the path, and put it at the head of any ValueError."""
    try:
        yield Path(path).expanduser()
    except ValueError as error:
        cause = str(error)
        start = cause[:1].lower() if not cause[1:2].isupper() else cause[:1]
        raise ValueError(f"Cannot read {path}: {start}{cause[1:]}") from error.__cause__


@contextmanager
def guarded(kind: str, hint: str = "Is it cut off or damaged?") -> Iterator[None]:
    """Mute a parser's warnings, and turn whatever a damaged file makes it raise into a ValueError."""
    try:
        with muted_warnings():
            yield
    except (ImportError, Unsupported):
        raise
    except (Exception, SystemExit) as error:
        if type(error) is MemoryError and error.args:  # Our own refusal. A damaged count gives NumPy's, or a bare one.
            raise
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise ValueError(f"this is not a sound {kind} file ({detail}). {hint}") from error


@contextmanager
def on_disk(data: bytes, name: str = "mesh") -> Iterator[str]:
    """The path of a temporary file with these bytes, for a parser that takes nothing else."""
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, name)
        path.write_bytes(data)
        yield str(path)


class Isolated(NamedTuple):
    """A script that calls a library in a process of its own, where a crash cannot end the user's session.

    Its arguments are the file to read, an .npz file with a question, and an .npz file for its answer. It fails by
    exiting with a message. It may log its progress in a file with the name of the answer and the suffix .log.
    """

    script: Path
    library: str
    seconds: float  # It counts as hanging after this long, and a little more for each byte.

    def __call__(
        self, data: bytes, name: str, question: Mapping[str, Any], watch: Callable[[str], None] = lambda log: None
    ) -> tuple[dict[str, Array], str]:
        """The arrays of the answer, and what the library printed. Meanwhile `watch` is shown the log so far."""
        with on_disk(data, name) as path:
            np.savez(asked := f"{path}.question.npz", **question)
            command = [sys.executable, "-P", str(self.script), path, asked, answered := f"{path}.answer.npz"]
            (log := Path(f"{answered}.log")).touch()
            run = self._run(command, self.seconds + len(data) / _SLOWEST_RATE, lambda: watch(log.read_text()))
            said = run.stderr.decode(errors="replace").strip().rpartition("\n")[2].replace(path, "it")
            if run.returncode == 1 and said.startswith(("OSError", "ImportError", "ModuleNotFoundError")):
                raise ImportError(f"{self.library} cannot start ({said}). Install the system library that it names.")
            if run.returncode:
                raise ValueError(said if run.returncode == 1 else f"{self.library} crashes on it")
            with np.load(answered) as file:
                return dict(file), (run.stdout + run.stderr).decode(errors="replace")

    def _run(self, command: list[str], limit: float, glance: Callable[[], None]) -> subprocess.CompletedProcess[bytes]:
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        end = time.monotonic() + limit
        with subprocess.Popen(command, stdin=DEVNULL, stdout=PIPE, stderr=PIPE, env=environment) as process:
            try:
                while time.monotonic() < end:
                    with suppress(subprocess.TimeoutExpired):
                        printed = process.communicate(timeout=_GLANCE)
                        glance()
                        return subprocess.CompletedProcess(command, process.returncode, *printed)
                    checkpoint()
                    glance()
            finally:
                process.kill()
        raise ValueError(f"{self.library} hangs on it")

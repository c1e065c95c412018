"""What every reader needs: a file's bytes, and one clear error if it or another library's parser fails."""

import gzip
import os
import subprocess
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from ..kernels import Array
from ..runtime import FilePath, require_memory

_MEMORY_PER_BYTE = 25  # What a parser may need, for a text of short words.
_SLOWEST_RATE = 1e5  # Bytes a second.
_BEST_COMPRESSION = 50  # A gzip file that claims more than this is likely damaged.


def contents(path: Path) -> bytes:
    """The bytes of a file, unpacked if it is gzipped."""

    def require(size: int) -> None:
        require_memory(_MEMORY_PER_BYTE * size, f"Reading {path}", "Simplify the mesh first.")

    require(path.stat().st_size)
    data = path.read_bytes()
    if not data.startswith(b"\x1f\x8b"):
        return data
    if (size := int.from_bytes(data[-4:], "little")) < _BEST_COMPRESSION * len(data):
        require(size)
    with guarded("gzip"):
        return gzip.decompress(data)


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
    """Silence a parser, and turn whatever it raises into a ValueError."""
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stdout(StringIO()), redirect_stderr(StringIO()):
            yield
    except ImportError:
        raise
    except (Exception, SystemExit) as error:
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
    exiting with a message.
    """

    script: Path
    library: str
    seconds: float  # It counts as hanging after this long, and a little more for each byte.

    def __call__(self, data: bytes, name: str, question: Mapping[str, Any]) -> tuple[dict[str, Array], str]:
        """The arrays of the answer, and what the library printed."""
        with on_disk(data, name) as path:
            np.savez(asked := f"{path}.question.npz", **question)
            command = [sys.executable, "-P", str(self.script), path, asked, answered := f"{path}.answer.npz"]
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
            limit = self.seconds + len(data) / _SLOWEST_RATE
            try:
                run = subprocess.run(command, input=b"", capture_output=True, env=environment, timeout=limit)
            except subprocess.TimeoutExpired:
                raise ValueError(f"{self.library} hangs on it") from None
            said = run.stderr.decode(errors="replace").strip().rpartition("\n")[2].replace(path, "it")
            if run.returncode == 1 and said.startswith(("OSError", "ImportError", "ModuleNotFoundError")):
                raise ImportError(f"{self.library} cannot start ({said}). Install the system library that it names.")
            if run.returncode:
                raise ValueError(said if run.returncode == 1 else f"{self.library} crashes on it")
            with np.load(answered) as file:
                return dict(file), (run.stdout + run.stderr).decode(errors="replace")

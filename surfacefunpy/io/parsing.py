"""What every reader needs: a file's bytes, and one clear error if it or another library's parser fails."""

import gzip
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

from ..runtime import FilePath, require_memory

_MEMORY_PER_BYTE = 25  # What a parser may need, for a text of short words.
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

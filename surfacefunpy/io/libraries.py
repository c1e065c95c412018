"""Calling other libraries' parsers so that a bad file gives one clear error."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory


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

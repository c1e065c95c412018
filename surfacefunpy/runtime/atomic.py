"""The one way to write a file: it ends up either whole or untouched."""

import errno
import hashlib
import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TypeAlias

FilePath: TypeAlias = str | os.PathLike[str]

_DRAFT = re.compile(r"\.([0-9a-f]{16})[0-9a-f]{16}\.part")  # The tag of its target, then a random part.
_witness: ContextVar[Callable[[Path, Path], object] | None] = ContextVar("witness", default=None)


def writable(path: FilePath) -> Path:
    """The file that writing to `path` would make or replace. It raises if that cannot be done, so call it early."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: there is no folder {target.parent}. Create it first.")
    if target.exists() and not target.is_file():
        kind = IsADirectoryError if target.is_dir() else OSError
        raise kind(f"Cannot write {path}: it is a folder or a device, not a plain file. Give the name of a file.")
    if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))
    return target


def _tag(target: Path) -> str:
    return hashlib.sha256(os.fsencode(target.name)).hexdigest()[:16]


def discard_drafts(paths: Iterable[FilePath]) -> None:
    """Remove the drafts of these files that a killed process left behind. The drafts of other files stay."""
    tags: dict[Path, set[str]] = {}
    for path in paths:
        target = Path(path).expanduser().resolve()
        tags.setdefault(target.parent, set()).add(_tag(target))
    for folder, wanted in tags.items():
        with suppress(OSError):
            for name in os.listdir(folder):
                if (match := _DRAFT.match(name)) and match[1] in wanted:
                    (folder / name).unlink(missing_ok=True)


@contextmanager
def witnessed(witness: Callable[[Path, Path], object]) -> Iterator[None]:
    """In this block and thread, call `witness(target, draft)` just before each finished draft takes its place."""
    token = _witness.set(witness)
    try:
        yield
    finally:
        _witness.reset(token)


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yield the name of a draft to write. If the block ends without error, the draft is flushed and becomes `path`.

    The draft has the suffix of `path`, for libraries that choose a format by it.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     with replacing(Path(folder, "note.txt")) as draft:
    ...         _ = draft.write_text("whole")
    ...     os.listdir(folder)
    ['note.txt']
    """
    target = writable(path)
    draft = target.with_name(f".{_tag(target)}{secrets.token_hex(8)}.part{Path(path).suffix.lower()}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        if witness := _witness.get():
            witness(target, draft)
        draft.replace(target)
    except OSError as error:
        if error.filename in (draft, str(draft)):
            error.filename, error.filename2 = str(path), None
        raise
    finally:
        with suppress(OSError):
            draft.unlink()
    with suppress(OSError):  # The new name lasts once its folder is flushed, which Windows neither needs nor allows.
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

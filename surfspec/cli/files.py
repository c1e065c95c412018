"""The files that a command writes: checked before the computation, and put in place whole after it."""

import os
import shutil
import tempfile
from argparse import Namespace
from pathlib import Path

from .arguments import UsageError
from .report import Report

_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def check_destinations(options: Namespace) -> None:
    """Raise unless every file has a known format, can be written, and is not the surface's own."""
    source = Path(options.surface).expanduser()
    wanted = [("--output", path, options.formats) for path in options.output]
    for option, path, suffixes in wanted + [("--plot", options.plot, _PICTURES)] * (options.plot is not None):
        if path.suffix.lower() not in suffixes:
            raise UsageError(f"{option} of {options.command} must end in {' or '.join(suffixes)}, unlike {path}.")
        if path.exists():
            if source.exists() and path.samefile(source):
                raise UsageError(f"{option} {path} would overwrite the surface's own file. Choose another name.")
            if not path.is_file() or not os.access(path, os.W_OK):
                raise OSError(f"Cannot write {path}: it is {'read-only' if path.is_file() else 'not a plain file'}.")
        if not (folder := path.resolve().parent).is_dir():
            raise FileNotFoundError(f"Cannot write {path}: there is no folder {folder}.")
        try:
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise OSError(f"Cannot write {path}: {error.strerror}.") from None


def write(report: Report, path: Path, picture: bool) -> None:
    """Write the report's picture or the file that the suffix names. A failure leaves an earlier file as it was."""
    suffix, path = path.suffix.lower(), path.resolve()
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".surfspec-") as folder:
        draft = Path(folder, "draft" + suffix)
        if suffix == ".csv":
            draft.write_text(report.as_csv())
        else:
            (report.draw if picture else report.writers[suffix])(draft)
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)

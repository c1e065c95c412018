"""The files that a command writes: checked before the computation, and put in place whole after it."""

from argparse import Namespace
from pathlib import Path

from surfacefunpy.runtime import replacing, writable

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
        if path.exists() and source.exists() and path.samefile(source):
            raise UsageError(f"{option} {path} would overwrite the surface's own file. Choose another name.")
        writable(path)


def write(report: Report, path: Path, picture: bool) -> None:
    """Write the report's picture or the file that the suffix names. A failure leaves an earlier file as it was."""
    if path.suffix.lower() == ".csv":
        with replacing(path) as draft:
            draft.write_text(report.as_csv(), encoding="utf-8")
    else:
        (report.draw if picture else report.writers[path.suffix.lower()])(path)

"""The files that a command writes: checked before the computation, and put in place whole after it."""

import os
from argparse import Namespace
from pathlib import Path

from surfacefunpy.runtime import replacing, writable

from .arguments import UsageError
from .report import Report

_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def check_destinations(options: Namespace) -> None:
    """Raise unless every file has a known format, can be written, and is not one that the command reads."""
    sources = {"surface": os.path.expanduser(options.surface), "mask": options.mask or ""}
    wanted = [("--output", path, options.formats) for path in options.output]
    for option, path, suffixes in wanted + [("--plot", options.plot, _PICTURES)] * (options.plot is not None):
        if path.suffix.lower() not in suffixes:
            raise UsageError(f"{option} of {options.command} must end in {' or '.join(suffixes)}, unlike {path}.")
        for what, source in sources.items():
            if path.exists() and os.path.exists(source) and path.samefile(source):
                raise UsageError(f"{option} {path} would overwrite the {what}'s own file. Choose another name.")
        writable(path)


def write(report: Report, path: Path, picture: bool) -> None:
    """Write the report's picture or the file that the suffix names. A failure leaves an earlier file as it was."""
    if path.suffix.lower() in report.writers:  # The library's writers replace a file whole by themselves.
        report.writers[path.suffix.lower()](path)
        return
    with replacing(path) as draft:
        if picture:
            report.draw(draft)
        else:
            draft.write_text(report.as_csv(), encoding="utf-8")

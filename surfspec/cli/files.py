"""The files that a command writes: checked before the computation, and put in place whole after it."""

import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from surfacefunpy.runtime import replacing, writable

from .arguments import UsageError
from .messages import describe
from .report import Report

_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")

_Wanted = tuple[str, Path, tuple[str, ...]]  # An option, its file, and the suffixes that it allows.


def destinations(options: Namespace) -> list[Path]:
    """The files that a run on one surface writes."""
    return [path for _, path, _ in _wanted(options)]


def _wanted(options: Namespace) -> list[_Wanted]:
    outputs = [("--output", path, options.formats) for path in options.output]
    return outputs + [("--plot", options.plot, _PICTURES)] * (options.plot is not None)


def _inode(path: str | Path) -> tuple[int, int] | None:
    with suppress(OSError, ValueError):
        found = os.stat(os.path.expanduser(path))
        return found.st_dev, found.st_ino
    return None


def _check_names(wanted: list[_Wanted], runs: list[Namespace]) -> None:
    sources = {_inode(getattr(run, what) or ""): what for run in runs for what in ("surface", "mask")}
    for option, path, suffixes in wanted:
        if path.suffix.lower() not in suffixes:
            raise UsageError(f"{option} of {runs[0].command} must end in {' or '.join(suffixes)}, unlike {path}.")
        if (inode := _inode(path)) is not None and inode in sources:
            raise UsageError(f"{option} {path} would overwrite the {sources[inode]}'s own file. Choose another name.")


def check_destinations(options: Namespace) -> None:
    """Raise unless every file has a known format, can be written, and is not one that the command reads."""
    _check_names(_wanted(options), [options])
    for path in destinations(options):
        writable(path)


def check_cohort(members: list[Namespace], table: Path | None) -> None:
    """As `check_destinations`, and no two files may have one name. If the names are sound, their folders are made."""
    owned = [(member.file, wanted) for member in members for wanted in _wanted(member)]
    owned += [("the table", ("--table", table, (".csv",)))] if table else []
    _check_names([wanted for _, wanted in owned], members)
    owners: dict[str, str] = {}
    for owner, (_, path, _) in owned:
        name = os.path.realpath(path)
        if (name := name if sys.platform == "linux" else name.casefold()) in owners:
            raise UsageError(
                f"{owners[name]} and {owner} would both be written to {path}. Give each surface once, and put {{name}} "
                'in each output, as in -o "out/{name}.npz". Files that differ only in their suffix have one {name}.'
            )
        owners[name] = owner
    # A surface that is not there gets its own error later, and no folder from a mistyped path.
    lost = {member.file for member in members if not os.path.isdir(Path(os.path.expanduser(member.file)).parent)}
    for owner, (_, path, _) in owned:
        if owner not in lost or path.parent.is_dir():
            path.parent.mkdir(parents=True, exist_ok=True)
            writable(path)


def write_all(report: Report, options: Namespace) -> Iterator[str]:
    """Write each file, and yield a sentence for each that fails. The others are still written."""
    for path in destinations(options):
        try:
            _write(report, path, picture=path is options.plot)
        except Exception as error:
            yield f"{path} was not written: {describe(error)}"


def _write(report: Report, path: Path, picture: bool) -> None:
    """Write the report's picture or the file that the suffix names. A failure leaves an earlier file as it was."""
    if path.suffix.lower() in report.writers:  # The library's writers replace a file whole by themselves.
        report.writers[path.suffix.lower()](path)
        return
    with replacing(path) as draft:
        if picture:
            report.draw(draft)
        else:
            draft.write_text(report.as_csv(), encoding="utf-8")

"""The `surfspec` command. Results go to standard output and all else, one line at a time, to standard error."""

import atexit
import gc
import io
import json
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress

from .arguments import UsageError, parse
from .cohort import run_cohort
from .commands import COMMANDS
from .files import check_destinations, destinations, write_all
from .messages import adopt_warnings, describe, noted_warnings, say
from .names import is_cohort

__all__ = ["main"]

_FAILED, _USAGE, _INTERRUPTED, _PIPE_CLOSED = 1, 2, 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, by default the process's own, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
        sys.stdout.reconfigure(errors="backslashreplace")  # A Windows code page lacks most letters of other languages.
    if arguments is None:
        adopt_warnings()
        atexit.register(gc.freeze)  # The last collections, over all of Numba's objects, would take a third of a second.
    try:
        try:
            return _run(parse(sys.argv[1:] if arguments is None else arguments))
        except SystemExit as request:  # After --help and --version.
            return int(request.code or 0)
        finally:
            if sys.stdout is not None:
                sys.stdout.flush()
    except BrokenPipeError:
        _drop_output()
        return _PIPE_CLOSED
    except KeyboardInterrupt:
        say("interrupted")
        return _INTERRUPTED
    except Exception as error:
        if os.environ.get("SURFSPEC_DEBUG"):
            raise
        say(f"error: {describe(error)}")
        _drop_output()
        return _USAGE if isinstance(error, UsageError) else _FAILED


def _run(options: Namespace) -> int:
    if is_cohort(options):
        return 0 if run_cohort(options) else _FAILED
    check_destinations(options)
    status = 0
    with noted_warnings(aloud=True) as seen:
        report = COMMANDS[options.command](options)
        for error in write_all(report, options):  # The numbers are still printed.
            say(f"error: {error}")
            status = _FAILED
    if options.json:
        print(json.dumps(report.as_record(seen)))
    elif not (options.quiet and destinations(options) and status == 0):
        print(report.as_text())
    return status


def _drop_output() -> None:
    """If standard output cannot be written, send it nowhere, or Python would complain of it once more as it exits."""
    try:
        sys.stdout.flush()
    except (OSError, AttributeError):
        with suppress(OSError, AttributeError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

"""The `surfspec` command. Results go to standard output and all else, one line at a time, to standard error."""

import io
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress

from surfacefunpy.runtime import diverted_warnings

from .arguments import UsageError, parse
from .commands import COMMANDS
from .files import check_destinations, write
from .messages import adopt_warnings, describe, say

__all__ = ["main"]

_FAILED, _USAGE, _INTERRUPTED, _PIPE_CLOSED = 1, 2, 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, by default the process's own, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
        sys.stdout.reconfigure(errors="backslashreplace")  # A Windows code page lacks most letters of other languages.
    if arguments is None:
        adopt_warnings()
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
    check_destinations(options)
    status, seen = 0, []

    def show_warning(message: str, category: type[Warning]) -> None:
        if (text := describe(message)) not in seen:
            seen.append(text)
            say(f"warning: {text}")

    with diverted_warnings(show_warning):
        report = COMMANDS[options.command](options)
        for path in filter(None, [*options.output, options.plot]):
            try:
                write(report, path, picture=path is options.plot)
            except Exception as error:  # The numbers are still printed, and the other files written.
                say(f"error: {path} was not written: {describe(error)}")
                status = _FAILED
    if options.json:
        print(report.as_json(seen))
    elif not (options.quiet and (options.output or options.plot) and status == 0):
        print(report.as_text())
    return status


def _drop_output() -> None:
    """If standard output cannot be written, send it nowhere, or Python would complain of it once more as it exits."""
    try:
        sys.stdout.flush()
    except (OSError, AttributeError):
        with suppress(OSError, AttributeError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

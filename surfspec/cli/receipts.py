"""What --resume goes by: a small file for each surface, which says what was computed from what, and what came of it."""

import hashlib
import json
import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from surfacefunpy import __version__
from surfacefunpy.runtime.atomic import witnessed

from .files import destinations
from .problem import is_file

_FOLDER = ".surfspec"
# The options that leave a result as it is. Any other, such as one added later, makes earlier results out of date.
_IMMATERIAL = {"surface", "mask", "output", "plot", "table", "file", "mask_file", "number", "formats", "json", "resume"}


def _stamp(path: str | Path) -> list[int] | None:
    with suppress(OSError, ValueError):
        found = os.stat(path)
        return [found.st_size, found.st_mtime_ns]
    return None


def _identity(path: str | Path) -> list[Any]:
    return [os.path.realpath(path := os.path.expanduser(path)), _stamp(path)]


class Receipt:
    """The receipt of one surface, in a hidden folder beside its first output, or else beside the table.

    Make it before the surface is read, so that a file that changes during the computation counts as changed.
    """

    def __init__(self, options: Namespace) -> None:
        self._outputs = destinations(options)
        surface = _identity(options.surface) if is_file(options.surface) else [options.surface]
        settings = {key: repr(value) for key, value in vars(options).items() if key not in _IMMATERIAL}
        self._question = [__version__, surface, options.mask and _identity(options.mask), settings]
        self._path = None
        if beside := self._outputs[0] if self._outputs else options.table:
            owner = beside.name if self._outputs else f"{beside.name}/{surface[0]}"
            self._path = beside.parent / _FOLDER / f"{hashlib.sha256(os.fsencode(owner)).hexdigest()[:24]}.json"

    @contextmanager
    def recording(self, result: dict[str, Any]) -> Iterator[None]:
        """Record the result, and each output that this block writes.

        A draft keeps its size and time when it takes the output's place. It is recorded just before that, so that a
        kill at any moment neither loses a finished output nor passes another file off as one.
        """
        stamps: dict[str, list[int] | None] = {}

        def note(target: Path, draft: Path) -> None:
            stamps[os.path.realpath(target)] = _stamp(draft)
            self._write(result, stamps)

        if not self._outputs:
            self._write(result, stamps)
        with witnessed(note):
            yield

    def _write(self, result: dict[str, Any], stamps: dict[str, Any]) -> None:
        if self._path is not None:
            record = {"question": self._question, "outputs": stamps, "result": result}
            # With a receipt that is missing or cut off, the surface is only computed again.
            with suppress(OSError):
                self._path.parent.mkdir(exist_ok=True)
                self._path.write_text(json.dumps(record), encoding="utf-8")

    def result(self) -> dict[str, Any] | None:
        """The recorded result, if it answers the same question and every output is the one that was written for it."""
        if self._path is not None:
            with suppress(OSError, ValueError, LookupError, TypeError):
                record = json.loads(self._path.read_text(encoding="utf-8"))
                done = all(_stamp(path) == record["outputs"][os.path.realpath(path)] for path in self._outputs)
                if done and record["question"] == self._question:
                    return dict(record["result"])
        return None

"""What a command found, and its forms as text, JSON and CSV."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

# The files that hold the modes at the vertices of the surface's own file.
VERTEX_FORMATS = (".gii", ".mgh", ".mgz", ".npy")


class Column(NamedTuple):
    """Numbers under a heading in tables and a key in JSON, with their printed format. None if they are not known."""

    heading: str
    key: str
    format: str
    numbers: np.ndarray | None


@dataclass(frozen=True)
class Report:
    """Lines above and below a table, facts for JSON, and functions that write a picture and files by their suffix."""

    above: Sequence[str]
    facts: Mapping[str, Any]
    draw: Callable[[Path], object]
    columns: Sequence[Column] = ()
    below: Sequence[str] = ()
    writers: Mapping[str, Callable[[Path], object]] = field(default_factory=dict)

    def _cells(self, exact: bool) -> list[list[str]]:
        """The known columns as text, headings first."""
        return [
            [column.heading, *(format(number, "" if exact else column.format) for number in column.numbers.tolist())]
            for column in self.columns
            if column.numbers is not None
        ]

    def as_text(self) -> str:
        """An aligned table. The lines about it start with #, so that it can be read as it stands."""
        cells = self._cells(exact=False)
        if not cells:
            return "\n".join(self.above)
        cells[0][0] = "# " + cells[0][0]
        widths = [max(map(len, column)) for column in cells]
        rows = ["  ".join(map(str.rjust, row, widths)) for row in zip(*cells)]
        return "\n".join([*(f"# {line}" for line in self.above), *rows, *(f"# {line}" for line in self.below)])

    def as_csv(self) -> str:
        """A heading row, then every digit of the numbers."""
        return "".join(",".join(row) + "\n" for row in zip(*self._cells(exact=True)))

    def as_record(self, warnings: Sequence[str]) -> dict[str, Any]:
        """Everything, in the types that JSON has."""
        columns = {column.key: column.numbers for column in self.columns}
        return _plain({**columns, **self.facts, "warnings": warnings})


def _plain(value: Any) -> Any:
    """The value in Python's own types. JSON has no NaN or infinity, so they become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value

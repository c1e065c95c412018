"""Rows of x, y and z in a CSV file, however a spreadsheet has saved them."""

import csv
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from ...kernels import Array
from .decoding import quoted

_DELIMITERS = "\t;,| "
_NUMBER = re.compile(r"[+-]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?|nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_AXIS = re.compile(r"(?:.*[ _.:])?([xyz])(?:\s*[(\[].*)?", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(?:```|#(?![A-Z/0#]+[!?]?[,;\t]\s*[-+.\d#]))")  # A spreadsheet's #REF! is not one.
_PANDAS = ["", "0", "1", "2"]  # Its heading for row numbers and three columns with no names.

Row = tuple[int, list[str]]


class Table(NamedTuple):
    """The points of a file, the line of each, and the most by which rounded digits can have moved a coordinate."""

    points: Array
    lines: Array
    rounding: float


def _cells(content: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip("\"'") for cell in content.split()]
    try:
        cells = next(csv.reader([content], delimiter=delimiter, skipinitialspace=True)) if '"' in content else None
    except csv.Error:
        cells = None
    return [cell.strip().strip("'") for cell in cells or content.split(delimiter)]


def _count_numbers(cells: list[str]) -> int:
    return sum(_NUMBER.fullmatch(cell) is not None for cell in cells)


def _rows(text: str) -> list[Row]:
    """The cells of every line that has any, split at the delimiter that gives the most rows of numbers."""
    lines = [(line, content) for line, content in enumerate(text.split("\n"), 1) if content.strip(' \t,;|"')]
    lines = [(line, content) for line, content in lines if not _COMMENT.match(content)]
    sample = [content for _, content in lines[:: len(lines) // 50 + 1]]

    def merit(delimiter: str) -> int:
        return sum(min(_count_numbers(_cells(content, delimiter)), 3) ** 3 for content in sample)

    delimiter = max(_DELIMITERS, key=merit)
    return [(line, _cells(content, delimiter)) for line, content in lines]


def _columns(headings: list[Row], rows: list[Row]) -> list[int]:
    """The columns headed x, y and z, or else the only three that are in use."""
    filled = Counter(tuple(k for k, cell in enumerate(cells) if cell) for _, cells in rows[:200]).most_common(1)[0][0]
    for _, cells in reversed(headings):
        if cells == _PANDAS:
            return [1, 2, 3]
        axes = [found[1].lower() if (found := _AXIS.fullmatch(cell)) else "" for cell in cells]
        if all(axes.count(axis) == 1 for axis in "xyz"):
            named = [axes.index(axis) for axis in "xyz"]
            if set(named) <= set(filled) and len(cells) > max(filled):
                return named
    if len(filled) != 3:
        line, cells = next(row for row in rows if sum(map(bool, row[1])) == len(filled))
        raise ValueError(
            f"line {line} has {len(filled)} columns, not the three x, y, z: {quoted(cells)}. Head three of them x, y "
            "and z. If commas are also the decimal mark, save the file with semicolons between the columns."
        )
    return list(filled)


def _numbers(cells: list[str], lines: Array) -> Array:
    """The cells, three to a line, as finite numbers with one kind of decimal mark."""
    joined = "\n".join(cells)
    if "," in joined and "." in joined:
        comma, dot = (next(k for k, cell in enumerate(cells) if mark in cell) for mark in ",.")
        raise ValueError(
            f"line {lines[comma // 3]} has {cells[comma]!r} and line {lines[dot // 3]} has {cells[dot]!r}, so the "
            "decimal mark is unclear. Save the numbers with one kind of mark and no thousands separators."
        )
    try:
        numbers = np.array([float(cell.replace(",", ".").replace("_", "?")) for cell in cells])
    except ValueError:
        k = next(k for k, cell in enumerate(cells) if not _NUMBER.fullmatch(cell))
        raise ValueError(f"line {lines[k // 3]} has {quoted([cells[k]])} where a number should be.") from None
    if (bad := ~np.isfinite(numbers)).any():
        raise ValueError(f"line {lines[bad.argmax() // 3]} has {cells[bad.argmax()]!r}: NaN or infinite, not a point.")
    return numbers


def _rounding(cells: list[str], numbers: Array) -> float:
    """One unit in the last place that the large numbers are written to."""
    large = np.flatnonzero(abs(numbers) >= abs(numbers).max() / 10)
    places = []
    for k in large[:: len(large) // 500 + 1]:
        mantissa, _, exponent = cells[k].lower().replace(",", ".").partition("e")
        places.append(float(exponent or 0) - len(mantissa.partition(".")[2]))
    return 10 ** min(min(places) + 1, 300)


def read_table(text: str) -> Table:
    """The points of a table. Titles and headers above the numbers, comments and blank rows are skipped."""
    rows = _rows(text)
    skip = len(rows) > 1 and rows[0][1] == _PANDAS and rows[1][1][0] != ""
    first = next((k for k in range(skip, len(rows)) if _count_numbers(rows[k][1]) >= 3), None)
    if first is None:
        example = f" Line {rows[0][0]} is {quoted(rows[0][1])}." if rows else ""
        raise ValueError(f"no line holds the three numbers x, y, z, so this is not a Rhino CSV file.{example}")
    # A damaged first row is not a header.
    while first and _count_numbers(rows[first - 1][1]) == 2 and sum(map(bool, rows[first - 1][1])) <= 3:
        first -= 1
    headings, rows = rows[:first], rows[first:]
    columns = _columns(headings, rows)
    width = max(len(cells) for _, cells in [*headings[-1:], rows[0]])
    repeated = [cells for _, cells in headings]  # Files that were joined repeat their header.
    rows = [row for row in rows if row[1] not in repeated]
    for line, cells in rows:
        if len(cells) <= max(columns) or not all(cells[k] for k in columns) or any(cells[width:]):
            cause = "Is the file cut off?" if line == rows[-1][0] else "Mend that line."
            raise ValueError(f"line {line} should give the numbers x, y, z, but has {quoted(cells)}. {cause}")
    lines, chosen = np.array([line for line, _ in rows]), [cells[k] for _, cells in rows for k in columns]
    numbers = _numbers(chosen, lines)
    return Table(numbers.reshape(-1, 3), lines, _rounding(chosen, numbers))

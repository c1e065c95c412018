"""The results of a cohort, and the table of them all."""

import csv
import json
from pathlib import Path
from typing import IO, Any

from surfacefunpy.runtime import replacing

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Results:
    """The result of each surface by its number. They wait in a scratch file, so that memory does not grow with them."""

    def __init__(self, scratch: IO[bytes]) -> None:
        self._scratch = scratch
        self._places: dict[int, int] = {}
        self._indices: set[int] = set()
        self._columns = {"values": "value"}

    def __contains__(self, number: int) -> bool:
        return number in self._places

    def __setitem__(self, number: int, result: dict[str, Any]) -> None:
        self._places[number] = self._scratch.seek(0, 2)
        self._scratch.write(json.dumps(result).encode() + b"\n")
        self._indices.update(result.get("indices", ()))
        self._columns |= {key: key for key in ("lower", "upper") if key in result}

    def __getitem__(self, number: int) -> dict[str, Any]:
        self._scratch.seek(self._places[number])
        return json.loads(self._scratch.readline())

    def write_table(self, path: Path) -> None:
        """A row for each surface. The column value_j holds the j-th eigenvalue of each, and lower_j any bound."""
        indices = sorted(self._indices)
        with replacing(path) as draft, draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            table = csv.writer(file)
            headings = (f"{name}_{index}" for name in self._columns.values() for index in indices)
            table.writerow(["file", "area", "complete", "error", *headings])
            for number in sorted(self._places):
                result = self[number]
                found = (dict(zip(result.get("indices", ()), result.get(key, ()))) for key in self._columns)
                cells = [numbers.get(index) for numbers in found for index in indices]
                area, error = result.get("mesh", {}).get("area"), _as_text(result["error"] or "")
                table.writerow([_as_text(result["file"]), area, result["complete"], error, *cells])


def _as_text(cell: str) -> str:
    """The cell, behind an apostrophe if a spreadsheet would run it as a formula."""
    return "'" * cell.lstrip(" ").startswith(_FORMULA_STARTS) + cell

"""Text files with a row for each vertex, however a program, pandas, R or a spreadsheet has saved them."""

import csv
import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from io import BytesIO
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ...kernels import Array
from ...runtime import MeshWarning, muted_warnings, warn
from .decoding import decode, quoted
from .lines import THOUSANDS, real

_DELIMITERS = ";\t|, "  # Of those that suit a file equally well, the first is taken.
_SAMPLE = 100  # So many lines, or cells of a column, decide what kind they are.
_MISSING = r"|n/?a|<na>|null|none|#n/a|#[a-z/0]+[!?]"
_WORDS = {"true": 1.0, "false": 0.0}
_EMPTY = re.compile(_MISSING, re.IGNORECASE)
_NUMBER = re.compile(
    r"(?i)[-+]?(?:(?:\d+\.?\d*|\d*[.,]\d+)(?:[ed][-+]?\d+)?|nan(?:\(.*)?|inf|infinity|1\.#\w+)|true|false"
)
# A name starts with a letter, holds a word, as 7Networks_LH does, or is a date. So 2.5 mm is a number gone wrong.
_NAME = re.compile(r"[^\W\d]|\?|#[\da-f]{6}|.*[^\W\d]{5}|\d+([-/])\d+\1\d+\b", re.IGNORECASE)
_COMMENT = re.compile(
    rf"(?i)(?:^|(?<=\s))(?!(?:{_MISSING[1:]})(?!\w)|#[\da-f]{{6}}\b)#[^\"]*$|^\s*#\s.*|(?<=\d)(?<!1\.)#\s.*"
)
_JOINED = re.compile(r"[;\t]|,[-\d]")  # What shows that a name and a number have run together.
_QUOTED_CELL = re.compile(r'(?<![^,;\t\n])"(?:[^"]|"")*+"(?![^,;\t\n])')
_QUOTED_OR_WORD = re.compile(r'"([^"]*)"|(\S+)')
# What pandas, R and people put above a column of row numbers.
_COUNTS = re.compile(
    r"Unnamed: \d+|level_\d|\.\.\.1|X"
    r"|(?i:(?:vert(?:ex|ices)?|vtx|node|point|row)?[ _.]?(?:index|idx|id|n[or]\.?|num(?:ber)?|[in#])?)"
)


class Row(NamedTuple):
    """The cells of a line, and its number in the file."""

    line: int
    cells: list[str]


class Columns(NamedTuple):
    """The numbers of a table, and the last line that was taken for a heading."""

    table: Array
    titles: list[str]  # Of each column, or "".
    groups: Array | None  # Of each row, if a column of names gives them.
    heading: Row | None


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _is_text(cell: str) -> bool:
    return not _is_number(cell) and _EMPTY.fullmatch(cell) is None


def _some(things: Sequence) -> Sequence:
    """A sample that is spread over the things, counted from the last."""
    return things[:: -(len(things) // _SAMPLE + 1)]


def _cells(content: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [a.strip() or b for a, b in _QUOTED_OR_WORD.findall(content)] if '"' in content else content.split()
    cells = content.split(delimiter)
    if '"' in content:
        with suppress(csv.Error):
            cells = next(csv.reader([content], delimiter=delimiter, skipinitialspace=True))
    return list(map(str.strip, cells))


def _delimiter(contents: list[str]) -> str:
    """The mark that most lines have, and that leaves the fewest cells which are neither a number nor a name."""
    sample = [content[:1000] for content in _some([content for content in contents if content.strip()])]

    def flaws(mark: str) -> int:
        cells = (cell for content in sample for cell in _cells(content, mark)[: 10 if len(content) > 999 else None])
        return sum(_is_text(cell) and (not _NAME.match(cell) or bool(_JOINED.search(cell))) for cell in cells)

    bare = [re.sub(r'"[^"]*"', "_", content).strip(" ") for content in sample]
    common = [mark for mark in _DELIMITERS if 2 * sum(mark in content for content in bare) >= len(bare)]
    return min(common, key=flaws, default=" ")


def _has_decimal_commas(contents: list[str], is_csv: bool) -> bool:
    """Whether lines such as 2,5 are one number each, and not two whole numbers."""
    filled = [content.strip() for content in contents if _EMPTY.fullmatch(content.strip(' "')) is None]
    first = next((k for k, content in enumerate(filled) if _is_number(content)), len(filled))
    body = filled[first:]
    if len(body) < first or not all(map(_is_number, body)) or "." in (text := "\n".join(body)):
        return False
    if first and len(_cells(filled[first - 1], ",")) == 2:  # Two headings.
        return False
    if first or re.search(r",0\d|(?m:^[^,\n]*$)", text):  # One heading, or what two whole numbers never look like.
        return True
    if not is_csv:
        raise ValueError(
            f"a line such as {body[-1]!r} may be two columns or one number with a decimal comma. Save the file with "
            "decimal points, or name it .csv if these are two columns."
        )
    return False


def _rows(text: str, is_csv: bool) -> list[Row]:
    """The cells of each line that is no comment. A blank line has none, and a quoted cell may span lines."""
    contents = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\v"), text).removesuffix("\n").split("\n")
    lines = list(zip(accumulate((1 + content.count("\v") for content in contents), initial=1), contents))
    if "#" in text:
        cut = [(line, _COMMENT.sub("", content) if "#" in content else content) for line, content in lines]
        lines = [(line, rest) for (line, rest), (_, content) in zip(cut, lines) if rest.strip() or rest == content]
    contents = [content for _, content in lines]
    if (delimiter := _delimiter(contents)) == "," and _has_decimal_commas(contents, is_csv):
        delimiter = " "
    return [Row(line, _cells(content, delimiter) if content.strip(" ") else []) for line, content in lines]


def _kind(column: Sequence[str]) -> str:
    """Whether a column holds "numbers", "names" or "nothing". Some names, as of Brodmann's areas, are whole numbers."""
    filled = [cell for cell in column if cell]
    names = sum(_is_text(cell) and _NAME.match(cell) is not None for cell in filled)
    numbers = [cell for cell in filled if _is_number(cell)]
    if names > len(numbers) and all(map(str.isdigit, numbers)):
        return "names"
    return "numbers" if filled else "nothing"


def _kinds(rows: list[Row]) -> list[str]:
    """The kind of each column, from a sample of the rows that hold a number."""
    sample = [row.cells for row in _some(rows) if any(map(_is_number, row.cells))]
    if not sample:
        raise ValueError(
            "it holds no column of numbers. The formats are GIFTI, CIFTI, FreeSurfer, NIfTI, .npy and text."
        )
    widths = list(map(len, sample))
    width = max(dict.fromkeys(widths), key=widths.count)
    return [_kind(column) for column in zip(*(cells for cells in sample if len(cells) == width))]


def _heading(rows: list[Row], kinds: list[str], lengths: Collection[int], is_csv: bool) -> Row | None:
    """The last of the titles and headings above the values."""
    numeric, heading = [k for k, kind in enumerate(kinds) if kind == "numbers"], None
    filled = [row for row in rows if any(row.cells)]
    for row in filled:
        cells = row.cells
        values = [cells[k] for k in numeric if k < len(cells)]
        numbers, worded = [cell for cell in values if _is_number(cell)], any(map(_is_text, values))
        # A first row with nothing above the numbers may be a vertex with no values. The number of rows tells.
        extra = row is filled[0] and len(filled) - 1 in lengths
        if ((worded or extra) and not numbers) or (len(cells) != len(kinds) and any(map(_is_text, cells))):
            heading = row
        if heading is row or not numbers:
            continue
        # Whole numbers can head columns too, as pandas' 0, 1, ... do. Then the rows below them fill the table.
        below = [sum(other.line > row.line and bool(other.cells) for other in some) for some in (filled, rows)]
        counting = numbers == list(map(str, range(len(numbers)))) and (is_csv or len(numbers) > 1)
        if any(count in lengths for count in below) and all(map(str.isdigit, numbers)):
            labelled = (worded or not cells[0]) and below[0] in lengths
            return row if labelled or (counting and heading is None) else heading
        return row if counting and len(numbers) in lengths and below[0] and below[0] + 1 not in lengths else heading
    return heading


def _body(rows: list[Row], lengths: Collection[int]) -> list[Row]:
    """The rows of values. Empty ones count only if they make up the number of vertices: spreadsheets pad with them."""
    filled = [row for row in rows if any(row.cells)]
    if filled and len(filled) not in lengths:
        for some in ([row for row in rows if row.cells], rows):
            for length in lengths:
                if len(some) >= length and some[length - 1].line >= filled[-1].line and 2 * len(filled) > length:
                    return some[:length]
    return filled


def _numbers(cells: Sequence[str], rows: list[Row]) -> Array:
    """One column, with NaN in its empty cells."""
    with suppress(ValueError):
        if "_" not in "".join(cells):
            return np.array(cells, float)
    known = {cell: np.nan if _EMPTY.fullmatch(cell) else _WORDS.get(cell.lower(), real(cell)) for cell in set(cells)}
    wrong, complaint = {cell for cell in known if _is_text(cell)}, "should give its values as numbers"
    commas = {cell for cell in known if "," in cell}
    if not wrong and commas and (commas != known.keys() - {""}) and all(map(THOUSANDS.fullmatch, commas)):
        wrong, complaint = commas, "has a comma that may mark either decimals or thousands"
    elif not wrong and commas and any("." in cell for cell in known):
        wrong, complaint = commas, "has a decimal comma in a column with points, which may mark thousands"
    if wrong:
        row = next(row for row, cell in zip(rows, cells) if cell in wrong)
        raise ValueError(f"line {row.line} {complaint}: {quoted(row.cells)}. Mend that line.")
    return np.array([known[cell] for cell in cells], float)


def _counts(index: Array) -> bool:
    """Whether these are consecutive whole numbers, in any order."""
    return len(index) > 1 and index.min() % 1 == 0 and bool((np.diff(np.sort(index)) == 1).all())


def _order(index: Array, groups: Array | None) -> Array | None:
    """The order that a column gives the rows, if it numbers them all, or those of each group or half in turn."""
    if _counts(index):
        return np.argsort(index)
    parts = np.arange(len(index)) >= len(index) / 2 if groups is None else groups
    return np.lexsort((index, parts)) if all(_counts(index[parts == part]) for part in np.unique(parts)) else None


def _row_numbers(table: Array, titles: list[str | None], groups: Array | None) -> tuple[list[int], Array | slice]:
    """The columns that number the rows, and the order of the last of them: pandas puts each new index in front."""
    found: list[int] = []
    order: Array | slice = slice(None)
    for k, (index, title) in enumerate(zip(table.T, titles)):
        unnamed, alone = title == "" and k == len(found), len(found) + 1 == len(titles)
        own = _order(index, groups) if np.isfinite(index).all() else None
        # A first column that runs 0, 1, 2, ... or 1, 2, 3, ... is row numbers under any heading.
        running = k == 0 and index[0] in (0, 1) and np.array_equal(index - index[0], np.arange(len(index)))
        named = title is not None and _COUNTS.fullmatch(title) is not None
        if (unnamed and (index == index.round()).all()) or (own is not None and not alone and (named or running)):
            found.append(k)
            order = order if own is None else own
    return found, order


def _groups(names: list[tuple[str, ...]], group_of: Callable[[str], str | None]) -> Array | None:
    """The group of each row, from the first column whose every cell gives one."""
    for column in names:
        if all(map(group_of, distinct := set(column))):
            return np.array(list(map({cell: group_of(cell) for cell in distinct}.get, column)))
    return None


def _plain(data: bytes) -> Array | None:
    """The table, if the file holds nothing but numbers. Most do, and NumPy reads those several times as fast."""
    with suppress(ValueError), muted_warnings():
        return np.loadtxt(
            BytesIO(data), delimiter="," if b"," in data and b"." in data else None, ndmin=2, comments=None
        )
    return None


def read_columns(data: bytes, lengths: Collection[int], is_csv: bool, group_of: Callable[[str], str | None]) -> Columns:
    """The numbers of a table that should have one of these numbers of rows, or of columns.

    Comments, headings, row numbers and columns of names are passed over, and an empty cell is NaN. `group_of` gives the
    group, such as a hemisphere, that a name stands for, if any.
    """
    if (plain := _plain(data)) is not None and len(plain) in lengths:
        return Columns(plain, [""] * plain.shape[1], None, None)
    rows = _rows(decode(data), is_csv)
    kinds = _kinds([row for row in rows if any(row.cells)])
    if heading := _heading(rows, kinds, lengths, is_csv):  # Files that were joined repeat their heading.
        repeated = heading.cells if any(map(_is_text, heading.cells)) else None
        rows = [row for row in rows if row.line > heading.line and row.cells != repeated]
    if not (rows := _body(rows, lengths)):
        raise ValueError("it holds headings, but no row of numbers.")
    width = len(kinds)
    used = max((k + 1 for k, kind in enumerate(kinds) if kind != "nothing"), default=width)
    for line, cells in rows:
        if len(cells) != width:
            if any(cells[width:]) or (any(cells) and len(cells) < used):
                raise ValueError(f"line {line} does not have the {width} columns of the others: {quoted(cells)}.")
            cells[:] = (cells + [""] * width)[:width]
    titles: list[str | None] = [None] * width
    if heading and len(heading.cells) >= width:
        titles = list(heading.cells)
    table = list(zip(*(row.cells for row in rows)))
    # A sample can miss the few cells of a column that are filled.
    kinds = [_kind(column) if kind == "nothing" else kind for kind, column in zip(kinds, table)]
    kept = [k for k, kind in enumerate(kinds) if kind == "numbers"]
    if empty := [title for title, kind in zip(titles, kinds) if title and kind == "nothing"]:
        warn(f"The table has nothing under {', '.join(map(repr, empty))}, so that is left out.", MeshWarning)
    numbers, titles = np.column_stack([_numbers(table[k], rows) for k in kept]), [titles[k] for k in kept]
    groups = _groups([column for kind, column in zip(kinds, table) if kind == "names"], group_of)
    dropped: list[int] = []
    if len(rows) not in lengths and len(kept) - 1 in lengths and titles[0] == "":  # A column for each vertex.
        dropped = [0]
    elif (heading or groups is not None) and (len(rows) in lengths or len(kept) not in lengths):
        dropped, order = _row_numbers(numbers, titles, groups)
        numbers, groups = numbers[order], None if groups is None else groups[order]
    if len(dropped) == len(kept):
        raise ValueError("it holds row numbers and names, but no column of values.")
    named = [title or "" for k, title in enumerate(titles) if k not in dropped]
    return Columns(np.delete(numbers, dropped, axis=1), named, groups, heading)

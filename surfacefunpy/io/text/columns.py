"""Text files of numbers in columns, however a program or a spreadsheet has saved them."""

import re

import numpy as np

from ...kernels import Array
from .decoding import decode
from .lines import Lines, spans

_WORDS = re.compile(r"(?i)(?<![\w.])(?:#N/A|N/?A|true|false)(?!\w)")
_NUMBER = re.compile(r"(?i)[-+]?(?:[.,]?\d[-+.,\ded]*|nan|inf|infinity)")


def _separated(text: str) -> str:
    """The text with blanks between its cells, and NaN in the empty ones."""
    last = text.rstrip().rpartition("\n")[2]
    delimiter = next((mark for mark in ";\t," if mark in last), None)
    if delimiter == "," and "." not in text and re.fullmatch(r" *[^, ]*\d,\d[^, ]* *", last):
        raise ValueError(
            f"a line such as {last.strip()!r} may be two columns or one number with a decimal comma. Save the file "
            "with decimal points, or with semicolons between its columns."
        )
    if delimiter == "," and "." not in text and re.search(r"\d,\d+ +-?\d", last):
        return text  # Blanks separate the cells, and the commas are decimal marks.
    if delimiter is None:
        return text
    text = re.sub(rf"(?m)[ {delimiter}]+$", "", text)
    return re.sub(rf"(?m)(?:^|(?<={delimiter})) *(?={delimiter})", "nan", text).replace(delimiter, " ")


def read_columns(data: bytes) -> Array:
    """The table of numbers. Comments, blank lines and headings above the numbers are passed over."""
    text = decode(data).replace('"', "")
    if any(letter in text.replace("nan", "") for letter in "aAuU"):  # The search is slow, and each word has one.
        text = _WORDS.sub(lambda word: {"true": "1", "false": "0"}.get(word[0].lower(), "nan"), text)
    lines = Lines.of(_separated(text))
    first = next((k for k in range(len(lines)) if all(map(_NUMBER.fullmatch, lines.words(k)))), None)
    if first is None:
        raise ValueError("no line of it holds only numbers. The formats are GIFTI, FreeSurfer, NIfTI, .npy and text.")
    rows = lines[first:]
    rows.refuse(rows.sizes != rows.sizes[0], f"does not have the {rows.sizes[0]} columns of line {rows.numbers[0]}")
    table = rows.reals(spans(rows.first, rows.sizes), "its values").reshape(len(rows), -1)
    if np.isnan(table[0, 0]) and (table[0, 1:] == np.arange(table.shape[1] - 1)).all() and table.shape[1] > 1:
        first, table = 1, table[1:]  # pandas heads its columns 0, 1, ... if they have no names.
    # pandas and R put the number of each row before it, under no heading.
    numbered = first and table.shape[1] > 1 and len(table) > 1 and (np.diff(table[:, 0]) == 1).all()
    return table[:, 1:] if numbered and table[0, 0] in (0, 1) else table

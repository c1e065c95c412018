"""Text as editors, Windows and spreadsheets save it."""

import codecs
import re
from collections.abc import Iterator, Sequence
from math import isfinite

from ..mesh.faces import Faces

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TYPOGRAPHY = {"\ufeff": "", "\u200b": "", "\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u3000": " "}
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def decode(data: bytes) -> str:
    """The text in any Unicode encoding or code page, with plain line ends, spaces and minus signs."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and len(head := data[:400]) > 1:
        for offset, name in enumerate(("utf-16-be", "utf-16-le")):
            if head[offset::2].count(0) > len(head) / 4 > 10 * head[1 - offset :: 2].count(0):
                encoding = name
    try:
        text = data.decode(encoding or "utf-8", "replace" if encoding else "strict")
    except UnicodeDecodeError:  # Code pages differ only in names and comments, which do not matter here.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    if not text.isascii():
        for fancy, plain in _TYPOGRAPHY.items():
            text = text.replace(fancy, plain)
    return text.rstrip("\0\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def worded_lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """The number and the words of each line that has any, less comments from # on."""
    for line, content in enumerate(text.split("\n"), 1):
        if words := content.partition("#")[0].split():
            yield line, words


def quoted(words: Sequence[str]) -> str:
    """The start of a line, for a message."""
    text = " ".join(words)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def point(words: Sequence[str], line: int) -> list[float]:
    """The coordinates in the first three words of a line. A program in a foreign locale may write decimal commas."""
    try:
        x, y, z = map(float, words[:3])
    except ValueError:
        try:
            x, y, z = (float(word.replace(",", ".")) for word in words[:3])
        except ValueError:
            cause = "Is the file cut off?" if len(words) < 3 else "Mend that line."
            raise ValueError(f"line {line} should give the numbers x y z, but has {quoted(words)}. {cause}") from None
        if any("." in word for word in words[:3]) and any(map(_THOUSANDS.fullmatch, words[:3])):
            raise ValueError(f"line {line} mixes points and commas: {quoted(words)}. Drop the commas.") from None
    if not (isfinite(x) and isfinite(y) and isfinite(z)):
        raise ValueError(f"line {line} has a coordinate that is NaN or infinite: {quoted(words)}.")
    return [x, y, z]


def integers(words: Sequence[str], line: int, what: str) -> list[int]:
    """The words as whole numbers."""
    try:
        numbers = list(map(int, words))
    except ValueError:
        numbers = []
    if not numbers or max(numbers) >= 2**62 or min(numbers) <= -(2**62):
        raise ValueError(f"line {line} should give {what} as whole numbers, but has {quoted(words)}.")
    return numbers


def require_numbers(text: str, first_line: int) -> None:
    """Refuse text that holds anything but numbers."""
    if stray := re.search(r"[^-+.0-9eE \n]", text):
        index = text.count("\n", 0, stray.start())
        words = text.split("\n")[index].split()
        raise ValueError(f"line {first_line + index} should hold only finite numbers, but has {quoted(words)}.")


def numbered_faces(rows: Sequence[tuple[int, list[int]]], vertices: int, first: int) -> Faces:
    """The faces of (line, vertex numbers) rows, in a file that numbers its vertices from `first`."""
    faces = Faces.from_lists([face for _, face in rows])
    if (wrong := (faces.corners < first) | (faces.corners >= first + vertices)).any():
        raise ValueError(
            f"line {rows[faces.owner[wrong][0]][0]} uses vertex {faces.corners[wrong][0]}, but the file's vertices "
            f"are numbered from {first} to {first + vertices - 1}."
        )
    return Faces(faces.corners - first, faces.sizes)

"""Text as editors, Windows and spreadsheets save it."""

import codecs
from collections.abc import Sequence

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TYPOGRAPHY = {"\ufeff": "", "\u200b": "", "\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u3000": " "}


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
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\0\x1a")


def quoted(words: Sequence[str]) -> str:
    """The start of a line, for a message."""
    text = " ".join(words)
    return repr(text if len(text) <= 60 else text[:57] + "...")

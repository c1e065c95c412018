"""The lines and words of a text file, held in arrays so that millions of numbers are converted and checked at once."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...kernels import Array
from ...mesh.polygonal.cleaning import gaps
from ...mesh.polygonal.faces import Faces
from .decoding import quoted

_WIDEST = 32  # Longer words, which no ordinary number is, are converted one at a time.
_MOST_DIGITS = 18  # So many fit in a 64-bit integer.
# Programs built on old Windows libraries print NaN and infinity as 1.#QNAN and 1.#INF, which are not comments.
_COMMENT = re.compile(r"#(?:(?<!1\.#)|(?!QNAN|SNAN|IND|INF|[JQ])).*")
THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def spans(starts: Array, counts: Array) -> Array:
    """The runs start, start + 1, ... of these lengths, one after another."""
    return np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


def real(word: str) -> float | None:
    """A number as C, Fortran or a program in a foreign locale prints it."""
    word = word.lower()
    if "#" in word or word.lstrip("+-").startswith("nan("):
        return np.nan
    try:
        return float(word.replace(",", ".").replace("d", "e").replace("_", "?"))
    except ValueError:
        return None


@dataclass(frozen=True)
class Lines:
    """Some lines of a text that have words on them. Indexing gives some of those lines.

    A word is known by its place among all the words of the text, so word j of line k is `first[k] + j`.
    """

    text: Array  # The bytes, with blanks after them.
    bounds: Array  # Where each word of the text starts and ends, of shape (words, 2).
    first: Array
    sizes: Array  # How many words each line has.
    numbers: Array  # The number of each line in its file.

    @classmethod
    def of(cls, text: str, first_line: int = 1) -> "Lines":
        """The lines of a text, less comments from # on."""
        if "#" in text:
            text = _COMMENT.sub("", text)
        raw = np.frombuffer(b"".join([b"\n", text.encode(errors="replace"), b"\n", b" " * _WIDEST]), np.uint8)
        inside = raw > ord(" ")
        bounds = np.flatnonzero(inside[1:] != inside[:-1]).reshape(-1, 2)
        first = np.searchsorted(bounds[:, 0], np.flatnonzero(raw == ord("\n")))
        filled = np.flatnonzero(sizes := np.diff(first))
        return cls(raw[1:], bounds, first[filled], sizes[filled], filled + first_line)

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, chosen: Array | slice) -> "Lines":
        return replace(self, first=self.first[chosen], sizes=self.sizes[chosen], numbers=self.numbers[chosen])

    def word(self, place: int) -> str:
        """One word."""
        return self.text[slice(*self.bounds[place])].tobytes().decode(errors="replace")

    def words(self, k: int) -> list[str]:
        """The words of one line."""
        return [self.word(self.first[k] + j) for j in range(self.sizes[k])]

    def _letters(self, places: Array, most: int) -> tuple[Array, Array]:
        """The first `most` bytes of some words as rows, padded with zeros; and the lengths of the words."""
        starts, ends = self.bounds.take(places, axis=0).T
        lengths = ends - starts
        width = min(lengths.max(initial=1), most)
        letters = sliding_window_view(self.text, width)[starts]
        letters *= np.arange(width, dtype=np.uint8) < np.minimum(lengths, width).astype(np.uint8)[:, None]
        return letters, lengths

    @cached_property
    def keywords(self) -> Array:
        """The first word of each line in lower case, cut to 8 bytes."""
        letters = self._letters(self.first, 8)[0]
        letters |= (letters - ord("A") < 26).view(np.uint8) << 5
        return letters.view(f"S{letters.shape[1]}")[:, 0]

    def refuse(self, wrong: Array | np.bool, complaint: str, remedy: str = "Mend that line.") -> None:
        """Raise a ValueError that quotes the first line that is `wrong`, if any is."""
        if wrong.any():
            k = int(wrong.argmax())
            raise ValueError(f"line {self.numbers[k]} {complaint}: {quoted(self.words(k))}. {remedy}")

    def holding(self, places: Array | int) -> Array:
        """Whether each line holds one of these words."""
        return np.isin(np.arange(len(self)), np.searchsorted(self.first, places, "right") - 1)

    def reals(self, places: Array, what: str) -> Array:
        """Words of these lines as numbers, which may be NaN or infinite."""
        letters, lengths = self._letters(places.ravel(), _WIDEST)
        if lengths.max(initial=0) <= _WIDEST and not (letters == ord("_")).any():
            try:
                with np.errstate(over="ignore"):
                    return letters.view(f"S{letters.shape[1]}").astype(float).reshape(places.shape)
            except ValueError:
                pass
        words = [self.word(place) for place in places.ravel().tolist()]
        numbers = list(map(real, words))
        if None in numbers:
            self.refuse(self.holding(places.flat[numbers.index(None)]), f"should give {what} as numbers")
        if any("." in word for word in words):
            grouped = np.array([THOUSANDS.fullmatch(word) is not None for word in words])
            self.refuse(self.holding(places.ravel()[grouped]), "mixes commas into a file of points", "Drop the commas.")
        return np.array(numbers).reshape(places.shape)

    def integers(self, places: Array, what: str, stop: str = "\0") -> Array:
        """Words of these lines as whole numbers. What follows the character `stop` in a word is passed over."""
        letters = np.ascontiguousarray(self._letters(places.ravel(), _MOST_DIGITS + 1)[0].T)
        negative = letters[0] == ord("-")
        signed = negative | (letters[0] == ord("+"))
        letters[0, signed] = ord("0")
        numbers, digits = np.zeros(places.size, np.int64), np.zeros(places.size, np.uint8)
        going, wrong = np.ones(places.size, bool), np.zeros(places.size, bool)
        for column in letters:
            going &= (column != 0) & (column != ord(stop))
            if not going.any():
                break
            digit = column - ord("0")
            wrong |= going & (digit > 9)
            numbers *= 1 + 9 * going.view(np.uint8)
            numbers += digit * going
            digits += going
        if (wrong := wrong | (digits <= signed) | (digits > _MOST_DIGITS)).any():
            self.refuse(self.holding(places.ravel()[wrong]), f"should give {what} as whole numbers")
        return np.negative(numbers, out=numbers, where=negative).reshape(places.shape)

    def points(self, skip: int = 0) -> Array:
        """The three numbers after the first `skip` words of each line."""
        self.refuse(self.sizes < skip + 3, "should give the numbers x y z", "Is the file cut off?")
        return self.reals(self.first[:, None] + np.arange(skip, skip + 3), "x y z")

    def faces(self, corners: Array, sizes: Array, vertices: int, base: int = 0) -> Faces:
        """The faces, one to a line, less points and edges. The file numbers its vertices from `base`."""
        faces = Faces(corners - base, sizes)
        if (wrong := (faces.corners < 0) | (faces.corners >= vertices)).any():
            raise ValueError(
                f"line {self.numbers[faces.owner[wrong][0]]} uses vertex {corners[wrong][0]}, but the file's vertices "
                f"are numbered from {base} to {base + vertices - 1}."
            )
        return faces.select(sizes > 2)

    def require_finite(self, points: Array, corners: Array) -> None:
        """Refuse NaN or infinity in these lines' points, unless the faces use few such: scanners mark gaps so."""
        lost, few = gaps(points, corners)
        if not few:
            self.refuse(np.isin(np.arange(len(points)), lost), "has a coordinate that is NaN or infinite")

"""Gmsh files. meshio reads many damaged ones as if they were sound, and refuses version 4.0 and parametric nodes."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...kernels import Array
from ...mesh.polygonal.curved import Elements
from ..text.decoding import decode
from ..text.lines import Lines, spans
from .solids import TETRAHEDRON, Shape, Solids, surface_of

_HINT = "Is it damaged? Save it again from Gmsh."
_HEXAHEDRON = Shape("01 03 04 12 15 23 26 37 45 47 56 67", "0321 0154 0473 1265 2376 4567")
_PRISM = Shape("01 02 03 12 14 25 34 35 45", "021 345 0143 0352 1254")
_PYRAMID = Shape("01 03 04 12 14 23 24 34", "014 304 124 234 0321")
# Each family: its shape or number of corners, its nodes at degree p, and Gmsh's types for the degrees from 1 up.
_FAMILIES: list[tuple[Shape | int, Any, list[int]]] = [
    (1, lambda p: 1, [15]),
    (2, lambda p: p + 1, [1, 8, 26, 27, 28, *range(62, 67)]),
    (3, lambda p: (p + 1) * (p + 2) // 2, [2, 9, 21, 23, 25, *range(42, 47)]),
    (4, lambda p: (p + 1) ** 2, [3, 10, 36, 37, 38, *range(47, 52)]),
    (TETRAHEDRON, lambda p: (p + 1) * (p + 2) * (p + 3) // 6, [4, 11, 29, 30, 31, *range(71, 76)]),
    (_HEXAHEDRON, lambda p: (p + 1) ** 3, [5, 12, *range(92, 99)]),
    (_PRISM, lambda p: (p + 1) ** 2 * (p + 2) // 2, [6, 13, 90, 91, *range(106, 111)]),
    (_PYRAMID, lambda p: (p + 1) * (p + 2) * (2 * p + 3) // 6, [7, 14, *range(118, 125)]),
]
# The shape, degree and number of nodes of each type. The last four have no nodes inside their faces.
TYPES = {kind: (shape, p, nodes(p)) for shape, nodes, kinds in _FAMILIES for p, kind in enumerate(kinds, 1)}
TYPES |= {16: (4, 2, 8), 17: (_HEXAHEDRON, 2, 20), 18: (_PRISM, 2, 15), 19: (_PYRAMID, 2, 13)}


def _width(kind: int) -> int:
    if kind not in TYPES:
        raise ValueError(f"its elements of type {kind} cannot be read. Save it from Gmsh with complete elements.")
    return TYPES[kind][2]


class _Text:
    """A section of a text file, read record by record. Each record must fill its line."""

    def __init__(self, name: str, lines: Lines) -> None:
        self.name, self.rest = name, lines

    def lines(self, rows: int) -> Lines:
        if not 0 <= rows <= len(self.rest):
            raise ValueError(f"its ${self.name} section has fewer lines than it announces. {_HINT}")
        taken, self.rest = self.rest[:rows], self.rest[rows:]
        return taken

    def records(self, rows: int, whole: str, reals: int = 0) -> tuple[Array, Array]:
        """Rows of whole numbers, one for each letter of `whole`, and then of real ones."""
        lines = self.lines(rows)
        lines.refuse(lines.sizes != len(whole) + reals, f"should hold {len(whole) + reals} numbers", _HINT)
        places = lines.first[:, None] + np.arange(len(whole) + reals)
        numbers = lines.reals(places[:, len(whole) :], "x y z")
        lines.refuse(~np.isfinite(numbers).all(axis=1), "has a coordinate that is NaN or infinite")
        return lines.integers(places[:, : len(whole)], "counts and tags"), numbers

    def tags(self, count: int) -> Array:
        """A list of tags, which may stand several to a line."""
        lines = self.lines(int(np.searchsorted(np.cumsum(self.rest.sizes[:count]), count)) + (count > 0))
        if lines.sizes.sum() != count:
            lines[-1:].refuse(np.ones(1, bool), f"should end a list of {count} tags", _HINT)
        return lines.integers(spans(lines.first, lines.sizes), "tags")

    def count(self) -> int:
        return int(self.records(1, "z")[0][0, 0])

    def old_elements(self, count: int) -> Iterator[tuple[int, Array]]:
        """In version 2 a line holds an element's number, its type, a count of tags, the tags and the nodes."""
        lines = self.lines(count)
        lines.refuse(lines.sizes < 4, "is too short for an element", _HINT)
        kinds, tags = lines.integers(lines.first[:, None] + [1, 2], "an element").T
        for kind in np.unique(kinds).tolist():
            some, width = lines[kinds == kind], _width(kind)
            wrong = (some.sizes != 3 + tags[kinds == kind] + width) | (some.sizes < 3 + width)
            some.refuse(wrong, f"should end in the {width} nodes of an element of type {kind}", _HINT)
            yield kind, some.integers((some.first + some.sizes)[:, None] + np.arange(-width, 0), "an element")

    def parametric_nodes(self, count: int) -> tuple[Array, Array]:
        """In version 2 a node's tag and coordinates may be followed by its entity and parameters."""
        lines = self.lines(count)
        lines.refuse(lines.sizes < 6, "is too short for a parametric node", _HINT)
        return lines.integers(lines.first, "tags"), lines.points(1)

    def finish(self) -> None:
        self.rest.refuse(self.rest.sizes > 0, f"is past the end that ${self.name} announces", _HINT)


class _Binary:
    """A section of a binary file, with the methods of `_Text`. The letter i is an int, and z a size."""

    def __init__(self, name: str, data: bytes, order: str, size: int) -> None:
        self.name, self.data, self.at = name, data, 0
        self.codes = {"i": f"{order}i4", "z": f"{order}i{size}", "d": f"{order}f8"}

    def _take(self, rows: int, dtype: np.dtype) -> Array:
        if not 0 <= rows * dtype.itemsize <= len(self.data) - self.at:
            raise ValueError(f"its ${self.name} section is shorter than it announces. {_HINT}")
        taken = np.frombuffer(self.data, dtype, rows, self.at)
        self.at += taken.nbytes
        return taken

    def records(self, rows: int, whole: str, reals: int = 0) -> tuple[Array, Array]:
        fields = [(str(k), self.codes[letter]) for k, letter in enumerate(whole)]
        table = self._take(rows, np.dtype([*fields, ("reals", self.codes["d"], (reals,))]))
        return np.array([table[name] for name, _ in fields], np.int64).reshape(len(whole), rows).T, table["reals"]

    def tags(self, count: int) -> Array:
        return self.records(count, "z")[0][:, 0]

    def count(self) -> int:
        """In version 2 this is a line of text."""
        if not (line := re.match(rb"(\d{1,15}) *\r?\n", self.data)):
            raise ValueError(f"its ${self.name} section does not start with a count. {_HINT}")
        self.at = line.end()
        return int(line[1])

    def old_elements(self, count: int) -> Iterator[tuple[int, Array]]:
        """In version 2 a header gives the type, number and tags of the elements after it. Gmsh heads each by itself."""
        ints, repeats = np.dtype(self.codes["i"]), 1
        while count > 0:
            kind, rows, tags = header = self._take(3, ints).tolist()
            if not (0 < rows <= count and tags >= 0):
                break
            self.at -= 3 * ints.itemsize
            length = 3 + rows * (1 + tags + _width(kind))
            repeats = max(min(2 * repeats, count // rows, (len(self.data) - self.at) // (4 * length)), 1)
            groups = self._take(repeats * length, ints).reshape(repeats, length)
            repeats = int(np.append((groups[:, :3] != header).any(axis=1), True).argmax())
            self.at -= groups[repeats:].nbytes
            count -= repeats * rows
            yield kind, groups[:repeats, 3:].reshape(repeats * rows, -1)[:, 1 + tags :].astype(np.int64)
        if count:
            raise ValueError(f"its ${self.name} section does not hold the elements that it announces. {_HINT}")

    def parametric_nodes(self, count: int) -> tuple[Array, Array]:
        raise ValueError("it is a binary file of version 2 with parametric nodes. Save it in version 4.1.")

    def finish(self) -> None:
        if self.data[self.at :].strip():
            raise ValueError(f"its ${self.name} section is longer than it announces. {_HINT}")


def _sections(data: bytes, name: str, binary: tuple[str, int] | None) -> Iterator[_Text | _Binary]:
    """Each section of this name. Whoever reads one must come to its end."""
    at, opening = 0, re.compile(rf"\${name}[ \t]*\r?\n".encode())
    while start := opening.search(data, at):
        if (at := data.find(f"$End{name}".encode(), start.end())) < 0:
            raise ValueError(f"it is cut off in its ${name} section. Fetch or save it again.")
        body, line = data[start.end() : at], data.count(b"\n", 0, start.end()) + 1
        section = _Binary(name, body, *binary) if binary else _Text(name, Lines.of(body.decode(), line))
        yield section
        section.finish()
    if not at:
        raise ValueError(f"it has no ${name} section. {_HINT}")


def _blocks(section: _Text | _Binary, version: str) -> Iterator[tuple[int, int, int]]:
    """In version 4: the dimension, the kind and the length of each block, whose contents the caller reads."""
    blocks, total = section.records(1, "zz" if version == "4.0" else "zzzz")[0][0, :2].tolist()
    for _ in range(blocks):
        first, second, kind, rows = section.records(1, "iiiz")[0][0].tolist()
        total -= rows
        yield min(max(second if version == "4.0" else first, 0), 3), kind, rows
    if total:
        raise ValueError(f"the blocks of its ${section.name} section do not add up to its total. {_HINT}")


def _nodes(section: _Text | _Binary, version: str) -> Iterator[tuple[Array, Array]]:
    """The tags and the coordinates of each block of nodes."""
    if section.name == "ParametricNodes":
        yield section.parametric_nodes(section.count())
        return
    blocks = [(0, 0, section.count())] if version == "2" else _blocks(section, version)
    for dimension, parametric, rows in blocks:
        width = 3 + dimension * bool(parametric)
        if version == "4.1":
            yield section.tags(rows), section.records(rows, "", width)[1][:, :3]
        else:
            tags, numbers = section.records(rows, "i", width)
            yield tags[:, 0], numbers[:, :3]


def _elements(section: _Text | _Binary, version: str) -> Iterator[tuple[int, Array]]:
    """The type and the node tags of each block of elements."""
    if version == "2":
        yield from section.old_elements(section.count())
        return
    for _, kind, rows in _blocks(section, version):
        yield kind, section.records(rows, ("i" if version == "4.0" else "z") * (1 + _width(kind)))[0][:, 1:]


def _encoding(data: bytes) -> tuple[bytes, str, tuple[str, int] | None]:
    """The file with plain text; its version; and, if it is binary, its byte order and the bytes of a size."""
    binary = None
    if head := re.search(rb"\$MeshFormat\s+\S+ 1 ([48])\s*\n(\x01\0\0\0|\0\0\0\x01)", data[:1000]):
        binary = "<" if head[2][0] else ">", int(head[1])
    else:
        data = decode(data).encode(errors="replace")
    if not (found := re.search(rb"\$MeshFormat\s+(\d)\.?(\d?)", data)):
        raise ValueError(f"it has no $MeshFormat section. {_HINT}")
    version = f"{found[1].decode()}.{found[2].decode() or 0}"
    if version[0] != "2" and version not in ("4.0", "4.1"):
        raise ValueError(f"it has Gmsh format {version}. Save it in version 2.2 or 4.1.")
    return data, "2" if version[0] == "2" else version, binary


def read_gmsh(data: bytes) -> tuple[Array, list[Elements]]:
    """The nodes of a Gmsh file, in its order, and its surface."""
    data, version, binary = _encoding(data)
    name = "ParametricNodes" if version == "2" and b"$Nodes" not in data and b"$Parametric" in data else "Nodes"
    nodes = [block for section in _sections(data, name, binary) for block in _nodes(section, version)]
    cells: dict[int, list[Array]] = {}
    for section in _sections(data, "Elements", binary):
        for kind, block in _elements(section, version):
            cells.setdefault(kind, []).append(block)
    if not sum(len(tags) for tags, _ in nodes):
        raise ValueError("it has no nodes. Mesh the model in Gmsh before you save it.")
    tags, points = map(np.concatenate, zip(*nodes))
    known, first, which = np.unique(tags, return_index=True, return_inverse=True)
    if len(known) < len(tags) and (clash := (points != points[first[which]]).any(axis=1)).any():
        raise ValueError(f"it gives node {tags[clash][0]} two different places. {_HINT}")
    gapless = known[-1] - known[0] == len(known) - 1
    sheets, solids = [], []
    for kind, blocks in cells.items():
        used, (shape, degree, _) = np.concatenate(blocks), TYPES[kind]
        rank = (used - known[0] if gapless else np.searchsorted(known, used)).clip(0, len(known) - 1)
        if (missing := known[rank] != used).any():
            raise ValueError(f"an element uses node {used[missing][0]}, which the $Nodes section does not list.")
        if len(used) and isinstance(shape, Shape):
            solids.append(Solids(shape, degree, first[rank]))
        elif len(used) and shape in (3, 4):
            sheets.append(Elements(shape, first[rank]))
    return points, surface_of(points, sheets, solids)

"""PLY. PyVista rounds it to single precision and renumbers textured vertices; meshio refuses extra elements."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...kernels import Array
from ...mesh.polygonal.faces import Faces
from ..text.decoding import decode, quoted
from ..text.lines import Lines, spans
from .solids import TETRAHEDRON, Solids, surface_of
from .strips import triangles_of_strips

_OLD_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4", "float": "f4"}
_TYPES = (
    _OLD_TYPES | {np.dtype(code).name: code for code in (*_OLD_TYPES.values(), "f8", "i8", "u8")} | {"double": "f8"}
)
_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_CORNERS = "vertex_indices"
_CELLS = ("face", "tristrips", "tetra")


class _Element(NamedTuple):
    name: str
    rows: int
    properties: dict[str, list[str]]  # The type of a number; or the types of a list's length and of its entries.

    @property
    def holds_cells(self) -> bool:
        return self.name in _CELLS and len(self.properties.get(_CORNERS, [])) == 2

    def add(self, name: list[str], *types: str) -> None:
        """Add a property. Of several with one name, the first counts."""
        key = " ".join(name).replace("vertex_index", _CORNERS)
        self.properties[f"{key} {len(self.properties)}" if key in self.properties else key] = [_TYPES[t] for t in types]

    def cut_off(self) -> ValueError:
        return ValueError(f"it is cut off: the header announces {self.rows:,} of {self.name}, but fewer follow.")


def _header(text: str) -> tuple[str, list[_Element]]:
    """The byte order, which is empty for text, and the elements."""
    order, elements = None, list[_Element]()
    for line, content in enumerate(text.split("\n"), 1):
        match content.partition("#")[0].lower().split():
            case ["format", kind, *_] if kind in _BYTE_ORDERS:
                order = _BYTE_ORDERS[kind]
            case ["element", name, rows] if re.fullmatch("[0-9]{1,15}", rows):
                elements.append(_Element(name, int(rows), {}))
            case ["property", "list", size, entry, *words] if (
                elements and words and entry in _TYPES and "f" not in _TYPES.get(size, "f")
            ):
                elements[-1].add(words, size, entry)
            case ["property", kind, *words] if elements and words and kind in _TYPES:
                elements[-1].add(words, kind)
            case ["format" | "element" | "property", *_]:
                raise ValueError(f"line {line} is not a PLY header line: {quoted(content.split())}.")
    named = {element.name: element.properties for element in elements}
    if order is None or any(len(named.get("vertex", {}).get(axis, [])) != 1 for axis in "xyz"):
        raise ValueError("its header does not give a format and vertices with x, y and z, so this is not a PLY mesh.")
    if not any(element.holds_cells for element in elements) or len(named) < len(elements):
        raise ValueError("its header does not give one set of faces. A point cloud must be meshed first.")
    return order, [element for element in elements if element.properties]


def _fields(element: _Element, lines: Lines) -> dict[str, tuple[Array, Array]]:
    """For each property, its first word and its number of words on each line."""
    fields, at, ends = {}, lines.first, lines.first + lines.sizes
    short = f"is too short for a {element.name}", "Is the file cut off?"
    for name, types in element.properties.items():
        sizes = np.broadcast_to(1, at.shape)
        if len(types) == 2:
            lines.refuse(at >= ends, *short)
            sizes, at = lines.integers(at, "the length of a list").clip(0), at + 1
        fields[name], at = (at, sizes), at + sizes
        lines.refuse(at > ends, *short)
    # Some writers add a colour that the header leaves out, but then they add it to every line.
    lines.refuse(ends - at > (ends - at).min(initial=len(lines.bounds)), f"is too long for a {element.name}")
    return fields


def _read_text(rest: Lines, elements: list[_Element]) -> tuple[Array, dict[str, Faces]]:
    parts = {}
    for element in elements:
        if len(rest) < element.rows:
            raise element.cut_off()
        lines, rest = rest[: element.rows], rest[element.rows :]
        parts[element.name] = lines, _fields(element, lines)
    if len(rest):
        raise ValueError(f"line {rest.numbers[0]} is past the end that the header announces. Mend the header's counts.")
    vertices, fields = parts["vertex"]
    points, cells = vertices.reals(np.column_stack([fields[axis][0] for axis in "xyz"]), "x y z"), {}
    for name in (element.name for element in elements if element.holds_cells):
        lines, (starts, sizes) = parts[name][0], parts[name][1][_CORNERS]
        corners = lines.integers(spans(starts, sizes), "a face's vertices")
        cells[name] = Faces(corners, sizes) if name == "tristrips" else lines.faces(corners, sizes, len(points))
        vertices.require_finite(points, corners)
    return points, cells


def _runs(data: bytes, at: int, order: str, element: _Element) -> Iterator[Array]:
    """The element's records, in runs whose lists have equal lengths."""
    left, stride = element.rows, element.rows
    while left:
        fields, lengths, end = list[tuple](), [], at
        for name, (*counter, entry) in element.properties.items():
            size, width = 1, sum(int(code[1]) for code in counter)
            if counter:
                size = int.from_bytes(data[end : end + width], "little" if order == "<" else "big")
                fields.append((f"{name}#length", order + counter[0]))
                lengths.append((f"{name}#length", size))
            fields.append((name, order + entry, (size,)))
            end += width + size * int(entry[1])
        if end > len(data):
            raise element.cut_off()
        run = np.frombuffer(data, np.dtype(fields), min(left, stride, (len(data) - at) // (end - at)), at)
        for name, size in lengths:
            if (other := run[name][1:] != size).any():
                run = run[: other.argmax() + 1]
        yield run
        at, left, stride = at + run.nbytes, left - len(run), 2 * len(run) + 16


def _read_binary(data: bytes, at: int, order: str, elements: list[_Element]) -> tuple[Array, dict[str, Faces]]:
    runs = {}
    for element in elements:
        runs[element.name] = list(_runs(data, at, order, element))
        at += sum(run.nbytes for run in runs[element.name])
    if data[at:].strip(b"\0\x1a\r\n "):
        raise ValueError("it holds more than its header announces. Was this binary file saved as text?")
    vertices = [np.hstack([run[axis] for axis in "xyz"]) for run in runs["vertex"]]
    with np.errstate(invalid="ignore"):
        return np.vstack([np.empty((0, 3)), *vertices]), {
            element.name: Faces.from_blocks([run[_CORNERS] for run in runs[element.name] if run[_CORNERS].shape[1] > 2])
            for element in elements
            if element.holds_cells
        }


def read_ply(data: bytes) -> tuple[Array, Faces]:
    """The vertices and faces of a PLY file, in text or in either byte order."""
    # Where the header's lines end in a carriage return alone, a line feed after it is the first byte of the data.
    binary = rb"(?s).*?(\r?\n|\r)format +binary.*?[\r\n]end_header[ \t]*(?:\1|\r?\n)"
    if end := re.match(binary, data[: 2**20]):
        order, elements = _header(decode(end[0]))
        points, cells = _read_binary(data, end.end(), order or "<", elements)
    else:
        head, *body = re.split(r"(?im)^[ \t]*end_header", decode(data), maxsplit=1)
        if not body:
            raise ValueError("it has no line end_header, so it is cut off or is not PLY.")
        points, cells = _read_text(Lines.of(body[0], head.count("\n") + 1), _header(head)[1])
    faces = cells.get("face", Faces.from_blocks([]))
    if "tristrips" in cells:
        faces += Faces.from_blocks([triangles_of_strips(cells["tristrips"])])
    if len(solids := cells.get("tetra", faces.select(faces.sizes < 0))):
        if (solids.sizes != 4).any():
            raise ValueError("one of its tetrahedra does not have four vertices.")
        blocks = surface_of(points, [], [Solids(TETRAHEDRON, 1, solids.corners.reshape(-1, 4))])
        faces = Faces.from_blocks([block.nodes for block in blocks])
    return points, faces

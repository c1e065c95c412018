"""PLY. PyVista rounds it to single precision and renumbers textured vertices; meshio refuses extra elements."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..kernels import Array
from ..mesh.faces import Faces
from .text import decode, integers, numbered_faces, point, quoted, worded_lines

_OLD_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4", "float": "f4"}
_TYPES = (
    _OLD_TYPES | {np.dtype(code).name: code for code in (*_OLD_TYPES.values(), "f8", "i8", "u8")} | {"double": "f8"}
)
_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_CORNERS = "vertex_indices"


class _Element(NamedTuple):
    name: str
    rows: int
    properties: dict[str, list[str]]  # The type of a number; or the types of a list's length and of its entries.

    def cut_off(self) -> ValueError:
        return ValueError(f"it is cut off: the header announces {self.rows:,} of {self.name}, but fewer follow.")


def _header(text: str) -> tuple[str, list[_Element]]:
    """The byte order, which is empty for text, and the elements."""
    order, elements = None, list[_Element]()
    for line, words in worded_lines(text):
        match [word.lower() for word in words]:
            case ["format", kind, _] if kind in _BYTE_ORDERS:
                order = _BYTE_ORDERS[kind]
            case ["element", name, rows] if re.fullmatch("[0-9]{1,15}", rows):
                elements.append(_Element(name, int(rows), {}))
            case ["property", "list", size, entry, name] if (
                elements and entry in _TYPES and "f" not in _TYPES.get(size, "f")
            ):
                elements[-1].properties[name.replace("vertex_index", _CORNERS)] = [_TYPES[size], _TYPES[entry]]
            case ["property", kind, name] if elements and kind in _TYPES and name not in elements[-1].properties:
                elements[-1].properties[name] = [_TYPES[kind]]
            case ["format" | "element" | "property", *_]:
                raise ValueError(f"line {line} is not a PLY header line: {quoted(words)}.")
    named = {element.name: element.properties for element in elements}
    if order is None or any(len(named.get("vertex", {}).get(axis, [])) != 1 for axis in "xyz"):
        raise ValueError("its header does not give a format and vertices with x, y and z, so this is not a PLY mesh.")
    if len(named.get("face", {}).get(_CORNERS, [])) != 2 or len(named) < len(elements):
        raise ValueError("its header does not give one set of faces. A point cloud must be meshed first.")
    return order, [element for element in elements if element.properties]


def _fields(element: _Element, line: int, words: list[str]) -> dict[str, list[str]]:
    fields, at = {}, 0
    for name, types in element.properties.items():
        size = 1
        if len(types) == 2:
            size, at = max(integers(words[at : at + 1], line, "the length of a list")[0], 0), at + 1
        fields[name], at = words[at : at + size], at + size
    if at > len(words):
        raise ValueError(f"line {line} is too short for a {element.name}: {quoted(words)}. Is the file cut off?")
    return fields


def _read_text(rows: list[tuple[int, list[str]]], elements: list[_Element]) -> tuple[Array, Faces]:
    vertices, faces = [], []
    for element in elements:
        if len(rows) < element.rows:
            raise element.cut_off()
        for line, words in rows[: element.rows]:
            fields = _fields(element, line, words)
            if element.name == "vertex":
                vertices.append(point([fields[axis][0] for axis in "xyz"], line))
            elif element.name == "face" and len(fields[_CORNERS]) > 2:
                faces.append((line, integers(fields[_CORNERS], line, "a face's vertices")))
        rows = rows[element.rows :]
    if rows:
        raise ValueError(f"line {rows[0][0]} is past the end that the header announces. Mend the header's counts.")
    return np.reshape(vertices, (-1, 3)), numbered_faces(faces, len(vertices), 0)


def _runs(data: bytes, at: int, order: str, element: _Element) -> Iterator[Array]:
    """The element's records, in runs whose lists have equal lengths."""
    left, stride = element.rows, element.rows
    while left:
        fields, lengths, end = list[tuple](), [], at
        for name, (*counter, entry) in element.properties.items():
            size, width = 1, sum(int(code[1]) for code in counter)
            if counter:
                size = int.from_bytes(data[end : end + width], "little" if order == "<" else "big")
                fields.append((f"{name} length", order + counter[0]))
                lengths.append((f"{name} length", size))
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


def _read_binary(data: bytes, at: int, order: str, elements: list[_Element]) -> tuple[Array, Faces]:
    runs = {}
    for element in elements:
        runs[element.name] = list(_runs(data, at, order, element))
        at += sum(run.nbytes for run in runs[element.name])
    if data[at:].strip(b"\0\r\n "):
        raise ValueError("it holds more than its header announces. Was this binary file saved as text?")
    vertices = [np.hstack([run[axis] for axis in "xyz"]) for run in runs["vertex"]]
    faces = [run[_CORNERS] for run in runs["face"] if run[_CORNERS].shape[1] > 2]
    with np.errstate(invalid="ignore"):
        return np.vstack([np.empty((0, 3)), *vertices]), Faces.from_blocks(faces)


def read_ply(data: bytes) -> tuple[Array, Faces]:
    """The vertices and faces of a PLY file, in text or in either byte order."""
    if end := re.match(rb"(?s).*?\nformat binary.*?\nend_header[ \t]*\r?\n", data[: 2**20]):
        order, elements = _header(decode(end[0]))
        return _read_binary(data, end.end(), order or "<", elements)
    parts = re.split(r"(?im)^[ \t]*end_header", decode(data), maxsplit=1)
    if len(parts) == 1:
        raise ValueError("it has no line end_header, so it is cut off or is not PLY.")
    return _read_text(list(worded_lines("\n" * parts[0].count("\n") + parts[1])), _header(parts[0])[1])

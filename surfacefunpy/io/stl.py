"""STL, binary or text. The libraries round text to single precision, and pass over damaged facets."""

import numpy as np

from ..kernels import Array
from ..mesh.faces import Faces
from .text import decode, point, quoted, worded_lines

_HEADER = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def is_binary_stl(data: bytes) -> bool:
    """Whether the size is the one that a binary header would announce. Many such headers start with "solid" too."""
    facets = int.from_bytes(data[80:_HEADER], "little")
    return facets > 0 and 0 <= len(data) - _HEADER - facets * _FACET.itemsize < _FACET.itemsize


def _read_text(text: str) -> tuple[Array, Faces]:
    vertices: list[list[float]] = []
    sizes, start, finished = [], 0, False
    for line, (keyword, *words) in worded_lines(text):
        keyword = keyword.lower()
        finished = "".join([keyword, *words]).startswith("endsolid")
        if keyword == "vertex" and len(words) <= 3:
            vertices.append(point(words, line))
        elif keyword == "endloop":
            if len(vertices) - start < 3:
                raise ValueError(f"line {line} ends a facet that has fewer than three vertices.")
            sizes.append(len(vertices) - start)
            start = len(vertices)
        elif keyword in ("facet", "outer", "endfacet") and start < len(vertices):
            raise ValueError(f"line {line} should give a vertex or endloop, but has {quoted([keyword, *words])}.")
        elif not keyword.startswith(("solid", "facet", "outer", "end", "color")):
            raise ValueError(f"line {line} is not STL: {quoted([keyword, *words])}. Is the file cut off?")
    if not finished or start < len(vertices):
        raise ValueError("it does not finish with endsolid, so it is cut off.")
    return np.reshape(vertices, (-1, 3)), Faces(np.arange(len(vertices)), np.array(sizes, np.int64))


def read_stl(data: bytes) -> tuple[Array, Faces]:
    """The vertices and faces of an STL file, which lists the corners of each facet afresh."""
    facets = int.from_bytes(data[80:_HEADER], "little")
    if is_binary_stl(data):
        corners = np.frombuffer(data, _FACET, facets, _HEADER)["corners"]
        return corners.reshape(-1, 3), Faces.from_blocks([np.arange(3 * facets).reshape(-1, 3)])
    if "\0" not in (text := decode(data)):
        return _read_text(text)
    raise ValueError(
        f"a binary STL file of {facets:,} facets has {_HEADER + facets * _FACET.itemsize:,} bytes, but this one has "
        f"{len(data):,}. It is cut off, or is not STL."
    )

"""STL, binary or text. The libraries round text to single precision, and pass over damaged facets."""

import re

import numpy as np

from ...kernels import Array
from ...mesh.polygonal.faces import Faces
from ..text.decoding import decode
from ..text.lines import Lines

_HEADER = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_PADDING = b"\0\x1a\xff \r\n"  # What writers and file transfers fill a last block with.
_KEYWORDS = (b"solid", b"facet", b"outer", b"end", b"color")


def _announced(data: bytes) -> int:
    return int.from_bytes(data[80:_HEADER], "little")


def is_binary_stl(data: bytes) -> bool:
    """Whether the facets that a binary header would announce fill the file. Many such headers start with "solid"."""
    spare = len(data) - _HEADER - _announced(data) * _FACET.itemsize
    return _announced(data) > 0 and spare >= 0 and len(data[len(data) - spare :].rstrip(_PADDING)) < _FACET.itemsize


def _read_text(text: str) -> tuple[Array, Faces]:
    lines = Lines.of(text)
    keywords = lines.keywords
    is_vertex = (keywords == b"vertex") & (lines.sizes <= 4)
    known = is_vertex.copy()
    for keyword in _KEYWORDS:
        known |= np.strings.startswith(keywords, keyword)
    lines.refuse(~known, "is not STL", "Is the file cut off?")
    vertices = lines[is_vertex]
    points = vertices.points(1)
    vertices.require_finite(points, np.arange(len(points)))
    if not (len(lines) and "".join(lines.words(-1)).lower().startswith("endsolid")):
        raise ValueError("it does not finish with endsolid, so it is cut off.")
    closing = keywords == b"endloop"
    for k in np.flatnonzero(keywords == b"end").tolist():
        closing[k] = "".join(lines.words(k)).lower() == "endloop"
    lines[1:].refuse(is_vertex[:-1] & ~(is_vertex | closing)[1:], "should give a vertex or endloop")
    sizes = np.diff(np.cumsum(is_vertex)[closing], prepend=0)
    lines[closing].refuse(sizes < 3, "ends a facet that has fewer than three vertices")
    return points, Faces(np.arange(len(points)), sizes)


def read_stl(data: bytes) -> tuple[Array, Faces]:
    """The vertices and faces of an STL file, which lists the corners of each facet afresh."""
    facets, (room, spare) = _announced(data), divmod(len(data) - _HEADER, _FACET.itemsize)
    if uncounted := facets == spare == 0 and room > 0:  # A writer that streams its facets may never go back to count.
        facets = room
    if uncounted or is_binary_stl(data):
        corners = np.frombuffer(data, _FACET, facets, _HEADER)["corners"]
        return corners.reshape(-1, 3), Faces(np.arange(3 * facets), np.full(facets, 3))
    if "\0" not in (text := decode(data)) or re.match(r"(?i)\s*solid.*\n\s*facet", text):
        return _read_text(text)
    raise ValueError(
        f"a binary STL file of {facets:,} facets has {_HEADER + facets * _FACET.itemsize:,} bytes, but this one has "
        f"{len(data):,}. It is cut off or damaged, or is not STL."
    )

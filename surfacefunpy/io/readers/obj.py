"""Wavefront OBJ. The libraries either refuse texture seams or renumber the vertices, so it is parsed here."""

import re

import numpy as np

from ...kernels import Array
from ...mesh.polygonal.faces import Faces
from ..text.decoding import decode
from ..text.lines import Lines, spans

_FREE_FORM = [b"surf", b"trim", b"hole"]
# A statement that lost its space, or that a spreadsheet has wrapped in quotes or joined by separators.
_MANGLED = re.compile(rb"""["'][vf]($|[,;"'])|[vf][-+.,;\d]""")
_CONTINUED = re.compile(r"^[^#\n]*\\[ \t]*\n(?:.*\\[ \t]*\n)*.*", re.MULTILINE)
_LOST_BLOCK = "\0" * 64  # A few zero bytes may pad a name. So many are a part of the file that was never written.


def _joined(statement: re.Match[str]) -> str:
    """A statement of several lines on its first, with the later ones left empty so that lines keep their numbers."""
    if statement[0].split()[0] not in ("v", "f"):
        return statement[0]
    return statement[0].replace("\\", " ").replace("\n", " ") + "\n" * statement[0].count("\n")


def _lines(data: bytes) -> Lines:
    text = decode(data)
    if "\0" in text and _LOST_BLOCK in text:
        raise ValueError("it holds a run of zero bytes, so it is damaged or is not an OBJ mesh. Fetch it again.")
    if "\\" in text and re.search(r"\\[ \t]*\n", text):
        text = _CONTINUED.sub(_joined, text)
    return Lines.of(text)


def read_obj(data: bytes) -> tuple[Array, Faces]:
    """The vertices and faces of an OBJ file."""
    lines = _lines(data)
    keywords = lines.keywords
    is_vertex, is_face = keywords == b"v", (keywords == b"f") | (keywords == b"fo")
    others = lines[~(is_vertex | is_face | (keywords == b"vn") | (keywords == b"vt"))]
    others.refuse(np.isin(others.keywords, _FREE_FORM), "starts a NURBS surface", "Export it as STEP, or as polygons.")
    mangled = [word for word in np.unique(others.keywords) if _MANGLED.match(word)]
    others.refuse(np.isin(others.keywords, mangled), "is not OBJ", "Separate its parts by spaces.")
    if not is_vertex.any():
        raise ValueError("no line starts with v, so this is not an OBJ mesh.")

    vertices, faces = lines[is_vertex], lines[is_face]
    points = vertices.points(1)
    # A weight or a colour may follow, but a v or an f is the next line, run into this one.
    extras = spans(vertices.first + 4, vertices.sizes - 4)
    initials = lines.text[lines.bounds[extras, 0]] | 32
    vertices.refuse(vertices.holding(extras[np.isin(initials, list(b"vf"))]), "has more than a vertex on it")
    sizes = faces.sizes - 1
    faces.refuse(sizes < 3, "has a face with fewer than three vertices", "Is the file cut off?")
    places = spans(faces.first + 1, sizes)
    corners = faces.integers(places, "a face's vertices", stop="/")
    if (corners <= 0).any():
        corners += (corners < 0) * np.repeat(np.cumsum(is_vertex)[is_face] + 1, sizes)
        faces.refuse(faces.holding(places[corners <= 0]), "uses a vertex before the first", "OBJ counts from 1.")
    polygons = faces.faces(corners, sizes, len(points), base=1)
    vertices.require_finite(points, polygons.corners)
    return points, polygons

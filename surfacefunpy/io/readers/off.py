"""Geomview OFF. meshio reads only its triangles, and PyVista none of it."""

import re

from ...kernels import Array
from ...mesh.polygonal.faces import Faces
from ..text.decoding import decode
from ..text.lines import Lines, spans

# The counts may follow the keyword on its line, even with no space.
_KEYWORD = re.compile(r"(?:\s*#.*\n)*\s*((?:ST|[CN4])*OFF(?: +BINARY)?)", re.IGNORECASE)


def read_off(data: bytes) -> tuple[Array, Faces]:
    """The vertices and faces of an OFF file. Colours, normals and texture coordinates are passed over."""
    text = decode(data)
    if keyword := _KEYWORD.match(text):
        if re.search("4|nOFF|BINARY", keyword[1]):
            raise ValueError(f"it is in the variant {keyword[1]}, which cannot be read. Save it as plain OFF or PLY.")
        text = "\n" * keyword[0].count("\n") + text[keyword.end() :]
    lines = Lines.of(text)
    if not len(lines):
        raise ValueError("it ends before the numbers of vertices and faces. Is the file cut off?")
    head, body = lines[:1], lines[1:]
    counts = head.integers(spans(head.first, head.sizes), "the numbers of vertices and faces").tolist()
    head.refuse((head.sizes < 2) | (head.sizes > 3) | (min(counts) < 0), "should count the vertices, faces and edges")
    if len(body) - counts[0] - counts[1] not in (0, *counts[2:]):
        cause = "Is the file cut off?" if len(body) < counts[0] + counts[1] else "Mend those numbers."
        raise ValueError(
            f"line {head.numbers[0]} announces {counts[0]} vertices and {counts[1]} faces, but {len(body)} lines "
            f"follow. {cause}"
        )
    vertices, faces, edges = body[: counts[0]], body[counts[0] :][: counts[1]], body[counts[0] + counts[1] :]
    points, sizes = vertices.points(), faces.integers(faces.first, "a face's size and vertices")
    faces.refuse((sizes <= 0) | (sizes >= faces.sizes), "has too few vertices for its size", "Is the file cut off?")
    edges.refuse(edges.sizes > 3, "is past the faces that the file announces", "Mend the numbers at its top.")
    polygons = faces.faces(faces.integers(spans(faces.first + 1, sizes), "a face's vertices"), sizes, len(points))
    vertices.require_finite(points, polygons.corners)
    return points, polygons

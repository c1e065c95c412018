"""Geomview OFF. meshio reads only its triangles, and PyVista none of it."""

import re

import numpy as np

from ..kernels import Array
from ..mesh.faces import Faces
from .text import decode, integers, numbered_faces, point, quoted, worded_lines

_KEYWORD = re.compile(r"(?:ST)?C?N?OFF", re.IGNORECASE)


def read_off(data: bytes) -> tuple[Array, Faces]:
    """The vertices and faces of an OFF file. Colours, normals and texture coordinates are passed over."""
    rows = list(worded_lines(decode(data)))
    if rows and (keyword := _KEYWORD.match(rows[0][1][0])):  # The counts may follow on this line, even with no space.
        rest = " ".join(rows[0][1])[keyword.end() :].split()
        rows[:1] = [(rows[0][0], rest)] if rest else []
    if not rows:
        raise ValueError("it ends before the numbers of vertices and faces. Is the file cut off?")
    (line, words), *rows = rows
    counts = integers(words, line, "the numbers of vertices and faces")
    if len(counts) not in (2, 3) or min(counts) < 0:
        raise ValueError(f"line {line} should give the numbers of vertices, faces and edges, not {quoted(words)}.")
    if len(rows) - counts[0] - counts[1] not in (0, *counts[2:]):
        cause = "Is the file cut off?" if len(rows) < counts[0] + counts[1] else "Mend those numbers."
        raise ValueError(
            f"line {line} announces {counts[0]} vertices and {counts[1]} faces, but {len(rows)} lines follow. {cause}"
        )
    vertices = [point(words, line) for line, words in rows[: counts[0]]]
    faces = []
    for line, words in rows[counts[0] :][: counts[1]]:
        size = integers(words[:1], line, "a face's size and vertices")[0]
        if not 0 < size < len(words):
            raise ValueError(f"line {line} should list {size} vertices, but has {quoted(words)}. Is the file cut off?")
        if size > 2:
            faces.append((line, integers(words[1 : size + 1], line, "a face's vertices")))
    return np.reshape(vertices, (-1, 3)), numbered_faces(faces, len(vertices), 0)

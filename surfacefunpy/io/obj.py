"""Wavefront OBJ. The libraries either refuse texture seams or renumber the vertices, so it is parsed here."""

import re

import numpy as np

from ..kernels import Array
from ..mesh.faces import Faces
from .text import decode, integers, numbered_faces, point, quoted, worded_lines

_FREE_FORM = {"surf", "trim", "hole"}
# A statement that lost its space, or that a spreadsheet has wrapped in quotes or joined by separators.
_MANGLED = re.compile(r"""["'][vf]($|[\s,;"'])|[vf][-+.,;\d]""", re.IGNORECASE)
_CONTINUED = re.compile(r"^[^#\n]*\\[ \t]*\n(?:.*\\[ \t]*\n)*.*", re.MULTILINE)


def _joined(statement: re.Match[str]) -> str:
    """A statement of several lines on its first, with the later ones left empty so that lines keep their numbers."""
    return statement[0].replace("\\", " ").replace("\n", " ") + "\n" * statement[0].count("\n")


def read_obj(data: bytes) -> tuple[Array, Faces]:
    """The vertices and faces of an OBJ file."""
    text = decode(data)
    if "\\" in text:
        text = _CONTINUED.sub(lambda found: _joined(found) if found[0].split()[0] in ("v", "f") else found[0], text)
    vertices, faces = [], []
    for line, (keyword, *words) in worded_lines(text):
        keyword = keyword.lower()
        if keyword == "v":
            if len(words) > 3 and not re.fullmatch(r"[-+.,\d eE]*", " ".join(words[3:])):
                raise ValueError(f"line {line} has more than a vertex on it: {quoted(words)}.")
            vertices.append(point(words, line))
        elif keyword in ("f", "fo"):
            face = integers([word.partition("/")[0] for word in words], line, "a face's vertices")
            if len(face) < 3:
                raise ValueError(f"line {line} has a face with fewer than three vertices. Is the file cut off?")
            if 0 in face or min(face) < -len(vertices):
                raise ValueError(f"line {line} uses a vertex before the first: {quoted(words)}. OBJ counts from 1.")
            faces.append((line, [k if k > 0 else k + 1 + len(vertices) for k in face]))
        elif keyword in _FREE_FORM:
            raise ValueError(f"line {line} starts a NURBS surface, which cannot be read. Export it as a polygon mesh.")
        elif _MANGLED.match(keyword):
            raise ValueError(f"line {line} is not OBJ: {quoted([keyword, *words])}. Separate its parts by spaces.")
    if not vertices:
        raise ValueError("no line starts with v, so this is not an OBJ mesh.")
    return np.array(vertices), numbered_faces(faces, len(vertices), 1)

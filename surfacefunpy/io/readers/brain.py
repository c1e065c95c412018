"""The surfaces of brain imaging: GIFTI, FreeSurfer and MNI."""

import re
from html import unescape
from io import BytesIO
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from ...kernels import Array
from ...mesh.polygonal.faces import Faces
from ..parsing import ARRAY_MEMORY, guarded, on_disk, require_size
from ..text.decoding import decode
from ..text.lines import Lines

FREESURFER_TRIANGLES = b"\xff\xff\xfe"
_STRUCTURE = "AnatomicalStructurePrimary"
_BEST_COMPRESSION = 1032  # That of zlib, on zeros.


def _require_arrays(data: bytes, folder: Path) -> None:
    """Refuse a GIFTI file whose arrays would not fit in memory, or lie in a file that is not there."""
    declared, stored = 0, len(data)
    for tag in re.findall(rb"<DataArray\s[^>]*", data):
        declared += 4 * prod(map(int, re.findall(rb"Dim\d\s*=\s*.(\d{1,18})", tag)))
        if b"ExternalFileBinary" in tag and (name := re.search(rb"ExternalFileName\s*=\s*(.)(.*?)\1", tag)):
            if not (other := folder / unescape(name[2].decode(errors="replace"))).is_file():
                raise ValueError(f"its arrays lie in {other}, which is not there. Copy that file too.")
            stored += other.stat().st_size
    if declared <= _BEST_COMPRESSION * stored:  # Otherwise the file is damaged, which the parser will say.
        require_size(declared, "the arrays of this GIFTI file", ARRAY_MEMORY)


def gifti_image(data: bytes, path: Path) -> Any:
    """nibabel's image of a GIFTI file, whose arrays may lie in other files beside `path`."""
    from nibabel.gifti.parse_gifti_fast import GiftiImageParser

    _require_arrays(data, path.parent)
    stream = BytesIO(data)
    stream.name = str(path)
    with guarded("GIFTI"):
        parser: Any = GiftiImageParser(mmap=False)
        parser.parse(fptr=stream)
        if parser.img is None:
            raise ValueError("it has no GIFTI element")
    return parser.img


def gifti_structure(image: Any) -> str | None:
    """The structure that a GIFTI image names: a surface does so on its points, and data for the whole file."""
    for meta in [*(array.meta for array in image.get_arrays_from_intent("pointset")), image.meta]:
        if (name := (meta or {}).get(_STRUCTURE, "").strip()) not in ("", "Invalid"):
            return str(name)
    named = {(array.meta or {}).get(_STRUCTURE, "").strip() for array in image.darrays} - {"", "Invalid"}
    return named.pop() if len(named) == 1 else None


def gifti_surface(image: Any) -> tuple[Array, Faces]:
    """The vertices and triangles of a GIFTI image."""
    points, triangles = (image.get_arrays_from_intent(intent) for intent in ("pointset", "triangle"))
    if len(points) != 1 or len(triangles) != 1 or np.ndim(triangles[0].data) != 2:
        raise ValueError(
            f"this GIFTI file has {len(points)} point sets and {len(triangles)} lists of triangles, not one of each. "
            "A file of per-vertex data holds no surface: read the .surf.gii file that goes with it."
        )
    return np.asarray(points[0].data), Faces.from_blocks([np.asarray(triangles[0].data)])


def read_freesurfer(data: bytes) -> tuple[Array, Faces]:
    """The vertices and triangles of a FreeSurfer surface, such as lh.pial."""
    from nibabel.freesurfer import read_geometry

    if data.startswith(FREESURFER_TRIANGLES):
        # nibabel insists that the note of who made the file is UTF-8 and is followed by an empty line.
        data = FREESURFER_TRIANGLES + b"\n\n" + data.partition(b"\n")[2].removeprefix(b"\n")
    hint = "Is it cut off? Per-vertex data, such as lh.curv, holds no surface: use read_data for that."
    with on_disk(data) as path, guarded("FreeSurfer surface", hint):
        points, triangles = read_geometry(path)[:2]
    return points, Faces.from_blocks([triangles])


def read_freesurfer_text(data: bytes) -> tuple[Array, Faces]:
    """The vertices and triangles of a surface that mris_convert wrote as text. Each line ends in a flag."""
    lines = Lines.of(decode(data))
    counts = lines.integers(np.arange(min(len(lines.bounds), 2)), "the numbers of vertices and faces").tolist()
    if len(counts) < 2 or min(counts) < 0 or sum(counts) != len(lines) - 1:
        raise ValueError("it does not have one line for each vertex and face that it announces. Is the file cut off?")
    vertices, faces = lines[1 : 1 + counts[0]], lines[1 + counts[0] :]
    faces.refuse(faces.sizes != 4, "should give three vertices and a flag", "Is the file cut off?")
    corners = faces.integers(faces.first[:, None] + np.arange(3), "a face's vertices")
    return vertices.points(), faces.faces(corners.ravel(), np.full(len(faces), 3), len(vertices))


def read_mni(data: bytes) -> tuple[Array, Faces]:
    """The vertices and faces of an MNI polygon object in text, as CIVET writes it.

    After P and five numbers for the lighting come the vertices, their normals, the number of faces, colours (for the
    whole, each face or each vertex), where each face ends, and the corners.
    """
    lines, at = Lines.of(re.sub("P", "P ", decode(data), count=1)), 6

    def take(count: int) -> Array:
        nonlocal at
        if not 0 <= count <= len(lines.bounds) - at:
            raise ValueError("this MNI surface is shorter than it announces. Is the file cut off?")
        return np.arange(at, at := at + count)

    vertices = lines.integers(take(1), "the number of vertices").item()
    points = lines.reals(take(6 * vertices)[: 3 * vertices], "x y z").reshape(-1, 3)
    faces, colouring = lines.integers(take(2), "the number of faces and a colour flag").tolist()
    take(4 * {1: faces, 2: vertices}.get(colouring, 1))
    sizes = np.diff(lines.integers(take(faces), "the ends of faces"), prepend=0)
    corners = lines.integers(take(sizes.sum()), "the vertices of faces")
    if at < len(lines.bounds) or (sizes < 3).any():
        raise ValueError("this MNI file is damaged, or holds several objects. Save one surface in it.")
    return points, Faces(corners, sizes)

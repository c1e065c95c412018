"""Reading a mesh file."""

import gzip
from os import PathLike
from pathlib import Path

from ..mesh.polygons import from_faces
from ..mesh.surface import SurfaceMesh
from .brain import read_gifti
from .obj import read_obj
from .rhino import read_rhino


def read_mesh(path: str | PathLike[str], *, order: int | None = None, smooth: bool = False) -> SurfaceMesh:
    """The surface in a mesh file."""
    data, name = Path(path).read_bytes(), Path(path).name.lower().removesuffix(".gz")
    if data.startswith(b"\x1f\x8b"):
        data = gzip.decompress(data)
    if name.endswith(".csv"):
        return read_rhino(data, order)
    return from_faces(*(read_gifti if name.endswith(".gii") else read_obj)(data), order, smooth)

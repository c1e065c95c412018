"""Reading a mesh file."""

import gzip
from pathlib import Path

from ..mesh.elements import from_elements
from ..mesh.polygons import from_faces
from ..mesh.surface import SurfaceMesh, require_room
from ..runtime import FilePath, require_memory
from .brain import read_freesurfer, read_gifti
from .formats import format_of
from .gmsh import read_gmsh
from .libraries import guarded
from .obj import read_obj
from .off import read_off
from .ply import read_ply
from .rhino import read_rhino
from .stl import read_stl
from .vtk import read_vtk

_POLYGONS = {
    "OBJ": read_obj,
    "STL": read_stl,
    "PLY": read_ply,
    "OFF": read_off,
    "GIFTI": read_gifti,
    "FreeSurfer": read_freesurfer,
}
_ELEMENTS = {"Gmsh": read_gmsh, "VTK": read_vtk}
_MEMORY_PER_BYTE = 25


def _contents(path: Path) -> bytes:
    def require(size: int) -> None:
        require_memory(_MEMORY_PER_BYTE * size, f"Reading {path}", "Simplify the mesh first.")

    require(path.stat().st_size)
    data = path.read_bytes()
    if not data.startswith(b"\x1f\x8b"):
        return data
    if (size := int.from_bytes(data[-4:], "little")) < 50 * len(data):  # Beyond that, these bytes are likely damage.
        require(size)
    with guarded("gzip"):
        return gzip.decompress(data)


def read_mesh(path: FilePath, *, order: int | None = None, smooth: bool = False) -> SurfaceMesh:
    """The surface in an OBJ, STL, PLY, OFF, VTK, VTP, VTU, Gmsh, FreeSurfer, GIFTI or Rhino CSV file, gzipped or not.

    Faces and curved elements become patches of the very same surface. `smooth=True` takes the Catmull-Clark limit of
    the faces instead. `order=None` picks an order that suits the number of patches.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "flag.obj").write_text("v 0 0 0\\nv 2 0 0\\nv 0 1 0\\nf 1 2 3\\n")
    ...     read_mesh(f"{folder}/flag.obj", order=4)
    SurfaceMesh(3 patches, order 4, area 1, 1 component, 1 boundary loop)
    """
    file = Path(path).expanduser()
    if order is not None:
        require_room(1, order)
    try:
        data = _contents(file)
        kind = format_of(file.name, data)
        if kind in _POLYGONS:
            return from_faces(*_POLYGONS[kind](data), order, smooth)
        if kind in _ELEMENTS:
            return from_elements(*_ELEMENTS[kind](data), order, smooth)
        if smooth:
            raise ValueError("its patches are already curved, and only flat faces can be smoothed. Leave out smooth.")
        return read_rhino(data, order)
    except ValueError as error:
        cause = str(error)
        raise ValueError(f"Cannot read {path}: {cause[:1].lower()}{cause[1:]}") from error.__cause__

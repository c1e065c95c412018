"""Reading a mesh file."""

from collections.abc import Callable, Sequence
from pathlib import Path

from ..kernels import Array
from ..mesh.polygonal.cleaning import without_gaps
from ..mesh.polygonal.curved import Elements, from_elements
from ..mesh.polygonal.faces import Faces
from ..mesh.polygons import from_faces
from ..mesh.surface import SurfaceMesh
from ..mesh.tiling import require_room
from ..runtime import FilePath
from .cad.models import read_cad
from .parsing import contents, naming
from .readers.brain import gifti_image, gifti_structure, gifti_surface, read_freesurfer, read_freesurfer_text, read_mni
from .readers.formats import CAD_FORMATS, format_of
from .readers.gltf import read_gltf
from .readers.gmsh import read_gmsh
from .readers.hemispheres import structure_in_name
from .readers.obj import read_obj
from .readers.off import read_off
from .readers.ply import read_ply
from .readers.rhino import read_rhino
from .readers.solids import TETRAHEDRON, Solids, are_tetrahedra, surface_of
from .readers.stl import read_stl
from .readers.threemf import read_3mf
from .readers.vtk import read_vtk

Cells = Faces | Sequence[Elements]

_READERS: dict[str, Callable[[bytes], tuple[Array, Cells]]] = {
    "OBJ": read_obj,
    "STL": read_stl,
    "PLY": read_ply,
    "OFF": read_off,
    "Gmsh": read_gmsh,
    "VTK": read_vtk,
    "FreeSurfer": read_freesurfer,
    "FreeSurfer text": read_freesurfer_text,
    "MNI": read_mni,
    "3MF": read_3mf,
}
_LINKED = ("GIFTI", "glTF")  # Their arrays may lie in other files.
_OF_BRAINS = ("GIFTI", "FreeSurfer", "FreeSurfer text", "MNI", "VTK")  # In their names, lh or left is a hemisphere.


def _read(kind: str, data: bytes, path: Path) -> tuple[Array, Cells, str | None]:
    """The points and cells of a file, and the structure that its contents or else its name give."""
    structure = structure_in_name(path.name) if kind in _OF_BRAINS else None
    if kind == "GIFTI":
        image = gifti_image(data, path)
        return *gifti_surface(image), gifti_structure(image) or structure
    return *(read_gltf(data, path) if kind == "glTF" else _READERS[kind](data)), structure


def from_cells(
    points: Array,
    cells: Cells,
    order: int | None = None,
    smooth: bool = False,
    elements: str | None = None,
    structure: str | None = None,
) -> SurfaceMesh:
    """The mesh of what a reader found. Polygons that are really tetrahedra give their outer faces."""
    if not isinstance(cells, Faces):
        if any(block.degree > 1 for block in cells):
            return from_elements(points, cells, order, smooth, elements)
        cells = Faces.from_blocks([block.nodes for block in cells])
    cells = without_gaps(points, cells)
    if len(cells) and cells.all_quads and are_tetrahedra(points, fours := cells.corners.reshape(-1, 4)):
        cells = Faces.from_blocks([block.nodes for block in surface_of(points, [], [Solids(TETRAHEDRON, 1, fours)])])
    return from_faces(points, cells, order, smooth, elements, structure)


def read_mesh(
    path: FilePath,
    *,
    order: int | None = None,
    smooth: bool = False,
    elements: str | None = None,
    size: float | None = None,
    progress: bool | None = None,
) -> SurfaceMesh:
    """The surface in a file, gzipped or not.

    The formats are OBJ, STL, PLY, OFF, 3MF, glTF, GLB, VTK, VTP, VTU, Gmsh, GIFTI, FreeSurfer, MNI and Rhino CSV.
    Faces and curved elements become patches of the very same surface. `smooth=True` takes the Catmull-Clark limit of
    the faces instead. `elements` is "linear", "lumped", "quadratic" or "cubic" for finite elements on a mesh of
    triangles. With neither that nor `order`, the mesh gets what suits its size, as in `from_polygons`.

    With the extra `cad` it also reads STEP, IGES and BREP models. Their patches lie on the exact faces and are no
    wider than `size`, and `mesh.units` is the file's unit of length. A long read of one shows a bar in a terminal
    or a notebook, unless `progress` is False.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "flag.obj").write_text("v 0 0 0\\nv 2 0 0\\nv 0 1 0\\nf 1 2 3\\n")
    ...     read_mesh(f"{folder}/flag.obj", order=4)
    SurfaceMesh(3 patches, order 4, area 1, 1 component, 1 boundary loop)
    """
    if order is not None:
        require_room(1, order)
    with naming(path) as file:
        data = contents(file)
        kind = format_of(file.name, data)
        if size is not None and kind not in CAD_FORMATS:
            raise ValueError("it is a mesh already, and size= is for CAD models. Use mesh.refine() instead.")
        if kind in _READERS or kind in _LINKED:
            points, cells, structure = _read(kind, data, file)
            del data
            return from_cells(points, cells, order, smooth, elements, structure)
        if smooth or elements:
            option = "smooth=True" if smooth else "elements="
            raise ValueError(f"its patches are already curved, and {option} is for flat faces. Leave it out.")
        return read_cad(kind, data, order, size, progress) if kind in CAD_FORMATS else read_rhino(data, order)

"""Legacy VTK, VTP and VTU files, through PyVista."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..kernels import Array
from ..mesh.elements import Elements, lattice
from ..mesh.faces import Faces
from ..mesh.surface import SurfaceMesh
from ..mesh.tessellation import to_pyvista
from .atomic import FilePath, replacing
from .libraries import guarded, on_disk
from .solids import outer_faces
from .text import decode

_STRIP, _POLYGON, _PIXEL, _VOXEL, _LAGRANGE_QUAD = 6, 7, 8, 11, 70
_SIDES = {5: 3, 22: 3, 69: 3, 9: 4, 23: 4, 28: 4, _PIXEL: 4, _LAGRANGE_QUAD: 4}
_SOLIDS = {10, _VOXEL, 12, 13, 14, 24}
_POINTS_AND_LINES = {0, 1, 2, 3, 4, 21, 35, 68, 75}


@contextmanager
def _raising_complaints() -> Iterator[None]:
    """Raise what VTK would only print: it carries on after most errors, with half a mesh."""
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

    window, usual, verbosity = (
        vtkStringOutputWindow(),
        vtkOutputWindow.GetInstance(),
        vtkLogger.GetCurrentVerbosityCutoff(),
    )
    vtkOutputWindow.SetInstance(window)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield
    finally:
        vtkOutputWindow.SetInstance(usual)
        vtkLogger.SetStderrVerbosity(verbosity)
    if complaint := window.GetOutput():
        raise ValueError(re.sub(r"^.*line \d+\s*(\w+ \(\w+\): )?", "", str(complaint).strip()).partition("\n")[0])


def _prepared(data: bytes) -> tuple[bytes, str]:
    """The file with text coordinates marked as doubles, which VTK would round to singles; and its true suffix."""
    if xml := re.search(rb"<VTKFile[^>]*\btype\s*=\s*.(\w+)", data[:2000]):
        if xml[1] not in (b"PolyData", b"UnstructuredGrid"):
            raise ValueError(f"it holds a VTK {xml[1].decode()}. Save its surface as a .vtp or .vtu file.")
        data = re.sub(rb"<Points>\s*<DataArray[^>]*ascii[^>]*>", lambda m: m[0].replace(b"Float32", b"Float64"), data)
        return data, ".vtp" if xml[1] == b"PolyData" else ".vtu"
    if not re.search(rb"(?im)^\s*BINARY", data[:600]):
        text = re.sub(r"(?i)(POINTS\s+\d+\s+)float", r"\1double", decode(data).lstrip())
        data = re.split(r"(?m)^(?:POINT|CELL)_DATA \d", text)[0].encode() + b"\n"
    return data, ".vtk"


def _from_lagrange_quads(nodes: Array) -> Array:
    """The nodes in Gmsh's order. VTK runs along every side, and then the inside, in ascending parameters."""
    p = Elements(4, nodes).degree
    inner = range(1, p)
    places = [(0, 0), (p, 0), (p, p), (0, p), *((i, 0) for i in inner), *((p, j) for j in inner)]
    places += [*((i, p) for i in inner), *((0, j) for j in inner), *((i, j) for j in inner for i in inner)]
    return nodes[:, [places.index((i, j)) for i, j in lattice(4, p).tolist()]]


def _blocks(grid: Any) -> Iterator[tuple[int, Array]]:
    """The cells of each type and size."""
    cells = Faces(np.asarray(grid.cell_connectivity), np.diff(grid.offset))
    for kind in sorted(set(np.unique(grid.celltypes).tolist()) - _POINTS_AND_LINES):
        chosen = cells.select(grid.celltypes == kind)
        yield from ((kind, chosen.corners[block]) for block in chosen.blocks())


def read_vtk(data: bytes) -> tuple[Array, list[Elements]]:
    """The points of a VTK file and its surface cells or, if it has none, the outer faces of its solid ones."""
    import pyvista

    data, suffix = _prepared(data)
    with on_disk(data, f"mesh{suffix}") as path, guarded("VTK"), _raising_complaints():
        grid = pyvista.read(path).cast_to_unstructured_grid()
        blocks = list(_blocks(grid)) if grid.n_cells else []
    surface, solids, unknown = [], [], []
    for kind, nodes in blocks:
        if kind in (_PIXEL, _VOXEL) and nodes.shape[1] in (4, 8):
            nodes = nodes[:, [0, 1, 3, 2, 4, 5, 7, 6][: nodes.shape[1]]]
        if kind == _STRIP:
            surface += [Elements(3, nodes[:, k : k + 3]) for k in range(nodes.shape[1] - 2)]
        elif kind == _POLYGON or kind in _SIDES:
            nodes = _from_lagrange_quads(nodes) if kind == _LAGRANGE_QUAD else nodes
            surface.append(Elements(_SIDES.get(kind, nodes.shape[1]), nodes))
        elif kind in _SOLIDS:
            solids.append(nodes)
        else:
            unknown.append(kind)
    if unknown:
        raise ValueError(f"it has cells of VTK type {unknown[0]}. Apply ParaView's Extract Surface, and save that.")
    return np.array(grid.points), surface or outer_faces(solids)


def write_vtu(path: FilePath, mesh: SurfaceMesh, arrays: Mapping[str, Array], samples: int | None) -> None:
    """Write the tessellated mesh with nodal values as point data, atomically."""
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

    if odd := [name for name in arrays if not name.isprintable() or not name or set(name) & set('<>&"')]:
        raise ValueError(f'VTK cannot name an array {odd[0]!r}. Use printable characters other than < > & and ".')
    writer = vtkXMLUnstructuredGridWriter()
    writer.SetInputData(to_pyvista(mesh, arrays, samples).cast_to_unstructured_grid())
    writer.SetCompressionLevel(1)
    with replacing(path) as draft:
        writer.SetFileName(str(draft))
        if not writer.Write() or writer.GetErrorCode():
            raise OSError(f"Could not write {path}. Is the disk full?")

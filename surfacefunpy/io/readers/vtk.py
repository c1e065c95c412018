"""Legacy VTK, VTP and VTU files, through PyVista's VTK."""

import re
from collections.abc import Mapping, Sequence
from math import prod
from pathlib import Path

import numpy as np

from ...kernels import Array
from ...mesh.polygonal.curved import Elements, lattice
from ...mesh.polygonal.faces import Faces
from ...runtime import FilePath, replacing
from ...spaces.space import Space
from ..parsing import Isolated, Unsupported, guarded, require_size
from ..text.decoding import decode
from .solids import Shape, Solids, surface_of
from .strips import triangles_of_strips

_CONVERTER = Isolated(Path(__file__).with_name("vtk_cells.py"), "VTK", seconds=60)
_STRIP, _POLYGON, _PIXEL, _VOXEL, _LAGRANGE_QUAD = 6, 7, 8, 11, 70
_SIDES = {5: 3, 22: 3, 69: 3, 9: 4, 23: 4, 28: 4, _PIXEL: 4, _LAGRANGE_QUAD: 4}
_TETRAHEDRON = Shape("01 12 20 03 13 23", "021 013 123 203")
_HEXAHEDRON = Shape("01 12 23 30 45 56 67 74 04 15 26 37", "0473 1265 0154 2376 0321 4567")
_WEDGE = Shape("01 12 20 34 45 53 03 14 25", "012 354 0341 1452 2530")
_PYRAMID = Shape("01 12 23 30 04 14 24 34", "0321 014 124 234 304")
# The shape and degree of each type of solid cell.
_SOLIDS = {10: (_TETRAHEDRON, 1), _VOXEL: (_HEXAHEDRON, 1), 12: (_HEXAHEDRON, 1), 13: (_WEDGE, 1), 14: (_PYRAMID, 1)}
_SOLIDS |= {24: (_TETRAHEDRON, 2), 25: (_HEXAHEDRON, 2), 29: (_HEXAHEDRON, 2), 26: (_WEDGE, 2), 32: (_WEDGE, 2)}
_SOLIDS |= {27: (_PYRAMID, 2)}
_BYTES_PER_ITEM = 12  # What a point or a triangle takes in a binary file.
_NO_MESH = re.compile(rb"(?im)^(?:ASCII|BINARY)\s+(FIELD|DATASET +(?:TABLE|TREE|MULTI|PART|\w+GRAPH)\w*)")
_POINTS_AND_LINES = {0, 1, 2, 3, 4, 21, 35, 68, 75}


def _declared(data: bytes) -> int:
    """The number of points and cells, which in a compressed file or a regular grid may far exceed its bytes."""
    listed = sum(map(int, re.findall(rb"NumberOf(?:Points|Cells|Polys|Strips)=.\s*(\d{1,30})", data)))
    if extent := re.search(rb"WholeExtent=.((?:\s*-?\d{1,12}){6})", data[:2000]):
        ends = list(map(int, extent[1].split()))
        return prod(abs(high - low) + 1 for low, high in zip(ends[::2], ends[1::2]))
    grid = re.search(rb"(?im)^\s*DIMENSIONS((?:\s+\d{1,12}){3})", data[:2000])
    return prod(map(int, grid[1].split())) if grid else listed


def _prepared(data: bytes) -> tuple[bytes, str]:
    """The file with text coordinates marked as doubles, which VTK would round to singles; and a suffix for it."""
    legacy = [(word + rb"(?: \d+)? (\d{6,30})", 1) for word in (b"POINTS", b"POLYGONS", b"CELLS", b"CELL_TYPES")]
    for pattern, compression in [*legacy, (rb"NumberOf[A-Za-z]+=.(\d{6,30})", 1000)]:
        if (count := max(map(int, re.findall(pattern, data)), default=0)) > compression * len(data):
            raise ValueError(f"it announces {count:,} items in {len(data):,} bytes, so it is cut off or damaged.")
    require_size(_BYTES_PER_ITEM * _declared(data), "the points and cells that this VTK file declares")
    if xml := re.search(rb"<VTKFile[^>]*\btype\s*=\s*.(\w+)", data[:2000]):
        if xml[1] not in (b"PolyData", b"UnstructuredGrid", b"StructuredGrid"):
            raise ValueError(f"it holds a VTK {xml[1].decode()}. Save its surface as a .vtp or .vtu file.")
        data = re.sub(rb"<Points>\s*<DataArray[^>]*ascii[^>]*>", lambda m: m[0].replace(b"Float32", b"Float64"), data)
        return data, ".xml"
    if other := _NO_MESH.search(data[:600]):
        raise ValueError(f"it holds a VTK {other[1].split()[-1].decode()}. Save a surface as a .vtp or .vtu file.")
    if not re.search(rb"(?im)^\s*BINARY", data[:600]):
        text = re.sub(r"(?i)(POINTS\s+\d+\s+)float", r"\1double", decode(data).lstrip(), count=1)
        if "vtkGhostType" not in text:  # The one array that matters: it marks a grid's blanked cells.
            text = re.split(r"\n(?:POINT|CELL)_DATA \d", text, maxsplit=1)[0]
        data = text.encode() + b"\n"
    return data, ".vtk"


def _from_lagrange_quads(nodes: Array) -> Array:
    """The nodes in Gmsh's order. VTK runs along every side, and then the inside, in ascending parameters."""
    p = Elements(4, nodes).degree
    inner = range(1, p)
    places = [(0, 0), (p, 0), (p, p), (0, p), *((i, 0) for i in inner), *((p, j) for j in inner)]
    places += [*((i, p) for i in inner), *((0, j) for j in inner), *((i, j) for j in inner for i in inner)]
    return nodes[:, [places.index((i, j)) for i, j in lattice(4, p).tolist()]]


def _arrays(data: bytes) -> dict[str, Array]:
    """The points, and the nodes, sizes and types of the cells."""
    data, suffix = _prepared(data)
    with guarded("VTK"):
        arrays = _CONVERTER(data, f"mesh{suffix}", {})[0]
        if not len(sizes := arrays["sizes"]):
            raise Unsupported("it has no cells, so there is no surface. Mesh a point cloud first. Or is it cut off?")
        if sizes.shape != arrays["types"].shape or sizes.min() < 0 or sizes.sum() != len(arrays["nodes"]):
            raise ValueError("the sizes of its cells do not add up")
    return arrays


def vtk_surface(points: Array, cells: Faces, types: Array, others: Sequence[Elements] = ()) -> list[Elements]:
    """The surface of cells with VTK's numbers for their types, and of `others`. Points and lines are passed over."""
    sheets, solids = list(others), []
    for kind in sorted(set(np.unique(types).tolist()) - _POINTS_AND_LINES):
        chosen = cells.select((types == kind) & (cells.sizes > 2))
        if kind == _STRIP:
            sheets.append(Elements(3, triangles_of_strips(chosen)))
            continue
        if kind != _POLYGON and kind not in _SIDES | _SOLIDS:
            raise ValueError(f"it has cells of VTK type {kind}. Apply ParaView's Extract Surface, and save that.")
        for block in chosen.blocks():
            nodes = chosen.corners[block]
            if kind in (_PIXEL, _VOXEL) and nodes.shape[1] in (4, 8):
                nodes = nodes[:, [0, 1, 3, 2, 4, 5, 7, 6][: nodes.shape[1]]]
            if kind in _SOLIDS:
                solids.append(Solids(*_SOLIDS[kind], nodes).sorted_by_place(points))
            else:
                nodes = _from_lagrange_quads(nodes) if kind == _LAGRANGE_QUAD else nodes
                sheets.append(Elements(_SIDES.get(kind, int(nodes.shape[1])), nodes))
    return surface_of(points, sheets, solids)


def read_vtk(data: bytes) -> tuple[Array, list[Elements]]:
    """The points of a VTK file, and its surface."""
    arrays = _arrays(data)
    return arrays["points"], vtk_surface(arrays["points"], Faces(arrays["nodes"], arrays["sizes"]), arrays["types"])


def write_vtu(path: FilePath, space: Space, arrays: Mapping[str, Array], samples: int | None) -> None:
    """Write the tessellated mesh with functions of a space as point data, atomically."""
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

    if odd := [name for name in arrays if not name.isprintable() or not name or set(name) & set('<>&"')]:
        raise ValueError(f'VTK cannot name an array {odd[0]!r}. Use printable characters other than < > & and ".')
    writer = vtkXMLUnstructuredGridWriter()
    writer.SetInputData(space.to_pyvista(arrays, samples).cast_to_unstructured_grid())
    writer.SetCompressionLevel(1)
    with replacing(path) as draft:
        writer.SetFileName(str(draft))
        if not writer.Write() or writer.GetErrorCode():
            raise OSError(f"Could not write {path}. Is the disk full?")

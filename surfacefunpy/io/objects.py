"""Meshes from the objects of other libraries, which are known by their attributes and so need no import."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..kernels import Array
from ..mesh.polygonal.curved import Elements
from ..mesh.polygonal.faces import Faces
from ..mesh.polygons import from_polygons
from ..mesh.surface import SurfaceMesh
from .readers.brain import gifti_structure, gifti_surface
from .readers.hemispheres import cortex
from .readers.scenes import scene_surface
from .readers.solids import TETRAHEDRON, Solids, surface_of
from .readers.vtk import vtk_surface
from .reading import Cells, from_cells, read_mesh

# meshio orders the nodes of these cells as VTK does, and those of its other triangles and quadrilaterals as Gmsh does.
_MESHIO_TYPES = {"polygon": 7, "pixel": 8, "tetra": 10, "hexahedron": 12, "wedge": 13, "pyramid": 14, "tetra10": 24}
_MESHIO_TYPES |= {"hexahedron20": 25, "wedge15": 26, "pyramid13": 27, "hexahedron27": 29, "wedge18": 32}
_MESHIO_TYPES |= {"VTK_LAGRANGE_TRIANGLE": 69, "VTK_LAGRANGE_QUADRILATERAL": 70}
# The names of the vertices and the faces in trimesh, nilearn and Open3D.
_ARRAYS = [("vertices", "faces"), ("coordinates", "faces"), ("vertices", "triangles")]


def _from_meshio(mesh: Any) -> tuple[Array, Cells]:
    sheets, others = [], []
    for block in mesh.cells:
        if (family := block.type.rstrip("0123456789")) in ("triangle", "quad"):
            sheets.append(Elements(3 if family == "triangle" else 4, np.asarray(block.data)))
        elif block.type in _MESHIO_TYPES:
            others.append(block)
        elif family not in ("vertex", "line"):
            raise ValueError(f"Cells of type {block.type} cannot be read. Give the surface of the mesh instead.")
    types = np.repeat([_MESHIO_TYPES[block.type] for block in others], [len(block.data) for block in others])
    cells = Faces.from_blocks([np.asarray(block.data) for block in others])
    return mesh.points, vtk_surface(mesh.points, cells, types, [block for block in sheets if len(block.nodes)])


def _from_pyvista(dataset: Any) -> tuple[Array, Cells]:
    grid = dataset.combine() if hasattr(dataset, "n_blocks") else dataset.cast_to_unstructured_grid()
    if not grid.n_cells:
        return np.empty((0, 3)), []
    offsets = np.asarray(grid.cell_offsets if hasattr(grid, "cell_offsets") else grid.offset, np.int64)
    points, cells = np.asarray(grid.points), Faces(np.asarray(grid.cell_connectivity, np.int64), np.diff(offsets))
    return points, vtk_surface(points, cells, np.asarray(grid.celltypes))


def _from_lapy(mesh: Any) -> tuple[Array, Cells]:
    points, cells = np.asarray(mesh.v), np.asarray(mesh.t)
    if cells.shape[-1] == 4:
        return points, surface_of(points, [], [Solids(TETRAHEDRON, 1, cells)])
    return points, Faces.from_blocks([cells])


def as_mesh(obj: Any, **options: Any) -> SurfaceMesh:
    """The mesh of a trimesh, PyVista, meshio, nibabel, nilearn or LaPy object, or of a pair (vertices, faces).

    The options are those of `read_mesh`. The vertices keep their numbers, and solid cells give their outer faces.

    >>> import trimesh
    >>> as_mesh(trimesh.creation.box(), elements="linear")
    SurfaceMesh(12 triangles, linear elements, area 6, 1 component, 0 boundary loops)
    """
    if unknown := sorted(set(options) - {"order", "smooth", "elements"}):
        raise TypeError(f"as_mesh has no option {unknown[0]}. Its options are order, smooth and elements.")
    if isinstance(obj, str | os.PathLike):
        return read_mesh(obj, **options)
    if isinstance(obj, SurfaceMesh):
        if options.get("smooth") or options.get("elements"):
            faces = Faces.from_lists(obj.faces) if isinstance(obj.faces, list) else Faces.from_blocks([obj.faces])
            return from_cells(obj.vertices, faces, structure=getattr(obj.source, "structure", None), **options)
        return obj if options.get("order") is None else obj.resample(options["order"])
    if isinstance(parts := getattr(getattr(obj, "mesh", obj), "parts", None), Mapping):
        if len(parts) != 1:
            raise ValueError(
                f"This nilearn object has the parts {', '.join(parts)}. Pass one of them, as in mesh.parts['left']."
            )
        ((side, part),) = parts.items()
        faces = Faces.from_blocks([np.asarray(part.faces)])
        return from_cells(np.asarray(part.coordinates), faces, structure=cortex(side), **options)
    if hasattr(obj, "cast_to_unstructured_grid") or hasattr(obj, "n_blocks"):
        return from_cells(*_from_pyvista(obj), **options)
    if hasattr(obj, "get_cells_type"):
        return from_cells(*_from_meshio(obj), **options)
    if hasattr(obj, "darrays"):
        return from_cells(*gifti_surface(obj), structure=gifti_structure(obj), **options)
    if hasattr(obj, "geometry") and hasattr(obj, "graph"):
        return from_cells(*scene_surface(obj), **options)
    if hasattr(obj, "v") and hasattr(obj, "t"):
        return from_cells(*_from_lapy(obj), **options)
    for names in _ARRAYS:
        if all(hasattr(obj, name) for name in names):
            return from_polygons(*(np.asarray(getattr(obj, name)) for name in names), **options)
    if isinstance(obj, tuple | list) and len(obj) >= 2 and np.ndim(obj[0]) == 2:  # nibabel may add notes to the pair.
        return from_polygons(obj[0], obj[1], **options)
    raise TypeError(
        f"Cannot find faces in a {type(obj).__name__}. Give a trimesh, PyVista, meshio, nibabel, nilearn or LaPy "
        "surface, or a pair (vertices, faces)."
    )

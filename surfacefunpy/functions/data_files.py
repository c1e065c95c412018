"""Functions and masks to and from files of values at a mesh's vertices."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..io.parsing import naming
from ..io.readers.hemispheres import SIDES, cortex, side_of
from ..io.readers.per_vertex import Values, read_values
from ..io.writing import write_values
from ..kernels import Array
from ..mesh.surface import SurfaceMesh
from ..runtime import FilePath, MeshWarning, warn
from .quasimatrix import Quasimatrix
from .scalar import SurfaceFun
from .vector import SurfaceVec


def _require_arguments(call: str, path: Any, obj: Any, kinds: Any, wanted: str) -> None:
    if not isinstance(path, str | PathLike) or not isinstance(obj, kinds):
        raise TypeError(f"{call} takes a file's name and {wanted}, not {type(path).__name__} and {type(obj).__name__}.")


def _structure(mesh: SurfaceMesh) -> str | None:
    return mesh.source.structure if mesh.source else None


def _used(mesh: SurfaceMesh) -> Array:
    """The vertices of the faces."""
    faces = mesh.faces
    return np.unique(faces if isinstance(faces, np.ndarray) else np.concatenate(faces))


def _read(path: Path, mesh: SurfaceMesh, count: int, side: str | None) -> Values:
    """The file's values on the hemisphere that was asked for, or else on the mesh's own."""
    if side not in (None, *SIDES):
        raise ValueError(f'structure must be "left", "right" or None, not {side!r}.')
    own = _structure(mesh)
    values = read_values(path, count, own if side is None or side == side_of(own) else cortex(side))
    if side and set(values.sides) == set(SIDES) and len(values.sides) == values.table.shape[1]:
        return Values(values.table[:, np.array(values.sides) == side])
    found, wanted = side_of(values.structure), side or side_of(own)
    if found and wanted and found != wanted:
        if side:
            raise ValueError(f'it belongs to the {found} hemisphere, but structure is "{side}". Give the other file.')
        warn(
            f"{path} belongs to the {found} hemisphere, but the mesh is the {wanted} one. Give the other file or, if "
            f'you mean this, pass structure="{found}".',
            MeshWarning,
        )
    return values


def read_data(path: FilePath, mesh: SurfaceMesh, *, structure: str | None = None) -> Any:
    """The values at the mesh's vertices in a file: a function, or a quasimatrix if there are several columns.

    The formats are GIFTI, CIFTI, FreeSurfer (curv, mgh, mgz, label, annot), NIfTI, .npy and text. The file has a value
    for every vertex of the surface's own file. Those at vertices that no face uses, as after `submesh`, are ignored.

    `structure` is "left" or "right", and picks a hemisphere from a file that holds both. By default it is the one that
    the mesh's file names. A vertex that a CIFTI file leaves out gets 0, with a warning if a face uses it.

    >>> import tempfile
    >>> from surfacefunpy import from_polygons
    >>> mesh = from_polygons([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]], elements="linear")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.savetxt(f"{folder}/depth.txt", [1, 2, 6])
    ...     print(round(read_data(f"{folder}/depth.txt", mesh).mean(), 12))
    3.0
    """
    _require_arguments("read_data", path, mesh, SurfaceMesh, "a mesh")
    count = len(mesh.vertices if mesh.source or mesh.atlas.vertices is None else mesh.atlas.vertices.patch)
    with naming(path) as file:
        values = _read(file, mesh, count, structure)
        if values.absent is not None and (absent := np.count_nonzero(values.absent[_used(mesh)])):
            warn(
                f"{path} has no values at {absent} of the surface's vertices, which get 0. To leave those out, cut the "
                "mesh first with mesh.submesh(read_mask(path, mesh)).",
                MeshWarning,
            )
        if (table := values.table).shape[1] == 1:
            return SurfaceFun.from_vertices(mesh, table[:, 0])
        return Quasimatrix.from_vertices(mesh, table)


def read_mask(path: FilePath, mesh: SurfaceMesh, *, structure: str | None = None) -> Array:
    """A truth value for each vertex, for `mesh.submesh`: whether the file's value there is not 0.

    The formats and `structure` are those of `read_data`. A FreeSurfer label is true at the vertices that it lists, and
    an annotation at those in a region. A CIFTI file of several maps is true where any of them is not 0.
    """
    _require_arguments("read_mask", path, mesh, SurfaceMesh, "a mesh")
    count = len(mesh.vertices)
    with naming(path) as file:
        values = _read(file, mesh, count, structure)
        if values.marked is not None:
            return values.marked
        table = values.table
        if table.shape[1] == 2 and any(np.array_equal(table[:, 0], np.arange(count) + first) for first in (0, 1)):
            table = table[:, 1:]  # Row numbers under no heading.
        if table.shape[1] != 1:
            raise ValueError(f"it has {table.shape[1]} columns, but a mask has one. Save the one that you want.")
        used = table[_used(mesh), 0]
        if unknown := np.count_nonzero(np.isnan(used)):
            raise ValueError(f"it is NaN at {unknown} of the surface's vertices. Put 0 at those to be left out.")
    if odd := np.count_nonzero(used != abs(used).round() if used.dtype.kind != "b" else 0):
        warn(
            f"The mask {path} is negative or fractional at {odd} vertices, which are kept: only 0 leaves a vertex out. "
            "To cut at a threshold, compare the values first.",
            MeshWarning,
        )
    return np.nan_to_num(table[:, 0]) != 0


def write_data(path: FilePath, f: Any, *, names: Sequence[str] | None = None) -> None:
    """Write the values of a function, a vector field or a quasimatrix at its mesh's vertices, with NaN at unused ones.

    The name gives the format: .gii, .mgh, .mgz, .curv (or a name such as lh.smoothed), .npy, .txt or .csv. The first
    four hold single precision. `names` are the names of the columns in a GIFTI file, which also gets the structure
    that the mesh's file names.
    """
    wanted = "a function or a quasimatrix, such as spectrum.functions"
    _require_arguments("write_data", path, f, SurfaceFun | SurfaceVec | Quasimatrix, wanted)
    values = f.at_vertices()
    if not (columns := values[0].size):
        raise ValueError("The quasimatrix has no columns, so there is nothing to write.")
    if names is not None and (isinstance(names, str) or len(names) != columns):
        raise ValueError(f"names must be a list with a name for each of the {columns} columns, not {names!r}.")
    names = [f"column {j}" for j in range(columns)] if names is None else list(map(str, names))
    write_values(path, values, names, _structure(f.mesh))

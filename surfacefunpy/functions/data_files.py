"""Functions and masks to and from files of values at a mesh's vertices."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np

from ..io.parsing import naming
from ..io.readers.per_vertex import read_values, write_values
from ..kernels import Array
from ..mesh.surface import SurfaceMesh
from ..runtime import FilePath, MeshWarning, warn
from .quasimatrix import Quasimatrix
from .scalar import SurfaceFun
from .vector import SurfaceVec


def _require_arguments(call: str, path: Any, obj: Any, kinds: Any, wanted: str) -> None:
    if not isinstance(path, str | PathLike) or not isinstance(obj, kinds):
        raise TypeError(f"{call} takes a file's name and {wanted}, not {type(path).__name__} and {type(obj).__name__}.")


def read_data(path: FilePath, mesh: SurfaceMesh) -> Any:
    """The values at the mesh's vertices in a file: a function, or a quasimatrix if there are several columns.

    The formats are GIFTI, FreeSurfer (curv, mgh, mgz, label, annot), NIfTI, .npy and text. The file has a value for
    every vertex of the surface's own file. Those at vertices that no face uses, as after `submesh`, are ignored.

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
        table = read_values(file, count)
        if table.shape[1] == 1:
            return SurfaceFun.from_vertices(mesh, table[:, 0])
        return Quasimatrix.from_vertices(mesh, table)


def read_mask(path: FilePath, mesh: SurfaceMesh) -> Array:
    """A truth value for each vertex, for `mesh.submesh`: whether the file's value there is not 0.

    The formats are those of `read_data`. A FreeSurfer label is true at the vertices that it lists.
    """
    _require_arguments("read_mask", path, mesh, SurfaceMesh, "a mesh")
    count, faces = len(mesh.vertices), mesh.faces
    with naming(path) as file:
        table = read_values(file, count)
        if table.shape[1] != 1:
            raise ValueError(f"it has {table.shape[1]} columns, but a mask has one. Save the one that you want.")
        used = table[np.unique(faces if isinstance(faces, np.ndarray) else np.concatenate(faces)), 0]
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
    four hold single precision. `names` are the names of the columns in a GIFTI file.
    """
    wanted = "a function or a quasimatrix, such as spectrum.functions"
    _require_arguments("write_data", path, f, SurfaceFun | SurfaceVec | Quasimatrix, wanted)
    values = f.at_vertices()
    if not (columns := values[0].size):
        raise ValueError("The quasimatrix has no columns, so there is nothing to write.")
    if names is not None and (isinstance(names, str) or len(names) != columns):
        raise ValueError(f"names must be a list with a name for each of the {columns} columns, not {names!r}.")
    write_values(path, values, [f"column {j}" for j in range(columns)] if names is None else list(map(str, names)))

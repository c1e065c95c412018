"""Values at the vertices of a mesh file, to and from nodal values."""

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import Array
from .charts.atlas import Atlas, Sites, interpolate, node_sites
from .surface import SurfaceMesh

_NO_VERTICES = (
    "This mesh has no vertices of its own: only one from read_mesh or from_polygons has. "
    "Use SurfaceFun(mesh, callable) to make a function, and f(points) to evaluate one."
)


def from_vertices(mesh: SurfaceMesh, values: ArrayLike) -> Array:
    """The nodal values of the functions that interpolate values (..., vertices) given in the file's order.

    The interpolant is linear on triangles, bilinear on quadrilaterals and of the element's degree on curved ones.
    Of vertices that were welded, the first counts. Values at vertices that no face uses are ignored.
    """
    atlas = mesh.atlas
    if atlas.vertices is None or atlas.blend is None:
        raise ValueError(_NO_VERTICES)
    used = np.unique(np.concatenate([vertices.ravel() for vertices, _ in atlas.blend.groups]))
    sites = atlas.translate(node_sites(mesh.n_patches, mesh.order + 1), Atlas(atlas.chart))
    return np.ascontiguousarray(
        interpolate(atlas.blend(checked_at_vertices(values, len(atlas.vertices.patch), used)), sites)
    )


def checked_at_vertices(given: ArrayLike, count: int, used: Array) -> Array:
    """Values (..., count) as doubles, or an error if they are not finite at the vertices in use."""
    values = np.asarray(given)
    if values.dtype.kind not in "biufc":
        raise ValueError(f"The values at the vertices must be numbers, not {values.dtype}.")
    if values.shape[-1] != count:
        spread = f" The {len(used)} in use can be spread out first, by full[keep] = values." * (
            values.shape[-1] == len(used)
        )
        raise ValueError(
            f"The mesh has {count} vertices, but there are {values.shape[-1]} values. Give one for each vertex of the "
            f"file, masked or not, and check that the data belongs to this surface.{spread}"
        )
    if bad := np.count_nonzero(~np.isfinite(values).reshape(-1, count).all(axis=0)[used]):
        raise ValueError(
            f"The values are NaN or infinite at {bad} of the {len(used)} vertices of the surface. Fill them in, or "
            "leave those vertices out with mesh.submesh(np.isfinite(values))."
        )
    return values.astype(complex if values.dtype.kind == "c" else float, copy=False)


def at_vertices(mesh: SurfaceMesh, values: Array) -> Array:
    """Nodal values at the file's vertices, in its order; NaN at those that no face uses."""
    if (sites := mesh._vertex_sites) is None:
        raise ValueError(_NO_VERTICES)
    patch, s, t = sites
    if (abs(s) == 1).all() and (abs(t) == 1).all():
        found = values[..., patch, np.where(s < 0, 0, -1), np.where(t < 0, 0, -1)]
    else:
        found = interpolate(values, Sites(patch.clip(0), s, t))
    return np.where(patch < 0, np.nan, found)

"""Values at the vertices of a mesh file, to and from nodal values."""

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import Array
from .charts import Atlas, Sites, interpolate, node_sites
from .surface import SurfaceMesh

_NO_VERTICES = (
    "This mesh has no vertices of its own: only one from read_mesh or from_polygons has. "
    "Use SurfaceFun(mesh, callable) to make a function, and f(points) to evaluate one."
)


def from_vertices(mesh: SurfaceMesh, values: ArrayLike) -> Array:
    """The nodal values (..., patches, n, n) that interpolate values (..., vertices), given in the file's order.

    The interpolant is linear on triangles, bilinear on quadrilaterals and of the element's degree on curved ones.
    Of vertices that were welded, the first counts.
    """
    atlas, values = mesh.atlas, np.asarray(values)
    if atlas.vertices is None or atlas.blend is None:
        raise ValueError(_NO_VERTICES)
    if values.shape[-1:] != atlas.vertices.patch.shape or values.dtype.kind not in "biufc":
        raise ValueError(
            f"The mesh has {len(atlas.vertices.patch)} vertices, so the values must be numbers with a last axis of "
            f"that length, not {values.dtype} of shape {values.shape}."
        )
    sites = atlas.translate(node_sites(mesh.n_patches, mesh.order + 1), Atlas(atlas.chart))
    return interpolate(atlas.blend(values), sites)


def at_vertices(mesh: SurfaceMesh, values: Array) -> Array:
    """Nodal values (..., patches, n, n) at the file's vertices, in its order; NaN at those that no face uses."""
    if (sites := mesh._vertex_sites) is None:
        raise ValueError(_NO_VERTICES)
    patch, s, t = sites
    if (abs(s) == 1).all() and (abs(t) == 1).all():
        found = values[..., patch, np.where(s < 0, 0, -1), np.where(t < 0, 0, -1)]
    else:
        found = interpolate(values, Sites(patch.clip(0), s, t))
    return np.where(patch < 0, np.nan, found)

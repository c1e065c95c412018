"""Geodesic distance, as a function on the surface."""

import numpy as np
from numpy.typing import ArrayLike

from ..mesh.surface import SurfaceMesh
from ..spaces.geodesics import distances
from .sampling import require_mesh
from .scalar import SurfaceFun


def distance(mesh: SurfaceMesh, source: ArrayLike | str) -> SurfaceFun:
    """The length of the shortest path along the surface from a point (x, y, z), several points, or "boundary".

    At the nodes of the mesh it is right to about 0.1%, and mostly far better. The distance has kinks, as at the source,
    and beside those the polynomials between the nodes are less accurate.

    >>> from surfacefunpy import sphere
    >>> round(distance(sphere(), (0, 0, 1)).values.max() / np.pi, 2).item()
    1.0
    """
    require_mesh(mesh)
    if isinstance(source, str) and source == "boundary":
        if mesh.is_closed:
            raise ValueError("The surface is closed, so it has no boundary. Give a point (x, y, z) as the source.")
        return SurfaceFun.wrap(mesh.space, distances(mesh, None))
    points = np.asarray(source)
    if points.dtype.kind not in "iuf" or points.shape[-1:] != (3,) or not points.size or not np.isfinite(points).all():
        given = repr(source) if points.size < 9 else f"an array of {points.dtype} with the shape {points.shape}"
        raise ValueError(
            f'The source is a finite point (x, y, z), an array of them with the shape (m, 3), or "boundary", not '
            f"{given}. For vertices, by their numbers or by a mask, give mesh.vertices[which]."
        )
    return SurfaceFun.wrap(mesh.space, distances(mesh, points.reshape(-1, 3).astype(float)))

"""Coefficients and data on the boundary. Each side has its own limits, so that a jump at a vertex stays there."""

from typing import Any

import numpy as np

from ..functions.limits import on_boundary
from ..functions.quasimatrix import Quasimatrix
from ..functions.sampling import call, numbers
from ..functions.scalar import SurfaceFun
from ..kernels import Array
from ..mesh.refining.rim import end_vertices, sites_at
from ..mesh.surface import SurfaceMesh
from ..runtime import warn

_SLIGHT = 1e-6, 0.8  # The turns of the boundary, in radians, at the vertices of a polygon that stands for a curve.
_LONE_POINTS = 2  # So many vertices may have values of their own, as where a formula fills in a singular point.


def trace(mesh: SurfaceMesh, given: Any) -> Array:
    """A number, callable, function, quasimatrix or nodal array, as values (m, boundary sides, n)."""
    if isinstance(given, SurfaceFun | Quasimatrix):
        mesh.require_same(given.mesh)
        values = given.values
    else:
        values = numbers(call(mesh, given) if callable(given) else given, "Boundary data")
    if values.ndim == 0:
        sampled = found = np.full((1, mesh.topology.boundary.sum(), mesh.order + 1), values)
    elif values.shape[-3:] == mesh.nodal_shape:
        sampled, found = on_boundary(mesh, values.reshape(-1, *mesh.nodal_shape), given)
    else:
        raise ValueError(f"Boundary data is a number, a callable or a function, not an array of shape {values.shape}.")
    if not np.isfinite(sampled).all():
        raise ValueError("The boundary data is NaN or infinite somewhere on the boundary. It must be finite there.")
    if (found != sampled).any() and (lone := _lone_vertices(mesh, sampled, found)).sum() > 2 * _LONE_POINTS:
        warn(
            f"The boundary data has other values at {lone.sum() // 2} vertices than along the edges between them. "
            "Those edges are chords of a curve, so allow for that in a test: write r > 0.99 and not r > 1 - 1e-9."
        )
        found[..., [0, -1]] = np.where(lone, sampled[..., [0, -1]], found[..., [0, -1]])
    return found


def _lone_vertices(mesh: SurfaceMesh, sampled: Array, found: Array) -> Array:
    """Whether each end (sides, 2) is at a slight turn, where both sides agree on a limit that is not the value."""
    vertices = end_vertices(mesh.topology)
    points = mesh.atlas(sites_at(mesh.topology, np.arange(len(vertices))[:, None], np.array([-1.0, 1.0])))
    chords = points[:, ::-1] - points
    misses = (found - sampled)[..., [0, -1]].sum(axis=0)
    turns, sums = np.zeros((vertices.max() + 1, 3)), np.zeros(vertices.max() + 1, misses.dtype)
    np.add.at(turns, vertices, chords / np.linalg.norm(chords, axis=-1, keepdims=True).clip(1e-300))
    np.add.at(sums, vertices, misses)
    turn = np.linalg.norm(turns, axis=1)[vertices]
    return (abs(sums[vertices] / 2 - misses) < abs(misses) / 4) & (turn > _SLIGHT[0]) & (turn < _SLIGHT[1])

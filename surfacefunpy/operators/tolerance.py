"""Solving to a tolerance."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ..accuracy.breaks import NODES, breaks
from ..functions.fields import Fields
from ..functions.nodal import Nodal
from ..functions.quasimatrix import Quasimatrix, member_of
from ..functions.scalar import SurfaceFun
from ..kernels import Array
from ..kernels.chebyshev import chebyshev_points
from ..mesh.charts.atlas import Atlas, PolynomialChart, Sites
from ..mesh.refining.rim import NEAR, cut_at, sites_at
from ..mesh.surface import SurfaceMesh
from ..mesh.tiling import Patches
from ..runtime import held_warnings
from .base import OperatorBase
from .parts import _margins
from .refinement import Refiner


def solve_to_tolerance(A: OperatorBase, F: Any, boundary: Any, method: str | None, tol: float) -> Any:
    """`A.solve` on ever finer meshes, until the solution and that on a richer mesh agree. Returns the richer one."""
    F = member_of(A.space, F)
    if np.ndim(boundary) > 0 and isinstance(boundary, np.ndarray):
        boundary = SurfaceFun(A.mesh, boundary) if boundary.ndim == 3 else Quasimatrix.from_values(A.mesh, boundary)
    columns = len(F) if isinstance(F, Quasimatrix) else 1

    def solve(mesh: SurfaceMesh) -> Any:
        return A.on(mesh).solve(F.on(mesh), boundary=_moved(boundary, mesh), method=method)

    def attempt(mesh: SurfaceMesh) -> tuple[Any, float, Quasimatrix]:
        fine, safety = Refiner(A.on(mesh), F.on(mesh)).enriched()
        with held_warnings():
            rough = Quasimatrix([solve(mesh)])
        better = Quasimatrix([u := solve(fine)])
        sizes = better.norms().clip(1e-300)
        errors = safety * (better - rough.on(fine)).norms() / sizes
        return u, errors.max(initial=0), rough * (1 / sizes)

    mesh = A.on(Refiner(A).adaptable).fitted().mesh
    for data in boundary if isinstance(boundary, list | tuple | Fields) else [boundary]:
        mesh = _fitted_to(A.on(mesh), data)
    return Refiner(A.on(mesh), F.on(mesh), columns=columns).run(attempt, tol, power=1)[0]


def _moved(boundary: Any, mesh: SurfaceMesh) -> Any:
    if isinstance(boundary, list | tuple):
        return [_moved(data, mesh) for data in boundary]
    return boundary.on(mesh) if isinstance(boundary, Nodal) else boundary


def _fitted_to(A: OperatorBase, boundary: Any) -> SurfaceMesh:
    """The mesh with a vertex at each jump of the boundary data, and with short edges at their narrow bumps."""
    if (mesh := A.mesh).is_closed or not (boundary.has_formula if isinstance(boundary, Nodal) else callable(boundary)):
        return mesh
    lengths, ends = mesh.side_weights[mesh.topology.boundary].sum(axis=1), np.array([-1, 1]) * (1 - _margins(mesh)[0])
    # A callable that holds arrays for one mesh stands for its values there, and the solve reports any other fault.
    with suppress(ValueError, TypeError), held_warnings(), np.errstate(all="ignore"):
        inside = boundary.values if isinstance(boundary, Nodal) else boundary(*np.moveaxis(mesh.points, -1, 0).copy())
        size = np.median(abs(np.nan_to_num(1.0 * np.asarray(inside))))
        sides, at = breaks(partial(_sampled, mesh, boundary), ends, lengths, size)
        if (inner := abs(at) < 1 - 2 * NEAR).any():
            return cut_at(mesh, sides[inner], at[inner], A._symbols[0].boundary.ties)
    return mesh


def _sampled(mesh: SurfaceMesh, boundary: Any, sides: Array, ranges: Array) -> Array:
    """The data along ranges of boundary sides. A function is made anew on a small square patch beside each range."""
    offsets = np.diff(ranges) * (chebyshev_points(NODES) + 1) / 2
    patch, s, t = sites_at(mesh.topology, sides[:, None, None], (ranges[:, :1] + offsets)[..., None])
    if not isinstance(boundary, Nodal):
        values = 1.0 * np.asarray(boundary(*np.moveaxis(mesh.atlas(Sites(patch, s, t)), -1, 0).copy()))
        return np.broadcast_to(values, (*values.shape[:-3], *s.shape)).reshape(-1, *offsets.shape)
    middle, depths = sites_at(mesh.topology, sides[:, None, None], 0.0), offsets[:, None]
    points = mesh.atlas(Sites(*np.broadcast_arrays(patch, s - depths * middle.s, t - depths * middle.t)))
    squares = SurfaceMesh.of(Patches(points, Atlas(PolynomialChart(points))))
    return boundary.on(squares).values[..., 0].reshape(-1, *offsets.shape)

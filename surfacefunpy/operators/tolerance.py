"""Solving to a tolerance."""

from typing import Any

import numpy as np

from ..functions.quasimatrix import Quasimatrix
from ..functions.scalar import SurfaceFun
from ..mesh.surface import SurfaceMesh
from ..runtime import held_warnings
from .base import OperatorBase
from .refinement import Refiner


def solve_to_tolerance(A: OperatorBase, F: Any, boundary: Any, method: str | None, tol: float) -> Any:
    """`A.solve` on ever finer meshes, until the solution and that on a richer mesh agree. Returns the richer one."""
    F = F if isinstance(F, SurfaceFun | Quasimatrix) else SurfaceFun(A.mesh, F)
    if np.ndim(boundary) > 0 and isinstance(boundary, np.ndarray):
        boundary = SurfaceFun(A.mesh, boundary) if boundary.ndim == 3 else Quasimatrix.from_values(A.mesh, boundary)
    columns = len(F) if isinstance(F, Quasimatrix) else 1

    def solve(mesh: SurfaceMesh) -> Any:
        data = boundary.on(mesh) if isinstance(boundary, SurfaceFun | Quasimatrix) else boundary
        return A.on(mesh).solve(F.on(mesh), boundary=data, method=method)

    def attempt(mesh: SurfaceMesh) -> tuple[Any, float, Quasimatrix]:
        fine, safety = Refiner(A.on(mesh), F.on(mesh)).enriched()
        with held_warnings():
            rough = Quasimatrix([solve(mesh)])
        better = Quasimatrix([u := solve(fine)])
        sizes = better.norms().clip(1e-300)
        errors = safety * (better - rough.on(fine)).norms() / sizes
        return u, errors.max(initial=0), rough * (1 / sizes)

    start = (A.on(A.mesh.resample(2)) if A.mesh.elements else A).fitted()  # Only patches can be graded.
    return Refiner(start, F.on(start.mesh), columns=columns).run(attempt, tol, power=1)[0]

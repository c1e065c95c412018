"""Eigenvalues to a tolerance."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import surfacefunpy as sf
from surfacefunpy.runtime import held_warnings

from ..core.problem import Problem
from ..estimates.errors import eigenfunctions, scales
from ..results.spectrum import Spectrum

_WITNESSES = 40  # The least accurate eigenfunctions, which show where to refine.


def eigs_to_tolerance(
    solve: Callable[..., Spectrum], problem: Problem, k: int | None, interval: tuple[float, float] | None, tol: float
) -> Spectrum:
    """`solve(L, B=B)`, which finds the lowest k eigenvalues or those in an interval, to a tolerance."""
    assert problem.pencil is not None
    if interval is None:
        top, count = problem.ceiling(k or 1), k or 1
    else:
        top, bottom = interval[1], max(interval[0], problem.pencil.lower_bound)
        count = int(np.clip((top - bottom) / problem.pencil.spacing, 10, 1e6)) if np.isfinite(bottom) else 10
    return to_tolerance(lambda moved: solve(moved.operator, B=moved.B), problem, [top], count, tol)


def to_tolerance(
    solve: Callable[[Problem], Spectrum], problem: Problem, region: ArrayLike, count: int, tol: float
) -> Spectrum:
    """`solve` on ever finer meshes, until each error is below tol * max(|λ|, 1 / area).

    `region` holds points around the wanted eigenvalues, and `count` is about how many those are.
    """

    def attempt(mesh: sf.SurfaceMesh) -> tuple[Spectrum, float, Any]:
        spectrum = solve(moved := problem.on(mesh))
        with held_warnings():
            relative = np.nan_to_num(spectrum.errors / scales(spectrum.values, mesh), nan=np.inf)
        worst = np.sort(np.argsort(relative)[-_WITNESSES:])
        if not len(worst) or relative.max() <= tol:
            return spectrum, relative.max(initial=0), sf.SurfaceFun(mesh, 1.0)
        if spectrum._functions is not None:
            U = spectrum.functions[worst]
        else:
            worst = worst[abs(worst - relative.argmax()) < 2 * _WITNESSES]
            parts = list(eigenfunctions(moved, spectrum.values[worst], spectrum.indices[worst]))
            worst, U = worst[np.concatenate([rows for rows, _ in parts])], sf.Quasimatrix(U for _, U in parts)
        return spectrum, relative.max(), U * (scales(spectrum.values[worst], mesh) ** -0.5 / U.norms())

    spectrum, error = problem.refiner(region, count).run(attempt, tol)
    spectrum.converged = spectrum.converged and error <= tol
    return spectrum

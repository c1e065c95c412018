"""Eigenvalues to a tolerance."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import surfacefunpy as sf
from surfacefunpy.runtime import held_warnings

from ..core.problem import Problem
from ..estimates.corrections import eigenfunctions, uncertainties
from ..estimates.judge import GAIN, Judge
from ..estimates.scope import Scope, fitted
from ..results.spectrum import Spectrum

_WITNESSES = 40  # The least accurate eigenfunctions, which show where to refine.
_GAINS = 1 / 8, 1 / 2  # The most and the least that one step asks of a rough coefficient.


def to_tolerance(
    attempt: Callable[[Problem], tuple[Spectrum, Scope, bool]],
    problem: Problem,
    planned: Callable[[Problem], Scope],
    somewhere: complex,
    tol: float,
) -> Spectrum:
    """Attempts on ever finer meshes, until none is missing and each error is below `tol`, relatively.

    An attempt gives a spectrum, its scope, and whether the mesh resolves that. `planned` foresees the scope.
    The problem is defined at λ = `somewhere`.
    """

    def judged(mesh: sf.SurfaceMesh) -> tuple[Spectrum, float, Any]:
        spectrum, scope, resolved = attempt(start.on(mesh))
        values, scope = spectrum.values, Scope(scope.problem, scope.region, scope.columns)
        if not resolved:
            return spectrum, max(1, 2 * tol), (lambda _: mesh) if scope.is_rounded else partial(_richer, scope, GAIN**2)
        with held_warnings():
            relative = np.nan_to_num(spectrum.errors / scope.scales(values), nan=np.inf)
        if (error := relative.max(initial=0)) <= tol:
            return spectrum, error, sf.SurfaceFun(mesh, 1.0)
        worst = np.sort(np.argsort(relative)[-_WITNESSES:])
        if spectrum.has_functions:
            U = spectrum.functions[worst]
        else:
            worst = worst[abs(worst - relative.argmax()) < 2 * _WITNESSES]
            parts = list(eigenfunctions(scope.problem, values[worst], spectrum.indices[worst]))
            worst, U = worst[np.concatenate([rows for rows, _ in parts])], sf.Quasimatrix(U for _, U in parts)
        scales = scope.scales(values[worst])
        if (uncertainties(scope, values[worst], U) / scales).max() > error / 4:
            return spectrum, error, partial(_richer, scope, float(np.clip((tol / error / 2) ** (2 / 3), *_GAINS)))
        return spectrum, error, U * (scales**-0.5 / U.norms())

    given = Judge(problem.at(somewhere))
    start = fitted(problem if given.adaptable is given.mesh else problem.on(given.adaptable), somewhere)
    spectrum, error = planned(start).judge.run(judged, tol)
    spectrum.converged = spectrum.converged and error <= tol
    return spectrum


def _richer(scope: Scope, gain: float, budget: float) -> sf.SurfaceMesh:
    return scope.richer(budget, gain).mesh

"""Errors from the correction that each eigenfunction's weak residual calls for on a richer mesh."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.linalg import eigvals

import surfacefunpy as sf
from surfacefunpy.runtime import held_warnings, parallel_map

from ..core.problem import Problem
from ..core.ritz import clusters
from ..slicing.eigenpairs import eigenpairs
from .judge import Judge
from .scope import THOROUGH, Scope

_Measure = Callable[[np.ndarray, sf.Quasimatrix], np.ndarray]  # From eigenpairs to errors.

ROUNDING = 3e-14  # The relative error of a converged eigenvalue of a self-adjoint problem.
_HEDGE = 0.5  # The share of the correction's energy that may be wrong, since the energy norm leaves out λ.
_CLUSTER = 1e-6  # Values closer than this, relatively, are corrected together.
_DEFECTIVE = 0.1  # A slope below this part of the secant's marks an eigenvalue that Newton's step cannot follow.
_SLICE = 2**25  # Stored values of the eigenfunctions that are computed again at one time.
_RUN = 20  # Eigenfunctions this many places apart are computed again separately.


def rising(problem: Problem) -> Problem:
    """The self-adjoint problem, negated if its eigenvalues fall to -∞."""
    assert problem.pencil is not None
    return Problem(-problem.operator, problem.B) if problem.pencil.sign < 0 else problem


def eigenfunctions(problem: Problem, values: np.ndarray, indices: np.ndarray) -> Iterator[tuple[np.ndarray, Any]]:
    """Positions among the ascending values of a self-adjoint problem, with their eigenfunctions computed again."""
    turned = rising(problem)
    assert turned.pencil is not None
    values, step = values if turned is problem else -values, max(_RUN, _SLICE // turned.pencil.size)
    for run in np.split(np.arange(len(values)), np.flatnonzero(abs(np.diff(indices)) > _RUN) + 1):
        for rows in np.split(run, np.arange(step, len(run), step)):
            with held_warnings():
                part: Any = eigenpairs(turned.pencil, turned, interval=(values[rows].min(), values[rows].max()))
            _, mine, theirs = np.intersect1d(indices[rows], part.indices, return_indices=True)
            order = np.argsort(mine)
            yield rows[mine[order]], part.functions[theirs[order]]


def corrections(scope: Scope, values: np.ndarray, indices: Any, functions: Any) -> np.ndarray:
    """The errors of the values; NaN where there is no correction to go by. `functions` may be None for a pencil."""
    problem, errors = scope.problem, np.full(len(values), np.nan)
    measure: _Measure
    if problem.pencil is not None and problem.is_linear:
        measure = _corrector(scope, problem.pencil, values.real)
    else:
        measure = _Newton(scope)
    if problem.pencil is None:
        return measure(values, functions) + 10 * ROUNDING * scope.scales(values)
    values, whole = values.real, [(np.arange(len(values)), functions)]
    for rows, U in eigenfunctions(problem, values, indices) if functions is None else whole:
        errors[rows] = measure(values[rows], U)
    return _shared(values, errors) + ROUNDING * np.maximum(abs(values), scope.gap)


def _corrector(scope: Scope, pencil: sf.Pencil, values: np.ndarray) -> _Measure:
    corrector = pencil.corrector(values, scope.judge)

    def measure(some: np.ndarray, U: sf.Quasimatrix) -> np.ndarray:
        if (rough := uncertainties(scope, some, U)).any():
            rough /= abs(np.diag(U.H @ scope.problem.mass @ U))
        return corrector(some, U) + rough

    return measure


def uncertainties(scope: Scope, values: np.ndarray, U: sf.Quasimatrix) -> np.ndarray:
    """How far jumps and kinks of L and B inside patches may move the eigenvalues, times the masses of U."""
    problem = scope.problem
    if not scope.judge.outlook.is_rough or not (problem.is_linear or problem.pencil):
        return np.zeros(len(U))
    parts = [(problem.operator, 1), (problem.mass, abs(values))] if problem.is_linear else [(problem.at(0), 1)]
    return np.sum([weight * Judge(A, samples=THOROUGH).uncertainty(U) for A, weight in parts], axis=0)


class _Newton:
    """For a self-adjoint or complex symmetric T(λ): a Newton step for each cluster, on the corrected form."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope

    def __call__(self, values: np.ndarray, functions: sf.Quasimatrix) -> np.ndarray:
        problem, scale, errors = self.scope.problem, self.scope.scales(values), np.full(len(values), np.nan)
        groups = clusters(values, _CLUSTER * (scale[:, None] + scale))
        centres = [complex(values[rows].mean()) for rows in groups]
        # Self-adjointness can hold on the real axis alone, so every centre is asked.
        if not all(sf.WeakResidual.suits(problem.at(centre)) for centre in centres):
            return errors
        fine, safety = self.scope.judge.enriched()
        moved = problem.on(fine)
        residual = sf.WeakResidual(moved.at(centres[0]))
        reach = 0.1 * abs(np.subtract.outer(self.scope.points, self.scope.points)).max()

        def step(cluster: tuple[np.ndarray, complex]) -> None:
            rows, z = cluster
            U, T, size = functions[rows].orth(), moved.at(z), float(scale[rows[0]])
            if len(U) < len(rows):
                return
            _, first, second, energy = residual.moments(U, T)
            left, h = U if T.is_self_adjoint else U.conj(), 1e-5 * size
            slope = (left.H @ problem.at(z + h) @ U - left.H @ problem.at(z - h) @ U) / (2 * h)
            least, far = np.linalg.norm(slope, -2), min(reach or np.inf, 0.1 * size)
            if least > _DEFECTIVE * np.linalg.norm(U.H @ problem.at(z + far) @ U - U.H @ problem.at(z) @ U, 2) / far:
                distances = abs(values[rows, None] - z + eigvals(first - second, slope))
                apart = max(distances.min(axis=0).max(), distances.min(axis=1).max())
                errors[rows] = safety * apart + _HEDGE * energy.max() / least

        for _ in parallel_map(step, zip(groups, centres)):
            pass
        return errors


def _shared(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Errors by index. Each interval value ± error holds a true eigenvalue, but corrections can change their order."""
    order, known = np.argsort(values), np.nan_to_num(errors)
    ascending, known, shared = values[order], known[order], np.empty(len(values))
    low, high = np.sort(ascending - known), np.sort(ascending + known)
    shared[order] = np.maximum(ascending - low, high - ascending)
    # Eigenvalues just past either end may be as poor as any that reach that end, and take its place.
    for end in (ascending[0], ascending[-1]):
        worst = known[abs(ascending - end) <= known].max()
        shared = np.maximum(shared, worst - abs(values - end))
    return np.maximum(shared, errors)

"""Estimates of the distance from computed eigenvalues to the true ones. docs/errors.md explains them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import eigvals

import surfacefunpy as sf
from surfacefunpy.runtime import held_warnings, parallel_map

from ..core.problem import Problem
from ..core.ritz import clusters

_ROUNDING = 3e-14
_HEDGE = 0.5  # The share of the correction's energy that may be wrong, since the energy norm leaves out λ.
_CLUSTER = 1e-6
_CHUNK = 2**18  # Nodal values in a chunk of functions.
_SLICE = 2**25  # Nodal values of the eigenfunctions that are computed again at one time.
_MOST_WORK = 1e12  # For a solve that checks an under-resolved mesh.


def scales(values: np.ndarray, mesh: sf.SurfaceMesh) -> np.ndarray:
    """What errors are relative to."""
    return np.maximum(abs(values), 1 / mesh.area)


def estimate(problem: Problem, values: np.ndarray, indices: Any, functions: Any, budget: float = np.inf) -> np.ndarray:
    """The errors of eigenvalues, or NaNs if that takes more operations than `budget`. `functions` may be None."""
    if not len(values):
        return np.empty(0)
    refiner = problem.refiner(values, len(values) * (1 if functions is not None else 5))
    fine, safety = refiner.enriched()
    if refiner.work(fine) > budget:
        return np.full(len(values), np.nan)
    with held_warnings():
        if problem.pencil is None:
            return _by_clusters(problem, values, functions, fine, safety, budget / refiner.work(fine))
        values, mesh = values.real, problem.pencil.mesh
        errors = _variational(problem, values, indices, functions, fine, safety)
        if indices is None or not problem.pencil.sign:
            return errors
        # Where the mesh is this poor it may have missed whole modes, which no correction of the others can show.
        reach = 0.03 * indices * problem.pencil.spacing
        if fine.n_patches > mesh.n_patches or fine.order > mesh.order + 4:  # It misses part of a coefficient.
            reach = reach * (0 if refiner.work(fine) < _MOST_WORK / 30 else 0.01)
        if (errors > reach).any():
            solved = _by_solving(problem, values, indices, fine, min(budget / 5, _MOST_WORK))
            return errors if solved is None else solved
        return errors


def eigenfunctions(problem: Problem, values: np.ndarray, indices: np.ndarray) -> Iterator[tuple[np.ndarray, Any]]:
    """Positions among the ascending values of a self-adjoint problem, with their eigenfunctions computed again."""
    from ..eigensolvers.eigs import eigs

    step = max(20, 3 * _SLICE // problem.operator.mesh.points.size)
    for run in np.split(np.arange(len(values)), np.flatnonzero(abs(np.diff(indices)) > 20) + 1):
        for rows in np.split(run, np.arange(step, len(run), step)):
            with held_warnings():
                part = eigs(problem.operator, interval=(values[rows[0]], values[rows[-1]]), B=problem.B, progress=False)
            _, mine, theirs = np.intersect1d(indices[rows], part.indices, return_indices=True)
            yield rows[mine], part.functions[theirs]


def _variational(
    problem: Problem, values: np.ndarray, indices: Any, functions: Any, fine: sf.SurfaceMesh, safety: float
) -> np.ndarray:
    """From the Rayleigh quotient on the fine mesh, and the gain that the weak residual there promises."""
    assert problem.pencil is not None
    moved, errors = problem.on(fine), np.full(len(values), np.nan)
    residual = sf.WeakResidual(moved.at(values[-1 if problem.pencil.sign < 0 else 0]))
    L, step = moved.operator.with_bc(bc) if (bc := moved.at(0.0).bc) else moved.operator, _chunk(fine)

    def measure(chunk: tuple[np.ndarray, sf.Quasimatrix, slice]) -> None:
        rows, U, columns = chunk
        mass, first, second, energy = residual.moments(U[columns], L, moved.B, values[rows[columns]])
        errors[rows[columns]] = (safety * abs(np.diag(first - second)) + _HEDGE * energy) / abs(np.diag(mass))

    whole = [(np.arange(len(values)), functions)]
    for rows, U in eigenfunctions(problem, values, indices) if functions is None else whole:
        for _ in parallel_map(measure, [(rows, U, slice(j, j + step)) for j in range(0, len(rows), step)]):
            pass
    return _shared(values, errors) + _ROUNDING * np.maximum(abs(values), problem.pencil.spacing)


def _chunk(mesh: sf.SurfaceMesh) -> int:
    """How many functions to take at once: few enough for the cache, but enough to pay for reading large leaves."""
    return int(np.clip(3 * _CHUNK // mesh.points.size, max(8, mesh.order**2 // 20), 64))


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


def _by_solving(problem: Problem, values: np.ndarray, indices: np.ndarray, fine: sf.SurfaceMesh, budget: float) -> Any:
    """From the eigenvalues with the same indices on a mesh that resolves them; None if that takes too long."""
    from ..eigensolvers.eigs import eigs

    assert problem.pencil is not None
    sign, k = problem.pencil.sign, int(indices.max())
    rising = Problem(sign * problem.operator, problem.B).on(fine)
    refiner = rising.refiner([rising.ceiling(k)], k)
    if refiner.work(fine) > budget or refiner.work(mesh := refiner.first(1e-3)) > budget:
        return None
    rising = rising.on(mesh)
    better = eigs(rising.operator, k, B=rising.B, progress=False)
    if not better.complete:
        return None
    own = _variational(
        rising, better.values, better.indices, better.functions, *rising.refiner(better.values, k).enriched()
    )
    return 1.2 * abs(values - sign * better.values[indices - 1]) + own[indices - 1]


def _by_clusters(
    problem: Problem, values: np.ndarray, functions: sf.Quasimatrix, fine: sf.SurfaceMesh, safety: float, solves: float
) -> np.ndarray:
    """From a Newton step for each cluster on the fine mesh; NaNs if that takes more factorizations than `solves`."""
    moved, scale = problem.on(fine), scales(values, functions.mesh)
    groups = clusters(values, _CLUSTER * (scale[:, None] + scale))
    centres = [complex(values[rows].mean()) for rows in groups]
    # Self-adjointness can hold on the real axis alone, so every centre is asked.
    suited = [sf.WeakResidual.suits(problem.at(centre)) for centre in centres]
    errors = np.full(len(values), np.nan)
    if suited.count(False) > 2 * solves:
        return errors
    residual = sf.WeakResidual(moved.at(centres[suited.index(True)])) if any(suited) else None

    def measure(job: tuple[np.ndarray, complex, bool]) -> None:
        rows, centre, symmetric = job
        U, size = functions[rows].orth(), float(scale[rows[0]])
        if symmetric and residual is not None:
            value, slope, doubt = _weak_step(problem, moved, residual, U, centre, size)
        else:
            (value, slope), doubt = _pole_step(moved, U.on(fine), centre, size), 0.0
        distances = abs(values[rows, None] - centre + eigvals(value, slope))
        errors[rows] = safety * max(distances.min(axis=0).max(), distances.min(axis=1).max()) + doubt

    for _ in parallel_map(measure, zip(groups, centres, suited)):
        pass
    return errors + 10 * _ROUNDING * scale


def _weak_step(
    problem: Problem, moved: Problem, residual: sf.WeakResidual, U: sf.Quasimatrix, z: complex, scale: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """The corrected form of a symmetric T(z) on the span of U, its derivative in z, and the doubt in their ratio."""
    T, h = moved.at(z), 1e-5 * scale
    _, first, second, energy = residual.moments(U, T)
    left = U if T.is_self_adjoint else U.conj()
    slope = (left.H @ problem.at(z + h) @ U - left.H @ problem.at(z - h) @ U) / (2 * h)
    return first - second, slope, _HEDGE * energy.max() / max(np.linalg.norm(slope, -2), 1e-300)


def _pole_step(moved: Problem, U: sf.Quasimatrix, z: complex, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """The value and derivative at z of (U* T⁻¹ U)⁻¹, which is singular at the eigenvalues."""
    for h in scale * np.array([1e-7, 1e-5, 1e-3]):
        try:
            ahead, behind = (np.linalg.inv(U.H @ moved.at(z + step).solve(U)) for step in (h, -h))
        except np.linalg.LinAlgError:
            continue
        return (ahead + behind) / 2, (ahead - behind) / (2 * h)
    return np.eye(len(U)), np.zeros((len(U), len(U)))

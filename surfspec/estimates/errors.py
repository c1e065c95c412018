"""Estimates of the distance from computed eigenvalues to the true ones. docs/background/errors.md explains them.

Each is a comparison with a richer space. Correcting the eigenfunctions there is cheap, and is tried first. Where that
does not apply, or where whole modes may be missing, the problem is solved there again.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from surfacefunpy.runtime import held_warnings

from ..core.contours import Ellipse
from ..core.problem import Problem
from ..slicing.eigenpairs import eigenpairs
from .corrections import ROUNDING, corrections, rising
from .judge import MARGIN
from .scope import Interval, Scope, ceiling, fitted

# search(problem, contour, slack) gives the Spectrum of one mesh, up to `slack` outside the contour.
Search = Callable[[Problem, Ellipse, float], Any]

_REACH = 3  # A correction is a first-order step, and is trusted up to this many times the error that the space allows.
_CONVERGED = 1e-9  # A relative error that only a resolved eigenfunction has.
_ROUNDS = 4  # Of ever richer meshes, of which each shows more of a narrow feature.
_CONTOUR_COST = 10  # A search inside a contour, in units of the work that a Refiner counts.
_INDEX_COST = 5  # Solving again for the lowest k, with corrections, in the same units.
_SETTLED = (
    0.5,
    0.1,
)  # A richer mesh will do if its errors are below these parts of the moves and of the corrections,
_NOISE = 1e3 * ROUNDING  # or if they are rounding.
_FELT = 0.1  # Hidden waves count once their forecast error passes this part of their energy.
_AROUND = 1.1, 0.01  # A circle made for given values has this times their spread, and this part of their size.
_DRIFT = 0.02  # Values are followed this part of its size past the contour.
_RING = 0.1  # Values that move by this part of the distance between them may be one defective eigenvalue.


def scope_of(problem: Problem, values: np.ndarray, contour: Ellipse | None = None, columns: int = 0) -> Scope:
    """The scope of values that were found, inside the contour if one is known."""
    columns = columns or len(values)
    if problem.pencil is not None:
        return Scope(problem, Interval(values.real.min(), values.real.max()), columns)
    if contour is None:
        centre = values.mean()
        radius = np.dot(_AROUND, [abs(values - centre).max(), abs(centre)]) or 1 / problem.at(centre).mesh.area
        contour = Ellipse(centre, radius, radius)
    return Scope(problem, contour, columns)


def estimate(
    scope: Scope, values: np.ndarray, indices: Any, functions: Any, search: Search, budget: float = np.inf
) -> np.ndarray:
    """The errors of eigenvalues, or NaNs if that takes more operations than `budget`. `functions` may be None."""
    pencil, unknown = scope.problem.pencil, np.full(len(values), np.nan)
    if np.isfinite(budget) and _work(scope) > budget:
        return unknown
    with held_warnings():
        # A mesh whose vertices miss a change of condition solves another problem, which no correction shows.
        start = Scope(fitted(scope.problem, scope.points[0]), scope.region, scope.columns)
        start, doubtful = (scope, scope.judge.is_doubtful) if start.problem is scope.problem else (start, True)
        if pencil is None:
            suited = not (doubtful or scope.judge.outlook.is_rough)
            errors = corrections(scope, values, indices, functions) if suited else unknown
            return _by_distance(start, values, search, budget) if np.isnan(errors).any() else errors
        errors = corrections(scope, values, indices, functions)
        doubtful = doubtful and (start is not scope or _may_miss_modes(scope, errors / scope.scales(values)))
        if indices is not None and pencil.sign and (doubtful or _out_of_reach(scope, errors, indices)):
            with suppress(MemoryError):
                most = min(budget / _INDEX_COST, scope.judge.outlook.patience)
                solved = _by_index(start.problem, values.real, indices, errors, most)
                if solved is not None:
                    return solved
        return errors + _unseen(scope)


def _out_of_reach(scope: Scope, errors: np.ndarray, indices: np.ndarray) -> bool:
    """Whether a correction is too large to trust. The j-th mode has a kinetic energy of about j gaps."""
    return bool((errors > _REACH * scope.judge.outlook.part * indices * scope.gap).any())


def _may_miss_modes(scope: Scope, relative: np.ndarray) -> bool:
    """Whether what makes the scope doubtful is more than corrections with these relative sizes account for."""
    outlook = scope.judge.outlook
    # Plain waves that are too short for the mesh are too high to come before eigenvalues that have converged.
    waves = outlook.hidden_error if (relative < _CONVERGED).all() else outlook.wave_error
    data = 0 if outlook.is_rough and scope.sees_data else outlook.data_error
    return not outlook.allows(waves + data)


def _work(scope: Scope) -> float:
    """About how many operations it takes to correct the eigenfunctions."""
    return scope.judge.work(scope.judge.enriched()[0])


def _unseen(scope: Scope) -> float:
    """The error from flows, gauges and layers that are too fine for a mesh, and so for any correction on the next."""
    hidden = scope.judge.outlook.hidden_error
    return hidden * scope.gap if hidden > _FELT * scope.judge.outlook.peak else 0.0


def _by_index(problem: Problem, values: np.ndarray, indices: np.ndarray, rough: np.ndarray, budget: float) -> Any:
    """From the eigenvalues with the same indices on a mesh that resolves them; None if that takes too long.

    With λ' from that mesh, |λ - true| ≤ |λ - λ'| + |λ' - true|. The last term is the correction of λ', which needs to
    be right only roughly once it is the smaller of the two. `rough` holds the corrections of the values themselves.
    """
    turned, k, errors = rising(problem), int(indices.max()), None
    values = values if turned is problem else -values
    scope = Scope(turned, Interval(-np.inf, ceiling(turned, k)), k)
    for _ in range(_ROUNDS):
        poorer, scope = scope, scope.richer(budget, scope.needed_gain)
        if scope is poorer or scope.judge.work(scope.mesh) > budget:
            break
        better = eigenpairs(scope.problem.pencil, scope.problem, k)  # type: ignore[arg-type]
        if not better.complete:
            break
        scope = scope_of(scope.problem, better.values)
        own = corrections(scope, better.values, better.indices, better.functions)[indices - 1] + _unseen(scope)
        moves = abs(values - better.values[indices - 1])
        errors = MARGIN * moves + own
        settled = (own <= np.dot(_SETTLED, [moves, rough]) + _NOISE * scope.scales(values)).all()
        if scope.is_rounded or (scope.sees_data and settled):
            break
    return errors


def _by_distance(scope: Scope, values: np.ndarray, search: Search, budget: float) -> np.ndarray:
    """From the eigenvalues in the same contour on a richer mesh.

    A perturbation δ spreads an eigenvalue with a Jordan block of size m into a ring of radius δ^(1/m). Such a ring
    shrinks slowly on a richer mesh, so values that move by a good part of the distance between them are charged it all.
    """
    contour = scope.region
    assert isinstance(contour, Ellipse)
    if _CONTOUR_COST * (work := _work(scope)) > budget:
        return np.full(len(values), np.nan)
    fine, safety = scope.judge.enriched()
    most = max(scope.judge.outlook.patience, 2 * _CONTOUR_COST * work)
    richer = scope.richer(min(budget, most) / _CONTOUR_COST, scope.needed_gain)
    richer = scope.on(fine) if richer is scope else richer
    better = search(richer.problem, contour, max(scope.margin, _DRIFT * contour.size)).values
    if len(better) < len(values) and scope.problem.is_linear:  # Some have left. T may be singular out there, L not.
        better = search(richer.problem, Ellipse(contour.center, 2 * contour.a, 2 * contour.b, contour.nodes), 0).values
    moves = matched(values, better)
    distances = abs(values[:, None] - values)
    rings = np.where(moves[:, None] > _RING * distances, distances, 0).max(axis=1)
    errors = np.maximum(safety * moves, rings) + _unseen(richer)
    return np.where(np.isfinite(errors), errors, scope.scales(values)) + 10 * ROUNDING * scope.scales(values)


def matched(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The distance from each value to a partner of its own among the others; infinite where they run out."""
    from scipy.optimize import linear_sum_assignment

    distances, moves = abs(values[:, None] - others), np.full(len(values), np.inf)
    mine, theirs = linear_sum_assignment(distances**2)
    moves[mine] = distances[mine, theirs]
    return moves

"""What turns the eigenvalues of one mesh into a claim about the true problem."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..core.contours import Ellipse
from ..core.problem import Problem
from ..estimates.completeness import count_survives, inside, is_resolved, places_survive, values_survive
from ..estimates.essential import require_isolated, require_lowest
from ..estimates.judge import QUICK
from ..estimates.scope import Interval, Scope, ceiling
from ..results.spectrum import Spectrum
from .tolerance import to_tolerance

_INFINITE = 0.25  # A region with this part of all the mesh's eigenvalues may hold a point where they accumulate.


def lowest(solve: Callable[[Problem], Spectrum], problem: Problem, k: int, tol: float | None) -> Spectrum:
    """`solve`, which gives the lowest k eigenvalues of a self-adjoint problem on its mesh, checked and refined."""

    def attempt(problem: Problem) -> tuple[Spectrum, Scope, bool]:
        require_lowest(problem, k)
        spectrum = solve(problem)
        values, indices = spectrum.values, spectrum.indices
        scope = Scope(problem, Interval(*values[[0, -1]]) if len(values) else Interval(0, 0), k, QUICK)
        return spectrum, scope, not len(values) or is_resolved(scope, partial(places_survive, scope, values, indices))

    return _finished(attempt, problem, tol, lambda start: Scope(start, Interval(*[ceiling(start, k or 1)] * 2), k or 1))


def in_region(
    solve: Callable[[Problem, float], Spectrum],
    problem: Problem,
    region: Interval | Ellipse,
    tol: float | None,
    elsewhere: Any = None,
) -> Spectrum:
    """`solve(problem, slack)`, which gives a mesh's eigenvalues up to `slack` outside a region, checked and refined.

    A problem with no pencil needs `elsewhere(problem, contour, slack)` too, which searches inside another contour.
    """
    require_isolated(problem, region)

    def search(problem: Problem, contour: Ellipse, slack: float) -> Spectrum:
        return solve(problem, slack) if contour is region else elsewhere(problem, contour, slack)

    def attempt(problem: Problem) -> tuple[Spectrum, Scope, bool]:
        scope = Scope(problem, region, samples=QUICK)
        spectrum = solve(problem, scope.margin)
        functions = spectrum.functions if spectrum.has_functions else None
        kept, ties = inside(scope, spectrum.values, spectrum.indices, functions, search)
        spectrum, scope.columns = spectrum.only(kept), max(int(kept.sum()), 1)
        values, pencil = spectrum.values, problem.pencil

        def survives(richer: Scope) -> bool:
            if pencil is None:
                return not spectrum.complete or values_survive(scope, values, search, richer, ties)
            counted = not spectrum.complete or count_survives(scope, len(values), None, richer, ties)
            return counted and places_survive(scope, values, spectrum.indices, richer)

        tie = 1 if is_crowded(problem, len(values)) else ties.max(initial=0)
        return spectrum, scope, is_resolved(scope, survives, tie)

    def planned(start: Problem) -> Scope:
        scope = Scope(start, region)
        if isinstance(region, Ellipse):
            return Scope(start, region, 4 * region.nodes)
        return Scope(start, region, int(max(10, min((region.b - region.a) / scope.gap, scope.judge.outlook.modes))))

    return _finished(attempt, problem, tol, planned, region.points[0] if isinstance(region, Ellipse) else 0)


def inside_contour(
    search: Callable[..., Spectrum], problem: Problem, contour: Ellipse, tol: float | None, **options: Any
) -> Spectrum:
    """`search(problem, contour, slack, **options)`, checked and refined."""
    elsewhere = partial(search, progress=False)
    return in_region(lambda moved, slack: search(moved, contour, slack, **options), problem, contour, tol, elsewhere)


def is_crowded(problem: Problem, number: int) -> bool:
    """Whether so many eigenvalues of a pencil may be a mesh's share of infinitely many."""
    return problem.pencil is not None and number > _INFINITE * problem.pencil.size


def _finished(
    attempt: Callable[[Problem], tuple[Spectrum, Scope, bool]],
    problem: Problem,
    tol: float | None,
    planned: Callable[[Problem], Scope],
    somewhere: complex = 0,
) -> Spectrum:
    def marked(problem: Problem) -> tuple[Spectrum, Scope, bool]:
        spectrum, scope, resolved = attempt(problem)
        spectrum.place(scope, resolved)
        return spectrum, scope, resolved

    return marked(problem)[0] if tol is None else to_tolerance(marked, problem, planned, somewhere, tol)

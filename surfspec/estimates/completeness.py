"""The one check that a mesh shows all the eigenvalues of the true problem in a region.

A forecast, which solves nothing, clears most meshes. The others must give the same count as a richer mesh.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from surfacefunpy.runtime import held_warnings, warn

from ..slicing.cuts import closed_interval, count_below
from ..slicing.eigenpairs import eigenpairs
from .corrections import corrections
from .errors import Search, estimate, matched, scope_of
from .essential import fault
from .judge import LITTLE_WORK, warn_unresolved
from .scope import LENIENT, Interval, Scope, real_part

_ON_THE_EDGE = 1e-8  # A value this near the edge, relatively, is inside whatever its error.
_GROUP = 0.25  # Values closer than this part of their allowed error are compared with a richer mesh together.
_GROUPS = 6  # So many of the highest groups are compared, with the lowest and those beside the widest gap.
_SHIFTS = 5  # A search inside a contour costs at least this many counts.
_CONTRAST = "No mesh will help, though, until the diffusivity varies less: it is rounding that spoils them."


class Tally(NamedTuple):
    """The eigenvalues in an interval have the indices first + 1 to last, counted upward."""

    first: int
    last: int
    tie: float  # The largest relative error of those that are within their errors of an end.


def inside(scope: Scope, values: np.ndarray, indices: Any, functions: Any, search: Any = None) -> tuple[Any, Any]:
    """Which values are inside or within their errors of it; and the relative errors that reach the edge (the ties)."""
    region: Any = scope.region
    scales, pencil = scope.scales(values), scope.problem.pencil
    edge = _ON_THE_EDGE * scales if isinstance(region, Interval) else _ON_THE_EDGE * region.reach
    kept = region.contains(values, edge)
    rows = np.flatnonzero(~_within(region, values, scope.margin) & (~kept | _within(region, values, edge)))
    if not len(rows):
        return kept, np.zeros(0)
    found = values[rows], None if indices is None else indices[rows], None if functions is None else functions[rows]
    near = scope_of(scope.problem, values[rows], None if isinstance(region, Interval) else region)
    with held_warnings():
        errors = estimate(near, *found, search) if pencil is None else corrections(near, *found)
    kept[rows] |= region.contains(values[rows], errors)
    close = kept[rows] & ~_within(region, values[rows], errors)
    return kept, (errors / scales[rows])[close]


def _within(region: Any, values: np.ndarray, depth: Any) -> np.ndarray:
    """Which values lie deeper than that inside the region. Along a flat ellipse, only its ends are an edge."""
    if isinstance(region, Interval):
        return region.contains(values, -depth)
    offsets = values - region.center
    a, b = (np.maximum(axis - depth, 1e-3 * axis) for axis in (region.a, region.b))
    return np.hypot(offsets.real / a, offsets.imag / b) <= 1


def tally(scope: Scope) -> Tally:
    """Count the eigenvalues of a self-adjoint problem by the signs of pivots. Only those near an end are computed."""
    problem, pencil, interval = scope.problem, scope.problem.pencil, real_part(scope.region)
    assert pencil is not None
    if interval is None:
        return Tally(0, 0, 0.0)
    scope = scope if scope.region is interval else Scope(problem, interval, scope.columns, scope.samples)
    counts, tie = [], 0.0
    for side, end, closed in zip((-1, 1), interval, closed_interval(pencil, *interval)):
        if np.isinf(end) or scope.margin <= abs(closed - end):
            counts.append(count_below(pencil, closed))
            continue
        rim = end - scope.margin, end + scope.margin
        below = count_below(pencil, rim[0])
        if count_below(pencil, rim[1]) > below:
            values, indices, functions, *_ = eigenpairs(pencil, problem, interval=rim)
            kept, ties = inside(scope, values, indices, functions)
            under = (values < end) & ~kept if side < 0 else (values <= end) | kept
            below, tie = int(indices[under].max(initial=indices[0] - 1)), ties.max(initial=tie)
        counts.append(below)
    return Tally(counts[0], max(counts), tie)


def is_resolved(scope: Scope, survives: Callable[[Scope], bool], tie: float = 0.0) -> bool:
    """Whether the mesh shows the true problem's eigenvalues in the scope. Warns if not.

    `survives(richer)` says whether what was found holds on a richer mesh. It is asked only if the forecast leaves
    doubt, or if a value with the relative error `tie` is within that of the edge of the region.
    """
    if why := fault(scope.problem, scope.region):
        warn(why)
        return False
    judge = scope.judge
    resolved = not judge.is_doubtful
    if tie > judge.outlook.sharp or not resolved:
        budget = max(LITTLE_WORK if scope.problem.pencil else LITTLE_WORK / _SHIFTS, judge.work(scope.mesh))
        scope, forecast, resolved = Scope(scope.problem, scope.region), resolved, False
        # A richer mesh may not fit, or may have a node at a singular point of a coefficient.
        with held_warnings(), suppress(MemoryError, ValueError):
            richer = scope.richer(budget, scope.needed_gain)
            resolved = forecast if richer is scope else _can_judge(richer, scope) and survives(richer)
    if not resolved:
        near = complex(scope.points[0])
        what = f"the eigenvalues near {near if near.imag else near.real:.6g}"
        warn_unresolved(what, "some may be missing, or far off", tol=True, remedy=_CONTRAST if scope.is_rounded else "")
    return resolved


def _can_judge(richer: Scope, scope: Scope) -> bool:
    """Whether the richer mesh sees enough for its agreement to mean something."""
    before, after, pencil = scope.judge.outlook, richer.judge.outlook, scope.problem.pencil
    # Plain waves that a mesh cannot follow still change the number of eigenvalues below them, where that is known.
    waves = after.hidden_error if pencil is not None and pencil.sign else after.wave_error
    sees_more = after.data_error <= max(scope.allowed, before.data_error)
    return sees_more and richer.sees_data and waves <= LENIENT * scope.allowed


def _agrees(scope: Scope, number: int, ties: np.ndarray | None, again: int, tie: float) -> bool:
    """Whether a richer mesh that counts `again`, with its largest `tie`, confirms a number.

    A list of values states its errors, so it is still right if its small `ties` prove to be just outside.
    """
    blunt = scope.judge.outlook.blunt
    spare = 0 if ties is None else int((ties <= blunt).sum())
    return number - spare <= again <= number and tie <= blunt


def count_survives(scope: Scope, number: int, first: int | None, richer: Scope, ties: np.ndarray | None = None) -> bool:
    """Whether a richer mesh counts that number in the scope. `first` is how many come before them, if that is known."""
    pencil, again = richer.problem.pencil, tally(richer)
    assert pencil is not None
    if not _agrees(scope, number, ties, again.last - again.first, again.tie):
        return False
    if richer.judge.outlook.wave_error <= LENIENT * scope.allowed:
        return True
    if first is None:
        first = tally(scope).first
    added = (pencil.sign < 0) * (pencil.size - scope.problem.pencil.size)  # type: ignore[union-attr]
    return first <= again.first - added and again.last - added <= first + number


def places_survive(scope: Scope, values: np.ndarray, indices: Any, richer: Scope) -> bool:
    """Whether a richer mesh has eigenvalues with the same indices nearby, judged where a change shows best."""
    pencil = richer.problem.pencil
    assert pencil is not None
    if indices is None or not len(values):
        return True
    if not pencil.sign:  # Its indices change with the mesh.
        reaches = scope.judge.outlook.part * scope.scales(outermost := values.real[[0, -1]])
        ends = zip(outermost - reaches, outermost + reaches)
        return all(count_below(pencil, low) < count_below(pencil, high) for low, high in ends)
    order = np.argsort(indices)
    values, indices = pencil.sign * values.real[order], indices[order]
    allowances = scope.allowances(values, indices)

    def before(shift: float) -> int:
        below = count_below(pencil, pencil.sign * shift)
        return below if pencil.sign > 0 else pencil.size - below

    # In a group of nearly equal values, the first is the likeliest to have fallen, and the last to have risen.
    gaps = np.diff(values) / allowances[1:]
    firsts = np.append(0, np.flatnonzero(gaps > _GROUP) + 1)
    lasts, widest = np.append(firsts[1:], len(values)) - 1, np.append(0, gaps)[firsts].argmax()
    groups = np.unique(np.r_[0, widest - 1, widest, len(firsts) - 1 - np.arange(_GROUPS)].clip(0))[::-1]
    return all(
        before(values[i] - allowances[i]) < indices[i] and before(values[j] + allowances[j]) >= indices[j]
        for i, j in zip(firsts[groups], lasts[groups])
    )


def values_survive(scope: Scope, values: np.ndarray, search: Search, richer: Scope, ties: np.ndarray) -> bool:
    """Whether a search on a richer mesh finds as many eigenvalues in the contour, each near its own."""
    contour: Any = scope.region
    again = search(richer.problem, contour, richer.margin)
    kept, close = inside(richer, again.values, None, again.functions, search)
    if not _agrees(scope, len(values), ties, kept.sum(), close.max(initial=0)):
        return False
    moves = matched(values, again.values[kept])
    return bool((moves <= scope.allowances(values, None))[np.isfinite(moves)].all())

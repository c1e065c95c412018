"""The k eigenvalues that are nearest a number, or that have the least real parts."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from surfacefunpy import Pencil
from surfacefunpy.runtime import cores, held_warnings, single_thread, warn

from ..core.contours import Circle, Ellipse
from ..core.goals import Leftmost, Nearest
from ..core.krylov import LinearSteps
from ..core.problem import Problem
from ..core.ritz import CERTAIN, CROWDED_CONTOUR, LOST, Pairs, in_order, node_count, probes, warn_of_doubt
from ..core.subspaces import Subspace, invariant_subspace, real_if_near
from ..estimates.completeness import is_resolved, places_survive
from ..estimates.errors import matched
from ..estimates.judge import QUICK
from ..estimates.scope import Interval, Scope
from ..results.spectrum import Spectrum
from ..slicing.cuts import cut_beside
from ..slicing.eigenpairs import eigenpairs
from ..slicing.enclosures import hermitian_part, lowest, real_part
from .checked import _finished
from .holomorphy import is_crowded

_TURNS = np.pi / 4, 0.3, 0.1, 0.03  # Of the first half-plane that is tried, and of those for a complex diffusivity.
_STRONG_FLOW = 4  # If that half-plane reaches this many times the wanted width to the left, a steeper one pays.
_TIE = 1e-8  # Keys that are relatively closer are equal.
_SPARE = 8  # A richer mesh is asked for that many more values, since it may put them in another order.
_LIKELY = 0.7  # The radius for each eigenvalue, in mean gaps, that usually holds them. On a line 0.5 would.
_PAD = 1.1  # Of an ellipse around some values.


def counted(problem: Problem, k: int, near: float, tol: float | None, **options: Any) -> Spectrum:
    """The k eigenpairs of a self-adjoint problem that are nearest a number."""

    def attempt(problem: Problem) -> tuple[Spectrum, Scope, bool]:
        pencil = problem.pencil
        assert pencil is not None
        _require_room(pencil.size, k)
        values, indices, U, residuals, complete, _ = eigenpairs(
            pencil, problem, None, _around(pencil, k, near), **options
        )
        spectrum = Spectrum(values, U, operator=problem, residuals=residuals, indices=indices, complete=complete)
        spectrum = spectrum.only(np.isin(np.arange(len(values)), _first(k, near, values, pencil.spacing)))
        values, indices = spectrum.values, spectrum.indices
        scope = Scope(problem, Interval(values[0], max(values[-1], 2 * near - values[0])), k, QUICK)
        return spectrum, scope, is_resolved(scope, partial(places_survive, scope, values, indices))

    def planned(start: Problem) -> Scope:
        assert start.pencil is not None
        return Scope(start, Interval(near, near + k * start.pencil.spacing), k)

    return _finished(attempt, problem, tol, planned)


def _around(pencil: Pencil, k: int, near: float) -> tuple[float, float]:
    """An interval that holds the k nearest eigenvalues and not many more, found by counting."""
    short, radius, long = 0.0, (0.6 * k + 2) * pencil.spacing, np.inf
    while True:
        low, high = (cut_beside(pencil, near + side * radius, side) for side in (-1, 1))
        if (count := high.below - low.below) >= k and (count <= 2 * k + 20 or radius - short < 4 * pencil.spacing):
            slack = abs(low.shift + high.shift - 2 * near)  # The cuts are not quite symmetric.
            return low.shift - slack, high.shift + slack
        short, long = (radius, long) if count < k else (short, radius)
        radius = 2 * radius if np.isinf(long) else long if long - short < 4 * pencil.spacing else (short + long) / 2


def uncounted(
    problem: Problem, k: int, near: complex | None, tol: float | None, functions: bool, seed: int | None
) -> Spectrum:
    """The k eigenpairs of any linear problem that are nearest a number, or with None of least real part."""
    rng = np.random.default_rng(seed)
    if not k:
        return Spectrum(np.empty(0), probes(problem.operator, 0, rng) if functions else None, operator=problem)

    def attempt(problem: Problem) -> tuple[Spectrum, Scope, bool]:
        gap = _gap(problem)
        with ThreadPoolExecutor(1) as aside:
            cleared = aside.submit(_cleared, problem, k, near, gap) if near is not None and cores() > 1 else None
            spectrum = _search(problem, k, near, gap, rng)
        region = _region(spectrum.values, near, gap)
        if cleared and (scope := cleared.result()) and scope.region.contains(region.points).all():
            return spectrum, scope, True
        scope = Scope(problem, region, k, QUICK)
        return spectrum, scope, _is_resolved(scope, spectrum.values, near, gap, rng)

    def planned(start: Problem) -> Scope:
        some = max(min(k, node_count(start.operator) // 8), 1)
        gap = _gap(start)
        return Scope(start, _region(_search(start, some, near, gap, rng).values, near, gap), k)

    spectrum = _finished(attempt, problem, tol, planned)
    if not functions:
        spectrum.drop_functions()
    return spectrum


def _cleared(problem: Problem, k: int, near: complex, gap: float) -> Scope | None:
    """The scope of a disk that is likely to hold the k nearest eigenvalues, if the forecast clears it.

    The search leaves a core idle much of the time, on which this costs nothing.
    """
    with single_thread(), held_warnings(), suppress(ValueError, MemoryError):
        gap = Scope(problem, Circle(near, k * gap), k, QUICK).gap
        scope = Scope(problem, Circle(near, (_LIKELY * k + _SPARE) * gap), k, QUICK)
        return None if scope.judge.is_doubtful else scope
    return None


def _is_resolved(scope: Scope, values: np.ndarray, near: complex | None, gap: float, rng: np.random.Generator) -> bool:
    """Whether the mesh shows the true problem's wanted eigenvalues. Warns if not.

    Under a strong flow the forecast fears very short waves. But Re λ is the quotient of the Hermitian part at the
    eigenfunction, so a richer mesh can judge the least real parts if it resolves that operator.
    """
    problem, verdicts = scope.problem, list[Any]()

    def survives(richer: Scope) -> bool:
        again = _search(problem.on(richer.mesh), len(values) + _SPARE, near, gap, rng).values
        mine, theirs = (np.sort(_keys(found, near))[: len(values)] for found in (values, again))
        allowed = scope.allowances(values, None)
        verdicts.append((matched(values, again) <= allowed).all() and abs(mine - theirs).max() <= allowed.max())
        return bool(verdicts[-1])

    with held_warnings() as held:
        resolved = is_resolved(scope, survives)
    if not (resolved or verdicts) and near is None:
        with held_warnings():
            part = Problem(hermitian_part(problem.operator, 0), problem.B)
            ends = Interval(values.real.min(), values.real.max())
            resolved = is_resolved(Scope(part, ends, len(values), QUICK), survives, 1) and any(verdicts)
    for warning in () if resolved else held:
        warn(*warning)
    return resolved


def _keys(values: np.ndarray, near: complex | None) -> np.ndarray:
    return values.real if near is None else abs(values - near)


def _search(problem: Problem, k: int, near: complex | None, gap: float, rng: np.random.Generator) -> Spectrum:
    """The eigenpairs on the problem's own mesh."""
    _require_room(node_count(problem.operator), k)
    goal, middle = (
        _leftmost(problem, k) if near is None else (Nearest(k, near), real_if_near(near, k / 2 * gap, problem.is_real))
    )

    def solve(radius: float) -> tuple[Subspace, Pairs]:
        start: Callable[[int, int], LinearSteps] = partial(LinearSteps, problem, None, rng=rng)
        found = invariant_subspace(start, goal, middle, radius, k)
        pairs = found.pairs()
        return found, pairs.only(_first(k, near, pairs.values, gap))

    found, pairs = solve((k / 2 + 1) * gap)
    values = pairs.values
    if found.converged:
        _require_room(len(values), k)
    elif not len(values):
        raise np.linalg.LinAlgError("eigs found no eigenvalue. Give near= a number that is closer to some.")
    scale, doubt = max(abs(values).max(), gap), pairs.doubts.max()
    if not found.converged:
        warn("eigs did not converge, and eigenvalues may be missing or spurious. Use feast, on small contours.")
    elif doubt > CERTAIN * scale:  # That allows for the worst errors. A second solution shows the actual ones.
        doubt = min(doubt, 10 * matched(values, solve(-(k + 3) * gap)[0].pairs().values).max())
    certain = found.converged and warn_of_doubt(doubt, scale)
    if crowded := near is not None and is_crowded(problem, _region(values, near, gap)):
        warn(CROWDED_CONTOUR)
    values, C, _ = in_order(pairs, scale)
    U = found.steps.functions(C / np.linalg.norm(C, axis=0))
    complete = found.converged and doubt < LOST * scale and not crowded
    return Spectrum(values, U, operator=problem, complete=complete, converged=certain)


def _first(k: int, near: complex | None, values: np.ndarray, gap: float) -> np.ndarray:
    """The places of the wanted values. A tie goes to the lesser real part, and then to the lesser imaginary one."""
    tie = _TIE * max(abs(values).max(initial=0), gap)

    def ranks(keys: np.ndarray) -> np.ndarray:
        rising = np.argsort(keys)
        return np.cumsum(np.diff(keys[rising], prepend=-np.inf) > tie)[np.argsort(rising)]

    return np.lexsort((values.imag, ranks(values.real), ranks(_keys(values, near))))[:k]


def _gap(problem: Problem) -> float:
    """The order of the distance between eigenvalues: a random function has the mean of all of them as its quotient."""
    F = probes(problem.operator, 1, np.random.default_rng(0))
    LF, BF = problem.operator @ F, problem.mass @ F
    mass = BF.norm() or 1
    spread = (LF - BF @ (BF.H @ LF) / mass**2).norm()  # A multiple of B that is added to L does not widen the gaps.
    return float(min(LF.norm(), 3 * spread or np.inf) / mass / node_count(problem.operator)) or 1.0


def _leftmost(problem: Problem, k: int) -> tuple[Leftmost, complex]:
    """The goal, with bounds on the numerical range, and the middle of its left side.

    The lowest eigenvalue c of the Hermitian part of exp(i φ) L gives the half-plane Re(exp(i φ) λ) ≥ c. The range of a
    flow is about the parabola y² ≤ 4 q (x - left), whose tangents meet the axis q tan² φ to the left of it. So one
    tangent shows q, and the one that is lowest at x = left + width has q tan² φ = width.
    """
    L, B = problem.operator, problem.B
    if (hermitian := real_part(L, 0, B)) is None:
        raise ValueError(
            "The real parts of the eigenvalues have no lower bound that eigs can find. The leading part of L must be a "
            "diffusion, as in -laplacian(mesh), B a positive weight, and any periodic phase of size 1. For any other "
            "problem give near=."
        )
    width = (k + 2) * hermitian.spacing
    left = lowest(hermitian, width / 8) - width / 16

    def sides(turn: float) -> list[tuple[float, float]]:
        pencils = {φ: real_part(L, φ, B) for φ in ((turn,) if problem.is_real else (turn, -turn))}
        found = [(φ, lowest(pencil, width / 4) - width / 16) for φ, pencil in pencils.items() if pencil]
        return [] if len(found) < len(pencils) else [found[0], (-turn, found[-1][1])]

    if not (bounds := next(filter(None, map(sides, _TURNS)), [])):
        raise ValueError("The leading part of L is too near to imaginary for the least real parts. Give near=.")
    (turn, upper), (_, lower) = bounds
    if (lead := left - (upper + lower) / 2 / np.cos(turn)) > _STRONG_FLOW * width:
        bounds += sides(np.arctan(np.tan(turn) * np.sqrt(width / lead)))
    goal = Leftmost(k, left, bounds)
    return goal, complex(left, 0 if problem.is_real else np.mean(goal.heights(np.array(left))))


def _region(values: np.ndarray, near: complex | None, gap: float) -> Ellipse:
    """The disk about `near` that reaches to the values, or with None an ellipse around them."""
    least = max(gap / 10, _TIE * abs(values).max())
    if near is not None:
        return Circle(near, max(_PAD * abs(values - near).max(), least))
    center = complex(values.real.min() + values.real.max(), values.imag.min() + values.imag.max()) / 2
    center = complex(center.real, center.imag * (abs(center.imag) > least))
    a, b = (
        max(_PAD * np.sqrt(2) * abs(part).max(), least) for part in ((values - center).real, (values - center).imag)
    )
    return Ellipse(center, max(a, min(b, abs(center.real)) / 10), b)


def _require_room(size: int, k: int) -> None:
    if size < k:
        raise ValueError(
            f"The mesh has at most {size} eigenvalues, too few for {k}. "
            "Refine it or raise its order, or pass tol= to have that done."
        )

"""Counting eigenvalues, and cutting a range of them into windows of about equal work."""

from bisect import bisect_left, insort
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from surfacefunpy import Pencil
from surfacefunpy.runtime import warn

from .windows import Cut, cut_near, solve_window

_ROUNDS = 200
_TRUSTED_GROWTH = 1e5
_ON_THE_END = 1e-8


def closed_interval(pencil: Pencil, a: float, b: float) -> tuple[float, float]:
    """The interval widened so that an eigenvalue on an end, to within rounding and 1e-8 relative, is inside."""
    rounding = 1e-9 * pencil.spacing
    return a - _ON_THE_END * abs(a) - rounding, b + _ON_THE_END * abs(b) + rounding


def cut_beside(pencil: Pencil, shift: float, side: int) -> Cut:
    """A cut a little below (side -1) or above (side 1) the shift, clear of an eigenvalue that lies on it."""
    step = max(0.137 * pencil.spacing, 1e-7 * abs(shift))
    return cut_near(pencil, shift + side * step, step / 2)


def count_below(pencil: Pencil, shift: float) -> int:
    """The number of eigenvalues below the shift. Those too near it for the pivots to tell are computed."""
    if np.isinf(shift):
        return pencil.size * (shift > 0)
    if (factored := pencil.shifted(shift)).growth < _TRUSTED_GROWTH:
        return factored.below
    low, high = cut_beside(pencil, shift, -1), cut_beside(pencil, shift, 1)
    values = [value for pairs in solve_window(pencil, low, high, 0, cluster=True) for value in pairs.values]
    if len(values) == high.below - low.below:
        return low.below + int(np.less(values, shift).sum())
    warn(
        f"{high.below - low.below} eigenvalues lie too near {shift:.9g} for the pivots to place them, and only "
        f"{len(values)} of them converged, so the count may be off by the rest. Move that end of the interval a little."
    )
    return int(np.clip(factored.below, low.below, high.below))


def floor(pencil: Pencil) -> Cut:
    """A cut below the whole spectrum."""
    step = 0.37 * pencil.spacing
    if np.isfinite(bound := pencil.lower_bound):
        return Cut(bound - max(step, 1e-7 * abs(bound)), 0)
    while (cut := cut_near(pencil, -step, step / 4)).below:
        step *= 4
    return cut


def _cut(problem: Any, trial: tuple[float, float]) -> Cut:
    return cut_near(problem.pencil, *trial)


def window_cuts(
    run: Callable[..., Iterable[Cut]], pencil: Pencil, known: list[Cut], last: int, windows: int
) -> list[Cut]:
    """Cuts from the lowest known one to one with at least `last` eigenvalues below it, about evenly spread.

    `run` maps a task over items, as `Workers.map` does.
    """
    spacing, size = pencil.spacing, pencil.size
    cuts, first = sorted(known), known[0].below
    extra = 0.45 * (first == 0)  # The window at the foot of the spectrum converges sooner, and so takes more.
    each = (last - first) / (windows + extra)
    goals = [(first + (j + extra - 0.15) * each, first + (j + extra + 0.15) * each + 1) for j in range(1, windows)]
    goals.append((last, min(last + 3 + 0.15 * each, size)))
    brackets: dict[tuple[float, float], list[tuple[int, int]]] = {goal: [] for goal in goals}

    def trial(least: float, most: float) -> tuple[float, float] | None:
        """The next shift to count at, with its play; None once the goal is met, or lies inside a cluster."""
        history, aim = brackets[least, most], (least + most) / 2
        place = bisect_left(cuts, least, key=lambda cut: cut.below)
        if place == len(cuts):
            history.append((cuts[-1].below, -1))
            step = (aim - cuts[-1].below + 0.37) * spacing * 2 ** max(len(history) - 2, 0)
            step = max(step, 1e-6 * abs(cuts[-1].shift))
            return cuts[-1].shift + step, min(step / 10, spacing)
        left, right = cuts[place - 1], cuts[place]
        width, held = right.shift - left.shift, right.below - left.below
        history.append((left.below, right.below))
        stalled = history[-3:] == history[-1:] * 3 and width < held * spacing
        if right.below <= most or stalled or width < 1e-6 * abs(right.shift):
            return None
        edge = 0.05 if len(history) < 4 else 0.3
        return left.shift + width * float(
            np.clip((aim - left.below + 0.013) / held, edge, 1 - edge)
        ), width / 50 / held**0.5

    open_goals = goals
    for _ in range(_ROUNDS):
        trials = {goal: shift for goal in open_goals if (shift := trial(*goal))}
        if not (open_goals := list(trials)):
            break
        for cut in run(_cut, sorted(set(trials.values()))):
            insort(cuts, cut)
    ends = {min(bisect_left(cuts, least, key=lambda cut: cut.below), len(cuts) - 1) for least, _ in goals}
    # Of the cuts with one count, the middle one is the farthest from the eigenvalues on either side.
    chosen = [max(cut for cut in cuts if cut.below == first)]
    for below in sorted({cuts[end].below for end in ends} - {first}):
        alike = [cut for cut in cuts if cut.below == below]
        chosen.append(Cut((alike[0].shift + alike[-1].shift) / 2, below))
    return chosen

"""Counting eigenvalues, and cutting a range of them into windows of about equal work."""

from bisect import bisect_left, insort
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from surfacefunpy import Pencil
from surfacefunpy.runtime import warn

from .windows import Cut, cut_near, solve_window

_ROUNDS = 200  # Of counts, after which the cuts that are known must do.
_TRUSTED_GROWTH = 1e5  # Where rounding errors grow more than this, a pivot may have the wrong sign.
_ON_THE_END, _ROUNDING = 1e-8, 1e-9  # A value this near an end is on it: relatively, and in mean gaps.
_APART = 1e-7  # Two shifts are no nearer than this, relatively, or their factors would hardly differ.
_CLUSTER = 1e-6  # No cut is sought inside a range of this relative width.
# Shifts are odd fractions of a mean gap, or of a count, so that they miss the round eigenvalues of symmetric shapes.
_BESIDE, _PAST, _ASKEW = 0.137, 0.37, 0.013
_FOOT = 0.45  # The window at the foot of the spectrum converges sooner, and so takes this part more.
_PLAY = 0.15  # A cut may miss its goal by this part of a window.
_SPARE = 6  # The last cut may have this many more eigenvalues below it, besides.
_TRIES = 3  # Of interpolation for one goal, after which it is helped by bisection or found to have stalled.
_EDGES = 0.05, 0.3  # A trial keeps these parts of its bracket from either end, before and after those tries.


def closed_interval(pencil: Pencil, a: float, b: float) -> tuple[float, float]:
    """The interval widened so that an eigenvalue on an end, to within rounding and 1e-8 relative, is inside."""
    rounding = _ROUNDING * pencil.spacing
    return a - _ON_THE_END * abs(a) - rounding, b + _ON_THE_END * abs(b) + rounding


def cut_beside(pencil: Pencil, shift: float, side: int) -> Cut:
    """A cut a little below (side -1) or above (side 1) the shift, clear of an eigenvalue that lies on it."""
    step = max(_BESIDE * pencil.spacing, _APART * abs(shift))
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
    step = _PAST * pencil.spacing
    if np.isfinite(bound := pencil.lower_bound):
        return Cut(bound - max(step, _APART * abs(bound)), 0)
    while (cut := cut_near(pencil, -step, step / 4)).below:
        step *= 4
    return cut


def _cut(problem: Any, trial: tuple[float, float]) -> Cut:
    return cut_near(problem.pencil, *trial)


def window_cuts(
    run: Callable[..., Iterable[Cut]], pencil: Pencil, known: list[Cut], last: int, windows: int
) -> list[Cut]:
    """Cuts from the lowest known one to one with at least `last` eigenvalues below it, about evenly spread.

    Each cut has a goal, a range of counts. A round tries one shift for each open goal, all at once, and every count
    narrows the brackets of all goals. `run` maps a task over items, as `Workers.map` does.
    """
    cuts, first = sorted(known), known[0].below
    goals = open_goals = _goals(first, last, windows, pencil.size)
    for _ in range(_ROUNDS):
        trials = {goal: shift for goal in open_goals if (shift := goal.trial(cuts, pencil.spacing))}
        if not (open_goals := list(trials)):
            break
        for cut in run(_cut, sorted(set(trials.values()))):
            insort(cuts, cut)
    counts = {cuts[min(goal.place(cuts), len(cuts) - 1)].below for goal in goals}
    # Of the cuts with one count, the middle one is the farthest from the eigenvalues on either side.
    chosen = [max(cut for cut in cuts if cut.below == first)]
    for below in sorted(counts - {first}):
        alike = [cut for cut in cuts if cut.below == below]
        chosen.append(Cut((alike[0].shift + alike[-1].shift) / 2, below))
    return chosen


class _Goal:
    """The search for a shift with between `least` and `most` eigenvalues below it."""

    def __init__(self, least: float, most: float) -> None:
        self.least, self.most, self.brackets = least, most, list[tuple[int, int]]()

    def place(self, cuts: list[Cut]) -> int:
        """The position of the first cut with enough eigenvalues below it."""
        return bisect_left(cuts, self.least, key=lambda cut: cut.below)

    def trial(self, cuts: list[Cut], spacing: float) -> tuple[float, float] | None:
        """The next shift to count at, with its play; None once the goal is met, or lies inside a cluster.

        By Weyl's law the count is nearly linear in the shift, with the slope 1 / spacing. So past the last cut the
        shift is extrapolated, with steps that double if it falls short, and between two cuts it is interpolated.
        """
        aim, tried = (self.least + self.most) / 2, self.brackets
        if (place := self.place(cuts)) == len(cuts):
            tried.append((cuts[-1].below, -1))
            step = (aim - cuts[-1].below + _PAST) * spacing * 2 ** max(len(tried) - 2, 0)
            step = max(step, _CLUSTER * abs(cuts[-1].shift))
            return cuts[-1].shift + step, min(step / 10, spacing)
        left, right = cuts[place - 1], cuts[place]
        width, held = right.shift - left.shift, right.below - left.below
        tried.append((left.below, right.below))
        # A bracket that shrinks, keeps its counts and is denser than Weyl's law holds a multiple eigenvalue.
        stalled = tried[-_TRIES:] == tried[-1:] * _TRIES and width < held * spacing
        if right.below <= self.most or stalled or width < _CLUSTER * abs(right.shift):
            return None
        edge = _EDGES[len(tried) > _TRIES]
        part = float(np.clip((aim - left.below + _ASKEW) / held, edge, 1 - edge))
        return left.shift + width * part, width / 50 / held**0.5


def _goals(first: int, last: int, windows: int, size: int) -> list[_Goal]:
    """The goals for the tops of the windows, which share out the eigenvalues from first + 1 to last."""
    extra = _FOOT * (first == 0)
    each = (last - first) / (windows + extra)
    tops = [(first + (j + extra - _PLAY) * each, first + (j + extra + _PLAY) * each + 1) for j in range(1, windows)]
    return [_Goal(*counts) for counts in [*tops, (last, min(last + _SPARE + _PLAY * each, size))]]

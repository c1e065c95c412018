"""One-sided bounds on a pencil's eigenvalues, from counts of pivots and whatever Ritz values Lanczos has.

A run that has not converged only makes them wider. "From counts to bounds" in docs/background/bounds.md derives them.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from surfacefunpy.runtime import cores

from ..core.workers import Workers
from .cuts import floor, window_cuts
from .eigenpairs import in_turns
from .planning import plan
from .windows import Cut, Pairs, solve_window, stable_shift

BELOW, ABOVE = -1, 1
_NOISE = 64 * np.finfo(float).eps  # Of a Ritz value, as a part of the largest.
_PLAY = 0.01  # A count at the top may be taken lower by twice this part of its shift.

Rounding = Callable[[np.ndarray, float], np.ndarray]  # From eigenvalues and the growth of factors to an allowance.


class _Job(NamedTuple):
    pencil: Any
    side: int


def from_ritz(theta: np.ndarray, residuals: np.ndarray, cuts: tuple[Cut, Cut, Cut], side: int) -> tuple[Any, Any]:
    """Indices from 1, and bounds on that `side` of their eigenvalues, from any Ritz values of (K - s M)⁻¹ M.

    `residuals` are the norms of their residuals, and s is the middle one of the cuts. Ritz values on that side of s are
    bounds as they stand, by interlacing. The others become bounds by Lehmann's method, with the count at the far cut.
    """
    shift, far, noise = cuts[1], cuts[1 - side], _NOISE * abs(theta).max(initial=0)
    direct = np.sort(side * theta[side * theta > noise] - noise)[::-1]
    gaps = -side * (theta - 1 / (far.shift - shift.shift)) - noise
    r, gaps = residuals[gaps > 0], gaps[gaps > 0]
    reflected = np.sort(abs(1 / (far.shift - shift.shift)) + gaps + r * r.sum() / gaps + 2 * noise)
    # Both run in the direction of `side`: from the shift, and from the far cut.
    starts = [(cut.below + (side > 0), len(mu)) for cut, mu in ((shift, direct), (far, reflected))]
    indices = np.concatenate([start + side * np.arange(count) for start, count in starts])
    return indices, shift.shift + side * np.append(1 / direct, -1 / reflected)


def _window(job: _Job, cuts: tuple[Cut, Cut]) -> list[tuple[Any, Any, float]]:
    pencil, side = job

    def bounds(pairs: Pairs) -> tuple[Any, Any, float]:
        theta = 1 / (pairs.values - pairs.cuts[1].shift)
        return *from_ritz(theta, pairs.residuals * abs(theta), pairs.cuts, side), pairs.growth

    return list(map(bounds, solve_window(pencil, *cuts, 0)))


def one_sided(pencil: Any, k: int, side: int, rounding: Rounding, top: float = np.inf) -> np.ndarray:
    """Bounds on that `side` of the lowest k eigenvalues. Lower ones are sought from 0 up to `top` and no further."""
    bounds, known, last = np.full(k, side * np.inf), [floor(pencil.prepare())], k

    def improve(indices: np.ndarray, values: np.ndarray, growth: float) -> None:
        wanted, values = (indices >= 1) & (indices <= k), values + side * rounding(values.clip(0), growth)
        (np.maximum if side == BELOW else np.minimum).at(bounds, indices[wanted] - 1, values[wanted])

    if side == BELOW:
        # The pencil may have eigenvalues below its floor, and they then take up indices.
        shift, factored = stable_shift(pencil, known[0].shift, -known[0].shift / 2)
        known = [Cut(shift, factored.below)]
        shift, factored = stable_shift(pencil, (1 - _PLAY) * top, _PLAY * top)
        improve(np.array([factored.below + 1]), np.array([shift]), factored.growth)
        known, last = [*known, Cut(shift, factored.below)], min(k, factored.below)
        del factored
    if (total := last - known[0].below) > 0:
        windows, at_once = plan(pencil, total, False)
        with Workers(_Job(pencil, side)) as workers:
            run = partial(in_turns, workers, at_once if at_once < cores() else 0)
            for parts in run(_window, list(pairwise(window_cuts(run, pencil, known, last, windows)))[::-1]):
                for part in parts:
                    improve(*part)
    # The eigenvalues ascend, so each bound also holds for those beyond it.
    return np.maximum.accumulate(bounds).clip(0, top) if side == BELOW else np.minimum.accumulate(bounds[::-1])[::-1]

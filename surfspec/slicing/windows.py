"""All the eigenpairs between two shifts whose counts are known."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from surfacefunpy import Pencil
from surfacefunpy.runtime import checkpoint

BLOCK = 8
_RESIDUAL = 1e-10
_GROWTH = 3e3
_DEPTH = 8
_FOOT_SHIFT = 0.6137  # At the foot of the spectrum nothing competes from below, so the shift lies this high.
_LEAST_PART = 0.75  # The shift is placed in the part of a window that is needed, but in no smaller part than this.
_LEAST_EACH, _USUAL_EACH = 1.8, 2.7  # The fewest vectors that an eigenvalue takes, and the usual number.
_FASTEST = 1.5  # The residuals gain at most about so many digits in a step.
_STEP_OVER_RITZ = 2  # A step on n unknowns takes as long as the Ritz pairs of (2 n)^(1/2) vectors.
_PROMISING = 0.4  # Where those cost more, they wait until the residual at the window's ends is within this factor.


class Cut(NamedTuple):
    """A shift, and the number of eigenvalues below it."""

    shift: float
    below: int


class Pairs(NamedTuple):
    """Eigenvalues, their places in the spectrum from 1, and the run of Lanczos that holds their eigenvectors."""

    values: np.ndarray
    indices: np.ndarray
    lanczos: Any
    coefficients: np.ndarray
    residuals: np.ndarray  # Of the Ritz pairs of the inverse, relatively.
    cuts: tuple[Cut, Cut, Cut]  # The ends of the window, and between them the shift of that run.
    growth: float  # That of its factors.


def basis_limit(count: int, block: int = BLOCK) -> int:
    """The most Lanczos vectors that a window may take before it is cut up."""
    return 4 * count + 16 * block if block < count else 8 * block + 96


def stable_shift(pencil: Pencil, shift: float, play: float) -> tuple[float, Any]:
    """A shift within `play` of the given one that is clear of resonances, and the pencil factored there."""
    best = shift, pencil.shifted(shift)
    for move in (0.61, -0.83, -0.37):
        if best[1].growth < _GROWTH:
            break
        if (tried := pencil.shifted(shift + move * play)).growth < best[1].growth:
            best = shift + move * play, tried
    return best


def cut_near(pencil: Pencil, shift: float, play: float) -> Cut:
    """A count that can be trusted, at a shift within `play` of the given one."""
    shift, factored = stable_shift(pencil, shift, play)
    return Cut(shift, factored.below)


def solve_window(
    pencil: Pencil, low: Cut, high: Cut, seed: Any, needed: float = np.inf, cluster: bool = False, depth: int = 0
) -> Iterator[Pairs]:
    """The eigenpairs between two cuts, ascending. Any that cannot be found are left out.

    Those with indices above `needed` are converged only as far as it takes to tell them from the others.

    A window that Lanczos does not finish is cut up: around a cluster that fills the block, or else in half.
    """
    count = high.below - low.below
    if count <= 0 or low.below >= needed or depth > _DEPTH:
        return
    while True:
        checkpoint()
        width = high.shift - low.shift
        part = 1 if cluster else max(min((needed - low.below + 1) / count, 1), _LEAST_PART)
        centre = low.shift + width * part * (0.4937 if low.below or cluster else _FOOT_SHIFT)
        shift, factored = stable_shift(pencil, centre, 0.1 * width / (1 if cluster else count**0.5))
        middle = Cut(shift, factored.below)
        if cluster or low.below < middle.below < high.below or width < 2 * (count + 2) * pencil.spacing:
            break
        if width < 1e-6 * abs(shift):
            break
        low, high = (middle, high) if middle.below <= low.below else (low, middle)

    found, groups = _iterate(pencil, factored, (low, middle, high), count if cluster else BLOCK, seed, needed)
    del factored
    if found is not None:
        yield found
        return
    margin = 2e-3 * width
    ends = [(centre - margin, centre + 2 * margin) for centre in groups]
    shifts = [s for pair in ends for s in pair if low.shift + margin / 4 < s < high.shift - margin / 4]
    cuts = [low, *([cut_near(pencil, s, margin / 8) for s in shifts] or [middle]), high]
    for left, right in pairwise(cuts):
        tight = any(left.shift < centre < right.shift for centre in groups)
        yield from solve_window(pencil, left, right, seed, needed, tight, depth + 1)


def _iterate(
    pencil: Pencil, factored: Any, cuts: tuple[Cut, Cut, Cut], block: int, seed: Any, needed: float
) -> tuple[Pairs | None, list[float]]:
    """Shift-invert Lanczos until the counts are met; failing that, the places of clusters larger than the block."""
    low, (shift, below), high = cuts
    count, width = high.below - low.below, high.shift - low.shift
    block = min(max(block, BLOCK), pencil.size)
    limit, size = basis_limit(count, block), pencil.size
    rng = np.random.default_rng([*np.atleast_1d(seed), low.below])

    lanczos = factored.lanczos(block, limit, rng)
    # The most negative Ritz values belong to the eigenvalues below the shift, and the most positive to those above.
    under = int(np.clip(below - low.below, 0, count))
    wanted = np.concatenate([np.arange(under)[::-1], -1 - np.arange(count - under)])
    indices = low.below + 1 + np.arange(count)
    # On a mesh of very low order, the error of an eigenfunction is far above even the looser bound.
    allowed = np.where(indices > needed, 1e-5, 100 * _RESIDUAL if pencil.space.is_crude else _RESIDUAL)
    # The slowest to converge are the first eigenvalue, the last that is needed, and the last of all.
    top = float(np.interp(needed, (low.below, below, high.below), (low.shift, shift, high.shift)))
    ends = list(dict.fromkeys([(top, allowed[0]), (low.shift, allowed[0]), (high.shift, allowed[-1])]))
    # A first look, which costs little, finds the clusters that are larger than the block.
    looked, patience = count < 3 * block, _USUAL_EACH * count + 12 * block
    due: float = block if count <= block else 8 * block if looked else 6 * block
    while True:
        checkpoint()
        lanczos.step()
        last = (dimension := lanczos.dimension) >= min(limit, size)
        if dimension < due and not last:
            continue
        if looked and not last and (_STEP_OVER_RITZ * size) ** 0.5 < dimension < patience:
            excesses = (lanczos.residual_near(1 / (end - shift)) / bound for end, bound in ends if end != shift)
            if excess := next((excess for excess in excesses if excess > _PROMISING), 0):
                due = dimension + block * np.log10(excess / _PROMISING) / _FASTEST
                continue
        theta, coefficients, residuals = lanczos.ritz()
        values = shift + 1 / theta
        inside = abs(values - (low.shift + high.shift) / 2) < width * (0.5 + 1e-9)
        if len(theta) >= count and (inside[wanted] & (residuals[wanted] < allowed)).all():
            return Pairs(
                values[wanted], indices, lanczos, coefficients[:, wanted], residuals[wanted], cuts, factored.growth
            ), []
        groups = _clusters(np.sort(values[inside]), block, width) if block < count else []
        if groups or last:
            return None, groups
        excess = 1 / _RESIDUAL
        if len(theta) >= count:
            slowest = (ratios := residuals[wanted] / allowed).argmax()
            excess = ratios[slowest]
            ends = [(values[wanted[slowest]], allowed[slowest])] if inside[wanted].all() else ends
        least = _LEAST_EACH * count if dimension > 12 * block else min(_LEAST_EACH * count, 16 * block)
        due = max(dimension + block * np.log10(max(excess, 1)) / _FASTEST, least) if block < count else 0
        looked = True


def _clusters(values: np.ndarray, block: int, width: float) -> list[float]:
    """Well separated places where `block` of the ascending values nearly coincide."""
    places: list[float] = []
    for first, last in zip(values, values[block - 1 :]):
        if last - first < 1e-4 * width and (not places or first > places[-1] + 1e-2 * width):
            places.append(float(first + last) / 2)
    return places

"""Where the boundary must be cut so that the nodes of a mesh see the data on it."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.polynomial import chebyshev

from ..kernels import Array
from ..kernels.chebyshev import chebyshev_points

# From boundary sides (k,) and ranges (k, 2) of their parameter, the data (m, k, NODES) at the ranges' Chebyshev points.
Sample = Callable[[Array, Array], Array]

NODES = 9
_RANGES = 4096  # The whole boundary is looked at in so many ranges, with at least `_LEAST` on each side.
_LEAST = 4
_NOISE = 1e-11  # A step below this part of the data's size is rounding.
_STEEP = 4  # A step between samples may be a jump if it is this many times as steep as one beside it.
_ZOOMS = 11  # Each narrows a step at least five times. That of a jump keeps its height, and that of smooth data cannot.
_DEGREE, _HELD = 8, 0.02  # A mesh sees smooth data if a polynomial of that degree holds all but this part of them.
_FEWEST = 32  # A stretch with fewer samples is not halved.
_MOST_CUTS = 200  # Data that ask for more are rough everywhere, so that no mesh fails to notice.


def breaks(sample: Sample, ends: Array, lengths: Array, size: float) -> tuple[Array, Array]:
    """The sides and parameters of the data's jumps, and of cuts that close in on narrow bumps.

    Each side, of the given length, is searched between its `ends` (sides, 2). `size` is the data's scale elsewhere.
    """
    counts = np.ceil(_RANGES * lengths / lengths.sum()).clip(_LEAST).astype(np.int64)
    sides = np.repeat(np.arange(len(ends)), counts)
    places = np.arange(len(sides)) - np.repeat(np.cumsum(counts) - counts, counts)
    ranges = ends[sides, :1] + np.diff(ends)[sides] * (places[:, None] + np.arange(2)) / counts[sides, None]
    values = sample(sides, ranges)
    noise = _NOISE * np.maximum(abs(values).max(axis=(1, 2), keepdims=True), size)
    scales = abs(values - values[:, :1, :1]).max(axis=(1, 2), keepdims=True)
    kept, at = (scales > noise).ravel(), _nodes(ranges)
    if not kept.any():
        return np.empty(0, np.int64), np.empty(0)

    def scaled(sides: Array, ranges: Array) -> Array:
        return sample(sides, ranges)[kept] / scales[kept]

    values = values[kept] / scales[kept]
    cuts = list(zip(*_jumps(scaled, sides, at, values, (noise[kept] / scales[kept]).max())))
    for side, rows in enumerate(np.split(np.arange(len(sides)), np.cumsum(counts)[:-1])):
        x, g = at[rows, 1:].ravel(), values[:, rows, 1:].reshape(len(values), -1)
        if abs(g - g[:, :1]).max() > _HELD and len(cuts) <= _MOST_CUTS:
            jumps = np.searchsorted(x, sorted(place for owner, place in cuts if owner == side))
            for part in np.split(np.arange(len(x)), jumps):
                cuts += [(side, place) for place in _halvings(x[part][1:-1], g[:, part][:, 1:-1])]
    found = np.array(cuts if len(cuts) <= _MOST_CUTS else []).reshape(-1, 2)
    return found[:, 0].astype(np.int64), found[:, 1]


def _nodes(ranges: Array) -> Array:
    return ranges[:, :1] + np.diff(ranges) * (chebyshev_points(NODES) + 1) / 2


def _jumps(sample: Sample, sides: Array, at: Array, values: Array, noise: float) -> tuple[Array, Array]:
    """The sides and parameters of the steps that stand out from a neighbour, and stay high when seen from near."""
    steps = abs(np.diff(values)).max(axis=0)
    slopes = np.pad(steps / np.diff(at), [(0, 0), (1, 1)], constant_values=np.inf)
    rows, k = np.nonzero((steps > noise) & (slopes[:, 1:-1] > _STEEP * np.minimum(slopes[:, :-2], slopes[:, 2:])))
    sides, ranges, heights = sides[rows], np.c_[at[rows, k], at[rows, k + 1]], steps[rows, k]
    for _ in range(_ZOOMS):
        if not len(sides):
            break
        steps = abs(np.diff(sample(sides, ranges))).max(axis=0)
        rows = np.flatnonzero(steps.max(axis=1) > heights / 2)
        k, at = steps[rows].argmax(axis=1), _nodes(ranges)
        sides, ranges, heights = sides[rows], np.c_[at[rows, k], at[rows, k + 1]], heights[rows]
    return sides, ranges.mean(axis=1)


def _halvings(x: Array, g: Array) -> Iterator[float]:
    """The places at which to halve a stretch with the samples g, until a polynomial holds them on each part."""
    if len(x) >= _FEWEST:
        V = chebyshev.chebvander(2 * (x - x[0]) / (x[-1] - x[0]) - 1, _DEGREE)
        if abs(V @ np.linalg.lstsq(V, g.T)[0] - g.T).max() > _HELD:
            yield x[half := len(x) // 2]
            yield from _halvings(x[:half], g[:, :half])
            yield from _halvings(x[half:], g[:, half:])

"""The extrema of piecewise polynomials, wherever they lie between the nodes."""

import numpy as np

from . import Array
from .chebyshev import chebyshev_points, resample
from .descent import descend

# On a Chebyshev grid three times finer than its own, Bernstein's inequality keeps a polynomial's peak within this
# fraction of its range above the nearest sample. A sum of squares has twice the degree, and gets twice the grid.
_OVERSAMPLING = 3
_HIDDEN = 0.4
_BLOCK = 2**20


def peak(values: Array, squares: bool = False) -> tuple[float, int, Array]:
    """The maximum of the sum of real polynomials (components, patches, n, n), or of their squares.

    Returns it with the patch and the two parameters where it is taken.
    """
    patches, n = values.shape[1:3]
    m = _OVERSAMPLING * (1 + squares) * (n - 1) + 1
    x, block = chebyshev_points(m), max(_BLOCK // m**2, 1)
    best = -np.inf, 0, np.zeros(2)
    for first in range(0, patches, block):
        part = values[:, first : first + block]
        grid = (resample(part, m) ** (1 + squares)).sum(axis=0)
        p, i, j = np.unravel_index(grid.argmax(), grid.shape)
        if grid[p, i, j] > best[0]:
            best = float(grid[p, i, j]), first + int(p), x[[i, j]]
        p, i, j = _summits(grid, best[0] + 4e-16 * abs(best[0]))
        if len(p):
            offsets = np.zeros((len(p), len(part)))
            found, minima = descend(-part, p, np.stack([x[i], x[j]], axis=1), -float(squares), offsets)
            if -minima[k := minima.argmin()] > best[0]:
                best = -float(minima[k]), first + int(p[k]), found[k]
    return best


def largest_length(values: Array) -> float:
    """The maximum of the Euclidean length of real or complex polynomials (components, patches, n, n)."""
    parts = np.concatenate([values.real, values.imag]) if np.iscomplexobj(values) else values
    if len(parts) == 1:
        return max(peak(parts)[0], peak(-parts)[0])
    return float(np.sqrt(peak(parts, squares=True)[0]))


def _summits(grid: Array, level: float) -> tuple[Array, Array, Array]:
    """The samples that no neighbour exceeds, and near which the polynomial may rise above the level."""
    high = grid + _HIDDEN * np.ptp(grid, axis=(1, 2), keepdims=True) > level
    high[:, 1:] &= grid[:, 1:] >= grid[:, :-1]
    high[:, :-1] &= grid[:, :-1] >= grid[:, 1:]
    high[:, :, 1:] &= grid[:, :, 1:] >= grid[:, :, :-1]
    high[:, :, :-1] &= grid[:, :, :-1] >= grid[:, :, 1:]
    p, i, j = np.nonzero(high)
    return p, i, j

"""How well a mesh resolves nodal values, read from their last Chebyshev coefficients."""

from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from . import Array, frozen
from .chebyshev import along_s, along_t, chebyshev_points, to_lobatto

_SHOWS_DECAY = 6  # Below this order, the last coefficients of a smooth function need not be small.
_ROUGH = 1e-2  # A jump inside a patch leaves coefficients above this fraction of itself, at the usual orders.


@cache
def last_rows(n: int) -> Array:
    """From n values to their last two coefficients, since symmetry may hide one; to the last alone below order 4."""
    return frozen(np.linalg.inv(chebvander(chebyshev_points(n), n - 1))[-1 - (n > 4) :])


def tails(values: Array) -> Array:
    """For values (..., patches, n, n), the size of the terms of highest degree on each patch."""
    rows = last_rows(values.shape[-1])
    return np.maximum(*(abs(along(rows, values)).max(axis=(-2, -1)) for along in (along_s, along_t)))


def rough_patches(values: Array) -> Array:
    """For a coefficient (patches, n, n), whether its polynomial on each patch swings far between the nodes.

    That is so if it jumps inside the patch, or is so steep that the polynomial heads for a zero that the values lack.
    """
    rough = (tails(values) > _ROUGH * abs(values).max()) & (values.shape[-1] > _SHOWS_DECAY)
    for sign in 1, -1:
        least = (sign * values.real).min(axis=(1, 2))
        if (least > 0).any():
            rough |= (least > 0) & ((sign * to_lobatto(values.real)).min(axis=(1, 2)) < least / 2)
    return rough

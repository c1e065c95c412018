"""A cosine that vectorizes. The C library's does not, and would take most of the time of a sum of plane waves."""

from math import factorial, pi

import numpy as np

from . import Array
from .compiling import compiled

# The Taylor series of sin(pi r) / r in r², from the highest term down: exact to rounding for |r| <= 1/2.
_SINE = np.array([(-1) ** k * pi ** (2 * k + 1) / factorial(2 * k + 1) for k in range(10, -1, -1)])


@compiled(fastmath={"contract"})
def cosine_of_turns(turns: Array) -> None:
    """Replace each entry x of a flat array by cos(2 pi x)."""
    for i in range(len(turns)):
        r, series = turns[i] - np.rint(turns[i]), 0.0
        for k in range(len(_SINE)):
            series = series * (r * r) + _SINE[k]
        turns[i] = 1 - 2 * (r * series) ** 2

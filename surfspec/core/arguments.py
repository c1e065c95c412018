"""Checks of the arguments that the algorithms share."""

from numbers import Integral, Real
from typing import Any

import numpy as np


def positive_integer(value: Any, name: str, least: int = 1) -> int:
    """The value as an int, or an error that says which are allowed."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def real_interval(ends: Any) -> tuple[float, float]:
    """Two real numbers in order."""
    pair = tuple(ends) if np.iterable(ends) else ()
    if len(pair) != 2 or not all(isinstance(end, Real) for end in pair) or not pair[0] <= pair[1]:
        raise ValueError(f"An interval is two real numbers a <= b, not {ends!r}.")
    return float(pair[0]), float(pair[1])

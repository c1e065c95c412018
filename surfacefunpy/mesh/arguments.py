"""Checks of the numbers that users pass."""

from numbers import Integral

import numpy as np


def whole_number(value: object, name: str, least: int, most: float = np.inf) -> int:
    """The value as an int, or an error that says which are allowed."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"of at least {least}" if most == np.inf else f"from {least} to {most}"
        raise ValueError(f"{name} must be a whole number {span}, not {value!r}.")
    return int(value)

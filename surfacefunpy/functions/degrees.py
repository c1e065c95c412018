"""Which functions are known to be polynomials on the patches, and of what degree."""

from numbers import Number
from typing import Any

import numpy as np

from .nodal import _apply, _apply_in
from .sampling import nodal_values
from .scalar import SurfaceFun, _coordinate

_DEGREE_KEEPING = np.add, np.subtract, np.negative, np.positive, np.conjugate, np.real, np.imag


def polynomial_degree(f: SurfaceFun, of_coordinates: int | None, of_values: int) -> int | None:
    """The degree of f, given that of x, y and z and that of plain nodal values. None stands for no polynomial.

    A function with no recipe is the polynomial through its values. One with a recipe is a polynomial if it was made
    from the coordinates by sums, products and whole powers. A callable cannot be looked into.
    """
    if f._recipe is None:
        return of_values
    known: dict[Any, int] = {}
    for step in f._recipe.steps:
        if step.rule is _coordinate:
            degree = of_coordinates
        elif step.rule in (_apply, _apply_in):
            degree = _combined(step.arguments[0], step.arguments[1:], known)
        else:
            degree = 0 if step.rule is nodal_values else None
        if degree is None:
            return None
        known[step] = degree
    return degree


def _combined(function: Any, operands: tuple[Any, ...], known: dict[Any, int]) -> int | None:
    degrees = [0 if isinstance(a, Number | np.ndarray) else known.get(a) for a in operands]
    if len(whole := [d for d in degrees if d is not None]) < len(degrees):
        return None
    if function in _DEGREE_KEEPING or not any(whole) or (function is np.divide and not whole[1]):
        return max(whole, default=0)
    if function is np.multiply:
        return sum(whole)
    exponent = 2 if function is np.square else operands[1] if function is np.power else None
    return whole[0] * int(exponent) if isinstance(exponent, int | float) and abs(exponent) // 1 == exponent else None

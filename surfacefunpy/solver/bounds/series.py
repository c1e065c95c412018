"""Polynomials on the square [-1, 1]², held as Chebyshev coefficients (..., n, n), and proved bounds on them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ...kernels import Array
from ...kernels.chebyshev import along_both, chebyshev_points, coefficients
from ...runtime import checkpoint

EPS = float(np.finfo(float).eps)
_HEAD, _GRID = 6, 24  # The terms up to this degree are bounded on a grid with so many intervals.
_CHUNK = 2**19  # Values of one field that are in memory at once.


def degree(series: Array) -> int:
    return series.shape[-1] - 1


def at(series: Array, x: Array) -> Array:
    """The values on the grid x by x."""
    return along_both(chebyshev.chebvander(x, degree(series)), series)


def on_grid(series: Array, exact_to: int) -> Array:
    """The values at enough Chebyshev points to determine a polynomial of the degree `exact_to`."""
    return at(series, chebyshev_points(max(exact_to, 1) + 1))


def padded(series: Array, to: int) -> Array:
    return np.pad(series, [(0, 0)] * (series.ndim - 2) + [(0, to - degree(series))] * 2)


def plus(first: Array, second: Array) -> Array:
    most = max(degree(first), degree(second))
    return padded(first, most) + padded(second, most)


def norm(series: Array) -> Array:
    """A bound on the size of each polynomial, since no Chebyshev polynomial exceeds 1."""
    return abs(series).sum(axis=(-2, -1))


def trimmed(series: Array) -> Array:
    """The same polynomials, without the degrees that none of them has."""
    used = np.asarray(series.reshape(-1, *series.shape[-2:]).any(axis=0))
    n = 1 + np.flatnonzero(used.any(axis=0) | used.any(axis=1)).max(initial=0)
    return series[..., :n, :n]


def chopped(series: Array, level: Array | float = 0.0) -> Array:
    """Each polynomial without its last degrees, as far as their coefficients are below its `level` or are rounding."""
    sizes, k = abs(series), np.arange(series.shape[-1])
    large = sizes > np.maximum(level, 2 * EPS * sizes.max(axis=(-2, -1)))[..., None, None]
    last = ((large.any(axis=-1) | large.any(axis=-2)) * k).max(axis=-1)
    return trimmed(series * (np.maximum.outer(k, k) <= last[..., None, None]))


def product(*factors: Array) -> Array:
    """The product, whose leading axes broadcast."""
    numbers, others = ([f for f in factors if bool(degree(f)) == varies] for varies in (False, True))
    if len(others) > 1:
        total = sum(map(degree, others))
        values = on_grid(others[0], total)
        for factor in others[1:]:
            values = values * on_grid(factor, total)
        others = [chopped(coefficients(values))]
    result, *rest = others + numbers
    for number in rest:
        result = result * number
    return result


def _head(series: Array) -> tuple[Array, float, Array]:
    """The low terms on a grid, the most by which their size exceeds that on the grid, and a bound on the others.

    A polynomial of degree d in cos θ is at least its largest size times cos(d φ), at the angle φ from where it has
    that size. A point of the grid is within π / (2 _GRID), in each of the two parameters.
    """
    head = series[..., : _HEAD + 1, : _HEAD + 1]
    if degree(series) <= 1:  # The extremes are at the corners.
        return on_grid(head, 1), 1.0, np.zeros(series.shape[:-2])
    return on_grid(head, _GRID), np.cos(np.pi * degree(head) / (2 * _GRID)) ** -2, norm(series) - norm(head)


def _widened(least: Array, most: Array, factor: float, rest: Array) -> tuple[Array, Array]:
    low, high = least.min(axis=(-2, -1)), most.max(axis=(-2, -1))
    margin = (factor - 1) * (high - low) / 2 + rest
    return low - margin, high + margin


def extent(series: Array) -> tuple[Array, Array]:
    """Numbers below and above all the values of each polynomial."""
    values, factor, rest = _head(series)
    return _widened(values, values, factor, rest)


def greatest_eigenvalue(matrix: Array) -> Array:
    """A bound for [[E, F], [F, G]], given as (3, ...). Its quadratic form in any one direction is a polynomial."""
    (E, F, G), factor, rest = _head(matrix)
    mean, spread = (E + G) / 2, np.hypot((E - G) / 2, F)
    return _widened(mean - spread, mean + spread, factor, np.maximum(rest[0], rest[2]) + rest[1])[1]


def power(series: Array, exponent: float, most: int, goal: float) -> Array:
    """A polynomial of degree at most `most` near a power of each of the series. Nothing is proved of it."""
    values = on_grid(series, most if degree(series) else 1)
    values = np.where((values > 0).all(axis=(-2, -1), keepdims=True), values, 1) ** exponent
    return chopped(coefficients(values), goal * values.min(axis=(-2, -1)))


def defect(*factors: Array) -> Array:
    """A bound on how far the product of the factors is from 1."""
    return norm(plus(product(*factors), -np.ones((1, 1))))


def in_chunks(make: Callable[[Array], Any], cells: Array, points: int) -> list[Array]:
    """The arrays that `make` gives for a few cells at a time, joined along their first axis. Series are padded."""
    parts, step = [], max(_CHUNK // points, 1)
    for start in range(0, len(cells), step):
        checkpoint()
        parts.append(make(cells[start : start + step]))
    if len(parts) == 1:
        return list(parts[0])
    return [
        np.concatenate(arrays if arrays[0].ndim < 3 else [padded(a, max(map(degree, arrays))) for a in arrays])
        for arrays in zip(*parts)
    ]

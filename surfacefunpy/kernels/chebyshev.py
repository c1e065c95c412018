"""Nodes on [-1, 1], and the matrices that interpolate and differentiate on them.

Functions live at Chebyshev points; integrals are taken at as many Gauss-Lobatto points.
"""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from . import Array, frozen

_BLOCK = 2**15


@cache
def chebyshev_points(n: int) -> Array:
    """The n second-kind Chebyshev points, ascending."""
    return frozen(np.sin(np.pi * np.arange(1 - n, n, 2) / (2 * n - 2)))


@cache
def first_kind_points(n: int) -> Array:
    """The n first-kind Chebyshev points, ascending."""
    return frozen(np.sin(np.pi * np.arange(1 - n, n, 2) / (2 * n)))


@cache
def lobatto_rule(n: int) -> tuple[Array, Array]:
    """The n Gauss-Lobatto points and weights, exact to degree 2n - 3."""
    x = chebyshev_points(n).copy()
    for _ in range(30):
        P = legendre.legvander(x, n - 1)
        step = (x * P[:, -1] - P[:, -2]) / (n * P[:, -1])
        x -= step
        if abs(step).max() < 2e-16:
            break
    x = (x - x[::-1]) / 2
    return frozen(x), frozen(2 / (n * (n - 1) * legendre.legvander(x, n - 1)[:, -1] ** 2))


def barycentric_weights(nodes: Array) -> Array:
    """The weights of the barycentric interpolation formula on any distinct nodes."""
    gaps = 2 * (nodes[:, None] - nodes)
    np.fill_diagonal(gaps, 1)
    return 1 / gaps.prod(axis=1)


def interpolation_matrix(nodes: Array, targets: Array) -> Array:
    """The matrix that takes values at `nodes` to their polynomial's values at `targets`."""
    gaps = np.asarray(targets, dtype=float)[..., None] - nodes
    hits = abs(gaps) < 1e-100
    terms = barycentric_weights(nodes) / np.where(hits, 1, gaps)
    terms = np.where(hits.any(axis=-1, keepdims=True), hits, terms)
    return terms / terms.sum(axis=-1, keepdims=True)


def differentiation_matrix(nodes: Array) -> Array:
    """The matrix that takes values at `nodes` to their polynomial's derivative there."""
    weights = barycentric_weights(nodes)
    D = weights / weights[:, None] / (nodes[:, None] - nodes + np.eye(len(nodes)))
    np.fill_diagonal(D, 0)
    np.fill_diagonal(D, -D.sum(axis=1))
    return D


@cache
def chebyshev_derivative(n: int) -> Array:
    """The differentiation matrix on n Chebyshev points."""
    return frozen(differentiation_matrix(chebyshev_points(n)))


@cache
def lobatto_derivative(n: int) -> Array:
    """The differentiation matrix on n Gauss-Lobatto points."""
    return frozen(differentiation_matrix(lobatto_rule(n)[0]))


@cache
def _change_of_nodes(n: int) -> tuple[Array, Array]:
    x, y = chebyshev_points(n), lobatto_rule(n)[0]
    return interpolation_matrix(x, y), interpolation_matrix(y, x)


def along_s(A: Array, values: Array) -> Array:
    """A applied along the first parameter of values of shape (..., n, n)."""
    n = values.shape[-1]
    if n <= 6:  # One product with a Kronecker matrix beats a great many tiny ones.
        flat = values.reshape(-1, A.shape[1] * n) @ np.kron(A, np.eye(n)).T
        return flat.reshape(*values.shape[:-2], len(A), n)
    return A @ values


def along_t(A: Array, values: Array) -> Array:
    """A applied along the second parameter of values of shape (..., n, n)."""
    return (values.reshape(-1, values.shape[-1]) @ A.T).reshape(*values.shape[:-1], len(A))


def along_both(A: Array, values: Array) -> Array:
    """A applied along both parameters of values of shape (..., n, n)."""
    if values.size <= 2 * _BLOCK:
        return along_t(A, along_s(A, values))
    # Block by block, the intermediate stays in the cache and takes no fresh memory.
    (m, n), stack = A.shape, values.reshape(-1, *values.shape[-2:])
    out, step = np.empty((len(stack), m, m), np.result_type(A, values)), max(_BLOCK // n**2, 1)
    whole = np.kron(A, A).T if n <= 6 else None
    for first in range(0, len(stack), step):
        block, into = stack[first : first + step], out[first : first + step]
        if whole is None:
            np.matmul((A @ block).reshape(-1, n), A.T, out=into.reshape(-1, m))
        else:
            np.matmul(block.reshape(-1, n * n), whole, out=into.reshape(-1, m * m))
    return out.reshape(*values.shape[:-2], m, m)


def to_lobatto(values: Array) -> Array:
    """Values (..., n, n) at Chebyshev points, taken to Gauss-Lobatto points. For n <= 3 this is the same array."""
    n = values.shape[-1]
    return values if n <= 3 else along_both(_change_of_nodes(n)[0], values)


def from_lobatto(values: Array) -> Array:
    """The inverse of `to_lobatto`."""
    n = values.shape[-1]
    return values if n <= 3 else along_both(_change_of_nodes(n)[1], values)


def resample(values: Array, n: int) -> Array:
    """Values (..., m, m) at Chebyshev points, taken to n x n Chebyshev points."""
    return along_both(interpolation_matrix(chebyshev_points(values.shape[-1]), chebyshev_points(n)), values)


def coefficients(values: Array) -> Array:
    """The tensor Chebyshev coefficients of values (..., n, n) at Chebyshev points."""
    n = values.shape[-1]
    return along_both(np.linalg.inv(chebyshev.chebvander(chebyshev_points(n), n - 1)), values)

"""Kernels for points that lie anywhere in their patches."""

import numpy as np

from . import Array
from .chebyshev import barycentric_weights, chebyshev_points, interpolation_matrix
from .compiling import compiled


def evaluate(values: Array, patch: Array, s: Array, t: Array) -> Array:
    """The polynomials with Chebyshev values (..., patches, n, n) at the sites (patch, s, t), which broadcast."""
    patch, s, t = np.broadcast_arrays(patch, s, t)
    if np.iscomplexobj(values):
        return evaluate(values.real, patch, s, t) + 1j * evaluate(values.imag, patch, s, t)
    nodes = chebyshev_points(values.shape[-1])
    stack = plain(values, float).reshape(-1, *values.shape[-3:])
    out = np.empty((len(stack), patch.size))
    sites = plain(patch, np.int64).ravel(), plain(s, float).ravel(), plain(t, float).ravel()
    _evaluate(stack, nodes, barycentric_weights(nodes), *sites, out)
    return out.reshape(values.shape[:-3] + patch.shape)


def evaluate_on_grids(values: Array, patch: Array, s: Array, t: Array) -> Array:
    """As `evaluate`, on the tensor grids s[k] x t[k] of the patches patch[k], at a fraction of the cost."""
    nodes = chebyshev_points(values.shape[-1])
    return interpolation_matrix(nodes, s) @ values[..., patch, :, :] @ interpolation_matrix(nodes, t).mT


def plain(array: Array, dtype: type) -> Array:
    """A contiguous, writeable array, so that Numba compiles one signature."""
    return np.require(array, dtype, ["C", "W"])


@compiled()
def _cardinals(nodes: Array, weights: Array, x: float, out: Array) -> None:
    total = 0.0
    for i in range(len(nodes)):
        gap = x - nodes[i]
        out[i] = weights[i] / (gap if abs(gap) > 1e-100 else 1e-100)
        total += out[i]
    for i in range(len(nodes)):
        out[i] /= total


@compiled(fastmath={"reassoc", "contract"})
def _evaluate(values: Array, nodes: Array, weights: Array, patch: Array, s: Array, t: Array, out: Array) -> None:
    n = len(nodes)
    a, b = np.empty(n), np.empty(n)
    for k in range(len(patch)):
        _cardinals(nodes, weights, s[k], a)
        _cardinals(nodes, weights, t[k], b)
        for column in range(len(values)):
            block, total = values[column, patch[k]], 0.0
            for i in range(n):
                row = 0.0
                for j in range(n):
                    row += block[i, j] * b[j]
                total += a[i] * row
            out[column, k] = total

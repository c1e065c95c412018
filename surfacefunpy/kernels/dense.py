"""Products and lengths of dense blocks, without needless copies or overflow."""

import numpy as np

from ..runtime import serial_blas
from . import Array


def product(A: Array, B: Array) -> Array:
    """A @ B, without making a complex copy of a large real factor."""
    with serial_blas(2 * A.size * B.size / max(len(B), 1)):
        if np.iscomplexobj(A) == np.iscomplexobj(B) or (A.size > B.size) == np.iscomplexobj(A):
            return A @ B
        out = np.empty(A.shape[:-1] + B.shape[1:], complex)
        if np.iscomplexobj(A):
            out.real, out.imag = A.real.copy() @ B, A.imag.copy() @ B
        else:
            out.real, out.imag = A @ B.real.copy(), A @ B.imag.copy()
    return out


def cross(u: Array, v: Array) -> Array:
    """The cross product along the first axis, with none of the copies that NumPy's makes."""
    return np.array([u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]])


def lengths(vectors: Array) -> Array:
    """The Euclidean length of each row of a matrix, safe from overflow and underflow."""
    parts = np.ascontiguousarray(vectors).view(float)
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        found = np.sqrt(np.vecdot(parts, parts))
        if (extreme := (found < 1e-140) | (found > 1e140)).any():
            scale = abs(parts[extreme]).max(axis=1, initial=1e-300).clip(max=1e300)
            found[extreme] = scale * np.linalg.norm(parts[extreme] / scale[:, None], axis=1)
    return found

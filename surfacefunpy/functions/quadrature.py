"""Integrals, inner products and norms: by the Gauss-Lobatto rule, or by the mass matrix of triangle elements."""

from numbers import Real
from typing import Any

import numpy as np

from ..kernels import Array
from ..kernels.chebyshev import (
    along_both,
    chebyshev_points,
    from_lobatto,
    interpolation_matrix,
    lobatto_rule,
    to_lobatto,
)
from ..kernels.extrema import largest_length
from ..mesh.surface import SurfaceMesh
from ..runtime import parallel_map, serial_blas

_COLUMNS = 32  # The mass matrix of triangle elements meets this many functions at a time, to bound the memory.


def rows(values: Array) -> Array:
    """Nodal values (..., patches, n, n) with the nodes along one axis. Compact coefficients are so already."""
    if values.ndim < 3:
        return values
    return values.reshape(*values.shape[:-3], values.shape[-3] * values.shape[-2] * values.shape[-1])


def weighted(mesh: SurfaceMesh, values: Array) -> Array:
    """A new array (..., nodes) whose Euclidean inner products are those of the functions in L2."""
    return rows(_scaled(to_lobatto(values), np.sqrt(mesh.weights), values))


def unweighted(mesh: SurfaceMesh, vectors: Array) -> Array:
    """The inverse of `weighted`. It overwrites its argument."""
    values = vectors.reshape(*vectors.shape[:-1], *mesh.nodal_shape)
    values *= 1 / np.sqrt(mesh.weights)
    return from_lobatto(values)


def integrals(mesh: SurfaceMesh, values: Array) -> Array:
    """The integral of each function."""
    if mesh.is_compact(values):
        return values @ mesh.shape_integrals
    return rows(values) @ rows(along_both(_to_lobatto_matrix(mesh).T, mesh.weights))


def gram(mesh: SurfaceMesh, left: Array, right: Array) -> Array:
    """The inner products of two stacks of functions, conjugating the left ones."""
    if mesh.is_compact(left) and (len(right) <= len(left) or not mesh.is_compact(right)):
        parts = parallel_map(lambda k: product(left, mesh.loads(right[k]).conj()).conj(), _batches(right))
        products = np.hstack(list(parts))
        return (products + products.conj().T) / 2 if left is right else products
    if mesh.is_compact(right):
        return gram(mesh, right, left).conj().T
    if left is right and not np.iscomplexobj(left):
        vectors = weighted(mesh, left)
        return product(vectors, vectors.T)
    if len(left) > len(right):
        return gram(mesh, right, left).conj().T
    # The whole mass matrix goes onto the smaller stack, and the larger is read once, as it stands.
    dual = rows(along_both(_to_lobatto_matrix(mesh).T, _scaled(to_lobatto(left), mesh.weights, left)))
    if np.iscomplexobj(dual):
        np.conjugate(dual, out=dual)
    products = product(dual, rows(right).T)
    return (products + products.conj().T) / 2 if left is right else products


def _batches(stack: Array) -> list[slice]:
    return [slice(start, start + _COLUMNS) for start in range(0, max(len(stack), 1), _COLUMNS)]


def norms(mesh: SurfaceMesh, stack: Array) -> Array:
    """The L2 norm of each function."""
    if not mesh.is_compact(stack):
        return lengths(weighted(mesh, stack))

    def some(k: slice) -> Array:
        sizes = lengths(stack[k])
        with np.errstate(invalid="ignore"):
            unit = stack[k] / sizes.clip(1e-300)[:, None]
        return sizes * np.sqrt(np.einsum("jk,kj->j", unit.conj(), mesh.loads(unit)).real)

    return np.concatenate(list(parallel_map(some, _batches(stack))))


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


def lengths(vectors: Array) -> Array:
    """The Euclidean length of each row of a matrix, safe from overflow and underflow."""
    parts = np.ascontiguousarray(vectors).view(float)
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        found = np.sqrt(np.vecdot(parts, parts))
        if (extreme := (found < 1e-140) | (found > 1e140)).any():
            scale = abs(parts[extreme]).max(axis=1, initial=1e-300).clip(max=1e300)
            found[extreme] = scale * np.linalg.norm(parts[extreme] / scale[:, None], axis=1)
    return found


def norm(mesh: SurfaceMesh, values: Array, p: Any = 2) -> float:
    """The Lp norm of the pointwise length of a stack of functions."""
    if isinstance(p, str) and p == "inf":
        p = np.inf
    if not isinstance(p, Real) or not float(p) >= 1:
        raise ValueError(f"p must be a number of at least 1, or np.inf, not {p!r}.")
    if p == 2:
        return float(lengths(norms(mesh, values)[None])[0])
    values = mesh.nodal(values)
    if not 0 < (scale := float(abs(values).max())) < np.inf:
        return scale
    if p == np.inf:
        return scale * largest_length(values / scale)
    # |f|^p has a higher degree than f, or a kink where f changes sign, so it gets a finer rule.
    n, (x, w) = mesh.order + 1, np.polynomial.legendre.leggauss(3 * mesh.order + 3)
    finer = interpolation_matrix(lobatto_rule(n)[0], x)
    size = np.linalg.norm(along_both(finer, to_lobatto(values / scale)), axis=0)
    weights = abs(along_both(finer, mesh.quadrature.jacobian)) * np.outer(w, w)
    return float(scale * size.max() * ((size / size.max()) ** p * weights).sum() ** (1 / p))


def _to_lobatto_matrix(mesh: SurfaceMesh) -> Array:
    return interpolation_matrix(chebyshev_points(mesh.order + 1), lobatto_rule(mesh.order + 1)[0])


def _scaled(array: Array, factor: Array, original: Array) -> Array:
    """array * factor, in place unless the array is the caller's original."""
    return np.multiply(array, factor, out=None if array is original else array)

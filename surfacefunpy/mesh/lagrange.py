"""Lagrange elements on the unit triangle, and the three quadrilateral patches that it is cut into."""

from functools import cache

import numpy as np

from ..kernels import Array, frozen
from ..kernels.chebyshev import chebyshev_points, interpolation_matrix, lobatto_rule
from .polygonal.faces import corner_weights

UNIT = {3: np.array([[0, 0], [1, 0], [0, 1]]), 4: np.array([[0, 0], [1, 0], [1, 1], [0, 1]])}
# A triangle's four children, as numbers among its three corners and then the middles of its three sides.
CHILDREN = frozen(np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [4, 5, 3]]))


def lattice(sides: int, degree: int) -> Array:
    """The whole-number places of an element's nodes: its corners, each side in turn, and then the inside likewise."""
    if degree <= 0:
        return np.zeros((int(degree == 0), 2), np.int64)
    unit = UNIT[sides]
    steps = np.arange(1, degree)[:, None] * (np.roll(unit, -1, axis=0) - unit)[:, None]
    rim = (degree * unit[:, None] + steps).reshape(-1, 2)
    return np.concatenate([degree * unit, rim, 1 + lattice(sides, degree - (3 if sides == 3 else 2))])


def shapes(degree: int, places: Array) -> Array:
    """The shape functions and their two derivatives at places (..., 2), in an array of shape (3, ..., nodes)."""
    i, j = lattice(3, degree).T
    u, v = places[..., :1], places[..., 1:]
    powers = np.array([u**i * v**j, i * u ** abs(i - 1) * v**j, j * u**i * v ** abs(j - 1)])
    return powers @ np.linalg.inv((i[:, None] / degree) ** i * (j[:, None] / degree) ** j)


def patch_places(x: Array) -> Array:
    """Where the tensor grid of the parameters x lies on the three patches, of shape (3, n, n, 2)."""
    ends = np.array([1 - x, 1 + x]) / 2
    return np.einsum("vd,vpab,ai,bj->pijd", UNIT[3], corner_weights(3, True), ends, ends)


@cache
def expansion(degree: int, n: int) -> Array:
    """The shape functions at the n x n Chebyshev points of the three patches, of shape (nodes, 3 n²)."""
    values = shapes(degree, patch_places(chebyshev_points(n)).reshape(-1, 2))[0].T
    return frozen(np.where(abs(values - values.round()) < 1e-14, values.round(), values))


@cache
def rule(n: int) -> tuple[Array, Array]:
    """The places and weights, of sum 1, of the patches' n x n Gauss-Lobatto rules. They are exact to degree 2n - 4."""
    x, w = lobatto_rule(n)
    # Each patch is widest at its corner of the triangle, and its Jacobian falls linearly from there.
    weights = np.tile((np.outer(w, w) * (4 - x[:, None] - x)).ravel(), 3)
    return frozen(patch_places(x).reshape(-1, 2)), frozen(weights / weights.sum())


@cache
def to_rule(m: int, n: int) -> Array:
    """The matrix (3 m², 3 n²) that takes nodal values on the three patches to the places of `rule(n)`."""
    along = interpolation_matrix(chebyshev_points(m), lobatto_rule(n)[0]).T
    return frozen(np.kron(np.eye(3), np.kron(along, along)))


def descendants(levels: int) -> Array:
    """The corners (4**levels, 3, 2) of the triangles that so many splits cut the unit triangle into."""
    corners = UNIT[3][None] * 1.0
    for _ in range(levels):
        six = np.concatenate([corners, (corners + np.roll(corners, -1, axis=1)) / 2], axis=1)
        corners = six[:, CHILDREN].reshape(-1, 3, 2)
    return corners

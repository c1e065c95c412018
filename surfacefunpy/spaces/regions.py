"""The quadrature of the weak form, as linear maps from each cell's own numbers to values and slopes at its points.

A cell is a patch or a triangle. A region is a set of cells that share these maps: the whole surface, or the cells that
have the same one of their sides on the boundary.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..kernels import Array
from ..kernels.chebyshev import (
    along_s,
    along_t,
    chebyshev_points,
    interpolation_matrix,
    lobatto_derivative,
    lobatto_rule,
)
from ..mesh.polygonal.faces import sums

_BATCH = 2**15  # Values at a time, few enough to stay in the cache.


class Table(NamedTuple):
    """A map by its matrices (3, points, numbers): for the value, and for the slope along each parameter."""

    matrices: Array

    def __call__(self, local: Array, part: int) -> Array:
        return local @ self.matrices[part].T

    def transposed(self, values: Array, part: int) -> Array:
        if self.matrices.shape[1] < values.shape[-1]:  # One row stands for all points, as a flat cell's slopes do.
            values = values.sum(axis=-1, keepdims=True)
        return values @ self.matrices[part]


class Tensor(NamedTuple):
    """The same from a patch's n x n Chebyshev points to its Gauss-Lobatto points, by the matrices along one side."""

    value: Array
    slope: Array

    @classmethod
    def of(cls, n: int) -> "Tensor":
        value = interpolation_matrix(chebyshev_points(n), lobatto_rule(n)[0])
        return cls(value, lobatto_derivative(n) @ value)

    def __call__(self, local: Array, part: int) -> Array:
        n, (s, t) = len(self.value), (self.slope if part == k else self.value for k in (1, 2))
        return along_t(t, along_s(s, local.reshape(*local.shape[:-1], n, n))).reshape(local.shape)

    def transposed(self, values: Array, part: int) -> Array:
        return Tensor(self.value.T, self.slope.T)(values, part)

    def at(self, nodes: Array) -> Table:
        """The map to some of the points alone."""
        i, j = np.divmod(nodes, len(self.value))
        pairs = (self.value, self.value), (self.slope, self.value), (self.value, self.slope)
        return Table(np.array([(s[i, :, None] * t[j, None]).reshape(len(nodes), -1) for s, t in pairs]))


@dataclass(frozen=True, eq=False)
class Region:
    """Cells with the weights of their points, and the maps for functions, for the geometry and for coefficients."""

    by_cell: Callable[[Array, Array], Array]  # That of the space.
    points: Array  # Those that a motion moves, of shape (..., 3),
    corners: Array  # and for each cell of the space, which of them are its own.
    cells: Array
    weights: Array
    functions: Table | Tensor
    geometry: Table | Tensor
    coefficients: Table | Tensor
    sides: Array | None = None  # On the boundary: each cell's place among the boundary sides,
    direction: Array | None = None  # and the velocity of the parameters along it.

    def batches(self, columns: int) -> Iterator["Region"]:
        """The region in parts, for work on so many functions."""
        step = max(_BATCH // (columns * len(self.weights)), 1)
        for part in (slice(j, j + step) for j in range(0, len(self.cells), step)):
            yield replace(self, cells=self.cells[part], sides=None if self.sides is None else self.sides[part])

    def local(self, stack: Array) -> Array:
        """The numbers (m, cells, numbers) of stored functions."""
        return self.by_cell(stack, self.cells)

    def sample(self, coefficient: Array, nodal_shape: tuple[int, ...]) -> Array:
        """A coefficient (..., patches, n, n) as (..., cells, points), both of length 1 if it is constant."""
        lead = coefficient.shape[:-3]
        if coefficient.shape[-3:] == (1, 1, 1):
            return coefficient.reshape(*lead, 1, 1)
        values = np.broadcast_to(coefficient, lead + nodal_shape).reshape(*lead, len(self.corners), -1)
        return self.coefficients(values[..., self.cells, :], 0)

    def slopes(self, points: Array) -> Array:
        """The derivatives (2, 3, cells, points) along the parameters of the `points`, or of a motion of them."""
        own = np.moveaxis(points.reshape(-1, 3)[self.corners[self.cells]], -1, 0)
        own = np.ascontiguousarray(own - own[..., :1])
        return np.array([self.geometry(own, part) for part in (1, 2)])

    def loads(self, forces: Array) -> Array:
        """The transpose of `slopes`, but cell by cell: of shape (cells, the cell's points, 3)."""
        return np.moveaxis(self.geometry.transposed(forces[0], 1) + self.geometry.transposed(forces[1], 2), 0, -1)

    def gathered(self, cells: Array, loads: Array) -> Array:
        """The sum of the loads of any of the space's cells, shaped like the `points`."""
        return sums(self.corners[cells].ravel(), loads.reshape(-1, 3), self.points.size // 3).reshape(self.points.shape)

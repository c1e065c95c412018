"""Polynomials on each patch, held as their values at Chebyshev points and integrated by the Gauss-Lobatto rule."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import Array
from ..kernels.chebyshev import (
    along_both,
    chebyshev_points,
    from_lobatto,
    interpolation_matrix,
    lobatto_rule,
    to_lobatto,
)
from ..kernels.dense import lengths, product
from ..kernels.scattered import evaluate
from ..mesh import vertex_data
from ..mesh.charts.atlas import Sites
from ..mesh.tiling import MAX_ORDER
from ..mesh.topology import CORNERS, side_nodes
from .assembly import Assembly
from .regions import Region, Tensor
from .space import Space, Stored

_SIGN_SAMPLES = 4096
_RICHER = 2  # Orders. One more would add nothing to a function that is even or odd on a patch.


class PatchSpace(Space):
    """Arrays (patches, n, n). A function may jump between patches; the solver's solutions do not."""

    lighter = "a lower order"

    @property
    def is_crude(self) -> bool:  # type: ignore[override]
        return self.degree <= 2

    @property
    def sign_stride(self) -> int:  # type: ignore[override]
        return self.size // _SIGN_SAMPLES | 1

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mesh.nodal_shape

    @property
    def nodal_space(self) -> Space:
        return self

    def nodal(self, array: Array) -> Array:
        return array

    def at(self, array: Array, sites: Sites) -> Array:
        return evaluate(array, *sites)

    def at_vertices(self, array: Array) -> Array:
        return vertex_data.at_vertices(self.mesh, array)

    def from_vertices(self, values: ArrayLike) -> Array:
        return vertex_data.from_vertices(self.mesh, values)

    @property
    def points(self) -> Array:
        return self.mesh.points

    def continuous(self, array: Array) -> Array:
        assembly = Assembly.of(self.mesh)
        return assembly.summed(array.copy()) / assembly.summed(np.ones(self.shape))

    @property
    def degree(self) -> int:
        return self.mesh.order

    @property
    def cell_areas(self) -> Array:
        return self.mesh.weights.sum(axis=(1, 2))

    @property
    def spacings(self) -> Array:
        return np.sqrt(self.cell_areas) / self.degree

    def by_cell(self, stack: Array, cells: Any = slice(None)) -> Array:
        chosen = stack[:, cells]
        return chosen.reshape(*chosen.shape[:2], (self.degree + 1) ** 2)

    @property
    def pieces(self) -> Array:
        return self.mesh.topology.components[:, None, None]

    @property
    def _to_lobatto(self) -> Array:
        return interpolation_matrix(chebyshev_points(self.degree + 1), lobatto_rule(self.degree + 1)[0])

    @cached_property
    def shape_integrals(self) -> Array:  # type: ignore[override]
        return along_both(self._to_lobatto.T, self.mesh.weights).ravel()

    def gram(self, left: Array, right: Stored) -> Array:
        self.require_like(right.space)
        if type(right.space) is not type(self) or len(left) > len(right.array):
            return right.space.gram(right.array, Stored(self, left)).conj().T
        if left is right.array and not np.iscomplexobj(left):
            vectors = self.weighted(left)
            return product(vectors, vectors.T)
        # The whole mass matrix goes onto the smaller stack, and the larger is read once, as it stands.
        dual = self.rows(self._dual(left))
        if np.iscomplexobj(dual):
            np.conjugate(dual, out=dual)
        products = product(dual, self.rows(right.array).T)
        return (products + products.conj().T) / 2 if left is right.array else products

    def _dual(self, stack: Array) -> Array:
        """A new array that holds the mass matrix times each function."""
        return along_both(self._to_lobatto.T, _scaled(to_lobatto(stack), self.mesh.weights, stack))

    def norms(self, stack: Array) -> Array:
        return lengths(self.weighted(stack))

    @property
    def node_weights(self) -> Array:
        return self.mesh.weights.ravel()

    def weighted(self, array: Array) -> Array:
        return self.rows(_scaled(to_lobatto(array), np.sqrt(self.mesh.weights), array))

    def unweighted(self, vectors: Array) -> Array:
        values = vectors.reshape(*vectors.shape[:-1], *self.shape)
        values *= 1 / np.sqrt(self.mesh.weights)
        return from_lobatto(values)

    def noise(self, m: int, rng: np.random.Generator) -> Array:
        values = rng.standard_normal((m, *self.shape))
        values /= np.sqrt(self.mesh.n_patches * self.cell_areas)[:, None, None]
        return values

    def surface_region(self, varying: bool) -> Region:
        w, maps = lobatto_rule(self.degree + 1)[1], Tensor.of(self.degree + 1)
        return self._region(np.arange(self.mesh.n_patches), np.outer(w, w).ravel(), maps)

    def side_region(self, patches: Array, side: int, sides: Array) -> list[Region]:
        n, direction = self.degree + 1, (CORNERS[(side + 1) % 4] - CORNERS[side]) / 2
        return [self._region(patches, lobatto_rule(n)[1], Tensor.of(n).at(side_nodes(n)[side]), sides, direction)]

    def _region(self, cells: Array, weights: Array, maps: Any, *along: Array) -> Region:
        corners = np.arange(self.size).reshape(self.mesh.n_patches, -1)
        return Region(self.by_cell, self.mesh.points, corners, cells, weights, maps, maps, maps, *along)

    def richer(self) -> Space:
        mesh, order = self.mesh, self.degree + _RICHER
        return PatchSpace(mesh.resample(order) if order <= MAX_ORDER else mesh.refine().resample(2 * order // 3))


def _scaled(array: Array, factor: Array, original: Array) -> Array:
    """array * factor, in place unless the array is the caller's original."""
    return np.multiply(array, factor, out=None if array is original else array)

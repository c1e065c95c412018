"""Nodal values on a mesh of lumped elements, with the inner product that agrees with the elements' own."""

from functools import cached_property

import numpy as np

from ..kernels import Array
from ..mesh.lagrange import expansion
from .patches import PatchSpace

_NODES = 27  # Of a triangle's three patches, which have order 2: their Chebyshev and Gauss-Lobatto points are the same.
_CORNERS = slice(0, _NODES, _NODES // 3)


class LumpedValues(PatchSpace):
    """On each triangle f is the linear function If through its corner values, plus a rest that vanishes there.

    The inner product is the vertex rule for If and Ig, plus the patches' rule for the two rests. So it is definite,
    and it gives the vertex rule whenever one of the functions is of the elements' space, as the constant 1 is.
    """

    @cached_property
    def _split(self) -> Array:
        """From a triangle's nodal values to those of the rest, with the values of f kept at the corners."""
        split = np.eye(_NODES)
        split[_CORNERS] -= expansion(1, 3)
        split[_CORNERS, _CORNERS] = np.eye(3)
        return split

    @cached_property
    def node_weights(self) -> Array:  # type: ignore[override]
        weights = self.mesh.weights.reshape(-1, _NODES).copy()
        weights[:, _CORNERS] = weights.sum(axis=1, keepdims=True) / 3
        return weights.ravel()

    @cached_property
    def shape_integrals(self) -> Array:  # type: ignore[override]
        return self._dual(np.ones(self.shape)).ravel()

    def _times(self, array: Array, matrix: Array) -> Array:
        return (array.reshape(-1, _NODES) @ matrix).reshape(array.shape)

    def _dual(self, stack: Array) -> Array:
        return self._times(self._times(stack, self._split) * self.node_weights.reshape(self.shape), self._split.T)

    def weighted(self, array: Array) -> Array:
        return self.rows(self._times(array, self._split)) * np.sqrt(self.node_weights)

    def unweighted(self, vectors: Array) -> Array:
        values = self._times(vectors / np.sqrt(self.node_weights), np.linalg.inv(self._split))
        return values.reshape(*vectors.shape[:-1], *self.shape)

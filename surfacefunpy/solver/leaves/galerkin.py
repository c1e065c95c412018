"""Conforming spectral elements on Gauss-Lobatto nodes, whose mass matrix is diagonal."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ...kernels import Array
from ...kernels.chebyshev import from_lobatto, lobatto_derivative, to_lobatto
from ...kernels.leaves import assemble, collect, spread
from ...mesh.topology import side_nodes
from ...spaces.assembly import Assembly
from ..form import Boundary, Form
from .base import Discretization, edge_labels
from .congruence import congruent
from .weak import WeakForm, along_sides

_CACHED = 2**16


class Galerkin(Discretization):
    """A leaf's unknowns are its interior nodes, then the nodes of each side from its first corner on."""

    conforming = True

    def __init__(self, form: Form, boundary: Boundary) -> None:
        collapsed = form.mesh.topology.collapsed
        if (spindles := (collapsed[:, :2] & collapsed[:, 2:]).any(axis=1)).any():
            # The top Legendre polynomial along such a patch is flat at every node that has weight: a false null vector.
            raise ValueError(f"Patch {spindles.argmax()} runs from one pole to another. Cut it, as mesh.refine() does.")
        super().__init__(form, boundary)
        n = self.mesh.order + 1
        self.inner, self.symmetric = (n - 2) ** 2, form.is_symmetric
        self.weak = WeakForm(form, boundary)
        nodes = np.concatenate([np.arange(n * n).reshape(n, n)[1:-1, 1:-1].ravel(), side_nodes(n)[:, :-1].ravel()])
        self.place = np.argsort(nodes).reshape(n, n)

    def _labels(self) -> Array:
        topology = self.mesh.topology
        corners = topology.vertices[..., None]
        between = corners.max() + 1 + edge_labels(topology, self.mesh.order - 1)
        labels = np.concatenate([corners, between], axis=2)
        if topology.collapsed.any():
            labels = np.unique(np.where(topology.collapsed[..., None], corners, labels), return_inverse=True)[1]
        return labels.reshape(len(labels), -1)

    @cached_property
    def numbers(self) -> Array:
        """The row of each node, flat."""
        own = np.arange(self.offset).reshape(self.mesh.n_patches, self.inner)
        return np.hstack([own, self.offset + self.tree.unknowns])[:, self.place.ravel()].ravel()

    def congruence(self) -> tuple[Array, Array]:
        return congruent(*self.weak.fields)

    def matrices(self, patches: Array) -> Array:
        weak, nodes = self.weak, self.place.size
        K = np.empty((len(patches), nodes, nodes), weak.dtype)
        G, advection, drift, reaction = (k[patches] for k in (weak.G, weak.advection, weak.drift, weak.reaction))
        assemble(lobatto_derivative(len(self.place)), G, advection, drift, reaction, self.place, K)
        return K

    def summed(self, values: Array, rows: int) -> Array:
        """The first rows of the vectors that sum values (m, patches, n, n) at Gauss-Lobatto nodes."""
        vectors = np.zeros((rows, len(values)), values.dtype)
        collect(np.ascontiguousarray(values).reshape(len(values), -1), self.numbers, vectors)
        return vectors

    def _batches(self, columns: int) -> Iterator[tuple[slice, Array]]:
        """Ranges of patches whose values fit in the cache, with the rows of their nodes."""
        step = max(1, _CACHED // (self.place.size * max(columns, 1)))
        for start in range(0, self.mesh.n_patches, step):
            yield slice(start, start + step), self.numbers[start * self.place.size : (start + step) * self.place.size]

    def load(self, f: Array, data: Array | None) -> Array:
        vectors = np.zeros((self.size if data is None else self.offset + len(self.tree.numbers), len(f)), f.dtype)
        for patches, numbers in self._batches(len(f)):
            loads = to_lobatto(f[:, patches]) * self.mesh.weights[patches]
            collect(np.ascontiguousarray(loads).reshape(len(f), -1), numbers, vectors[: self.size])
        if data is not None:
            held, rows = self.held, self.numbers[Assembly.of(self.mesh).rim]
            data = np.moveaxis(along_sides(data), 0, -1)
            np.add.at(vectors, rows[~held], self.weak.side_weights[~held, :, None] * data[~held])
            # A vertex between two held sides takes the mean of their values.
            vectors[self.size :] = 0
            np.add.at(vectors, rows[held], data[held] / np.bincount(rows[held].ravel())[rows[held], None])
        return vectors

    def nodal(self, vectors: Array, out: Array) -> None:
        m = len(out)
        for patches, numbers in self._batches(m):
            values = np.empty((m, len(numbers)), vectors.dtype)
            spread(vectors, numbers, values)
            out[:, patches] = from_lobatto(values.reshape(m, -1, *self.place.shape))

    def sparse(self) -> tuple[Any, Any]:
        """The stiffness and mass matrices on the unknowns that are not fixed."""
        from scipy import sparse

        numbers = self.numbers.reshape(self.mesh.n_patches, -1)[:, np.argsort(self.place.ravel())]
        K = self.matrices(np.arange(self.mesh.n_patches))
        free = numbers < self.size
        patch, i, j = np.nonzero(free[:, :, None] & free[:, None] & (K != 0))
        stiffness = sparse.csr_array((K[patch, i, j], (numbers[patch, i], numbers[patch, j])), (self.size, self.size))
        return stiffness, sparse.diags_array(self.summed(self.mesh.weights[None].copy(), self.size)[:, 0]).tocsr()

"""Galerkin's method on continuous functions: what applying, pencils and Steklov problems need beyond solving."""

from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from ...kernels import Array
from ...spaces.space import Stored
from ..form import Form
from .base import FormLeaves
from .weak import along_sides

_NOT_LOCAL = "Tangent fields take the Dirichlet, Neumann and Robin conditions only."
Kind = TypeVar("Kind", bound="Conforming")


class Rim(NamedTuple):
    """The boundary sides. Each has n Gauss-Lobatto points, and k unknowns whose basis functions do not vanish on it."""

    cells: Array
    nodes: Array  # (sides, k): the places of those unknowns in their leaf.
    basis: Array  # (sides, n, k): from the unknowns to the values at the points.
    fitting: Array  # (sides, k, n): back again. The row of an unknown that lies beyond the side is zero.
    weights: Array  # (sides, n): arc length times the normal diffusivity, which turns du/dn into a load.
    lengths: Array

    def matrices(self, factor: Array) -> Array:
        """The matrices (sides, k, k) of the integral of `factor` u v, for a factor that holds the weights."""
        return self.basis.mT @ (factor[..., None] * self.basis)


class Loads(NamedTuple):
    """The weak form between each basis function and m functions, with its parts on the boundary kept apart."""

    inside: Array  # In a layout that only the leaves know.
    flow: Array  # (m, boundary sides, n): the part of `inside` that is flow through the boundary.
    robin: Array  # The same shape: what a Robin condition adds.


class Slopes(NamedTuple):
    """The second-order term of a leaf is the sum over its nodes of (D[i] v) G[i, j] (D[j] u)."""

    D: Array  # (2, nodes, nodes)
    G: Array  # (cells, 2, 2, nodes)
    normals: Array  # (cells, nodes, 3)


class Conforming(FormLeaves):
    """Leaves whose matrices are those of the weak form between the basis functions of a cell."""

    @property
    @abstractmethod
    def rim(self) -> Rim: ...

    @property
    def plain(self) -> "Conforming":
        return self

    def restricted(self, loads: Array) -> Array:
        """From loads on the free unknowns of the `plain` leaves, those here."""
        return loads

    def extended(self, vectors: Array) -> Array:
        """From vectors here, those of the `plain` leaves."""
        return vectors

    @abstractmethod
    def integrals(self, f: Stored) -> Array:
        """The integrals (size, m) of a stack of functions against the basis functions of the free unknowns."""

    def load(self, f: Stored, data: Array | None) -> Array:
        vectors = self.integrals(f)
        if data is None:
            return vectors
        rim, held = self.rim, self.held
        vectors = np.pad(
            vectors.astype(np.result_type(vectors, data, rim.weights)), ((0, self.height - self.size), (0, 0))
        )
        rows = self.rows[rim.cells[:, None], rim.nodes]
        data = np.moveaxis(along_sides(np.broadcast_to(data, (len(data), *rim.weights.shape))), 0, -1)
        np.add.at(vectors, rows[~held], rim.basis[~held].mT @ (rim.weights[~held, :, None] * data[~held]))
        # An unknown that two held sides share takes the mean of their values.
        given, vectors[self.size :] = rim.fitting.any(axis=2) & held[:, None], 0
        np.add.at(vectors, rows[given], (rim.fitting @ data)[given] / np.bincount(rows[given])[rows[given], None])
        return vectors

    # Applying.

    @abstractmethod
    def loads(self, f: Stored) -> Loads:
        """The loads of the operator on a stack in any space on the mesh."""

    @abstractmethod
    def with_loads(self, inside: Array, on_rim: Array | None) -> Stored:
        """The functions of the space that have the sum of these loads. `inside` is overwritten."""

    @abstractmethod
    def explained(self, f: Stored, free: Array) -> Array:
        """For each function, the largest load by which a solution like it may miss the condition on `free` sides."""

    def imposed(self, f: Stored) -> Stored:
        """The right-hand sides whose solutions are f, if f is of the space and zero where it is held."""
        inside, _, robin = self.loads(f)
        return self.with_loads(inside, robin)

    @abstractmethod
    def between(self, left: Array, right: Array) -> Array:
        """The matrix of the weak form between two stacks of the space, conjugating the left one."""

    @abstractmethod
    def imbalance(self, f: Stored, patchwise: Callable[[Stored], Stored]) -> Stored:
        """The operator applied cheaply, for a residual: by `patchwise`, where second derivatives mean something."""

    @abstractmethod
    def projected(self, values: Array) -> Stored:
        """The functions of the space with the same loads as a stack of continuous nodal values."""

    # Leaf by leaf, before any sum over shared unknowns. Arrays (..., cells, unknowns) are called local.

    def slopes(self) -> Slopes | None:
        """What the second-order term is made of, on curved cells; None on flat ones."""
        return None

    def local(self, values: Array) -> Array:
        """The unknowns of each leaf's own fit to some nodal values."""
        raise ValueError(_NOT_LOCAL)

    def from_local(self, local: Array) -> Array:
        """The nodal values with those unknowns."""
        raise ValueError(_NOT_LOCAL)

    def local_integrals(self, values: Array) -> Array:
        """The integrals of nodal values against each leaf's basis functions."""
        raise ValueError(_NOT_LOCAL)

    def local_loads(self, local: Array) -> Array:
        """Each leaf's matrix, without the term of a Robin condition, times a stack of its unknowns."""
        raise ValueError(_NOT_LOCAL)


def unit_mass(leaves: Kind) -> Kind:
    """The leaves of the identity, on the same unknowns."""
    return leaves.of(Form(leaves.mesh, d=np.ones((1, 1, 1))))

"""What every kind of leaf gives the solver: local matrices on numbered unknowns."""

from abc import ABC, abstractmethod
from weakref import WeakKeyDictionary

import numpy as np

from ...kernels import Array
from ...mesh.topology import Topology
from ..elimination.tree import Tree
from ..form import Boundary, Form, radiates
from ..unbounded.outline import outline

_TREES: WeakKeyDictionary[Topology, dict[tuple[type, int, bool, bytes], Tree]] = WeakKeyDictionary()
_MOST_TREES = 16  # For one topology. A search over mixed conditions would otherwise keep a tree for each.


def edge_labels(topology: Topology, count: int) -> Array:
    """Labels (patches, 4, count) for points along each side, equal where sides meet."""
    along = np.where(topology.reversed[..., None], np.arange(count)[::-1], np.arange(count))
    return count * topology.edges[..., None] + along


class Discretization(ABC):
    """A leaf has `inner` unknowns of its own, and then those on its boundary, which the tree numbers.

    A vector has a row for each inner unknown of each leaf, then for the tree's unknowns, then for the fixed ones.
    """

    inner: int
    symmetric = False  # Whether the leaves' matrices equal their transposes.
    conforming = False  # Whether the corners of a leaf hold unknowns.

    def __init__(self, form: Form, boundary: Boundary) -> None:
        self.mesh, self.form, self.boundary = form.mesh, form, boundary
        self.is_real = form.is_real and not boundary.alpha.imag.any() and not radiates(form, boundary)
        known = _TREES.setdefault(self.mesh.topology, {})
        held, unbounded = boundary.held(self.mesh), boundary.kind == "unbounded"
        self.held = held[self.mesh.topology.boundary]  # For each boundary side.
        key = type(self), self.mesh.order, unbounded, self.held.tobytes()
        if (tree := known.get(key)) is None:
            labels = self._labels()
            fixed, kept = np.zeros((2, labels.max() + 1), bool)
            fixed[self.on_sides(labels)[held.ravel()]] = True
            if unbounded:  # The plane meets the outer loop, and the others are held at zero.
                kept[self.on_sides(labels)[outline(self.mesh).sides]] = True
            if len(known) >= _MOST_TREES:
                known.clear()
            tree = known[key] = Tree(self.mesh, labels, fixed & ~kept, kept)
        self.tree: Tree = tree

    def on_sides(self, labels: Array) -> Array:
        """From the leaves' labels, those of u along each side, from end to end; of shape (4 * patches, points)."""
        count = self.mesh.order - (not self.conforming)
        sides = labels[:, : 4 * count].reshape(-1, 4, count)
        if self.conforming:
            sides = np.concatenate([sides, np.roll(sides[..., :1], -1, axis=1)], axis=2)
        return sides.reshape(4 * len(labels), -1)

    @property
    def offset(self) -> int:
        """The row of the tree's first unknown."""
        return self.mesh.n_patches * self.inner

    @property
    def size(self) -> int:
        """The number of unknowns that are solved for."""
        return self.offset + self.tree.size

    def congruence(self) -> tuple[Array, Array]:
        """The kind of each leaf, and one leaf of each kind."""
        return np.arange(self.mesh.n_patches), np.arange(self.mesh.n_patches)

    @abstractmethod
    def _labels(self) -> Array:
        """Labels (patches, b), from 0 without gaps, for the unknowns on the leaves' boundaries."""

    @abstractmethod
    def matrices(self, patches: Array) -> Array:
        """The matrices of some leaves."""

    @abstractmethod
    def load(self, f: Array, data: Array | None) -> Array:
        """The vectors of right-hand sides (m, patches, n, n).

        Only boundary data, of shape (m, boundary sides, n), adds the rows of fixed unknowns.
        """

    @abstractmethod
    def nodal(self, vectors: Array, out: Array) -> None:
        """Write the nodal values of solutions into the contiguous `out`, of shape (m, patches, n, n)."""

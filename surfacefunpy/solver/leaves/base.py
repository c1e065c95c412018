"""All that the solver sees of a problem: local matrices on labelled unknowns, with the inner ones marked."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from ...kernels import Array
from ...kernels.sparse import assemble
from ...runtime import require_memory
from ...spaces.space import Space, Stored
from ..elimination.tree import Dissection, Tree
from ..form import Boundary, Form, radiates

_TREES: WeakKeyDictionary[Any, dict[Hashable, Tree]] = WeakKeyDictionary()
_MOST_TREES = 8  # For one set of cells. A search over mixed conditions would otherwise keep a tree for each.
_BYTES_PER_LABEL = 150  # For building a tree.


class Labels(NamedTuple):
    """The names of the unknowns that leaves may share."""

    outer: Array  # (cells, b), from 0 without gaps.
    fixed: Array  # For each label, whether a condition gives its value,
    kept: Array  # and whether it waits for the root of the tree.


class Leaves(ABC):
    """Each cell is a leaf. It has `inner` unknowns of its own, and then outer ones, which the tree numbers.

    A vector has a row for each inner unknown of each leaf, then for the tree's unknowns, then for the fixed ones.
    """

    space: Space  # That of the solutions.
    cells: int
    inner: int
    matrix_type: type  # float or complex,
    dtype: type  # and the same for the factors, which a complex `root` makes complex too.
    is_real: bool  # Whether real data have real solutions.
    symmetric = False  # Whether the matrices equal their transposes.
    factors: Array | None = None  # (cells, unknowns): each over the value of its label, unless all are 1.

    @property
    def plain(self) -> "Leaves":
        """The leaves that leave periodic sides free. Their matrices K are D⁻¹ K D here, for the `factors` D."""
        return self

    # Numbering.

    @abstractmethod
    def labels(self) -> Labels: ...

    @abstractmethod
    def dissection(self, unknowns: int) -> Dissection:
        """An order in which to merge leaves that have so many outer unknowns each."""

    @property
    @abstractmethod
    def pattern(self) -> tuple[Any, Hashable]:
        """An object that holds the gluing of the cells, and a key for all else that the labels depend on."""

    @cached_property
    def tree(self) -> Tree:
        gluing, key = self.pattern
        known, key = _TREES.setdefault(gluing, {}), (type(self), key)
        if (tree := known.get(key)) is None:
            labels = self.labels()
            require_memory(_BYTES_PER_LABEL * labels.outer.size, f"Ordering the unknowns of {self.job}", self.remedy)
            tree = known[key] = Tree(self.dissection(labels.outer.shape[1]), *labels)
            for old in list(known)[:-_MOST_TREES]:
                known.pop(old, None)
        return tree

    @property
    def offset(self) -> int:
        """The row of the tree's first unknown."""
        return self.cells * self.inner

    @property
    def size(self) -> int:
        """The number of unknowns that are solved for."""
        return self.offset + self.tree.size

    @property
    def height(self) -> int:
        """The number of rows, those of fixed unknowns included."""
        return self.offset + len(self.tree.numbers)

    @cached_property
    def rows(self) -> Array:
        """The row of each unknown of each leaf."""
        if not self.inner:
            return self.tree.unknowns
        return np.hstack([np.arange(self.offset).reshape(self.cells, self.inner), self.offset + self.tree.unknowns])

    # Matrices.

    @abstractmethod
    def matrices(self, cells: Array) -> Array:
        """The matrices of some leaves, as a new array."""

    @property
    def fields(self) -> list[Array]:
        """Arrays (cells, ...) that agree where two leaves have the same matrix; none if it is not worth looking."""
        return []

    def diagonal(self) -> Array | None:
        """The diagonals (cells, unknowns) of the matrices, if they have no other entries."""
        return None

    @property
    def is_definite(self) -> bool | None:
        """Whether the sum of the matrices is positive definite; None if only its factors can tell."""
        return None

    def root(self, mass: "Leaves | None" = None, z: complex = 0) -> Array | None:
        """A dense block on the tree's last unknowns, if there is one: that of these leaves less z times `mass`."""
        return None

    @property
    @abstractmethod
    def strength(self) -> complex:
        """A typical value of the second-order coefficient, and so of the entries of the matrices."""

    @abstractmethod
    def absorbing(self, fraction: float) -> "Leaves":
        """The leaves of the operator plus an imaginary constant: that fraction of the mean gap between eigenvalues."""

    @property
    @abstractmethod
    def floating(self) -> Array:
        """For each of the space's pieces, whether its constants are in the null space."""

    @property
    def heads(self) -> Array:
        """For each of the space's pieces, the first of those that it is tied to. That one floats for them all."""
        return np.arange(len(self.floating))

    def pins(self, pieces: Array) -> Array:
        """One of the tree's unknowns on each of the marked pieces."""
        if not pieces.any():
            return np.empty(0, np.int64)
        first = np.unique(self.space.cell_pieces, return_index=True)[1]
        return self.tree.unknowns[first[pieces], self.space.degree // 2]

    def sparse(self) -> Any:
        """The matrix on the unknowns that are not fixed."""
        matrix = assemble(self.matrices(np.arange(self.cells)), self.rows, shape=(self.size, self.size))
        matrix.eliminate_zeros()
        return matrix

    # Vectors.

    @abstractmethod
    def load(self, f: Stored, data: Array | None) -> Array:
        """The vectors (rows, m) of a stack of right-hand sides, in any space on the mesh.

        Only boundary data, of shape (m, boundary sides, n), adds the rows of fixed unknowns.
        """

    @abstractmethod
    def write(self, vectors: Array, out: Array) -> None:
        """Write vectors into the contiguous stack `out` of the space. Fixed rows that they lack are zero."""

    def write_cell(self, cell: int, local: Array, out: Array) -> None:
        """Write one leaf's unknowns (unknowns, m) into `out`. Leaves with a `diagonal` and inner unknowns need it."""
        raise NotImplementedError

    # For messages.

    @property
    def job(self) -> str:
        return self.space.mesh.cells

    @property
    def remedy(self) -> str:
        return f"Use {self.space.lighter}."


class FormLeaves(Leaves):
    """The leaves of one scalar form with its boundary condition."""

    def __init__(self, space: Space, form: Form, boundary: Boundary) -> None:
        self.space, self.mesh, self.form, self.boundary = space, form.mesh, form, boundary
        self.matrix_type = float if form.is_real and not boundary.alpha.imag.any() else complex
        self.is_real = self.matrix_type is float and not radiates(form, boundary)
        self.dtype = float if self.is_real else complex

    @abstractmethod
    def of(self, form: Form, boundary: Boundary | None = None) -> Self:
        """The same leaves for another form, and perhaps another condition."""

    @cached_property
    def held(self) -> Array:
        """Whether u is given on each boundary side."""
        return self.boundary.held(self.mesh)[self.mesh.topology.boundary]

    @property
    def strength(self) -> complex:
        return self.form.strength

    @property
    def is_definite(self) -> bool | None:
        return None if self.form.order else bool(self.form.d.real.min() > 0)

    def absorbing(self, fraction: float) -> Self:
        form = self.form
        return self.of(replace(form, d=form.d + 4j * np.pi * fraction * form.strength / self.mesh.area))

    @cached_property
    def floating(self) -> Array:  # type: ignore[override]
        form, boundary, mesh = self.form, self.boundary, self.mesh
        if form.d.all() or form.has_drift:
            return np.zeros(self.space.pieces.max() + 1, bool)
        tied = np.zeros(mesh.n_patches, bool) | form.d.any(axis=(1, 2))
        if not mesh.is_closed and (boundary.kind != "robin" or boundary.alpha.any()):
            holds = self.held | boundary.alpha.any(axis=1) | (boundary.kind == "unbounded")
            tied[np.nonzero(mesh.topology.boundary)[0][holds]] = True
        return np.bincount(self.space.cell_pieces, tied.reshape(self.cells, -1).any(axis=1)) == 0

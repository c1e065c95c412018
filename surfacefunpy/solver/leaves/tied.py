"""Periodic sides: the labels of matched unknowns merge, and each unknown is its label's value times a factor.

With the factors D of a leaf, a trial function has the unknowns D x. The fluxes through two tied sides cancel against
the test functions D⁻¹ y, so the leaf's matrix K becomes D⁻¹ K D. If all phases have size 1, a Hermitian K stays so.
"""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from ...kernels import Array
from ...mesh.topology import classes, tied_classes
from ...spaces.space import Stored
from ..elimination.factorization import Factorization, by_columns
from ..elimination.tree import Dissection
from ..form import Boundary, Form
from .base import Labels
from .conforming import Conforming, Loads, Rim


class Tied(Conforming):
    """Leaves that leave the tied sides free, with the ties of their boundary condition added."""

    def __init__(self, plain: Conforming) -> None:
        super().__init__(plain.space, plain.form, boundary := plain.boundary)
        self._plain, self.cells, self.inner = plain, plain.cells, plain.inner
        self.is_real = plain.is_real and boundary.is_real
        self.matrix_type = self.dtype = float if self.is_real else complex
        self.symmetric = plain.symmetric and boundary.is_symmetric

    @property
    def plain(self) -> Conforming:
        return self._plain

    def of(self, form: Form, boundary: Boundary | None = None) -> Self:
        return type(self)(self.plain.of(form, boundary))

    @property
    def rim(self) -> Rim:
        return self.plain.rim

    @property
    def held(self) -> Array:  # type: ignore[override]
        return self.plain.held

    # Numbering.

    @cached_property
    def _merged(self) -> tuple[Labels, Array, Array]:
        """The labels here; and for each plain label, the one that it merges into and its factor."""
        (outer, fixed, _), rim, (source, target, flipped) = self.plain.labels(), self.rim, self.boundary.ties.T

        def across(along: Array) -> Array:
            return np.where(flipped[:, None], along[target, ::-1], along[target])

        on_side = np.asarray(rim.fitting.any(axis=2))
        if not np.array_equal(on_side[source], across(on_side)):
            raise ValueError(
                "The periodic condition moves vertices of the triangles onto the middles of edges. Use a mesh with the "
                "same vertices along both parts of the boundary, as mesh.refine() is."
            )
        along = outer[rim.cells[:, None], rim.nodes - self.inner]
        merged, factors, twists = tied_classes(len(fixed), along[source], across(along), self.boundary.phases[:, None])
        # Where the phases round a corner do not multiply to 1, only the value 0 meets them all.
        fixed = (np.bincount(merged, fixed) > 0) | (twists != 1)
        return Labels(merged[outer], fixed, np.zeros_like(fixed)), merged, factors

    def labels(self) -> Labels:
        return self._merged[0]

    @cached_property
    def factors(self) -> Array | None:  # type: ignore[override]
        factors = self._merged[2]
        if (factors == 1).all():
            return None
        return np.pad(factors[self.plain.labels().outer], ((0, 0), (self.inner, 0)), constant_values=1)

    def dissection(self, unknowns: int) -> Dissection:
        return self.plain.dissection(unknowns)

    @property
    def pattern(self) -> tuple[Any, Hashable]:
        (gluing, key), fixed = self.plain.pattern, np.packbits(self._merged[0].fixed)
        return gluing, (type(self.plain), key, self.boundary.ties.tobytes(), fixed.tobytes())

    # Matrices.

    def matrices(self, cells: Array) -> Array:
        K = self.plain.matrices(cells)
        if self.factors is None:
            return K
        K, i, factors = K.astype(self.dtype, copy=False), self.inner, self.factors[cells, self.inner :]
        K[:, :, i:] *= factors[:, None]
        K[:, i:] /= factors[..., None]
        return K

    @property
    def fields(self) -> list[Array]:
        fields = self.plain.fields
        return [*fields, self.factors[:, self.inner :]] if fields and self.factors is not None else fields

    def diagonal(self) -> Array | None:
        return self.plain.diagonal()

    @cached_property
    def _tied_pieces(self) -> Array:
        return self.space.cell_pieces[self.rim.cells[self.boundary.ties[:, :2]]]

    @cached_property
    def heads(self) -> Array:  # type: ignore[override]
        groups = classes(len(self.plain.floating), *self._tied_pieces.T)
        return np.unique(groups, return_index=True)[1][groups]

    @cached_property
    def floating(self) -> Array:  # type: ignore[override]
        floating = self.heads == np.arange(len(self.heads))
        floating[self.heads[~self.plain.floating]] = False
        floating[self.heads[self._tied_pieces[self.boundary.phases != 1]]] = False
        return floating

    # Vectors.

    @cached_property
    def _copies(self) -> tuple[Array, Array]:
        """For each row of the plain leaves, the row here that it is a multiple of, and that multiple."""
        _, merged, factors = self._merged
        order, inner = self.plain.tree.order, np.arange(self.offset)
        rows = np.append(inner, self.offset + self.tree.numbers[merged[order]])
        return rows, np.append(np.ones(self.offset), factors[order])

    def _sums(self, weights: Array) -> Any:
        """The sparse matrix that adds the first rows of the plain leaves, so weighted, to the rows here."""
        count = len(weights)
        return sparse.csc_array((weights, self._copies[0][:count], np.arange(count + 1)), (self.height, count)).tocsr()

    @cached_property
    def _testing(self) -> Any:
        return self._sums(1 / self._copies[1][: self.plain.size])[: self.size]

    def restricted(self, loads: Array) -> Array:
        return self._testing @ loads

    def extended(self, vectors: Array) -> Array:
        count = self.plain.size if len(vectors) == self.size else self.plain.height
        rows, factors = (part[:count] for part in self._copies)
        return np.take(vectors, rows, axis=0, mode="clip") * (factors * (rows < len(vectors)))[:, None]

    def integrals(self, f: Stored) -> Array:
        return self.restricted(self.plain.integrals(f))

    def load(self, f: Stored, data: Array | None) -> Array:
        if data is None:
            return self.integrals(f)
        plain, (rows, factors), tied = self.plain, self._copies, self.boundary.tied(self.mesh)
        if tied.all() and data.any():
            raise ValueError("The whole boundary is periodic, so it takes no boundary data. Leave out boundary=.")
        loads = plain.load(f, data * ~tied[:, None])
        # A fixed unknown takes the mean of the values that held sides give it.
        given = np.arange(plain.height) >= plain.size
        counts = np.bincount(rows, given).clip(1)[rows]
        return self._sums(np.where(rows < self.size, 1, given / counts) / factors) @ loads

    def write(self, vectors: Array, out: Array) -> None:
        self.plain.write(self.extended(vectors), out)

    def write_cell(self, cell: int, local: Array, out: Array) -> None:
        self.plain.write_cell(cell, local if self.factors is None else local * self.factors[cell, :, None], out)

    # Applying. A pair of tied sides is an edge like any other: a kink across it counts, and a jump is averaged away.

    def loads(self, f: Stored) -> Loads:
        inside, flow, robin = self.plain.loads(f)
        return Loads(inside, flow * ~self.boundary.tied(self.mesh)[:, None], robin)

    @cached_property
    def _unheld(self) -> "Tied":
        return self.of(Form(self.mesh), replace(self.boundary.homogeneous(), kind="robin", fixed=None))

    @cached_property
    def _inverse_mass(self) -> Callable[[Array], Array]:
        mass = self.of(Form(self.mesh, d=np.ones((1, 1, 1))), self.boundary.homogeneous())
        if (weights := mass.diagonal()) is None:
            return Factorization.of(mass).solve
        masses = np.bincount(mass.rows.ravel(), weights.real.ravel())[: mass.size, None]
        return lambda loads: loads / masses

    def _nearest(self, f: Stored) -> Stored:
        """The functions that meet the ties, vanish where they are held, and have the loads of f."""
        dtype, inverse = np.result_type(f.array, self.boundary.phases).type, self._inverse_mass

        def fill(columns: slice, out: Array) -> None:
            self.write(inverse(self.integrals(f.columns(columns))), out)

        return Stored(self.space, by_columns(fill, (len(f.array), *self.space.shape), dtype))

    def with_loads(self, inside: Array, on_rim: Array | None) -> Stored:
        return self._unheld._nearest(self.plain.with_loads(inside, on_rim))

    def explained(self, f: Stored, free: Array) -> Array:
        free = free & ~self.boundary.tied(self.mesh)
        return self.plain.explained(f, free) if free.any() else np.zeros(len(f.array))

    def imposed(self, f: Stored) -> Stored:
        return self._nearest(self.plain.imposed(f))

    def between(self, left: Array, right: Array) -> Array:
        """Unless the phases have size 1, the fluxes through tied sides do not cancel against `left`."""
        if self.boundary.is_unitary:
            return self.plain.between(left, right)
        return self.space.gram(left, self.imposed(Stored(self.space, right)))

    def imbalance(self, f: Stored, patchwise: Callable[[Stored], Stored]) -> Stored:
        """Where that is a load over an area, tied unknowns pool both."""
        space, own = self.plain.imbalance(f, patchwise)
        if space == space.nodal_space:
            return Stored(space, own)
        (labels, merged, factors), areas = self._merged, space.node_weights
        shares = areas / (factors * np.bincount(merged, areas)[merged]) * ~labels.fixed[merged]
        pooling = sparse.csr_array((shares, merged, np.arange(len(merged) + 1)))
        return Stored(space, np.ascontiguousarray((own @ pooling)[:, merged] * factors))

    def projected(self, values: Array) -> Stored:
        return self._unheld._nearest(self.plain.projected(values))


def tied(leaves: Conforming) -> Conforming:
    """The leaves with the ties of their boundary condition, if it has any."""
    return Tied(leaves) if len(leaves.boundary.ties) else leaves

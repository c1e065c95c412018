"""A block operator, assembled inside each leaf, so that the tree and the merges serve as they are."""

from collections.abc import Hashable, Mapping
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...kernels import Array
from ...spaces.space import Space, Stored
from ..elimination.tree import Dissection
from ..leaves.base import Labels, Leaves
from ..leaves.conforming import Conforming

Entries = Mapping[tuple[int, int], Conforming]


class BlockLeaves(Leaves):
    """A leaf has the inner unknowns of each field in turn, and then the outer ones of each.

    Every diagonal entry is present, and numbers its field. The first fields are those of `space`, and any others are
    hidden: they have no load, and are left out of the solution.
    """

    def __init__(self, space: Space, entries: Entries, symmetric: bool, fields: int | None = None) -> None:
        self.space, self.entries, self.symmetric = space, entries, symmetric
        self.parts = [entries[k, k] for k in range(fields or 1 + max(i for i, _ in entries))]
        self.cells, self.inner = self.parts[0].cells, len(self.parts) * self.parts[0].inner
        self.is_real = all(entry.is_real for entry in entries.values())
        self.matrix_type = self.dtype = float if self.is_real else complex
        self.visible = space.fields

    # Numbering.

    def labels(self) -> Labels:
        each = [part.labels() for part in self.parts]
        starts = np.cumsum([0, *(len(labels.fixed) for labels in each)])
        outer = np.hstack([labels.outer + start for labels, start in zip(each, starts)])
        return Labels(outer, np.concatenate([k.fixed for k in each]), np.concatenate([k.kept for k in each]))

    def dissection(self, unknowns: int) -> Dissection:
        return self.parts[0].dissection(unknowns)

    @property
    def pattern(self) -> tuple[Any, Hashable]:
        return self.parts[0].pattern[0], tuple((type(part), part.pattern[1]) for part in self.parts)

    @cached_property
    def columns(self) -> Array:
        """For each field, the places of its unknowns among those of a leaf."""
        n, i, b = len(self.parts), self.parts[0].inner, self.tree.unknowns.shape[1] // len(self.parts)
        return np.hstack([np.arange(n * i).reshape(n, i), n * i + np.arange(n * b).reshape(n, b)])

    @cached_property
    def places(self) -> list[Array]:
        """For each visible field, the row here of each row of its own leaves."""
        places = [np.empty(part.height, np.int64) for part in self.parts[: self.visible]]
        for place, part, columns in zip(places, self.parts, self.columns):
            place[part.rows] = self.rows[:, columns]
        return places

    # Matrices.

    def joined(self, blocks: Mapping[tuple[int, int], Array]) -> Array:
        """The matrices of leaves, from those between pairs of fields."""
        (n, local), i, count = self.columns.shape, self.parts[0].inner, len(blocks[0, 0])
        K: Array = np.zeros((count, n * local, n * local), self.dtype)
        spans = [
            [(slice(k * i, (k + 1) * i), slice(i)), (slice(own[i], own[-1] + 1), slice(i, None))][not i :]
            for k, own in enumerate(self.columns)
        ]
        for (row, column), block in blocks.items():
            for rows, own_rows in spans[row]:
                for columns, own_columns in spans[column]:
                    K[:, rows, columns] = block[:, own_rows, own_columns]
        return K

    def matrices(self, cells: Array) -> Array:
        return self.joined({place: entry.matrices(cells) for place, entry in self.entries.items()})

    @property
    def fields(self) -> list[Array]:
        return [field for entry in self.entries.values() for field in entry.fields]

    @property
    def _is_uncoupled(self) -> bool:
        return all(i == j for i, j in self.entries)

    def diagonal(self) -> Array | None:
        each: list[Any] = [part.diagonal() for part in self.parts] if self._is_uncoupled else [None]
        if any(diagonal is None for diagonal in each):
            return None
        return np.hstack(each)[:, np.argsort(self.columns.ravel())]

    @property
    def is_definite(self) -> bool | None:
        each = [part.is_definite for part in self.parts]
        return False if False in each else True if all(each) and self._is_uncoupled else None

    @cached_property
    def strength(self) -> complex:  # type: ignore[override]
        """That of the weakest field, whose solutions are the largest. Without diffusion it is a node's reaction."""
        node = self.space.mesh.area / self.parts[0].space.size
        sizes = np.zeros(1 + max(self.entries)[0])
        for (i, _), entry in self.entries.items():
            sizes[i] = max(sizes[i], abs(entry.strength) or abs(entry.form.d).mean() * node)
        return float(sizes[sizes > 0].min()) if any(entry.form.order for entry in self.entries.values()) else 0.0

    def absorbing(self, fraction: float) -> Self:
        made = copy(self)
        made.entries = {
            (i, j): entry.absorbing(fraction) if i == j else entry for (i, j), entry in self.entries.items()
        }
        made.is_real, made.matrix_type, made.dtype = False, complex, complex
        return made

    @cached_property
    def floating(self) -> Array:  # type: ignore[override]
        """The constants of a field are null if every entry in its column takes them to zero."""
        columns = ([entry.floating for (_, j), entry in self.entries.items() if j == k] for k in range(self.visible))
        return np.concatenate([np.all(column, axis=0) for column in columns])

    @property
    def heads(self) -> Array:
        return np.concatenate([k * len(part.heads) + part.heads for k, part in enumerate(self.parts[: self.visible])])

    def pins(self, pieces: Array) -> Array:
        each = zip(self.parts, self.places, pieces.reshape(self.visible, -1))
        return np.concatenate([place[part.offset + part.pins(own)] for part, place, own in each]) - self.offset

    # Vectors.

    def split(self, stack: Array) -> Array:
        """A stack of the space, with an axis of fields even if it has just one."""
        return stack if self.space.axes else stack[:, None]

    def load(self, f: Stored, data: Array | None) -> Array:
        stack, given = self.split(f.array), None if data is None else self.split(data)
        dtype = np.result_type(
            stack,
            self.dtype if data is not None else float,
            self.parts[0].boundary.phases,
            float if data is None else data,
        )
        vectors = np.zeros((self.size if data is None else self.height, len(stack)), dtype)
        for k, (part, place) in enumerate(zip(self.parts, self.places)):
            own = part.load(Stored(f.space.part, stack[:, k]), None if given is None else given[:, k])
            vectors[place[: len(own)]] = own
        for (i, j), entry in self.entries.items():  # The slope of a field is a flux in each row that it diffuses in.
            if given is not None and i != j and max(i, j) < self.visible and entry.form.order == 2:
                slopes = given[:, j] * ~self.parts[j].held[:, None]
                fluxes = entry.load(Stored(f.space.part, np.zeros_like(stack[:, j])), slopes)
                vectors[self.places[i][: entry.size]] += fluxes[: entry.size]
        return vectors

    def write(self, vectors: Array, out: Array) -> None:
        own = np.empty((len(out), *self.parts[0].space.shape), out.dtype)
        for k, (part, place) in enumerate(zip(self.parts, self.places)):
            part.write(vectors[place if len(vectors) > self.size else place[: part.size]], own)
            self.split(out)[:, k] = own

    def write_cell(self, cell: int, local: Array, out: Array) -> None:
        for k, (part, columns) in enumerate(zip(self.parts[: self.visible], self.columns)):
            part.write_cell(cell, local[columns], self.split(out)[:, k])

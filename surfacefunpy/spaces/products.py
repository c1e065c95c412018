"""Several fields as one vector: a product of copies of one space."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import Array
from ..kernels.dense import lengths
from ..mesh.charts.atlas import Sites
from ..mesh.surface import SurfaceMesh
from .regions import Region
from .space import Space, Stored


class ProductSpace(Space):
    """Arrays (fields, *part.shape). The fields of a `vector` are the x, y and z components of a vector field."""

    def __init__(self, part: Space, fields: int, vector: bool = False) -> None:
        self.mesh, self._part, self.fields, self.vector = part.mesh, part, fields, vector
        for name in "lighter", "is_crude", "sign_stride", "can_be_cut", "is_weighting_exact":
            setattr(self, name, getattr(part, name))

    def __reduce__(self) -> tuple[Any, ...]:
        return ProductSpace, (self.part, self.fields, self.vector)

    @property
    def part(self) -> Space:
        return self._part

    @property
    def kind(self) -> Hashable:
        return self.part.kind, self.fields, self.vector

    @property
    def axes(self) -> tuple[int, ...]:
        return (self.fields,)

    @property
    def holds(self) -> str:
        return "a vector field" if self.vector else f"{self.fields} field{'s' * (self.fields != 1)}"

    def like(self, part: Space) -> Space:
        return ProductSpace(part.nodal_space if self.vector else part, self.fields, self.vector)

    def on(self, mesh: SurfaceMesh) -> Space:
        return self.like(self.part.on(mesh))

    # Most of the work is the part's, for which the fields are one more leading axis.

    @property
    def shape(self) -> tuple[int, ...]:
        return self.fields, *self.part.shape

    @property
    def nodal_space(self) -> Space:
        return self.like(self.part.nodal_space)

    def nodal(self, array: Array) -> Array:
        return self.part.nodal(array)

    def at(self, array: Array, sites: Sites) -> Array:
        return self.part.at(array, sites)

    def at_vertices(self, array: Array) -> Array:
        return self.part.at_vertices(array)

    def from_vertices(self, values: ArrayLike) -> Array:
        return self.part.from_vertices(values)

    @property
    def points(self) -> Array:
        return np.broadcast_to(self.part.points, (*self.shape, 3))

    def continuous(self, array: Array) -> Array:
        return self.part.continuous(array)

    @property
    def degree(self) -> int:
        return self.part.degree

    @property
    def cell_areas(self) -> Array:
        return self.part.cell_areas

    @property
    def spacings(self) -> Array:
        return self.part.spacings

    def by_cell(self, stack: Array, cells: Any = slice(None)) -> Array:
        return np.concatenate([self.part.by_cell(stack[:, k], cells) for k in range(self.fields)], axis=2)

    @property
    def pieces(self) -> Array:
        """Each field has pieces of its own."""
        pieces = self.part.pieces
        return np.add.outer((pieces.max() + 1) * np.arange(self.fields), pieces)

    @cached_property
    def shape_integrals(self) -> Array:  # type: ignore[override]
        return np.tile(self.part.shape_integrals, self.fields)

    def integrals(self, array: Array) -> Array:
        """Those of each field."""
        return self.part.integrals(array)

    def gram(self, left: Array, right: Stored) -> Array:
        self.require_like(right.space)
        parts = ((left[:, k], right.array[:, k]) for k in range(self.fields))
        pairs = ((own, Stored(right.space.part, own if left is right.array else other)) for own, other in parts)
        return sum(self.part.gram(*pair) for pair in pairs)  # type: ignore[return-value]

    def norms(self, stack: Array) -> Array:
        return lengths(self.part.norms(stack.reshape(-1, *self.part.shape)).reshape(len(stack), self.fields))

    @cached_property
    def node_weights(self) -> Array:  # type: ignore[override]
        return np.tile(self.part.node_weights, self.fields)

    def weighted(self, array: Array) -> Array:
        return self.part.weighted(array).reshape(*array.shape[: -len(self.shape)], self.size)

    def unweighted(self, vectors: Array) -> Array:
        return self.part.unweighted(vectors.reshape(*vectors.shape[:-1], self.fields, self.part.size))

    def noise(self, m: int, rng: np.random.Generator) -> Array:
        return self.part.noise(m * self.fields, rng).reshape(m, *self.shape) / np.sqrt(self.fields)

    def surface_region(self, varying: bool) -> Region:
        return self.part.surface_region(varying)

    def side_region(self, patches: Array, side: int, sides: Array) -> list[Region]:
        return self.part.side_region(patches, side, sides)

    def richer(self) -> Space:
        return self.like(self.mesh.space.richer())

    def embedded(self, array: Array, mesh: SurfaceMesh) -> Stored | None:
        if (made := self.part.embedded(array.reshape(-1, *self.part.shape), mesh)) is None:
            return None
        return Stored(
            self.like(made.space), made.array.reshape(*array.shape[: -len(self.part.shape)], *made.space.shape)
        )

"""What every space of functions can do, and an array that knows its space."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import Array
from ..mesh.charts.atlas import Sites
from ..mesh.facets import Facets
from ..mesh.surface import SurfaceMesh
from ..mesh.tessellation import Tessellation, to_pyvista
from .regions import Region


class Stored(NamedTuple):
    """Functions as an array whose last axes have the shape of their space."""

    space: "Space"
    array: Array

    @property
    def nodal(self) -> Array:
        """The nodal values (..., patches, n, n)."""
        return self.space.nodal(self.array)

    def columns(self, which: Any) -> "Stored":
        """Some of a stack of functions."""
        return Stored(self.space, self.array[which])

    def conj(self) -> "Stored":
        return Stored(self.space, self.array.conj())

    def within(self, space: "Space") -> Array:
        """The array in `space`, which is its own or the nodal one."""
        return self.array if space == self.space else self.nodal


class Space(ABC):
    """How functions on a mesh are stored, numbered, integrated and enriched.

    A space is a light view of its mesh, which keeps the space's cached properties. Arrays have any leading axes and
    then the space's `shape`. A stack has one leading axis.
    """

    __slots__ = "__dict__", "mesh"
    mesh: SurfaceMesh
    lighter: str  # What to use instead when memory runs short, in words.
    is_crude = False  # Whether its results have so few digits that iterations may stop early.
    sign_stride = 1  # The sign of an eigenfunction is read from one in so many of its numbers.
    can_be_cut = True  # Whether cells can be cut anywhere, as grading and a change of condition inside an edge need.
    is_weighting_exact = True  # Whether `weighted` gives the inner product itself, and not only one near it.

    def __init__(self, mesh: SurfaceMesh) -> None:
        self.mesh, self.__dict__ = mesh, mesh.kept.setdefault(type(self), {})

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.mesh,)

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, Space) and self.kind == other.kind and self.mesh.is_same(other.mesh)

    def __hash__(self) -> int:
        return hash(self.kind)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.mesh.cells})"

    def on(self, mesh: SurfaceMesh) -> "Space":
        """The same space, on a mesh that is the same as its own."""
        return type(self)(mesh)

    # Fields. A product of spaces has several, and any other space is its own only part.

    fields, vector = 1, False

    @property
    def part(self) -> "Space":
        """The space of one field."""
        return self

    @property
    def axes(self) -> tuple[int, ...]:
        """What the `shape` has before that of the `part`."""
        return ()

    @property
    def kind(self) -> Hashable:
        """What tells this space from the others on its mesh."""
        return type(self)

    @property
    def holds(self) -> str:
        """What one of its members is, in words."""
        return "one function"

    def like(self, part: "Space") -> "Space":
        """The space with as many fields in another part, which may be on another mesh."""
        return part

    def require_like(self, other: "Space") -> None:
        if self.holds != other.holds:
            raise ValueError(f"These do not go together: one is of {self.holds}, and the other of {other.holds}.")

    # Storing.

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The shape of the array that holds one function."""

    @property
    def size(self) -> int:
        """How many numbers hold one function."""
        return prod(self.shape)

    def rows(self, array: Array) -> Array:
        """The array with the numbers of each function along one axis."""
        return array.reshape(*array.shape[: -len(self.shape)], self.size)

    @property
    @abstractmethod
    def nodal_space(self) -> "Space":
        """The nodal values on the mesh's patches, which hold this space and the results of pointwise operations."""

    @abstractmethod
    def nodal(self, array: Array) -> Array:
        """The same functions in the nodal space."""

    @abstractmethod
    def at(self, array: Array, sites: Sites) -> Array:
        """The values at sites on the patches."""

    @abstractmethod
    def at_vertices(self, array: Array) -> Array:
        """The values (..., vertices) at the vertices of the mesh's file, in its order; NaN at unused ones."""

    @abstractmethod
    def from_vertices(self, values: ArrayLike) -> Array:
        """The functions that interpolate values (..., vertices), given in the file's order."""

    @property
    @abstractmethod
    def points(self) -> Array:
        """Where each number is the function's value, of shape (*shape, 3)."""

    @abstractmethod
    def continuous(self, array: Array) -> Array:
        """The functions with their jumps between cells averaged away."""

    def highest(self, array: Array) -> int | None:
        """The flat index of the number that is a real function's greatest value, if one is sure to be."""
        return None

    # Numbering.

    @property
    @abstractmethod
    def degree(self) -> int:
        """The degree of the polynomials on a cell."""

    @property
    @abstractmethod
    def cell_areas(self) -> Array:
        """The area of each cell: each patch, or each triangle."""

    @property
    @abstractmethod
    def spacings(self) -> Array:
        """The typical distance between the nodes of each cell."""

    @abstractmethod
    def by_cell(self, stack: Array, cells: Any = slice(None)) -> Array:
        """The numbers of some cells, of shape (m, cells, numbers)."""

    @property
    @abstractmethod
    def pieces(self) -> Array:
        """For each number the part of the surface, counted from 0, that it is joined to. It broadcasts to `shape`."""

    @property
    def cell_pieces(self) -> Array:
        """The same for each cell."""
        return self.by_cell(np.broadcast_to(self.pieces, (1, *self.shape)))[0, :, 0]

    # Integrating.

    @property
    @abstractmethod
    def shape_integrals(self) -> Array:
        """The integral of each basis function, flat."""

    def integrals(self, array: Array) -> Array:
        """The integral of each function."""
        return self.rows(array) @ self.shape_integrals

    @abstractmethod
    def gram(self, left: Array, right: Stored) -> Array:
        """The inner products of a stack in this space, conjugated, with a stack in any space on the mesh."""

    @abstractmethod
    def norms(self, stack: Array) -> Array:
        """The L2 norm of each function."""

    @property
    @abstractmethod
    def node_weights(self) -> Array:
        """The squared norm of each basis function of `weighted`, flat."""

    @abstractmethod
    def weighted(self, array: Array) -> Array:
        """A new array (..., size) whose Euclidean inner products are those of the functions, or are near them."""

    @abstractmethod
    def unweighted(self, vectors: Array) -> Array:
        """The inverse of `weighted`. It overwrites its argument."""

    @abstractmethod
    def noise(self, m: int, rng: np.random.Generator) -> Array:
        """m functions of norm near 1 with random values, in which each mode has about an equal share."""

    @abstractmethod
    def surface_region(self, varying: bool) -> Region:
        """The quadrature of a weak form on all cells. It may be cheaper if no coefficient is `varying`."""

    @abstractmethod
    def side_region(self, patches: Array, side: int, sides: Array) -> list[Region]:
        """The same along one side of some patches, which have the places `sides` among the boundary sides."""

    # Enriching.

    @abstractmethod
    def richer(self) -> "Space":
        """A space on the same cells, or on their parts, that is more accurate by a good factor."""

    def embedded(self, array: Array, mesh: SurfaceMesh) -> Stored | None:
        """The very same functions on another mesh, if the space there holds this one."""
        return None

    # Drawing.

    def sampled(self, array: Array, cells: Tessellation | Facets) -> Array:
        """The values (..., points) at the points of the cells of a picture."""
        return cells.sample(self.nodal(array))

    def to_pyvista(self, arrays: Mapping[str, Array], samples: int | None) -> Any:
        """The surface as flat cells, with functions as point data."""
        return to_pyvista(self.mesh, {name: self.nodal(array) for name, array in arrays.items()}, samples)


def common(*spaces: Space) -> Space:
    """The least space that holds some spaces on one mesh."""
    first = max(spaces, key=lambda space: len(space.axes))  # One function stands for the same in every field.
    for space in spaces:
        if space.axes:
            first.require_like(space)
    return first if all(space.kind == first.kind for space in spaces) else first.nodal_space


def added(first: Stored, second: Stored) -> Stored:
    """The sum of functions in any two spaces on one mesh."""
    space = common(first.space, second.space)
    return Stored(space, first.within(space) + second.within(space))

"""The mesh of Lagrange triangles, on which functions are held as short vectors of coefficients."""

from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from ..kernels import Array, frozen
from ..kernels.scattered import evaluate
from ..kernels.sparse import times
from ..runtime import MeshWarning, require_memory, warn
from .charts.atlas import Atlas
from .defects import warn_of_seams
from .lagrange import descendants, expansion, lattice, rule, shapes, to_rule
from .polygonal.triangulation import Triangulation
from .surface import SurfaceMesh, require_room, whole_number
from .topology import Topology, classes

ELEMENTS = ("linear", "quadratic", "cubic")  # By degree. The last serves to check the second.
_BYTES_PER_TRIANGLE = 600
_BYTES_PER_NODE = 300  # For the metric of the patches.


def assemble(local: Array, rows: Array, columns: Array | None = None, shape: Any = None) -> sparse.csr_array:
    """The sum of the triangles' matrices (triangles, a, b), in the rows (triangles, a) and the columns (triangles, b).

    The columns are the rows by default. Entries that lie outside the `shape` are dropped.
    """
    require_memory(40 * local.size, f"A sparse matrix on {len(local):,} triangles", "Use fewer triangles.")
    index = np.int32 if local.size < 2**31 else np.int64
    i, j = rows.astype(index), (rows if columns is None else columns).astype(index)
    whole = int(i.max()) + 1, int(j.max()) + 1
    places = np.repeat(i, j.shape[1], axis=1).ravel(), np.tile(j, i.shape[1]).ravel()
    matrix = sparse.csr_array((local.ravel(), places), whole)
    matrix.resize(shape or whole)
    return matrix.copy()  # Without the room that the repeated entries took.


class TriangleMesh(SurfaceMesh):
    """Flat triangles that carry continuous polynomials of one degree.

    A function of that space is held as its coefficients, which are its values at the vertices and, above degree 1, at
    points on the edges. For any other function each triangle is three quadrilateral patches, made on first use. Their
    order is one above the degree, so that their quadrature is exact for the product of two functions of the space.
    """

    def __init__(self, triangulation: Triangulation, degree: int) -> None:
        self.triangulation, self.degree, self.elements = triangulation, degree, ELEMENTS[degree - 1]

    def __reduce__(self) -> tuple[Any, ...]:
        return TriangleMesh, (self.triangulation, self.degree)

    @cached_property
    def _points(self) -> Array:  # type: ignore[override]
        require_memory(24 * prod(self.nodal_shape), f"Making the points of {self.cells}", "Use mesh.vertices.")
        corners = self.triangulation.points[self.triangulation.triangles]
        return frozen((expansion(1, self.order + 1).T @ corners).reshape(*self.nodal_shape, 3))

    @property
    def topology(self) -> Topology:  # type: ignore[override]
        return self.triangulation.topology

    @property
    def atlas(self) -> Atlas:  # type: ignore[override]
        return self.triangulation.atlas

    @property
    def source(self) -> Any:
        return self.triangulation.source

    @property
    def n_patches(self) -> int:
        return len(self.triangulation.faces.corners)

    @property
    def order(self) -> int:
        return self.degree + 1

    @property
    def area(self) -> float:
        return float(self.triangulation.areas.sum())

    @property
    def boundary_length(self) -> float:
        start, end = self.triangulation.points[self._rim]
        return float(np.linalg.norm(end - start, axis=1).sum())

    @property
    def is_closed(self) -> bool:
        return not self.triangulation.boundary.any()

    @property
    def n_components(self) -> int:
        return int(self.triangulation.components.max()) + 1

    @cached_property
    def n_boundary_loops(self) -> int:  # type: ignore[override]
        if self.is_closed:
            return 0
        fans, boundary = self.triangulation.fans, self.triangulation.boundary
        starts, ends = fans[boundary], np.roll(fans, -1, axis=1)[boundary]
        return len(np.unique(classes(fans.max() + 1, starts, ends)[starts]))

    @property
    def _rim(self) -> Array:
        faces, boundary = self.triangulation.faces, self.triangulation.boundary.ravel()
        return np.array([faces.corners[boundary], faces.ends[boundary]])

    def refine(self, times: int = 1) -> "TriangleMesh":
        """The mesh with every triangle cut into 4**times."""
        triangulation = self.triangulation
        count = len(triangulation.faces) * 4 ** whole_number(times, "times", 0, 30)
        require_memory(_BYTES_PER_TRIANGLE * count, f"A mesh of {count:,} triangles", "Refine fewer times.")
        for _ in range(times):
            triangulation = triangulation.refined()
        return TriangleMesh(triangulation, self.degree) if times else self

    def resample(self, order: int) -> SurfaceMesh:
        """The same surface as quadrilateral patches of that order, three to a triangle."""
        require_room(self.n_patches, order)
        return SurfaceMesh._sample(self.atlas, self.topology, order)

    def enriched(self) -> "TriangleMesh":
        """The same triangles with elements of the next degree. After the last degree, the triangles are split."""
        return TriangleMesh(self.triangulation, self.degree + 1) if self.degree < len(ELEMENTS) else self.refine()

    @property
    def cells(self) -> str:
        count = len(self.triangulation.faces)
        return f"{count} triangle{'s' * (count != 1)}, {self.elements} elements"

    @property
    def nodal_shape(self) -> tuple[int, ...]:
        return self.n_patches, self.order + 1, self.order + 1

    @cached_property
    def stored_shape(self) -> tuple[int, ...]:  # type: ignore[override]
        return (int(self.labels.max()) + 1,)

    @cached_property
    def weights(self) -> Array:
        return frozen(np.outer(self.triangulation.areas, rule(self.order + 1)[1]).reshape(self.nodal_shape))

    def local_xyz(self) -> Array:
        job = f"Differentiating nodal values on {self.cells}"
        remedy = "Stay with functions that solves, from_vertices and coordinates give, or use fewer triangles."
        require_memory(_BYTES_PER_NODE * prod(self.nodal_shape), job, remedy)
        return super().local_xyz()

    def is_same(self, other: SurfaceMesh) -> bool:
        return (
            isinstance(other, TriangleMesh)
            and self.degree == other.degree
            and self.triangulation.is_same(other.triangulation)
        )

    def warn_of_defects(self) -> None:
        """Warn of cracks, of edges with three sheets, and of pieces that linear elements join at a point."""
        triangulation = self.triangulation
        sheets = triangulation.faces.sheets
        if len(odd := np.flatnonzero((sheets != 2)[triangulation.faces.edges].reshape(-1, 3).any(axis=1))):
            patches = (3 * odd[:, None] + np.arange(3)).ravel()
            areas = np.repeat(triangulation.areas[odd] / 3, 3)
            warn_of_seams(triangulation.patch_corners(odd), areas, triangulation.faces.topology(True).part(patches))
        if self.degree == 1 and (joined := int(self.pieces.max()) + 1) < self.n_components:
            warn(
                f"Pieces of this surface touch at single vertices. Linear elements join them there, which leaves "
                f'{joined} of {self.n_components}. Use elements="quadratic" to keep them apart, or remove the strays.',
                MeshWarning,
            )

    # What follows is the space of the elements. Coefficients lie along the last axis of an array.

    @cached_property
    def labels(self) -> Array:
        """The coefficient at each node of each triangle: first the vertices in use, ascending, then edges and insides.

        Sheets that touch at a vertex share its coefficient only with linear elements, as in other programs.
        """
        triangulation, faces, between = self.triangulation, self.triangulation.faces, self.degree - 1
        if not between:
            return (np.cumsum(np.bincount(faces.corners) > 0) - 1)[triangulation.triangles]
        along = np.where((faces.corners > faces.ends)[:, None], np.arange(between)[::-1], np.arange(between))
        first = triangulation.fans.max() + 1
        edges = (first + between * faces.edges[:, None] + along).reshape(len(faces), -1)
        inside = first + between * len(faces.sheets) + np.arange(len(faces) * (self.degree == 3))
        return np.hstack([triangulation.fans, edges, inside.reshape(len(faces), -1)])

    @cached_property
    def pieces(self) -> Array:
        """For each coefficient the number, from 0, of the part of the surface that the elements connect it to."""
        return classes(self.stored_shape[0], self.labels[:, :-1], self.labels[:, 1:])

    @cached_property
    def mass(self) -> sparse.csr_array:
        """The matrix of the inner products of the shape functions."""
        places, weights = rule(self.order + 1)
        values = shapes(self.degree, places)[0]
        local = np.multiply.outer(self.triangulation.areas, values.T * weights @ values)
        return assemble(local, self.labels)

    @cached_property
    def shape_integrals(self) -> Array:
        """The integral of each shape function."""
        places, weights = rule(self.order + 1)
        local = np.outer(self.triangulation.areas, weights @ shapes(self.degree, places)[0])
        return np.bincount(self.labels.ravel(), local.ravel())

    def coordinate(self, axis: int) -> Array:
        """The coefficients of x, y or z."""
        nodes = shapes(1, lattice(3, self.degree) / self.degree)[0]
        coefficients = np.empty(self.stored_shape)
        coefficients[self.labels] = self.triangulation.points[self.triangulation.triangles, axis] @ nodes.T
        return coefficients

    def is_compact(self, array: Array) -> bool:
        return array.ndim < 3

    def nodal(self, array: Array) -> Array:
        if not self.is_compact(array):
            return array
        columns = array.reshape(-1, *self.stored_shape)
        size = array.itemsize * len(columns) * prod(self.nodal_shape)
        remedy = "Take fewer functions at a time, or work on .at_vertices()."
        require_memory(size, f"Expanding {len(columns)} functions to nodal values on {self.cells}", remedy)
        table = expansion(self.degree, self.order + 1)
        values = np.empty((len(columns), len(self.labels), table.shape[1]), array.dtype)
        for column, out in zip(columns, values):
            np.matmul(column[self.labels], table, out=out)
        return values.reshape(*array.shape[:-1], *self.nodal_shape)

    def at(self, array: Array, patch: Array, s: Array, t: Array) -> Array:
        """The values, at sites on the patches, of functions that are given by their coefficients."""
        n = self.order + 1
        table = expansion(self.degree, n).reshape(-1, 3, n, n)
        return (array[..., self.labels[patch // 3]] * np.moveaxis(evaluate(table, patch % 3, s, t), 0, -1)).sum(axis=-1)

    def loads(self, stack: Array) -> Array:
        """The integrals (size, m) of the shape functions times m functions, given as coefficients or nodal values."""
        if self.is_compact(stack):
            return times(self.mass, stack.T)
        n = self.order + 1
        places, weights = rule(n)
        table = to_rule(n, n) * weights @ shapes(self.degree, places)[0]
        loads = np.empty((*self.stored_shape, len(stack)), stack.dtype)
        for j, values in enumerate(stack):
            loads[:, j] = self.summed(values.reshape(len(self.labels), -1) @ table * self.triangulation.areas[:, None])
        return loads

    def summed(self, local: Array) -> Array:
        """The vector that sums numbers given at the nodes of each triangle."""
        if np.iscomplexobj(local):
            return self.summed(local.real) + 1j * self.summed(local.imag)
        return np.bincount(self.labels.ravel(), local.ravel(), *self.stored_shape)

    def embedding(self, other: SurfaceMesh) -> sparse.csr_array | None:
        """The matrix that takes coefficients to those of the same function on `other`, if its space holds this one."""
        if not isinstance(other, TriangleMesh) or other.degree < self.degree:
            return None
        levels = other.triangulation.level - self.triangulation.level
        if levels < 0 or not self.triangulation.root.is_same(other.triangulation.root):
            return None
        places = shapes(1, lattice(3, other.degree) / other.degree)[0] @ descendants(levels)
        table = shapes(self.degree, places.reshape(-1, 2))[0].round(14)
        occurrence = np.empty(other.stored_shape, np.int64)
        occurrence[other.labels.ravel()] = np.arange(other.labels.size)
        triangle, node = np.divmod(occurrence, len(table))
        starts = table.shape[1] * np.arange(len(node) + 1)
        shape = *other.stored_shape, *self.stored_shape
        matrix = sparse.csr_array((table[node].ravel(), self.labels[triangle].ravel(), starts), shape)
        matrix.eliminate_zeros()
        return matrix

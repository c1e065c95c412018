"""Continuous polynomials on triangles, held as short vectors of coefficients."""

from collections.abc import Mapping
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..kernels import Array
from ..kernels.chebyshev import lobatto_rule
from ..kernels.dense import lengths, product
from ..kernels.scattered import evaluate
from ..kernels.sparse import assemble, times
from ..mesh.charts.atlas import Sites
from ..mesh.elements import ELEMENTS, LINEAR, Element
from ..mesh.facets import Facets
from ..mesh.lagrange import descendants, expansion, rule, to_rule
from ..mesh.polygonal.triangulation import Triangulation
from ..mesh.surface import SurfaceMesh
from ..mesh.tessellation import Tessellation, real_arrays
from ..mesh.topology import classes, side_nodes
from ..mesh.triangles import Triangles
from ..mesh.vertex_data import checked_at_vertices
from ..runtime import parallel_map, require_memory
from ..runtime.notebook import import_pyvista
from .lumped import LumpedValues
from .patches import PatchSpace
from .regions import Region, Table
from .space import Space, Stored

_COLUMNS = 32  # The mass matrix meets this many functions at a time, to bound the memory.


class ElementSpace(Space):
    """A coefficient is the value at a node: first the vertices in use, ascending, then nodes on edges and inside."""

    can_be_cut = is_weighting_exact = False

    @classmethod
    def of(cls, triangulation: Triangulation, element: Element) -> "ElementSpace":
        """The space of an element on some triangles."""
        return cls(SurfaceMesh.of(Triangles(triangulation, element)))

    @property
    def triangulation(self) -> Triangulation:
        return self.mesh.tiling.triangulation  # type: ignore[attr-defined]

    @property
    def element(self) -> Element:
        return self.mesh.tiling.element  # type: ignore[attr-defined]

    @property
    def degree(self) -> int:
        return self.element.degree

    @property
    def lighter(self) -> str:  # type: ignore[override]
        return 'elements="linear", or a mesh with fewer triangles' if self.degree > 1 else "a mesh with fewer triangles"

    @cached_property
    def labels(self) -> Array:
        """The coefficient at each node of each triangle.

        Sheets that touch at a vertex share its coefficient only at degree 1, as in other programs.
        """
        triangulation, faces, between = self.triangulation, self.triangulation.faces, self.degree - 1
        if not between:
            return (np.cumsum(np.bincount(faces.corners) > 0) - 1)[triangulation.triangles]
        along = np.where((faces.corners > faces.ends)[:, None], np.arange(between)[::-1], np.arange(between))
        first = triangulation.fans.max() + 1
        edges = (first + between * faces.edges[:, None] + along).reshape(len(faces), -1)
        inside = first + between * len(faces.sheets) + np.arange(len(faces) * between * (between - 1) // 2)
        return np.hstack([triangulation.fans, edges, inside.reshape(len(faces), -1)])

    @cached_property
    def shape(self) -> tuple[int, ...]:  # type: ignore[override]
        return (int(self.labels.max()) + 1,)

    @property
    def nodal_space(self) -> Space:
        return (LumpedValues if self.element.lumped else PatchSpace)(self.mesh)

    def nodal(self, array: Array) -> Array:
        mesh, columns = self.mesh, array.reshape(-1, *self.shape)
        size = array.itemsize * len(columns) * prod(mesh.nodal_shape)
        remedy = "Take fewer functions at a time, or work on .at_vertices()."
        require_memory(size, f"Expanding {len(columns)} functions to nodal values on {mesh.cells}", remedy)
        table = expansion(self.degree, mesh.order + 1)
        values = np.empty((len(columns), len(self.labels), table.shape[1]), array.dtype)
        for column, out in zip(columns, values):
            np.matmul(column[self.labels], table, out=out)
        return values.reshape(*array.shape[:-1], *mesh.nodal_shape)

    def at(self, array: Array, sites: Sites) -> Array:
        (patch, s, t), n = sites, self.mesh.order + 1
        table = expansion(self.degree, n).reshape(-1, 3, n, n)
        return (array[..., self.labels[patch // 3]] * np.moveaxis(evaluate(table, patch % 3, s, t), 0, -1)).sum(axis=-1)

    def at_vertices(self, array: Array) -> Array:
        corners = self.triangulation.vertex_corners
        found = np.take(array, self.labels[corners // 3, corners % 3], axis=-1)
        found[..., corners < 0] = np.nan
        return found

    def from_vertices(self, values: ArrayLike) -> Array:
        root = self.triangulation.root
        used = np.flatnonzero(np.bincount(root.faces.corners))
        linear = checked_at_vertices(values, len(root.same), used)[..., used]
        if root is not self.triangulation or self.degree > 1:
            linear = (self.of(root, LINEAR).embedding(self) @ linear.T).T
        return np.ascontiguousarray(linear)

    @property
    def points(self) -> Array:
        points, triangulation = np.empty((3, *self.shape)), self.triangulation
        for axis, row in enumerate(points):
            row[self.labels] = (
                triangulation.points[triangulation.triangles, axis] @ LINEAR.shapes(self.element.nodes)[0].T
            )
        return points.T

    def continuous(self, array: Array) -> Array:
        return array

    def highest(self, array: Array) -> int | None:
        return int(array.argmax()) if self.degree == 1 else None

    @property
    def cell_areas(self) -> Array:
        return self.triangulation.areas

    @property
    def spacings(self) -> Array:
        return np.sqrt(2 * self.cell_areas) / self.degree

    def by_cell(self, stack: Array, cells: Any = slice(None)) -> Array:
        return stack[:, self.labels[cells]]

    @cached_property
    def pieces(self) -> Array:  # type: ignore[override]
        return classes(self.size, self.labels[:, :-1], self.labels[:, 1:])

    @property
    def is_mass_diagonal(self) -> bool:
        """Whether the element's rule is that of its nodes, which is not exact."""
        return self.element.lumped

    @cached_property
    def mass(self) -> sparse.csr_array:
        """The matrix of the inner products of the shape functions."""
        places, weights, _ = self.element.rule
        values = self.element.shapes(places)[0]
        mass = assemble(np.multiply.outer(self.cell_areas, values.T * weights @ values), self.labels)
        mass.eliminate_zeros()
        return mass

    @cached_property
    def shape_integrals(self) -> Array:  # type: ignore[override]
        places, weights, _ = self.element.rule
        return self.summed(np.outer(self.cell_areas, weights @ self.element.shapes(places)[0]))

    def summed(self, local: Array) -> Array:
        """The vector that sums numbers given at the nodes of each triangle."""
        if np.iscomplexobj(local):
            return self.summed(local.real) + 1j * self.summed(local.imag)
        return np.bincount(self.labels.ravel(), local.ravel(), self.size)

    def loads(self, f: Stored) -> Array:
        """The integrals (size, m) of the shape functions times a stack in any space on the mesh."""
        if type(f.space) is type(self):
            return times(self.mass, f.array.T)
        places, weights, sampling = self.element.rule
        table, loads = (
            sampling * weights @ self.element.shapes(places)[0],
            np.empty((self.size, len(f.array)), f.array.dtype),
        )
        for j, values in enumerate(f.array):
            loads[:, j] = self.summed(values.reshape(len(self.labels), -1) @ table * self.cell_areas[:, None])
        return loads

    def gram(self, left: Array, right: Stored) -> Array:
        self.require_like(right.space)
        if type(right.space) is type(self) and len(right.array) > len(left):
            return self.gram(right.array, Stored(self, left)).conj().T
        parts = parallel_map(lambda k: product(left, self.loads(right.columns(k)).conj()).conj(), _batches(right.array))
        products = np.hstack(list(parts))
        return (products + products.conj().T) / 2 if left is right.array else products

    def norms(self, stack: Array) -> Array:
        def some(k: slice) -> Array:
            sizes = lengths(stack[k])
            with np.errstate(invalid="ignore"):
                unit = stack[k] / sizes.clip(1e-300)[:, None]
            return sizes * np.sqrt(np.einsum("jk,kj->j", unit.conj(), times(self.mass, unit.T)).real)

        return np.concatenate(list(parallel_map(some, _batches(stack))))

    @cached_property
    def node_weights(self) -> Array:  # type: ignore[override]
        return self.mass.diagonal()

    def weighted(self, array: Array) -> Array:
        return array * np.sqrt(self.node_weights)

    def unweighted(self, vectors: Array) -> Array:
        return np.divide(vectors, np.sqrt(self.node_weights), out=vectors)

    def noise(self, m: int, rng: np.random.Generator) -> Array:
        values = rng.standard_normal((m, *self.shape))
        values /= np.sqrt(self.mesh.area)
        return values

    def surface_region(self, varying: bool) -> Region:
        places, weights, sampling = self.element.rule
        if not (varying or self.element.lumped):  # Gauss's rule on a collapsed square is as exact, with fewer points.
            x, w = np.polynomial.legendre.leggauss(self.degree + 1)
            u, v = np.meshgrid((1 + x) / 2, (1 + x) / 2, indexing="ij")
            places, weights = np.stack([u, v * (1 - u)], axis=-1).reshape(-1, 2), (np.outer(w, w) * (1 - u) / 2).ravel()
        return self._region(np.arange(len(self.labels)), weights / 2, places, sampling.T)

    def side_region(self, patches: Array, side: int, sides: Array) -> list[Region]:
        n, regions = self.mesh.order + 1, []
        for k in np.unique(patches % 3):
            mine, nodes = patches % 3 == k, k * n * n + side_nodes(n)[side]
            places, maps = rule(n)[0][nodes], to_rule(n, n).T[nodes]
            along = sides[mine], (places[-1] - places[0]) / 2
            regions.append(self._region(patches[mine] // 3, lobatto_rule(n)[1], places, maps, *along))
        return regions

    def _region(self, cells: Array, weights: Array, places: Array, sampling: Array, *along: Array) -> Region:
        maps = Table(self.element.shapes(places)), Table(LINEAR.shapes(places[:1])), Table(sampling[None])
        return Region(
            self.by_cell, self.triangulation.points, self.triangulation.triangles, cells, weights, *maps, *along
        )

    def richer(self) -> "ElementSpace":
        name = self.element.richer
        return self.of(self.triangulation, ELEMENTS[name]) if name else ElementSpace(self.mesh.refine())

    def embedding(self, other: Space) -> Any:
        """The sparse matrix that takes coefficients to those of the same function in `other`; None if there is none."""
        if not isinstance(other, ElementSpace) or other.degree < self.degree:
            return None
        levels = other.triangulation.level - self.triangulation.level
        if levels < 0 or not self.triangulation.root.is_same(other.triangulation.root):
            return None
        places = LINEAR.shapes(other.element.nodes)[0] @ descendants(levels)
        table = self.element.shapes(places.reshape(-1, 2))[0].round(14)
        occurrence = np.empty(other.shape, np.int64)
        occurrence[other.labels.ravel()] = np.arange(other.labels.size)
        triangle, node = np.divmod(occurrence, len(table))
        starts = table.shape[1] * np.arange(len(node) + 1)
        matrix = sparse.csr_array((table[node].ravel(), self.labels[triangle].ravel(), starts), (other.size, self.size))
        matrix.eliminate_zeros()
        return matrix

    def embedded(self, array: Array, mesh: SurfaceMesh) -> Stored | None:
        embedding = self.embedding(mesh.space)
        return None if embedding is None else Stored(mesh.space, np.ascontiguousarray((embedding @ array.T).T))

    def sampled(self, array: Array, cells: Tessellation | Facets) -> Array:
        return array[..., self.labels[:, :3].ravel()] if isinstance(cells, Facets) else super().sampled(array, cells)

    def to_pyvista(self, arrays: Mapping[str, Array], samples: int | None) -> Any:
        """A fine mesh gives its own triangles, with the coefficients at their vertices, unless `samples` is given."""
        if samples is not None or self.mesh.tiling.facets() is None:
            return super().to_pyvista(arrays, samples)
        triangles = self.labels[:, :3]
        points = np.empty((triangles.max() + 1, 3))
        points[triangles] = self.triangulation.points[self.triangulation.triangles]
        surface = import_pyvista().PolyData.from_regular_faces(points, triangles, deep=True)
        for name, values in real_arrays(arrays).items():
            surface.point_data[name] = np.array(values[..., : len(points)].T, order="C")
        return surface


def _batches(stack: Array) -> list[slice]:
    return [slice(start, start + _COLUMNS) for start in range(0, max(len(stack), 1), _COLUMNS)]

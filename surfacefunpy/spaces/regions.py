"""The quadrature of the weak form, as linear maps from each cell's own numbers to values and slopes at its points.

A cell is a patch or a triangle. A region is a set of cells that share these maps: the whole surface, or the cells that
have the same one of their sides on the boundary.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..kernels import Array
from ..kernels.chebyshev import (
    along_s,
    along_t,
    chebyshev_points,
    interpolation_matrix,
    lobatto_derivative,
    lobatto_rule,
)
from ..mesh.lagrange import rule, shapes, to_rule
from ..mesh.polygonal.faces import sums
from ..mesh.surface import SurfaceMesh
from ..mesh.topology import CORNERS, side_nodes
from ..mesh.triangles import TriangleMesh

_BATCH = 2**15  # Values at a time, few enough to stay in the cache.


class Table(NamedTuple):
    """A map by its matrices (3, points, numbers): for the value, and for the slope along each parameter."""

    matrices: Array

    def __call__(self, local: Array, part: int) -> Array:
        return local @ self.matrices[part].T

    def transposed(self, values: Array, part: int) -> Array:
        return values @ self.matrices[part]


class Tensor(NamedTuple):
    """The same from a patch's n x n Chebyshev points to its Gauss-Lobatto points, by the matrices along one side."""

    value: Array
    slope: Array

    def __call__(self, local: Array, part: int) -> Array:
        n, (s, t) = len(self.value), (self.slope if part == k else self.value for k in (1, 2))
        return along_t(t, along_s(s, local.reshape(*local.shape[:-1], n, n))).reshape(local.shape)

    def transposed(self, values: Array, part: int) -> Array:
        return Tensor(self.value.T, self.slope.T)(values, part)

    def at(self, nodes: Array) -> Table:
        """The map to some of the points alone."""
        i, j = np.divmod(nodes, len(self.value))
        pairs = (self.value, self.value), (self.slope, self.value), (self.value, self.slope)
        return Table(np.array([(s[i, :, None] * t[j, None]).reshape(len(nodes), -1) for s, t in pairs]))


@dataclass(frozen=True, eq=False)
class Region:
    """Cells with the weights of their points, and the maps for functions, for the geometry and for coefficients."""

    mesh: SurfaceMesh
    cells: Array
    weights: Array
    functions: Table | Tensor
    geometry: Table | Tensor
    coefficients: Table | Tensor
    sides: Array | None = None  # On the boundary: each cell's place among the boundary sides,
    direction: Array | None = None  # and the velocity of the parameters along it.

    def batches(self, columns: int) -> Iterator["Region"]:
        """The region in parts, for work on so many functions."""
        step = max(_BATCH // (columns * len(self.weights)), 1)
        for part in (slice(j, j + step) for j in range(0, len(self.cells), step)):
            yield replace(self, cells=self.cells[part], sides=None if self.sides is None else self.sides[part])

    def local(self, stack: Array) -> Array:
        """The numbers (m, cells, numbers) of stored functions."""
        if isinstance(self.mesh, TriangleMesh):
            return stack[:, self.mesh.labels[self.cells]]
        return stack[:, self.cells].reshape(len(stack), len(self.cells), -1)

    def sample(self, coefficient: Array) -> Array:
        """A coefficient (..., patches, n, n) as (..., cells, points), both of length 1 if it is constant."""
        lead = coefficient.shape[:-3]
        if coefficient.shape[-3:] == (1, 1, 1):
            return coefficient.reshape(*lead, 1, 1)
        cells = self.mesh.n_patches // (3 if self.mesh.elements else 1)
        values = np.broadcast_to(coefficient, lead + self.mesh.nodal_shape).reshape(*lead, cells, -1)
        return self.coefficients(values[..., self.cells, :], 0)

    def slopes(self, points: Array) -> Array:
        """The derivatives (2, 3, cells, points) along the parameters of the mesh's points, or of a motion of them."""
        mesh = self.mesh
        own = points[mesh.triangulation.triangles[self.cells] if isinstance(mesh, TriangleMesh) else self.cells]
        own = np.moveaxis(own.reshape(len(own), -1, 3), -1, 0)
        own = np.ascontiguousarray(own - own[..., :1])
        return np.array([self.geometry(own, part) for part in (1, 2)])

    def loads(self, forces: Array) -> Array:
        """The transpose of `slopes`, but cell by cell: of shape (cells, the cell's points, 3)."""
        if self.mesh.elements:
            forces = forces.sum(axis=-1, keepdims=True)
        return np.moveaxis(self.geometry.transposed(forces[0], 1) + self.geometry.transposed(forces[1], 2), 0, -1)


def points_of(mesh: SurfaceMesh) -> Array:
    """The points that a motion moves."""
    return mesh.triangulation.points if isinstance(mesh, TriangleMesh) else mesh.points


def gathered(mesh: SurfaceMesh, cells: Array, loads: Array) -> Array:
    """The sum of the loads of some cells, shaped like `points_of(mesh)`."""
    if isinstance(mesh, TriangleMesh):
        return sums(mesh.triangulation.triangles[cells].ravel(), loads.reshape(-1, 3), len(points_of(mesh)))
    total = np.zeros(mesh.points.shape)
    np.add.at(total, cells, loads.reshape(-1, *total.shape[1:]))
    return total


def _patch_map(n: int) -> Tensor:
    value = interpolation_matrix(chebyshev_points(n), lobatto_rule(n)[0])
    return Tensor(value, lobatto_derivative(n) @ value)


def _triangle_maps(mesh: TriangleMesh, places: Array, coefficients: Array) -> tuple[Table, Table, Table]:
    return Table(shapes(mesh.degree, places)), Table(shapes(1, places[:1])), Table(coefficients[None])


def surface(mesh: SurfaceMesh, varying: bool) -> Region:
    """The whole surface. Unless coefficients are `varying`, triangles get a rule with fewer points that is as exact."""
    n = mesh.order + 1
    if not isinstance(mesh, TriangleMesh):
        w = lobatto_rule(n)[1]
        return Region(mesh, np.arange(mesh.n_patches), np.outer(w, w).ravel(), *[_patch_map(n)] * 3)  # type: ignore[arg-type]
    places, weights = rule(n)
    if not varying:
        x, w = np.polynomial.legendre.leggauss(mesh.degree + 1)
        u, v = np.meshgrid((1 + x) / 2, (1 + x) / 2, indexing="ij")
        places, weights = np.stack([u, v * (1 - u)], axis=-1).reshape(-1, 2), (np.outer(w, w) * (1 - u) / 2).ravel()
    return Region(mesh, np.arange(len(mesh.labels)), weights / 2, *_triangle_maps(mesh, places, to_rule(n, n).T))


def boundary(mesh: SurfaceMesh, chosen: Array) -> Iterator[Region]:
    """The boundary sides for which `chosen` is true."""
    n, (patch, side) = mesh.order + 1, np.nonzero(mesh.topology.boundary)
    each = 3 if mesh.elements else 1
    cells, kinds, weights = patch // each, 4 * (patch % each) + side, lobatto_rule(n)[1]
    for kind in np.unique(kinds[chosen]):
        sides, nodes = np.flatnonzero(chosen & (kinds == kind)), kind // 4 * n * n + side_nodes(n)[kind % 4]
        if isinstance(mesh, TriangleMesh):
            places = rule(n)[0][nodes]
            maps, direction = _triangle_maps(mesh, places, to_rule(n, n).T[nodes]), places[-1] - places[0]
        else:
            maps, direction = (_patch_map(n).at(nodes),) * 3, CORNERS[(kind + 1) % 4] - CORNERS[kind]
        yield Region(mesh, cells[sides], weights, *maps, sides, direction / 2)

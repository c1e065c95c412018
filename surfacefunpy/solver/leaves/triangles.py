"""The integrals of a form over flat triangles, and along their edges on the boundary."""

from functools import cache, cached_property
from typing import Any

import numpy as np

from ...kernels import Array
from ...kernels.chebyshev import interpolation_matrix, lobatto_rule
from ...kernels.dense import cross
from ...kernels.sparse import assemble
from ...mesh.elements import Element
from ...mesh.lagrange import rule
from ...mesh.polygonal.triangulation import Triangulation
from ...mesh.topology import side_nodes
from ...spaces.elements import ElementSpace
from .conforming import Rim
from .weak import along_sides

_BATCH = 2**13  # Triangles at a time, so that variable coefficients stay in the cache.
_ROUNDING = 1e-14  # An integral this small is zero, as a quarter of those in the mass of quadratic elements are.


def _duals(triangulation: Triangulation, triangles: Array) -> Array:
    """The surface gradients of the unit triangle's two coordinates, of shape (2, 3, triangles)."""
    first, second = triangulation.arms(triangles)
    twice = 2 * triangulation.areas[triangles]
    normal = cross(first, second) / twice
    return np.array([cross(second, normal), cross(normal, first)]) / twice


@cache
def _tables(element: Element) -> tuple[Array, Array]:
    """The integrals [i, j] of ∂ᵢ of one shape function times ∂ⱼ of another, where ∂₀ leaves a function as it is.

    The first table has one row, for a constant coefficient, and the second a row for each nodal value of one.
    """
    places, weights, sampling = element.rule
    shapes = element.shapes(places)
    products = np.einsum("q,iqa,jqb->ijqab", weights, shapes, shapes).reshape(3, 3, len(weights), -1)
    constant = products.sum(axis=2, keepdims=True)
    return np.where(abs(constant) < _ROUNDING, 0, constant), sampling @ products


def triangle_matrices(space: ElementSpace, coefficients: list[Array | None], cells: Array, dtype: type) -> Array:
    """The form on some triangles, for the coefficients a, A, b, c and d by triangle, or None where they vanish.

    The rule is exact for constant coefficients. It makes the product of a potential with a function the same whether
    that is taken in the operator or beforehand.
    """
    tables, triangulation, nodes = _tables(space.element), space.triangulation, space.labels.shape[1]
    out: Array = np.zeros((len(cells), nodes * nodes), dtype)
    differentiates = any(k is not None for k in coefficients[:4])
    for start in range(0, len(cells), _BATCH):
        batch = cells[start : start + _BATCH]
        a, A, b, c, d = (k if k is None or k.shape[-1] == 1 else k[..., batch, :] for k in coefficients)
        fields = [] if d is None else [(0, 0, d)]
        for i, slope in enumerate(slopes := _duals(triangulation, batch)[..., None] if differentiates else (), 1):
            fields += [(*ij, (slope * v).sum(axis=0)) for ij, v in (((0, i), b), ((i, 0), c)) if v is not None]
            for j, other in enumerate(slopes, 1):
                fields += [] if a is None else [(i, j, a * (slope * other).sum(axis=0))]
                fields += [] if A is None else [(i, j, (slope[:, None] * other * A).sum(axis=(0, 1)))]
        if fields:
            areas = triangulation.areas[batch, None]
            table = np.vstack([tables[field.shape[-1] > 1][i, j] for i, j, field in fields])
            out[start : start + _BATCH] = np.hstack([areas * field for *_, field in fields]) @ table
    return out.reshape(len(cells), nodes, nodes)


class Edges:
    """The boundary sides of a mesh's patches. Each is the half of a triangle's edge next to one of its corners."""

    def __init__(self, space: ElementSpace) -> None:
        self._space, n, degree = space, space.mesh.order + 1, space.degree
        patch, side = np.nonzero(space.mesh.topology.boundary)
        self._leaving = (
            side == 0
        )  # A patch's side 0 is on the edge that leaves its corner, and side 3 on the one before.
        self.cells, self._edge, self.shape = patch // 3, (patch - ~self._leaving) % 3, (len(patch), n)
        self.numbers = 3 * self.cells + self._edge
        self._points = (patch % 3 * n * n)[:, None] + side_nodes(n)[side]  # Among a triangle's nodal values.
        edge = self._edge[:, None]
        self.nodes = np.hstack([edge, 3 + (degree - 1) * edge + np.arange(degree - 1), (edge + 1) % 3])

    @cached_property
    def _shapes(self) -> Array:
        return self._space.element.shapes(rule(self.shape[1])[0][self._points])

    @cached_property
    def trace(self) -> Any:
        """The sparse matrix that takes coefficients to the values at the points of the sides."""
        return self.sparse(self._shapes[0])

    def sparse(self, local: Array) -> Any:
        """The matrix from coefficients to the points of the sides, given its entries (sides, n, a triangle's nodes)."""
        points = np.arange(np.prod(self.shape)).reshape(self.shape)
        return assemble(local, points, self._space.labels[self.cells], (points.size, self._space.size))

    def flow(self, a: Array, A: Array, c: Array) -> tuple[Array, Array]:
        """The weights of `Rim`, and the weighted flux (sides, n, nodes) of each shape function through the sides."""
        triangulation, cells = self._space.triangulation, self.cells
        slopes = _duals(triangulation, cells)
        # The gradient of the coordinate that is 1 at the opposite corner, times the area, is half the edge turned in.
        inward = np.choose(self._edge, [slopes[1], -slopes[0] - slopes[1], slopes[0]]) * triangulation.areas[cells]
        length = np.linalg.norm(inward, axis=0)[:, None]
        normal, share = -inward[..., None] / length, length * lobatto_rule(self.shape[1])[1] / 2
        a, A, c = (k if k.shape[-1] == 1 else along_sides(k[..., cells[:, None], self._points]) for k in (a, A, c))
        conormal = a * normal + (normal[:, None] * A).sum(axis=0)
        pairs = (normal, c), (conormal, slopes[0, ..., None]), (conormal, slopes[1, ..., None])
        parts = np.array([share * (v * w).sum(axis=0) for v, w in pairs])
        return share * (conormal * normal).sum(axis=0), np.einsum("isq,isqa->sqa", parts, self._shapes)

    def rim(self, weights: Array) -> Rim:
        """The rim, with those weights."""
        triangulation, x = self._space.triangulation, lobatto_rule(self.shape[1])[0]
        basis = np.take_along_axis(self._shapes[0], self.nodes[:, None], axis=2)
        # The parameter of the leaving half runs from -1 to 3 over the whole edge, and that of the other from -3 to 1.
        places = [np.linspace(start, start + 4, self.nodes.shape[1]) for start in (-3, -1)]
        fitting = np.array([interpolation_matrix(x, at) * (abs(at) <= 1)[:, None] for at in places])
        ends = triangulation.points[triangulation.triangles[self.cells[:, None], self.nodes[:, [0, -1]]]]
        lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) / 2
        return Rim(self.cells, self.nodes, basis, fitting[self._leaving.astype(int)], weights, lengths)

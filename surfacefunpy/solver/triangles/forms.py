"""The weak form of an operator on each triangle."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...kernels import Array
from ...kernels.chebyshev import chebyshev_points, interpolation_matrix, lobatto_rule
from ...mesh.lagrange import rule, shapes, to_rule
from ...mesh.topology import side_nodes
from ...mesh.triangles import TriangleMesh
from ...runtime import MeshWarning, warn
from ..form import Boundary, Form

_BATCH = 2**13  # Triangles at a time, so that variable coefficients stay in the cache.


class Rim(NamedTuple):
    """The boundary sides of the patches, each half an edge of a triangle, with their Gauss-Lobatto points."""

    triangle: Array
    held: Array  # Whether u is given there.
    places: Array  # (sides, n, 2), in the unit triangle.
    weights: Array  # (sides, n): arc length times the normal diffusivity, which turns du/dn into a load.
    flow: Array  # (3, sides, n): what multiplies u and its two derivatives in the weighted flux through the side.


def duals(mesh: TriangleMesh, triangles: slice | Array) -> Array:
    """The surface gradients of the unit triangle's two coordinates, of shape (2, 3, triangles)."""
    first, second = mesh.triangulation.arms(triangles)
    twice = 2 * mesh.triangulation.areas[triangles]
    normal = np.cross(first, second, axis=0) / twice
    return np.array([np.cross(second, normal, axis=0), np.cross(normal, first, axis=0)]) / twice


class TriangleForm:
    """A form and its boundary condition on a mesh of triangles, integrated by the rules of the mesh's patches.

    Those rules are exact for constant coefficients, and they make the product of a potential with a function the
    same whether it is taken in the operator or beforehand.
    """

    def __init__(self, form: Form, boundary: Boundary) -> None:
        assert isinstance(form.mesh, TriangleMesh)
        self.mesh, self.form, self.boundary = form.mesh, form, boundary
        self.dtype = float if form.is_real and not boundary.alpha.imag.any() else complex

    def by_triangle(self, coefficient: Array) -> Array:
        """A coefficient with the axes (..., triangles, nodes), both of length 1 if it is constant."""
        coefficient = coefficient.real if self.dtype is float else coefficient
        lead = coefficient.shape[:-3]
        if coefficient.shape[-3:] == (1, 1, 1):
            return coefficient.reshape(*lead, 1, 1)
        return np.broadcast_to(coefficient, lead + self.mesh.nodal_shape).reshape(*lead, len(self.mesh.labels), -1)

    def matrices(self, degree: int | None = None, first: int = 0, columns: slice = slice(None)) -> Array:
        """The form on each triangle between its shape functions from the `first` on, as rows, and those of a degree.

        `columns` picks among the latter.
        """
        mesh, n = self.mesh, self.mesh.order + 1
        places, weights = rule(n)
        tests, trials = shapes(mesh.degree, places)[..., first:], shapes(degree or mesh.degree, places)[..., columns]
        # Index 0 stands for a function, and 1 and 2 for its derivatives.
        products = np.einsum("q,iqa,jqb->ijqab", weights, tests, trials).reshape(3, 3, len(weights), -1)
        tables = {1: products.sum(axis=2, keepdims=True), len(weights): to_rule(n, n) @ products}
        coefficients = [self.by_triangle(k) if k.any() else None for k in self.form.coefficients]
        out = np.zeros((len(mesh.labels), products.shape[-1]), self.dtype)
        for start in range(0, len(out), _BATCH):
            batch = slice(start, start + _BATCH)
            a, A, b, c, d = (k if k is None or k.shape[-1] == 1 else k[..., batch, :] for k in coefficients)
            fields = [] if d is None else [(0, 0, d)]
            for i, slope in enumerate(slopes := duals(mesh, batch)[..., None] if self.form.order else (), 1):
                fields += [(*ij, (slope * v).sum(axis=0)) for ij, v in (((0, i), b), ((i, 0), c)) if v is not None]
                for j, other in enumerate(slopes, 1):
                    fields += [] if a is None else [(i, j, a * (slope * other).sum(axis=0))]
                    fields += [] if A is None else [(i, j, (slope[:, None] * other * A).sum(axis=(0, 1)))]
            if fields:
                areas = mesh.triangulation.areas[batch, None]
                table = np.vstack([tables[field.shape[-1]][i, j] for i, j, field in fields])
                out[batch] = np.hstack([areas * field for *_, field in fields]) @ table
        out = out.reshape(len(out), tests.shape[-1], trials.shape[-1])
        if self.boundary.alpha.any() and not mesh.is_closed:
            rim, alpha = self.rim, self.along_rim(self.boundary.alpha)
            weights = rim.weights * (alpha.real if self.dtype is float else alpha)
            tests, trials = (shapes(p, rim.places)[0] for p in (mesh.degree, degree or mesh.degree))
            np.add.at(
                out, rim.triangle, np.einsum("sq,sqa,sqb->sab", weights, tests[..., first:], trials[..., columns])
            )
        return out

    def along_rim(self, values: Array) -> Array:
        """Values (..., n) at the Chebyshev points of the boundary sides, taken to their Gauss-Lobatto points."""
        n = values.shape[-1]
        return values if n == 1 else values @ interpolation_matrix(chebyshev_points(n), lobatto_rule(n)[0]).T

    @cached_property
    def rim(self) -> Rim:
        """The boundary."""
        mesh, n = self.mesh, self.mesh.order + 1
        patch, side = np.nonzero(mesh.topology.boundary)
        triangle, nodes = patch // 3, (patch % 3 * n * n)[:, None] + side_nodes(n)[side]
        edge = (patch - (side == 3)) % 3  # A patch's side 0 is half of the edge that leaves its corner.
        held = self._whole_edges(3 * triangle + edge, self.boundary.held(mesh)[patch, side])
        slopes = duals(mesh, triangle)
        # The gradient of the coordinate that is 1 at the opposite corner, times the area, is half the edge turned in.
        inward = np.choose(edge, [slopes[1], -slopes[0] - slopes[1], slopes[0]]) * mesh.triangulation.areas[triangle]
        length = np.linalg.norm(inward, axis=0)[:, None]
        normal, slopes, share = -inward[..., None] / length, slopes[..., None], length * lobatto_rule(n)[1] / 2
        a, A, _, c, _ = (
            k if k.shape[-1] == 1 else self.along_rim(k[..., triangle[:, None], nodes])
            for k in map(self.by_triangle, self.form.coefficients)
        )
        conormal = a * normal + (normal[:, None] * A).sum(axis=0)
        flow = [share * (v * w).sum(axis=0) for v, w in ((normal, c), (conormal, slopes[0]), (conormal, slopes[1]))]
        return Rim(triangle, held, rule(n)[0][nodes], share * (conormal * normal).sum(axis=0), np.array(flow))

    @staticmethod
    def _whole_edges(edge: Array, held: Array) -> Array:
        whole = np.isin(edge, edge[held])
        if halves := np.count_nonzero(whole != held):
            warn(
                f"The Dirichlet condition ends in the middle of {halves} of the triangles' edges, and is applied to "
                "the whole of them. Let it end at vertices, or split the edges with mesh.refine().",
                MeshWarning,
            )
        return whole

    @cached_property
    def fixed(self) -> Array:
        """Whether each coefficient is given by a Dirichlet condition."""
        fixed = np.zeros(self.mesh.stored_shape, bool)
        if not self.mesh.is_closed and self.boundary.kind != "robin":
            rim = self.rim
            touching = abs(shapes(self.mesh.degree, rim.places[rim.held])[0]).max(axis=1) > 1e-9
            fixed[self.mesh.labels[rim.triangle[rim.held]][touching]] = True
        return fixed

    @cached_property
    def floating(self) -> Array:
        """For each of the mesh's pieces, whether its constants are in the null space of the operator."""
        form, mesh = self.form, self.mesh
        tied = np.zeros(len(mesh.labels), bool) | self.by_triangle(form.d).any(axis=1) | form.c.any()
        if tied.all():
            return np.zeros(mesh.pieces.max() + 1, bool)
        if self.boundary.alpha.any() and not mesh.is_closed:
            tied[self.rim.triangle[np.broadcast_to(self.boundary.alpha.any(axis=1), len(self.rim.held))]] = True
        return np.bincount(mesh.pieces[mesh.labels[:, 0]], tied) + np.bincount(mesh.pieces, self.fixed) == 0

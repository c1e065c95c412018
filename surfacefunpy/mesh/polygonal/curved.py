"""Meshes from curved finite elements: Lagrange triangles and quadrilaterals of any degree, in Gmsh's order."""

from collections.abc import Sequence
from math import isqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...kernels import Array
from ...kernels.chebyshev import interpolation_matrix, resample
from ..charts.atlas import Atlas, Blend, PolynomialChart, Sites, Split
from ..lagrange import UNIT, lattice
from ..polygons import Polygons, checked_points, default_order, from_faces
from ..surface import SurfaceMesh
from ..topology import row_labels
from .cleaning import THIN, first_rows, firsts, rounding
from .faces import Faces, corner_weights


class Elements(NamedTuple):
    """Elements of one kind: their number of sides, and their nodes, of shape (elements, nodes)."""

    sides: int
    nodes: Array

    @property
    def degree(self) -> int:
        """The polynomial degree; 1 for a plain polygon."""
        count = self.nodes.shape[1]
        if count == self.sides or (self.sides, count) == (4, 8):
            return count // self.sides
        degree = (isqrt(8 * count + 1) - 3) // 2 if self.sides == 3 else isqrt(count) - 1
        if self.sides not in UNIT or len(lattice(self.sides, degree)) != count:
            raise ValueError(f"an element with {self.sides} sides and {count} nodes is not a Lagrange element.")
        return degree

    def basis(self, u: Array, v: Array) -> Array:
        """The shape functions, along a first axis, at places in the unit triangle or square."""
        p = self.degree
        i, j = lattice(self.sides, p).T
        if self.sides == 3:
            factors = [[np.ones_like(x), *((p * x - m) / (m + 1) for m in range(p))] for x in (u, v, 1 - u - v)]
            a, b, c = np.cumprod(factors, axis=1)
            return a[i] * b[j] * c[p - i - j]
        a, b = (np.moveaxis(interpolation_matrix(np.linspace(0, 1, p + 1), x), -1, 0) for x in (u, v))
        shapes = a[i] * b[j]
        if self.nodes.shape[1] == 8:  # The serendipity element, whose centre follows from its rim.
            return shapes[:8] + np.multiply.outer(np.repeat([-0.25, 0.5], 4), shapes[8])
        return shapes


def _has_area(points: Array, block: Elements) -> Array:
    nodes = points[block.nodes]
    widths = np.linalg.svd(nodes - nodes[:, :1], compute_uv=False)
    return widths[:, 1] > THIN * widths[:, 0] + rounding(nodes)


def _weights_and_sites(block: Elements, cut: bool, n: int) -> tuple[Array, Sites]:
    """The weights of an element's nodes at the n x n points of its patches, and the nodes' sites on those patches."""
    corners = np.tensordot(UNIT[block.sides].T, corner_weights(block.sides, cut), 1)
    split = Split(np.zeros(corners.shape[1], np.int64), 2 * np.moveaxis(corners[..., *UNIT[4].T], 0, -1) - 1)
    s, t = 2 * lattice(block.sides, block.degree)[: block.nodes.shape[1]].T / block.degree - 1
    return block.basis(*resample(corners, n)), split.down(Sites(np.zeros(len(s), np.int64), s, t))


def from_elements(
    vertices: ArrayLike, blocks: Sequence[Elements], order: int | None, smooth: bool, elements: str | None = None
) -> SurfaceMesh:
    """The surface of the elements. Unless all are quadrilaterals, each is cut into one patch for each corner."""
    degree = max((block.degree for block in blocks), default=1)
    if degree == 1:
        return from_faces(vertices, Faces.from_blocks([block.nodes for block in blocks]), order, smooth, elements)
    if elements is not None:
        raise ValueError("its elements are curved, and elements= is for flat triangles. Leave it out.")
    if smooth:
        raise ValueError("its elements are already curved, and only flat faces can be smoothed. Leave out smooth.")
    if any(block.sides > 4 for block in blocks):
        raise ValueError("it mixes curved elements with polygons of five or more sides. Triangulate those first.")
    points, used = checked_points(vertices, np.concatenate([block.nodes.ravel() for block in blocks]))
    same = firsts(row_labels(*points.T), used)
    kept = []
    for kind in sorted({(block.sides, block.nodes.shape[1]) for block in blocks}):
        nodes = same[np.concatenate([nodes for sides, nodes in blocks if (sides, nodes.shape[1]) == kind])]
        if (keep := first_rows(nodes) & _has_area(points, Elements(kind[0], nodes))).any():
            kept.append(Elements(kind[0], nodes[keep]))
    if not kept:
        raise ValueError("no element has an area: the nodes of each one lie on a line.")

    cut = any(block.sides == 3 for block in kept)
    patch, (s, t) = np.full(len(points), -1), np.zeros((2, len(points)))
    groups, count = [], 0
    for block in kept:
        weights, local = _weights_and_sites(block, cut, degree + 1)
        patch[block.nodes] = count + weights.shape[1] * np.arange(len(block.nodes))[:, None] + local.patch
        s[block.nodes], t[block.nodes] = local.s, local.t
        groups.append((block.nodes, weights))
        count += weights.shape[1] * len(block.nodes)
    blend = Blend(tuple(groups))
    chart = PolynomialChart(np.ascontiguousarray(np.moveaxis(blend(points.T), 0, -1)))
    source = Polygons.given(vertices, Faces.from_blocks([nodes[:, :sides] for sides, nodes in blocks]), "curved")
    mesh = SurfaceMesh.glued(chart.points, Atlas(chart, (), Sites(patch[same], s[same], t[same]), blend, source))
    return mesh.resample(default_order(count, degree) if order is None else order)

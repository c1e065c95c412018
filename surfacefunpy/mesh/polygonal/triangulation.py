"""Flat triangles that meet edge to edge."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from ...kernels import Array, frozen
from ...kernels.dense import cross
from ..charts.atlas import Atlas, Blend, PolynomialChart, Sites, Source
from ..lagrange import CHILDREN, descendants, shapes
from ..topology import Topology, classes
from .faces import Faces, corner_weights


@dataclass(frozen=True, eq=False)
class Triangulation:
    """Sound triangles on numbered points. The vertices of the `source` come first, and refining adds others."""

    points: Array
    faces: Faces
    same: Array  # For each vertex of the source, the one that it was welded to, or itself.
    source: Source
    parent: "Triangulation | None" = None  # Triangle t of the parent has the children 4t to 4t + 3.

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def triangles(self) -> Array:
        """The three vertices of each triangle."""
        return self.faces.corners.reshape(-1, 3)

    @property
    def level(self) -> int:
        """How many times the triangles have been split."""
        return 0 if self.parent is None else self.parent.level + 1

    @property
    def root(self) -> "Triangulation":
        """The triangles before any split."""
        return self if self.parent is None else self.parent.root

    def is_same(self, other: "Triangulation") -> bool:
        """Whether both have the same triangles on the same points."""
        return self is other or (
            np.array_equal(self.faces.corners, other.faces.corners) and np.array_equal(self.points, other.points)
        )

    def refined(self) -> "Triangulation":
        """Each triangle cut into four at the middles of its sides."""
        faces = self.faces
        middles = np.empty((len(faces.sheets), 3))
        middles[faces.edges] = (self.points[faces.corners] + self.points[faces.ends]) / 2
        six = np.hstack([self.triangles, len(self.points) + faces.edges.reshape(-1, 3)])
        children = Faces.from_blocks([six[:, CHILDREN].reshape(-1, 3)])
        return Triangulation(np.vstack([self.points, middles]), children, self.same, self.source, self)

    def arms(self, triangles: Any = slice(None)) -> Array:
        """The vectors from the first corner of each triangle to the other two, of shape (2, 3, triangles)."""
        corners = self.points.take(self.triangles[triangles].T, axis=0).mT
        return np.subtract(corners[1:], corners[0], order="C")

    @cached_property
    def areas(self) -> Array:
        """The area of each triangle."""
        first, second = self.arms()
        return frozen(np.hypot.reduce(cross(first, second)) / 2)

    @cached_property
    def edge_lengths(self) -> Array:
        """The lengths of each triangle's sides, ascending, of shape (3, triangles)."""
        first, second = self.arms()
        a, b, c = ((side**2).sum(axis=0) for side in (first, second, second - first))
        low, high = np.minimum(a, b), np.maximum(a, b)
        return frozen(np.sqrt([np.minimum(low, c), np.clip(c, low, high), np.maximum(high, c)]))

    @property
    def widths(self) -> Array:
        """The longest side of each triangle."""
        return self.edge_lengths[2]

    @cached_property
    def boundary(self) -> Array:
        """Whether each side is on the boundary, of shape (triangles, 3). Side k runs from corner k to corner k + 1."""
        return (self.faces.sheets == 1)[self.faces.edges].reshape(-1, 3)

    @cached_property
    def components(self) -> Array:
        """For each triangle the number, from 0, of its piece of the surface. Pieces are joined by edges."""
        edges = self.faces.edges.reshape(-1, 3)
        return classes(len(self.faces.sheets), edges[:, :-1], edges[:, 1:])[edges[:, 0]]

    @cached_property
    def fans(self) -> Array:
        """A number for each corner, ascending with its vertex. Sheets that only touch at a vertex get one each."""
        fans = self.faces.fans()
        vertex = np.empty(fans.max() + 1, np.int64)
        vertex[fans] = self.faces.corners
        return np.argsort(np.argsort(vertex, kind="stable"))[fans].reshape(-1, 3)

    @cached_property
    def vertex_corners(self) -> Array:
        """For each vertex of the source, a corner 3 t + k that lies on it, or -1 if no triangle uses it."""
        return self.faces.first_corners(len(self.points))[self.same]

    @cached_property
    def topology(self) -> Topology:
        """The gluing of the patches, of which triangle t has those numbered 3 t to 3 t + 2."""
        return self.faces.topology(cut=True)

    def patch_corners(self, triangles: Any = slice(None)) -> Array:
        """The corners of the patches of some triangles, of shape (patches, 2, 2, 3)."""
        weights = corner_weights(3, True).reshape(3, -1).T
        return (weights @ self.points[self.triangles[triangles]]).reshape(-1, 2, 2, 3)

    @cached_property
    def atlas(self) -> Atlas:
        """The patches as a chart, with the places of the source's vertices on it."""
        in_root = shapes(1, descendants(self.level))[0]
        weights = np.einsum("ckv,kpab->vcpab", in_root, corner_weights(3, True)).reshape(3, -1, 2, 2)
        sites = Sites(self.vertex_corners, *np.full((2, len(self.same)), -1.0))
        blend = Blend(((self.root.triangles, weights),))
        return Atlas(PolynomialChart(self.patch_corners()), (), sites, blend, self.source)

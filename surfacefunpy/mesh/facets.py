"""A fine mesh of triangle elements as it stands, for pictures and for other programs: no patches are made."""

from functools import cached_property

import numpy as np

from ..kernels import Array
from .polygonal.triangulation import Triangulation

# Facets whose normals are within this cosine of their mean are shaded as one smooth surface.
CREASE = np.cos(np.radians(33))


class Facets:
    """The corners of the triangles, triangle by triangle, with the methods of a `Tessellation` that pictures need."""

    def __init__(self, triangulation: Triangulation) -> None:
        self._triangulation, self.vertices = triangulation, triangulation.triangles.ravel()
        self.area, self.boundary = float(triangulation.areas.sum()), triangulation.boundary
        self.size = len(self.vertices)
        self.points = triangulation.points[self.vertices]
        self.triangles = np.arange(self.size).reshape(-1, 3)

    def sample(self, values: Array) -> Array:
        """Nodal values at the points, of shape (..., points). Each patch starts at a corner of its triangle."""
        return values[..., 0, 0]

    @property
    def sides(self) -> Array:
        """The two ends of each side of each triangle, of shape (triangles, 3, 2)."""
        return self.triangles[:, [[0, 1], [1, 2], [2, 0]]]

    @cached_property
    def normals(self) -> Array:
        """Unit normals for shading, of shape (points, 3), that follow the triangles' turn and round off creases."""
        first, second = self._triangulation.arms()
        own = np.repeat(np.cross(first, second, axis=0), 3, axis=1)
        own /= np.hypot.reduce(own)
        mean = np.array([np.bincount(self.vertices, part) for part in own])
        mean = (mean / np.hypot.reduce(mean).clip(1e-300))[:, self.vertices]
        return np.ascontiguousarray(np.where((mean * own).sum(axis=0) > CREASE, mean, own).T)

"""A fine mesh of triangle elements as it stands, for pictures and for other programs: no patches are made."""

from functools import cached_property
from typing import Any

import numpy as np

from ..kernels import Array

# With more triangles than this each covers a few pixels, and values at its corners show all that there is to see.
_FINE = 10_000
# Facets whose normals are within this cosine of their mean are shaded as one smooth surface.
CREASE = np.cos(np.radians(33))


def is_fine(mesh: Any) -> bool:
    """Whether a mesh has triangle elements, and so many that they need not be cut up."""
    return mesh.elements is not None and len(mesh.triangulation.triangles) > _FINE


class Facets:
    """The corners of the triangles, triangle by triangle, with the methods of a `Tessellation` that pictures need."""

    def __init__(self, mesh: Any) -> None:
        self.mesh, self.vertices = mesh, mesh.triangulation.triangles.ravel()
        self.size = len(self.vertices)
        self.points = mesh.triangulation.points[self.vertices]
        self.triangles = np.arange(self.size).reshape(-1, 3)

    def sample(self, values: Array) -> Array:
        """Stored functions at the points, of shape (..., points). Each patch starts at a corner of its triangle."""
        return values[..., self.mesh.labels[:, :3].ravel()] if self.mesh.is_compact(values) else values[..., 0, 0]

    @property
    def sides(self) -> Array:
        """The two ends of each side of each triangle, of shape (triangles, 3, 2)."""
        return self.triangles[:, [[0, 1], [1, 2], [2, 0]]]

    @cached_property
    def normals(self) -> Array:
        """Unit normals for shading, of shape (points, 3), that follow the triangles' turn and round off creases."""
        first, second = self.mesh.triangulation.arms()
        own = np.repeat(np.cross(first, second, axis=0), 3, axis=1)
        own /= np.hypot.reduce(own)
        mean = np.array([np.bincount(self.vertices, part) for part in own])
        mean = (mean / np.hypot.reduce(mean).clip(1e-300))[:, self.vertices]
        return np.ascontiguousarray(np.where((mean * own).sum(axis=0) > CREASE, mean, own).T)

"""Moving triangles. A motion has a row for each point of the triangulation."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ...kernels import Array
from ..polygonal.triangulation import Triangulation
from ..polygons import Polygons, checked_points
from ..surface import SurfaceMesh
from ..triangles import Triangles
from ..vertex_data import checked_at_vertices
from .folds import refuse_folded_triangles, refuse_inside_out
from .shifts import agree, means, moved_source


def joined(mesh: Any, field: Array) -> tuple[Array, float]:
    """The motion nearest a field shaped like `mesh.points`, and how far it is from that field at the corners."""
    triangulation, at_corners = mesh.tiling.triangulation, field[:, 0, 0]
    motion = means(triangulation.faces.corners, at_corners, len(triangulation.points))
    return motion, abs(motion[triangulation.faces.corners] - at_corners).max()


def of_vertices(mesh: Any, shift: Array) -> Array:
    """The motion of the points when the vertices move. It is linear in theirs."""
    used, moved = np.unique(mesh.tiling.triangulation.root.faces.corners), np.zeros_like(shift)
    moved[used] = checked_at_vertices(shift.T, len(shift), used).T[used]
    for step in _halving(mesh.tiling.triangulation):
        moved = step @ moved
    return moved


def displaced(mesh: Any, shift: Array, given: Array | None) -> SurfaceMesh:
    """The mesh after a motion of its points."""
    return SurfaceMesh.of(Triangles(_moved_triangles(mesh.tiling.triangulation, shift), mesh.tiling.element))


def gradient(mesh: Any, force: Array) -> Array:
    """The transpose of `of_vertices`."""
    for step in _halving(mesh.tiling.triangulation)[::-1]:
        force = step.T @ force
    return force


def _halving(triangulation: Triangulation) -> list[Any]:
    """From the root on, the matrices that take values at the points of each level to those of the next."""
    if (parent := triangulation.parent) is None:
        return []
    faces, count = parent.faces, len(parent.points)
    ends = np.empty((len(faces.sheets), 2), np.int64)
    ends[faces.edges] = np.transpose([faces.corners, faces.ends])
    columns = np.concatenate([np.arange(count).repeat(2), ends.ravel()])
    step = sparse.csr_array((np.full(len(columns), 0.5), columns, np.arange(0, len(columns) + 1, 2)))
    step.resize(len(triangulation.points), count)
    return [*_halving(parent), step]


def _moved_triangles(old: Triangulation, shift: Array) -> Triangulation:
    """If the triangles of a refined mesh leave the planes of their faces, they become the faces."""
    root, points = old.root, old.points + shift
    refuse_folded_triangles(old, replace(old, points=points))
    used = np.bincount(old.faces.corners, minlength=len(points)) > 0
    refuse_inside_out(old.points[used], points[used], not old.boundary.any())
    linear = given = shift[root.same]
    for step in _halving(old):
        linear = step @ linear
    source = moved_source(old.source, given, "flat")
    if agree(linear[old.faces.corners], shift[old.faces.corners]):
        moved = Triangulation(checked_points(source.vertices, root.faces.corners)[0], root.faces, root.same, source)
        for _ in range(old.level):
            moved = moved.refined()
        return moved
    count = len(root.points)
    source = Polygons.given(np.vstack([source.vertices, points[count:]]), old.faces, "flat", source.structure)
    return Triangulation(points, old.faces, np.append(root.same, np.arange(count, len(points))), source)

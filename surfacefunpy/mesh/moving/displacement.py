"""The mesh that a displacement leads to."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...kernels import Array, frozen
from ..charts.atlas import Atlas, Chart, PolynomialChart, Sites
from ..polygonal.triangulation import Triangulation
from ..polygons import Polygons, checked_points, limit_chart
from ..surface import SurfaceMesh
from ..triangles import TriangleMesh
from ..vertex_data import at_vertices, from_vertices
from .folds import refuse_folded_patches, refuse_folded_triangles, refuse_inside_out
from .motions import control_faces, halving, motion

_ROUNDING = 1e-13  # A field is the interpolant of its values at the vertices if they differ by this part of its size.


@dataclass(frozen=True, eq=False)
class _SplitChart:
    """The patches of a split mesh, as a chart with the parameters of the patches before the splits."""

    patches: PolynomialChart
    splits: tuple[Any, ...]

    def __call__(self, patch: Array, s: Array, t: Array) -> Array:
        return self.patches(*Atlas(self).translate(Sites(patch, s, t), Atlas(self, self.splits)))


def displace(mesh: SurfaceMesh, V: Any) -> SurfaceMesh:
    """See `SurfaceMesh.displace`."""
    shift, of_vertices = motion(mesh, V)
    if isinstance(mesh, TriangleMesh):
        return TriangleMesh(_moved_triangles(mesh.triangulation, shift), mesh.degree)
    points = mesh.points + shift
    refuse_folded_patches(mesh.points, points, mesh.topology)
    refuse_inside_out(mesh.points.reshape(-1, 3), points.reshape(-1, 3), mesh.is_closed)
    return SurfaceMesh.assembled(points, mesh.topology, _moved_atlas(mesh, points, shift, of_vertices))


def _agree(a: Array, b: Array) -> bool:
    return bool(abs(a - b).max() <= _ROUNDING * abs(b).max())


def _moved_source(source: Any, shift: Array, kind: str) -> Polygons:
    return Polygons(frozen(source.vertices + shift), source.faces, kind, source.structure)


def _moved_triangles(old: Triangulation, shift: Array) -> Triangulation:
    """If the triangles of a refined mesh leave the planes of their faces, they become the faces."""
    root, points = old.root, old.points + shift
    refuse_folded_triangles(old, replace(old, points=points))
    used = np.bincount(old.faces.corners, minlength=len(points)) > 0
    refuse_inside_out(old.points[used], points[used], not old.boundary.any())
    linear = of_vertices = shift[root.same]
    for step in halving(old):
        linear = step @ linear
    source = _moved_source(old.source, of_vertices, "flat")
    if _agree(linear[old.faces.corners], shift[old.faces.corners]):
        moved = Triangulation(checked_points(source.vertices, root.faces.corners)[0], root.faces, root.same, source)
        for _ in range(old.level):
            moved = moved.refined()
        return moved
    count = len(root.points)
    source = Polygons.given(np.vstack([source.vertices, points[count:]]), old.faces, "flat", source.structure)
    return Triangulation(points, old.faces, np.append(root.same, np.arange(count, len(points))), source)


def _moved_atlas(mesh: SurfaceMesh, points: Array, shift: Array, of_vertices: Array | None) -> Atlas:
    """Polygons stay polygons if only their vertices move. Otherwise the moved patches are the surface."""
    atlas, source = mesh.atlas, mesh.source
    chart: Chart = PolynomialChart(points)
    if not isinstance(source, Polygons) or atlas.blend is None or atlas.vertices is None:
        return Atlas(chart)
    exact = of_vertices is not None
    if of_vertices is None:
        of_vertices = np.nan_to_num(at_vertices(mesh, np.moveaxis(shift, -1, 0)).T)
        exact = source.kind == "flat" and _agree(motion(mesh, of_vertices)[0], shift)
    else:  # Welded vertices move with the first of them, and unused ones stay.
        of_vertices = np.nan_to_num(at_vertices(mesh, from_vertices(mesh, of_vertices.T)).T)
    kind = source.kind if exact else "curved"
    source = _moved_source(source, of_vertices, kind)
    if kind == "smooth":
        chart = limit_chart(source.vertices, control_faces(atlas.blend))
    elif kind == "flat":
        chart = PolynomialChart(np.moveaxis(atlas.blend(source.vertices.T), 0, -1))
    elif atlas.splits:
        chart = _SplitChart(PolynomialChart(points), atlas.splits)
    return replace(atlas, chart=chart, source=source)


SurfaceMesh._displace = displace

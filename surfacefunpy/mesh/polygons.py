"""Meshes from vertices and faces."""

from collections.abc import Iterable
from math import sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import Array
from .charts import Atlas, Blend, Chart, PolynomialChart, Sites
from .cleaning import tidy, weld
from .convex import is_convex, triangulate
from .faces import Faces
from .subdivision import ControlMesh, LimitChart
from .surface import MAX_COORDINATE, SurfaceMesh
from .topology import CORNERS

_USUAL_UNKNOWNS, _MOST_UNKNOWNS = 100_000, 2_000_000
_HIGHEST_DEFAULT = 16


def default_order(patches: int, degree: int = 1) -> int:
    """The order that gives a moderate number of unknowns, and holds geometry of this degree unless that takes many."""
    usual = min(round(sqrt(_USUAL_UNKNOWNS / patches)), _HIGHEST_DEFAULT)
    return max(usual, min(max(degree, 2), int(sqrt(_MOST_UNKNOWNS / patches))), 1)


def checked_points(vertices: ArrayLike, corners: Array) -> tuple[Array, Array]:
    """The vertices as points in space, and whether each is among the `corners`. Unused ones may hold anything."""
    points = np.asarray(vertices)
    if points.ndim != 2 or points.shape[1] not in (2, 3) or points.dtype.kind not in "fiu":
        raise ValueError(f"vertices must be real numbers of shape (vertices, 3), not {points.dtype} of {points.shape}.")
    if not corners.size:
        raise ValueError("There are no faces, so there is no surface. Points or lines alone must be meshed first.")
    if (wrong := (corners < 0) | (corners >= len(points))).any():
        raise ValueError(
            f"A face uses vertex {corners[wrong][0]}, but the vertices are numbered from 0 to {len(points) - 1}."
        )
    with np.errstate(invalid="ignore"):
        points = np.pad(points.astype(float), [(0, 0), (0, 3 - points.shape[1])])
    used = np.bincount(corners, minlength=len(points)) > 0
    sound = (abs(points) < MAX_COORDINATE).all(axis=1)
    if (bad := used & ~sound).any():
        raise ValueError(f"Vertex {bad.argmax()}, counted from 0, is NaN, infinite or huge: {points[bad][0].tolist()}.")
    points[~sound] = 2 * MAX_COORDINATE
    return points, used


def _as_faces(faces: Any) -> Faces:
    advice = "faces must list the vertex numbers of each face, as in [[0, 1, 2], [0, 2, 3, 4]]"
    if isinstance(faces, np.ndarray) and faces.ndim == 2:
        corners, sizes = faces.ravel(), np.full(len(faces), faces.shape[1])
    else:
        try:
            rows = [list(face) for face in faces]
            corners, sizes = np.array([v for row in rows for v in row]), np.array(list(map(len, rows)), np.int64)
        except (TypeError, ValueError):
            raise ValueError(f"{advice}.") from None
    whole = corners.dtype.kind in "iu" or (
        corners.dtype.kind == "f" and (abs(corners) < 2**53).all() and (corners % 1 == 0).all()
    )
    if corners.ndim != 1 or not whole:
        raise ValueError(f"{advice}; these are not whole numbers.")
    return Faces(corners.astype(np.int64), sizes)


def corner_weights(size: int, cut: bool) -> Array:
    """The weight of each vertex of a face at the corners of the face's patches, of shape (size, patches, 2, 2)."""
    own = np.eye(size)
    if not cut:
        return own[:, [[[0, 3], [1, 2]]]]
    before, after = (own + np.roll(own, 1, axis=1)) / 2, (own + np.roll(own, -1, axis=1)) / 2
    return np.stack([own, before, after, np.full_like(own, 1 / size)], axis=-1).reshape(size, size, 2, 2)


def _vertex_sites(faces: Faces, same: Array, cut: bool) -> Sites:
    corner = np.full(len(same), -1)
    corner[faces.corners[::-1]] = np.arange(len(faces.corners))[::-1]
    patch, which = np.divmod(corner[same], 1 if cut else 4)
    return Sites(patch, *CORNERS[which].T)


def _limit_chart(points: Array, faces: Faces) -> LimitChart:
    fans = faces.fans()
    control = ControlMesh(points[faces.corners[np.unique(fans, return_index=True)[1]]], Faces(fans, faces.sizes))
    if not faces.all_quads:
        control = control.subdivide()
    return LimitChart(control.points, control.faces.corners.reshape(-1, 4))


def from_faces(vertices: ArrayLike, faces: Faces, order: int | None, smooth: bool) -> SurfaceMesh:
    """`from_polygons`, for faces that are already in flat arrays."""
    points, used = checked_points(vertices, faces.corners)
    if (few := faces.sizes < 3).any():
        raise ValueError(f"A face needs three vertices, but face {few.argmax()}, from 0, has {faces.sizes[few][0]}.")
    faces, same = tidy(points, faces, weld(points, faces, used))
    for _ in range(8):  # Triangles of a tangled face can be flat, and removing those changes their neighbours.
        if smooth or (convex := is_convex(points, faces)).all():
            break
        faces, same = tidy(points, triangulate(points, faces, ~convex), same)
    else:
        raise ValueError("Some faces are too tangled to be cut into triangles. Triangulate the mesh first.")

    faces, cut = faces.by_size(), not faces.all_quads
    blend = Blend(tuple((faces.corners[block], corner_weights(block.shape[1], cut)) for block in faces.blocks()))
    chart: Chart = _limit_chart(points, faces) if smooth else PolynomialChart(np.moveaxis(blend(points.T), 0, -1))
    topology = faces.topology(cut)
    if order is None:
        order = default_order(len(topology.edges), 3 if smooth else 1)
    mesh = SurfaceMesh._sample(Atlas(chart, (), _vertex_sites(faces, same, cut), blend), topology, order)
    mesh._warn_of_seams()
    if smooth:
        mesh._warn_of_folds()
    return mesh


def from_polygons(
    vertices: ArrayLike, faces: Iterable[Iterable[int]], *, order: int | None = None, smooth: bool = False
) -> SurfaceMesh:
    """The surface with these vertices, of shape (vertices, 3) or (vertices, 2), and faces, numbered from 0.

    If all faces are convex quadrilaterals, each is a patch. Otherwise each convex face is cut into one patch for each
    corner, and the others into triangles first. `smooth=True` takes the Catmull-Clark limit surface instead.
    `order=None` picks an order that suits the number of patches.

    >>> from_polygons([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[0, 1, 2]], order=4)
    SurfaceMesh(3 patches, order 4, area 0.5, 1 component, 1 boundary loop)
    """
    return from_faces(vertices, _as_faces(faces), order, smooth)

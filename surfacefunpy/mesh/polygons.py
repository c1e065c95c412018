"""Meshes from vertices and faces."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import Array, frozen
from ..runtime import require_memory
from .charts.atlas import Atlas, Blend, Chart, PolynomialChart, Sites
from .elements import ELEMENTS, OFFERED
from .polygonal.cleaning import tidy, weld, without_gaps
from .polygonal.convex import is_convex, triangulate
from .polygonal.faces import Faces, corner_weights
from .polygonal.subdivision import ControlMesh, LimitChart
from .polygonal.triangulation import Triangulation
from .surface import SurfaceMesh
from .tiling import MAX_COORDINATE
from .topology import CORNERS
from .triangles import Triangles

_USUAL_UNKNOWNS, _MOST_UNKNOWNS = 100_000, 2_000_000
_HIGHEST_DEFAULT = 16
# With more triangles than this, patches would get order 2, at six times the cost of quadratic elements.
_MANY_TRIANGLES = _USUAL_UNKNOWNS / 2.5**2 / 3
_BYTES_PER_CORNER = 200


def default_order(patches: int, degree: int = 1) -> int:
    """The order that gives a moderate number of unknowns, and holds geometry of this degree unless that takes many."""
    usual = min(round(sqrt(_USUAL_UNKNOWNS / patches)), _HIGHEST_DEFAULT)
    return max(usual, min(max(degree, 2), int(sqrt(_MOST_UNKNOWNS / patches))), 1)


def _in_space(points: Array) -> Array:
    """A copy with three coordinates in double precision."""
    copy = np.zeros((len(points), 3))
    with np.errstate(invalid="ignore"):
        copy[:, : points.shape[1]] = points
    return copy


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
    points = _in_space(points)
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


def _vertex_sites(faces: Faces, same: Array, cut: bool) -> Sites:
    patch, which = np.divmod(faces.first_corners(len(same))[same], 1 if cut else 4)
    return Sites(patch, *CORNERS[which].T)


def limit_chart(points: Array, faces: Faces) -> LimitChart:
    """The Catmull-Clark limit surface of the faces."""
    fans = faces.fans()
    control = ControlMesh(points[faces.corners[np.unique(fans, return_index=True)[1]]], Faces(fans, faces.sizes))
    if not faces.all_quads:
        control = control.subdivide()
    return LimitChart(control.points, control.faces.corners.reshape(-1, 4))


@dataclass(frozen=True, eq=False)
class Polygons:
    """Vertices and faces as they were given. Their `kind` of surface is "flat", "smooth" or "curved"."""

    vertices: Array
    faces: Faces
    kind: str
    structure: str | None = None  # The part of the brain that their file names, as GIFTI spells it: "CortexLeft".

    @classmethod
    def given(cls, vertices: ArrayLike, faces: Faces, kind: str, structure: str | None = None) -> "Polygons":
        """With a read-only copy of checked vertices, as points in space."""
        return cls(frozen(_in_space(np.asarray(vertices))), faces, kind, structure)

    @property
    def rows(self) -> Array | list[Array]:
        """The vertex numbers of each face: one array if all faces have as many, or else a list."""
        corners, sizes = frozen(self.faces.corners.view()), self.faces.sizes
        return corners.reshape(len(sizes), -1) if np.ptp(sizes) == 0 else np.split(corners, self.faces.starts[1:])

    def submesh(self, keep: ArrayLike, like: SurfaceMesh) -> SurfaceMesh:
        """The mesh of the faces whose vertices are all kept, as fine as `like` and with its elements or order."""
        if self.kind == "curved":
            raise ValueError("submesh needs flat faces, and these elements are curved. Cut the mesh where it is made.")
        keep, count = np.asarray(keep), len(self.vertices)
        if keep.shape != (count,) or keep.dtype.kind not in "biuf":
            raise ValueError(
                f"The mesh has {count} vertices, but the mask has {keep.size} values"
                f"{f', in the shape {keep.shape}' * (keep.ndim != 1)}. Give True or False for each vertex. If these "
                f"are vertex numbers, use np.isin(np.arange({count}), numbers)."
            )
        if unknown := np.isnan(keep[np.unique(self.faces.corners)]).sum() if keep.dtype.kind == "f" else 0:
            raise ValueError(f"The mask is NaN at {unknown} vertices. To drop those, pass np.nan_to_num(mask).")
        kept = np.logical_and.reduceat(keep.astype(bool)[self.faces.corners], self.faces.starts)
        if not kept.any():
            raise ValueError(
                f"The mask keeps {np.count_nonzero(keep)} of {count} vertices, and no face has all its vertices among "
                "them. It must be true where the surface stays."
            )
        return replace(self, faces=self.faces.select(kept)).mesh_like(like)

    def mesh_like(self, like: SurfaceMesh) -> SurfaceMesh:
        """The mesh of these polygons with the elements or the order of another, and refined as often."""
        order = None if like.elements else like.order
        mesh = from_faces(self.vertices, self.faces, order, self.kind == "smooth", like.elements, self.structure)
        return mesh.refine(like.tiling.splits)


def _check_elements(elements: str | None, order: int | None, smooth: bool) -> None:
    if elements not in (None, *OFFERED):
        raise ValueError(f"elements must be {', '.join(map(json.dumps, OFFERED))} or None, not {elements!r}.")
    if elements and order is not None:
        raise ValueError("Give elements= for triangle elements or order= for quadrilateral patches, but not both.")
    if elements and smooth:
        raise ValueError("Triangle elements are flat, so they cannot be smooth. Leave out elements= or smooth=.")


def from_faces(
    vertices: ArrayLike,
    faces: Faces,
    order: int | None,
    smooth: bool,
    elements: str | None = None,
    structure: str | None = None,
) -> SurfaceMesh:
    """`from_polygons`, for faces that are already in flat arrays."""
    _check_elements(elements, order, smooth)
    faces = without_gaps(np.asarray(vertices), faces)
    points, used = checked_points(vertices, faces.corners)
    if (few := faces.sizes < 3).any():
        raise ValueError(f"A face needs three vertices, but face {few.argmax()}, from 0, has {faces.sizes[few][0]}.")
    if others := np.count_nonzero(faces.sizes > 3):
        if elements:
            raise ValueError(
                f"Triangle elements need triangles, but {others} of the {len(faces)} faces have more than three "
                "vertices. Leave out elements=, or triangulate the mesh first."
            )
    elif not (elements or smooth) and order is None and len(faces) > _MANY_TRIANGLES:
        elements = "quadratic"
    require_memory(_BYTES_PER_CORNER * len(faces.corners), f"A mesh of {len(faces):,} faces", "Simplify it first.")
    source = Polygons.given(vertices, Faces(faces.corners, faces.sizes), "smooth" if smooth else "flat", structure)
    faces, same = tidy(points, faces, weld(points, faces, used))
    for _ in range(8):  # Triangles of a tangled face can be flat, and removing those changes their neighbours.
        if smooth or (sound := faces.sizes == 3 if elements else is_convex(points, faces)).all():
            break
        faces, same = tidy(points, triangulate(points, faces, ~sound), same)
    else:
        raise ValueError("Some faces are too tangled to be cut into triangles. Triangulate the mesh first.")
    if elements:
        triangles = Triangles(Triangulation(points, faces, same, source), ELEMENTS[elements])
        triangles.warn_of_defects()
        return SurfaceMesh.of(triangles)

    faces, cut = faces.by_size(), not faces.all_quads
    blend = Blend(tuple((faces.corners[block], corner_weights(block.shape[1], cut)) for block in faces.blocks()))
    chart: Chart = limit_chart(points, faces) if smooth else PolynomialChart(np.moveaxis(blend(points.T), 0, -1).copy())
    topology = faces.topology(cut)
    if order is None:
        order = default_order(len(topology.edges), 3 if smooth else 1)
    mesh = SurfaceMesh._sample(Atlas(chart, (), _vertex_sites(faces, same, cut), blend, source), topology, order)
    mesh._warn_of_seams()
    if smooth:
        mesh._warn_of_folds()
    return mesh


def from_polygons(
    vertices: ArrayLike,
    faces: Iterable[Iterable[int]],
    *,
    order: int | None = None,
    smooth: bool = False,
    elements: str | None = None,
) -> SurfaceMesh:
    """The surface with these vertices, of shape (vertices, 3) or (vertices, 2), and faces, numbered from 0.

    `elements` is "linear", "lumped", "quadratic" or "cubic" for finite elements on a mesh of triangles. `order` asks
    for quadrilateral patches of that order instead: a convex quadrilateral is one patch if all faces are such, and
    otherwise each face is cut into one patch for each corner. With neither, over 5,333 triangles get quadratic
    elements, and any other mesh gets an order that suits its size. `smooth=True` takes the Catmull-Clark limit surface
    of the faces.

    >>> from_polygons([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[0, 1, 2]], order=4)
    SurfaceMesh(3 patches, order 4, area 0.5, 1 component, 1 boundary loop)
    >>> from_polygons([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[0, 1, 2]], elements="linear")
    SurfaceMesh(1 triangle, linear elements, area 0.5, 1 component, 1 boundary loop)
    """
    return from_faces(vertices, _as_faces(faces), order, smooth, elements)

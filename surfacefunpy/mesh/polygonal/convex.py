"""Cutting polygons that are not convex into triangles."""

import numpy as np

from ...kernels import Array
from ...runtime import MeshWarning, warn
from ..defects import place
from .cleaning import THIN
from .faces import Faces

# A corner that turns by less than this angle, in radians, would make a patch nearly degenerate there.
_LEAST_TURN = 0.02
_TIE = 1e-9  # Of ears this close in merit the first is taken, so that rounding and units do not choose.


def is_convex(points: Array, faces: Faces) -> Array:
    """Whether each face, seen along its mean normal, turns the same way at every corner and goes round once."""
    convex = faces.sizes == 3
    for block in faces.blocks():
        if block.shape[1] > 3:
            corners = points[faces.corners[block]]
            sides = np.roll(corners, -1, axis=1) - corners
            normal = np.cross(corners - corners[:, :1], sides).sum(axis=1, keepdims=True)
            normal /= np.maximum(np.linalg.norm(normal, axis=2, keepdims=True), 1e-300)
            sides -= np.vecdot(sides, normal)[..., None] * normal
            before = np.roll(sides, 1, axis=1)
            turns = np.arctan2(np.vecdot(np.cross(before, sides), normal), np.vecdot(before, sides))
            good = ((turns > _LEAST_TURN) & (turns < np.pi - THIN)).all(axis=1) & (turns.sum(axis=1) < 3 * np.pi)
            convex[faces.owner[block[:, 0]]] = good
    return convex


def _in_its_plane(corners: Array) -> Array:
    """A polygon as complex numbers that go round anticlockwise."""
    corners = corners - corners.mean(axis=0)
    axes = np.linalg.svd(corners, full_matrices=False)[2]
    normal = np.cross(corners, np.roll(corners, -1, axis=0)).sum(axis=0)
    if np.linalg.norm(normal) > THIN * (corners**2).sum():
        axes = np.linalg.svd(normal[None])[2][1:]
    z = corners @ (axes[0] + 1j * axes[1])
    return z if np.vdot(z, np.roll(z, -1)).imag >= 0 else z.conj()


def _clip_ears(points: Array, ring: Array) -> tuple[list[Array], bool]:
    """Triangles that fill a polygon, best-shaped ear first, and whether they could be found without overlap."""
    z = _in_its_plane(points[ring])

    def merit(k: int) -> float:
        """Positive for an ear, and the larger the closer it is to equilateral."""
        ear = [k - 1, k, (k + 1) % len(z)]
        sides = z[[*ear[1:], ear[0]]] - z[ear]
        area = (sides[0].conjugate() * sides[1]).imag
        others = z[(ring != ring[ear, None]).all(axis=0)]
        blocked = ((sides.conj() * (others[:, None] - z[ear])).imag >= -THIN * area).all(axis=1).any()
        return float(area / max((abs(sides) ** 2).sum(), 1e-300) - blocked)

    merits = np.array([merit(k) for k in range(len(z))])
    triangles, simple = [], True
    while len(z) > 2:
        if merits.max() <= THIN:
            merits = np.array([merit(k) for k in range(len(z))])
        k = int((merits > merits.max() - _TIE).argmax())
        simple &= merits[k] > -THIN
        triangles.append(ring[[k - 1, k, (k + 1) % len(z)]])
        z, ring, merits = np.delete(z, k), np.delete(ring, k), np.delete(merits, k)
        if len(z) > 2:
            merits[k - 1], merits[k % len(z)] = merit((k - 1) % len(z)), merit(k % len(z))
    return triangles, simple


def triangulate(points: Array, faces: Faces, marked: Array) -> Faces:
    """The faces, with each marked one replaced by triangles on its own vertices."""
    rings = [faces.face(index) for index in np.flatnonzero(marked).tolist()]
    clipped = [_clip_ears(points, ring) for ring in rings]
    if crossed := [ring for ring, (_, simple) in zip(rings, clipped) if not simple]:
        warn(
            f"The outline of a face crosses itself near {place(points[crossed[0]])} ({len(crossed)} in all), so the "
            "triangles that stand for it overlap. List each face's vertices in order round it.",
            MeshWarning,
        )
    return faces.select(~marked) + Faces.from_blocks([np.array(triangles) for triangles, _ in clipped])

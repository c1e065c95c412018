"""The points of the exact surface on each patch.

A side of a patch is a piece of a CAD curve or a straight chord. The patch is the Coons blend of its sides, projected on
its face. Both the sides and the patch are parametrized by projection, so the poles, seams and knots of the model's own
parameters leave no trace.
"""

from typing import NamedTuple

import numpy as np

from . import model
from .model import Array

SIDES = [(0, 1), (1, 2), (2, 3), (3, 0)]
_STEPS = 40  # Of Newton's method, which needs about 10.


class Layout(NamedTuple):
    """What defines each patch."""

    face: Array  # (patches,): Gmsh's tag.
    vertices: Array  # (patches, 4): numbers that neighbours share.
    corners: Array  # (patches, 4, 3)
    curves: Array  # (patches, 4): the tag of the CAD curve along each side, or 0.
    ranges: Array  # (patches, 4, 2): that curve's parameter at the two ends of the side.
    seeds: Array  # (patches, 2): the face's parameters near the middle of the patch's cell.


def _rounding(points: Array) -> float:
    return float(16 * np.finfo(float).eps * abs(points).max())


def half_widths(corners: Array) -> Array:
    """Half the width of each patch."""
    return np.linalg.norm(np.ptp(corners, axis=1), axis=1) / 2


def along_curve(curve: int, ranges: Array, fraction: Array) -> tuple[Array, Array]:
    """The parameters and points of a curve that lie abreast of a fraction of the chord over each range."""
    start, end = (model.points(1, curve, t) for t in ranges.T)
    chord, target = end - start, start + fraction[:, None] * (end - start)
    (low, high), t = np.sort(ranges).T, ranges[:, 0] + fraction * (ranges[:, 1] - ranges[:, 0])
    rising = np.sign(ranges[:, 1] - ranges[:, 0])
    for _ in range(2 * _STEPS):
        points = model.points(1, curve, t)
        miss = rising * np.vecdot(points - target, chord)
        if (done := abs(miss) <= _rounding(points) * np.linalg.norm(chord, axis=1)).all():
            break
        low, high = np.where(miss < 0, t, low), np.where(miss > 0, t, high)
        newton = t - miss / (rising * np.vecdot(model.tangents(1, curve, t)[0], chord))
        t = np.where(done, t, np.where((low <= newton) & (newton <= high), newton, (low + high) / 2))
    return t, points - (1 - fraction[:, None]) * start - fraction[:, None] * end


def _descend(face: int, targets: Array, uv: Array) -> tuple[Array, Array]:
    """The points of a face's surface nearest the targets, by Gauss-Newton from `uv`; and those not found so."""
    feet, left, tolerance = np.empty_like(targets), np.arange(len(targets)), _rounding(targets)
    for _ in range(_STEPS):
        feet[left] = found = model.points(2, face, uv)
        du, dv = model.tangents(2, face, uv)
        miss = targets[left] - found
        E, F, G, a, b = (
            np.einsum("ij,ij->i", *pair) for pair in ((du, du), (du, dv), (dv, dv), (du, miss), (dv, miss))
        )
        # At a pole one direction has no length, and the step goes along the other.
        E, G = E + 1e-24 * G, G + 1e-24 * E
        step = np.column_stack([G * a - F * b, E * b - F * a]) / (E * G - F * F)[:, None]
        moving = ~(step[:, 0] * a + step[:, 1] * b <= tolerance**2)
        left, uv = left[moving], (uv + np.nan_to_num(step, posinf=0, neginf=0))[moving]
        if not len(left):
            break
    return feet, left


def project(face: int, targets: Array, seeds: Array, reach: Array) -> Array:
    """The points of a face's surface nearest the targets. One that ends beyond its `reach` is sought afresh."""
    feet, lost = _descend(face, targets, seeds)
    lost = np.union1d(lost, np.flatnonzero(~(np.linalg.norm(feet - targets, axis=1) <= reach)))
    if len(lost):
        uv = model.nearest(face, targets[lost])
        feet[lost], still = _descend(face, targets[lost], uv)
        feet[lost[still]] = model.points(2, face, uv[still])
    return feet


def surface(layout: Layout, patch: Array, s: Array, t: Array) -> Array:
    """The points at parameters from -1 to 1 on some patches. The three arguments are flat arrays of one length."""
    points, order = np.empty((len(patch), 3)), np.argsort(layout.face[patch], kind="stable")
    for part in np.split(order, np.flatnonzero(np.diff(layout.face[patch[order]])) + 1):
        points[part] = _on_face(layout, patch[part], (s[part] + 1) / 2, (t[part] + 1) / 2)
    return points


def _on_face(layout: Layout, patch: Array, s: Array, t: Array) -> Array:
    face, (own, local) = int(layout.face[patch[0]]), np.unique(patch, return_inverse=True)
    corners, seeds, flat = layout.corners[own], layout.seeds[own], model.is_plane(face)
    reach = half_widths(corners)

    def gaps(points: Array, where: Array) -> Array:
        """A model's curves and vertices may lie a little off its faces. Spreading that gap keeps the patches joined."""
        return 0 * points if flat else points - project(face, points, seeds[where], reach[where])

    corner_gaps = gaps(corners.reshape(-1, 3), np.repeat(np.arange(len(own)), 4)).reshape(-1, 4, 3)
    weights = np.column_stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t])
    blend, gap = (np.einsum("ik,ikj->ij", weights, values[local]) for values in (corners, corner_gaps))
    for (a, b), along, weight in zip(SIDES, (s, t, 1 - s, 1 - t), (1 - t, s, t, 1 - s)):
        for curve in np.setdiff1d(layout.curves[own, a], 0).tolist():
            on = np.flatnonzero(layout.curves[patch, a] == curve)
            places, again = np.unique(local[on] + 1j * along[on], return_inverse=True)
            where, x = places.real.astype(int), places.imag[:, None]
            bulge = along_curve(curve, layout.ranges[own[where], a], places.imag)[1]
            side_gap = gaps((1 - x) * corners[where, a] + x * corners[where, b] + bulge, where)
            side_gap -= (1 - x) * corner_gaps[where, a] + x * corner_gaps[where, b]
            blend[on] += weight[on, None] * bulge[again]
            gap[on] += weight[on, None] * side_gap[again]
    # A collapsed side must be one point to the last bit. On a thin patch, rounding would pass for a length.
    at_tip = (s == 0) & (layout.vertices[patch, 0] == layout.vertices[patch, 3])
    return np.where(at_tip[:, None], corners[local, 0], blend - gaps(blend, local) + gap)


def sample(layout: Layout, n: int) -> Array:
    """The n x n Chebyshev points of every patch."""
    x = -np.cos(np.pi * np.arange(n) / (n - 1))
    grid = np.broadcast_arrays(np.arange(len(layout.face))[:, None, None], x[:, None], x)
    return surface(layout, *map(np.ravel, grid)).reshape(-1, n, n, 3)


def evenness(layout: Layout) -> Array:
    """The least area element of each patch of one face over its greatest, which is negative if the patch folds."""
    points = sample(layout, n := 7)
    x = -np.cos(np.pi * np.arange(n) / (n - 1))
    slopes = np.polynomial.polynomial.polyvander(x, n - 2) * np.arange(1, n)
    D = slopes @ np.linalg.inv(np.vander(x, increasing=True))[1:]
    ds, dt = (D @ points.reshape(-1, n, 3 * n)).reshape(points.shape), D @ points
    areas = np.vecdot(np.cross(ds, dt), model.normals(int(layout.face[0]), layout.seeds)[:, None, None])
    # From a collapsed side the area element grows like the distance, or in a cusp like its square.
    collapsed = layout.vertices[:, 0] == layout.vertices[:, 3]
    areas[collapsed, 1:] /= (1 + x[1:, None]) ** 1.5
    areas[collapsed, 0] = areas[collapsed, 1]
    return np.nan_to_num(areas.min(axis=(1, 2)) / abs(areas).max(axis=(1, 2)), nan=-1)

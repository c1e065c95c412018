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
_ROUGHLY = 1e-8  # To find folds, even in thin patches, points are needed to this fraction of a patch's length.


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


def _descend(face: int, targets: Array, uv: Array, slack: Array | float) -> tuple[Array, Array]:
    """The points of a face's surface nearest the targets, by Gauss-Newton from `uv`; and those not found so."""
    feet, left = np.empty_like(targets), np.arange(len(targets))
    squares = np.broadcast_to(_rounding(targets) + slack, len(targets)) ** 2
    (u, v), before = uv.T, np.zeros((4, len(targets)))
    for k in range(_STEPS):
        feet[left] = found = model.points(2, face, uv := np.column_stack([u, v]))
        du, dv = model.tangents(2, face, uv)
        miss = targets[left] - found
        pairs = (du, du), (du, dv), (dv, dv), (du, miss), (dv, miss)
        E, F, G, a, b = (np.einsum("ij,ij->i", *pair) for pair in pairs)
        # At a pole one direction has no length, and the step goes along the other.
        E, G = E + 1e-24 * G, G + 1e-24 * E
        step = np.array([G * a - F * b, E * b - F * a]) / (E * G - F * F)
        moving = np.flatnonzero(~(step[0] * a + step[1] * b <= squares[left]))
        if not len(left := left[moving]):
            break
        step[~np.isfinite(step)] = 0
        # A step shrinks the error only by the distance times the curvature. So, as in the secant method, go to the
        # blend of this step's end and the last one's whose blend of the two steps is the shortest.
        ends, (p, q) = uv.T + step, step - before[2:]
        share = (p * a + q * b) / (E * p * p + 2 * F * p * q + G * q * q)
        share = np.where(abs(share) < 1, share, 0) * (k > 1)
        (u, v), before = (ends - share * (ends - before[:2]))[:, moving], np.concatenate([ends, step])[:, moving]
    return feet, left


def project(face: int, targets: Array, seeds: Array, reach: Array, error: float = 0) -> Array:
    """The points of a face's surface nearest the targets, to this fraction of the `reach`.

    One that ends beyond its reach is sought afresh.
    """
    feet, lost = _descend(face, targets, seeds, error * reach)
    lost = np.union1d(lost, np.flatnonzero(~(model.norm(feet - targets) <= reach)))
    if len(lost):
        uv = model.nearest(face, targets[lost])
        feet[lost], still = _descend(face, targets[lost], uv, error * reach[lost])
        feet[lost[still]] = model.points(2, face, uv[still])
    return feet


def surface(layout: Layout, patch: Array, s: Array, t: Array, error: float = 0) -> Array:
    """The points at parameters from -1 to 1 on some patches. The three arguments are flat arrays of one length."""
    points, order = np.empty((len(patch), 3)), np.argsort(layout.face[patch], kind="stable")
    for part in np.split(order, np.flatnonzero(np.diff(layout.face[patch[order]])) + 1):
        points[part] = _on_face(layout, patch[part], (s[part] + 1) / 2, (t[part] + 1) / 2, error)
    return points


def _on_face(layout: Layout, patch: Array, s: Array, t: Array, error: float) -> Array:
    face, (own, local) = int(layout.face[patch[0]]), np.unique(patch, return_inverse=True)
    corners, seeds, reach = layout.corners[own], layout.seeds[own], half_widths(layout.corners[own])
    weights = np.column_stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t])
    blend = (weights[:, None] @ corners[local])[:, 0]
    # Each point is abreast of a place on each side of its patch. On a grid, many points share those places.
    point, side = np.nonzero(layout.curves[patch])
    along, pull = (np.array(values)[side, point] for values in ((s, t, 1 - s, 1 - t), (1 - t, s, t, 1 - s)))
    places, again = np.unique(4 * local[point] + side + 1j * along, return_inverse=True)
    (where, a), x = np.divmod(places.real.astype(int), 4), places.imag[:, None]
    curves, ranges, bulges = layout.curves[own[where], a], layout.ranges[own[where], a], np.zeros((len(x), 3))
    for curve in np.unique(curves).tolist():
        if not model.is_line(curve):
            on = curves == curve
            bulges[on] = along_curve(curve, ranges[on], places.imag[on])[1]

    def spread(values: Array) -> Array:
        return np.column_stack([np.bincount(point, pull * v[again], len(patch)) for v in values.T])

    def on_chords(values: Array) -> Array:
        return (1 - x) * values[where, a] + x * values[where, (a + 1) % 4]

    points = blend + spread(bulges)
    if not model.is_plane(face):
        # A model's curves and vertices may lie a little off its faces. Spreading those gaps keeps the patches joined.
        targets = np.concatenate([points, on_chords(corners) + bulges, corners.reshape(-1, 3)])
        owners = np.concatenate([local, where, np.repeat(np.arange(len(own)), 4)])
        gaps = targets - project(face, targets, seeds[owners], reach[owners], error)
        gaps, side_gaps, corner_gaps = np.split(gaps, [len(points), len(points) + len(x)])
        corner_gaps = corner_gaps.reshape(-1, 4, 3)
        points += (weights[:, None] @ corner_gaps[local])[:, 0] + spread(side_gaps - on_chords(corner_gaps)) - gaps
    # A collapsed side must be one point to the last bit. On a thin patch, rounding would pass for a length.
    at_tip = (s == 0) & (layout.vertices[patch, 0] == layout.vertices[patch, 3])
    points[at_tip] = corners[local[at_tip], 0]
    return points


def sample(layout: Layout, n: int, error: float = 0) -> Array:
    """The n x n Chebyshev points of every patch."""
    x = -np.cos(np.pi * np.arange(n) / (n - 1))
    patch, s, t = map(np.ravel, np.broadcast_arrays(np.arange(len(layout.face))[:, None, None], x[:, None], x))
    return surface(layout, patch, s, t, error).reshape(-1, n, n, 3)


def evenness(layout: Layout) -> Array:
    """The least area element of each patch of one face over its greatest, which is negative if the patch folds."""
    points = sample(layout, n := 7, _ROUGHLY)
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

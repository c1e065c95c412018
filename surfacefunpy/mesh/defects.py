"""Warnings about meshes that are not the surface they look like."""

from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from ..kernels import Array
from ..kernels.chebyshev import chebyshev_points, interpolation_matrix
from ..runtime import MeshWarning, warn
from .matching import rounding_error, side_lengths, side_points
from .metric import Metric, dot
from .topology import Topology

# Open sides that run along each other within this fraction of their patches' widths were meant to be joined.
_CRACK = 0.05
_SEGMENTS = 8
# Joined sides had a slit between them if their gap is above this fraction of their length,
_CLOSED = 1e-10
# and this many times the scatter of the gap from node to node, which is all that rounded digits or noise would give.
_SYSTEMATIC = 20


def place(points: Array) -> str:
    """The centre of some points, with enough digits to find it."""
    points = points.reshape(-1, 3)
    centre, size = points.mean(axis=0), max(np.ptp(points, axis=0).max(), 1e-300)
    decimals = 3 - int(np.floor(np.log10(size)))
    return "({:.12g}, {:.12g}, {:.12g})".format(*(round(float(x), decimals) + 0.0 for x in centre))


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def cracks(points: Array, areas: Array, topology: Topology) -> Array:
    """The boundary sides, as polylines, whose midpoints lie against another boundary side."""
    patch, side = np.nonzero(topology.boundary)
    points, rows = points[patch], np.arange(len(patch))
    along = interpolation_matrix(chebyshev_points(points.shape[1]), np.linspace(-1, 1, _SEGMENTS + 1))
    lines = along @ side_points(points)[rows, side]
    lengths = side_lengths(points)
    reach = _CRACK * np.minimum(areas[patch] / lengths.max(axis=1), lengths[rows, side])
    middles = lines[:, _SEGMENTS // 2]
    tangents = _unit(lines[:, _SEGMENTS // 2 + 1] - lines[:, _SEGMENTS // 2 - 1])

    starts, steps = lines[:, :-1].reshape(-1, 3), np.diff(lines, axis=1).reshape(-1, 3)
    radii = np.linalg.norm(steps, axis=1) / 2 + np.repeat(reach, _SEGMENTS)
    found = KDTree(middles).query_ball_point(starts + steps / 2, radii)
    a = np.fromiter(chain.from_iterable(found), np.int64)
    segment = np.repeat(np.arange(len(found)), list(map(len, found)))
    b, step, offset = segment // _SEGMENTS, steps[segment], middles[a] - starts[segment]
    fraction = np.vecdot(offset, step) / np.maximum(np.vecdot(step, step), 1e-300)
    gap = np.linalg.norm(offset - fraction.clip(0, 1)[:, None] * step, axis=1)

    across = np.array([points[:, :, points.shape[1] // 2], points[:, points.shape[1] // 2]])[1 - side % 2, rows]
    inwards = np.where(np.isin(side, (0, 3))[:, None], across[:, 1] - across[:, 0], across[:, -2] - across[:, -1])
    inwards = _unit(inwards - np.vecdot(inwards, tangents)[:, None] * tangents)
    stacked = np.vecdot(inwards[a], inwards[b]) > 0.999  # The rims of two parallel sheets.
    parallel = abs(np.vecdot(tangents[a], _unit(step))) > 0.9
    return lines[np.unique(a[(a != b) & (gap <= np.minimum(reach[a], reach[b])) & parallel & ~stacked])]


def closed_slits(points: Array, topology: Topology) -> tuple[Array, Array]:
    """The sides, as polylines, that were joined across a gap too even to be noise, and the widths of those gaps."""
    n, (a, b) = points.shape[1], topology.neighbours
    sides, backwards = side_points(points).reshape(-1, n, 3), topology.reversed.ravel()
    lines = sides[a]
    gaps = lines - np.where((backwards[a] != backwards[b])[:, None, None], sides[b, ::-1], sides[b])
    widths = abs(gaps).max(axis=(1, 2))
    if not (wide := widths > 4 * rounding_error(points)).any():
        return lines[wide], widths[wide]
    smooth = np.linalg.qr(np.polynomial.chebyshev.chebvander(chebyshev_points(n), (n - 1) // 2))[0]
    scatter = abs(gaps - smooth @ (smooth.T @ gaps)).max(axis=(1, 2))
    wide &= widths > _CLOSED * side_lengths(points).ravel()[a]
    wide &= widths > _SYSTEMATIC * np.maximum(scatter, np.median(scatter))
    return lines[wide], widths[wide]


def warn_of_closed_slits(points: Array, topology: Topology) -> None:
    """Warn of sides that were joined although they do not meet."""
    lines, widths = closed_slits(points, topology)
    if len(lines):
        warn(
            f"Sides that lie {widths.max():.2g} apart near {place(lines[widths.argmax()])} were joined ({len(lines)} "
            "in all). If the surface should be whole there, make them meet exactly. If a slit is meant, widen it.",
            MeshWarning,
        )


def warn_of_seams(points: Array, areas: Array, topology: Topology) -> None:
    """Warn of edges with more than two sheets, and of cracks and hanging nodes."""
    if topology.sheets.max() > 2:
        patch, side = np.argwhere(topology.sheets[topology.edges] > 2)[0]
        warn(
            f"Three or more sheets meet along an edge near {place(side_points(points[[patch]])[0, side])}. They are "
            f"joined there, and along every such edge ({(topology.sheets > 2).sum()} in all). Remove any stray faces.",
            MeshWarning,
        )
    if topology.boundary.any() and len(lines := cracks(points, areas, topology)):
        warn(
            f"The mesh has a crack or a hanging node near {place(lines[0])}: open sides lie against each other "
            f"({len(lines)} in all) but do not share their ends. They count as boundary, which is Dirichlet by "
            "default. If the surface should be whole there, make neighbours share whole edges, and write a period "
            "in full (2 * np.pi, not 6.283).",
            MeshWarning,
        )


def warn_of_folds(points: Array, metric: Metric) -> None:
    """Warn of patches whose normal turns over from one node to the next."""
    if points.shape[1] < 4:  # So few nodes cannot tell a fold from a bend.
        return
    normal = metric.normal * (metric.jacobian > 1e-3 * metric.jacobian.mean(axis=(1, 2), keepdims=True))
    folded = np.zeros(len(points), bool)
    for turned in (normal, normal.mT):
        folded |= (dot(turned[..., 1:], turned[..., :-1]) < -0.9).any(axis=(1, 2))
    if folded.any():
        warn(
            f"Patch {folded.argmax()}, near {place(points[folded.argmax()])}, folds over itself ({folded.sum()} in "
            "all). Check that its points lie at Chebyshev parameters, in order, and have enough digits.",
            MeshWarning,
        )

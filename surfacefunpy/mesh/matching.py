"""Finding the neighbours of patches from their points alone."""

import numpy as np
from scipy.spatial import KDTree

from ..kernels import Array
from .topology import Topology, classes, side_nodes

# Two sides are one edge if they agree to this fraction of the thinner patch's width, which forgives rounded digits.
_TOLERANCE = 5e-3
# A formula has no rounded digits, so it is forgiven only the error of single precision. A wider gap is a slit.
_FORMULA_TOLERANCE = 2e-6
_POINT_LIKE = 1e-9  # A side shorter than this fraction of its patch's longest is a pole.


def side_points(points: Array) -> Array:
    """The points along each side, of shape (patches, 4, n, 3)."""
    return points.reshape(len(points), -1, 3)[:, side_nodes(points.shape[1])]


def side_lengths(points: Array) -> Array:
    """The length of the polyline through each side's points, of shape (patches, 4)."""
    return np.linalg.norm(np.diff(side_points(points), axis=2), axis=-1).sum(axis=-1)


def rounding_error(points: Array) -> float:
    """How far floating-point arithmetic alone may have moved a coordinate."""
    return float(8 * np.finfo(float).eps * abs(points).max())


def match_sides(points: Array, areas: Array, slack: float | None = 0.0) -> Topology:
    """Glue the sides that coincide node by node, forwards or backwards.

    `slack` is how far the coordinates are known to be off, or None if they come straight from a formula.
    """
    n = points.shape[1]
    sides, lengths = side_points(points).reshape(-1, n, 3), side_lengths(points)
    longest = lengths.max(axis=1)
    rounding = rounding_error(points)
    collapsed = lengths <= _POINT_LIKE * longest[:, None] + n * rounding
    width = np.minimum((areas / longest)[:, None], lengths)
    if slack is None:
        reach = np.minimum(_FORMULA_TOLERANCE * longest[:, None], _TOLERANCE * width).ravel() + rounding
    else:
        reach = np.maximum(_TOLERANCE * width, np.minimum(2 * slack, 0.2 * width)).ravel() + rounding

    live = np.flatnonzero(~collapsed.ravel())
    centres = sides[live].mean(axis=1)
    # Sides that merely share a centre, as concentric circles do, can crowd out the true partner: ask for plenty.
    distances, nearest = KDTree(centres).query(centres, k=min(len(live), 8 if len(live) > 4096 else 64))
    rows, columns = np.nonzero(distances <= reach[live, None])
    a, b = live[rows], live[nearest[rows, columns]]

    def gaps(one: Array, other: Array) -> tuple[Array, Array]:
        forwards, backwards = sides[one] - sides[other], sides[one] - sides[other, ::-1]
        return abs(forwards).max(axis=(1, 2)), abs(backwards).max(axis=(1, 2))

    a, b = a[a != b], b[a != b]
    gap = np.minimum(*gaps(a, b))
    best = np.full(len(sides), np.inf)
    np.minimum.at(best, a, gap)
    # A side with an exact partner does not also take a near one, such as that of a parallel sheet.
    same = gap <= np.minimum(np.minimum(reach[a], reach[b]), 100 * np.minimum(best[a], best[b]) + 1e-6 * reach[a])
    same |= gap <= rounding
    edges = classes(len(sides), a[same], b[same])
    forwards, backwards = gaps(np.arange(len(sides)), np.unique(edges, return_index=True)[1][edges])
    return Topology(edges.reshape(-1, 4), (backwards < forwards).reshape(-1, 4), collapsed)

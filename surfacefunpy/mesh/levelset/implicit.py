"""The mesh of a level set: search, extract, coarsen, lift, and refine where the lifted patches fall short."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...kernels import Array
from ...kernels.chebyshev import chebyshev_points, coefficients
from ...runtime import Formula, MeshWarning, warn
from ..charts.atlas import Atlas, node_sites
from ..charts.guarded import GuardedChart
from ..matching import rounding_error, side_lengths
from ..metric import Metric, cross, dot
from ..shapes import positive_number
from ..surface import SurfaceMesh
from ..tiling import require_room
from ..topology import Topology
from .contour import contour
from .field import Field, along_walls
from .net import Net, norms
from .quads import LevelSetChart, quadrangulate
from .sizes import Sizes
from .triangles import Triangles

_TURN, _RIM_TURN = 1.4, 1.0  # The angles through which the normal, and the boundary, may turn along a triangle's edge.
_TRIAL_ORDER = 10
# At that order, the last Chebyshev coefficients of a patch must be below this fraction of its width.
_SMOOTH = 2e-6
_RESOLVED = 1.5e-10  # The default order brings them down to this, which gives the total curvature to about 1e-9.
_LOWEST, _HIGHEST = 10, 16  # The range of the default order. Functions need the lowest even on a plane.
_LEAST = 4  # Eigenvalues have twice the digits of the geometry, so a tolerance may be met at an order this low.
_ROUGH = 1e-5  # A patch that refinement leaves above this gets a warning.
_DEGENERATE = 1e-12  # The quality, 0 but for rounding, of a patch whose corner is a straight angle of the boundary.
_CORNER = (
    2.5,
    1e-5,
)  # Edges at a corner are at most so many times its distance to the next; but not below this of the box.
_MOST_LAYOUTS = 8
_NARROWER = 0.92  # All edges shrink by this factor after a layout with a patch that is wider than `size`.
_MOST_GROWTH = 8  # In patches, from the first layout. More means a crease, which no layout resolves.


def implicit(
    phi: Callable[[Array, Array, Array], Any], box: Any, *, order: int | None = None, size: float | None = None
) -> SurfaceMesh:
    """The surface phi(x, y, z) = 0 inside `box`, which is a pair (a, b) for a cube, or one such pair for each axis.

    phi takes three arrays. It must be smooth near the surface and change sign across it. The surface may have any
    genus and several components, and has a boundary where it leaves the box. Patches are sized to the curvature, and
    are no wider than `size`. By default the order is the lowest that gives the geometry to about ten digits. Every
    node lies on the surface, after `refine` and `resample` too.

    >>> ball = implicit(lambda x, y, z: x**2 + y**2 + z**2 - 1, (-2, 2))
    >>> round(ball.area / np.pi, 10)
    4.0
    """
    if not callable(phi):
        raise TypeError(f"phi must be a function such as lambda x, y, z: x**2 + y**2 - z, not {type(phi).__name__}.")
    require_room(1, _LOWEST if order is None else order)
    size = None if size is None else positive_number(size, "size")
    field = Field(Formula(phi), *_corners(box))
    fine, cells = contour(field, size)
    if size is not None:
        area = norms(np.cross(*np.diff(fine.points[fine.faces], axis=1).swapaxes(0, 1))).sum() / 2
        require_room(int(5 * area / size**2) + 1, order or _LOWEST)
    layout, tail = _layout(fine, _curvature_sizes(fine, cells, min(field.extent, size or np.inf)), size or np.inf)
    least_order = _LEAST if order is None else None
    if order is None:  # The coefficients fall geometrically.
        degree = (_TRIAL_ORDER - 1) * np.log(_RESOLVED) / np.log(np.clip(tail, _RESOLVED, _ROUGH))
        order = int(np.clip(np.ceil(degree + 0.99), _LOWEST, _HIGHEST))
    require_room(len(layout.faces), order)
    chart = LevelSetChart.of(layout)
    points = chart(*node_sites(len(layout.faces), order + 1))
    mesh = SurfaceMesh.assembled(points, Topology.from_quads(layout.faces), Atlas(GuardedChart(chart, points)))
    mesh.least_order = least_order
    return mesh


def _corners(box: Any) -> tuple[Array, Array]:
    try:
        low, high = np.broadcast_to(np.array(box, float), (3, 2)).T
        sound = np.shape(box) in ((2,), (3, 2)) and np.isfinite([low, high]).all() and (low < high).all()
    except (TypeError, ValueError):
        sound = False
    if not sound:
        raise ValueError(
            "box must be a pair (a, b) of finite numbers with a < b, or three such pairs, as in "
            f"((-3, 3), (-3, 3), (-1, 1)), not {box!r}."
        )
    return low, high


def _curvature_sizes(fine: Triangles, cells: Array, longest: float) -> Sizes:
    """Lengths from how fast the normal and the boundary turn, and from how close the corners of the boundary are."""
    normals = fine.normals[np.array([fine.tails, fine.heads])]
    in_wall = along_walls(normals, fine.side_walls) * (np.bitwise_count(fine.side_walls) == 1)[:, None]
    turns = np.maximum(norms(normals[1] - normals[0]) / _TURN, norms(in_wall[1] - in_wall[0]) / _RIM_TURN)
    spans = fine.lengths.clip(0.05 * cells[fine.tails])  # Across a tiny edge the normals differ by their errors.
    sizes = Sizes(fine.points[fine.tails], spans / turns.clip(spans / longest), longest)
    if len(corners := fine.points[fine.rim[2]]) < 2:
        return sizes
    gaps = KDTree(corners).query(corners, k=2)[0][:, 1]
    return sizes.tightened(corners, (_CORNER[0] * gaps).clip(_CORNER[1] * fine.field.extent))


def _tails(points: Array) -> Array:
    """The size of each patch's last Chebyshev coefficients, above rounding and relative to its width."""
    series = abs(coefficients(np.moveaxis(points - points[:, :1, :1], -1, 0))).max(axis=0)
    last = np.maximum(series[:, -2:].max(axis=(1, 2)), series[:, :, -2:].max(axis=(1, 2)))
    return (last - rounding_error(points)).clip(0) / side_lengths(points).max(axis=1)


def _inspect(layout: Net) -> tuple[Array, Array]:
    """Each lifted patch's width, and its tail: infinite if it misses the surface, folds or leaves the box."""
    chart, field = LevelSetChart.of(layout), layout.field
    points, found = chart.lift(*node_sites(len(layout.faces), _TRIAL_ORDER + 1))
    metric = Metric(np.moveaxis(points - points[:, :1, :1], -1, 0), chebyshev_points(_TRIAL_ORDER + 1))
    upright = dot(cross(*metric.tangents), chart.normals.sum(axis=1).T[..., None, None]) > 0
    slack = 1e-9 * field.extent + rounding_error(points)
    inside = ((points > field.low - slack) & (points < field.high + slack)).all(axis=-1)
    diagonals = norms(chart.corners[:, 2:] - chart.corners[:, :2])
    widths = np.c_[side_lengths(points), diagonals].max(axis=1)
    sound = (found & upright & inside).all(axis=(1, 2)) & (layout.qualities > _DEGENERATE)
    return widths, np.where(sound, _tails(points), np.inf)


def _layout(fine: Triangles, sizes: Sizes, size: float) -> tuple[Net, float]:
    """Coarse quadrilaterals whose lifted patches are smooth, unfolded and no wider than `size`; their largest tail."""
    net, best, counts = fine, None, []
    for _ in range(_MOST_LAYOUTS):
        net = net.remeshed(sizes)
        layout = quadrangulate(net, sizes)
        (widths, tails), centres = _inspect(layout), layout.points[layout.faces].mean(axis=1)
        if widths.max() <= size and tails.max() < (best[0] if best else np.inf):
            best = tails.max(), centres[tails.argmax()], layout
        counts.append(len(widths))
        if (best and best[0] <= _SMOOTH) or counts[-1] > _MOST_GROWTH * max(counts[0], 100):
            break
        if layout.qualities.min() <= _DEGENERATE:  # Local changes may never undo a tangle.
            net = fine
        # Patches that only just pass shrink too, or the next layout would fail there by chance.
        factors = np.minimum((0.15 * _SMOOTH / tails.clip(1e-300)) ** (1 / (_TRIAL_ORDER - 1)), 0.9 * size / widths)
        k = factors < 1
        sizes = sizes.tightened(centres[k], factors[k].clip(0.5) * np.minimum(sizes(centres[k]), 2 * widths[k]))
        # Among thousands of patches one is always too wide by chance, wherever the last one was.
        if (widths[np.isfinite(tails)] > size).any():
            sizes = sizes.shortened(_NARROWER)
    remedy = "Blend the pieces of a min, max or abs, and compute phi in double precision."
    if best is None:
        raise ValueError(
            f"No smooth patches fit the surface near {net.field.place(centres[tails.argmax()])}. It has a crease or a "
            f"very fine feature there, phi's gradient is zero, or the surface grazes the box. {remedy} If phi is a "
            "power, give its base. Near a wall, move the wall a little."
        )
    if best[0] > _ROUGH:
        warn(
            f"The surface is not smooth near {net.field.place(best[1])}, where the patches follow it only to about "
            f"{best[0]:.0e} of their width. Results will converge slowly. {remedy}",
            MeshWarning,
        )
    return best[2], best[0]

"""Whether moving a surface folds it over.

The tests compare angles before and after, and no direction in space, so that a rigid motion is never a fold.
"""

import numpy as np

from ...kernels import Array
from ...kernels.chebyshev import chebyshev_points, resample
from ..defects import place
from ..metric import Metric, dot
from ..polygonal.triangulation import Triangulation
from ..topology import Topology

_FLAT = 1e-12  # A cell has collapsed if its area, over its width squared, falls by this factor.
_RELIABLE = 1e-3  # Near a pole, a normal means nothing where the Jacobian is below this part of its mean.
_IN_PLANE = 1e-6  # Points lie in a plane if they are this thin across it, over their width.
_BATCH = 2**17  # Points at a time.


def _unit(vectors: Array) -> Array:
    return vectors / np.sqrt(dot(vectors, vectors)).clip(1e-300)


def _turned_over(before: Array, after: Array) -> Array:
    """From the cosines of a bend: whether it has gone three quarters of the way from what it was to a half turn."""
    return np.arccos(after.clip(-1, 1)) > (np.arccos(before.clip(-1, 1)) + 3 * np.pi) / 4 + 1e-6


def _bends(outward: Array, pairs: Array) -> Array:
    """The cosine of the bend across edges, from the outward conormals (3, sides) and the pairs of sides that meet."""
    return -dot(outward[:, pairs[0]], outward[:, pairs[1]])


def _refuse(noun: str, folded: Array, points: Array) -> None:
    if folded.any():
        raise ValueError(
            f"The displacement folds or collapses {noun} {folded.argmax()}, near {place(points[folded.argmax()])} "
            f"({folded.sum()} in all). Take a smaller step, or a smoother field that carries the inside along with "
            "the boundary."
        )


def refuse_inside_out(before: Array, after: Array, closed: bool) -> None:
    """Raise ValueError if points (count, 3) pass through each other all at once, which leaves no fold to be seen.

    The nearest linear map then reverses a closed surface, or a flat one within its plane. Turning that over is allowed.
    """
    before, after = before - before.mean(axis=0), after - after.mean(axis=0)
    squares, axes = np.linalg.eigh(before.T @ before)
    flat = int(squares[0] <= _IN_PLANE**2 * squares[2])
    before, after = before @ axes, after @ axes
    if abs(after[:, 0]).max() <= _IN_PLANE * abs(after).max() if flat else closed:
        fit = before[:, flat:].T @ after[:, flat:] / squares[flat:, None]
        if np.linalg.det(fit) < 0 and not (flat and np.allclose(fit.T @ fit, np.eye(2))):
            raise ValueError("The displacement folds the whole surface inside out. Take a smaller step.")


def _shape(points: Array) -> tuple[Array, Array, Array]:
    """Between the nodes too: the Jacobian, the normal, and the conormal at the middle of each side."""
    n = points.shape[1]
    metric = Metric(resample(np.moveaxis(points - points[:, :1, :1], -1, 0), 2 * n - 1), chebyshev_points(2 * n - 1))
    return metric.jacobian * ~metric.degenerate, metric.normal, metric.side_normal[..., n - 1]


def refuse_folded_patches(before: Array, after: Array, topology: Topology) -> None:
    """Raise ValueError if the patches through the points `after` fold where those through `before` do not."""
    folded, outward = np.zeros(len(before), bool), np.empty((2, 3, len(before), 4))
    step = max(_BATCH // (2 * before.shape[1]) ** 2, 1)
    for batch in (slice(j, j + step) for j in range(0, len(before), step)):
        with np.errstate(invalid="ignore", divide="ignore"):
            (J, n, outward[0, :, batch]), (K, m, outward[1, :, batch]) = _shape(before[batch]), _shape(after[batch])
        sound = _RELIABLE * J.mean(axis=(1, 2), keepdims=True) < J
        was, now = (np.ptp(points[batch], axis=(1, 2)).max(axis=1)[:, None, None] for points in (before, after))
        folded[batch] = (sound & ~(K * was**2 > _FLAT * J * now**2)).any(axis=(1, 2))
        for old, new, both in (n, m, sound), (n.mT, m.mT, sound.mT):
            turned = _turned_over(*(dot(normal[..., 1:], normal[..., :-1]) for normal in (old, new)))
            folded[batch] |= (turned & both[..., 1:] & both[..., :-1]).any(axis=(1, 2))
    if not folded.any():
        pairs = topology.neighbours
        folded[pairs[:, _turned_over(*(_bends(sides.reshape(3, -1), pairs) for sides in outward))] // 4] = True
    _refuse("patch", folded, before)


def refuse_folded_triangles(before: Triangulation, after: Triangulation) -> None:
    """The same for triangles."""
    edges = before.faces.edges
    order = np.argsort(edges, kind="stable")
    shared = np.diff(edges[order]) == 0
    pairs, bends = np.array([order[:-1][shared], order[1:][shared]]), []
    for triangulation in before, after:
        first, second = triangulation.arms()
        sides = np.stack([first, second - first, -second], axis=-1)
        outward = np.cross(sides, _unit(np.cross(first, second, axis=0))[..., None], axis=0)
        bends.append(_bends(_unit(outward.reshape(3, -1)), pairs))
    folded = ~(after.areas * before.widths**2 > _FLAT * before.areas * after.widths**2)
    if not folded.any():
        folded[pairs[:, _turned_over(*bends)] // 3] = True
    _refuse("triangle", folded, before.points[before.triangles])

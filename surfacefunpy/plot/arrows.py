"""Solid arrows, spread evenly over a surface."""

from typing import NamedTuple

import numpy as np

from ..kernels import Array
from ..mesh.facets import Facets
from ..mesh.tessellation import Tessellation, split

# An arrow of length 1 is this outline turned about its axis. Rows: height, radius, and the normal along each.
_OUTLINE = np.array([[0, 0.04, 0, 1], [0.62, 0.04, 0, 1], [0.62, 0.14, 0.35, 0.94], [1, 0, 0.35, 0.94]])
_SIDES = 10


class Solid(NamedTuple):
    """Triangles (triangles, 3) that turn anticlockwise about the normals (points, 3) at their points (points, 3)."""

    points: Array
    triangles: Array
    normals: Array


def spread(cells: Tessellation | Facets, count: int) -> Array:
    """The numbers of `count` points, each as far as can be from those before it."""
    candidates = np.random.default_rng(0).permutation(cells.size)[:40_000]
    points = np.ascontiguousarray(cells.points[candidates].T)
    distance = np.full(len(candidates), np.inf)
    chosen: list[np.intp] = []
    while len(chosen) < count and distance.max() > 0:
        chosen.append(farthest := distance.argmax())
        distance = np.minimum(distance, ((points - points[:, [farthest]]) ** 2).sum(axis=0))
    return candidates[np.array(chosen, dtype=int)]


def arrows(cells: Tessellation | Facets, vectors: Array, count: int, scale: float) -> Solid | None:
    """Arrows for the real vectors (3, points); the longest is `scale` times their spacing. None if all vanish."""
    sites = spread(cells, count)
    lengths = np.linalg.norm(vectors[:, sites], axis=0)
    drawn = np.isfinite(lengths) & (lengths > 0)
    if not drawn.any():
        return None
    spacing = np.sqrt(cells.area / len(sites))
    sites, lengths = sites[drawn], lengths[drawn]
    axis = vectors[:, sites].T / lengths[:, None]
    across = np.cross(axis, np.eye(3)[abs(axis).argmin(axis=1)])
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    angle = np.linspace(0, 2 * np.pi, _SIDES + 1)[:, None]
    outward = np.cos(angle) * across[:, None, None] + np.sin(angle) * np.cross(axis, across)[:, None, None]

    height, radius, lean, tilt = _OUTLINE.T[..., None, None]
    size = (1.1 * scale * spacing * lengths / lengths.max())[:, None, None, None]
    points = cells.points[sites, None, None] + size * (height * axis[:, None, None] + radius * outward)
    normals = lean * axis[:, None, None] + tilt * outward
    grid = np.arange(points.size // 3).reshape(points.shape[:3])
    quads = np.stack([grid[:, :-1, :-1], grid[:, :-1, 1:], grid[:, 1:, 1:], grid[:, 1:, :-1]], axis=-1)
    return Solid(points.reshape(-1, 3), split(quads), normals.reshape(-1, 3))

"""Distance along a mesh, measured on a net of small flat triangles."""

from collections.abc import Callable
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..kernels import Array
from ..kernels.chebyshev import along_both, chebyshev_points, interpolation_matrix
from ..kernels.marching import march
from ..mesh.elements import LINEAR
from ..mesh.surface import SurfaceMesh
from ..mesh.tessellation import Tessellation
from ..runtime import require_memory
from .elements import ElementSpace

_TRIANGLES = 200_000  # The net of a coarse mesh has about so many, which gives three digits in a fraction of a second.
_BYTES_PER_TRIANGLE = 300
_NEAR = 0.05  # A source may be off the surface by this share of the radius of the sphere with the same area.
_ON_A_VERTEX = 1e-9


class _Net(NamedTuple):
    """Flat triangles. `stored` takes values at their points to the array that holds a function on the mesh."""

    points: Array
    triangles: Array
    rim: Array  # The points on the boundary.
    stored: Callable[[Array], Array]


def distances(mesh: SurfaceMesh, sources: Array | None) -> Array:
    """The distance from the nearest of the points (m, 3), or from the boundary if None, as a function stores it."""
    net = _triangle_net(space) if isinstance(space := mesh.space, ElementSpace) else _patch_net(mesh)
    triangles = net.triangles[(net.triangles != np.roll(net.triangles, 1, axis=1)).all(axis=1)].astype(np.int64)
    vertex, first, second = (np.roll(triangles, -k, axis=1).ravel() for k in range(3))
    sides, facing = np.sqrt(sum((axis[first] - axis[second]) ** 2 for axis in net.points.T)), _facing(first, second)
    found, walls = np.full(len(net.points), np.inf), np.zeros(0, np.int64)
    if sources is None:
        found[net.rim] = 0
        walls = np.flatnonzero((facing == np.arange(len(facing))) & (found[first] == 0) & (found[second] == 0))
        seeds, reaches = walls[:0], np.zeros((0, 3))
    else:
        seeds, reaches = _seeded(net.points, triangles, sources, np.sqrt(mesh.area / (4 * np.pi)), found)
    starts = np.append(0, np.bincount(vertex, minlength=len(found)).cumsum())
    march(vertex, sides, facing, starts, vertex.argsort(), found, seeds, reaches, walls)
    if np.isinf(found).any():
        x, y, z = net.points[found.argmax()]
        raise ValueError(
            f"The surface has {mesh.n_components} pieces, and the one that holds ({x:.6g}, {y:.6g}, {z:.6g}) has no "
            f"{'boundary' if sources is None else 'source'}, so no path leads there. Give a point on each piece, or "
            "remove the others with mesh.submesh."
        )
    return net.stored(found)


def _facing(first: Array, second: Array) -> Array:
    """For each of the edges with these ends, the next in a ring of all that have the same ends."""
    keys = np.minimum(first, second) * (first.max() + 1) + np.maximum(first, second)
    order, facing = keys.argsort(), np.empty(len(keys), np.int64)
    lasts = np.flatnonzero(np.diff(keys[order], append=-1))
    facing[order[:-1]] = order[1:]
    facing[order[lasts]] = order[np.append(0, lasts[:-1] + 1)]
    return facing


def _patch_net(mesh: SurfaceMesh) -> _Net:
    """Each patch on a nearly even grid that includes its nodes."""
    nodes = chebyshev_points(mesh.order + 1)
    counts = np.ceil(np.diff(nodes) * np.sqrt(_TRIANGLES / mesh.n_patches / 8) - 1e-9).astype(int)
    grid = np.append(np.concatenate([np.linspace(*ends, n, False) for ends, n in zip(pairwise(nodes), counts)]), 1)
    cells = Tessellation(mesh, len(grid))  # For its numbering, which holds for any symmetric grid.
    require_memory(2 * _BYTES_PER_TRIANGLE * cells.size, f"Measuring distance on {mesh}", "Use a lower order.")
    kept, numbers = np.unique(cells.twins, return_inverse=True)
    points = along_both(interpolation_matrix(nodes, grid), np.moveaxis(mesh.points, -1, 0)).reshape(3, -1).T[kept]
    quads = numbers[cells.quads]
    places = np.append(0, counts.cumsum())
    at_nodes = numbers.reshape(-1, len(grid), len(grid))[:, places[:, None], places]
    rim = numbers[cells.sides[mesh.topology.boundary]]
    return _Net(points, quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3), rim, lambda values: values[at_nodes])


def _triangle_net(space: ElementSpace) -> _Net:
    """The mesh's own triangles, split if they are few."""
    fine = ElementSpace(space.mesh.refine(max(int(np.log2(_TRIANGLES / len(space.labels)) / 2), 0)))
    linear = ElementSpace.of(fine.triangulation, LINEAR)
    sides = linear.labels[:, [[0, 1], [1, 2], [2, 0]]][fine.triangulation.boundary]

    def stored(values: Array) -> Array:
        values = values if space.degree == 1 else linear.embedding(fine) @ values
        return values if fine.mesh is space.mesh else values @ (space.embedding(fine) == 1)

    return _Net(np.ascontiguousarray(linear.points), linear.labels, sides, stored)


def _seeded(points: Array, triangles: Array, sources: Array, radius: float, found: Array) -> tuple[Array, Array]:
    """The triangles of the sources that are on no vertex, and how far their corners are. `found` is lowered to that."""
    gaps, vertices = KDTree(points, balanced_tree=False).query(sources)
    on = gaps <= _ON_A_VERTEX * radius
    found[vertices[on]] = 0
    if on.all():
        return np.zeros(0, np.int64), np.zeros((0, 3))
    holders, feet = _located(points[triangles], sources[~on], gaps[~on], radius)
    reaches = np.linalg.norm(points[triangles[holders]] - feet[:, None], axis=2)
    np.minimum.at(found, triangles[holders], reaches)
    return holders, reaches


def _located(corners: Array, sources: Array, gaps: Array, radius: float) -> tuple[Array, Array]:
    """The closest triangle to each source, and the closest point on it. `gaps` are the distances to some vertex."""
    centres = corners.mean(axis=1)
    reach = gaps + np.linalg.norm(corners - centres[:, None], axis=2).max()
    lists = KDTree(centres, balanced_tree=False).query_ball_point(sources, reach)
    source = np.repeat(np.arange(len(lists)), list(map(len, lists)))
    triangle = np.fromiter(chain.from_iterable(lists), np.int64, len(source))
    feet = _closest((corners[triangle] - sources[source, None]) / radius)
    misses = np.linalg.norm(feet, axis=1)
    best = np.lexsort((misses, source))[np.searchsorted(source, np.arange(len(lists)))]
    misses, feet = misses[best], sources + radius * feet[best]
    if misses.max() > _NEAR:
        given, nearest = (", ".join(f"{c:.6g}" for c in points[misses.argmax()]) for points in (sources, feet))
        raise ValueError(
            f"The source ({given}) lies {radius * misses.max():.3g} from the surface. Give a point on it, such as the "
            f"nearest one, ({nearest})."
        )
    return triangle[best], feet


def _closest(corners: Array) -> Array:
    """The point of each triangle (m, 3, 3) that is closest to the origin."""
    edges = np.roll(corners, -1, axis=1) - corners
    shares = -np.vecdot(corners, edges) / np.vecdot(edges, edges).clip(1e-300)
    on_edges = corners + shares.clip(0, 1)[..., None] * edges
    on_edge = on_edges[np.arange(len(corners)), np.vecdot(on_edges, on_edges).argmin(axis=1)]
    normal = np.cross(edges[:, 0], edges[:, 1])
    inside = (np.vecdot(np.cross(corners, edges), normal[:, None]) > 0).all(axis=1)
    height = np.vecdot(corners[:, 0], normal) / np.vecdot(normal, normal).clip(1e-300)
    return np.where(inside[:, None], height[:, None] * normal, on_edge)

"""Geodesic distance on flat triangles, by marching a front across them."""

import heapq

import numpy as np

from . import Array
from .compiling import compiled

_SETTLED = 1e-5  # A vertex is passed on again only if it came nearer by this share of an edge.


@compiled()
def _across(ab: float, ac: float, bc: float, at_a: float, at_b: float, from_point: bool) -> float:
    """The distance at the corner C of a triangle with these sides, by a ray through the side AB; else infinity.

    In the triangle's plane, A is the origin, B lies on the x axis and C above it. The front is the circle around the
    point below the axis that has the given distances from A and B, or else the line that has them.
    """
    if not abs(at_b - at_a) < ab:
        return np.inf
    x = (ab * ab + ac * ac - bc * bc) / (2 * ab)
    y = np.sqrt(max(ac * ac - x * x, 0.0))
    if from_point and at_a + at_b >= ab:
        source = (ab * ab + (at_a - at_b) * (at_a + at_b)) / (2 * ab)
        along, up = x - source, y + np.sqrt(max((at_a - source) * (at_a + source), 0.0))
        found = np.sqrt(along * along + up * up)
    else:
        along = (at_b - at_a) / ab
        up = np.sqrt(1 - along * along)
        found = at_a + along * x + up * y
    return found if up > 0 and 0 <= x * up - y * along <= ab * up else np.inf


@compiled()
def march(triangles: Array, sides: Array, starts: Array, corners: Array, distances: Array, from_point: bool) -> None:
    """Lower the distances at the vertices, from those that are finite, until no triangle offers a shorter way.

    `sides[t, k]` is the length opposite corner k of triangle t. The corners 3 t + k at vertex v are
    `corners[starts[v] : starts[v + 1]]`. A vertex may be lowered again after its turn, as obtuse triangles need.
    """
    heap = [(distances[v], v) for v in range(len(distances)) if distances[v] < np.inf]
    heapq.heapify(heap)
    while heap:
        here, a = heapq.heappop(heap)
        if here > distances[a]:
            continue
        for place in range(starts[a], starts[a + 1]):
            t, k = corners[place] // 3, corners[place] % 3
            for turn in range(1, 3):
                i, j = (k + turn) % 3, (k + 3 - turn) % 3
                b, c = triangles[t, i], triangles[t, j]
                found = _across(sides[t, j], sides[t, i], sides[t, k], here, distances[b], from_point)
                found = min(found, here + sides[t, i])
                if found < distances[c] - _SETTLED * sides[t, i]:
                    distances[c] = found
                    heapq.heappush(heap, (found, c))

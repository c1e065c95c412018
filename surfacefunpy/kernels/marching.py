"""Geodesic distance on flat triangles, by marching a front across them."""

import heapq

import numpy as np

from . import Array
from .compiling import compiled

_SETTLED = 1e-5  # A vertex is passed on again only if it came nearer by this share of an edge.
_FLAT = 1e-10  # Four points on a circle must not be flipped back and forth by rounding.


@compiled()
def _apex(ab: float, ac: float, bc: float) -> tuple[float, float]:
    """The corner C of a triangle with these sides, when A is the origin, B is on the x axis and C above it."""
    x = (ab * ab + (ac - bc) * (ac + bc)) / (2 * ab)
    return x, np.sqrt(max((ac - x) * (ac + x), 0.0))


@compiled()
def _across(ab: float, ac: float, bc: float, at_a: float, at_b: float, from_point: bool) -> float:
    """The distance at the corner C of a triangle with these sides, by a ray through the side AB; else infinity.

    The front is a circle around the point, beyond AB in the triangle's plane, that has the given distances from A and
    B. If it does not come from a point, it is the straight line that has them.
    """
    if not abs(at_b - at_a) < ab:
        return np.inf
    x, y = _apex(ab, ac, bc)
    if from_point and at_a + at_b >= ab:
        source, depth = _apex(ab, at_a, at_b)
        along, up = x - source, y + depth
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


@compiled()
def flip(triangles: Array, sides: Array, facing: Array) -> None:
    """Flip edges within the surface until the triangles are Delaunay, which changes no distance along it.

    A front crosses slivers only by going back and forth, and this removes them. `facing[3 t + k]` is the corner on the
    other side of the edge opposite that corner, or -1 if there is not just one. All three arrays change.
    """
    vertex, side = triangles.reshape(-1), sides.reshape(-1)
    waiting = [p for p in range(len(facing)) if facing[p] > p]
    while waiting:
        c = waiting.pop()
        d = facing[c]
        if d < 0 or vertex[c] == vertex[d] or side[c] == 0:
            continue
        # The edge AB has the corners a and b in the triangle of C, and a2 and b2 in that of D.
        a, b, a2, b2 = (
            c - c % 3 + (c + 1) % 3,
            c - c % 3 + (c + 2) % 3,
            d - d % 3 + (d + 1) % 3,
            d - d % 3 + (d + 2) % 3,
        )
        if vertex[a2] != vertex[a]:
            a2, b2 = b2, a2
        ab, ac, bc, ad, bd = side[c], side[b], side[a], side[b2], side[a2]
        if (ac**2 + bc**2 - ab**2) * ad * bd + (ad**2 + bd**2 - ab**2) * ac * bc >= -_FLAT * ab**4:
            continue  # The angles at C and D sum to no more than π.
        (xc, yc), (xd, yd) = _apex(ab, ac, bc), _apex(ab, ad, bd)
        vertex[b], vertex[a2] = vertex[d], vertex[c]
        side[c], side[d] = ad, bc
        side[a] = side[b2] = np.hypot(xc - xd, yc + yd)
        facing[c], facing[d], facing[a], facing[b2] = facing[b2], facing[a], b2, a
        for p in (c, d, b, a2):
            if facing[p] >= 0:
                facing[facing[p]] = p
                waiting.append(p)

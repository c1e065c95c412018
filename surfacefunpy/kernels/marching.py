"""Geodesic distance on flat triangles, by marching windows across them.

A window is a stretch of an edge that straight rays reach from one source, once the triangles between them are unfolded
into a plane. Each carries its source along, so fronts that meet are never blended. A path bends only at a vertex, which
is then a source of its own. That much is the exact method of Mitchell, Mount and Papadimitriou, whose windows grow ever
more and narrower. Here neighbours whose distances nearly agree are joined, which leaves a few on each edge.

Corner 3 t + k of triangle t is C, and the next two are A and B. A window that enters the triangle through AB has A as
its origin and B on its x axis. It is the row (low, high, x, depth, start): at the point (s, 0), for low ≤ s ≤ high, the
distance is start + |(s - x, depth)|.
"""

import heapq

import numpy as np

from . import Array
from .compiling import compiled

_SLACK = 1e-3  # Joining windows may change a distance by this share of the least height of the triangle ahead.
_ROUNDING = 1e-7  # Of an edge: a smaller difference of distances, or a narrower window, is none.
_GAP = 0.02  # Of an edge. Windows with a wider gap between them are not neighbours.
_FAR = 1e6  # A straight front is a circle with a radius of so many edges.
_ROOM = 4096  # Windows that there is room for at first.


@compiled()
def _apex(ab: float, ac: float, bc: float) -> tuple[float, float]:
    """The corner C of a triangle with these sides, when A is the origin, B is on the x axis and C above it."""
    x = (ab * ab + (ac - bc) * (ac + bc)) / (2 * ab)
    return x, np.sqrt(max((ac - x) * (ac + x), 0.0))


@compiled()
def _others(c: int) -> tuple[int, int]:
    """The corners A and B."""
    return c - c % 3 + (c + 1) % 3, c - c % 3 + (c + 2) % 3


@compiled()
def _at(W: Array, i: int, s: float) -> float:
    return W[i, 4] + np.sqrt((s - W[i, 2]) ** 2 + W[i, 3] ** 2)


@compiled()
def _excess(W: Array, i: int, j: int, low: float, high: float) -> tuple[float, float, float]:
    """Window i's distance less window j's: at `low`, at its one extremum between, and at `high`.

    The extremum is where the rays of both have one direction, on the line through their sources.
    """
    left, right = _at(W, i, low) - _at(W, j, low), _at(W, i, high) - _at(W, j, high)
    s = (W[i, 2] * W[j, 3] - W[j, 2] * W[i, 3]) / (W[j, 3] - W[i, 3]) if W[j, 3] != W[i, 3] else low
    return left, _at(W, i, s) - _at(W, j, s) if low < s < high else left, right


@compiled()
def _cut(W: Array, count: int, i: int, low: float, high: float) -> int:
    """Take a stretch out of window i, and return the new count, since that may part it in two."""
    if low <= W[i, 0]:
        W[i, 0] = high
    elif high >= W[i, 1]:
        W[i, 1] = low
    elif count < len(W):
        for k in range(5):
            W[count, k] = W[i, k]
        W[i, 1], W[count, 0] = low, high
        return count + 1
    return count


@compiled()
def _trim(W: Array, count: int, close: float) -> int:
    """Where two windows overlap, leave the one with the shorter distance, or either if they are `close`."""
    i = 1
    while i < count:
        for j in range(i):
            low, high = max(W[i, 0], W[j, 0]), min(W[i, 1], W[j, 1])
            if high <= low:
                continue
            left, middle, right = _excess(W, i, j, low, high)
            least, most = min(left, middle, right), max(left, middle, right)
            if least >= -close or most <= close:
                count = _cut(W, count, i if least + most >= 0 else j, low, high)
            elif left * right < 0:
                first, second = (i, j) if left > 0 else (j, i)
                a, b = low, high
                for step in range(60):  # The secant, and bisection in turn with it in case it stalls.
                    s = (a + b) / 2 if step % 2 else (a * right - b * left) / (right - left)
                    excess = _at(W, i, s) - _at(W, j, s)
                    if abs(excess) <= close:
                        break
                    a, left, b, right = (s, excess, b, right) if excess * left > 0 else (a, left, s, excess)
                count = _cut(W, _cut(W, count, first, low, s), second, s, high)
        i += 1
    return count


@compiled()
def _join(W: Array, count: int, length: float, slack: float) -> int:
    """Sort the windows that are left, and let each take over a narrower neighbour whose distances it nearly has."""
    kept = 0
    for i in range(count):
        if W[i, 1] - W[i, 0] > _ROUNDING * length:
            j, kept = i, kept + 1
            while j and (j >= kept or W[j - 1, 0] > W[j, 0]):
                for k in range(5):
                    W[j - 1, k], W[j, k] = W[j, k], W[j - 1, k]
                j -= 1
    last = 0
    for i in range(1, kept):
        wide, narrow = (last, i) if W[last, 1] - W[last, 0] > W[i, 1] - W[i, 0] else (i, last)
        left, middle, right = _excess(W, wide, narrow, W[narrow, 0], W[narrow, 1])
        if W[i, 0] - W[last, 1] < _GAP * length and max(abs(left), abs(middle), abs(right)) <= slack:
            W[last, 1] = max(W[last, 1], W[i, 1])
            for k in range(2, 5):
                W[last, k] = W[wide, k]
        else:
            last += 1
            for k in range(5):
                W[last, k] = W[i, k]
    return min(last + 1, kept)


@compiled()
def _hit(x: float, depth: float, along: float, height: float, length: float) -> float:
    """Where the ray from (x, depth) through (along, height) meets the edge from (0, 0) to (length, 0)."""
    return min(max(x + (along - x) * depth / max(depth - height, 1e-300), 0.0), length)


@compiled()
def march(
    vertex: Array,
    side: Array,
    facing: Array,
    starts: Array,
    corners: Array,
    distances: Array,
    seeds: Array,
    reaches: Array,
    walls: Array,
) -> None:
    """Lower the distances at the vertices, from those that are finite, until no window offers a shorter way.

    Corner c is at `vertex[c]`, and the edge opposite it has the length `side[c]`. `facing` leads round all the corners
    that are opposite one edge. Those at vertex v are `corners[starts[v] : starts[v + 1]]`. A source inside the triangle
    `seeds[k]` is `reaches[k]` from its three corners. The edges opposite the corners `walls` are sources too.
    """
    # The windows that wait at corner c are a chain from first[c]. So are the free rows, from free[0].
    pool, following = np.empty((_ROOM, 5)), np.arange(1, _ROOM + 1)
    first, free, W = np.full(len(vertex), -1), np.zeros(2, np.int64), np.empty((_ROOM, 5))
    most = 1  # Triangles at one edge.
    for c in range(len(facing)):
        d, around = facing[c], 1
        while d != c:
            d, around = facing[d], around + 1
        most = max(most, around)
    # A corner c waits as c, and a vertex v as -1 - v.
    heap = [(distances[v], -1 - v) for v in range(len(distances)) if distances[v] < np.inf]
    heapq.heapify(heap)

    def is_beaten(c: int, low: float, high: float, x: float, depth: float, start: float) -> bool:
        """Whether a path through A or B is shorter, even at the window's far end."""
        (a, b), start = _others(c), start - _ROUNDING * side[c]
        return distances[vertex[a]] + high < start + np.sqrt((high - x) ** 2 + depth**2) or distances[vertex[b]] + side[
            c
        ] - low < start + np.sqrt((low - x) ** 2 + depth**2)

    def enter(c: int, low: float, high: float, x: float, depth: float, start: float) -> None:
        if first[c] < 0:  # By the time that the front is at the middle of an edge, most of its windows have come.
            heapq.heappush(heap, (start + np.sqrt((side[c] / 2 - x) ** 2 + depth**2), c))
        i = free[0]
        free[0], free[1], following[i], first[c] = following[i], free[1] + 1, first[c], i
        pool[i, 0], pool[i, 1], pool[i, 2], pool[i, 3], pool[i, 4] = low, high, x, depth, start

    def leave(c: int, low: float, high: float, x: float, depth: float, start: float) -> None:
        """Pass a window out through the edge opposite c, into the other triangles there."""
        if high > low and not is_beaten(c, low, high, x, depth, start):
            d, length, depth = facing[c], side[c], max(depth, _ROUNDING**2 * side[c])
            while d != c:
                if vertex[_others(d)[0]] == vertex[_others(c)[0]]:
                    enter(d, low, high, x, depth, start)
                else:
                    enter(d, length - high, length - low, length - x, depth, start)
                d = facing[d]

    def shine(c: int, from_a: float, from_b: float, start: float) -> None:
        """Pass out the window of a source inside the triangle."""
        if side[c] > 0:
            x, depth = _apex(side[c], from_a, from_b)
            leave(c, 0.0, side[c], x, depth, start)

    needed = most * (3 * len(seeds) + len(walls) + np.diff(starts).max())
    pool, following = _enlarged(pool, following, needed)
    for k in range(len(seeds)):
        for i in range(3):
            shine(3 * seeds[k] + i, reaches[k, (i + 1) % 3], reaches[k, (i + 2) % 3], 0.0)
    for c in walls:
        enter(c, 0.0, side[c], side[c] / 2, _FAR * side[c], -_FAR * side[c])
    while heap:
        here, c = heapq.heappop(heap)
        if free[1] + needed + 2 * most * len(W) > len(pool):
            pool, following = _enlarged(pool, following, needed + 2 * most * len(W))
        if c < 0:
            if here == distances[-1 - c]:
                for d in corners[starts[-1 - c] : starts[-c]]:
                    a, b = _others(d)
                    for near, way in ((a, side[b]), (b, side[a])):
                        if here + way < distances[vertex[near]] - _ROUNDING * way:
                            distances[vertex[near]] = here + way
                            heapq.heappush(heap, (here + way, -1 - vertex[near]))
                    shine(d, side[b], side[a], here)
            continue
        count = 0
        while first[c] >= 0 and count < len(W) // 2:
            i = first[c]
            if not is_beaten(c, pool[i, 0], pool[i, 1], pool[i, 2], pool[i, 3], pool[i, 4]):
                for k in range(5):
                    W[count, k] = pool[i, k]
                count += 1
            first[c], following[i], free[0], free[1] = following[i], free[0], i, free[1] - 1
        if first[c] >= 0:
            heapq.heappush(heap, (here, c))
        if not count or not side[c] > 0:
            continue
        a, b = _others(c)
        ab, ac, bc = side[c], side[b], side[a]
        cx, cy = _apex(ab, ac, bc)
        if count > 1:
            slack = _SLACK * cy * ab / max(ab, ac, bc) + _ROUNDING * ab
            count = _join(W, _trim(W, count, slack / 4), ab, slack)
        best = np.inf
        for i in range(count):
            low, high, x, depth, start = W[i, 0], W[i, 1], W[i, 2], W[i, 3], W[i, 4]
            parting = x + (cx - x) * depth / (depth + cy)  # The ray to C crosses AB here.
            s = min(max(parting, low), high)
            best = min(best, _at(W, i, s) + np.sqrt((cx - s) ** 2 + cy**2))
            if low < parting and ac > 0:  # Through CA, whose direction is (u, v).
                u, v = -cx / ac, -cy / ac
                along, up = (x - cx) * u - (depth + cy) * v, -(depth + cy) * u - (x - cx) * v
                near = 0.0 if parting <= high else _hit(along, up, ac + high * u, -high * v, ac)
                leave(b, near, _hit(along, up, ac + low * u, -low * v, ac), along, up, start)
            if parting < high and bc > 0:  # Through BC.
                u, v = (cx - ab) / bc, cy / bc
                along, up = (x - ab) * u - depth * v, -depth * u - (x - ab) * v
                far = bc if parting >= low else _hit(along, up, (low - ab) * u, (ab - low) * v, bc)
                leave(a, _hit(along, up, (high - ab) * u, (ab - high) * v, bc), far, along, up, start)
        if best < distances[vertex[c]] - _ROUNDING * ab:
            distances[vertex[c]] = best
            heapq.heappush(heap, (best, -1 - vertex[c]))


@compiled()
def _enlarged(pool: Array, following: Array, more: int) -> tuple[Array, Array]:
    """The chain of free rows ends at len(pool), and so runs on into the new ones."""
    size = 2 * len(pool) + more
    return np.vstack((pool, np.empty((size - len(pool), 5)))), np.append(following, np.arange(len(pool), size) + 1)

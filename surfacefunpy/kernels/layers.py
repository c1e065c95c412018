"""Nested dissection of triangles, along the layers of breadth-first searches.

A layer is the set of triangles that touch the one before, so the vertices between two layers separate the mesh, and
there are about half as many of them as a layer has triangles. A cut can so be judged by a count alone. Long slivers
make the layers thick, so slices across the three axes compete with them.
"""

import numpy as np

from . import Array
from .blas import kernel


@kernel
def search(order: Array, ranges: Array, mesh: tuple[Array, Array, Array], keys: Array, work: Array) -> None:
    """In each range of `order`, give keys[k] the layers around a triangle that is far from the starts of the others.

    `mesh` holds the vertices of each triangle, and the triangles around each vertex with their starts. No key may be
    negative beforehand. Each row of `work` has an entry for each triangle and for each vertex.
    """
    (corners, starts, around), queue, nearest, seen = mesh, work[0], work[1], work[2]
    for v in range(len(starts) - 1):
        seen[v] = 0
    stamp = 0
    for node in range(len(ranges)):
        lo, hi = ranges[node, 0], ranges[node, 1]
        source = order[lo]
        for k in range(len(keys)):
            key, stamp = keys[k], stamp + 1
            for i in range(lo, hi):
                key[order[i]] = -1
            queue[0], key[source], tail, unseen = source, 0, 1, lo
            for head in range(hi - lo):
                if head == tail:  # Another piece follows, after an empty layer.
                    while key[order[unseen]] >= 0:
                        unseen += 1
                    queue[tail], key[order[unseen]] = order[unseen], key[queue[tail - 1]] + 2
                    tail += 1
                t = queue[head]
                for corner in range(3):
                    v = corners[t, corner]
                    if seen[v] != stamp:
                        seen[v] = stamp
                        for j in range(starts[v], starts[v + 1]):
                            if key[around[j]] < 0:
                                queue[tail], key[around[j]] = around[j], key[t] + 1
                                tail += 1
            farthest = -1
            for i in range(lo, hi):
                t = order[i]
                nearest[t] = min(nearest[t], key[t]) if k else key[t]
                if nearest[t] > farthest:
                    source, farthest = t, nearest[t]


@kernel
def slices(order: Array, ranges: Array, extents: Array, keys: Array, reach: Array) -> None:
    """In each range, give keys[k] the slice along axis k in which a triangle begins, and reach[k] how many it spans.

    `extents` holds the least and the greatest coordinates of the triangles, of shape (3, triangles, 2).
    """
    for node in range(len(ranges)):
        lo, hi = ranges[node, 0], ranges[node, 1]
        for k in range(3):
            least, most = np.inf, -np.inf
            for i in range(lo, hi):
                least, most = min(least, extents[k, order[i], 0]), max(most, extents[k, order[i], 1])
            scale = 2 * (hi - lo) ** 0.5 / (most - least) if most > least else 0.0
            for i in range(lo, hi):
                t = order[i]
                keys[k, t] = int((extents[k, t, 0] - least) * scale)
                reach[k, t] = int((extents[k, t, 1] - least) * scale) - keys[k, t]


@kernel
def cut(order: Array, ranges: Array, keys: Array, reach: Array, work: Array, middles: Array) -> None:
    """Sort each range of `order` by the key that few triangles cross near its middle, and cut it there.

    The first keys are slices, which a triangle crosses as far as its `reach`. The others are layers.
    """
    counts, moved, ends = work[0], work[1], work[2]
    for node in range(len(ranges)):
        lo, hi = ranges[node, 0], ranges[node, 1]
        size, best, chosen = hi - lo, 1e300, len(keys) - 1
        middles[node] = lo + size // 2
        for trial in range(len(keys) + 1):
            k = trial if trial < len(keys) else chosen
            key = keys[k]
            least, most = key[order[lo]], key[order[lo]]
            for i in range(lo, hi):
                least, most = min(least, key[order[i]]), max(most, key[order[i]])
            for layer in range(most - least + 2):
                counts[layer], ends[layer] = 0, 0
            for i in range(lo, hi):
                layer = key[order[i]] - least
                counts[layer] += 1
                ends[min(layer + (reach[k, order[i]] if k < len(reach) else 1), most - least + 1)] += 1
            before, crossing = 0, 0
            for layer in range(most - least + 1):
                crossing += counts[layer] - ends[layer]
                before, counts[layer] = before + counts[layer], before
                if trial < len(keys) and size <= 4 * before <= 3 * size:
                    cost = (min(crossing, crossing if k < len(reach) else counts[layer + 1]) + 0.1) / (
                        before * (size - before)
                    )
                    if cost < best:
                        best, chosen, middles[node] = cost, trial, lo + before
        key = keys[chosen]
        for i in range(lo, hi):
            moved[counts[key[order[i]] - least]] = order[i]
            counts[key[order[i]] - least] += 1
        for i in range(size):
            order[lo + i] = moved[i]

"""Nested dissection of triangles, along the layers of breadth-first searches.

A layer is the set of triangles that touch the one before, so the vertices between two layers separate the mesh, and
there are about half as many of them as a layer has triangles. A cut can so be judged by a count alone.
"""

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
def cut(order: Array, ranges: Array, keys: Array, work: Array, middles: Array) -> None:
    """Sort each range of `order` by the key that has the thinnest layer near its middle, and cut it at that layer."""
    counts, moved = work[0], work[1]
    for node in range(len(ranges)):
        lo, hi = ranges[node, 0], ranges[node, 1]
        size, best, chosen = hi - lo, 1e300, 0
        middles[node] = lo + size // 2
        for trial in range(len(keys) + 1):
            key = keys[trial if trial < len(keys) else chosen]
            least, most = key[order[lo]], key[order[lo]]
            for i in range(lo, hi):
                least, most = min(least, key[order[i]]), max(most, key[order[i]])
            for layer in range(most - least + 2):
                counts[layer] = 0
            for i in range(lo, hi):
                counts[key[order[i]] - least] += 1
            before = 0
            for layer in range(most - least + 1):
                thickness, counts[layer] = counts[layer], before
                before += thickness
                if trial < len(keys) and size <= 4 * before <= 3 * size:
                    cost = (min(thickness, counts[layer + 1]) + 0.1) / (before * (size - before))
                    if cost < best:
                        best, chosen, middles[node] = cost, trial, lo + before
        key = keys[chosen]
        for i in range(lo, hi):
            moved[counts[key[order[i]] - least]] = order[i]
            counts[key[order[i]] - least] += 1
        for i in range(size):
            order[lo + i] = moved[i]

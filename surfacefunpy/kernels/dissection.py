"""Nested dissection of the graph of patches."""

import numpy as np

from . import Array
from .blas import kernel, subkernel


@subkernel
def _distances(source: int, order: Array, lo: int, hi: int, near: Array, out: Array, queue: Array) -> int:
    """Steps from `source` to the patches order[lo:hi], other pieces coming after its own. Returns the farthest."""
    for k in range(lo, hi):
        out[order[k]] = -1.0
    queue[0], out[source] = source, 0.0
    tail, unseen = 1, lo
    for head in range(hi - lo):
        if head == tail:
            while out[order[unseen]] >= 0:
                unseen += 1
            queue[tail], out[order[unseen]] = order[unseen], out[queue[tail - 1]] + 1
            tail += 1
        p = queue[head]
        for side in range(4):
            q = near[p, side]
            if out[q] < 0:
                queue[tail], out[q] = q, out[p] + 1
                tail += 1
    return queue[tail - 1]


@subkernel
def _sort(key: Array, order: Array, lo: int, hi: int, counts: Array, rank: Array) -> None:
    """The rank of each patch by its key, to within one of as many buckets as there are patches."""
    least, most = np.inf, -np.inf
    for k in range(lo, hi):
        least, most = min(least, key[order[k]]), max(most, key[order[k]])
        counts[k - lo + 1] = 0
    counts[0] = 0
    scale = (hi - lo - 1) / (most - least) if most > least else 0.0
    for k in range(lo, hi):
        rank[order[k]] = int((key[order[k]] - least) * scale + 0.5)
        counts[rank[order[k]] + 1] += 1
    for k in range(hi - lo):
        counts[k + 1] += counts[k]
    for k in range(lo, hi):
        bucket = rank[order[k]]
        rank[order[k]] = counts[bucket]
        counts[bucket] += 1


@kernel
def bisect(order: Array, ranges: Array, near: Array, keys: Array, work: Array, middles: Array) -> None:
    """Reorder each range of `order` so that few edges join its parts before and after `middles`.

    `near` (patches, 4) lists neighbours, or the patch itself; links that are cut are removed from it. The cut is the
    best level set of a key: keys[:3] are coordinates, and keys[3:] get two differences of distances in the graph.
    """
    queue, rank, best_order = work[0], work[1], work[2]
    spare = keys[5]
    for node in range(len(ranges)):
        lo, hi = ranges[node, 0], ranges[node, 1]
        size = hi - lo
        start = _distances(order[lo], order, lo, hi, near, spare, queue)
        for candidate in range(3, 5):
            key = keys[candidate]
            _distances(_distances(start, order, lo, hi, near, key, queue), order, lo, hi, near, spare, queue)
            farthest = -1.0
            for k in range(lo, hi):
                p = order[k]
                if min(key[p], spare[p]) + key[p] + spare[p] > farthest:
                    start, farthest = p, min(key[p], spare[p]) + key[p] + spare[p]
                key[p] -= spare[p]
            for _ in range(min(size // 8, 6)):  # Smoother level sets are shorter.
                for k in range(lo, hi):
                    p = order[k]
                    key[p] = 0.25 * (key[near[p, 0]] + key[near[p, 1]] + key[near[p, 2]] + key[near[p, 3]])
        best = np.inf
        for candidate in range(5):
            _sort(keys[candidate], order, lo, hi, queue, rank)
            for k in range(lo, hi):
                queue[rank[order[k]]] = order[k]
            cut, better = 0.01, False
            for k in range(size - max(size // 3, 1)):
                for side in range(4):
                    other = rank[near[queue[k], side]]
                    cut += 1 if other > k else -1 if other < k else 0
                if k + 1 >= size // 3 and cut < best * (k + 1) * (size - k - 1):
                    best, better = cut / ((k + 1) * (size - k - 1)), True
                    middles[node] = lo + k + 1
            if better:
                for k in range(size):
                    best_order[k] = queue[k]
        for k in range(size):
            order[lo + k] = best_order[k]
            rank[best_order[k]] = lo + k < middles[node]
        for k in range(lo, hi):
            for side in range(4):
                if rank[near[order[k], side]] != rank[order[k]]:
                    near[order[k], side] = order[k]

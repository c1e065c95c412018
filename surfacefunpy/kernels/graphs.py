"""Walks on graphs and trees, in plain Python that need not be compiled while they are short."""

from . import Array
from .blas import kernel


@kernel
def join(pairs: Array, labels: Array) -> None:
    """Label the connected components, from 0 in the order of their first nodes, given the edges (2, edges)."""
    for node in range(len(labels)):
        labels[node] = node
    # Until the end, a node's label is an earlier node of its component, or itself.
    for edge in range(pairs.shape[1]):
        a, b = pairs[0, edge], pairs[1, edge]
        while labels[a] != labels[b]:
            if labels[a] < labels[b]:
                a, b = b, a
            above, labels[a] = labels[a], labels[b]
            if above == a:
                break
            a = above
    count = 0
    for node in range(len(labels)):
        if labels[node] == node:
            labels[node], count = count, count + 1
        else:
            labels[node] = labels[labels[node]]


@kernel
def climb(unknowns: Array, home: Array, nodes: Array, chain: Array, passed: Array, in_front: Array) -> None:
    """Take each unknown up a tree, from the `home` of each of its leaves to the node that eliminates it.

    The rows of `nodes` hold their parents, the starts of their own unknowns and their starts in `passed`. The fourth
    gets the number of unknowns that each passes up, and the fifth is work space, as `chain` is. As far as it has room,
    `passed` gets those unknowns, ascending, and their places in the parent's front. The flat `in_front` gets the places
    of the leaves' unknowns in the fronts of their homes.
    """
    own, counts, latest = nodes[1], nodes[3], nodes[4]
    size, b = own[-1], unknowns.shape[1]
    for k in range(len(own)):
        counts[k], latest[k] = 0, -1
    for u in range(size):
        chain[u] = -1
    for index in range(unknowns.size):
        label = unknowns[index // b, index % b]
        if label < size:
            chain[size + index] = chain[label]
            chain[label] = index
    for u in range(size):
        entry = chain[u]
        while entry >= 0:
            node, slot = home[entry // b], -1
            for _ in range(len(own)):
                stop = own[node + 1]
                new = u >= stop and latest[node] != u
                latest[node] = u
                counts[node] += new
                place = min(u - own[node], stop - own[node] + counts[node] - 1)
                if slot < 0:
                    in_front[entry] = place
                elif slot < passed.shape[1]:
                    passed[0, slot], passed[1, slot] = u, place
                if not new:
                    break
                slot = nodes[2, node] + counts[node] - 1
                node = nodes[0, node]
            entry = chain[size + entry]

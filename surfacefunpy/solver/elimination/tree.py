"""The nested-dissection tree: which unknowns each merge eliminates, and which it passes up."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...kernels import Array
from ...kernels.compiling import sparing
from ...kernels.fronts import packed
from ...kernels.graphs import climb
from ...kernels.sparse import grouped

_SPARE_DEPTH = 2  # Threads are dealt four times as many subtrees as they are, which evens out their work.
_INTERPRETED = 1000  # Labels that are followed up the tree before compiling is worth its time.


def _starts(sizes: Array) -> Array:
    starts = np.zeros(len(sizes) + 1, np.int64)
    sizes.cumsum(out=starts[1:])
    return starts


class Dissection(NamedTuple):
    """An order of the leaves, and its ranges on each level from the root down. Those above `group` have children."""

    order: Array
    levels: list[Array]
    group: int


class Tree:
    """The merges of leaves whose outer unknowns have the labels (cells, b).

    Labels marked in `fixed` are not solved for, and those marked in `kept` wait for the root. `numbers` takes a label
    to its place in the order of elimination, the fixed ones last, and `order` takes it back. `unknowns` holds the
    leaves' labels so renumbered.
    """

    def __init__(self, dissection: Dissection, labels: Array, fixed: Array, kept: Array) -> None:
        order, levels, group = dissection
        self.levels = _starts(np.array([len(level) for level in levels[::-1]]))
        ranges = np.concatenate(levels[::-1])
        nodes = len(ranges)
        inner = (lengths := ranges[:, 1] - ranges[:, 0]) > group
        children = np.full((nodes, 2), -1)
        children[inner] = np.arange(nodes - 1).reshape(-1, 2)
        parent = np.repeat(np.flatnonzero(inner), 2)

        position = np.empty_like(order)
        position[order] = np.arange(len(order))
        bottom = np.flatnonzero(~inner)[np.argsort(ranges[~inner, 0])]
        home = np.repeat(bottom, lengths[bottom])
        owner = self._owners(labels, len(fixed), home, position, ranges, parent)
        owner[kept] = nodes - 1
        owner[fixed] = nodes
        self.numbers = np.empty(len(owner), np.int64)
        self.order = grouped(owner)[0]
        self.numbers[self.order] = np.arange(len(owner))
        self.unknowns = self.numbers.take(labels)
        own = _starts(np.bincount(owner, minlength=nodes + 1)[:nodes])
        self.size = int(own[-1])

        counts, remaining, in_parent, in_front = self._fronts(home[position], parent, own)
        self.eliminated, self.passed = own[1:] - own[:-1], counts
        update = _starts(counts**2)[:-1]
        update -= np.repeat(update[self.levels[:-1]], np.diff(self.levels))
        self.table, self.layout = packed(
            own,
            _starts(counts),
            remaining,
            in_parent,
            children,
            ranges * ~inner[:, None],
            order,
            in_front,
            _starts(self.eliminated**2),
            _starts(self.eliminated * counts),
            update,
        )
        self.updates = np.add.reduceat(counts**2, self.levels[:-1])  # The entries that each level passes up.
        self.widest = int((self.eliminated + counts).max())
        self._shares: dict[int, list[Array]] = {}

    def shares(self, threads: int) -> list[Array]:
        """The nodes at the top of the tree, then whole subtrees of about equal work for each thread.

        Each part lists its nodes from the leaves up, and then from the root down. Both go forward within a level,
        as memory is best read. For one thread, all nodes count as the top.
        """
        if threads not in self._shares:
            levels, nodes = self.levels, len(self.passed)
            level = np.repeat(np.arange(len(levels) - 1), np.diff(levels))
            share, cut = np.zeros(nodes, np.int64), len(levels) - 2 - (threads - 1).bit_length() - _SPARE_DEPTH
            if threads > 1 and cut >= 0:
                subtree = np.arange(levels[cut + 1])
                for first, last in reversed(list(pairwise(levels[1 : cut + 2]))):
                    parents = first + np.flatnonzero(self.layout.children[first:last, 0] >= 0)
                    subtree[self.layout.children[parents]] = subtree[parents, None]
                sizes = np.bincount(subtree, (self.eliminated * (self.eliminated + self.passed))[: len(subtree)])
                loads, taker = np.zeros(threads), np.zeros(len(sizes), np.int64)
                for root in levels[cut] + np.argsort(-sizes[levels[cut] :]):
                    taker[root] = loads.argmin()
                    loads[taker[root]] += sizes[root]
                share[: len(subtree)] = 1 + taker[subtree]
            parts = (np.flatnonzero(share == k) for k in range(share.max() + 1))
            self._shares[threads] = [np.append(up, up[np.argsort(-level[up], kind="stable")]) for up in parts]
        return self._shares[threads]

    @cached_property
    def entries(self) -> int:
        """The numbers that a symmetric factorization keeps."""
        return int(self.layout.square[-1] + self.layout.oblong[-1])

    @cached_property
    def work(self) -> Array:
        """The multiplications and additions of each node's elimination."""
        e, r = self.eliminated.astype(float), self.passed
        return e * (4 / 3 * e * e + e * r + r * r)

    @staticmethod
    def _owners(labels: Array, count: int, home: Array, position: Array, ranges: Array, parent: Array) -> Array:
        """For each label, the lowest node that holds all its leaves. `home` lists the leaves' nodes by `position`."""
        last, owner = np.zeros((2, count), np.int64)
        first = np.full(count, len(position) - 1)
        places = np.repeat(position, labels.shape[1])
        np.minimum.at(first, labels.ravel(), places)
        np.maximum.at(last, labels.ravel(), places)
        owner[:] = home[first]
        rising = np.arange(len(owner))
        while len(rising := rising[last[rising] >= ranges[owner[rising], 1]]):
            owner[rising] = parent[owner[rising]]
        return owner

    def _fronts(self, home: Array, parent: Array, own: Array) -> tuple[Array, Array, Array, Array]:
        """How many unknowns each node passes up, and the `remaining`, `in_parent` and `in_front` of the layout."""
        nodes, walk = np.zeros((5, len(own)), np.int64), sparing(climb, self.unknowns.size, _INTERPRETED)
        nodes[0, : len(parent)], nodes[1], counts = parent, own, nodes[3, :-1]
        chain, in_front = np.empty(self.size + self.unknowns.size, np.int64), np.full(self.unknowns.shape, -1)
        for _ in range(2):  # The first walk only counts.
            nodes[2], passed = _starts(counts), np.empty((2, counts.sum()), np.int64)
            walk(self.unknowns, home, nodes, chain, passed, in_front.ravel())
        return counts, passed[0], passed[1], in_front

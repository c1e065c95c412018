"""Which patches share which edges and vertices.

A patch's node [i, j] lies at the parameters (s[i], t[j]). Its corners 0 to 3 are at (-1, -1), (1, -1), (1, 1) and
(-1, 1), and its side k runs from corner k to corner k + 1.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ..kernels import Array, frozen
from ..kernels.compiling import sparing
from ..kernels.graphs import join

CORNERS = frozen(np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]]))

_CLOSED = 1e-11  # A product of ratios that is this near to 1 differs from it by rounding.
_INTERPRETED = 2000  # Things and pairs that are joined before compiling is worth its time.


@cache
def side_nodes(n: int) -> Array:
    """The flat indices, of shape (4, n), of the nodes along each side of an n x n patch."""
    grid = np.arange(n * n).reshape(n, n)
    return frozen(np.array([grid[:, 0], grid[-1], grid[::-1, -1], grid[0, ::-1]]))


def classes(size: int, first: Array, second: Array) -> Array:
    """Labels from 0 for `size` things, equal where a chain of pairs (first[k], second[k]) joins them."""
    pairs, labels = np.array([first.ravel(), second.ravel()], np.int64), np.empty(size, np.int64)
    if pairs.size and not 0 <= pairs.min() <= pairs.max() < size:
        raise ValueError(f"The pairs name things from {pairs.min()} to {pairs.max()}, but there are {size}.")
    sparing(join, size + first.size, _INTERPRETED)(pairs, labels)
    return labels


def tied_classes(size: int, first: Array, second: Array, ratios: Array) -> tuple[Array, Array, Array]:
    """The `classes`, where a pair says that its second thing is a ratio times its first; then factors and twists.

    Each thing is its factor times the first of its class. The twist of a class is 1 if all its pairs agree with those
    factors, and else the product of the ratios round a loop on which they do not.
    """
    first, second, ratios = (part.ravel() for part in np.broadcast_arrays(first, second, ratios))
    labels = classes(size, first, second)
    factors, twists = np.zeros(size, ratios.dtype), np.ones(labels.max() + 1, ratios.dtype)
    factors[np.unique(labels, return_index=True)[1]] = 1
    while not factors[first].all() or not factors[second].all():
        for known, new, steps in (first, second, ratios), (second, first, 1 / ratios):
            reached = (factors[known] != 0) & (factors[new] == 0)
            factors[new[reached]] = factors[known[reached]] * steps[reached]
    loops = factors[first] * ratios / factors[second]
    twisted = abs(loops - 1) > _CLOSED
    twists[labels[first[twisted]]] = loops[twisted]
    return labels, factors, twists


def row_labels(*columns: Array) -> Array:
    """Labels from 0, equal where all the integer columns are."""
    order = np.lexsort([column.ravel() for column in columns])
    new = np.any([np.diff(column.ravel()[order]) != 0 for column in columns], axis=0)
    labels = np.empty(len(order), np.int64)
    labels[order] = np.concatenate([[0], np.cumsum(new)])
    return labels.reshape(columns[0].shape)


@dataclass(frozen=True, eq=False)
class Topology:
    """The gluing of sides. Every array has shape (patches, 4).

    Vertices follow from the edges alone, so sheets that touch at a point stay separate.
    """

    edges: Array  # The edge that each side lies on, numbered from 0 without gaps.
    reversed: Array  # Whether the side runs against its edge.
    collapsed: Array  # Whether the side is a single point, as at a pole. Its edge is its own.

    @classmethod
    def from_quads(cls, quads: Array) -> "Topology":
        """The topology of quadrilaterals given by four vertex numbers each."""
        following = np.roll(quads, -1, axis=1)
        edges = row_labels(np.minimum(quads, following), np.maximum(quads, following))
        return cls(edges, quads > following, np.zeros(quads.shape, bool))

    def part(self, patches: Array) -> "Topology":
        """The sides of some patches. Their edges keep the numbers, and the counts of sheets, that they have here."""
        part = Topology(self.edges[patches], self.reversed[patches], self.collapsed[patches])
        vars(part)["sheets"] = self.sheets
        return part

    def glued(self, pairs: Array) -> "Topology":
        """The same with pairs of boundary sides made one edge. A row has two sides, and 1 if they run opposite ways."""
        if not len(pairs):
            return self
        first, second = np.flatnonzero(self.boundary)[pairs[:, :2].T]
        edges, backwards = self.edges.flatten(), self.reversed.flatten()
        edges[second], backwards[second] = edges[first], backwards[first] != pairs[:, 2]
        return Topology(row_labels(edges).reshape(-1, 4), backwards.reshape(-1, 4), self.collapsed)

    @cached_property
    def sheets(self) -> Array:
        """How many sides lie on each edge."""
        return np.bincount(self.edges.ravel())

    @cached_property
    def boundary(self) -> Array:
        """Whether each side is on the boundary of the surface."""
        return (self.sheets[self.edges] == 1) & ~self.collapsed

    @cached_property
    def vertices(self) -> Array:
        """The vertex at each corner, numbered from 0 without gaps."""
        starts, ends = 2 * self.edges + self.reversed, 2 * self.edges + ~self.reversed
        first = np.concatenate([starts.ravel(), starts[self.collapsed]])
        second = np.concatenate([np.roll(ends, 1, axis=1).ravel(), ends[self.collapsed]])
        return classes(2 * len(self.sheets), first, second)[starts]

    @cached_property
    def components(self) -> Array:
        """The connected component of each patch, numbered from 0."""
        return classes(len(self.sheets), self.edges[:, :-1], self.edges[:, 1:])[self.edges[:, 0]]

    @cached_property
    def n_boundary_loops(self) -> int:
        """The number of connected pieces of the boundary."""
        starts, ends = self.vertices[self.boundary], np.roll(self.vertices, -1, axis=1)[self.boundary]
        return len(np.unique(classes(self.vertices.max() + 1, starts, ends)[starts]))

    @cached_property
    def neighbours(self) -> Array:
        """Pairs of flat side numbers, 4 * patch + side, that lie on one edge; shape (2, pairs)."""
        order = np.argsort(self.edges.ravel(), kind="stable")
        shared = np.diff(self.edges.ravel()[order]) == 0
        return np.array([order[:-1][shared], order[1:][shared]])

    @cached_property
    def orientation(self) -> Array | None:
        """A sign for each patch that makes neighbours agree, or None if the surface has no orientation."""
        if self.sheets.max() > 2:
            return None
        a, b = self.neighbours
        clash = self.reversed.ravel()[a] == self.reversed.ravel()[b]
        a, b = 2 * (a // 4), 2 * (b // 4)
        faces = classes(2 * len(self.edges), np.array([a, a + 1]), np.array([b + clash, b + ~clash]))
        front, back = faces[::2], faces[1::2]
        return None if (front == back).any() else np.where(front < back, 1, -1)

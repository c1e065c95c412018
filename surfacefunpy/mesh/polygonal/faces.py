"""Polygons with any number of corners, held in flat arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...kernels import Array
from ..topology import Topology, classes


def sums(labels: Array, rows: Array, size: int) -> Array:
    """The sum of the rows that carry each label from 0 to size - 1."""
    return np.stack([np.bincount(labels, column, size) for column in rows.T], axis=1)


def corner_weights(size: int, cut: bool) -> Array:
    """The weight of each vertex of a face at the corners of the face's patches, of shape (size, patches, 2, 2)."""
    own = np.eye(size)
    if not cut:
        return own[:, [[[0, 3], [1, 2]]]]
    before, after = (own + np.roll(own, 1, axis=1)) / 2, (own + np.roll(own, -1, axis=1)) / 2
    return np.stack([own, before, after, np.full_like(own, 1 / size)], axis=-1).reshape(size, size, 2, 2)


@dataclass(frozen=True, eq=False)
class Faces:
    """The corners of all the faces, one face after another. A corner also stands for the side that leaves it."""

    corners: Array  # The vertex at each corner.
    sizes: Array  # How many corners each face has.

    @classmethod
    def from_blocks(cls, blocks: Sequence[Array]) -> "Faces":
        """The faces of arrays of shape (faces, corners)."""
        if not blocks:
            return cls.from_lists([])
        sizes = np.repeat([block.shape[1] for block in blocks], [len(block) for block in blocks])
        return cls(np.concatenate([block.ravel() for block in blocks]).astype(np.int64), sizes)

    @classmethod
    def from_lists(cls, lists: Sequence[Sequence[int]]) -> "Faces":
        """The faces of lists of vertex numbers."""
        sizes = np.array([len(face) for face in lists], np.int64)
        return cls(np.array([vertex for face in lists for vertex in face], np.int64), sizes)

    def __len__(self) -> int:
        return len(self.sizes)

    def __reduce__(self) -> tuple[type, tuple[Array, Array]]:
        return Faces, (self.corners, self.sizes)

    def __add__(self, other: "Faces") -> "Faces":
        return Faces(np.concatenate([self.corners, other.corners]), np.concatenate([self.sizes, other.sizes]))

    @cached_property
    def starts(self) -> Array:
        """The first corner of each face."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def owner(self) -> Array:
        """The face of each corner."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @cached_property
    def following(self) -> Array:
        """The next corner round the face."""
        following = np.arange(1, len(self.corners) + 1)
        following[self.starts + self.sizes - 1] = self.starts
        return following

    @cached_property
    def preceding(self) -> Array:
        """The corner before."""
        preceding = np.arange(-1, len(self.corners) - 1)
        preceding[self.starts] = self.starts + self.sizes - 1
        return preceding

    @cached_property
    def ends(self) -> Array:
        """The vertex at which each side ends."""
        return self.corners[self.following]

    @cached_property
    def edges(self) -> Array:
        """The edge that each side lies on, numbered from 0 without gaps."""
        low, high = np.minimum(self.corners, self.ends), np.maximum(self.corners, self.ends)
        return np.unique(low * (high.max(initial=0) + 1) + high, return_inverse=True)[1]

    @cached_property
    def sheets(self) -> Array:
        """How many sides lie on each edge."""
        return np.bincount(self.edges)

    @cached_property
    def half_edges(self) -> tuple[Array, Array]:
        """The two halves of edges that meet at each corner: of the side that leaves, and of the one that arrives."""
        downwards = self.corners > self.ends
        return 2 * self.edges + downwards, (2 * self.edges + ~downwards)[self.preceding]

    @property
    def all_quads(self) -> bool:
        """Whether every face has four corners."""
        return bool((self.sizes == 4).all())

    def face(self, index: int) -> Array:
        """The vertices of one face."""
        return self.corners[self.starts[index] : self.starts[index] + self.sizes[index]]

    def first_corners(self, vertices: int) -> Array:
        """For each of so many vertices, the first corner that lies on it, or -1."""
        first = np.full(vertices, -1)
        first[self.corners[::-1]] = np.arange(len(self.corners))[::-1]
        return first

    def renamed(self, names: Array) -> "Faces":
        """The faces with vertex v replaced by names[v]. If none changes, what is known about them is kept."""
        corners = names[self.corners]
        return self if np.array_equal(corners, self.corners) else Faces(corners, self.sizes)

    def select(self, keep: Array) -> "Faces":
        """The faces marked in `keep`."""
        return self if keep.all() else Faces(self.corners[keep[self.owner]], self.sizes[keep])

    def blocks(self) -> Iterator[Array]:
        """The corners of the faces of each size, smallest first, in arrays of shape (faces, size)."""
        for size in np.flatnonzero(np.bincount(self.sizes)):
            yield self.starts[self.sizes == size, None] + np.arange(size)

    def by_size(self) -> "Faces":
        """The same faces, smallest first."""
        if (np.diff(self.sizes) >= 0).all():
            return self
        return Faces.from_blocks([self.corners[block] for block in self.blocks()])

    def fans(self) -> Array:
        """A label for each corner, shared by those at one vertex whose faces are joined by edges there."""
        leaving, arriving = self.half_edges
        return classes(2 * len(self.sheets), leaving, arriving)[leaving]

    def topology(self, cut: bool) -> Topology:
        """The topology of the faces as patches or, if `cut`, of one patch for each corner.

        Such a patch runs from the corner to the middle of its side, the centre, and the middle of the side before.
        """
        if not cut:
            edges, backwards = self.edges.reshape(-1, 4), (self.corners > self.ends).reshape(-1, 4)
        else:
            leaving, arriving = self.half_edges
            spokes = 2 * len(self.sheets) + np.arange(len(self.corners))
            edges = np.stack([leaving, spokes, spokes[self.preceding], arriving], axis=1)
            backwards = np.tile([False, False, True, True], (len(edges), 1))
        return Topology(edges, backwards, np.zeros(edges.shape, bool))

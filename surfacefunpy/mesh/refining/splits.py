"""The ways of cutting patches that keep a mesh conforming."""

import numpy as np

from ...kernels import Array
from ..charts.atlas import Split
from ..topology import CORNERS, Topology, classes


def grid_split(pieces: Array) -> Split:
    """Cut patch p into pieces[p, 0] x pieces[p, 1] equal rectangles."""
    counts = pieces.prod(axis=1)
    parent = np.repeat(np.arange(len(pieces)), counts)
    rank = np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]
    cell = np.stack(np.divmod(rank, pieces[parent, 1]), axis=1)
    return Split(parent, (2 * cell[:, None] + CORNERS + 1) / pieces[parent, None] - 1)


def side_split(layers: Array, ratio: float) -> Split:
    """Cut layers[p, i] ever thinner slices, each `ratio` times the next, off both ends of parameter i of patch p."""
    even = grid_split(2 * layers + 1)
    most = layers[even.parent, None]
    rank = np.rint((1 - abs(even.corners)) * (most + 0.5))  # Of each cut, counted from the nearer end.
    return Split(even.parent, np.sign(even.corners) * (1 - 2 * (rank > 0) * ratio ** (most + 1 - rank)))


def strips(topology: Topology) -> Array:
    """Labels (patches, 2) for the two ways of cutting each patch, equal where one cut forces the other.

    A cut through one side leaves by the opposite one, so it runs along a whole strip of patches.
    """
    edges = topology.edges
    return classes(len(topology.sheets), edges[:, :2], edges[:, 2:])[edges[:, :2]]


def strip_pieces(topology: Topology, wanted: Array) -> Array:
    """The fewest pieces, at least `wanted` (patches, 2), that agree across every edge."""
    strip = strips(topology)
    pieces = np.ones(strip.max() + 1, np.int64)
    np.maximum.at(pieces, strip, wanted)
    return pieces[strip]


def corner_split(marked: Array, ratio: float, collapsed: Array | bool = False) -> Split:
    """Cut each patch with a marked corner, at most one, into a corner patch of relative size `ratio` and two others.

    Where the side that starts at that corner is `collapsed`, the patch is cut in two, along that side.
    """
    c = 2 * ratio - 1
    at_first = np.array(
        [
            [[-1, -1], [c, -1], [c, c], [-1, c]],
            [[c, -1], [1, -1], [1, 1], [c, c]],
            [[-1, c], [c, c], [1, 1], [-1, 1]],
            [[-1, -1], [1, -1], [1, c], [-1, c]],
            [[-1, c], [1, c], [1, 1], [-1, 1]],
        ]
    )
    quarter_turn = np.array([[0, 1], [-1, 0]])
    patterns = np.array([np.roll(at_first @ np.linalg.matrix_power(quarter_turn, k), k, axis=1) for k in range(4)])
    cut, at_pole = np.any([marked, marked & collapsed], axis=2)
    parent = np.repeat(np.arange(len(marked)), 1 + 2 * cut - at_pole)
    corners = np.tile(CORNERS, (len(parent), 1, 1))
    corners[cut[parent]] = patterns[marked[cut].argmax(axis=1)][(np.arange(5) > 2) == at_pole[cut, None]]
    return Split(parent, corners)

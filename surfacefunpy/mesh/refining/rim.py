"""Places on the boundary of a mesh, and cutting the mesh at them.

A place is a boundary side, counted in the order of `np.nonzero(topology.boundary)`, and a parameter that runs along
it from -1 to 1.
"""

from collections import defaultdict
from itertools import pairwise, product

import numpy as np

from ...kernels import Array
from ..charts.atlas import Sites, Split
from ..surface import SurfaceMesh
from ..topology import CORNERS, Topology

NEAR = 1e-6  # Parameters that are closer than this stand for one place.
_ALONG = (np.roll(CORNERS, -1, axis=0) - CORNERS) / 2
_OUTWARD = np.roll(_ALONG, 1, axis=0)


def sites_at(topology: Topology, sides: Array, at: Array | float) -> Sites:
    """The sites of places on the boundary. The arguments broadcast."""
    sides, at = np.broadcast_arrays(sides, at)
    patch, side = (index[sides] for index in np.nonzero(topology.boundary))
    return Sites(patch, *(_OUTWARD[side, k] + at * _ALONG[side, k] for k in range(2)))


def places_of(topology: Topology, sites: Sites) -> tuple[Array, Array]:
    """The inverse of `sites_at`. The side is -1 where the site's patch has none on the boundary."""
    point = np.stack([sites.s, sites.t], axis=-1)
    side = np.where(topology.boundary[sites.patch], point @ _OUTWARD.T, -np.inf).argmax(axis=-1)
    numbers = np.where(topology.boundary, np.cumsum(topology.boundary).reshape(-1, 4) - 1, -1)
    return numbers[sites.patch, side], np.vecdot(point, _ALONG[side])


def end_vertices(topology: Topology) -> Array:
    """The vertices at which each boundary side starts and ends, of shape (boundary sides, 2)."""
    return np.stack([topology.vertices, np.roll(topology.vertices, -1, axis=1)], axis=-1)[topology.boundary]


def cut_at(mesh: SurfaceMesh, sides: Array, at: Array, ties: Array) -> SurfaceMesh:
    """The mesh with a vertex at each place. To keep it conforming, a cut runs on through a whole strip of patches.

    It also runs on through the pairs of boundary sides that are `ties`.
    """
    topology, outer = mesh.topology.glued(ties), mesh.topology.boundary
    signs, order = np.where(topology.reversed, -1, 1), np.argsort(topology.edges, axis=None)
    starts = np.concatenate([[0], np.cumsum(topology.sheets)])
    waiting = list(zip(topology.edges[outer][sides], signs[outer][sides] * at))
    cuts: defaultdict[int, list[float]] = defaultdict(list)  # Along each edge, in the edge's own direction.
    while waiting:
        edge, place = waiting.pop()
        if all(abs(place - known) > NEAR for known in cuts[edge]):
            cuts[edge].append(place)
            for patch, side in zip(*np.divmod(order[starts[edge] : starts[edge + 1]], 4)):
                far = patch, (side + 2) % 4
                waiting.append((topology.edges[far], -place * signs[patch, side] * signs[far]))
    parents, corners = [], []
    for patch, (edges, ways) in enumerate(zip(topology.edges[:, :2], signs[:, :2])):
        lines = [pairwise(sorted([-1, 1, *(way * c for c in cuts.get(edge, ()))])) for edge, way in zip(edges, ways)]
        for (a, b), (c, d) in product(*lines):
            parents.append(patch)
            corners.append([[a, c], [b, c], [b, d], [a, d]])
    return mesh._split(Split(np.array(parents), np.array(corners, float)))

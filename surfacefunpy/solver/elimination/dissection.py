"""Cutting a mesh's cells in two, again and again, along short lines."""

from weakref import WeakKeyDictionary

import numpy as np

from ...kernels import Array
from ...kernels.compiling import sparing
from ...kernels.dissection import bisect
from ...kernels.layers import cut, search, slices
from ...kernels.sparse import grouped
from ...mesh.polygonal.triangulation import Triangulation
from ...mesh.surface import SurfaceMesh
from .tree import Dissection

_BOTTOM_UNKNOWNS = 64  # Patches are merged in groups of about this many outer unknowns, counted with repeats.
_INTERPRETED = 128  # Patches that are dissected before compiling is worth its time.

# The triangles that are merged at once at the bottom of the tree, with unknowns on their edges and without.
# More would waste fill, and fewer would waste calls.
_GROUP, _LINEAR_GROUP = 20, 64
_SEARCHES = 5  # Each gives one direction to cut in.
_LEVELS_PER_SEARCH = 3  # The layers of a part stay straight enough to cut its children and theirs.
_SLENDER = 2.5  # Slivers matter if, on average by area, triangles are this many times longer than high.
_KNOWN: WeakKeyDictionary[Triangulation, dict[int, Dissection]] = WeakKeyDictionary()


def _halves(ranges: Array, middles: Array) -> Array:
    halves = ranges.repeat(2, axis=0)
    halves[::2, 1] = halves[1::2, 0] = middles
    return halves


def dissect_patches(mesh: SurfaceMesh, unknowns: int) -> Dissection:
    """The dissection of patches that have so many outer unknowns each."""
    group = max(2, _BOTTOM_UNKNOWNS // unknowns) * (1 + (mesh.order == 1))
    patches = mesh.n_patches
    near = np.repeat(np.arange(patches), 4)
    a, b = mesh.topology.neighbours
    plain = mesh.topology.sheets[mesh.topology.edges.ravel()[a]] == 2
    near[a[plain]], near[b[plain]] = b[plain] // 4, a[plain] // 4
    keys = np.zeros((6, patches))
    keys[:3] = mesh.points[:, :: mesh.order, :: mesh.order].mean(axis=(1, 2)).T
    order, work = np.arange(patches), np.zeros((3, patches + 1), np.int64)
    levels = [np.array([[0, patches]])]
    halve = sparing(bisect, patches, _INTERPRETED)
    while len(large := levels[-1][levels[-1][:, 1] - levels[-1][:, 0] > group]):
        middles = np.empty(len(large), np.int64)
        halve(order, large, near.reshape(-1, 4), keys, work, middles)
        levels.append(_halves(large, middles))
    return Dissection(order, levels, group)


def dissect_triangles(triangulation: Triangulation, on_edges: bool) -> Dissection:
    """The dissection of triangles, with unknowns `on_edges` or at their vertices alone."""
    known, group = _KNOWN.setdefault(triangulation, {}), _GROUP if on_edges else _LINEAR_GROUP
    if group not in known:
        known[group] = _along_layers(triangulation, group)
    return known[group]


def _along_layers(triangulation: Triangulation, group: int) -> Dissection:
    corners, vertices = triangulation.triangles.astype(np.int32), len(triangulation.points)
    count = len(corners)
    around, starts = grouped(corners.ravel())
    mesh = corners, starts.astype(np.int32), (around // 3).astype(np.int32)
    # Slices cost time, and beat layers only among slivers.
    axes = 3 * bool(np.vecdot(triangulation.widths, triangulation.widths) > 2 * _SLENDER * triangulation.areas.sum())
    ends = triangulation.points.T[:axes, corners.T]
    extents, reach = np.stack([ends.min(axis=1), ends.max(axis=1)], axis=2), np.zeros((axes, count), np.int32)
    order, keys = np.arange(count, dtype=np.int32), np.zeros((axes + _SEARCHES, count), np.int32)
    work = np.empty((3, max(2 * count + 8, vertices)), np.int32)
    levels = [np.array([[0, count]])]
    while len(large := levels[-1][levels[-1][:, 1] - levels[-1][:, 0] > group]):
        if len(levels) % _LEVELS_PER_SEARCH == 1:
            search(order, large, mesh, keys[axes:], work)
            if axes:
                slices(order, large, extents, keys, reach)
        middles = np.empty(len(large), np.int64)
        cut(order, large, keys, reach, work, middles)
        levels.append(_halves(large, middles))
    return Dissection(order.astype(np.int64), levels, group)

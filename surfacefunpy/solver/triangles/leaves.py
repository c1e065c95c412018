"""Triangles as the leaves of the tree: their order, the numbers of their unknowns, and factors in those numbers."""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ...kernels import Array
from ...kernels.layers import cut, search, slices
from ...kernels.leaves import spread
from ...mesh.polygonal.triangulation import Triangulation
from ...mesh.triangles import TriangleMesh
from ...runtime import require_memory
from ..elimination.merges import Merges
from ..elimination.tree import Dissection, Tree

# The triangles that are merged at once at the bottom of the tree, with unknowns on their edges and without.
# More would waste fill, and fewer would waste calls.
_GROUP, _LINEAR_GROUP = 20, 48
_SEARCHES = 5  # Each gives one direction to cut in.
_LEVELS_PER_SEARCH = 3  # The layers of a part stay straight enough to cut its children and theirs.
_SLENDER = 2.5  # Slivers matter if, on average by area, triangles are this many times longer than high.
_KEPT_TREES = 4
REMEDY = 'Use elements="linear", or a mesh with fewer triangles.'
_BYTES_PER_LABEL = 150  # For building a tree.

_KNOWN: WeakKeyDictionary[Triangulation, dict[Any, Any]] = WeakKeyDictionary()


def _dissect(triangulation: Triangulation) -> Dissection:
    corners, vertices = triangulation.triangles.astype(np.int32), len(triangulation.points)
    count = len(corners)
    incidence = sparse.csr_array((np.ones(3 * count, bool), corners.ravel(), np.arange(0, 3 * count + 1, 3))).tocsc()
    mesh = corners, incidence.indptr.astype(np.int32), incidence.indices.astype(np.int32)
    # Slices cost time, and beat layers only among slivers.
    axes = 3 * bool((triangulation.widths**2).sum() > 2 * _SLENDER * triangulation.areas.sum())
    ends = triangulation.points.T[:axes, corners]
    extents, reach = np.stack([ends.min(axis=2), ends.max(axis=2)], axis=2), np.zeros((axes, count), np.int32)
    order, keys = np.arange(count, dtype=np.int32), np.zeros((axes + _SEARCHES, count), np.int32)
    work = np.empty((3, max(2 * count + 8, vertices)), np.int32)
    levels = [np.array([[0, count]])]
    while len(large := levels[-1][np.diff(levels[-1])[:, 0] > _GROUP]):
        if len(levels) % _LEVELS_PER_SEARCH == 1:
            search(order, large, mesh, keys[axes:], work)
            if axes:
                slices(order, large, extents, keys, reach)
        middles = np.empty(len(large), np.int64)
        cut(order, large, keys, reach, work, middles)
        levels.append(np.stack([large[:, 0], middles, middles, large[:, 1]], axis=1).reshape(-1, 2))
    return Dissection(order.astype(np.int64), levels, _GROUP)


class Unknowns:
    """The coefficients of a mesh's elements that are not `fixed`, in the order of elimination.

    With `first=3`, the triangles' matrices leave out the three vertices, which must then all be fixed.
    """

    def __init__(self, mesh: TriangleMesh, fixed: Array, first: int = 0) -> None:
        known, key = _KNOWN.setdefault(mesh.triangulation, {}), (mesh.degree, first, np.packbits(fixed).tobytes())
        if (tree := known.get(key)) is None:
            require_memory(_BYTES_PER_LABEL * mesh.labels.size, f"Ordering the unknowns of {mesh.cells}", REMEDY)
            dissection = known.get(None) or known.setdefault(None, _dissect(mesh.triangulation))
            dissection = dissection.pruned(_LINEAR_GROUP) if mesh.degree == 1 else dissection
            tree = known[key] = Tree(dissection, mesh.labels[:, first:], fixed, np.zeros_like(fixed))
            for old in [key for key in list(known) if key is not None][:-_KEPT_TREES]:
                known.pop(old, None)
        self.mesh, self.tree, self.size = mesh, tree, tree.size
        self.rows = np.empty_like(tree.numbers)  # The coefficient in each row, the fixed ones last.
        self.rows[tree.numbers] = np.arange(len(self.rows))

    def factor_bytes(self, dtype: Any, symmetric: bool = True) -> tuple[int, int]:
        """The memory that a factorization keeps, and the most that it takes while it is made."""
        tree, item = self.tree, np.dtype(dtype).itemsize
        kept = item * (tree.entries * (2 - symmetric) + 3 * tree.size)
        updates = np.add.reduceat(tree.passed**2, tree.levels[:-1]).max()
        return kept, kept + item * int(tree.unknowns.size * tree.unknowns.shape[1] + 2 * updates + 2 * tree.widest**2)

    def factor(self, local: Callable[[], Array], dtype: Any, symmetric: bool, **options: Any) -> "Factors":
        """The factors of the sum of the triangles' matrices, which `local` makes once it is clear that they fit."""
        require_memory(self.factor_bytes(dtype, symmetric)[1], f"A factorization on {self.mesh.cells}", REMEDY)
        return Factors(Merges(self.tree, local(), np.arange(len(self.mesh.labels)), symmetric=symmetric, **options))

    def write(self, vectors: Array, out: Array) -> None:
        """Write vectors (rows, m) into `out` as coefficients (m, all). Fixed rows that they lack are zero."""
        spread(np.ascontiguousarray(vectors, out.dtype), self.tree.numbers, out)


class Factors:
    """The merges, with the interface of a `Factorization`: triangles have no inner unknowns to condense."""

    def __init__(self, merges: Merges) -> None:
        self.merges, self.growth, self.dtype = merges, merges.growth, merges.factors.W.dtype
        self.nbytes = merges.nbytes

    def solve(self, loads: Array, scale: None = None) -> Array:
        """The solutions for right-hand sides (unknowns, m), which they may overwrite."""
        loads = np.ascontiguousarray(loads, np.result_type(loads, self.dtype))
        self.merges.solve(loads.view(self.dtype))
        return loads

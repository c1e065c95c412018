"""The factorization of the system on the patch boundaries, by dense Schur complements up the tree."""

from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from ...kernels import Array
from ...kernels.fronts import eliminate, room_for_factors, sweep
from ...kernels.narrow import MANY_ENTRIES
from ...runtime import cores, parallel_map, serial_blas
from ...runtime.threads import side_by_side
from .tree import Tree

_TASK = 4e9  # Operations between two chances for Ctrl-C.
_WORTH_A_THREAD = 2e7


def largest(array: Array) -> float:
    """The largest real or imaginary part in size; infinite if any is NaN."""
    parts = array.reshape(-1).view(float)
    size = max(parts.max(initial=0), -parts.min(initial=0))
    return float(size) if size < np.inf else np.inf


class Merges:
    """The factors of the sum of the leaves' matrices `leaves[kinds]`, each on its own boundary unknowns.

    `diagonal` is added to the diagonal, and the dense `root` to the last unknowns. `symmetric` means equal to the
    transpose. For a real symmetric or a `hermitian` matrix, `negative` is the number of its negative eigenvalues.
    """

    def __init__(
        self,
        tree: Tree,
        leaves: Array,
        kinds: Array,
        *,
        symmetric: bool,
        hermitian: bool = False,
        diagonal: Array | None = None,
        root: Array | None = None,
    ) -> None:
        self.tree, dtype, real = tree, leaves.dtype, leaves.dtype.kind == "f"
        *self._kept, self.factors = room_for_factors(tree.layout, dtype, symmetric or (hermitian and real))
        self.negative, self.singular, self.nbytes = 0, False, sum(array.nbytes for array in self._kept)
        given = np.zeros(tree.size, dtype) if diagonal is None else diagonal.astype(dtype)
        if root is not None:
            given = np.append(given, np.pad(root, (tree.eliminated[-1] - len(root), 0)).astype(dtype))
        structure = None if symmetric or hermitian else True, None if real else hermitian and not symmetric

        def run(below: Array, above: Array, span: tuple[int, int]) -> int:
            n = max(fronts[slice(*span)]) + 1
            scratch = np.empty(n * (n + 64), dtype), np.empty(2 * n, np.int32)
            return eliminate(*span, tree.table, *self._kept, leaves, kinds, given, below, above, *scratch, *structure)

        below, work, fronts = np.empty(0, dtype), tree.work + 1e4, (tree.eliminated + tree.passed).tolist()
        totals = np.add.reduceat(work, tree.levels[:-1])
        with serial_blas(totals.sum()):
            for (first, last), total, entries in zip(pairwise(tree.levels.tolist()), totals, tree.updates):
                above, cuts = np.empty(entries, dtype), [first, last]
                if total > _WORTH_A_THREAD:
                    tasks = cores() * int(np.ceil(total / _TASK / cores()))
                    middles = np.cumsum(work[first:last]) - work[first:last] / 2
                    cuts = (first + np.unique(np.searchsorted(middles, total * np.arange(tasks + 1) / tasks))).tolist()
                for found in parallel_map(partial(run, below, above), pairwise(cuts)):
                    self.negative += found // 2
                    self.singular |= found % 2 == 1
                below = above

    @cached_property
    def growth(self) -> float:
        """The largest multiplier. It is large when part of the surface is near resonance, and costs as many digits."""
        return np.inf if self.singular else largest(self.factors.W)

    @property
    def response(self) -> float:
        """The size of the inverse on the last unknowns of each component: large if the whole is near to singular."""
        (own, square), (L, _, _, _, diagonal, cross, _) = (self.tree.layout.own, self.tree.layout.square), self.factors
        sizes = [np.inf if self.singular else 0.0]
        for node in np.flatnonzero((self.tree.passed == 0) & (self.tree.eliminated > 0)):
            pivots = max(largest(D[own[node] : own[node + 1]]) for D in (diagonal, cross))
            sizes.append(pivots * largest(L[square[node] : square[node + 1]]))
        return max(sizes)

    def solve(self, g: Array) -> None:
        """Overwrite the contiguous right-hand sides g, of shape (unknowns, m) and of the factors' type."""
        tree = self.tree
        top, *subtrees = tree.shares(cores() if tree.entries > 2 * MANY_ENTRIES else 1)
        if not subtrees:
            self._through(g, top, len(top) // 2)
            return
        shared = tree.size - tree.layout.own[top[0]]
        for passed in side_by_side(lambda part: self._through(g, part[: len(part) // 2], len(part), shared), subtrees):
            g[len(g) - shared :] += passed
        self._through(g, top, len(top) // 2)
        side_by_side(lambda part: self._through(g, part[len(part) // 2 :], 0), subtrees)

    def _through(self, g: Array, nodes: Array, ups: int, shared: int = 0) -> Array:
        """Sweep through some nodes. Returns what they pass up to the last `shared` unknowns."""
        widest = self.tree.widest
        work = np.zeros((widest + shared, g.shape[1]), g.dtype)
        sweep(self.tree.table, *self._kept, nodes, ups, g, work, len(g) - shared)
        return work[widest:]

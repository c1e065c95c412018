"""A Steklov problem reduced to the unknowns of the solver's tree. The part where du/dn = σ u is called Γ."""

import threading

import numpy as np

from ...kernels import Array
from ...kernels.leaves import expand
from ...kernels.sparse import assemble
from ..elimination.factorization import Condensed, factor_bytes
from ..elimination.merges import Merges, largest
from ..leaves.conforming import Conforming


class Skeleton:
    """K - σ M, for the leaves of a Hermitian form whose second-order part is positive, and the mass M of Γ.

    `rows` are the tree's unknowns on Γ, and `mass` is M on them. Inner unknowns do not depend on σ, and are eliminated
    once.
    """

    def __init__(self, leaves: Conforming, active: Array) -> None:
        self.leaves, self.tree, self.dtype, rim = leaves, leaves.tree, leaves.dtype, leaves.rim
        self.active = active = np.broadcast_to(active, len(rim.cells))  # For each boundary side, whether it is on Γ.
        self.length = float(rim.lengths[active].sum())
        self._cells, self._nodes = rim.cells[active], rim.nodes[active] - leaves.inner
        self._local = rim.matrices(rim.weights.real)[active]
        if leaves.factors is not None:
            factors = leaves.factors[self._cells[:, None], rim.nodes[active]]
            self._local = self._local * factors[:, None] / factors[..., None]
        mass = assemble(self._local, self.tree.unknowns[self._cells[:, None], self._nodes], shape=(self.tree.size,) * 2)
        mass.eliminate_zeros()
        self.rows = np.flatnonzero(mass.diagonal().real > 0)
        self.mass = mass[self.rows][:, self.rows]
        stray = leaves.floating.copy()
        stray[leaves.heads[leaves.space.cell_pieces[self._cells]]] = False
        self.nullity = int(leaves.floating.sum() - stray.sum())  # The pieces on which a constant has σ = 0.
        self._springs = np.zeros(self.tree.size)  # They tie to zero the pieces that nothing else would hold.
        self._springs[leaves.pins(stray)] = leaves.strength.real
        self._lock, self._built = threading.Lock(), list[Condensed]()

    @property
    def _condensed(self) -> Condensed:
        with self._lock:
            if not self._built:
                self._built.append(Condensed.of(self.leaves)._replace(X=np.empty(0)))
        return self._built[0]

    def merges(self, s: float) -> Merges:
        """The factors of K - s M."""
        # Each leaf on Γ becomes a kind of its own.
        (own, which), S, kinds = (
            np.unique(self._cells, return_inverse=True),
            self._condensed.S,
            self._condensed.kinds.copy(),
        )
        first, S = len(S), np.concatenate([S, S[kinds[own]]])
        kinds[own] = first + np.arange(len(own))
        np.add.at(S, (first + which[:, None, None], self._nodes[:, :, None], self._nodes[:, None]), -s * self._local)
        return Merges(self.tree, S, kinds, symmetric=self.dtype is float, hermitian=True, diagonal=self._springs)

    def growth(self, merges: Merges) -> float:
        """The factor by which rounding errors grow in solves with these factors."""
        return max(merges.growth, merges.response * abs(self.leaves.strength), largest(self._condensed.W))

    def extend(self, vectors: Array, out: Array) -> None:
        """Write into `out` the solutions of L u = 0 that have the values (unknowns, m) on the tree."""
        leaves, m, (kinds, _, W, _, _) = self.leaves, vectors.shape[1], self._condensed
        whole = np.pad(vectors, ((leaves.offset, 0), (0, 0))) if leaves.inner else vectors
        inside = whole[: leaves.offset].reshape(len(kinds), leaves.inner, m)
        expand(W, kinds, self.tree.unknowns, vectors, inside, np.empty(W.shape[2] * m, vectors.dtype))
        leaves.write(whole, out)

    def factor_bytes(self) -> tuple[int, int]:
        """The memory that the factors at one shift keep, and the most that they take while they are made."""
        kept, most = factor_bytes(self.leaves, 0, self.dtype, self.dtype is float)
        return kept, most + np.dtype(self.dtype).itemsize * self.tree.unknowns.size * self.tree.unknowns.shape[1]

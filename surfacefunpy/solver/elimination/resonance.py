"""Solving accurately when a leaf, or a group of leaves, is at one of its own Dirichlet eigenvalues.

The elimination then has huge multipliers and loses digits, though the whole problem may be well conditioned. Iterative
refinement wins them back, from the same factors or from those of the operator plus a small imaginary constant.
"""

import numpy as np
from scipy import sparse

from ...kernels import Array
from ...kernels.leaves import multiply
from ..leaves.base import Leaves
from ..leaves.congruence import congruent
from .factorization import Factorization

# Multipliers above these cost too many digits: on leaves of high order, and on those that have no inner unknowns. The
# latter keep eleven, far more than their elements give, and so many of them are merged that some multiplier is large.
_RESONANT, _LOW_ORDER_RESONANT = 300, 1e5
_STEPS = 30
_DAMPINGS = 0, 1e-3, 1e-6  # The imaginary constants that are tried, as fractions of the mean gap between eigenvalues.
_USELESS = 1e10  # Factors with larger multipliers have too few digits left to start from.
_RECOVERED = 1e-10  # The error of the trial at which no other constant is tried.
_STALLED, _SETTLED = 0.7, 1e-13  # Steps end when one is no smaller than this part of the last, or is this small.


def is_resonant(leaves: Leaves, factors: Factorization) -> bool:
    """Whether solves with these factors need refinement."""
    return factors.growth > (_RESONANT if leaves.inner else _LOW_ORDER_RESONANT)


class Refined:
    """Solves with the exact matrices of the leaves, by whichever `factors` recover a known solution best.

    `error` is the relative error of that trial. `diagonal` is as for `Factorization.of`.
    """

    def __init__(self, leaves: Leaves, exact: Factorization, diagonal: Array) -> None:
        self.leaves, self.diagonal, (self.kinds, models) = leaves, diagonal, congruent(leaves.cells, leaves.fields)
        self.K, self.root, rows = leaves.matrices(models), leaves.root(), leaves.rows.ravel()
        self._copies = sparse.csr_array(
            (np.ones(len(rows)), rows, np.arange(len(rows) + 1)), (len(rows), leaves.height)
        )
        known = np.random.default_rng(0).standard_normal((leaves.size, 1))
        loads, self.error, best = self._apply(known), np.inf, exact
        for fraction in _DAMPINGS:
            self.factors = Factorization.of(leaves.absorbing(fraction), diagonal) if fraction else exact
            if self.factors.growth < _USELESS and (error := abs(self.solve(loads) - known).max()) < self.error:
                self.error, best = error, self.factors
            if self.error < _RECOVERED:
                break
        self.factors = best

    @property
    def nbytes(self) -> int:
        return self.factors.nbytes + self.K.nbytes

    def _apply(self, u: Array) -> Array:
        """The rows of the free unknowns in K u."""
        leaves, m = self.leaves, u.shape[1]
        local = self._copies @ np.pad(u.astype(np.result_type(u, self.K)), ((0, leaves.height - len(u)), (0, 0)))
        local, products = (k.reshape(leaves.cells, -1, m) for k in (local, np.empty_like(local)))
        multiply(self.K, self.kinds, local.view(self.K.dtype), products.view(self.K.dtype))
        out = (self._copies.T @ products.reshape(-1, m))[: leaves.size]
        out = out.astype(np.result_type(out, self.diagonal, float if self.root is None else self.root), copy=False)
        out[leaves.offset :] += self.diagonal[:, None] * u[leaves.offset : leaves.size]
        if self.root is not None:
            out[-len(self.root) :] += self.root @ u[leaves.size - len(self.root) : leaves.size]
        return out

    def solve(self, loads: Array, overwrite: bool = False) -> Array:
        """As `Factorization.solve`."""
        size, u = self.leaves.size, self.factors.solve(loads)
        scale, last = abs(u).max(axis=0) + 1e-300, np.inf
        for _ in range(_STEPS):
            step = self.factors.solve(loads[:size] - self._apply(u))
            change = (abs(step).max(axis=0) / scale).max()
            if not change < _STALLED * last:
                break
            u[:size], last = u[:size] + step, change
            if change < _SETTLED:
                break
        return u

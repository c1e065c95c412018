"""Solving accurately when a patch, or a group of patches, is at one of its own Dirichlet eigenvalues.

The elimination then has huge multipliers and loses digits, though the whole problem may be well conditioned. Iterative
refinement wins them back, from the same factors or from those of the operator plus a small imaginary constant.
"""

from dataclasses import replace

import numpy as np

from ...kernels import Array
from ...kernels.leaves import multiply
from ..leaves.base import Discretization
from ..unbounded.exterior import exterior_block
from .factorization import Factorization

RESONANT = 300  # Multipliers above this cost too many digits.
_STEPS = 30


class Refined:
    """Solves with the exact matrices of the leaves, by whichever `factors` recover a known solution best.

    `error` is the relative error of that trial.
    """

    def __init__(self, leaves: Discretization, exact: Factorization) -> None:
        self.leaves, (self.kinds, models) = leaves, leaves.congruence()
        self.K, self.root = leaves.matrices(models), exterior_block(leaves, leaves.form)
        known = np.random.default_rng(0).standard_normal((leaves.size, 1))
        loads, form = self._apply(known), leaves.form
        self.error, best = np.inf, exact
        for fraction in (0, 1e-3, 1e-6):  # Of the mean gap between eigenvalues.
            shifted = replace(form, d=form.d + 4j * np.pi * fraction * form.strength / form.mesh.area)
            self.factors = Factorization.of(type(leaves)(shifted, leaves.boundary)) if fraction else exact
            if self.factors.growth < 1e10 and (error := abs(self.solve(loads) - known).max()) < self.error:
                self.error, best = error, self.factors
            if self.error < 1e-10:
                break
        self.factors = best

    @property
    def nbytes(self) -> int:
        return self.factors.nbytes + self.K.nbytes

    def _apply(self, u: Array) -> Array:
        """The rows of the free unknowns in K u."""
        leaves, m = self.leaves, u.shape[1]
        offset, unknowns, i = leaves.offset, leaves.tree.unknowns, leaves.inner
        edges = np.pad(u[offset:], ((0, offset + len(leaves.tree.numbers) - len(u)), (0, 0)))
        local = np.concatenate([u[:offset].reshape(len(unknowns), i, m), edges[unknowns]], axis=1)
        local = local.astype(np.result_type(local, self.K))
        products = np.empty_like(local)
        multiply(self.K, self.kinds, local.view(self.K.dtype), products.view(self.K.dtype))
        sums = np.zeros(edges.shape, local.dtype)
        np.add.at(sums, unknowns, products[:, i:])
        out = np.concatenate([products[:, :i].reshape(offset, m), sums[: leaves.tree.size]])
        if self.root is None:
            return out
        out = out.astype(np.result_type(out, self.root))
        out[-len(self.root) :] += self.root @ u[leaves.size - len(self.root) : leaves.size]
        return out

    def solve(self, loads: Array) -> Array:
        """As `Factorization.solve`."""
        size, u = self.leaves.size, self.factors.solve(loads)
        scale, last = abs(u).max(axis=0) + 1e-300, np.inf
        for _ in range(_STEPS):
            step = self.factors.solve(loads[:size] - self._apply(u))
            change = (abs(step).max(axis=0) / scale).max()
            if not change < 0.7 * last:
                break
            u[:size], last = u[:size] + step, change
            if change < 1e-13:
                break
        return u

"""The phases of periodic sides, applied between the leaves and the tree, so that real leaves stay real."""

import numpy as np
from scipy import sparse

from ...kernels import Array
from ...kernels.leaves import condense, expand
from .tree import Tree


class Turns:
    """Each outer unknown of each leaf is its factor times one of the tree's. Fixed unknowns are zero.

    `condense` and `expand` stand in for those kernels, and take real matrices with complex vectors.
    """

    def __init__(self, tree: Tree, factors: Array) -> None:
        self.factors, self._places = factors, np.arange(factors.size).reshape(factors.shape)
        free = tree.unknowns < tree.size
        pattern = tree.unknowns[free], np.append(0, np.cumsum(free))
        self._trial = sparse.csr_array((factors[free], *pattern), (factors.size, tree.size))
        self._test = sparse.csc_array((1 / factors[free], *pattern), (tree.size, factors.size))

    def blocks(self, S: Array, kinds: Array) -> tuple[Array, Array]:
        """From the blocks of each kind of leaf on its outer unknowns, those on the tree's, with their own kinds."""
        turned = S[kinds] * self.factors[:, None]
        turned *= 1 / self.factors[..., None]
        return turned, np.arange(len(kinds))

    def condense(self, A: Array, kinds: Array, unknowns: Array, x: Array, g: Array, work: Array) -> None:
        local = np.zeros((self.factors.size, g.shape[1]), g.dtype)
        condense(A, kinds, self._places, x.view(A.dtype), local.view(A.dtype), work.view(A.dtype))
        g += self._test @ local

    def expand(self, A: Array, kinds: Array, unknowns: Array, g: Array, x: Array, work: Array) -> None:
        expand(A, kinds, self._places, (self._trial @ g).view(A.dtype), x.view(A.dtype), work.view(A.dtype))

"""Operators with no derivatives."""

import numpy as np

from ..kernels import Array
from ..kernels.chebyshev import from_lobatto, to_lobatto
from ..kernels.decay import rough_patches
from ..spaces.space import Stored


class Multiplication:
    """The product with a function, taken at the Gauss-Lobatto nodes as in the mass matrix.

    On patches where the function is rough it is taken at the Chebyshev points, where its values are the true ones.
    """

    def __init__(self, factor: Array) -> None:
        self._factor = factor if factor.imag.any() else factor.real
        if factor.size > 1:
            self._rough, self._at_nodes = np.flatnonzero(rough_patches(factor)), to_lobatto(self._factor)

    def apply(self, f: Stored, operation: np.ufunc = np.multiply) -> Stored:
        """The products with a stack of functions, or with `np.divide` the quotients."""
        if self._factor.size == 1:
            return Stored(f.space, operation(f.array, self._factor.item()))
        values = f.nodal
        with np.errstate(divide="ignore", invalid="ignore"):
            result = from_lobatto(operation(to_lobatto(values), self._at_nodes))
        result[:, self._rough] = operation(values[:, self._rough], self._factor[self._rough])
        return Stored(f.space.nodal_space, result)

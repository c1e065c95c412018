"""Lp norms."""

from numbers import Real
from typing import Any

import numpy as np

from ..kernels.chebyshev import along_both, interpolation_matrix, lobatto_rule, to_lobatto
from ..kernels.dense import lengths
from ..kernels.extrema import largest_length
from ..spaces.space import Stored


def norm(stack: Stored, p: Any = 2) -> float:
    """The Lp norm of the pointwise length of a stack of functions."""
    if isinstance(p, str) and p == "inf":
        p = np.inf
    if not isinstance(p, Real) or not float(p) >= 1:
        raise ValueError(f"p must be a number of at least 1, or np.inf, not {p!r}.")
    if p == 2:
        return float(lengths(stack.space.norms(stack.array)[None])[0])
    mesh, values = stack.space.mesh, stack.nodal.reshape(-1, *stack.space.mesh.nodal_shape)
    if not 0 < (scale := float(abs(values).max())) < np.inf:
        return scale
    if p == np.inf:
        return scale * largest_length(values / scale)
    # |f|^p has a higher degree than f, or a kink where f changes sign, so it gets a finer rule.
    n, (x, w) = mesh.order + 1, np.polynomial.legendre.leggauss(3 * mesh.order + 3)
    finer = interpolation_matrix(lobatto_rule(n)[0], x)
    size = np.linalg.norm(along_both(finer, to_lobatto(values / scale)), axis=0)
    weights = abs(along_both(finer, mesh.quadrature.jacobian)) * np.outer(w, w)
    return float(scale * size.max() * ((size / size.max()) ** p * weights).sum() ** (1 / p))

"""How well a space holds a function, read from the function alone."""

import numpy as np

from ..kernels import Array
from ..kernels.chebyshev import coefficients
from ..solver.action import Action
from ..solver.form import Boundary, Form
from ..spaces.space import Stored

_BEND = 0.012  # The error of a wave over its h² |Δu|.


def roughness(u: Stored, boundary: Boundary) -> Array:
    """About the largest error with which the space holds each function of a stack, in the function's own units."""
    mesh = u.space.mesh
    if mesh.space.degree < 4:  # Too few coefficients show no trend, so take h² |Δu| for the nodes' distance h.
        space, bends = Action(Form(mesh, a=np.ones((1, 1, 1))), boundary).apply(u)
        return _BEND * (space.by_cell(abs(bends)).mean(axis=2) * space.spacings**2).max(axis=1)
    series = abs(coefficients(u.nodal))  # Two degrees, since a patch may hold an even or an odd function.
    last, before = (np.maximum(series[:, :, k], series[..., k]).max(axis=(1, 2)) for k in (-1, -2))
    return np.maximum(last, before * (0.3 if mesh.order > 7 else 0.03))

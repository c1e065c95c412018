"""The operators that all others are made from."""

from typing import Any

import numpy as np

from ..functions.calculus import axis_number
from ..functions.sampling import require_mesh
from ..mesh.surface import SurfaceMesh
from .coefficients import coefficient
from .expressions import Diffusion, Multiply, Partial
from .operator import SurfaceOp


def identity(mesh: SurfaceMesh | SurfaceOp) -> SurfaceOp:
    """The identity. `V * identity(mesh)` multiplies by the function V.

    Given an operator in place of a mesh, it is the identity on whatever that acts on.

    >>> from surfacefunpy import torus
    >>> identity(torus())
    SurfaceOp(order 0, real, self-adjoint, on 24 patches of order 16)
    """
    if isinstance(mesh, SurfaceOp):
        return mesh**0
    require_mesh(mesh)
    return SurfaceOp(Multiply(mesh, 1.0))


def laplacian(mesh: SurfaceMesh) -> SurfaceOp:
    """The Laplace-Beltrami operator div(grad u), which is negative semi-definite.

    >>> from surfacefunpy import disk
    >>> round(laplacian(disk()).solve(-4).max(), 9)  # 1 - r²
    1.0
    """
    return diffusion(mesh, 1.0)


def partial(mesh: SurfaceMesh, axis: str) -> SurfaceOp:
    """The component "x", "y" or "z" of the surface gradient.

    >>> from surfacefunpy import sphere
    >>> Dy = partial(sphere(), "y")
    >>> (Dy.H @ Dy).is_self_adjoint, (Dy @ Dy).is_self_adjoint
    (True, False)
    """
    require_mesh(mesh)
    return SurfaceOp(Partial(mesh, axis_number(axis)))


def diffusion(mesh: SurfaceMesh, a: Any) -> SurfaceOp:
    """div(a grad u). `a` is a number, function or callable, or 3 x 3 of them acting in the tangent plane.

    >>> from surfacefunpy import sphere
    >>> diffusion(sphere(), lambda x, y, z: 2 + z).is_self_adjoint
    True
    """
    require_mesh(mesh)
    entries = [a]
    if isinstance(a, list | tuple) or (isinstance(a, np.ndarray) and a.ndim in (1, 2, 5)):
        if len(a) != 3 or any(not hasattr(row, "__len__") or len(row) != 3 for row in a):
            raise ValueError("The diffusivity must be a scalar or 3 x 3, as three rows of three numbers or functions.")
        entries = [entry for row in a for entry in row]
    return SurfaceOp(Diffusion(mesh, tuple(coefficient(mesh, entry) for entry in entries)))

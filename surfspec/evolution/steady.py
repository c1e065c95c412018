"""`steady`: L u = N(u), for one field or a system."""

from collections.abc import Callable, Sequence
from numbers import Number
from typing import Any

import numpy as np

import surfacefunpy as sf

from ..estimates.judge import Judge, warn_unresolved
from .arguments import tolerance
from .newton import ZERO, ConvergenceError, Equation, Newton

_ROUGHLY = 1e-4  # The tolerance on a mesh that only checks the result.


def steady(
    L: sf.SurfaceOp | Sequence[Any], N: Callable[[Any], Any], guess: Any, *, boundary: Any = None, tol: float = 1e-10
) -> Any:
    """The u with L u = N(u) and the boundary condition of L, by a damped Newton's method from `guess`.

    N is a callable that `surfacefunpy.linearize` can differentiate. For a system, `guess` and what N returns are lists,
    L is a list or a block operator, and the result is `Fields`. `boundary` is the boundary data, as in `solve`. The
    iteration ends when its step is below `tol` times the norm of u. It warns if the mesh does not resolve u, and raises
    `ConvergenceError` if it finds no solution.

    >>> u = steady(-sf.laplacian(sf.disk()), lambda u: 16 / 9 * np.exp(u), 0)  # Bratu's problem
    >>> round(float(np.exp(u.max())), 9)
    2.25
    """
    L = _operator(L, guess)
    u, tol = L.operand(list(guess) if L.space.axes and isinstance(guess, sf.Quasimatrix) else guess), tolerance(tol)
    if isinstance(u, sf.Quasimatrix) or not np.isfinite(u.stored).all():
        raise ValueError("The guess must be one finite function or number for each field, and no quasimatrix.")
    newton = Newton(Equation(L, N, boundary), u, tol)
    found = newton.solve()

    def differences(mesh: sf.SurfaceMesh) -> float:
        start = found.on(mesh)
        return (Newton(newton.equation.on(mesh), start, _ROUGHLY).solve() - start).norm() / newton.size

    if found.norm() > ZERO * tol * u.norm():  # Zero needs no resolving.
        try:
            Judge(newton.step.J).check("the steady state", differences)
        except ConvergenceError:
            warn_unresolved("the steady state", "a richer mesh finds none near it, so there may be none")
    return found


def _operator(L: Any, guess: Any) -> sf.SurfaceOp:
    """One operator for all fields. As in `simulate`, a lone one serves each, and a number is a multiple of I."""
    if isinstance(L, sf.SurfaceOp) and not L.space.axes and isinstance(guess, list | tuple | sf.Fields):
        L = [L] * len(guess)
    if isinstance(L, list | tuple) and (known := [A for A in L if isinstance(A, sf.SurfaceOp)]):
        Ls = [A * sf.identity(known[0].mesh) if isinstance(A, Number) else A for A in L]
        L = sf.block([[A if i == j else 0 for j in range(len(Ls))] for i, A in enumerate(Ls)])
    if not isinstance(L, sf.SurfaceOp):
        raise TypeError(f"L must be a SurfaceOp, such as -laplacian(mesh), or a list of them, not {type(L).__name__}.")
    if L.bc == "unbounded":
        raise ValueError("N is not known beyond the mesh, so steady takes no unbounded surface. Use another condition.")
    return L

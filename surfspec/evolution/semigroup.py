"""exp(-t L) f, by the trapezoidal rule on a hyperbola around the spectrum if L is self-adjoint."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surfacefunpy import Pencil, Quasimatrix, SurfaceOp, identity

from ..core.problem import Problem
from ..core.shifts import Shifts
from .arguments import Times, columns, require_finite_growth, tolerance
from .arnoldi import flow
from .enclosures import lowest
from .modes import count_through, lowest_modes
from .waves import schrodinger

_DIGITS = 33  # The rule's error is exp(-_DIGITS).
_INSTANT = 1e-100  # Shorter times would overflow the shifts.
_LATE = 10  # After this many mean gaps of the spectrum, few modes are left.


def evolve(
    L: SurfaceOp, f: Any, t: ArrayLike, *, tol: float = 1e-10, progress: bool | None = None, executor: Any = None
) -> Any:
    """exp(-t L) f: the solution at time t of du/dt = -L u with u(0) = f.

    L is a diffusion such as `-laplacian(mesh)` with any terms of lower order, or `1j * H` for a self-adjoint H, which
    gives Schrödinger's equation. Several times give a quasimatrix with a column for each, or a list of quasimatrices
    if f is one. `tol` bounds the relative error in time for `1j * H`; a diffusion is always solved to about 1e-11.

    >>> import surfacefunpy as sf
    >>> mesh = sf.sphere()
    >>> x, y, z = sf.coordinates(mesh)
    >>> bool((evolve(-sf.laplacian(mesh), z, 0.5) - np.exp(-1) * z).norm() < 1e-10)
    True
    >>> bool((evolve(-1j * sf.laplacian(mesh), z, 0.5) - np.exp(-1j) * z).norm() < 1e-9)
    True
    """
    F, tol = columns(L, f), tolerance(tol)
    unitary = not L.is_self_adjoint and (-1j * L).is_self_adjoint
    times, states = Times(t, reversible=unitary), []
    if len(times.distinct) and len(F) and unitary:
        states = schrodinger(-1j * L, F, times.distinct, tol, progress=progress, executor=executor)
    elif len(times.distinct) and len(F):
        with Shifts(L, L.mesh, progress=progress, executor=executor) as shifts:
            pencil, spans = Problem(L).pencil, times.distinct.clip(_INSTANT)
            states = flow(L, F, spans, shifts) if pencil is None else _heat(L, F, spans, shifts, pencil)
    return times.arranged(F, states, isinstance(f, Quasimatrix))


def _heat(L: SurfaceOp, F: Quasimatrix, times: np.ndarray, shifts: Shifts, pencil: Pencil) -> list[Quasimatrix]:
    """The states for a self-adjoint L. Late ones are sums of modes, since their contour would graze the spectrum."""
    if pencil.sign <= 0:
        raise ValueError(
            "The eigenvalues of L are not bounded below, so exp(-t L) does not exist. The Laplacian is negative: "
            "for the heat equation use -laplacian(mesh)."
        )
    early, late = times[times * pencil.spacing <= _LATE], times[times * pencil.spacing > _LATE]
    bottom = lowest(pencil, accuracy := 0.5 / min(times[-1], _LATE / pencil.spacing))
    require_finite_growth(-bottom * times[-1] if bottom + accuracy < 0 else 0)
    states = []
    if len(early):
        z, w = _hyperbola(bottom, early[0], early[-1])
        I, weights = identity(L.mesh), w * np.exp(-early[:, None] * z)
        states = shifts.sums(lambda z: (z * I - L).solve(F, method="galerkin"), z, weights, keep=False)
    if len(late):
        modes = lowest_modes(L, pencil, count_through(pencil, bottom + accuracy + _DIGITS / late[0]))
        require_finite_growth(-modes.values[0] * late[-1])
        C = modes.functions.H @ F
        states += [modes.functions @ (np.exp(-time * modes.values)[:, None] * C) for time in late]
    return states


def _hyperbola(bottom: float, first: float, last: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights with Σ w exp(-t z) / (z - λ) ≈ exp(-t λ), for λ ≥ bottom and t from first to last.

    The curve is z = bottom - μ (1 + sin(iu - α)). Its parameters balance the errors of the step h in u, from the
    spectrum on one side and the growth of exp on the other, against that of ending the sum.
    """
    α = np.pi / 2 * np.linspace(0.5, 1, 202)[1:-1]
    inner, outer = np.pi - 2 * α, 4 * α - np.pi
    length = np.arccosh((inner * last / first + outer) / (outer * np.sin(α)))
    rate = np.pi * inner / length
    # Rounding errors grow with the integrand at the tip of the curve.
    best = np.where(outer / inner * _DIGITS * (1 - np.sin(α)) < 4, rate, 0).argmax()
    n = int(np.ceil(_DIGITS / rate[best]))
    h = length[best] / n
    μ, angles = np.pi * outer[best] / (h * last), 1j * h * (np.arange(n + 1) + 0.5) - α[best]
    s, w = μ * (1 + np.sin(angles)), -μ * h * np.cos(angles) / (2 * np.pi)
    return bottom - np.append(s, s.conj()), np.append(w, w.conj())

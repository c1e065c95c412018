"""exp(-t L) f, by the method that suits L."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surfacefunpy import Pencil, Quasimatrix, SurfaceOp

from ..core.problem import Problem
from ..core.shifts import Shifts
from ..slicing.enclosures import lowest
from .arguments import Times, columns, require_finite_growth, tolerance
from .arnoldi import flow
from .modes import count_through, lowest_modes
from .series import cosine_series, summed
from .waves import schrodinger

_DIGITS = 33  # A mode that has shrunk by exp(-_DIGITS) is left out.
_RATIO = 30  # Of the times that share a series.
_SHIFT = 22  # σ t for the shortest series of exp(-t λ): about 35 terms.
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
        pencil, spans = Problem(L).pencil, times.distinct.clip(_INSTANT)
        if pencil is not None:
            states = _heat(L, F, spans, pencil, progress)
        else:
            with Shifts(L, L.mesh, progress=progress, executor=executor) as shifts:
                states = flow(L, F, spans, shifts)
    return times.arranged(F, states, isinstance(f, Quasimatrix))


def _heat(L: SurfaceOp, F: Quasimatrix, times: np.ndarray, pencil: Pencil, progress: bool | None) -> list[Quasimatrix]:
    """The states for a self-adjoint L. Late ones are sums of modes, since their shift would graze the spectrum."""
    if pencil.sign <= 0:
        raise ValueError(
            "The eigenvalues of L are not bounded below, so exp(-t L) does not exist. The Laplacian is negative: "
            "for the heat equation use -laplacian(mesh)."
        )
    early, late = times[times * pencil.spacing <= _LATE], times[times * pencil.spacing > _LATE]
    bottom = lowest(pencil, accuracy := 0.5 / min(times[-1], _LATE / pencil.spacing))
    require_finite_growth(-bottom * times[-1] if bottom + accuracy < 0 else 0)
    states = []
    while len(early):
        group, early = np.split(early, [np.searchsorted(early, _RATIO * early[0], "right")])
        σ = _SHIFT / np.sqrt(group[0]) / np.sqrt(group[-1])
        c = np.exp(-group * bottom)[:, None] * cosine_series(partial(_decay, σ * group), 64)
        states += summed(c, L, bottom, σ, F, progress)
    if len(late):
        modes = lowest_modes(L, pencil, count_through(pencil, bottom + accuracy + _DIGITS / late[0]))
        require_finite_growth(-modes.values[0] * late[-1])
        C = modes.functions.H @ F
        states += [modes.functions @ (np.exp(-time * modes.values)[:, None] * C) for time in late]
    return states


def _decay(times: np.ndarray, ψ: np.ndarray) -> np.ndarray:
    return np.exp(-times[:, None] * np.tan(ψ / 2) ** 2)[None]

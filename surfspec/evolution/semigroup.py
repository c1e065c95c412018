"""exp(-t L) f, by the method that suits L."""

from functools import partial
from typing import Any, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from surfacefunpy import Pencil, Quasimatrix, SurfaceFun, SurfaceMesh, SurfaceOp

from ..core.problem import Problem
from ..core.shifts import Shifts
from ..slicing.enclosures import lowest
from .arguments import Data, Many, Options, Times, columns, require_finite_growth, tolerance
from .arnoldi import flow
from .checks import Risk, check, moved, risk_of_flow, rough_tol, roughest, sizes, some
from .modes import count_through, lowest_modes
from .series import cosine_series, summed
from .waves import schrodinger

_DIGITS = 33  # A mode that has shrunk by exp(-_DIGITS) is left out.
_RATIO = 30  # Of the times that share a series.
_SHIFT = 22  # σ t for the shortest series of exp(-t λ): about 35 terms.
_INSTANT = 1e-100  # Shorter times would overflow the shifts.
_LATE = 10  # After this many mean gaps of the spectrum, few modes are left.


@overload
def evolve(L: SurfaceOp, f: Data, t: float, **options: Unpack[Options]) -> SurfaceFun: ...
@overload
def evolve(L: SurfaceOp, f: Data, t: Many, **options: Unpack[Options]) -> Quasimatrix: ...
@overload
def evolve(L: SurfaceOp, f: Quasimatrix, t: float, **options: Unpack[Options]) -> Quasimatrix: ...
@overload
def evolve(L: SurfaceOp, f: Quasimatrix, t: Many, **options: Unpack[Options]) -> list[Quasimatrix]: ...
@overload
def evolve(L: SurfaceOp, f: Any, t: ArrayLike, **options: Unpack[Options]) -> Any: ...
def evolve(
    L: SurfaceOp, f: Any, t: ArrayLike, *, tol: float = 1e-10, progress: bool | None = None, executor: Any = None
) -> Any:
    """exp(-t L) f: the solution at time t of du/dt = -L u with u(0) = f.

    L is a diffusion such as `-laplacian(mesh)` with any terms of lower order, or `1j * H` for a self-adjoint H, which
    gives Schrödinger's equation. Several times give a quasimatrix with a column for each, or a list of quasimatrices
    if f is one. `tol` bounds the relative error in time for `1j * H`; a diffusion is always solved to about 1e-11.
    It warns if the mesh does not resolve the result.

    >>> import surfacefunpy as sf
    >>> mesh = sf.sphere()
    >>> x, y, z = sf.coordinates(mesh)
    >>> bool((evolve(-sf.laplacian(mesh), z, 0.5) - np.exp(-1) * z).norm() < 1e-10)
    True
    >>> bool((evolve(-1j * sf.laplacian(mesh), z, 0.5) - np.exp(-1j) * z).norm() < 1e-9)
    True
    """
    F, tol = columns(L, f), tolerance(tol)
    times, states = Times(t, reversible=_is_unitary(L)), list[Quasimatrix]()
    if len(times.distinct) and len(F):
        states, risks = exponential(L, F, times.distinct, tol, progress=progress, executor=executor)
        k, j = some(len(states)), roughest(L, F)
        when, data, results = times.distinct[k], F[j], [states[row][j] for row in k]
        if risks is None:
            risks = [risk for row in {0, len(k) - 1} if (risk := risk_of_flow(L, results[row], when[row]))]

        def again(mesh: SurfaceMesh) -> Quasimatrix:
            moves = exponential(L.on(mesh), moved(data, mesh), when, rough_tol(data), progress=False, executor=executor)
            return Quasimatrix(moves[0])

        scales = np.concatenate([sizes(data, U) for U in results])
        check("the solution", risks, [data], Quasimatrix(results), scales, again)
    return times.arranged(F, states, isinstance(f, Quasimatrix))


def _is_unitary(L: SurfaceOp) -> bool:
    return not L.is_self_adjoint and (-1j * L).is_self_adjoint


def exponential(
    L: SurfaceOp, F: Quasimatrix, times: np.ndarray, tol: float, **options: Any
) -> tuple[list[Quasimatrix], list[Risk] | None]:
    """The states at ascending times, unchecked, and their risks if the method shows those on its way."""
    if _is_unitary(L):
        return schrodinger(-1j * L, F, times, tol, **options)
    if (pencil := Problem(L).pencil) is not None:
        return _heat(L, F, times.clip(_INSTANT), pencil, options["progress"]), None
    with Shifts(L, L.mesh, **options) as shifts:
        return flow(L, F, times.clip(_INSTANT), shifts), None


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

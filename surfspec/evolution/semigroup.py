"""exp(-t L) f, by the trapezoidal rule on a hyperbola around the spectrum if L is self-adjoint."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surfacefunpy import Pencil, Quasimatrix, SurfaceOp

from ..core.resolvents import Resolvents
from ..eigensolvers.eigs import eigs
from .arnoldi import flow
from .enclosures import columns, lowest

_DIGITS = 33  # The rule's error is exp(-_DIGITS).
_INSTANT = 1e-100  # Shorter times would overflow the shifts.
_LATE = 10  # After this many mean gaps of the spectrum, few modes are left.


def evolve(L: SurfaceOp, f: Any, t: ArrayLike, *, progress: bool | None = None, executor: Any = None) -> Any:
    """exp(-t L) f: the solution at time t of du/dt = -L u with u(0) = f, for a self-adjoint or sectorial L.

    Several times give a quasimatrix with a column for each, or a list of quasimatrices if f is one.

    >>> import surfacefunpy as sf
    >>> mesh = sf.sphere()
    >>> x, y, z = sf.coordinates(mesh)
    >>> bool((evolve(-sf.laplacian(mesh), z, 0.5) - np.exp(-1) * z).norm() < 1e-10)
    True
    """
    F, given = columns(L, f), np.asarray(t)
    if given.dtype.kind not in "iuf" or given.ndim > 1 or not (np.isfinite(given) & (given >= 0)).all():
        raise ValueError(f"t must be a finite time of at least 0, or a list of them, not {t!r}.")
    times, states = np.unique(given[given > 0]).astype(float), {0.0: F}
    if len(times) and len(F):
        with Resolvents(L, method="galerkin", progress=progress, executor=executor) as resolvents:
            pencil = resolvents.family.pencil
            spans = times.clip(_INSTANT)
            found = flow(L, F, spans, resolvents) if pencil is None else _heat(L, F, spans, resolvents, pencil)
            states.update(zip(times.tolist(), found))
    results = [states.get(time, F) for time in given.ravel().tolist()]
    if isinstance(f, Quasimatrix):
        return results if given.ndim else results[0]
    return Quasimatrix([F[:0], *results]) if given.ndim else results[0][0]


def _heat(L: SurfaceOp, F: Quasimatrix, times: np.ndarray, resolvents: Resolvents, pencil: Pencil) -> list[Quasimatrix]:
    """The states for a self-adjoint L. Late ones are sums of modes, since their contour would graze the spectrum."""
    if pencil.sign <= 0:
        raise ValueError(
            "The eigenvalues of L are not bounded below, so exp(-t L) does not exist. The Laplacian is negative: "
            "for the heat equation use -laplacian(mesh)."
        )
    early, late = times[times * pencil.spacing <= _LATE], times[times * pencil.spacing > _LATE]
    bottom = lowest(pencil, accuracy := 0.5 / min(times[-1], _LATE / pencil.spacing))
    _require_finite(bottom, times[-1] if bottom + accuracy < 0 else 0)
    states = []
    if len(early):
        z, w = _hyperbola(bottom, early[0], early[-1])
        states = resolvents.sums(z, w * np.exp(-early[:, None] * z), F, keep=False)
    if len(late):
        modes = eigs(L, interval=(bottom, bottom + accuracy + _DIGITS / late[0]), progress=False)
        _require_finite(modes.values[0], late[-1])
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


def _require_finite(value: float, time: float) -> None:
    if -value * time > 650:
        raise OverflowError("exp(-t L) f grows past the largest floating-point number. Use a shorter time.")

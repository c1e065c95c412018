"""exp(-t L) f, by the trapezoidal rule on a hyperbola around the numerical range of L."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surfacefunpy import Pencil, Quasimatrix, SurfaceOp

from .eigenvalues import eigs
from .enclosures import Sector, columns, lowest, sectors
from .resolvents import Resolvents

_DIGITS = 33  # The rule's error is exp(-_DIGITS).
_GROWTH = 1.5  # One step lets the integrand grow by at most exp(2 _GROWTH).
_MOST_STEPS = 5000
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
            flow = _sectorial(L, F, times, resolvents) if pencil is None else _heat(L, F, times, resolvents, pencil)
            states.update(zip(times.tolist(), flow))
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
    states = _states(F, early, Sector(bottom, 0), resolvents) if len(early) else []
    if len(late):
        modes = eigs(L, interval=(bottom, bottom + accuracy + _DIGITS / late[0]), progress=False)
        _require_finite(modes.values[0], late[-1])
        C = modes.functions.H @ F
        states += [modes.functions @ (np.exp(-time * modes.values)[:, None] * C) for time in late]
    return states


def _sectorial(L: SurfaceOp, F: Quasimatrix, times: np.ndarray, resolvents: Resolvents) -> list[Quasimatrix]:
    """The states for any sectorial L. A vertex far left of 0 would cost digits, so time is then cut into steps."""
    choices, last = sectors(L, 0.5 / times[-1]), times[-1]
    sector = next(choices)
    while -sector.vertex.real * last > 30 * _GROWTH:
        if (wider := next(choices, sector)).vertex.real < sector.vertex.real / 3:
            break
        sector = wider
    if -sector.vertex.real * last <= 2 * _GROWTH:
        return _states(F, times, sector, resolvents)
    step = _GROWTH / -sector.vertex.real
    if last > _MOST_STEPS * step:
        raise ValueError(
            f"L is so far from self-adjoint, or so unstable, that t = {last:g} needs {last / step:,.0f} steps. "
            f"Evolve by at most {_MOST_STEPS * step:.3g} at a time."
        )
    taken = (times // step - 1).clip(0).astype(int)
    states = _states(F, times[taken == 0], sector, resolvents) if taken[0] == 0 else []
    z, w = hyperbola(sector, step, 2 * step)
    for k in range(taken[-1] + 1):
        spans = np.append(step, times[(taken == k) & (k > 0)] - k * step)
        _require_finite(-np.log(F.norm() or 1), 1.0)
        F, *reached = resolvents.sums(z, w * np.exp(-spans[:, None] * z), F)
        states += reached
    return states


def _states(F: Quasimatrix, times: np.ndarray, sector: Sector, resolvents: Resolvents) -> list[Quasimatrix]:
    times = times.clip(1e-30 * F.mesh.area) if times[-1] > 1e-25 * F.mesh.area else times
    z, w = hyperbola(sector, times[0], times[-1])
    return resolvents.sums(z, w * np.exp(-times[:, None] * z), F, keep=False)


def hyperbola(sector: Sector, first: float, last: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights with Σ w exp(-t z) / (z - λ) ≈ exp(-t λ), for λ in the sector and t from first to last.

    The curve is z = vertex - μ (1 + sin(iu - α)). Its parameters balance the errors of the step h in u, from the
    sector on one side and the growth of exp on the other, against that of ending the sum.
    """
    δ, ratio = sector.angle, max(last / first, 4)
    α = (np.pi / 2 - δ) * np.linspace(0.5, 1, 202)[1:-1]
    inner, outer = np.pi - 2 * α - 2 * δ, 4 * α - np.pi + 2 * δ
    length = np.arccosh((inner * ratio + outer) / (outer * np.sin(α)))
    rate = np.pi * inner / length
    # Rounding errors grow with the integrand at the tip of the curve.
    best = np.where(outer / inner * _DIGITS * (1 - np.sin(α)) < 4, rate, 0).argmax()
    n = int(np.ceil(_DIGITS / rate[best]))
    h = length[best] / n
    μ, angles = np.pi * outer[best] / (h * last), 1j * h * (np.arange(n + 1) + 0.5) - α[best]
    s, w = μ * (1 + np.sin(angles)), -μ * h * np.cos(angles) / (2 * np.pi)
    return sector.vertex - np.append(s, s.conj()), np.append(w, w.conj())


def _require_finite(value: float, time: float) -> None:
    if -value * time > 650:
        raise OverflowError("exp(-t L) f grows past the largest floating-point number. Use a shorter time.")

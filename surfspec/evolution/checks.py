"""What the judge of accuracy needs to know of a function of an operator, or of a run in time.

The mesh moves each eigenvalue a little, which time magnifies, and it may miss part of the data or of the result. If a
forecast of all that leaves a doubt, the call is made again on another mesh.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from surfacefunpy import Pencil, Quasimatrix, SurfaceMesh, SurfaceOp, identity
from surfacefunpy.runtime import held_warnings

from ..estimates.judge import MARGIN, Judge, warn_unresolved
from ..slicing.cuts import floor
from ..slicing.enclosures import real_part
from .distribution import constants, distribution, variation

_ROUGH_TOL = 3e-4  # Enough for a computation that only shows the mesh's error.
NOISE = 1e-7  # Of the data. No smaller result is asked for digits of its own.
_TRUST = 0.15  # A forecast below this part of the bearable error is not followed up.
_UNSEEN = 0.5  # A mesh that misses this part of the data may have no trace of them.
_LEVELLED = 0.1  # Of its first variation: what a state that has levelled off to a constant is measured against.
_ON_A_CONSTANT = 0.3  # The modes of a state that varies by a smaller share of its norm are those of that variation.
_SAMPLE = 6  # So many times, and so many columns, are checked.
_SOLVES = 40  # About as many as a call takes.
_SINGULAR = 0.3  # At a corner, the relative error of a low degree may be this times the root of that of a smooth mode.


class Risk(NamedTuple):
    """The modes of L up to `level` matter, and an error δ in their eigenvalues changes the result by `harm(δ)`.

    `gap` is the mean distance between eigenvalues, and the harm is relative.
    """

    L: SurfaceOp
    level: complex
    gap: float
    harm: Callable[[float], float]
    solves: int = _SOLVES
    lost: float = 0.0  # An error that is beyond doubt, and needs no other mesh to show it.


def risk_of_flow(L: SurfaceOp, U: Quasimatrix, span: float) -> Risk | None:
    """The risk to states U of u' = -L u that are followed for the time `span`; None if L has no second derivatives."""
    parts = {phase: pencil for phase in ((1,) if L.is_real else (1, 1j, -1j)) if (pencil := _hermitian(L / phase))}
    if not parts or not len(U := U[U.norms() > 0]):
        return None
    phase = max(parts, key=lambda phase: parts[phase].spacing)
    pencil, A = parts[phase], L if phase == 1 else L / phase
    U = varying(U)
    means, deviations = moments(A, U)
    level = (means + 2 * deviations)[(means.real + 2 * deviations).argmax()]
    if span * (abs(level) + pencil.spacing) < NOISE**2:  # L only holds a boundary condition.
        return None
    if not (U - constants(U)).norm() > NOISE * U.norm() and deviations.max() < NOISE * pencil.spacing:
        span = 0  # Every mesh has the eigenvalue of a constant right.
    if phase != 1:  # Nothing then damps a faint, fast wave, which the moments would hide.
        level += distribution(pencil.inverse, pencil, U, floor(pencil).shift).top() - level.real
    return Risk(A, level if level.imag and not A.is_self_adjoint else level.real, pencil.spacing, lambda δ: span * δ)


def _hermitian(L: SurfaceOp) -> Pencil | None:
    try:
        return real_part(L, 0)
    except ValueError:  # A complex Robin condition has no Hermitian part of its own kind, and matters little here.
        return real_part(L.with_bc("neumann"), 0)


def moments(L: SurfaceOp, U: Quasimatrix) -> tuple[np.ndarray, np.ndarray]:
    """The mean eigenvalue in each column, and the deviation from it."""
    U = U / U.norms().clip(np.finfo(float).tiny)
    with held_warnings():  # Noise in a high derivative only raises the deviation.
        V = L @ U
    means = np.array([u.inner(v) for u, v in zip(U, V)])
    return means, (V - U * means).norms()


def rough_tol(data: Quasimatrix) -> float:
    """A tolerance, relative to the norms of the data, that is enough to show the mesh's error."""
    return _ROUGH_TOL * float(variation(data).min())


def some(count: int) -> np.ndarray:
    """A few of the positions below `count`, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, _SAMPLE).round().astype(int))


def roughest(L: SurfaceOp, *Fs: Quasimatrix) -> np.ndarray:
    """The positions of a few columns, among them those that ask most of the mesh."""
    if len(Fs[0]) <= _SAMPLE:
        return np.arange(len(Fs[0]))
    demands = [abs(means) + deviations for means, deviations in (moments(L, F) for F in Fs)]
    return np.sort(np.sum(demands, axis=0).argsort()[-_SAMPLE:])


def varying(U: Quasimatrix) -> Quasimatrix:
    """The columns, without their means where those are most of them."""
    return U - constants(U) * (variation(U) < _ON_A_CONSTANT)


def sizes(start: Quasimatrix, U: Quasimatrix, least: np.ndarray | float = 0) -> np.ndarray:
    """What errors in U are relative to: its norms, without a large constant that it has from `start`; or `least`."""
    changes = np.maximum((U - constants(start)).norms(), _LEVELLED * (start - constants(start)).norms())
    return np.maximum(np.minimum(U.norms(), changes), np.maximum(least, NOISE * start.norms())).clip(
        np.finfo(float).tiny
    )


def moved(F: Quasimatrix, mesh: SurfaceMesh) -> Quasimatrix:
    """The data on another mesh. Those from a random formula are the values that it gave."""
    first = F.on(mesh)
    return first if np.array_equal(first.stored, F.on(mesh).stored) else _values(F).on(mesh)


def _values(F: Quasimatrix) -> Quasimatrix:
    return Quasimatrix.wrap(F.space, F.stored)


def check(
    what: str,
    risks: Sequence[Risk],
    data: Sequence[Quasimatrix],
    results: Quasimatrix,
    scales: np.ndarray,
    again: Callable[[SurfaceMesh], Quasimatrix],
    roughness: float | None = None,
) -> None:
    """Warn unless the mesh resolves the results, relative to their `scales`. `again` computes them on another mesh.

    `roughness` is the greatest that was seen on the way, if the results do not show it.
    """
    shifted = [risk.L - risk.level * identity(risk.L) for risk in risks]
    judge = Judge(*shifted, *data, columns=max((risk.solves for risk in risks), default=_SOLVES))
    trusted = _TRUST * judge.bearable
    if (lost := max((risk.lost for risk in risks), default=0)) > judge.bearable:
        return warn_unresolved(what, min(lost, 1))

    def differences(mesh: SurfaceMesh) -> np.ndarray:
        try:
            other = again(mesh)
        except OverflowError:
            return np.ones(1)
        gaps = (other - _values(results).on(mesh)).norms()
        return gaps / np.maximum(scales, gaps)

    with held_warnings():
        if roughness is None:
            heights = np.maximum(scales / np.sqrt(results.mesh.area), scales * _peakedness(results))
            roughness = max([judge.roughness(u) for u in results] / heights)
        judges = [judge] if len(risks) == 1 else [Judge(A) for A in shifted]
        harm = max((_harm(*pair) for pair in zip(risks, judges)), default=0)
        formulas = [F for F in data if F.has_formula]
        probe = judge.probe() if formulas else None
        # Data that the nodes miss may be missed by those of a richer space too, but not by the probe's.
        missed = 0.0 if probe is None else max(_missed(F, probe) for F in formulas)
        error = 0.0
        if harm + roughness + missed > trusted:
            error = np.max(judge.error(differences, judge.bearable * (missed < trusted)))
        if probe is not None and missed > _UNSEEN and error <= judge.bearable:
            with suppress(MemoryError):
                error = MARGIN * differences(probe).max()
    if not error <= judge.bearable:
        warn_unresolved(what, float(np.minimum(error, 1)))


def _peakedness(U: Quasimatrix) -> np.ndarray:
    """The greatest deviation of each column from its mean, over the norm of that deviation."""
    V = U - constants(U)
    return abs(V.stored).reshape(len(V), -1).max(axis=1) / V.norms().clip(np.finfo(float).tiny)


def _harm(risk: Risk, judge: Judge) -> float:
    """The forecast for the harm that the mesh's errors in the eigenvalues do."""
    if judge.is_doubtful or (reach := judge.outlook.reach) >= judge.outlook.most_gaps:
        return np.inf
    if judge.mesh.space.degree < 4 and not judge.mesh.is_closed:
        reach = max(reach, _SINGULAR * np.sqrt(reach * (1 + judge.outlook.modes)))
    return risk.harm(reach * risk.gap)


def _missed(data: Quasimatrix, probe: SurfaceMesh) -> float:
    """The part of the data that the probe sees and their own mesh does not."""
    seen = moved(data, probe)
    spread = np.maximum((seen - constants(seen)).norms(), NOISE * seen.norms()).clip(np.finfo(float).tiny)
    return float(((seen - _values(data).on(probe)).norms() / spread).max())

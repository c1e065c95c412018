"""Regions that hold the numerical range of a discretized operator, found by counting eigenvalues."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from surfacefunpy import Pencil, Quasimatrix, Robin, SurfaceFun, SurfaceOp

from ..core.ritz import probes
from ..slicing.cuts import floor

_ANGLES = 0.8, 1.17, 1.37, 1.47, 1.52


class Sector(NamedTuple):
    """The z with abs(arg(z - vertex)) ≤ angle."""

    vertex: complex
    angle: float


def columns(L: Any, f: Any) -> Quasimatrix:
    """f as a quasimatrix, after the checks that every function of an operator needs."""
    if not isinstance(L, SurfaceOp):
        raise TypeError(f"L must be a SurfaceOp, such as -laplacian(mesh), not {type(L).__name__}.")
    if L.bc == "unbounded":
        raise ValueError("An unbounded surface has a continuous spectrum, which this cannot enclose. Use measure.")
    F = Quasimatrix(f if isinstance(f, SurfaceFun | Quasimatrix) else SurfaceFun(L.mesh, f))
    if not np.isfinite(F.values).all():
        raise ValueError("f is NaN or infinite somewhere. It must be finite everywhere.")
    L @ F[:0]  # Refuses another mesh.
    return F


def lowest(pencil: Pencil, accuracy: float) -> float:
    """A number below the lowest eigenvalue, by at most `accuracy`."""
    low, step = floor(pencil).shift, max(accuracy, 0.61 * pencil.spacing)
    while not pencil.shifted(low + step).below:
        low, step = low + step, 2 * step
    while step > max(accuracy, 1e-9 * (pencil.spacing + abs(low))):
        step /= 2
        low += step * (not pencil.shifted(low + step).below)
    return low


def highest(pencil: Pencil) -> float:
    """A number above every eigenvalue of the discrete problem."""
    top = 4.1 * pencil.spacing * pencil.size
    while pencil.shifted(top).below < pencil.size:
        top *= 2
    return top


def real_part(L: SurfaceOp, turn: float) -> Pencil | None:
    """The Hermitian part of exp(i turn) L, if its eigenvalues are bounded below however fine the mesh."""
    phase, bc = np.exp(1j * turn), L.bc
    turned = (phase / 2 * L).with_bc("neumann")
    if isinstance(bc, Robin) and not np.isrealobj(getattr(bc.alpha, "values", bc.alpha)):
        bc = Robin(np.real(phase * bc.alpha) / phase.real)
    H = (turned + turned.H).with_bc(bc or "neumann")
    if isinstance(bc, Robin):
        F = Quasimatrix([SurfaceFun(L.mesh, 1), 1e-3 / L.mesh.order * probes(L.mesh, 2, np.random.default_rng(0))])
        M = phase * (F.H @ L @ F)
        if not np.allclose(F.H @ H @ F, (M + M.conj().T) / 2, 0, 1e-9 * abs(M).max()):
            raise ValueError("A complex Robin condition cannot be enclosed together with a complex diffusivity.")
    try:
        pencil = Pencil(H)
    except ValueError:  # No second derivatives are left.
        return None
    return pencil if pencil.sign > 0 else None


def sectors(L: SurfaceOp, accuracy: float) -> Iterator[Sector]:
    """Ever wider sectors that hold u* L u for all u of norm 1, with vertices within `accuracy` of the best."""
    found = False
    for angle in _ANGLES:
        turn = np.pi / 2 - angle
        sides = [real_part(L, sign * turn) for sign in ((1,) if L.is_real else (1, -1))]
        if bounds := [lowest(side, accuracy * np.cos(turn)) for side in sides if side and all(sides)]:
            upper, lower, found = bounds[0], bounds[-1], True
            yield Sector(complex((upper + lower) / np.cos(turn), (lower - upper) / np.sin(turn)) / 2, angle)
    if not found:
        raise ValueError(
            "L is not sectorial: its leading part must be a diffusion, as in -laplacian(mesh), times a number at most "
            "87° from the positive axis. For exp(-i t H) with a self-adjoint H, use "
            "apply_function(lambda x: np.exp(-1j * t * x), H, f)."
        )

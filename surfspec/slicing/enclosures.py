"""Regions that hold the numerical range of a discretized operator, found by counting eigenvalues.

Every count comes from `cut_near`, which moves its shift where rounding errors would grow enough to spoil it.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from surfacefunpy import Mixed, Pencil, Quasimatrix, Robin, SurfaceOp

from ..core.ritz import probes
from .cuts import floor
from .windows import cut_near

_ANGLES = 0.8, 1.17, 1.37, 1.47, 1.52
_FINEST = 1e-9  # Counts cannot tell shifts apart that are relatively nearer than this.


class Sector(NamedTuple):
    """The z with abs(arg(z - vertex)) ≤ angle."""

    vertex: complex
    angle: float


def lowest(pencil: Pencil, accuracy: float) -> float:
    """A number that no eigenvalue is below, and that is short of the lowest by at most `accuracy`."""
    if pencil.lower_bound == 0 and pencil.nullity:
        return 0.0
    low, step = floor(pencil).shift, max(accuracy, 0.61 * pencil.spacing)
    while not (cut := cut_near(pencil, low + step, step / 8)).below:
        low, step = cut.shift, 2 * step
    high = cut.shift
    while high - low > max(accuracy, _FINEST * (pencil.spacing + abs(low))):
        cut = cut_near(pencil, (low + high) / 2, (high - low) / 4)
        low, high = (low, cut.shift) if cut.below else (cut.shift, high)
    return low


def highest(pencil: Pencil) -> float:
    """A number above every eigenvalue of the discrete problem."""
    top = 4.1 * pencil.spacing * pencil.size
    while (cut := cut_near(pencil, top, top / 8)).below < pencil.size:
        top *= 2
    return cut.shift


def hermitian_part(L: SurfaceOp, turn: float) -> SurfaceOp:
    """The H with u* H u = Re(exp(i turn) u* L u)."""
    phase, bc = np.exp(1j * turn), L.bc or "neumann"

    def is_complex(kind: str | Robin) -> bool:
        return isinstance(kind, Robin) and not np.isrealobj(getattr(kind.alpha, "stored", kind.alpha))

    def real(kind: Any) -> Any:
        if isinstance(kind, tuple):  # One for each field.
            return tuple(own.map(real) if isinstance(own, Mixed) else real(own) for own in kind)
        return Robin(np.real(phase * kind.alpha) / phase.real) if is_complex(kind) else kind

    turned = (phase / 2 * L).with_bc("neumann")
    H = (turned + turned.H).with_bc(bc.map(real) if isinstance(bc, Mixed) else real(bc))
    if any(isinstance(kind, Robin) for kind in (bc.kinds if isinstance(bc, Mixed) else [bc])):
        F = Quasimatrix(
            [
                L.operand([1] * L.space.fields if L.space.axes else 1),
                1e-3 / L.mesh.order * probes(L, 2, np.random.default_rng(0)),
            ]
        )
        M = phase * (F.H @ L @ F)
        if not np.allclose(F.H @ H @ F, (M + M.conj().T) / 2, 0, 1e-9 * abs(M).max()):
            raise ValueError("A complex Robin condition cannot be enclosed together with a complex diffusivity.")
    return H


def real_part(L: SurfaceOp, turn: float, B: SurfaceOp | None = None) -> Pencil | None:
    """The pencil of B and the Hermitian part of exp(i turn) L, if its eigenvalues are bounded below on every mesh."""
    H = hermitian_part(L, turn)
    try:
        pencil = Pencil(H, B and B.with_bc(H.bc or "neumann"))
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
            "87° from the positive axis, and any periodic phase must have size 1. evolve also takes 1j * H for a "
            "self-adjoint H. For 1j * H with an absorbing potential or boundary, use simulate(L, lambda t, u: 0, f, t)."
        )

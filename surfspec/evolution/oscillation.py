"""g(t, L) f for many times t, where L is self-adjoint and g oscillates without dying away.

No contour passes around such a g, and no short rational function fits it on the whole spectrum of a mesh. But a smooth
f lies, to within the tolerance, below some eigenvalue `top`, and g need only be right up to there. That takes either
the modes below `top`, or a Chebyshev series in one resolvent. The first costs the same at any time, and the cost of the
second grows with the time, so the cheaper is chosen. In both, the part of f above `top` moves as if its eigenvalue were
about `top`, which keeps the norm exactly.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.special import erfc

from surfacefunpy import Pencil, Quasimatrix, SurfaceOp
from surfacefunpy.runtime import available_memory, warn

from .checks import Risk
from .distribution import UNRESOLVED, distribution, mesh_errors
from .modes import count_through, lowest_modes
from .series import by_result, cosine_series, summed
from .solving import projected, resolvent

# Work is counted in solves with one column.
_SOLVES_A_MODE = 3
_SMALL_WORK = 2e7  # Solves times unknowns that take a few seconds. So much is spent even on what the mesh gets wrong.
_MOST_SOLVES = 100_000
_LOST = 10  # Radians of phase that the mesh gets wrong in a wave that is not worth following.
_LIVES = 35  # After so many of its lives, a damped wave is below rounding.
_POLISHED = 128  # So many modes cost little to polish.
_BEND_TERMS = 30  # Times the square root of a series' other terms: those that levelling off adds.
_SLOWEST = 0.01  # In gaps. The frequency at the very bottom is infinitely sensitive, but mostly that of a constant.
_EDGE = 5.7  # erfc of this is below rounding.


class Motion(NamedTuple):
    """u(t) = Σ g(t, λ)[j] F[j] in an eigenspace. `g` maps arrays of t and λ to an array with a first axis for j.

    `frequency` is the rate at which the phase turns at an eigenvalue λ, for λ above the spectrum's `bottom`.
    `life` is the time in which damping shrinks a wave by the factor e.
    """

    g: Callable[[np.ndarray, np.ndarray], np.ndarray]
    frequency: Callable[[np.ndarray], np.ndarray]
    bottom: float
    life: float = np.inf


def oscillate(
    L: SurfaceOp, pencil: Pencil, motion: Motion, Fs: list[Quasimatrix], times: np.ndarray, tol: float, **options: Any
) -> tuple[list[Quasimatrix], list[Risk]]:
    """The states at the times, to `tol` times the size of the data, and what the mesh may do to them."""
    F, span, parts = projected(L, Quasimatrix(Fs), 1 / pencil.spacing), float(abs(times).max()), len(Fs)
    if not F.norm():
        return [0 * Fs[0]] * len(times), []
    spread = distribution(partial(resolvent, L), pencil, F, motion.bottom)
    tops = np.append(spread.nodes, spread.nodes[-1]).clip(motion.bottom) + pencil.spacing
    tails = np.append(spread.tails, 0)  # The last stands for the whole of f, which the last node may fall short of.
    errors = mesh_errors(pencil, spread.nodes)
    detuned = motion.frequency(spread.nodes + errors) - motion.frequency(spread.nodes)
    slips = min(span, motion.life) * detuned

    def turns(top: float) -> float:
        """How fast the phase turns with the angle of a series that reaches `top`."""
        length = top - motion.bottom
        return 20 * min(span, _LIVES * motion.life) * float(np.ptp(motion.frequency(top + length * np.array([0, 0.1]))))

    def series_work(top: float) -> float:
        columns = len(F) * (1 if F.is_real else 2)  # Columns that are solved for together cost less each.
        return (turns(top) + _BEND_TERMS * np.sqrt(turns(top) + 40)) * np.sqrt(columns)

    def work(top: float) -> float:
        modes = min((top - motion.bottom) / pencil.spacing, pencil.size)
        fits = 64 * modes * L.space.size < available_memory()
        return min(series_work(top), _SOLVES_A_MODE * modes if fits else np.inf)

    works = np.array([work(top) for top in tops])
    if works[wanted := (tails > tol / 2).sum()] * pencil.size > _SMALL_WORK:
        wanted = min(wanted, (np.maximum.accumulate(slips) < _LOST).sum())
    chosen = min(wanted, max((works <= _MOST_SOLVES).sum() - 1, 0))
    if chosen < wanted:
        warn(
            f"The result may be off by {min(2 * tails[chosen], 2):.1e} of the data's size, above tol = {tol:g}: "
            f"following its finest waves for so long would take {works[wanted]:.1e} solves. "
            "Use a shorter time, smoother data or a larger tol."
        )

    def harm(δ: float) -> float:
        λ = spread.nodes.clip(motion.bottom + _SLOWEST * pencil.spacing)
        return min(span, motion.life) * spread.norm(motion.frequency(λ + δ) - motion.frequency(λ)) / spread.varied

    # Modes that belong to the mesh more than to the surface, and last long enough to lose their phase.
    lost = (errors > UNRESOLVED * (spread.nodes - motion.bottom + pencil.spacing)) & (slips > _LOST)
    share = spread.norm(lost) / np.sqrt(spread.weights.sum()) * np.exp(-abs(times).min() / motion.life)
    top, risks = tops[chosen], [Risk(L, spread.top(), pencil.spacing, harm, int(works[chosen]) + 1, share)]
    if works[chosen] < series_work(top):
        return _by_modes(L, pencil, motion, F, parts, times, top, **options), risks
    σ = top - motion.bottom
    return summed(_coefficients(motion, times, σ, turns(top)), L, motion.bottom, σ, F, options["progress"]), risks


def _by_modes(
    L: SurfaceOp,
    pencil: Pencil,
    motion: Motion,
    F: Quasimatrix,
    parts: int,
    times: np.ndarray,
    top: float,
    **options: Any,
) -> list[Quasimatrix]:
    modes = lowest_modes(L, pencil, count_through(pencil, top), **options)
    U = modes.functions
    # Rayleigh-Ritz takes the modes that hold most of the data from ten digits to rounding, and the energy with them.
    light, heavy = map(np.sort, np.split(abs(U.H @ F).sum(axis=1).argsort(), [max(len(U) - _POLISHED, 0)]))
    V = U[heavy]
    U = Quasimatrix([U[light], V @ eigh(V.H @ L @ V, V.H @ V)[1]])
    C, rest = np.zeros((len(U), len(F))), F
    for _ in range(2):
        C = C + (c := U.H @ rest)
        rest = rest - U @ c
    g = motion.g(times[:, None], np.append(modes.values[np.append(light, heavy)], top))
    U, width = Quasimatrix([U, rest]), len(F) // parts
    results = []
    for j in range(width):
        weights = np.zeros((len(U), g.shape[1]), np.result_type(g, C))
        weights[: len(C)] = np.einsum("jtk,kj->kt", g[..., :-1], C[:, j::width])
        weights[len(C) + j :: width] = g[..., -1]
        results.append(U @ weights)
    return by_result(results)


def _coefficients(motion: Motion, times: np.ndarray, σ: float, turns: float) -> np.ndarray:
    """The series of g, for a λ that levels off past bottom + σ, which is at the angle π / 2.

    A wide bend lets the phase turn faster before it stops, and a narrow one takes terms of its own.
    """
    bend = min(0.08, 1 / np.sqrt(turns + 1))
    middle = np.pi / 2 + _EDGE * bend

    def levelled(ψ: np.ndarray) -> np.ndarray:
        kept = erfc((ψ - middle) / bend) / 2
        heights = kept * np.tan(ψ / 2) ** 2 + (1 - kept) * np.tan(middle / 2) ** 2
        return motion.g(times[:, None], motion.bottom + σ * heights)

    return cosine_series(levelled, int(2 * turns + 24 / bend))

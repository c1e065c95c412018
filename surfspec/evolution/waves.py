"""Schrödinger's equation and the wave equation, as functions of a self-adjoint operator."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surfacefunpy import Pencil, Quasimatrix, SurfaceOp

from ..slicing.enclosures import lowest
from .arguments import Times, columns, require_finite_growth, tolerance
from .oscillation import Motion, oscillate


def schrodinger(H: SurfaceOp, F: Quasimatrix, times: np.ndarray, tol: float, **options: Any) -> list[Quasimatrix]:
    """exp(-i t H) F at each time."""
    if (pencil := Pencil(H)).sign < 0:
        return schrodinger(-H, F, -times, tol, **options)
    if not pencil.sign:
        raise ValueError("In 1j * H, the leading part of H must be a diffusion of one sign, as in -laplacian(mesh).")
    bottom = lowest(pencil, pencil.spacing)
    motion = Motion(lambda t, λ: np.exp(-1j * t * (λ - bottom))[None], lambda λ: λ - bottom, bottom)
    states = oscillate(H, pencil, motion, [F], times, tol, **options)
    return [np.exp(-1j * time * bottom) * state for time, state in zip(times, states)]


def wave(
    L: SurfaceOp,
    f: Any,
    g: Any,
    t: ArrayLike,
    *,
    damping: float = 0,
    velocity: bool = False,
    tol: float = 1e-10,
    progress: bool | None = None,
    executor: Any = None,
) -> Any:
    """The solution of u_tt + damping u_t + L u = 0, with u = f and u_t = g at time 0, for a self-adjoint L.

    One time gives a function, and a list of times a quasimatrix with a column for each. With `velocity=True` the
    result is the pair of u and u_t. `tol` bounds the error in time, relative to the size of f and g.

    >>> import surfacefunpy as sf
    >>> mesh = sf.sphere()
    >>> x, y, z = sf.coordinates(mesh)
    >>> bool((wave(-sf.laplacian(mesh), z, 0, 3) - np.cos(3 * np.sqrt(2)) * z).norm() < 1e-9)
    True
    """
    F, G, tol = columns(L, f), columns(L, g, "g"), tolerance(tol)
    if not isinstance(damping, Real) or not 0 <= float(damping) < np.inf:
        raise ValueError(
            f"damping must be a number of at least 0, not {damping!r}. "
            "For one that varies over the surface, give simulate the system of u and u_t."
        )
    if len(F) != len(G) and 1 not in (len(F), len(G)):
        raise ValueError(f"f has {len(F)} columns and g has {len(G)}. They need as many, or one of them just one.")
    F, G, times = F + 0 * G, G + 0 * F, Times(t, reversible=not damping)
    if not L.is_self_adjoint or (pencil := Pencil(L)).sign <= 0:
        raise ValueError(
            "The wave equation needs a self-adjoint L whose eigenvalues rise to +∞, such as -laplacian(mesh). "
            "The Laplacian itself is negative. For a speed c that varies, use -diffusion(mesh, c**2)."
        )
    states, width = [], len(F)
    if len(times.distinct) and width:
        span, decay = abs(times.distinct).max(), damping / 2
        # Below zero the solution grows, so the series must not reach far below the spectrum.
        bottom = 0.0 if pencil.lower_bound == 0 else lowest(pencil, min(pencil.spacing, max(span, 1e-150) ** -2))
        require_finite_growth(span * (np.sqrt(max(decay**2 - bottom, 0)) - decay))
        data = [F, G] if G.norm() else [F]

        def matrix(t: np.ndarray, λ: np.ndarray) -> np.ndarray:
            even, odd = _oscillator(t, λ, decay)
            rows = [[even + decay * odd, odd], [-λ * odd, even - decay * odd]][: 1 + velocity]
            return np.concatenate(rows, axis=1)[: len(data)]

        motion = Motion(matrix, lambda λ: np.sqrt(np.maximum(λ - bottom, 0)), bottom, 1 / decay if decay else np.inf)
        states = oscillate(L, pencil, motion, data, times.distinct, tol, progress=progress, executor=executor)
    several = isinstance(f, Quasimatrix) or isinstance(g, Quasimatrix)
    u = times.arranged(F, states[: len(times.distinct)], several)
    return (u, times.arranged(G, states[len(times.distinct) :], several)) if velocity else u


def _oscillator(t: np.ndarray, λ: np.ndarray, decay: float) -> tuple[np.ndarray, np.ndarray]:
    """exp(-decay t) times cos ωt and times sin ωt / ω, where ω² = λ - decay² has either sign."""
    ω, swings = np.sqrt(abs(λ - decay**2)), λ >= decay**2
    with np.errstate(all="ignore"):  # Each of the two forms is computed where only the other holds.
        fading, slow, gap = np.exp(-decay * t), np.exp(-abs(t) * λ / (decay + ω)), np.expm1(-2 * ω * abs(t))
        even = np.where(swings, fading * np.cos(ω * t), slow * (1 + gap / 2))
        odd = np.where(swings, fading * t * np.sinc(ω * t / np.pi), -np.sign(t) * slow * gap / (2 * ω))
    return even, odd

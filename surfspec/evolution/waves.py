"""Schrödinger's equation and the wave equation, as functions of a self-adjoint operator."""

from functools import partial
from numbers import Real
from typing import Any, Literal, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from surfacefunpy import Pencil, Quasimatrix, SurfaceFun, SurfaceMesh, SurfaceOp

from ..slicing.enclosures import lowest
from .arguments import Data, Many, Options, Times, columns, require_finite_growth, tolerance
from .checks import Risk, check, moments, moved, rough_tol, roughest, sizes, some, varying
from .oscillation import Motion, oscillate


def schrodinger(
    H: SurfaceOp, F: Quasimatrix, times: np.ndarray, tol: float, **options: Any
) -> tuple[list[Quasimatrix], list[Risk]]:
    """exp(-i t H) F at each time, and what the mesh may do to it."""
    if (pencil := Pencil(H)).sign < 0:
        return schrodinger(-H, F, -times, tol, **options)
    if not pencil.sign:
        raise ValueError("In 1j * H, the leading part of H must be a diffusion of one sign, as in -laplacian(mesh).")
    bottom = lowest(pencil, pencil.spacing)
    motion = Motion(lambda t, λ: np.exp(-1j * t * (λ - bottom))[None], lambda λ: λ - bottom, bottom)
    states, risks = oscillate(H, pencil, motion, [F], times, tol, **options)
    return [np.exp(-1j * time * bottom) * state for time, state in zip(times, states)], risks


class _Options(Options, total=False):
    damping: float


@overload
def wave(
    L: SurfaceOp, f: Data, g: Data, t: float, *, velocity: Literal[False] = ..., **options: Unpack[_Options]
) -> SurfaceFun: ...
@overload
def wave(
    L: SurfaceOp, f: Data, g: Data, t: float, *, velocity: Literal[True], **options: Unpack[_Options]
) -> tuple[SurfaceFun, SurfaceFun]: ...
@overload
def wave(
    L: SurfaceOp, f: Data, g: Data, t: Many, *, velocity: Literal[False] = ..., **options: Unpack[_Options]
) -> Quasimatrix: ...
@overload
def wave(
    L: SurfaceOp, f: Data, g: Data, t: Many, *, velocity: Literal[True], **options: Unpack[_Options]
) -> tuple[Quasimatrix, Quasimatrix]: ...
@overload
def wave(
    L: SurfaceOp,
    f: Quasimatrix | Data,
    g: Quasimatrix | Data,
    t: float,
    *,
    velocity: Literal[False] = ...,
    **options: Unpack[_Options],
) -> Quasimatrix: ...
@overload
def wave(
    L: SurfaceOp,
    f: Quasimatrix | Data,
    g: Quasimatrix | Data,
    t: float,
    *,
    velocity: Literal[True],
    **options: Unpack[_Options],
) -> tuple[Quasimatrix, Quasimatrix]: ...
@overload
def wave(
    L: SurfaceOp,
    f: Quasimatrix | Data,
    g: Quasimatrix | Data,
    t: Many,
    *,
    velocity: Literal[False] = ...,
    **options: Unpack[_Options],
) -> list[Quasimatrix]: ...
@overload
def wave(
    L: SurfaceOp,
    f: Quasimatrix | Data,
    g: Quasimatrix | Data,
    t: Many,
    *,
    velocity: Literal[True],
    **options: Unpack[_Options],
) -> tuple[list[Quasimatrix], list[Quasimatrix]]: ...
@overload
def wave(L: SurfaceOp, f: Any, g: Any, t: ArrayLike, *, velocity: bool = ..., **options: Unpack[_Options]) -> Any: ...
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
    result is the pair of u and u_t. `tol` bounds the error in time, relative to the size of f and g. It warns
    if the mesh does not resolve the result.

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
    if not L.is_self_adjoint or Pencil(L).sign <= 0:
        raise ValueError(
            "The wave equation needs a self-adjoint L whose eigenvalues rise to +∞, such as -laplacian(mesh). "
            "The Laplacian itself is negative. For a speed c that varies, use -diffusion(mesh, c**2)."
        )
    states: list[Quasimatrix] = []
    if len(times.distinct) and len(F):
        motion = partial(_waves, decay=damping / 2, velocity=velocity, executor=executor)
        states, risks = motion(L, F, G, times.distinct, tol, progress=progress)
        k, j, count = some(len(times.distinct)), roughest(L, F, G), len(times.distinct)
        when, data, rows = times.distinct[k], (F[j], G[j]), np.r_[k, k + count][: len(k) * (1 + velocity)]

        def again(mesh: SurfaceMesh) -> Quasimatrix:
            f, g = (moved(D, mesh) for D in data)
            return Quasimatrix(motion(L.on(mesh), f, g, when, rough_tol(Quasimatrix(data)), progress=False)[0])

        least = _amplitudes(L, varying(F[j]), varying(G[j]), when, damping / 2)
        scales = [sizes(data[row // count], states[row][j], size) for row, size in zip(rows, least)]
        results = Quasimatrix([states[row][j] for row in rows])
        check("the waves", risks, data, results, np.concatenate(scales), again)
    several = isinstance(f, Quasimatrix) or isinstance(g, Quasimatrix)
    u = times.arranged(F, states[: len(times.distinct)], several)
    return (u, times.arranged(G, states[len(times.distinct) :], several)) if velocity else u


def _waves(
    L: SurfaceOp,
    F: Quasimatrix,
    G: Quasimatrix,
    times: np.ndarray,
    tol: float,
    decay: float,
    velocity: bool,
    **options: Any,
) -> tuple[list[Quasimatrix], list[Risk]]:
    """The states at the times and then, if asked for, the velocities; and what the mesh may do to them."""
    span, pencil = abs(times).max(), Pencil(L)
    # Below zero the solution grows, so the series must not reach far below the spectrum.
    bottom = 0.0 if pencil.lower_bound == 0 else lowest(pencil, min(pencil.spacing, max(span, 1e-150) ** -2))
    require_finite_growth(span * (np.sqrt(max(decay**2 - bottom, 0)) - decay))
    data = [F, G] if G.norm() else [F]

    def matrix(t: np.ndarray, λ: np.ndarray) -> np.ndarray:
        even, odd = _oscillator(t, λ, decay)
        rows = [[even + decay * odd, odd], [-λ * odd, even - decay * odd]][: 1 + velocity]
        return np.concatenate(rows, axis=1)[: len(data)]

    motion = Motion(matrix, lambda λ: np.sqrt(np.maximum(λ - bottom, 0)), bottom, 1 / decay if decay else np.inf)
    states, risks = oscillate(L, pencil, motion, data, times, tol, **options)
    return states if risks else states * (1 + velocity), risks


def _amplitudes(L: SurfaceOp, F: Quasimatrix, G: Quasimatrix, times: np.ndarray, decay: float) -> np.ndarray:
    """The sizes (2 times, columns) between which u, and then u_t, swing. A wave that passes through zero keeps them."""
    t, f, g = abs(times)[:, None], F.norms(), G.norms()
    rate, slow = (np.sqrt(abs(moments(L, D)[0])) for D in (F, G))
    u, v = np.maximum(f, g * t / np.maximum(slow * t, 1)), np.maximum(g, f * rate * np.minimum(rate * t, 1))
    return np.concatenate(np.exp(-decay * t) * [u, v])


def _oscillator(t: np.ndarray, λ: np.ndarray, decay: float) -> tuple[np.ndarray, np.ndarray]:
    """exp(-decay t) times cos ωt and times sin ωt / ω, where ω² = λ - decay² has either sign."""
    ω, swings = np.sqrt(abs(λ - decay**2)), λ >= decay**2
    with np.errstate(all="ignore"):  # Each of the two forms is computed where only the other holds.
        fading, slow, gap = np.exp(-decay * t), np.exp(-abs(t) * λ / (decay + ω)), np.expm1(-2 * ω * abs(t))
        even = np.where(swings, fading * np.cos(ω * t), slow * (1 + gap / 2))
        odd = np.where(swings, fading * t * np.sinc(ω * t / np.pi), -np.sign(t) * slow * gap / (2 * ω))
    return even, odd

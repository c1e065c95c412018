"""The fields of `simulate`: their operators and boundary conditions, and the function N of them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from numbers import Number
from typing import Any

import numpy as np

from surfacefunpy import (
    Fields,
    Mixed,
    Quasimatrix,
    Robin,
    SurfaceFun,
    SurfaceMesh,
    SurfaceOp,
    coordinates,
    identity,
    laplacian,
)
from surfacefunpy.runtime import held_warnings, warn

from ..core.ritz import probes
from ..slicing.enclosures import real_part
from .arguments import columns
from .solving import INSTANT
from .stepping import NUDGE, Forcing, Stalled

_SHARPER = 5  # A derivative magnifies noise at least this many times more than it does x, y or z.


def fields(L: Any, f: Any) -> tuple[list[SurfaceOp], list[Quasimatrix]]:
    """An operator and one column for each field. A lone operator serves all, and a number is a multiple of I."""
    if not isinstance(f, list | tuple | Quasimatrix):
        raise TypeError(f"L has {len(L)} operators, so f must be a list of as many functions, one for each field.")
    Ls = list(L) if isinstance(L, list | tuple) else [L] * len(f)
    if len(Ls) != len(f) or not Ls:
        raise ValueError(f"L has {len(Ls)} operators and f has {len(f)} functions. A system needs one of each a field.")
    if operators := [A for A in Ls if isinstance(A, SurfaceOp)]:
        Ls = [A * identity(operators[0].mesh) if isinstance(A, Number) else A for A in Ls]
    starts = [columns(A, field) for A, field in zip(Ls, f)]
    if any(len(F) != 1 for F in starts):
        raise TypeError("Each field starts from one function, not a quasimatrix. For a system, give f as a list.")
    if any(real_part(-A.with_bc("dirichlet"), 0) for A in Ls):
        raise ValueError(
            "L runs diffusion backward, so the equation has no solution. The Laplacian is negative: "
            "for u_t = Δu + N use L = -laplacian(mesh)."
        )
    return Ls, starts


def forcing(N: Callable[[float, Any], Any], Ls: list[SurfaceOp], system: bool) -> Forcing:
    """N on lists of fields, with a function for each of them as its result."""

    def function(L: SurfaceOp, value: Any) -> SurfaceFun:
        if isinstance(value, Number) and not np.isfinite(value):  # type: ignore[call-overload]
            raise Stalled("N is NaN or infinite")
        if isinstance(value, SurfaceFun) and not L.space.axes:
            L.mesh.require_same(value.mesh)
            return value
        if value is None or isinstance(value, Quasimatrix) or (isinstance(value, list | tuple) and not L.space.axes):
            raise TypeError(f"N must return a function or a number for each field, not {type(value).__name__}.")
        return L.operand(value)

    def on_lists(t: float, u: Sequence[SurfaceFun]) -> list[SurfaceFun]:
        values = N(t, u) if system else [N(t, u[0])]
        if not isinstance(values, list | tuple | Fields | Quasimatrix) or len(values) != len(Ls):
            raise ValueError(f"The system has {len(Ls)} fields, so N must return a list of as many functions.")
        return [function(L, value) for L, value in zip(Ls, values)]

    return on_lists


def carried(N: Callable[[float, Any], Any], Ls: list[SurfaceOp], system: bool) -> Forcing:
    """The forcing for fields on another mesh.

    N may hold functions or operators of the user's mesh. It then gets the fields there, and its result is carried back.
    """
    home, on_lists, is_bound = Ls[0].mesh, forcing(N, Ls, system), False

    @cache
    def unit(j: int, mesh: SurfaceMesh) -> SurfaceOp:
        return identity(Ls[j]).on(mesh)

    def elsewhere(t: float, u: Sequence[SurfaceFun]) -> list[SurfaceFun]:
        nonlocal is_bound
        mesh = u[0].mesh
        if not is_bound:
            with suppress(ValueError, IndexError):
                return list(forcing(N, [unit(j, mesh) for j in range(len(u))], system)(t, u))
            is_bound = True
        return [g.on(mesh) for g in on_lists(t, [field.on(home) for field in u])]

    return elsewhere


def differentiated(Ls: list[SurfaceOp], N: Forcing, u: list[SurfaceFun]) -> list[int]:
    """The fields that do not diffuse, and whose derivatives N uses to move such fields, as in a wave equation."""
    still = _still(Ls)

    def response(j: int, change: SurfaceFun) -> Quasimatrix:
        nudged = [*u[:j], u[j] + NUDGE * (u[j].norm() or 1) * change, *u[j + 1 :]]
        with np.errstate(all="ignore"):
            before, after = N(0.0, u), N(0.0, nudged)
        return Quasimatrix([after[k] - before[k] for k in still])

    return [j for j in still if _differentiates(partial(response, j), Ls[j])]


def _still(Ls: list[SurfaceOp]) -> list[int]:
    return [j for j, L in enumerate(Ls) if not L.space.axes and not _differentiates(L.__matmul__, L)]


def held(Ls: list[SurfaceOp], loose: list[int], end: float) -> list[SurfaceOp]:
    """The operators, made to hold a field at zero where they say so even if it does not diffuse.

    A solve imposes a condition only through second derivatives, so such a field gets a diffusion that moves nothing.
    N differentiates the fields `loose`, which therefore need a condition.
    """
    if (mesh := Ls[0].mesh).is_closed:
        return Ls
    told = [j for j in _still(Ls) if _has_condition(Ls[j])]
    if loose and not told:
        warn(
            f"N differentiates field {loose[0]}, which does not diffuse and so has no boundary condition: L @ u "
            'imposes none. The result may be wrong. Give the field one, as in (0 * L).with_bc("dirichlet"), or move '
            "the derivatives into its L."
        )
    faint = -INSTANT * mesh.area / end * laplacian(mesh)
    return [L + faint if j in told and _holds(L) else L for j, L in enumerate(Ls)]


def _holds(L: SurfaceOp) -> bool:
    return "dirichlet" in (L.bc.kinds if isinstance(L.bc, Mixed) else [L.bc])


def _has_condition(L: SurfaceOp) -> bool:
    """Whether `with_bc` gave L its condition. Only the default gives way to another in a sum."""
    try:
        return L.bc != "dirichlet" or (L + identity(L).with_bc(Robin(0))).bc == L.bc
    except ValueError:
        return True


def _differentiates(linear: Callable[[SurfaceFun], SurfaceFun | Quasimatrix], L: SurfaceOp) -> bool:
    """Whether a linear map of the functions that L acts on magnifies noise far more than smooth functions."""
    smooth = [SurfaceFun(L.mesh, 1), *(x - x.mean() for x in coordinates(L.mesh))]
    trials = [probes(L.mesh, 1, np.random.default_rng(0))[0], *(f for f in smooth if f.norm())]
    with held_warnings():
        rough, *others = (linear(f / f.norm()).norm() for f in trials)
    return bool(rough > _SHARPER * max(others))

"""g(L) f, from the lowest modes and a sum of resolvents at the poles of a rational approximation to g."""

from collections.abc import Callable
from functools import partial
from typing import Any, Unpack, overload

import numpy as np

from surfacefunpy import Pencil, Quasimatrix, SurfaceFun, SurfaceMesh, SurfaceOp, identity
from surfacefunpy.runtime import held_warnings, warn

from ..core.problem import Problem
from ..core.shifts import Shifts
from ..results.spectrum import Spectrum
from ..slicing.cuts import floor
from ..slicing.enclosures import highest, real_part, sectors
from .arguments import Data, Options, columns, tolerance
from .checks import Risk, check, moved, rough_tol, roughest
from .distribution import Distribution, constants, distribution, variation
from .jumps import settled
from .modes import count_through, lowest_modes
from .noise import magnified
from .rational import NOTHING, Fraction, Region, approximate
from .solving import projected, resolvent

_MOST_MODES = 1024
_FIRST_MODES, _FIRST_NUMBERS = 256, 2e6  # Modes, and numbers in them, that cost no more than the poles of a fraction.
_CROUZEIX = 1 + np.sqrt(2)  # ‖g(L)‖ is at most this times the largest abs(g) on the numerical range.
_CANCELLED = 100  # The size of g counts for at most this many times ‖g(L) f‖ / ‖f‖.
_TINY = np.finfo(float).tiny
_REMOVED = 1e-2  # A result below this share of g's size nearby, times f, counts as that large.
_PRESENT = 1e-7  # A smaller part of f in an eigenspace may be the eigenfunction's own error.

_Function = Callable[[np.ndarray], np.ndarray]
_Outcome = tuple[Quasimatrix, float, list[Risk]]  # g(L) F, the error of the fit to g, and what the mesh may add.


@overload
def apply_function(g: Callable[[Any], Any], L: SurfaceOp, f: Data, **options: Unpack[Options]) -> SurfaceFun: ...
@overload
def apply_function(
    g: Callable[[Any], Any], L: SurfaceOp, f: Quasimatrix, **options: Unpack[Options]
) -> Quasimatrix: ...
@overload
def apply_function(g: Callable[[Any], Any], L: SurfaceOp, f: Any, **options: Unpack[Options]) -> Any: ...
def apply_function(
    g: Callable[[Any], Any],
    L: SurfaceOp,
    f: Any,
    *,
    tol: float = 1e-10,
    progress: bool | None = None,
    executor: Any = None,
) -> Any:
    """g(L) f, for a function or a quasimatrix f. It warns unless the error is below `tol` times the sizes of g and f.

    For a self-adjoint L, g need only be defined on the spectrum. For any other it must be analytic on a sector that
    holds the numerical range. It also warns if the mesh does not resolve the result.

    >>> import surfacefunpy as sf
    >>> mesh = sf.sphere()
    >>> x, y, z = sf.coordinates(mesh)
    >>> bool((apply_function(np.sqrt, -sf.laplacian(mesh), z) - np.sqrt(2) * z).norm() < 1e-9)
    True
    """
    if not callable(g) or isinstance(g, SurfaceOp):
        raise TypeError("g must be a function of a number, as in apply_function(np.sqrt, L, f).")
    F, tol = columns(L, f), tolerance(tol)
    if (pencil := Problem(L).pencil) is not None and pencil.sign < 0:
        return apply_function(lambda x: g(0 - x), -L, f, tol=tol, progress=progress, executor=executor)
    with held_warnings() as said:
        result, error, risks = _function_of(_on_arrays(g), L, F, tol, pencil, progress=progress, executor=executor)
    for warning in said:
        warn(*warning)
    if error > tol:
        warn(
            f"g(L) f may be off by {error:.1e} times the sizes of g and f, above tol = {tol:g}: no rational function "
            "was found that is nearer to g on the spectrum of the mesh. Use a smoother g or f, or a larger tol."
        )
    elif risks and not said:
        j = roughest(L, F)
        data, results = F[j], result[j]

        def again(mesh: SurfaceMesh) -> Quasimatrix:
            A, tol = L.on(mesh), rough_tol(data) / _CANCELLED
            return _function_of(_on_arrays(g), A, moved(data, mesh), tol, Problem(A).pencil, progress=False)[0]

        # A result that g has all but removed is measured against what g does to the modes beside those of f.
        near = risks[0].level + risks[0].gap * np.arange(4)
        least = _REMOVED * abs(_finite(_on_arrays(g), near)).max() * variation(data) * data.norms()
        # Nor does a large constant in f count, which g may only scale.
        varied = np.maximum((results - constants(results)).norms(), variation(data) * results.norms())
        scales = np.maximum(varied, least).clip(_TINY)
        check("g(L) f", risks, [data], results, scales, again)
    return result if isinstance(f, Quasimatrix) else result[0]


def _function_of(
    g: _Function, L: SurfaceOp, F: Quasimatrix, tol: float, pencil: Pencil | None, **options: Any
) -> _Outcome:
    if not F.norm():
        return F, 0.0, []
    with Shifts(L, L.mesh, **options) as shifts:
        if pencil is None:
            return _sectorial(g, L, F, tol, shifts)
        return _self_adjoint(g, L, projected(L, F, 1 / pencil.spacing), tol, shifts, pencil)


def _risks(g: _Function, L: SurfaceOp, spread: Distribution, gap: float, top: float = np.inf) -> list[Risk]:
    """What an error in the eigenvalues up to `top` does to g(L) f."""
    kept = spread.nodes <= top
    values = _finite(g, spread.nodes) * kept

    def harm(δ: float) -> float:
        changes = [abs(_finite(g, spread.nodes + share * δ) * kept - values) for share in (-1, -0.3, 0.3, 1)]
        return spread.norm(np.max(changes, axis=0)) / max(spread.varied * spread.norm(values), _TINY)

    return [Risk(L, spread.top(values), gap, harm)]


def _self_adjoint(g: _Function, L: SurfaceOp, F: Quasimatrix, tol: float, shifts: Shifts, pencil: Pencil) -> _Outcome:
    """The lowest modes are taken exactly, and as many more as it takes for a fraction to serve for the rest."""
    if not F.norm():
        return F, 0.0, []
    bottom, end, sizes = floor(pencil).shift, highest(pencil), F.norms().clip(_TINY)
    spread = distribution(partial(resolvent, L), pencil, F, bottom)
    if noise := magnified(partial(_finite, g), spread, Region(bottom, 0, end, pencil.spacing), pencil):
        if noise.cut is not None and (k := count_through(pencil, noise.cut)) <= _MOST_MODES:
            modes = lowest_modes(L, pencil, k)
            result = modes.functions @ _scaled(g, modes, modes.functions.H @ F, sizes, pencil)
            return result, 0.0, _risks(g, L, spread, pencil.spacing, noise.cut)
        noise.report()
    # Only at the eigenvalues themselves does a narrow feature of g show, so the modes that hold f are always taken.
    holding = count_through(pencil, spread.nodes[spread.tails > tol][-1] + pencil.spacing)
    k = max(pencil.nullity + 4, min(holding, _FIRST_MODES, _MOST_MODES, int(_FIRST_NUMBERS / pencil.size)))
    while True:
        modes = lowest_modes(L, pencil, k)
        λ, U = modes.values, modes.functions
        rest = F - U @ (C := U.H @ F)
        share = float((rest.norms() / sizes).max()) * (k < pencil.size)
        region = Region(λ[-1], 0, end, pencil.spacing)
        seen = _finite(g, np.concatenate([λ, spread.nodes, region.edge(10_000)]))
        low = np.hypot.reduce(abs(seen[: len(λ), None] * C) / sizes)[F.norms() > 0].min()
        high = spread.norm(_finite(g, spread.nodes) * (spread.nodes > λ[-1]))
        size = max(min(abs(seen).max(), _CANCELLED * np.hypot(low, high)), _TINY)
        fraction = approximate(g, region, λ, tol * size / share, spread.nodes) if share else NOTHING
        error, unseen = fraction.error * share / size, share > tol and (seen == seen[0]).all()
        if (error <= tol and not unseen) or k >= _MOST_MODES:
            break
        k = min(4 * k, _MOST_MODES)
    if not np.isfinite(fraction.error):
        raise ValueError(f"g is NaN or infinite somewhere between {λ[-1]:.6g} and {end:.6g}, where L has eigenvalues.")
    if unseen and not seen[0]:
        _warn_of_zero(f"If it is a narrow band above {λ[-1]:.6g}, use eigs(L, interval=...) for the modes inside.")
    above = _applied(fraction, L, rest, shifts)
    return above + U @ (_scaled(g, modes, C, sizes, pencil) - U.H @ above), error, _risks(g, L, spread, pencil.spacing)


def _scaled(g: _Function, modes: Spectrum, C: np.ndarray, sizes: np.ndarray, pencil: Pencil) -> np.ndarray:
    """The coefficients C of the modes, times g at their eigenvalues."""
    present = (abs(C) > _PRESENT * sizes).any(axis=1)
    gλ = g(λ := settled(g, modes, present, pencil.spacing))
    if (lost := present & ~np.isfinite(gλ)).any():
        where = f"g is {gλ[lost][0]} at the eigenvalue {λ[lost][0]:.6g}, and f has a part in its eigenspace"
        if λ[lost].any():
            raise ValueError(f"{where}. For a complex g of a negative number, write np.sqrt(x + 0j) and the like.")
        warn(f"{where}. That part is left out. Subtract it yourself, as in f - f.mean().")
    return np.where(np.isfinite(gλ), gλ, 0)[:, None] * C


def _sectorial(g: _Function, L: SurfaceOp, F: Quasimatrix, tol: float, shifts: Shifts) -> _Outcome:
    """A fraction serves on the first sector around the numerical range where one is good enough."""
    best, hermitian = (np.inf, NOTHING, 0.0), real_part(L, 0)
    for vertex, angle in sectors(L, 0.01 * hermitian.spacing if hermitian else np.inf):
        assert hermitian is not None
        region = Region(vertex, angle, highest(hermitian), hermitian.spacing)
        x = max(vertex.real, 0) + 1j * vertex.imag + region.along(10_000)
        sizes = abs(_finite(g, x)).clip(_TINY)
        # A g that grows to the end is aimed at its size on the lowest modes, and refused by that in the middle.
        grows = sizes[-1] > 0.99 * sizes.max()
        reaches = [10 * region.gap, np.sqrt(region.gap * region.length)] if grows else [np.inf] * 2
        size, middle = (sizes[(x - x[0]).real < reach].max() for reach in reaches)
        fraction = approximate(g, region, np.empty(0), tol * size / _CROUZEIX, np.empty(0))
        best = min(best, (_CROUZEIX * fraction.error / middle, fraction, size), key=lambda entry: entry[0])
        if _CROUZEIX * fraction.error <= max(tol * size, 1e-13 * sizes.max()):  # No other sector would beat rounding.
            break
    misfit, fraction, size = best
    if not misfit < 1e-2:
        raise ValueError(
            "L is not self-adjoint, so g must be analytic, and of moderate size, on a sector around its numerical "
            f"range. It is not, even with the vertex at {vertex.real:.3g}. For exp(-t L) use evolve."
        )
    if not _finite(g, x).any():
        _warn_of_zero("L is not self-adjoint, so g must be analytic. For the modes in a narrow band use feast.")
    assert hermitian is not None
    spread = distribution(hermitian.inverse, hermitian, F, floor(hermitian).shift)
    if noise := magnified(lambda λ: _finite(g, λ + 1j * vertex.imag), spread, region._replace(angle=0), hermitian):
        noise.report()
    result, x = _applied(fraction, L, F, shifts), region.edge(20)
    if L.is_real and F.is_real and np.allclose(g(x.conj()), g(x).conj(), atol=0):
        result = result.real
    gain = (result.norms()[F.norms() > 0] / F.norms()[F.norms() > 0]).min()
    error = _CROUZEIX * fraction.error / min(_CANCELLED * max(size, gain), sizes.max())
    return result, error, _risks(lambda λ: g(λ + 1j * vertex.imag), L, spread, hermitian.spacing)


def _applied(fraction: Fraction, L: SurfaceOp, F: Quasimatrix, shifts: Shifts) -> Quasimatrix:
    def solve(z: complex) -> Quasimatrix:
        return (z * identity(L) - L).solve(F, method="galerkin")

    return shifts.sums(solve, fraction.poles, fraction.weights, keep=False)[0] if len(fraction.poles) else 0 * F


def _warn_of_zero(remedy: str) -> None:
    warn(f"g is zero wherever it was sampled, so the result is zero. {remedy}")


def _finite(g: _Function, x: np.ndarray) -> np.ndarray:
    """g(x), with zero where it is undefined."""
    y = g(x)
    return np.where(np.isfinite(y), y, 0)


def _on_arrays(g: Callable[[Any], Any]) -> _Function:
    """g for arrays, even if it was written for numbers. Where it is undefined it gives NaN."""

    def one(x: complex) -> Any:
        try:
            return g(x)
        except (ArithmeticError, ValueError):
            return np.nan

    def many(x: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            try:
                y = np.broadcast_to(g(x), x.shape)
            except (TypeError, ValueError):
                y = np.array([one(entry) for entry in x.tolist()])
        if y.dtype.kind not in "biufc" or y.shape != x.shape:
            raise TypeError("g must give one number for each number that it is given.")
        return y.astype(complex if y.dtype.kind == "c" else float)

    return many

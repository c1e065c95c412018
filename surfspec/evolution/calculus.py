"""g(L) f, as a sum of resolvents at the poles of a rational approximation to g."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from surfacefunpy import Pencil, Quasimatrix, SurfaceOp
from surfacefunpy.runtime import held_warnings, warn

from ..core.resolvents import Resolvents
from ..eigensolvers.eigs import eigs
from .enclosures import columns, highest, real_part, sectors
from .rational import Fraction, Region, approximate

_MOST_MODES = 1024
_CROUZEIX = 1 + np.sqrt(2)  # ‖g(L)‖ is at most this times the largest abs(g) on the numerical range.

_Function = Callable[[np.ndarray], np.ndarray]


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
    holds the numerical range.

    >>> import surfacefunpy as sf
    >>> mesh = sf.sphere()
    >>> x, y, z = sf.coordinates(mesh)
    >>> bool((apply_function(np.sqrt, -sf.laplacian(mesh), z) - np.sqrt(2) * z).norm() < 1e-9)
    True
    """
    if not callable(g) or isinstance(g, SurfaceOp):
        raise TypeError("g must be a function of a number, as in apply_function(np.sqrt, L, f).")
    if not isinstance(tol, Real) or not 0 < tol < 1:
        raise ValueError(f"tol must be a number between 0 and 1, not {tol!r}.")
    F = columns(L, f)
    with Resolvents(L, method="galerkin", progress=progress, executor=executor) as resolvents:
        pencil = resolvents.family.pencil
        if pencil is not None and pencil.sign < 0:
            return apply_function(lambda x: g(0 - x), -L, f, tol=tol, progress=progress, executor=executor)
        if pencil is None:
            result, error = _sectorial(_on_arrays(g), L, F, tol, resolvents)
        else:
            result, error = _self_adjoint(_on_arrays(g), L, F, tol, resolvents, pencil)
    if error > tol:
        warn(
            f"g(L) f may be off by {error:.1e} times the sizes of g and f, above tol = {tol:g}: no rational function "
            "was found that is nearer to g on the spectrum of the mesh. Use a smoother g or f, or a larger tol."
        )
    return result if isinstance(f, Quasimatrix) else result[0]


def _self_adjoint(
    g: _Function, L: SurfaceOp, F: Quasimatrix, tol: float, resolvents: Resolvents, pencil: Pencil
) -> tuple[Quasimatrix, float]:
    """The lowest modes are taken exactly, and as many more as it takes for a fraction to serve for the rest."""
    end, k, sizes = highest(pencil), pencil.nullity + 4, F.norms().clip(1e-300)
    while True:
        with held_warnings():  # Unresolved modes are still modes of the discrete operator.
            modes = eigs(L, k := min(k, pencil.size), progress=False)
        if not modes.complete:
            raise RuntimeError(f"The lowest {k} eigenfunctions did not converge. Try another order.")
        λ, U = modes.values, modes.functions
        rest = F - U @ (C := U.H @ F)
        region = Region(λ[-1], 0, end, pencil.spacing)
        size, share = _size(g, region, λ), float((rest.norms() / sizes).max(initial=0)) * (k < pencil.size)
        fraction = approximate(g, region, λ, tol * size / share) if share else Fraction(np.empty(0), np.empty(0), 0)
        if (error := fraction.error * share / size) <= tol or k >= _MOST_MODES:
            break
        k = min(4 * k, _MOST_MODES)
    if not np.isfinite(error):
        raise ValueError(f"g is NaN or infinite somewhere between {λ[-1]:.6g} and {end:.6g}, where L has eigenvalues.")
    gλ = g(λ)
    if (present := ~np.isfinite(gλ) & (abs(C) > 1e-7 * sizes).any(axis=1)).any():
        where = f"g is {gλ[present][0]} at the eigenvalue {λ[present][0]:.6g}, and f has a part in its eigenspace"
        if λ[present].any():
            raise ValueError(f"{where}. For a complex g of a negative number, write np.sqrt(x + 0j) and the like.")
        warn(f"{where}. That part is left out. Subtract it yourself, as in f - f.mean().")
    high = _applied(fraction, rest, resolvents)
    return high + U @ (np.where(np.isfinite(gλ), gλ, 0)[:, None] * C - U.H @ high), error


def _sectorial(
    g: _Function, L: SurfaceOp, F: Quasimatrix, tol: float, resolvents: Resolvents
) -> tuple[Quasimatrix, float]:
    best, hermitian = (np.inf, Fraction(np.empty(0), np.empty(0), np.inf)), real_part(L, 0)
    for vertex, angle in sectors(L, 0.01 * hermitian.spacing if hermitian else np.inf):
        assert hermitian is not None
        region = Region(vertex, angle, highest(hermitian), hermitian.spacing)
        size = _size(g, region._replace(vertex=max(vertex.real, 0) + 1j * vertex.imag), np.empty(0))
        fraction = approximate(g, region, np.empty(0), tol * size / _CROUZEIX)
        best = min(best, (_CROUZEIX * fraction.error / size, fraction), key=lambda pair: pair[0])
        if best[0] <= tol:
            break
    if not best[0] < 1e-2:
        raise ValueError(
            "L is not self-adjoint, so g must be analytic, and of moderate size, on a sector around its numerical "
            f"range. It is not, even with the vertex at {vertex.real:.3g}. For exp(-t L) use evolve."
        )
    result, x = _applied(best[1], F, resolvents), region.edge(20)
    return result.real if L.is_real and F.is_real and np.allclose(g(x.conj()), g(x).conj()) else result, best[0]


def _applied(fraction: Fraction, F: Quasimatrix, resolvents: Resolvents) -> Quasimatrix:
    needed = len(fraction.poles) and len(F)
    return resolvents.sums(fraction.poles, fraction.weights, F, keep=False)[0] if needed else 0 * F


def _size(g: _Function, region: Region, below: np.ndarray) -> float:
    """The largest abs(g) on the spectrum; for a g that grows without end, the largest on its lower part."""
    x = np.append(below, (region.vertex if region.angle else region.vertex.real) + region.along(10_000))
    sizes = np.nan_to_num(abs(g(x)), nan=0, posinf=0)
    offsets = (x - region.vertex).real
    if sizes.max() > 1.01 * sizes[offsets < region.length / 2].max():
        sizes = sizes[offsets < np.sqrt(region.gap * region.length)]
    return max(float(sizes.max()), 1e-290)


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

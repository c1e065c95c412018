"""Eigenvalues of self-adjoint operators, by counted windows."""

from functools import partial
from typing import Any

import numpy as np

from surfacefunpy import Pencil, SurfaceOp
from surfacefunpy.runtime import warn

from ..core.arguments import positive_integer, real_interval
from ..core.problem import Problem
from ..results.spectrum import Spectrum
from ..slicing.cuts import closed_interval, count_below
from ..slicing.eigenpairs import eigenpairs
from .tolerance import eigs_to_tolerance


def count(L: SurfaceOp, a: float, b: float, *, B: SurfaceOp | None = None) -> int:
    """The number of eigenvalues of a self-adjoint L (of L u = λ B u) in [a, b], from the signs of pivots.

    An eigenvalue on an end, to within rounding and 1e-8 relative, is inside.

    >>> import surfacefunpy as sf
    >>> count(-sf.laplacian(sf.sphere()), 0, 6)
    9
    """
    pencil = Pencil(L, B)
    a, b = real_interval((a, b))
    _require_finitely_many(pencil, a, b)
    if pencil.sign < 0:
        return count(-L, -b, -a, B=B)
    _check_ellipticity(pencil, B)
    _check_resolution(pencil, b)
    low, high = closed_interval(pencil, a, b)
    return count_below(pencil, high) - count_below(pencil, low)


def eigs(
    L: SurfaceOp,
    k: int | None = None,
    *,
    interval: tuple[float, float] | None = None,
    B: SurfaceOp | None = None,
    tol: float | None = None,
    functions: bool = True,
    progress: bool | None = None,
    executor: Any = None,
    seed: int | None = 0,
) -> Spectrum:
    """The lowest k eigenpairs of a self-adjoint L (of L u = λ B u), or all in a closed interval.

    The eigenfunctions are orthonormal in L2 (in the inner product of B). With `functions=False` they are not kept.
    With `tol`, the mesh is refined until each estimated error is below tol * max(|λ|, 1 / area).

    >>> import surfacefunpy as sf
    >>> eigs(-sf.laplacian(sf.sphere()), 5).values.round(9)
    array([0., 2., 2., 2., 6.])
    """
    pencil = Pencil(L, B)
    if (k is None) == (interval is None):
        raise ValueError("Give either k, as in eigs(L, 10), or an interval, as in eigs(L, interval=(0, 50)).")
    options: dict[str, Any] = {"functions": functions, "progress": progress, "executor": executor, "seed": seed}
    if interval is None:
        k = positive_integer(k, "k", 0)
        if pencil.sign < 0:
            raise ValueError(
                "The eigenvalues of L fall to -∞, so it has no lowest ones. The Laplacian is negative: "
                "use -laplacian(mesh), or give an interval."
            )
    else:
        interval = real_interval(interval)
        _require_finitely_many(pencil, *interval)
        if pencil.sign < 0:
            return eigs(-L, interval=(-interval[1], -interval[0]), B=B, tol=tol, **options)._negated()
    _check_ellipticity(pencil, B)
    if tol is not None:
        return eigs_to_tolerance(partial(eigs, k=k, interval=interval, **options), Problem(L, B), k, interval, tol)
    if interval is not None:
        _check_resolution(pencil, interval[1])
    values, indices, U, residuals, complete = eigenpairs(pencil, Problem(L, B), k, interval, **options)
    spectrum = Spectrum(values, U, operator=L, B=B, residuals=residuals, indices=indices, complete=complete)
    if k and len(spectrum) and not (functions and _look_resolved(spectrum)):
        _check_resolution(pencil, spectrum.values[-1], k)
    return spectrum


def _require_finitely_many(pencil: Pencil, a: float, b: float) -> None:
    if (b == np.inf and pencil.sign >= 0) or (a == -np.inf and pencil.sign < 0):
        raise ValueError(f"The interval ({a}, {b}) holds infinitely many eigenvalues. Give it a finite end.")


def _check_ellipticity(pencil: Pencil, B: SurfaceOp | None) -> None:
    if B is None and not pencil.sign:
        warn(
            "L is not elliptic everywhere, so its spectrum may be continuous, and the eigenvalues on a mesh may then "
            "not converge. Compare them on a finer mesh, or use measure."
        )


def _look_resolved(spectrum: Spectrum) -> bool:
    """Whether the last eigenfunctions have negligible top Chebyshev coefficients, as waves along a thin strip can."""
    if spectrum.mesh.order < 6:
        return False
    series = abs(spectrum.functions[-8:].coefficients())
    return bool(max(series[..., -2:, :].max(), series[..., -2:].max()) < 1e-4 * series.max())


def _check_resolution(pencil: Pencil, value: float, index: int = 100) -> None:
    """Warn if the eigenvalue with that index is likely to be off by the gap to its neighbour, or by a hundredth."""
    if pencil.sign and np.isfinite(value) and pencil.expected_error(value) > min(1, index / 100) * pencil.spacing:
        warn(
            f"The mesh does not resolve the eigenvalues near {value:.6g}: they and their count may be far off. "
            "Raise the order with mesh.resample, split the patches with mesh.refine, or pass tol= to eigs."
        )

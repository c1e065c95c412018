"""Spectral measures and generalized eigenfunctions, checked against other meshes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from surfacefunpy import Quasimatrix, SurfaceFun, SurfaceMesh, SurfaceOp
from surfacefunpy.runtime import warn

from ..core.problem import Problem
from ..estimates.judge import distance, warn_unresolved
from ..results.density import SpectralMeasure
from .smoothing import Kernel
from .stone import Stone
from .strays import stray_mass

_RESOLVED = 1e-3  # The error of a resolved density, next to its largest value.
_RESOLVED_FUNCTION = 1e-2  # A density's error is about the square of a function's.
_NEGLIGIBLE = 1e-4  # A result this much smaller than its terms counts as this large: there is no spectrum nearby.
_PLACED = 1e-5  # A second opinion places eigenvalues to this part of ε,
_ACCURATE = 1e-9  # and to this relative error, since the mass that it gives modes which f lacks goes as that.
_OPINION_WORK = 1e11  # It may take this many operations, which is a few seconds.


class _Curve(NamedTuple):
    density: np.ndarray
    errors: np.ndarray
    scale: float  # What the errors are relative to.


def measure(
    L: SurfaceOp,
    f: Any,
    points: ArrayLike,
    *,
    epsilon: float,
    order: int = 6,
    B: SurfaceOp | None = None,
    tol: float | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> SpectralMeasure:
    """The spectral measure of a self-adjoint L with respect to f, smoothed by a kernel of width `epsilon` (SurfMeas).

    The density at λ is -Im Σ αⱼ ⟨(L - (λ - ε aⱼ) B)⁻¹ B f, B f⟩ / π, and its integral is ⟨B f, f⟩. With `tol`, the
    mesh is refined until the error is below `tol` times the largest density.

    >>> import surfacefunpy as sf
    >>> measure(-sf.laplacian(sf.sphere(order=8)), lambda x, y, z: z, 2, epsilon=0.1, order=1).density.round(4)
    np.float64(13.3333)
    """
    stone, kernel, points = _checked(L, B, f, executor, progress), Kernel.of(epsilon, order), _real(points, "points")
    if tol is not None:
        return _refined(stone, points, kernel, tol)
    density, errors, scale = _measured(stone, points, kernel)
    if errors.max() > _RESOLVED * scale and (
        other := _second_opinion(stone, kernel.shifts(points), lambda better: _measured(better, points, kernel))
    ):
        errors = min(errors, abs(other[0] - density) + other[1], key=np.max)
    if not (error := errors.max() / scale) <= _RESOLVED:
        warn_unresolved(f"the density at epsilon = {epsilon:g}", error, tol=True, remedy="Or take a larger epsilon.")
    return _result(stone, points, kernel, _Curve(density, errors, scale), _RESOLVED)


def generalized_eigenfunction(
    L: SurfaceOp,
    f: Any,
    point: float,
    *,
    epsilon: float,
    order: int = 6,
    B: SurfaceOp | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> SurfaceFun:
    """The part of f at λ = `point` in the spectrum: K((λ - B⁻¹L) / ε) f / ε, with the kernel K of `measure`.

    Its inner product with B f is the density. For real data it is -Im Σ αⱼ (L - (λ - ε aⱼ) B)⁻¹ B f / π.

    >>> import surfacefunpy as sf
    >>> x, y, z = sf.coordinates(mesh := sf.sphere(order=8))
    >>> u = generalized_eigenfunction(-sf.laplacian(mesh), z + x * y, 2, epsilon=0.1)
    >>> (u / u.norm() - z / z.norm()).norm() < 1e-5
    True
    """
    stone, kernel, where = _checked(L, B, f, executor, progress), Kernel.of(epsilon, order), _real(point, "point")
    if where.size > 1:
        raise ValueError(f"point is one real number, not {where.size} of them. Call this once for each.")
    u, error, scale = _projected(stone, where, kernel)
    if error > _RESOLVED_FUNCTION * scale and (
        other := _second_opinion(stone, kernel.shifts(where), lambda better: _projected(better, where, kernel))
    ):
        # This only decides whether to warn, so the better result's own error is taken without its hedge of 2.
        error = min(error, (other[0] - u.on(other[0].mesh)).norm() + other[1] / 2)
    if not error <= _RESOLVED_FUNCTION * scale:
        warn_unresolved(f"the function at epsilon = {epsilon:g}", error / scale, remedy="Or take a larger epsilon.")
    return u


def _projected(stone: Stone, point: np.ndarray, kernel: Kernel) -> tuple[SurfaceFun, float, float]:
    """The generalized eigenfunction on the given mesh, its error, and what that is relative to."""
    u, z, h, term = stone.projection(point.item(), kernel)
    scale, F = max(u.norm(), _NEGLIGIBLE * term) or 1.0, Quasimatrix([stone.f])
    mass = abs((F.H @ stone.problem.mass @ F).item()) or 1.0

    def difference(mesh: SurfaceMesh) -> float:
        v, _, moved, _ = stone.on(mesh).projection(point.item(), kernel)
        share = stray_mass(stone, z, h, moved - h, 1e-12 * abs(h).max()).item() / mass
        return max(distance(u, v) * max(u.norm(), v.norm()), kernel.height * np.sqrt(share) * stone.f.norm()) / scale

    return u, scale * stone.judge(kernel.shifts(point)).error(difference, _RESOLVED_FUNCTION), scale


def _refined(stone: Stone, points: np.ndarray, kernel: Kernel, tol: float) -> SpectralMeasure:
    """The result on a mesh that meets the tolerance, or the best that was found."""
    shifts = kernel.shifts(points.ravel())

    def attempt(mesh: SurfaceMesh) -> tuple[SpectralMeasure, float, Any]:
        moved = stone.on(mesh)
        curve = _measured(moved, points, kernel, tol)
        result, error = _result(moved, points, kernel, curve, tol), curve.errors.max() / curve.scale
        telling = np.unique(shifts[[result.errors.argmax(), points.argmin(), points.argmax()], kernel.a.size // 2])
        return result, error, moved.f if result.converged else moved.solutions(telling)

    return stone.judge(shifts).run(attempt, tol)[0]


def _measured(stone: Stone, points: np.ndarray, kernel: Kernel, tol: float | None = None) -> _Curve:
    """The density on the given mesh, with its errors."""
    tol, enough = (_RESOLVED, _RESOLVED) if tol is None else (tol, 0)
    margin = 0.03 / abs(kernel.alpha).sum()  # The kernel's residues magnify the error of a model.
    rtol = min(1e-10, margin * min(tol, 1e-6))
    density, h = stone.density(points, kernel, rtol)
    scale, z = max(abs(density).max(), _NEGLIGIBLE * abs(h).max()) or 1.0, kernel.shifts(points)
    known, atol = dict(zip(z.ravel().tolist(), h.ravel())), max(min(margin, 1e-4) * tol * scale, rtol * abs(h).max())

    def differences(mesh: SurfaceMesh) -> np.ndarray:
        # The change in h is a rational function too, of which a digit or two suffice.
        change = stone.on(mesh).density(points, kernel, margin, atol, less=known)[1]
        errors = abs((change @ kernel.alpha).imag) / np.pi / scale
        if errors.max() <= tol:
            masses = stray_mass(stone, z, h, change, atol + margin * abs(change).max())
            errors = np.maximum(errors, kernel.height * masses.min(axis=-1) / scale)
        return errors

    return _Curve(density, scale * stone.judge(z).error(differences, enough) + np.zeros(points.shape), scale)


def _result(stone: Stone, points: np.ndarray, kernel: Kernel, curve: _Curve, tol: float) -> SpectralMeasure:
    error = float(curve.errors.max() / curve.scale)
    facts = kernel.epsilon, len(kernel.a), stone.f.mesh, error <= _RESOLVED, error <= tol
    return SpectralMeasure(points, curve.density, curve.errors, *facts)


def _second_opinion(stone: Stone, shifts: np.ndarray, compute: Callable[[Stone], Any]) -> Any:
    """`compute` on a mesh that is planned to resolve the shifts; None if that would take long."""
    tol = min(_PLACED * abs(shifts.imag).max() / abs(shifts).max(), _ACCURATE)
    return stone.judge(shifts).second_opinion(tol, lambda mesh: compute(stone.on(mesh)), _OPINION_WORK)


def _checked(L: Any, B: Any, f: Any, executor: Any, progress: bool | None) -> Stone:
    for name, operator in (("L", L), ("B", L if B is None else B)):
        if not isinstance(operator, SurfaceOp):
            raise TypeError(f"{name} must be a SurfaceOp, such as -laplacian(mesh), not {type(operator).__name__}.")
    if isinstance(f := L.operand(f), Quasimatrix):
        raise TypeError("A Quasimatrix holds several functions. Pick one by indexing it.")
    stone = Stone(Problem(L, B), f, executor, progress)
    if not np.isfinite(stone.f.stored).all():
        raise ValueError("f is NaN or infinite somewhere. It must be finite everywhere.")
    if not stone.problem.is_self_adjoint:
        warn(
            "The operator is not self-adjoint, so it has no spectral measure; this is Stone's formula as it stands. "
            "On a curved surface write Dy.H @ Dy for -Dy @ Dy, and for w * L give L with B = (1 / w) * identity(mesh)."
        )
    return stone


def _real(points: Any, name: str) -> np.ndarray:
    array = np.asarray(points)
    if array.dtype.kind not in "iuf" or not array.size or not np.isfinite(array).all():
        raise ValueError(f"{name} must be real, finite and not empty: a measure lives on the real line.")
    return array.astype(float)

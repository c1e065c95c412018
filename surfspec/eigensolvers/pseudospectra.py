"""The reciprocal of the L2 norm of the resolvent."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surfacefunpy import Pencil, SurfaceOp
from surfacefunpy.runtime import checkpoint, held_warnings, warn

from ..core.contours import Ellipse
from ..core.krylov import at_poles
from ..core.problem import Problem
from ..core.ritz import probes
from ..core.shifts import Shifts, strictly
from ..estimates.completeness import is_resolved
from ..estimates.judge import QUICK
from ..estimates.scope import LENIENT, Scope
from ..slicing.cuts import cut_beside
from .eigs import eigs
from .singular_values import least_singular_values

_RESIDUAL = 5e-7  # Of the largest eigenvalue of R* R, relative to it.
_STEPS = 3000  # Far from the spectrum the singular values crowd together, and many are needed.
_AGREED = 1e-3  # The relative difference that a value from a shared subspace may have from one that is found alone.
_EIGENVALUES_A_POINT = 20  # About what the norm at one point costs.


def pseudospectrum(
    L_or_T: Any,
    points: ArrayLike,
    *,
    B: SurfaceOp | None = None,
    progress: bool | None = None,
    executor: Any = None,
    seed: int | None = 0,
) -> np.ndarray:
    """1 / ‖T(z)⁻¹‖ in L2 at each point, where T(z) is z I - L for an operator L, or z B - L.

    The ε-pseudospectrum is where this is below ε. For a normal L it is the distance to the spectrum.

    >>> import surfacefunpy as sf
    >>> pseudospectrum(-sf.laplacian(sf.sphere()), [3, 6 + 0.5j]).round(8)
    array([1. , 0.5])
    """
    z = np.asarray(points)
    if z.dtype.kind not in "iufc" or not np.isfinite(z).all():
        raise ValueError("points must be finite real or complex numbers, such as x + 1j * y[:, None].")
    shape, z = z.shape, z.astype(complex).ravel()
    seed = int(np.random.default_rng(seed).integers(2**62))
    problem = Problem(L_or_T, B)
    if not len(z):
        return np.empty(shape)
    if problem.at(z[0]).bc == "unbounded":
        raise ValueError("The norm of the resolvent needs all of an unbounded surface, and the mesh is only a part.")
    options: dict[str, Any] = {"progress": progress, "executor": executor, "label": "points"}
    if (pencil := problem.pencil) is not None and B is None and pencil.sign:
        distances = _distances(pencil.sign * z.real, pencil.sign * L_or_T, pencil, executor)
        missing = np.isnan(distances)  # For the other points, eigs has checked the resolution.
        distances[missing] = _checked_norms(problem, z.real[missing] + 0j, seed, options)
        return np.hypot(distances, z.imag).reshape(shape)
    return _checked_norms(problem, z, seed, options).reshape(shape)


def _checked_norms(problem: Problem, z: np.ndarray, seed: int, options: dict[str, Any]) -> np.ndarray:
    """The values at the points. If the mesh is in doubt, those at the outermost ones must survive a richer mesh."""
    if not len(z):
        return np.empty(0)
    values, least = _norms(problem, z, seed, options), 1e-3 * (abs(z).max() or 1 / problem.at(z[0]).mesh.area)
    center = complex(z.real.min() + z.real.max(), z.imag.min() + z.imag.max()) / 2
    a, b = (max(np.ptp(x) / 2, least) for x in (z.real, z.imag))
    scope = Scope(problem, Ellipse(center, a, b), samples=QUICK)
    chosen = np.unique([pick(x) for x in (z.real, z.imag, values) for pick in (np.argmin, np.argmax)])

    def survives(richer: Scope) -> bool:
        if scope.judge.outlook.wave_error > LENIENT:  # The values at a few points could then agree by chance.
            return False
        changes = abs(_norms(richer.problem, z[chosen], seed, options) - values[chosen])
        in_units_of_z = problem.is_linear and problem.B is None
        allowances = scope.allowances(z[chosen], None) if in_units_of_z else 0
        return bool((changes <= scope.judge.outlook.part * values.max() + allowances).all())

    is_resolved(scope, survives)
    return values


def _distances(x: np.ndarray, L: SurfaceOp, pencil: Pencil, executor: Any) -> np.ndarray:
    """The distances to the spectrum of an L that is bounded below; NaN where eigenvalues are not the cheaper way."""
    pencil = pencil if pencil.sign > 0 else Pencil(L)
    margin = 4 * pencil.spacing + 2 * np.sqrt(abs(x).max() * pencil.spacing) * (x.max() > 0)
    low = cut_beside(pencil, x.min() - margin, -1)
    while not (high := cut_beside(pencil, x.max() + margin, 1)).below:  # The points lie below the whole spectrum.
        margin = max(2 * margin, pencil.lower_bound - x.max() + 4 * pencil.spacing)
    if not 0 < high.below - low.below <= _EIGENVALUES_A_POINT * (len(np.unique(x)) + 2):
        return np.full(len(x), np.nan)
    spectrum = eigs(L, interval=(low.shift, high.shift), functions=False, progress=False, executor=executor)
    values = np.concatenate([[-np.inf], spectrum.values, [np.inf]])
    above = np.searchsorted(values, x)
    distances = np.minimum(values[above] - x, x - values[above - 1])
    seen = (x + distances <= high.shift) & ((x - distances >= low.shift) | (low.below == 0))
    return np.where(seen & spectrum.complete, distances, np.nan)


def _norms(problem: Problem, z: np.ndarray, seed: int, options: dict[str, Any]) -> np.ndarray:
    """The values at the points, of which repeated ones, and conjugate ones of a real problem, are taken once."""
    if problem.is_real:
        z = z.real + 1j * abs(z.imag)
    # Grids from linspace are symmetric only to within rounding.
    unit = 1e-14 * (abs(z).max(initial=0) or 1)
    unit = min(unit, 1e-12 * abs(z[z != 0]).min(initial=np.inf))
    _, first, places = np.unique(np.round(z / unit), return_index=True, return_inverse=True)
    z, values = z[first], np.full(len(first), np.nan)
    with Shifts(problem, **options) as shifts:

        def alone(rows: np.ndarray) -> np.ndarray:
            return np.array(list(shifts.map(partial(_reciprocal_norm, problem, seed), z[rows].tolist())), float)

        if problem.is_linear and options["executor"] is None:
            with at_poles(), held_warnings():  # A pole that is nearly an eigenvalue is moved.
                values = least_singular_values(problem, z, np.random.default_rng(seed), shifts.map)
        if len(known := np.flatnonzero(~np.isnan(values))):  # A subspace is poorest far from its pole.
            rows = np.unique(known[[(z.real + z.imag)[known].argmax(), (z.real - z.imag)[known].argmax()]])
            if not np.allclose(values[rows], alone(rows), _AGREED, 1e-8 * abs(z).max()):
                values[:] = np.nan
        values[np.isnan(values)] = alone(np.isnan(values))
    return values[places]


def _reciprocal_norm(problem: Problem, seed: int, z: complex) -> float:
    try:
        return strictly(lambda: 1 / _norm(problem.at(z).inverse("galerkin"), z, seed))
    except np.linalg.LinAlgError:
        return 0.0


def _norm(R: SurfaceOp, z: complex, seed: int) -> float:
    """The largest singular value, by Golub-Kahan steps. Lost orthogonality only repeats values, so none is restored."""
    from scipy.linalg import eigh_tridiagonal

    v = probes(R, 1, np.random.default_rng(seed))
    v, u, adjoint = v / v.norm(), 0 * v, R.H
    α, β = np.zeros(_STEPS), np.zeros(_STEPS + 1)
    for k in range(_STEPS):
        checkpoint()
        u = R @ v - β[k] * u
        α[k] = u.norm()
        u = u / α[k]
        v = adjoint @ u - α[k] * v
        β[k + 1] = v.norm()
        a, b = α[: k + 1] / α[0], β[: k + 2] / α[0]
        (θ,), y = eigh_tridiagonal(a**2 + b[:-1] ** 2, a[:-1] * b[1:-1], select="i", select_range=(k, k))
        if abs(a[-1] * b[-1] * y[-1, 0]) <= _RESIDUAL * θ:
            break
        v = v / β[k + 1]
    else:
        warn(f"The norm of the resolvent at {z:.6g} did not converge, so the value there is only an upper bound.")
    return float(α[0] * np.sqrt(θ))

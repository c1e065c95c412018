"""The argument principle: the trace of ∮ T'(z) T(z)⁻¹ dz / 2πi counts eigenvalues where pivots cannot."""

from typing import Any, NamedTuple

import numpy as np

from surfacefunpy import Quasimatrix, SurfaceOp

from ..core.arguments import positive_integer
from ..core.contours import Ellipse, require_contour
from ..core.problem import Problem
from ..core.ritz import node_count, probes
from ..core.shifts import Shifts

_STEP = 1e-4  # Of the difference quotient for T', as a part of the contour's size.
_INWARD = 1e-3  # The same where only the size of T' matters, and rounding errors matter more.
_ROWS = 16  # Random functions that an operator's norm is read off with.


class CountEstimate(NamedTuple):
    """An estimated number of eigenvalues, and its standard error."""

    value: float
    error: float


def estimate_count(
    L: Any,
    contour: Ellipse,
    samples: int = 32,
    *,
    B: SurfaceOp | None = None,
    progress: bool | None = None,
    executor: Any = None,
    seed: int | None = 0,
) -> CountEstimate:
    """The number of eigenvalues of L, of L u = λ B u, or of a function T(λ), inside the contour.

    It is Hutchinson's estimate of the trace of ∮ T'(z) T(z)⁻¹ dz / 2πi. An eigenvalue λ counts `contour.filter(λ)`.

    >>> import surfacefunpy as sf, surfspec as ss
    >>> value, error = estimate_count(-sf.laplacian(sf.sphere(order=8)), ss.Circle(0, 50))
    >>> abs(value - 49) < 3 * error
    True
    """
    contour, samples = require_contour(contour), positive_integer(samples, "samples", 2)
    problem = Problem(L, B)
    first, second = map(problem.at, contour.points[:2])
    if first.bc != second.bc or first.bc == "unbounded":
        raise ValueError("The trace cannot see a boundary condition that depends on λ. Use beyn or feast.")
    with Shifts(problem, first.mesh, progress=progress, executor=executor, memory=0):
        return sampled_trace(problem, contour, samples, np.random.default_rng(seed))


def sampled_trace(
    problem: Problem, contour: Ellipse, samples: int, rng: np.random.Generator, method: str | None = None
) -> CountEstimate:
    """The trace does not depend on the basis, so it is taken in that of the stored values, with random signs."""
    first, h = problem.at(contour.points[0]), _STEP * min(contour.a, contour.b)
    on_patches = method not in (None, "galerkin") or first.bc == "unbounded"  # Even where there are triangle elements.
    space = first.space.nodal_space if on_patches else first.space
    F = Quasimatrix.wrap(space, rng.choice([-1.0, 1.0], (samples, *space.shape)))

    def terms(z: complex) -> np.ndarray:
        if problem.is_linear:
            slope = -problem.mass
        else:
            slope = (problem.at(z + h).with_bc("dirichlet") - problem.at(z - h).with_bc("dirichlet")) / (2 * h)
        return (F.stored * problem.at(z).solve(slope @ F, method=method).stored).reshape(samples, -1).sum(axis=1)

    traces = contour.integrate(terms).real
    return CountEstimate(float(traces.mean()), float(traces.std(ddof=1) / np.sqrt(samples)))


class Poles(NamedTuple):
    """The part Σₖ functions[k] rows[k] / (z - values[k]) of T(z)⁻¹ F that some eigenvalues account for."""

    values: np.ndarray
    functions: Quasimatrix
    rows: np.ndarray


def unexplained(
    T: Problem,
    contour: Ellipse,
    F: Quasimatrix,
    poles: Poles,
    rng: np.random.Generator,
    method: str | None,
    is_real: bool,
) -> float:
    """The size of ∮ T'(z) T(z)⁻¹ dz / 2πi with the known poles taken out, for F with a unit share of each mode.

    Each eigenvalue inside adds a term of trace 1 to that operator, however faint its residue in T(z)⁻¹ is and whichever
    moments vanish. So the size is near 0 if none is missing, and else about 1 or more. `is_real` says that the
    solutions at conjugate nodes were seen to be conjugate.
    """
    Y = probes(F, _ROWS, rng) * np.sqrt(node_count(F))
    center = contour.center

    def terms(z: complex) -> np.ndarray:
        if is_real and z.imag < 0:
            return np.zeros((_ROWS, len(F)))
        A = T.at(z)
        rest = A.solve(F, method=method) - poles.functions @ (poles.rows / (z - poles.values[:, None]))
        step = _INWARD * (z - center)  # This quotient is holomorphic, and needs T only inside the contour.
        return (Y.H @ A @ rest - Y.H @ T.at(z - step) @ rest) / step

    total = contour.integrate(terms)
    return float(np.sqrt(np.mean(abs(2 * total.real if is_real else total) ** 2)))

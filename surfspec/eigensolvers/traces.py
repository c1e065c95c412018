"""Estimating how many eigenvalues lie inside a contour, where pivots cannot count them."""

from typing import Any, NamedTuple

import numpy as np

from surfacefunpy import Quasimatrix, SurfaceOp

from ..core.arguments import positive_integer
from ..core.contours import Ellipse, require_contour
from ..core.resolvents import Family, Resolvents, strictly

_STEP = 1e-4  # Of the difference quotient for T', as a part of the contour's size.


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
    with Resolvents(L, B, progress=progress, executor=executor) as resolvents:
        first, second = map(resolvents.family, contour.points[:2].tolist())
        if first.bc != second.bc or first.bc == "unbounded":
            raise ValueError("The trace cannot see a boundary condition that depends on λ. Use beyn or feast.")
        return sampled_trace(resolvents, contour, samples, np.random.default_rng(seed), keep=False)


def sampled_trace(
    resolvents: Resolvents, contour: Ellipse, samples: int, rng: np.random.Generator, keep: bool
) -> CountEstimate:
    """The trace does not depend on the basis, so it is taken in that of the nodal values, with random signs."""
    family, real = resolvents.family, contour.center.imag == 0
    signs = rng.choice([-1.0, 1.0], (samples, *family(complex(contour.points[0])).mesh.points.shape[:3]))
    rule = dict(iter(contour))
    for z in list(rule):
        if real and z.imag > 0 and family.mirrors(z):  # The twin's term is the conjugate.
            rule[z] += rule.pop(z.conjugate()).conjugate()
    step, kept = _STEP * min(contour.a, contour.b), frozenset(rule if keep else ())
    terms = np.array(list(resolvents.map(_sample, rule, signs, step, kept, sticky=keep)))
    traces = (np.array(list(rule.values())) @ terms).real
    return CountEstimate(float(traces.mean()), float(traces.std(ddof=1) / np.sqrt(samples)))


def _sample(family: Family, z: complex, signs: np.ndarray, step: float, keep: frozenset[complex]) -> np.ndarray:
    slope = family.B
    if not family.linear:
        ahead, behind = (family(z + h).with_bc("dirichlet") for h in (step, -step))
        slope = (ahead - behind) / (2 * step)
    F = Quasimatrix.from_values(family(z).mesh, signs)
    G = strictly(lambda: family.inverse(z, keep) @ F)
    return np.einsum("mpij,mpij->m", signs, (G if slope is None else slope @ G).values)

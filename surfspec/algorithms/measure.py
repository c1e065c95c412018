"""Algorithm 3 of the paper, SurfMeas. `surfspec.measure` chooses its input and checks its result."""

from collections.abc import Callable

import numpy as np

from surfacefunpy import SurfaceFun, SurfaceOp

Inner = Callable[[complex], complex]


def residues(a: np.ndarray) -> np.ndarray:
    """The α with Σ αⱼ aⱼᵏ = 1 for k = 0 and 0 for the next k. They are the Lagrange polynomials of a, at 0."""
    others = [np.delete(a, j) for j in range(len(a))]
    return np.array([np.prod(rest / (rest - pole)) for pole, rest in zip(a, others)])


def surf_meas(
    L: SurfaceOp,
    B: SurfaceOp,
    Bf: SurfaceFun,
    λ: np.ndarray,
    a: np.ndarray,
    ε: float,
    at_each: Callable[[Inner, np.ndarray], np.ndarray] = lambda h, z: np.vectorize(h, [complex])(z),
) -> np.ndarray:
    """The smoothed measure μ at the points λ, for the poles a. The paper has B = I, and so Bf = f.

    `at_each(h, z)` gives the values of h at an array of shifts.
    """

    def h(z: complex) -> complex:
        g = (L - z * B).solve(Bf)  # Line 3
        return Bf.inner(g)

    α = residues(a)  # Line 2
    return -(at_each(h, λ[..., None] - ε * a) @ α).imag / np.pi  # Line 4

"""The spectral measure of a Schrödinger operator on an infinite plane with a bump."""

import numpy as np
from _run import Run, check
from scipy.special import erfc

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)


def bump(u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, ...]:
    x, y = (0.7 * t + 0.3 * t**3 for t in (u, v))  # Smaller patches at the bump.
    return x, y, 0.1 * erfc(25 * (np.hypot(x, y) - 0.3))


mesh = sf.parametric(bump, (-1, 1), (-1, 1), order=16, patches=run.size(6, 8))
x, y, z = sf.coordinates(mesh)
V = np.exp(-5 * (x**2 + y**2))
L = (-sf.laplacian(mesh) + V * sf.identity(mesh)).with_bc("unbounded")

λ, curves = run.size(np.array([1.0]), np.linspace(-1, 10, 221)), {}
for α in run.size([1], [1, 4]):
    f = ((x + 0.2) ** 2 + (y + 0.1) ** 2 + 1) ** -α
    curves[α] = ss.measure(L, f / f.norm(), λ, epsilon=0.01)

with run.figure("vm", (10, 3.6), width_ratios=[1.2, 1]) as ax:
    V.plot(ax["v"], title="The potential; the plane goes on past the edge")
    for α, curve in curves.items():
        curve.plot(ax["m"], label=f"α = {α}")

# From spectral elements with complex scaling.
known = {1: 0.221609806} | run.size({}, {2: 0.183792019, 5: 0.067987470})
check("the density", np.interp(list(known), λ, curves[1].density), list(known.values()), run.size(1e-3, 1e-6))

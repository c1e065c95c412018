"""Spiral waves on a blob, from the complex Ginzburg-Landau equation.

u' = δ Δu + u - (1 + i c) |u|² u. A spiral winds up around each zero of u.
"""

import numpy as np
from _run import Run, check

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
δ, c, refine, times = run.size((2e-2, 1, 1, np.linspace(3, 4, 4)), (1e-3, 1, 3, np.linspace(60, 67, 24)))
mesh = sf.blob(order=10, refine=refine)
L = -δ * sf.laplacian(mesh)


def reaction(t: float, u: sf.SurfaceFun) -> sf.SurfaceFun:
    return u - (1 + 1j * c) * abs(u) ** 2 * u


f = sf.random_functions(mesh, 2, wavelength=3, seed=1) @ [0.5, 0.5j]
run.film((ss.simulate(L, reaction, f, times, tol=1e-3).real, {"cmap": "RdBu_r"}))

# A uniform state grows by the logistic law, and its phase turns at the rate c |u|².
growth = 1 + 0.25 * np.expm1(2 * 3)
exact = 0.5 * np.exp(3) * growth ** (-(1 + 1j * c) / 2)
check(
    "a uniform state",
    ss.simulate(-sf.laplacian(sf.sphere(order=4, refine=0)), reaction, 0.5, 3, tol=1e-8).mean(),
    exact,
    1e-8,
)

"""Cahn-Hilliard's equation on a closed surface: a mixture parts into two phases, whose islands then merge.

u' = Δ(u³ - u - ε² Δu) keeps the integral of u, and lowers the energy, the integral of (u² - 1)² / 4 + ε² |∇u|² / 2.
"""

import numpy as np
from _run import Run, check

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
mesh = sf.ellipsoid(order=run.size(10, 16), refine=run.size(0, 1))
ε, times = run.size(0.3, 0.1), run.size(np.linspace(0, 0.3, 4), np.geomspace(0.03, 0.8, 20))
L = -sf.laplacian(mesh)
start = 0.1 + 0.2 * sf.random_functions(mesh, 1, wavelength=10 * ε, seed=0)[0]

# Adding L u to both sides keeps N mild where u is near ±1.
states = ss.simulate(ε**2 * (L @ L) + L, lambda t, u: L @ (2 * u - u**3), start, times, tol=1e-3)
run.film((states, {"title": "Two phases", "cmap": "PuOr", "clim": (-1, 1)}))

energies = np.array([((u**2 - 1) ** 2).integral() / 4 + ε**2 * u.inner(L @ u) / 2 for u in states])
check("the mass", states.integral(), start.integral(), 1e-10)
check("the gain in energy", np.diff(energies).clip(0), 0, 1e-12, scale=energies[0])

"""Turing patterns: an activator u and a fast inhibitor v, after Gierer and Meinhardt, grow spots or stripes.

u' = δ Δu + u² / (v (1 + κ u²)) - u and v' = 40 δ Δv + 2 (u² - v).
"""

import numpy as np
from _run import Run, check
from _triceratops import VIEW, triceratops
from scipy.linalg import expm
from scipy.optimize import brentq

import surfacefunpy as sf

run = Run(__doc__)


def grow(noise: sf.SurfaceFun, δ: float, κ: float, time: float, steps: int) -> sf.SurfaceFun:
    """The activator, from the uniform state plus noise. Each of the two operators is factored once."""
    Δ, I, dt = sf.laplacian(noise.mesh), sf.identity(noise.mesh), time / steps
    slow, fast = ((1 + dt) * I - dt * δ * Δ).inverse(), ((1 + 2 * dt) * I - dt * 40 * δ * Δ).inverse()
    uniform = brentq(lambda u: u + κ * u**3 - 1, 0, 2)
    u, v = uniform + noise, uniform**2
    for _ in range(steps):
        u = slow @ (u + dt * u**2 / (v * (1 + κ * u**2)))
        v = fast @ (v + 2 * dt * u**2)
    return u


mesh, δ, steps = run.size((sf.blob(order=8, refine=1), 5e-3, 100), (triceratops(order=6).refine(), 2.5e-4, 400))
noise = 0.05 * sf.random_functions(mesh, 1, wavelength=10 * np.sqrt(δ), seed=0)[0]
with run.figure("ab", (11, 3.2)) as ax:
    for panel, name, κ, colours in ("a", "Spots", 0.05, "YlOrBr"), ("b", "Stripes", 0.25, "YlGnBu"):
        u = grow(noise, δ, κ, steps / 2, steps)
        u.plot(ax[panel], view=VIEW, cmap=colours, colorbar=False, title=f"{name}, κ = {κ}")

# While it is small, a spherical harmonic with eigenvalue 6 grows as the linearized equations say.
x, y, z = sf.coordinates(sf.sphere(order=8, refine=0))
seed = 1e-6 * x * y
exact = expm(np.array([[1, -1], [4, -2]]) - 6 * 0.05 * np.diag([1, 40]))[0, 0]
coarse, fine = (seed.inner(grow(seed, 0.05, 0, 1, steps) - 1) / seed.inner(seed) for steps in (50, 100))
check("first order in the time step", (coarse - exact) / (fine - exact), 2, 0.05)
check("the growth against linear theory", 2 * fine - coarse, exact, 1e-3)

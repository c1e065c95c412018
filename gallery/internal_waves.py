"""Internal waves on a torus: a pencil with a continuous spectrum, and its generalized eigenfunctions."""

import numpy as np
from _run import Run, check

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
mesh = run.size(sf.torus(order=16, patches=(6, 3)), sf.torus(order=16, patches=(24, 10)))
x, y, z = sf.coordinates(mesh)
I, Dy = sf.identity(mesh), sf.partial(mesh, "y")
V, f = np.cos(run.size(1, 10) * x) ** 2, np.sin(run.size(0.1, 2) * (x - y + z) ** 2)
A, B = Dy.H @ Dy + V * I, I - sf.laplacian(mesh)

λ = np.linspace(-1, 2, 601)
curves = [ss.measure(A, f, λ, epsilon=ε, B=B) for ε in run.size([0.3], [0.2, 0.1])]

with run.figure("abc;mmm", (10, 5.6), height_ratios=[1.2, 1]) as ax:
    for panel, ε in zip("abc", run.size([1, 0.8, 0.6], [0.2, 0.1, 0.05])):
        u = ss.generalized_eigenfunction(A, f, 1, epsilon=ε, B=B)
        u.plot(ax[panel], colorbar=False, title=f"λ = 1, ε = {ε}")
    for curve in curves:
        curve.plot(ax["m"], label=f"ε = {curve.epsilon}", xlim=(-0.3, 1.3))

moments = [f.grad().norm() ** 2 + f.norm() ** 2, f.diff("y").norm() ** 2 + f.inner(V * f)]
found = np.trapezoid([curves[-1].density, λ * curves[-1].density], λ)
check("the measure's mass and first moment, ⟨Bf, f⟩ and ⟨Af, f⟩", found, moments, 1e-3)
if run.full:
    check("the density at 0.25 against a separate program", np.interp(0.25, λ, curves[0].density), 6993.439, 1e-5)

"""A tangent field on a torus, split into a gradient, a rotated gradient and a harmonic field."""

import numpy as np
from _run import Run, check

import surfacefunpy as sf

run = Run(__doc__)
mesh = sf.torus(order=run.size(12, 24))
x, y, z = sf.coordinates(mesh)
n = sf.normal(mesh)
u, ψ = sf.random_functions(mesh, 2, wavelength=4, seed=1)
around = sf.SurfaceVec(-y, x, 0) / (x**2 + y**2)
known = [u.grad(), n.cross(ψ.grad()), 2 * around + n.cross(around)]

field = known[0] + known[1] + known[2]
parts = list(field.hodge())

with run.figure("ab;cd", (9, 6.4)) as ax:
    for panel, part, title in zip("abcd", [field, *parts], ["The field", "Curl-free", "Divergence-free", "Harmonic"]):
        part.plot(ax[panel], title=title, arrows=run.size(150, 900), arrow_scale=1.4, colorbar=False)

errors = [(part - exact).norm() for part, exact in zip(parts, known)]
check("the parts against those the field was made of", errors, 0, run.size(1e-3, 1e-9), scale=field.norm())
check("the harmonic part's norm", parts[2].norm(), np.sqrt(20 * np.pi**2 / np.sqrt(3)), run.size(1e-6, 1e-10))

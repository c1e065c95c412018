"""A quantum wave packet on a torus, which spreads, winds around it and interferes with itself.

i u' = -Δu, from a Gaussian with momentum.
"""

import numpy as np
from _run import Run, check

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
patches, width, speed, frames = run.size(((6, 2), 1.2, 1, 6), ((10, 4), 0.5, 6, 60))
mesh = sf.torus(order=14, patches=patches)
x, y, z = sf.coordinates(mesh)
H = -sf.laplacian(mesh)
f = np.exp(-((x - 2.6) ** 2 + y**2 + (z - 0.8) ** 2) / (2 * width**2) + 1j * speed * y)

U = ss.evolve(1j * H, f, np.linspace(0, 2.5, frames), tol=1e-6)
heights = abs(U) / abs(U).values.max(axis=(1, 2, 3))
run.film((heights, {"cmap": "viridis", "view": (-60, 60)}))

turn = -1j * (x * sf.partial(mesh, "y") - y * sf.partial(mesh, "x"))
check("the norm", U.norms(), f.norm(), 1e-10)
check("the energy", np.diag(U.H @ H @ U), f.inner(H @ f), 1e-8)
check("the angular momentum about the axis", np.diag(U.H @ turn @ U), f.inner(turn @ f), 1e-4)

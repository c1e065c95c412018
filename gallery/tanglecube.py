"""A surface of genus 5, given by its equation alone, and its modes."""

import numpy as np
from _run import Run, check

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
mesh = sf.implicit(lambda x, y, z: sum(t**4 - 5 * t**2 for t in (x, y, z)) + 11.8, (-3, 3), order=run.size(4, None))
spectrum = ss.eigs(-sf.laplacian(mesh), run.size(20, 100), tol=run.size(None, 1e-8))
λ, u = spectrum.values, spectrum.functions

with run.figure("mab", (10, 3.6)) as ax:
    sf.plot_mesh(mesh, ax["m"], title=f"{mesh.n_patches} patches")
    for panel, j in zip("ab", [7, len(λ) - 1]):
        u[j].plot(ax[panel], title=f"mode {j + 1}, λ = {λ[j]:.4f}", colorbar=False)

check("the total curvature, 2π(2 - 2 genus)", sf.gaussian_curvature(mesh).integral(), -16 * np.pi, run.size(1e-2, 1e-9))
# The surface has the symmetry of a cube, but its patches do not.
check("two triple eigenvalues", λ[1:7], np.repeat(λ[[1, 4]], 3), run.size(1e-5, 1e-8))

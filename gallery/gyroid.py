"""One cell of the gyroid, a surface that repeats in three directions, and its modes with a free edge."""

import numpy as np
from _run import Run, check
from _triangles import by_triangles
from numpy import cos, pi, sin

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
mesh = sf.implicit(
    lambda x, y, z: sin(x) * cos(y) + sin(y) * cos(z) + sin(z) * cos(x), (-pi, pi), order=run.size(6, None)
)
spectrum = ss.eigs(-sf.laplacian(mesh).with_bc("neumann"), run.size(20, 200), tol=run.size(None, 1e-6))
λ, u = spectrum.values, spectrum.functions

with run.figure("mab", (10, 3.6)) as ax:
    sf.plot_mesh(mesh, ax["m"], title=f"{mesh.n_patches} patches")
    for panel, j in zip("ab", [9, len(λ) - 1]):
        u[j].plot(ax[panel], title=f"mode {j + 1}, λ = {λ[j]:.4f}", colorbar=False)

# With opposite walls joined, the cell would be a closed surface of genus 5.
check("the total curvature", sf.gaussian_curvature(mesh).integral(), -16 * np.pi, run.size(1e-3, 1e-9))
reference = by_triangles(sf.SurfaceFun(mesh, 0), 12, run.size(3, 8))
check("the eigenvalues against linear elements", λ[1:12], reference[1:], run.size(1e-3, 1e-4))

"""The surface of a benzene molecule, as a level set of a sum of Gaussians, and its modes."""

import numpy as np
from _run import Run, check
from _triangles import by_triangles

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
# In ångströms: each atom's place in the plane z = 0, as a complex number, and its van der Waals radius.
hexagon = np.exp(1j * np.pi / 3 * np.arange(6))
atoms = [(1.39 * corner, 1.70) for corner in hexagon] + [(2.48 * corner, 1.20) for corner in hexagon]


def phi(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Zero on the sphere of an atom that is alone. Where atoms overlap, their spheres blend."""
    return 1 - sum(np.exp(3 - 3 * (abs(x + 1j * y - place) ** 2 + z**2) / radius**2) for place, radius in atoms)


mesh = sf.implicit(phi, (-5, 5), order=run.size(6, None))
spectrum = ss.eigs(-sf.laplacian(mesh), run.size(20, 100), tol=run.size(None, 1e-9))
λ, u = spectrum.values, spectrum.functions

with run.figure("hab", (10, 2.8)) as ax:
    sf.mean_curvature(mesh).plot(ax["h"], title="Mean curvature, 1/Å")
    for panel, j in zip("ab", [15, len(λ) - 1]):
        u[j].plot(ax[panel], title=f"mode {j + 1}, λ = {λ[j]:.4f}", colorbar=False)

check("the double eigenvalue that a hexagon must have", λ[2], λ[1], run.size(1e-5, 1e-9))
reference = by_triangles(sf.SurfaceFun(mesh, 0), 12, run.size(3, 8))
check("the eigenvalues against linear elements", λ[1:12], reference[1:], run.size(1e-3, 1e-5))

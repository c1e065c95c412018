"""A quantum particle held to a surface feels da Costa's potential K - H², and is bound where the surface bends."""

from _run import Run, check
from _triangles import by_triangles

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
mesh = run.size(sf.ellipsoid(order=10), sf.stellarator(order=20, patches=(24, 12)))
V = sf.gaussian_curvature(mesh) - sf.mean_curvature(mesh) ** 2
spectrum = ss.eigs(-sf.laplacian(mesh) + V * sf.identity(mesh), 12)
λ, u = spectrum.values, spectrum.functions

with run.figure("va;bc", (9, 5.6)) as ax:
    V.plot(ax["v"], title="The potential K − H²", cmap="magma")
    for panel, j in zip("abc", [0, 3, 11]):
        (u[j] ** 2).plot(ax[panel], title=f"|ψ|² of state {j + 1}, λ = {λ[j]:.4f}", colorbar=False)

check("the energies against linear elements", λ, by_triangles(V, 12, run.size(8, 10)), run.size(1e-2, 1e-4), abs(λ[0]))

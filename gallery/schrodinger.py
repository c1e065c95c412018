"""The harmonic oscillator -Δ + |x|² on four surfaces: its ground state and its 1000th state."""

from _run import Run, check
from _triceratops import VIEW, triceratops

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
k, order = run.size((30, 10), (1000, 22))
meshes = {
    "Blob": sf.blob(order=order, refine=1),
    "Torus": sf.torus(order=order + 2),
    "Möbius strip": sf.mobius(order=order, patches=(14, 2)),
    "Triceratops": triceratops(order=run.size(3, 8)).refine(run.size(0, 1)),
}

last = {}
with run.figure("abcd;ABCD", (11, 4.8), width_ratios=[1, 1.2, 1.2, 1.7]) as ax:
    for panel, (name, mesh) in zip("abcd", meshes.items()):
        x, y, z = sf.coordinates(mesh)
        spectrum = ss.eigs(-sf.laplacian(mesh) + (x**2 + y**2 + z**2) * sf.identity(mesh), k)
        λ, u = spectrum.values, spectrum.functions
        style = {"view": VIEW if name == "Triceratops" else None, "colorbar": False}
        abs(u[0]).plot(ax[panel], title=f"{name}\n$λ_1$ = {λ[0]:.5g}", **style)
        reach = 3 / mesh.area**0.5
        u[-1].plot(ax[panel.upper()], title=f"$λ_{{{k}}}$ = {λ[-1]:.5g}", clim=(-reach, reach), **style)
        last[name] = λ[-1]

# From separation of variables, and from a Fourier-Legendre basis.
check("Torus", last["Torus"], run.size(10.6637823344, 165.4089574780), 1e-6)
check("Möbius strip", last["Möbius strip"], run.size(84.4751526160, 2070.5791815466), 1e-6)

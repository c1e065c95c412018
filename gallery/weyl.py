"""The 1000th eigenfunction of the Laplacian on six surfaces, and how the count of eigenvalues follows Weyl's law."""

import numpy as np
from _run import Run, check
from _triceratops import VIEW, triceratops

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
k, order = run.size((30, 10), (1000, 22))
meshes = {
    "Sphere": sf.sphere(order=order),
    "Hemisphere": sf.hemisphere(order=run.size(10, 28)),
    "Blob": sf.blob(order=order, refine=1),
    "Torus": sf.torus(order=order + 2),
    "Möbius strip": sf.mobius(order=order, patches=(14, 2)),
    "Triceratops": triceratops(order=run.size(3, 8)).refine(run.size(0, 1)),
}

values = {}
with run.figure("abc;ABC;def;DEF", (10, 9), height_ratios=[2, 1, 2, 1]) as ax:
    for panel, (name, mesh) in zip("abcdef", meshes.items()):
        spectrum = ss.eigs(-sf.laplacian(mesh), k)
        λ = values[name] = spectrum.values
        view, reach = VIEW if name == "Triceratops" else None, 3 / np.sqrt(mesh.area)
        title = f"{name}, λ = {λ[-1]:.5g}"
        spectrum.functions[-1].plot(ax[panel], view=view, clim=(-reach, reach), colorbar=False, title=title)
        chart = ax[panel.upper()]
        for terms, label in [(1, "area"), (2, "area and boundary")][: 1 if mesh.is_closed else 2]:
            chart.plot(λ, spectrum.indices - ss.weyl(mesh, λ, terms), linewidth=0.8, label=label)
        chart.set(xlabel="λ", ylabel="count − Weyl's law")
        if not mesh.is_closed:
            chart.legend(frameon=False, fontsize=8, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 0.97))

l = np.arange(50)
exact = {"Sphere": np.repeat(l * (l + 1), 2 * l + 1), "Hemisphere": np.repeat(l * (l + 1), l)}
for name in exact:
    check(f"{name}, l(l + 1)", values[name][1:], exact[name][1:k], 1e-6)
# From separation of variables, and from a Fourier-Legendre basis.
check("Torus", values["Torus"][-1], run.size(4.5128712268, 158.5204616221), 1e-6)
check("Möbius strip", values["Möbius strip"][-1], run.size(83.2023357535, 2069.5343046558), 1e-6)
for name in "Blob", "Triceratops":
    check(f"{name}, Weyl's law", ss.weyl(meshes[name], values[name][-1]), k, run.size(0.2, 0.02))

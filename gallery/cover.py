"""The picture at the top of the README: eigenfunctions from high in the spectra of four surfaces."""

import numpy as np
from _run import Run, check
from _triceratops import VIEW, triceratops

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
order = run.size(10, 20)
# A mesh, a value that its mode lies just below, and the view.
subjects = {
    "a": (triceratops(order=run.size(4, 12)), run.size(20, 930), VIEW),
    "b": (sf.mobius(order=order, patches=(14, 2)), run.size(84, 2070), (-55, 35)),
    "c": (sf.torus(order=order + 4), run.size(4.6, 159), (-55, 40)),
    "d": (sf.blob(order=order, refine=1), run.size(20, 700), (-55, 20)),
}

values = {}
with run.figure("bac;dac", (14, 4.4), width_ratios=[1, 3.2, 1.4]) as ax:
    for panel, (mesh, top, view) in subjects.items():
        spectrum = ss.eigs(-sf.laplacian(mesh), interval=(top - 100 / mesh.area, top))
        values[panel], reach = spectrum.values[-1], 2.3 / np.sqrt(mesh.area)
        spectrum.functions[-1].plot(ax[panel], view=view, clim=(-reach, reach), colorbar=False)

known = run.size([83.20233575347, 4.512871226811], [2069.5343046558, 158.5204616221])
check("the Möbius strip and the torus against separate programs", [values["b"], values["c"]], known, 1e-6)

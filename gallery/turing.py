"""The unstable modes of a Turing system on a sphere, whose activator grows faster toward the north pole."""

import numpy as np
from _run import Run, check

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
mesh = sf.sphere(order=run.size(11, 20), refine=0)
Δ, I, z = sf.laplacian(mesh), sf.identity(mesh), sf.coordinates(mesh)[2]
L = sf.block([[-0.02 * Δ - (1 + z / 2) * I, I], [-2 * I, -0.4 * Δ + 1.5 * I]])

# Since w' = -L w, the eigenvalues of least real part grow the fastest.
spectrum = ss.eigs(L, 8)
shown = [0, 1, 3, 7]

with run.figure("abcd;efgh", (10, 5.4)) as ax:
    for top, bottom, j in zip("abcd", "efgh", shown):
        activator, inhibitor = spectrum.functions[j].real
        activator.plot(ax[top], title=f"Activator, growth rate {-spectrum.values[j].real:.3f}", colorbar=False)
        inhibitor.plot(ax[bottom], title="Its inhibitor", colorbar=False)

known = [-0.888819549832, -0.853201159876, -0.777750856414, -0.666620534005]
check("the rates against spherical harmonics", np.real(spectrum.values[shown]), known, run.size(1e-4, 1e-9))

"""A clamped square plate: how it vibrates, and how it buckles when it is pressed from all sides."""

from _run import Run, check

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
L = -sf.laplacian(sf.rectangle((0, 1), (0, 1), order=run.size(8, 16), patches=(2, 2)))
plate = (L @ L).with_bc("clamped")

vibration = ss.eigs(plate, 4)  # Δ²u = λ u
buckling = ss.eigs(plate, 4, B=L)  # Δ²u = -λ Δu

with run.figure("abcd;efgh", (10, 5.6)) as ax:
    for panels, spectrum, name in ("abcd", vibration, "Vibration"), ("efgh", buckling, "Buckling"):
        for panel, value, u in zip(panels, spectrum.values, spectrum.functions):
            u.plot(ax[panel], title=f"{name}, λ = {value:.6g}", colorbar=False)

tol = run.size(1e-5, 1e-8)
check("the vibrations", vibration.values, [1294.93397959, 5386.65656078, 5386.65656078, 11710.8112382], tol)
check("the buckling loads", buckling.values, [52.3446911684, 92.1243939718, 92.1243939718, 128.209584314], tol)

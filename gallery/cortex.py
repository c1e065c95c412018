"""The modes of a cortex without its medial wall, and a map of its folds rebuilt from them."""

import numpy as np
from _run import Run, check
from nilearn import datasets

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
whole = sf.as_mesh(datasets.load_fsaverage()["pial"].parts["left"], elements=run.size("linear", "quadratic"))
thickness, depth = (datasets.load_fsaverage_data(data_type=name).data.parts["left"] for name in ("thickness", "sulcal"))
mesh = whole.submesh(thickness > 0.5)

counts = run.size([10, 40], [50, 200])
modes = ss.eigs(-sf.laplacian(mesh).with_bc("neumann"), counts[-1]).functions
folds = sf.SurfaceFun.from_vertices(mesh, depth)
weights = modes.H @ folds
rebuilt = sf.Quasimatrix([modes[:k] @ weights[:k] for k in counts] + [folds])

with run.figure("abc;def", (10, 5)) as ax:
    shown = [1, 9, counts[-1] - 1]
    modes[shown].plot([ax[panel] for panel in "abc"], titles=[f"mode {j + 1}" for j in shown], view="-x")
    titles = [*(f"from {k} modes" for k in counts), "sulcal depth"]
    rebuilt.plot([ax[panel] for panel in "def"], titles=titles, view="-x", clim=(-1.5, 1.5), colorbar=False)

check("Parseval's identity", (folds - rebuilt[1]).norm() ** 2 + np.sum(weights**2), folds.norm() ** 2, 1e-9)
last = ss.eigs(-sf.laplacian(whole), 200, functions=False).values[-1]
check("the whole surface's 200th eigenvalue, against separate code", last, run.size(0.03369942, 0.03262146), 3e-7)

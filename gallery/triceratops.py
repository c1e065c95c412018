"""The first 1000 eigenpairs of the Laplacian on a triceratops of 1784 patches."""

from _run import Run, check
from _triangles import by_triangles
from _triceratops import VIEW, triceratops

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
coarse = triceratops(order=run.size(4, 8))
mesh, k = coarse.refine(run.size(0, 1)), run.size(30, 1000)
spectrum = ss.eigs(-sf.laplacian(mesh), k)

with run.figure("ab;cd", (10, 6)) as ax:
    sf.plot_mesh(mesh, ax["a"], view=VIEW, title=f"{mesh.n_patches} patches of order {mesh.order}")
    for panel, j in ("b", k // 10), ("c", k):
        title = f"Mode {j}, λ = {spectrum.values[j - 1]:.5g}"
        spectrum.functions[j - 1].plot(ax[panel], view=VIEW, clim=(-0.8, 0.8), colorbar=False, title=title)
    ax["d"].semilogy(spectrum.indices[1:], spectrum.errors[1:] / spectrum.values[1:], ".", markersize=3)
    ax["d"].set(xlabel="index", ylabel="estimated relative error")

triangles = by_triangles(sf.SurfaceFun(coarse, 0), 20, cuts=run.size(4, 8))
check("eigenvalues 2 to 20 against linear elements", spectrum.values[1:20], triangles[1:], run.size(3e-3, 1e-4))

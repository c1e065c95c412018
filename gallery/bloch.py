"""The bands of a square crystal: the eigenvalues of one cell, as its phases go round the Brillouin zone."""

import numpy as np
from _run import Run, check

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
steps, order, tol = run.size((3, 10, 1e-6), (17, 16, 1e-10))
mesh = sf.rectangle((0, 1), (0, 1), order=order, patches=(2, 2))
V = sf.SurfaceFun(mesh, lambda x, y, z: 30 * np.cos(2 * np.pi * x) * np.cos(2 * np.pi * y))
L = -sf.laplacian(mesh) + V * sf.identity(mesh)


def bands(k: np.ndarray) -> ss.Spectrum:
    across, up = sf.Periodic((1, 0, 0), np.exp(1j * k[0])), sf.Periodic((0, 1, 0), np.exp(1j * k[1]))
    return ss.eigs(L.with_bc(across).with_bc(up), 8)


def by_plane_waves(k: np.ndarray) -> np.ndarray:
    """The same values by another method. The potential couples each plane wave to its four diagonal neighbours."""
    g, beside = 2 * np.pi * np.arange(-7, 8), np.eye(15, k=1) + np.eye(15, k=-1)
    kinetic = np.add.outer((g + k[0]) ** 2, (g + k[1]) ** 2)
    return np.linalg.eigvalsh(np.diag(kinetic.ravel()) + 30 / 4 * np.kron(beside, beside))[:8]


corners = np.pi * np.array([[0, 0], [1, 0], [1, 1], [0, 0]])
along = np.linspace(0, 3, 3 * steps + 1)
path = np.transpose([np.interp(along, range(4), axis) for axis in corners.T])
spectra = [bands(k) for k in path]
values = np.array([spectrum.values for spectrum in spectra])

with run.figure("abc", (10, 3.4), width_ratios=[1, 1.5, 1]) as ax:
    V.plot(ax["a"], title="the potential")
    ax["b"].plot(along, values, ".-", markersize=3)
    ax["b"].set(xticks=range(4), xticklabels=list("ΓXMΓ"), xlim=(0, 3), ylabel="λ")
    abs(spectra[steps // 2].functions[1]).plot(ax["c"], title="|u| in the second band", contours=8)

check("the bands against plane waves", values, [by_plane_waves(k) for k in path], tol, scale=10)

"""SurfFEAST in ten lines: the eigenvalues of a Schrödinger operator on a torus that lie inside a circle."""

# ruff: noqa: B023  (Each integrand is used up before its variables change.)
import numpy as np
from _run import Run, check

import surfacefunpy as sf
import surfspec as ss


def feast(L: sf.SurfaceOp, contour: ss.Ellipse, m: int) -> tuple[np.ndarray, sf.Quasimatrix]:
    I = sf.identity(L.mesh)
    F = sf.random_functions(L.mesh, m, seed=0)
    for _ in range(2):
        V = contour.integrate(lambda z: (z * I - L).solve(F))
        Q = V.orth(1e-12)
        Λ, X = np.linalg.eigh(Q.H @ L @ Q)
        F = Q @ X
    inside = contour.contains(Λ)
    return Λ[inside], F[inside]


run = Run(__doc__)
mesh = sf.torus(order=run.size(10, 16))
x, y, z = sf.coordinates(mesh)
L = -sf.laplacian(mesh) + (x**2 + y**2 + z**2) * sf.identity(mesh)
contour = ss.Circle(8, 0.8)
λ, U = feast(L, contour, 24)
everything = ss.eigs(L, interval=(6, 10)).values

with run.figure("abc;sss", (10, 5.6), height_ratios=[1.3, 1]) as ax:
    for panel, j in zip("abc", [0, len(λ) // 2, -1]):
        U[j].plot(ax[panel], colorbar=False, title=f"λ = {λ[j]:.8f}")
    ax["s"].plot(contour.points.real, contour.points.imag, ".", label="nodes")
    ax["s"].plot(everything, 0 * everything, "k|", markersize=14, label="eigenvalues")
    ax["s"].plot(λ, 0 * λ, "o", fillstyle="none", label="found")
    ax["s"].set(xlabel="Re λ", ylabel="Im λ", aspect="equal")
    ax["s"].legend(loc="center left", bbox_to_anchor=(1, 0.5))

check("eigenvalues against eigs", λ, everything[contour.contains(everything)], 1e-10)

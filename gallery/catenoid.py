"""The critical catenoid: of all catenoids, the one whose first Steklov eigenvalue times boundary length is largest."""

import numpy as np
from _run import Run, check
from scipy.optimize import brentq, minimize_scalar

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
order, tol = run.size((8, 1e-5), (14, 1e-9))


def catenoid(T: float) -> sf.SurfaceMesh:
    """The part |t| ≤ T, scaled so that the critical one ends on the unit sphere."""

    def formula(u: np.ndarray, t: np.ndarray) -> np.ndarray:
        return np.array([np.cosh(t) * np.cos(u), np.cosh(t) * np.sin(u), t]) / (T * np.cosh(T))

    return sf.parametric(formula, (0, 2 * np.pi), (-T, T), order=order, patches=(5, 2))


def objective(T: float) -> float:
    mesh = catenoid(T)
    tried[T] = ss.steklov(-sf.laplacian(mesh), 2).values[1] * mesh.boundary_length
    return -tried[T]


tried: dict[float, float] = {}
best = minimize_scalar(objective, bounds=(0.5, 2), options={"xatol": tol})
T = brentq(lambda t: t * np.tanh(t) - 1, 1, 2, xtol=1e-15)
spectrum = ss.steklov(-sf.laplacian(catenoid(T)), 12, tol=tol)
print(f"the best T is {best.x:.7f}, where σ × length is {-best.fun:.7f}")

with run.figure("abcs;defs", (11, 4.6), width_ratios=[1, 1, 1, 1.5]) as ax:
    shown = [1, 2, 3, 4, 6, 11]
    titles = [f"σ = {spectrum.values[j]:.{run.size(4, 9)}f}" for j in shown]
    spectrum.functions[shown].plot([ax[panel] for panel in "abcdef"], titles=titles, contours=10)
    t = np.linspace(0.5, 2, 301)
    ax["s"].plot(t, 4 * np.pi * np.minimum(np.tanh(t), 1 / t), linewidth=0.7, label="closed form")
    ax["s"].plot(list(tried), list(tried.values()), ".", label="the search")
    ax["s"].set(xlabel="T", ylabel="first positive σ × boundary length")
    ax["s"].legend(frameon=False)

n = np.arange(1, 6)
exact = np.sort([0, 1, *np.repeat([T * n * np.tanh(n * T), T * n / np.tanh(n * T)], 2)])[:12]
check("twelve eigenvalues against their closed forms", spectrum.values, exact, tol, scale=1)
check("the best catenoid against T tanh T = 1", best.x, T, 100 * tol)
X, U = sf.Quasimatrix(sf.coordinates(spectrum.mesh)), spectrum.functions[1:4]
check("x, y and z as eigenfunctions", (X - U @ U.lstsq(X)).norm(), 0, 10 * tol, scale=1)

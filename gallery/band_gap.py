"""A bounded potential on the sphere, tuned to open the widest gap between the second and third eigenvalues."""

import numpy as np
from _run import Run, check
from numpy.polynomial.legendre import leggauss
from scipy.optimize import minimize
from scipy.special import assoc_legendre_p, comb

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
height, degree, order, refine, tol = run.size((20, 6, 11, 0, 1e-4), (50, 16, 16, 1, 1e-8))
mesh = sf.sphere(order=order, refine=refine)
z, I = sf.coordinates(mesh)[2], sf.identity(mesh)


def bands(z: np.ndarray | sf.SurfaceFun) -> list:
    """Bernstein's polynomials times the height. With weights from 0 to 1, their sum lies between 0 and the height."""
    return [height * comb(degree, j) * ((1 + z) / 2) ** j * ((1 - z) / 2) ** (degree - j) for j in range(degree + 1)]


def solve(c: np.ndarray, k: int) -> ss.Spectrum:
    return ss.eigs(-sf.laplacian(mesh) + (basis @ c) * I, k)


def objective(c: np.ndarray) -> tuple[float, np.ndarray]:
    spectrum = solve(c, 4)
    rates = np.array([spectrum.derivative(band * I) for band in basis])
    return spectrum.values[1] - spectrum.values[2], rates[:, 1] - rates[:, 2]


def separated(c: np.ndarray) -> np.ndarray:
    """The eigenvalues by another method: a series of Legendre functions for each angular order."""
    t, w = leggauss(120)
    values = []
    for m in range(-4, 5):
        l = np.arange(abs(m), 70)
        P = assoc_legendre_p(l[:, None], abs(m), t, norm=True)[0]
        values += list(np.linalg.eigvalsh(np.diag(l * (l + 1.0)) + P * (w * (c @ bands(t))) @ P.T))
    return np.sort(values)


basis = sf.Quasimatrix(bands(z))
start = 0.2 * np.sin(np.linspace(0, np.pi, degree + 1))
best = minimize(objective, start, jac=True, bounds=[(0, 1)] * (degree + 1), tol=tol)
spectrum = solve(best.x, 12)
print(f"the gap is {-best.fun:.8f}, after {best.nfev} solves; it is 0 without a potential")

with run.figure("abcd", (11, 3), width_ratios=[1.2, 1, 1, 1.2]) as ax:
    (basis @ best.x).plot(ax["a"], title="the potential", view="-y")
    spectrum.functions[1:3].plot([ax["b"], ax["c"]], titles=["below the gap", "above the gap"], contours=8, view="-y")
    ax["d"].plot(spectrum.indices, solve(0 * start, 12).values, "o", fillstyle="none", label="no potential")
    ax["d"].plot(spectrum.indices, spectrum.values, "o", label="tuned")
    ax["d"].axhspan(*spectrum.values[1:3], alpha=0.15)
    ax["d"].set(xlabel="index", ylabel="λ", xticks=range(2, 13, 2))
    ax["d"].legend(loc="center right", bbox_to_anchor=(1, 0.55))

check("the eigenvalues against a Legendre series", spectrum.values, separated(best.x)[:12], tol)
other = minimize(lambda c: -np.diff(separated(c))[1], best.x, bounds=[(0, 1)] * (degree + 1))
check("the gap against a further search on that series", best.fun, other.fun, 10 * tol)

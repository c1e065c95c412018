"""A closed surface recovered from its first eigenvalues, by least squares on the coefficients of its radius."""

from functools import lru_cache

import numpy as np
from _run import Run, check
from scipy.optimize import least_squares

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
order, refine, k, tol = run.size((9, 0, 12, 1e-4), (14, 1, 16, 1e-6))
hidden = np.array([-0.25, 0.05, 0.4, 0.2, 0.45, 0.3])
guess = np.array([-0.1, 0, 0.1, 0.1, 0.1, 0])  # Its signs choose among mirror images, which sound the same.


def fields(sphere: sf.SurfaceMesh) -> np.ndarray:
    """The displacements that the six coefficients multiply."""
    x, y, z = np.moveaxis(sphere.points, -1, 0)
    return np.array([x**2, y**2, z**2, z**3 - 0.6 * z, x * y * z, x**2 * y**2])[..., None] * sphere.points


def surface(sphere: sf.SurfaceMesh, c: np.ndarray) -> sf.SurfaceMesh:
    return sphere.displace(np.tensordot(c, fields(sphere), 1))


@lru_cache(1)
def spectrum(*c: float) -> ss.Spectrum:
    return ss.eigs(-sf.laplacian(surface(sphere, np.array(c))), k)


def misfit(c: np.ndarray, count: int) -> np.ndarray:
    return spectrum(*c).values[1:count] / heard.values[1:count] - 1


def jacobian(c: np.ndarray, count: int) -> np.ndarray:
    return np.transpose([spectrum(*c).derivative(V)[1:count] / heard.values[1:count] for V in fields(sphere)])


# The data come from another mesh than the one that the search uses.
heard = ss.eigs(-sf.laplacian(surface(sf.sphere(order=order + 3, refine=refine), hidden)), k)
sphere, found = sf.sphere(order=order, refine=refine), guess
for count in 9, k:  # Higher values cross each other more often, so the low ones go first.
    found = least_squares(misfit, found, jacobian, x_scale=0.3, xtol=tol / 100, args=(count,)).x
print("coefficients:", found.round(7))

shapes = {"The first guess": guess, "Recovered from the eigenvalues": found, "The true surface": hidden}
radii = [sf.SurfaceVec(*sf.coordinates(surface(sphere, c))).magnitude() for c in shapes.values()]
clim = min(radius.min() for radius in radii), max(radius.max() for radius in radii)
with run.figure("abcd", (12, 3.6), width_ratios=[1, 1, 1.15, 1.2]) as ax:
    for panel, title, radius in zip("abc", shapes, radii):
        radius.plot(ax[panel], title=title, contours=12, clim=clim, colorbar=panel == "c", label="distance from centre")
    for name, c in {"first guess": guess, "recovered": found}.items():
        ax["d"].semilogy(range(2, k + 1), abs(misfit(c, k)) + 1e-16, ".-", linewidth=0.7, label=name)
    ax["d"].set(title="Misfit to the true eigenvalues", xlabel="index of the eigenvalue", ylabel="relative difference")
    ax["d"].legend(frameon=False)
    ax["d"].figure.suptitle(f"Six coefficients of a surface, found from its first {k} eigenvalues alone")

check("the six coefficients", found, hidden, tol, scale=1)

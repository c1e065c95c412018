"""Bolza's surface, the most symmetric of genus 2: a hyperbolic octagon with its opposite sides glued."""

from functools import partial

import numpy as np
from _run import Run, check

import surfacefunpy as sf
import surfspec as ss

run = Run(__doc__)
order, tol = run.size((10, 1e-6), (18, 1e-10))

# In Poincaré's disk each side is an arc that meets the unit circle at right angles. A patch lies at each corner.
centre = (2**-0.25 + 2**0.25) / (2 * np.cos(np.pi / 8))
t = (1 - np.cos(np.linspace(0, np.pi, order + 1))) / 2
arc = centre - np.sqrt(centre**2 - 1) * np.exp(-0.25j * np.pi * t)  # From the middle of a side to a corner.
turns = np.exp(0.25j * np.pi * np.arange(8))
w = np.multiply.outer(turns, np.outer(t, arc) + np.outer(turns[1] * arc.conj(), t) - np.outer(t, t) * arc[-1])
mesh = sf.SurfaceMesh(np.stack([w.real, w.imag, 0 * w.real], axis=-1))


def on_side(n: complex, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    return abs(np.angle((x + 1j * y) / n)) < np.pi / 8


def mirrored(n: complex, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> tuple:
    height = x * n.real + y * n.imag
    return x - 2 * height * n.real, y - 2 * height * n.imag, z


L = -sf.laplacian(mesh)
for n in turns[:4]:
    L = L.with_bc(sf.Periodic(partial(mirrored, n)), where=partial(on_side, n))
weight = sf.SurfaceFun(mesh, lambda x, y, z: 4 / (1 - x**2 - y**2) ** 2)
spectrum = ss.eigs(L, 10, B=weight * sf.identity(mesh))

with run.figure("abc;def;ghi", (9, 8.4)) as ax:
    titles = [f"λ = {value:.{run.size(4, 10)}f}" for value in spectrum.values[1:]]
    spectrum.functions[1:].plot(list(ax.values()), titles=titles, contours=8)

published = np.repeat([0, 3.8388872588422, 5.35360134118905, 8.24955481520066], [1, 3, 4, 2])
check("Strohmaier and Uski's values of 2013", spectrum.values, published, tol, scale=1)
check("the area 4π of Gauss and Bonnet", weight.integral(), 4 * np.pi, tol)

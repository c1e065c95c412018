"""Turing patterns: an activator u and a fast inhibitor v, after Gierer and Meinhardt, grow spots or stripes.

u' = δ Δu + u² / (v (1 + κ u²)) - u and v' = 40 δ Δv + 2 (u² - v).
"""

import argparse
from pathlib import Path

import numpy as np
from _run import Run, check
from _triceratops import VIEW, triceratops
from scipy.linalg import expm
from scipy.optimize import brentq

import surfacefunpy as sf
import surfspec as ss

parser = argparse.ArgumentParser()
parser.add_argument("file", nargs="?", type=Path, help="a mesh file (default: a triceratops, or a blob if small)")
parser.add_argument("--smooth", action="store_true", help="take the Catmull-Clark limit surface")
parser.add_argument("--up", default="z", help="the axis of the file that points up (default: z)")
run = Run(__doc__, parser)


def grow(noise: sf.SurfaceFun, δ: float, κ: float, times: np.ndarray, tol: float) -> sf.Quasimatrix:
    """The activator, from the uniform state plus noise."""
    Δ, I = sf.laplacian(noise.mesh).with_bc("neumann"), sf.identity(noise.mesh)
    uniform = brentq(lambda u: u + κ * u**3 - 1, 0, 2)

    def reaction(t: float, fields: list[sf.SurfaceFun]) -> list[sf.SurfaceFun]:
        u, v = fields
        return [u**2 / (v * (1 + κ * u**2)), 2 * u**2]

    return ss.simulate([I - δ * Δ, 2 * I - 40 * δ * Δ], reaction, [uniform + noise, uniform**2], times, tol=tol)[0]


if file := run.arguments.file:
    mesh = sf.read_mesh(file, order=8, smooth=True) if run.arguments.smooth else sf.read_mesh(file)
else:
    mesh = triceratops(order=6).refine() if run.full else sf.blob(order=8, refine=1)
δ, times = mesh.area * run.size(1e-3, 7e-5), np.linspace(0, *run.size((20, 4), (48, 25)))
noise = 0.05 * sf.random_functions(mesh, 1, wavelength=10 * np.sqrt(δ), seed=0)[0]
camera = {"up": run.arguments.up} if file else {"view": VIEW}
run.film(
    (grow(noise, δ, 0.05, times, 1e-3), {"title": "Spots, κ = 0.05", "cmap": "YlOrBr", **camera}),
    (grow(noise, δ, 0.25, times, 1e-3), {"title": "Stripes, κ = 0.25", "cmap": "YlGnBu", **camera}),
)

# While it is small, a spherical harmonic with eigenvalue 6 grows as the linearized equations say.
x, y, z = sf.coordinates(sf.sphere(order=10, refine=0))
seed = 1e-5 * x * y
exact = expm(np.array([[1, -1], [4, -2]]) - 6 * 0.05 * np.diag([1, 40]))[0, 0]
check(
    "the growth against linear theory",
    seed.inner(grow(seed, 0.05, 0, np.ones(1), 1e-11)[0] - 1) / seed.inner(seed),
    exact,
    1e-5,
)

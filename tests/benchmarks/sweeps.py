"""The paper's two longest experiments."""

import numpy as np
from harness import row, timed, warm_up
from scipy.special import erf

import surfacefunpy as sf
import surfspec as ss


def unbounded():
    def bump(u, v):
        return u, v, 0.1 * (1 - erf(25 * (np.hypot(u, v) - 0.3)))

    def curve():
        mesh = sf.parametric(bump, (-1, 1), (-1, 1), order=16, patches=(8, 8))
        x, y, _ = sf.coordinates(mesh)
        L = (-sf.laplacian(mesh) + np.exp(-5 * (x**2 + y**2)) * sf.identity(mesh)).with_bc("unbounded")
        f = 1 / ((x + 0.2) ** 2 + (y + 0.1) ** 2 + 1)
        return ss.measure(L, f / f.norm(), np.arange(-10, 101) / 10, epsilon=0.01).density

    warm_up()
    seconds, density = timed(curve)
    error = max(abs(density[[20, 30, 60]] / [0.221609806, 0.183792019, 0.067987470] - 1))
    yield row("Unbounded surface, the whole curve: seconds", seconds, f"error {error:.0e}", most=120)


def delay():
    def hundred():
        mesh = sf.mobius(order=14, patches=(14, 3))
        x, y, z = sf.coordinates(mesh)
        a, b = (np.sin(x) * np.sin(y) * np.sin(z)) ** 2, np.sin(x + y + z) + 1.5
        laplacian, I = sf.laplacian(mesh), sf.identity(mesh)
        return ss.beyn(lambda s: laplacian + (a - s + np.exp(-s) * b) * I, ss.Ellipse(-3.15, 1.86, 0.4)).values

    warm_up()
    seconds, values = timed(hundred)
    detail = f"the 100th is off by {abs(values[-100] + 5.000486017):.0e}"
    yield row("Delay problem, the first 100 real eigenvalues: seconds", seconds, detail, most=180)

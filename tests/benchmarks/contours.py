"""SurfFEAST as a user would type it, against `feast`."""

import numpy as np
from harness import row, timed, warm_up

import surfacefunpy as sf
import surfspec as ss

CONTOUR, COLUMNS = ss.Circle(8, 0.8), 24


def operator():
    """A new one, which has nothing kept from an earlier run."""
    mesh = sf.torus()
    x, y, z = sf.coordinates(mesh)
    return -sf.laplacian(mesh) + (x**2 + y**2 + z**2) * sf.identity(mesh)


def typed(integrate):
    L = operator()
    I, F = sf.identity(L.mesh), sf.random_functions(L.mesh, COLUMNS, seed=0)
    for _ in range(2):
        Q = integrate(lambda z, F=F: (z * I - L).solve(F)).orth(1e-12)
        values, X = np.linalg.eigh(Q.H @ L @ Q)
        F = Q @ X
    return values[CONTOUR.contains(values)]


def ten_lines():
    warm_up()
    seconds, exact = timed(lambda: ss.feast(operator(), CONTOUR, COLUMNS).values, 5)
    ways = [("`contour.integrate`", CONTOUR.integrate, 1.5), ("`sum`", lambda g: sum(w * g(z) for z, w in CONTOUR), 3)]
    for name, integrate, most in ways:
        own, values = timed(lambda integrate=integrate: typed(integrate), 5)
        detail = f"{own:.2f} s against {seconds:.2f} s; {len(exact)} values agree to {abs(values - exact).max():.0e}"
        yield row(f"FEAST in ten lines with {name}: time over `feast`'s", own / seconds, detail, most=most)

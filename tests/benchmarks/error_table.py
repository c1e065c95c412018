"""The table in docs/errors.md: estimated errors over true ones, from badly resolved meshes to converged ones.

Run `python tests/benchmarks/error_table.py`, with words from the names of cases to run only those, or -v for each mesh.
"""

import sys
import warnings

import numpy as np
from scipy.optimize import brentq
from scipy.special import jn_zeros, jnp_zeros, jv

import surfacefunpy as sf
import surfspec as ss

ROUNDING = 1e-10  # True relative errors below this are left out: the references are no better.
RUNGS = np.arange(60)
L_SHAPE = (
    [[-1, -1], [0, -1], [-1, 0], [0, 0], [1, 0], [-1, 1], [0, 1], [1, 1]],
    [[0, 1, 3, 2], [2, 3, 6, 5], [3, 4, 7, 6]],
)
NOTCH = ([*L_SHAPE[0], [1, -1], [1, -0.3]], [*L_SHAPE[1], [1, 8, 9, 3]])
OCTAHEDRON = (
    np.vstack([np.eye(3), -np.eye(3)]),
    [[a, b, c] for a in (0, 3) for b in (1, 4) for c in (2, 5)],
)


def minus_laplacian(shape, bc=None, potential=None):
    def build(order):
        mesh = shape(order=order)
        L = -sf.laplacian(mesh)
        if potential is not None:
            L = L + sf.SurfaceFun(mesh, potential) * sf.identity(mesh)
        return {"L": L if bc is None else L.with_bc(bc)}

    return build


def weighted(order):
    """The disk with the metric of a hemisphere, by stereographic projection."""
    mesh = sf.disk(order=order, refine=0)
    x, y, _ = sf.coordinates(mesh)
    return {"L": -sf.laplacian(mesh), "B": 4 / (1 + x**2 + y**2) ** 2 * sf.identity(mesh)}


def sector(order):
    return sf.parametric(
        lambda r, a: (r * np.cos(a), r * np.sin(a), 0 * r), (0, 1), (0, 1.5 * np.pi), order=order, patches=(1, 3)
    )


def roots(f, stop):
    x = np.linspace(1e-3, stop, 2000)
    return np.array([brentq(f, x[j], x[j + 1], xtol=1e-15) for j in np.flatnonzero(f(x[:-1]) * f(x[1:]) < 0)])


def sums(line):
    return np.add.outer(line, line).ravel()


def on_disk(zeros):
    return np.concatenate([zeros(m, 12) ** 2 for m in range(-25, 26)])


def well(x, y, z):
    return -400 * np.exp(-200 * (x**2 + y**2 + (z - 1) ** 2))


def shape(make, *arguments, **options):
    return lambda order: make(*arguments, order=order, **options)


HEMISPHERE = np.repeat(RUNGS * (RUNGS + 1), RUNGS)
EVEN, ODD = (lambda k: k * np.sin(k) - 2 * np.cos(k)), (lambda k: k * np.cos(k) + 2 * np.sin(k))
SMOOTH, ROUGH = (3, 4, 6, 8, 10, 12, 16), (2, 3, 4, 6, 8, 12, 16)
# A name, the problem at an order, how many eigenvalues, the orders, and the exact eigenvalues where they are known.
CASES = [
    ("sphere", minus_laplacian(shape(sf.sphere, refine=0)), 50, SMOOTH, np.repeat(RUNGS * (RUNGS + 1), 2 * RUNGS + 1)),
    ("hemisphere", minus_laplacian(shape(sf.hemisphere, refine=0)), 36, SMOOTH, HEMISPHERE),
    ("disk", minus_laplacian(shape(sf.disk, refine=0)), 36, SMOOTH, on_disk(lambda m, n: jn_zeros(abs(m), n))),
    (
        "disk, Neumann",
        minus_laplacian(shape(sf.disk, refine=0), "neumann"),
        36,
        SMOOTH,
        np.append(0, on_disk(lambda m, n: jnp_zeros(abs(m), n))),
    ),
    ("disk, with a weight B", weighted, 36, SMOOTH, HEMISPHERE),
    (
        "square, Robin",
        minus_laplacian(shape(sf.rectangle, patches=2), sf.Robin(2)),
        40,
        SMOOTH,
        sums(np.append(roots(EVEN, 30), roots(ODD, 30)) ** 2),
    ),
    (
        "harmonic oscillator",
        minus_laplacian(shape(sf.rectangle, (-8, 8), (-8, 8)), potential=lambda x, y, z: x**2 + y**2),
        21,
        SMOOTH,
        sums(2 * RUNGS + 1),
    ),
    ("torus", minus_laplacian(shape(sf.torus, patches=(4, 2))), 60, SMOOTH, None),
    (
        "Möbius strip, with a potential",
        minus_laplacian(shape(sf.mobius, patches=(4, 1)), potential=lambda x, y, z: x**2 + y**2 + z**2),
        20,
        SMOOTH,
        None,
    ),
    ("blob", minus_laplacian(shape(sf.blob, refine=0)), 20, (*SMOOTH, 22), None),
    ("sphere, with a narrow well", minus_laplacian(shape(sf.sphere, refine=0), potential=well), 9, (*SMOOTH, 24), None),
    ("L-shape", minus_laplacian(shape(sf.from_polygons, *L_SHAPE)), 12, ROUGH[1:], None),
    ("L-shape, Neumann", minus_laplacian(shape(sf.from_polygons, *L_SHAPE), "neumann"), 20, ROUGH, None),
    ("square with a notch", minus_laplacian(shape(sf.from_polygons, *NOTCH)), 12, ROUGH[1:], None),
    (
        "three quarters of a disk",
        minus_laplacian(sector),
        12,
        ROUGH[1:],
        np.concatenate([roots(lambda x, m=m: jv(2 * m / 3, x), 20) ** 2 for m in range(1, 20)]),
    ),
    ("cube", minus_laplacian(shape(sf.cube, refine=0)), 20, ROUGH, None),
    ("octahedron", minus_laplacian(shape(sf.from_polygons, *OCTAHEDRON)), 20, (1, *ROUGH[:-1]), None),
]


def ratios(build, k, orders, exact, verbose=False):
    """Estimated over true errors, and the true relative errors, of all eigenvalues on all meshes."""
    true = ss.eigs(**build(12), k=k, tol=ROUNDING / 5).values if exact is None else np.sort(exact)[:k]
    found = []
    for order in orders:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sf.AccuracyWarning)
            spectrum = ss.eigs(**build(order), k=k)
            errors = spectrum.errors
        misses = abs(spectrum.values - true)
        relative = misses / np.maximum(abs(true), 1 / spectrum.mesh.area)
        kept = relative > ROUNDING
        found.append([errors[kept] / misses[kept], relative[kept]])
        if verbose and kept.any():
            print(f"  order {order}: {row('', *found[-1])}")
    return np.hstack(found)


def row(name, ratio, relative):
    span = f"{relative.min():.0e} to {relative.max():.0e}"
    sizes = " | ".join(f"{value:.3g}" for value in (ratio.min(), np.median(ratio)))
    return f"| {name} | {len(ratio)} | {span} | {100 * (ratio >= 1).mean():.1f}% | {sizes} |"


def main(words):
    chosen = [word for word in words if word != "-v"]
    print("| Case | Values | True relative error | Estimate ≥ true | Least ratio | Median ratio |")
    print("|---|---|---|---|---|---|")
    results = []
    for name, *case in CASES:
        if not chosen or any(word in name for word in chosen):
            results.append(ratios(*case, verbose="-v" in words))
            print(row(name, *results[-1]), flush=True)
    print(row("**All**", *np.hstack(results)))


if __name__ == "__main__":
    main(sys.argv[1:])

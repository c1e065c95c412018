"""Guaranteed bounds on many eigenvalues, against the time of `eigs`."""

import numpy as np
from harness import peak_gigabytes, row, shared, timed, warm_up
from references import torus_eigenvalues
from spectra import COW

import surfacefunpy as sf
import surfspec as ss


def judged(what, bounds, reference, known_to, width):
    """Rows for the width, and for how many values of a reference of that relative accuracy lie outside."""
    places, values = np.array(list(reference)), np.array(list(reference.values()))
    slack = known_to * bounds.scales()[places]
    outside = (values + slack < bounds.lower[places]) | (values - slack > bounds.upper[places])
    yield row(f"{what}: largest relative width", bounds.widths.max(), bounds.mesh.cells, most=width)
    yield row(f"{what}: reference values outside the bounds", outside.sum(), f"of {len(values)}", most=0)


def against_eigs(what, L, k, tol, eigs_tol, most):
    warm_up()
    ss.enclose(-sf.laplacian(sf.sphere(order=8)), 10)
    plain, _ = timed(lambda: ss.eigs(L, k, tol=eigs_tol))
    seconds, bounds = timed(lambda: ss.enclose(L, k, tol=tol))
    detail = f"{seconds:.1f} s against {plain:.1f} s"
    return bounds, row(f"{what}: time of `enclose` over that of `eigs`", seconds / plain, detail, most=most)


def torus_bounds():
    exact = torus_eigenvalues(1000)
    bounds, time = against_eigs("Torus, 1000 bounds", -sf.laplacian(sf.torus()), 1000, 1e-6, 1e-6, 30)
    yield time
    yield from judged("Torus", bounds, dict(enumerate(exact)), 1e-11, 1e-6)


def cow_bounds():
    L = -sf.laplacian(sf.read_mesh(shared("meshes/cow.csv")))
    bounds, time = against_eigs("Cow, 100 bounds", L, 100, 1e-5, 1e-5, None)
    yield time
    yield from judged("Cow", bounds, COW, 1e-8, 1e-5)


def cortex_bounds():
    whole = sf.read_mesh(shared("meshes/fsLR_32k_midthickness-lh.vtk.gz"))
    mesh = whole.submesh(sf.read_mask(shared("meshes/fsLR_32k_cortex-lh_mask.txt"), whole))
    cubic = np.loadtxt(shared("reference/fsLR_32k_midthickness-lh_masked.txt"))[:, 2]
    L = -sf.laplacian(mesh).with_bc("neumann")
    bounds, time = against_eigs("Masked cortex, 200 bounds", L, 200, 3e-2, None, 10)
    yield time
    yield from judged("Masked cortex", bounds, dict(enumerate(cubic)), 1e-8, 3e-2)
    yield row("Masked cortex: peak memory, GB", peak_gigabytes(), most=8)

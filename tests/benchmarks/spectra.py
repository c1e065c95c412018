"""Many eigenvalues: against SLEPc, against NGSolve with SciPy, against the last release, and against the clock."""

import numpy as np
import torus_peers
from harness import LAST_RELEASE, ROOT, peak_gigabytes, printed, race, release, row, shared, timed, warm_up
from operations import operations, product_speed
from references import torus_eigenvalues

import surfacefunpy as sf
import surfspec as ss

COW = {1: 1.989149112, 2: 5.707239073, 9: 21.28572726, 99: 249.170418}


def worst_error(spectrum, exact):
    return max(abs(spectrum.values - exact)[1:] / exact[1:]) if spectrum.complete else np.inf


def torus_job():
    return ss.eigs(-sf.laplacian(sf.torus(order=24, patches=(8, 3))), 1000)


def with_values(job):
    """The job, and all the nodal values of its eigenfunctions, which otherwise are made when they are first used."""
    return lambda: ((spectrum := job()).functions.values, spectrum)[1]


def torus():
    job, exact = with_values(torus_job), torus_eigenvalues(1000)
    warm_up()
    seconds, spectrum = timed(job, 3)
    memory, error, unknowns = peak_gigabytes(), worst_error(spectrum, exact), spectrum.mesh.n_patches * 24**2
    yield row("Torus, 1000 eigenpairs and nodal values: seconds", seconds, f"{timed(torus_job, 3)[0]:.2f} s without")
    yield row("Torus: largest relative error", error, most=2e-8)
    yield row("Torus: peak memory, GB", memory, most=2)
    work, speed = operations(job), product_speed()
    detail = f"{work / 1e9:.0f} Gflop; a matrix product runs at {speed / 1e9:.0f} Gflop/s"
    yield row("Torus: share of the machine's limit", work / seconds / speed, detail)

    other, spectrum = timed(with_values(lambda: ss.eigs(-sf.laplacian(sf.blob(order=24, refine=1)), 1000)), 3)
    ratio = other / (spectrum.mesh.n_patches * 24**2 + 2) / (seconds / unknowns)
    yield row("Blob: time per unknown, over the torus's", ratio, f"{other:.2f} s", most=2)
    other, spectrum = timed(with_values(lambda: ss.eigs(-sf.laplacian(sf.torus()), 1000, tol=1e-8)), 3)
    detail = f"{other:.2f} s, error {worst_error(spectrum, exact):.0e}"
    yield row("Default torus with `tol=1e-8`: time over the torus's", other / seconds, detail, most=3)


TORUS_JOB = """
import time, surfacefunpy as sf, surfspec as ss
def job():
    start = time.perf_counter()
    spectrum = ss.eigs(-sf.laplacian(sf.torus(order=24, patches=(8, 3))), 1000)
    found = time.perf_counter()
    spectrum.functions.values
    return found - start, time.perf_counter() - start
print([min(times) for times in zip(*(job() for _ in range(4)))])
"""
JOBS = "Torus, 1000 eigenpairs", "Torus, 1000 eigenpairs and all nodal values"


def torus_then():
    with release(LAST_RELEASE) as then:
        now, before = np.min([[printed("-c", TORUS_JOB, cwd=code) for code in (ROOT, then)] for _ in range(3)], axis=0)
    for job, ours, theirs, least in zip(JOBS, now, before, (1.3, 1)):
        yield race(job, "the last release", ours, theirs, least=least)


def torus_against(peer, solve, least):
    exact = torus_eigenvalues(1010)
    top = (exact[exact > exact[999] + 1e-6][0] + exact[999]) / 2
    seconds, values = solve(-0.3, top, 1000)
    assert len(values) == 1000, f"{peer} found only {len(values)} eigenvalues"
    detail = f"its error is {(abs(values - exact[:1000]) / exact[:1000].clip(1)).max():.0e}"
    for job, ours, bound in zip(JOBS, printed("-c", TORUS_JOB), (least, None)):
        yield race(job, peer, ours, seconds, detail, bound)


def ngsolve():
    yield from torus_against("NGSolve with SciPy", torus_peers.by_scipy, 25)


def slepc():
    yield from torus_against("SLEPc", torus_peers.by_slepc, 50)


def sphere():
    warm_up()
    l = np.arange(100)
    seconds, spectrum = timed(lambda: ss.eigs(-sf.laplacian(sf.sphere(order=28, refine=2)), 10_000, functions=False))
    yield row("Sphere, 10,000 eigenvalues: seconds", seconds, "96 patches of order 28, `functions=False`", most=600)
    yield row("Sphere: largest relative error", worst_error(spectrum, np.repeat(l * (l + 1), 2 * l + 1)), most=1e-6)
    yield row("Sphere: peak memory, GB", peak_gigabytes(), most=8)


def cow():
    command = "-m", "surfspec", "eigs", shared("meshes/cow.csv"), "-k", "100", "--order", "11", "--json"
    seconds, result = timed(lambda: printed(*command), 2)
    error = max(abs(result["values"][j] / value - 1) for j, value in COW.items()) if result["complete"] else np.inf
    yield row("Cow, 100 eigenvalues and their errors by the command line: seconds", seconds, most=30)
    yield row("Cow: largest relative error", error, most=1e-7)

"""Many eigenvalues: against SLEPc, against NGSolve with SciPy, against the first release, and against the clock."""

import glob

import numpy as np
from harness import ROOT, Unavailable, first_release, peak_gigabytes, printed, row, shared, timed, warm_up
from operations import operations, product_speed

import surfacefunpy as sf
import surfspec as ss

COW = {1: 1.989149112, 2: 5.707239073, 9: 21.28572726, 99: 249.170418}


def worst_error(spectrum, exact):
    return max(abs(spectrum.values - exact)[1:] / exact[1:]) if spectrum.complete else np.inf


def torus():
    import ngsolve  # noqa: F401

    def job():
        return ss.eigs(-sf.laplacian(sf.torus(order=24, patches=(8, 3))), 1000)

    exact = np.loadtxt(shared("reference/torus_laplace.txt"))[:1000]
    warm_up()
    seconds, spectrum = timed(job, 3)
    memory, error, unknowns = peak_gigabytes(), worst_error(spectrum, exact), spectrum.mesh.n_patches * 24**2
    peer = printed(shared("peer_ngsolve.py"), "sliced")
    detail = f"{seconds:.2f} s against {peer['seconds']:.0f} s, whose error is {peer['error']:.0e}"
    yield row("Torus, 1000 eigenpairs: times faster than NGSolve", peer["seconds"] / seconds, detail, least=25)
    yield row("Torus: largest relative error", error, most=2e-8)
    yield row("Torus: peak memory, GB", memory, most=2)
    work, speed = operations(job), product_speed()
    detail = f"{work / 1e9:.0f} Gflop; a matrix product runs at {speed / 1e9:.0f} Gflop/s"
    yield row("Torus: share of the machine's limit", work / seconds / speed, detail)

    other, spectrum = timed(lambda: ss.eigs(-sf.laplacian(sf.blob(order=24, refine=1)), 1000), 3)
    ratio = other / (spectrum.mesh.n_patches * 24**2 + 2) / (seconds / unknowns)
    yield row("Blob: time per unknown, over the torus's", ratio, f"{other:.2f} s", most=2)
    other, spectrum = timed(lambda: ss.eigs(-sf.laplacian(sf.torus()), 1000, tol=1e-8), 3)
    detail = f"{other:.2f} s, error {worst_error(spectrum, exact):.0e}"
    yield row("Default torus with `tol=1e-8`: time over the torus's", other / seconds, detail, most=3)


TORUS_JOB = """
import time, surfacefunpy as sf, surfspec as ss
def job():
    start = time.perf_counter()
    ss.eigs(-sf.laplacian(sf.torus(order=24, patches=(8, 3))), 1000)
    return time.perf_counter() - start
print(min(job() for _ in range(4)))
"""


def torus_then():
    with first_release() as then:
        now, before = np.min([[printed("-c", TORUS_JOB, cwd=code) for code in (ROOT, then)] for _ in range(3)], axis=0)
    yield row("Torus: times faster than version 0.1", before / now, f"{now:.2f} s against {before:.2f} s", least=1.4)


def slepc():
    import ngsolve  # noqa: F401

    if not glob.glob("/usr/lib/slepcdir/*/*-real/lib/python3"):
        raise Unavailable("needs Debian's python3-slepc4py-real and python3-scipy")
    seconds, peer = printed("-c", TORUS_JOB), printed(shared("peer_slepc.py"))
    detail = f"{seconds:.2f} s against {peer['seconds']:.0f} s, whose error is {peer['error']:.0e}"
    yield row("Torus, 1000 eigenpairs: times faster than SLEPc", peer["seconds"] / seconds, detail, least=50)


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

"""The torus's lowest eigenpairs by NGSolve's elements, with SLEPc or with SciPy.

Both are told the interval that holds them. Each time includes assembling the matrices, and each gives eigenvectors.
"""

import os
import subprocess
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
from harness import Unavailable, timed
from scipy import sparse
from scipy.sparse import linalg

from surfacefunpy.runtime import cores

CELLS, ORDER = (13, 5), 16  # With (12, 5) cells the error is 4e-7, which is fifty times ours.
WINDOW, EXTRA = 100, 20  # Eigenvalues for each call of ARPACK, and more to be sure of covering its window.
DEBIAN_PYTHON = "/usr/bin/python3"


def matrices():
    """The torus is the periodic unit square with a metric, so its geometry is exact."""
    import ngsolve as ng
    from ngsolve.meshes import MakeStructured2DMesh

    square = MakeStructured2DMesh(True, *CELLS, periodic_x=True, periodic_y=True)
    with ng.TaskManager():
        space = ng.Compress(ng.Periodic(ng.H1(square, order=ORDER)))
        (u, v), r, dx = space.TnT(), 2 + ng.cos(2 * np.pi * ng.y), ng.dx(bonus_intorder=2)
        du, dv = ng.grad(u), ng.grad(v)
        forms = (du[0] * dv[0] / r + r * du[1] * dv[1]) * dx, 4 * np.pi**2 * r * u * v * dx
        made = [ng.BilinearForm(form).Assemble() for form in forms]
    return [sparse.csr_array(tuple(map(np.array, form.mat.CSR())), (space.ndof,) * 2) for form in made]


def by_scipy(low, high, count):
    """The seconds and the eigenvalues, from shifted calls of `eigsh` with SuperLU in its symmetric mode."""

    def window(K, M, a, b):
        shift, options = (a + b) / 2, {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
        factors = linalg.splu((K - shift * M).tocsc(), "MMD_AT_PLUS_A", **options)
        inverse = linalg.LinearOperator(K.shape, factors.solve, dtype=float)
        values = linalg.eigsh(K, WINDOW + EXTRA, M, shift, OPinv=inverse, tol=1e-8)[0]
        return values[(a < values) & (values <= b)]

    def job():
        K, M = matrices()
        return np.concatenate([window(K, M, *ends) for ends in pairwise(np.linspace(low, high, count // WINDOW + 1))])

    seconds, values = timed(job)
    return seconds, np.sort(values)[:count]


def slepc_folders():
    folders = sorted(Path("/usr/lib").glob("*cdir/*/*-real/lib/python3/dist-packages"))
    if not any("slepc" in str(folder) for folder in folders):
        raise Unavailable("needs Debian's python3-slepc4py-real, python3-scipy and libopenblas0-pthread")
    return folders


def by_slepc(low, high, count):
    """The same from SLEPc's spectrum slicing with MUMPS, in one MPI process for each core."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, slepc_folders()))}
    environment |= dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1") | {"OMPI_MCA_btl": "self,vader"}
    environment |= dict.fromkeys(["OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"], "1")
    assembling, pair = timed(matrices)
    with tempfile.TemporaryDirectory() as folder:
        for name, matrix in zip("KM", pair):
            sparse.save_npz(Path(folder, name), sparse.csr_matrix(matrix.sorted_indices()), compressed=False)
        worker = DEBIAN_PYTHON, Path(__file__).with_name("slepc_worker.py"), low, high
        command = "mpiexec", "--oversubscribe", "--bind-to", "none", "-n", cores(), *worker
        subprocess.run(list(map(str, command)), cwd=folder, env=environment, check=True)
        with np.load(Path(folder, "found.npz")) as found:
            return assembling + float(found["seconds"]), np.sort(found["values"])[:count]

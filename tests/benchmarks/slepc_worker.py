"""One MPI process of SLEPc: the eigenpairs of K.npz and M.npz between the two numbers on the command line."""

import sys
import time

import numpy as np
from petsc4py import PETSc
from scipy import sparse
from slepc4py import SLEPc


def distributed(path):
    whole = sparse.load_npz(path)
    first, stop = PETSc.Vec().createMPI(whole.shape[0]).getOwnershipRange()
    rows = whole[first:stop]
    matrix = PETSc.Mat().createAIJ(whole.shape, csr=(rows.indptr, rows.indices, rows.data))
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    return matrix


def main(low, high):
    K, M, world = distributed("K.npz"), distributed("M.npz"), PETSc.COMM_WORLD
    options = PETSc.Options()
    options["st_pc_factor_mat_solver_type"] = "mumps"
    options["st_mat_mumps_icntl_13"] = 1  # No ScaLAPACK at the root, which would spoil the count of pivots.
    options["st_mat_mumps_icntl_14"] = 60  # Per cent of room for pivoting.
    options["st_type"], options["st_ksp_type"], options["st_pc_type"] = "sinvert", "preonly", "cholesky"
    options["eps_interval"], options["eps_krylovschur_partitions"] = f"{low},{high}", world.size
    start, solver = time.perf_counter(), SLEPc.EPS().create()
    solver.setOperators(K, M)
    solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    solver.setTolerances(1e-8)
    solver.setFromOptions()
    solver.solve()
    seconds, values = time.perf_counter() - start, [solver.getEigenvalue(j).real for j in range(solver.getConverged())]
    if world.rank == 0:
        np.savez("found.npz", seconds=seconds, values=values)


if __name__ == "__main__":
    main(*sys.argv[1:])

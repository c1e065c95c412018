"""A self-adjoint system of two fields, against ARPACK on the same matrices."""

from harness import race, row, timed, warm_up
from scipy.sparse.linalg import eigsh

import surfacefunpy as sf
import surfspec as ss


def two_fields():
    warm_up()

    def operator():
        mesh = sf.torus(order=12, patches=(12, 4))
        L, I, (x, _, z) = -sf.laplacian(mesh), sf.identity(mesh), sf.coordinates(mesh)
        return sf.block([[L + z * I, x * I], [x * I, 2 * L + I]])

    ours, values = timed(lambda: ss.eigs(operator(), 200).values, 2)
    K, M = (matrix.tocsc() for matrix in operator().matrices())
    theirs, (others, _) = timed(lambda: eigsh(K, 200, M, sigma=values[0] - 1, tol=1e-10), 2)
    yield race("200 eigenpairs of two fields", "ARPACK", ours, theirs, least=3)
    yield row("Their largest difference", abs(values - others).max(), most=1e-8)

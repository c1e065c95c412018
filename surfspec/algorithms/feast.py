"""Algorithm 1 of the paper, SurfFEAST. `surfspec.feast` chooses its input and judges its passes."""

# ruff: noqa: B023  (Each integrand is used up before its variables change.)
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from surfacefunpy import Quasimatrix, SurfaceOp

from ..core.contours import Ellipse


class Pass(NamedTuple):
    """What one pass has made. The eigenvalues are Λ, and the eigenfunctions Q @ X."""

    F: Quasimatrix
    V: Quasimatrix
    Σ: np.ndarray
    Q: Quasimatrix
    Λ: np.ndarray
    X: np.ndarray


def surf_feast(
    L: SurfaceOp,
    B: SurfaceOp,
    contour: Ellipse,
    F: Quasimatrix,
    ε_res: float = 1e-10,
    ε_tol: float = 1e-12,
    eig: Callable[[np.ndarray, np.ndarray], Any] = lambda L, B: np.linalg.eig(np.linalg.solve(B, L)),
    method: str | None = None,
) -> Iterator[Pass]:
    """The passes for L u = λ B u from orthonormal test functions F. The paper has B = I."""
    while True:
        BF = B @ F
        V = contour.integrate(lambda z: (z * B - L).solve(BF, method=method))  # Line 2
        Q, Σ, _ = V.svd()  # Lines 3 and 4: the QR of V, and the SVD of its R
        Q = Q[: (ε_tol * max(Σ[0], 0.1) < Σ).sum()]  # If nothing is inside, all of Σ is rounding
        Λ, X = eig(Q.H @ L @ Q, Q.H @ B @ Q)  # Line 5
        yield Pass(F, V, Σ, Q, Λ, X)

        U, Λ = Q @ X[:, contour.contains(Λ)], Λ[contour.contains(Λ)]
        BU = B @ U
        if ((L @ U - BU * Λ).norms() <= ε_res * contour.reach * BU.norms()).all():  # Line 6
            return
        F = Q  # It spans what Q X does, and stays independent at a defective eigenvalue

"""Algorithm 2 of the paper, SurfBeyn. `surfspec.beyn` chooses its input and judges its passes."""

# ruff: noqa: B023  (Each integrand is used up before its variables change.)
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from surfacefunpy import Quasimatrix, SurfaceOp

from ..core.contours import Ellipse


class Pass(NamedTuple):
    """What one pass has made, in the coordinates of Q. B has the eigenvalues ζ = (λ - center) / size."""

    Q: Quasimatrix
    A0: np.ndarray
    A1: np.ndarray
    U: np.ndarray
    Σ: np.ndarray
    V: np.ndarray
    B: np.ndarray
    ζ: np.ndarray
    X: np.ndarray


def surf_beyn(
    T: Callable[[complex], SurfaceOp],
    contour: Ellipse,
    F: Quasimatrix,
    ε_res: float = 1e-10,
    ε_tol: Callable[[np.ndarray], float] = lambda Σ: 1e-12 * Σ[0],
    K: int = 1,
    method: str | None = None,
) -> Iterator[Pass]:
    """The passes for T(λ) u = 0 from the test functions F, with 2 K moments. The paper has K = 1."""
    while True:
        moments = contour.moments(lambda z: T(z).solve(F, method=method), range(2 * K))  # Lines 2 and 3
        Q, s, Wh = Quasimatrix(moments).svd()
        Q = Q[: max((ε_tol(s) / 10 < s).sum(), 2 * len(F))]  # A basis for all the moments:
        A = np.hsplit((s[:, None] * Wh)[: len(Q)], 2 * K)  # the p-th is Q @ A[p]
        A0, A1 = (np.block([[A[i + j + p] for j in range(K)] for i in range(K)]) for p in (0, 1))
        U, Σ, Vh = np.linalg.svd(A0, full_matrices=False)  # Line 4
        rank = (ε_tol(Σ) < Σ).sum()
        U, Σ, V = U[:, :rank], Σ[:rank], Vh[:rank].conj().T
        B = U.conj().T @ A1 @ V / Σ  # Line 5
        ζ, X = np.linalg.eig(B)
        yield Pass(Q, A0, A1, U, Σ, V, B, ζ, X)

        Λ, F = contour.center + contour.size * ζ, Q @ (U @ X)[: len(Q)]  # Line 6
        F = F / F.norms()
        if all((T(λ) @ u).norm() <= ε_res * max(1, abs(λ)) for λ, u in zip(Λ, F) if contour.contains(λ)):  # Line 7
            return

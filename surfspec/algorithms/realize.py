"""Models of u' = -L u + B w, y = C* u, from resolvent solves. `surfspec.realize` chooses the shifts and judges them."""

from collections.abc import Generator

from surfacefunpy import Quasimatrix, SurfaceOp, identity

from ..core.models import Model


def surf_realize(
    L: SurfaceOp, B: Quasimatrix, C: Quasimatrix, s: complex, ε: float = 1e-9
) -> Generator[Model, complex, None]:
    """Each model has the value and the slope of G(s) = C* (s + L)⁻¹ B at s, and at the shifts that were sent since.

    For the error of Galerkin's method is the product of those with which V holds (s + L)⁻¹ B and its adjoint's C.
    """
    I, earlier, is_real = identity(L), list[Quasimatrix](), L.is_real and B.is_real and C.is_real
    while True:
        R = (s * I + L).inverse("galerkin")
        X = Quasimatrix([R @ B, R.H @ C])
        X = X / X.norms().clip(1e-300)
        X = Quasimatrix([X.real, X.imag]) if is_real else X  # They serve the conjugate shift too.
        V, Σ, _ = Quasimatrix([*earlier, X]).svd()
        V, Σ = V[ε < Σ], Σ[ε < Σ]
        earlier = [V * Σ]  # At their own sizes, so that the rounding in the faint ones is not magnified again.
        s = yield Model(-(V.H @ L @ V), V.H @ B, C.H @ V)

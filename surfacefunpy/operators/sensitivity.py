"""First-order perturbation theory for the eigenvalues of a pencil, when its surface or its operator changes."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.linalg import eigvals, eigvalsh

from ..functions.quasimatrix import Quasimatrix
from ..kernels import Array
from ..mesh.moving.motions import gradient, motion
from ..solver.form import Form
from ..solver.variation import Energy
from .expressions import Expression, Product, Sum
from .operator import SurfaceOp
from .pencil import Pencil
from .steklov import SteklovPencil

_COLUMNS = 16  # Functions at a time, unless one eigenvalue has more.
_REAL = 1e-12  # Derivatives whose imaginary parts are below this share of the largest are real.


class Sensitivity:
    """The derivatives of the eigenvalues of a `Pencil` or a `SteklovPencil`, given their eigenfunctions.

    For K u = λ M u they are the eigenvalues of K' - λ M' on the eigenspace. `Spectrum.derivative` is the usual way in.

    >>> import surfacefunpy as sf
    >>> x, y, z = sf.coordinates(mesh := sf.sphere())
    >>> sensitivity = sf.Sensitivity(sf.Pencil(-sf.laplacian(mesh)))
    >>> sensitivity.derivatives([2, 2, 2], sf.Quasimatrix([x, y, z]), [3], sf.SurfaceVec(0, 0, z)).round(9)
    array([-2.4, -0.8, -0.8])
    """

    def __init__(self, pencil: Pencil | SteklovPencil) -> None:
        self._mesh, self._is_steklov = pencil.mesh, isinstance(pencil, SteklovPencil)
        if isinstance(pencil, SteklovPencil):
            self._operators, self._sign = [pencil._marked], pencil._sign
        else:
            self._operators, self._sign = [pencil._L, pencil._B], 1
        self._boundary = self._operators[0]._boundary
        self._K, self._M = self._energies(*(A._form.hermitian_part() for A in self._operators))

    def _energies(self, stiffness: Form, mass: Form | None = None) -> tuple[Energy, Energy]:
        form, alpha, steklov = stiffness.scaled(self._sign), self._boundary.alpha.real, self._boundary.steklov
        if mass is not None:
            return Energy(form, alpha), Energy(mass, alpha)
        # Only a Steklov problem then has a mass, on its part of the boundary.
        on_part = np.zeros_like(alpha) + (0 if steklov is None else steklov[:, None])
        return Energy(form, alpha), Energy(form, on_part, inside=False)

    def derivatives(self, values: Any, U: Quasimatrix, sizes: Sequence[int], change: Any) -> Array:
        """dλ/dt for values that come in groups of those `sizes`, each group being one multiple eigenvalue.

        `change` is a displacement as `mesh.displace` takes it, an operator, or a pair of the two.
        """
        V, A = change if _is_pair(change) else (None, change) if isinstance(change, SurfaceOp) else (change, None)
        shift = None if isinstance(change, SurfaceOp) else motion(self._movable(), V)[0]
        gains = None if A is None else self._energies(self._form_of(A))
        hermitian, values, found = A is None or A.is_self_adjoint, np.real(values), [np.empty(0)]
        for chunk, groups in _chunks(sizes):
            stack = U.stored[chunk]
            dK = dM = 0 * (mass := self._M.between(stack))
            if shift is not None:
                dK, dM = self._K.rate(stack, shift), self._M.rate(stack, shift)
            if gains is not None:
                dK, dM = dK + gains[0].between(stack), dM + gains[1].between(stack)
            for group in groups:
                rate, gram = (dK - values[chunk][group].mean() * dM)[group, group], mass[group, group]
                found.append(eigvalsh(rate, gram) if hermitian else np.sort(eigvals(rate, gram)))
        rates = np.concatenate(found)
        return rates.real if abs(rates.imag).max(initial=0) <= _REAL * abs(rates).max(initial=0) else rates

    def gradient(self, value: float, U: Quasimatrix) -> Array:
        """The gradient, with respect to the mesh's points or vertices, of the mean of the eigenvalues that U has."""
        mesh, K, M = self._movable(), self._K, self._M
        squares, rotation = np.linalg.eigh(M.between(U.stored))
        stack = np.tensordot((rotation / np.sqrt(len(U) * squares)).T, U.stored, 1)
        if self._is_steklov:
            shifted = Energy(K.form, K.alpha - value * M.alpha)
        else:
            shifted = Energy(K.form + M.form.scaled(-value), K.alpha)
        return gradient(mesh, shifted.gradient(stack))

    def _movable(self) -> Any:
        if any(_holds_geometry(A._expression) for A in self._operators):
            raise ValueError(
                "This operator differentiates one of its own coefficients, as f * laplacian and Dx @ Dx do, so it has "
                "no shape derivative here. Write it in divergence form, with diffusion(mesh, a) or Dx.H @ (a * Dx)."
            )
        return self._mesh

    def _form_of(self, A: SurfaceOp) -> Form:
        if not A._expression.has_weak_form:
            raise ValueError(
                "The change must be an operator of order up to 2 that eigs could solve with: one with no inverse in "
                "it, and no factor that jumps in front of a second derivative."
            )
        A, L = A.on(self._mesh), self._operators[0]
        if not self._is_steklov and A._condition is not None and A.bc != L.bc:
            raise ValueError(
                f"The change has the boundary condition {A.bc!r}, but the eigenvalues have {L.bc!r}, and there is no "
                "derivative from one to the other. Leave with_bc out of the change."
            )
        return A._form


def _is_pair(change: Any) -> bool:
    return isinstance(change, tuple) and len(change) == 2 and isinstance(change[1], SurfaceOp)


def _chunks(sizes: Sequence[int]) -> Iterator[tuple[slice, list[slice]]]:
    """Ranges of columns, each with the ranges of the groups inside it."""
    start, width, groups = 0, 0, []
    for number, size in enumerate(sizes, 1):
        groups.append(slice(width, width := width + size))
        if width >= _COLUMNS or number == len(sizes):
            yield slice(start, start + width), groups
            start, width, groups = start + width, 0, []


def _holds_geometry(expression: Expression) -> bool:
    """Whether the product rule put derivatives of the surface, or along it, into the coefficients of the form."""
    if isinstance(expression, Sum):
        return any(map(_holds_geometry, expression.terms))
    if not isinstance(expression, Product):
        return False
    outer, inner = expression.outer.form, expression.inner.form
    if outer.order == 0:
        here = np.ptp(outer.d) != 0 and (inner.order == 2 or inner.c.any())
    elif inner.order == 0:
        here = np.ptp(inner.d) != 0 and (outer.order == 2 or outer.b.any())
    else:
        here = outer.b.any() or inner.c.any()
    return bool(here) or _holds_geometry(expression.outer) or _holds_geometry(expression.inner)

"""How far approximate eigenfunctions are from solving their equation, in the weak sense."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..accuracy.symbols import Symbol
from ..accuracy.weyl import mean_spacing
from ..functions.quasimatrix import Quasimatrix
from ..kernels import Array
from ..kernels.chebyshev import to_lobatto
from ..kernels.leaves import spread
from ..runtime import parallel_map
from ..solver.elimination.factorization import Factorization
from ..solver.form import Boundary, Form
from ..solver.leaves.galerkin import Galerkin
from ..solver.leaves.tied import tied
from .operator import SurfaceOp

_WRONG_ENERGY = 0.5  # The share of a correction's energy that may be wrong, since the energy norm leaves out λ.
_CHUNK = 2**18  # Nodal values in a chunk of functions.
_STEP = 32  # Functions that are solved for at a time.
_NEAR_ZERO = 0.1  # T counts as no less than this multiple of the energy, where its second-order part cancels.


class Moments(NamedTuple):
    """Matrices with a row and a column for each function. The left functions are U, or conj(U) for a symmetric T."""

    mass: Array  # The form of B.
    first: Array  # The form of T = L - shift * B.
    second: Array  # What the best correction of U takes from `first`.
    energy: Array  # For each function, the squared energy norm of that correction.


class WeakResidual:
    """Measures weak residuals on the mesh of A, in the norm dual to the energy of its second-order part.

    Unlike `A @ u` they hold the jumps of the flux and the boundary condition. One factorization serves all calls.

    >>> import surfacefunpy as sf
    >>> L, U = -sf.laplacian(mesh := sf.sphere()), sf.Quasimatrix(sf.coordinates(mesh))
    >>> moments = WeakResidual(L).moments(U, L)
    >>> np.diag(moments.first / moments.mass).round(9)
    array([2., 2., 2.])
    """

    def __init__(self, A: SurfaceOp) -> None:
        form, mesh = A._form, A.mesh
        self._size = size = abs(form.strength)
        turned = form.scaled(size / form.strength)
        energy = Form(mesh, a=turned.a.real, A=(turned.A.real + turned.A.real.swapaxes(0, 1)) / 2)
        if not (Symbol(energy, Boundary()).is_elliptic and energy.principal_values[0].min() > 0):
            energy = Form(mesh, a=abs(form.diffusivity).clip(1e-4 * size))
        energy = replace(energy, d=turned.d.real.clip(0) + mean_spacing(energy, Form(mesh, d=np.ones((1, 1, 1)))))
        self._leaves = leaves = Galerkin(energy, A._boundary.homogeneous())
        self._tied = whole = tied(leaves)
        self._factors = Factorization.of(whole)
        masses = leaves.summed(mesh.weights[None].copy(), leaves.size)
        self._masses = whole.restricted(masses * whole.extended(np.ones((whole.size, 1)))).real

    @staticmethod
    def suits(T: SurfaceOp) -> bool:
        """Whether T is self-adjoint or complex symmetric, so that its left eigenfunctions are known from the right.

        Its solutions must also be nodal values on patches, which is where the corrections are sought.
        """
        is_nodal = T.bc != "unbounded" and not T._system and T.space == T.space.nodal_space
        return (
            is_nodal
            and T._form.order == 2
            and ((T._form.is_symmetric and T._boundary.is_symmetric) or T.is_self_adjoint)
        )

    def moments(self, U: Quasimatrix, L: SurfaceOp, B: SurfaceOp | None = None, shifts: ArrayLike = 0) -> Moments:
        """For the residuals (L - shifts[j] B) U[j]. U is first moved to the mesh and made continuous there."""
        leaves, weights, shifts = self._leaves, self._leaves.mesh.weights, np.broadcast_to(shifts, len(U))
        u = to_lobatto(U.on(leaves.mesh).values)
        u = u.astype(np.result_type(u, shifts, float if L.is_real and (B is None or B.is_real) else complex))
        x = self._summed(u * weights)
        x /= self._masses
        spread(self._tied.extended(x), leaves.numbers, u.reshape(len(u), -1))
        b = x * self._masses if B is None else self._loads(B, u)
        r = self._loads(L, u)
        r -= b * shifts
        w = self._factors.solve(r)

        # On the rough functions that make up a residual, T acts as this multiple of the energy.
        ratio = (L._form.strength - shifts * (0 if B is None or B._form.order < 2 else B._form.strength)) / self._size
        ratio = np.where(abs(ratio) < _NEAR_ZERO, _NEAR_ZERO, ratio)
        energy = r.conj().T @ w
        if L.is_self_adjoint and (B is None or B.is_self_adjoint) and np.isrealobj(shifts):
            left, second = x.conj().T, energy
        else:
            left, second = x.T, r.T @ w
        return Moments(left @ b, left @ r, second / ratio, abs(np.diag(energy) / ratio))

    def _summed(self, loads: Array) -> Array:
        return self._tied.restricted(self._leaves.summed(loads, self._leaves.size))

    def _loads(self, A: SurfaceOp, u: Array) -> Array:
        if A._form.order == 0:
            d = A._form.d.real if A.is_real else A._form.d
            return self._summed(u * (self._leaves.mesh.weights * (d if d.size == 1 else to_lobatto(d))))
        return self._summed(A._expression.action(A._boundary).nodal_leaves.weak.loads(u))


class Rayleigh:
    """Errors for L u = λ B u, from the change of the Rayleigh quotient and the gain that the weak residual promises.

    L and B lie on a richer mesh, which has the factor `safety`. `foot` is L - λ B at the first of the values.
    """

    def __init__(self, L: SurfaceOp, B: SurfaceOp | None, foot: SurfaceOp, safety: float) -> None:
        self._L, self._B, self._safety, self._residual = L, B, safety, WeakResidual(foot)

    def __call__(self, values: Array, U: Quasimatrix) -> Array:
        # Few enough functions at once for the cache, but enough to pay for reading large leaves.
        mesh = self._L.mesh
        step = 8 * int(np.clip(_CHUNK // mesh.weights.size, max(8, mesh.order**2 // 20), 64) // 8)

        def chunk(start: int) -> Array:
            part = slice(start, start + step)
            mass, first, second, energy = self._residual.moments(U[part], self._L, self._B, values[part])
            return (self._safety * abs(np.diag(first - second)) + _WRONG_ENERGY * energy) / abs(np.diag(mass))

        return np.concatenate([np.empty(0), *parallel_map(chunk, range(0, len(U), step))])


class InverseStep:
    """Errors for L u = λ B u, from one step of inverse iteration on a richer mesh, which has the factor `safety`.

    Let u be the richer eigenfunction plus a rough part e. Its eigenvalue is off by the energy of e, but the quotient
    σ + u* B u / u* B (L - σ B)⁻¹ B u is off by only (λ - σ) times the mass of e. The shift σ is complex, so that no
    other eigenvalue can be near it.
    """

    def __init__(self, pencil: Any, values: Array, safety: float) -> None:
        self._pencil, self._safety = pencil, safety
        self._shift = complex(values.min(), max(np.ptp(values) / 4, pencil.spacing))
        self._resolvent = pencil.inverse(self._shift)

    def __call__(self, values: Array, U: Quasimatrix) -> Array:
        found = [np.empty(0)]
        for start in range(0, len(U), _STEP):
            BV = self._pencil.weighted(V := U[start : start + _STEP].on(self._pencil.mesh))
            found.append(self._shift + np.diag(BV.H @ V) / np.diag(BV.H @ (self._resolvent @ BV)))
        return self._safety * abs(values - np.concatenate(found))

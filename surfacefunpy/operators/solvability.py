"""Noticing a solve that has no solution.

If 0 is an eigenvalue of the true operator, the mesh moves it a little, and the discrete problem has a huge solution
that means nothing. Three tests of rising cost look for that: whether a solution is large, whether the mesh's error
could explain its size, and whether a richer mesh gives another.
"""

from functools import cached_property

import numpy as np

from ..functions.quasimatrix import Quasimatrix
from ..kernels import Array
from ..kernels.chebyshev import chebyshev_points, interpolation_matrix
from ..mesh.tiling import MAX_ORDER
from ..runtime import SingularWarning, held_warnings, warn
from ..runtime.sweeps import near_singular_solves_expected
from ..solver.direct import sizes
from ..spaces.space import Stored
from .base import OperatorBase
from .factoring import factored
from .refinement import Refiner

_OF_GAP, _OF_SHIFT = 0.1, 0.01  # A solution is large if f / u is below these parts of the mean gap or of the shift.
_ROUNDING = 1e-11  # The least error of an eigenvalue, over the mean gap.
_ANOTHER = 0.25  # The relative change on a richer mesh at which a solution has no correct digit.


class Solvability:
    """Checks the solutions that one factorization gives, and warns of those that have no correct digit."""

    def __init__(self, operator: OperatorBase, method: str) -> None:
        self._operator, self._method = operator, method
        self._sound, self._unsound = np.inf, -np.inf  # Distances from an eigenvalue that a richer mesh has judged.

    @cached_property
    def _may_be_singular(self) -> bool:
        """False if the signs of the coefficients keep 0 off the spectrum, or constants are all that can be null."""
        form, boundary, mesh = self._operator._form, self._operator._boundary, self._operator.mesh
        if form.order != 2 or boundary.kind == "unbounded" or mesh.order + 2 > MAX_ORDER:
            return False
        if form.b.any() or form.c.any() or not boundary.is_unitary:
            return True
        d, alpha = form.d / form.strength, boundary.alpha
        absorbs = any((sign * d.imag).min() > 0 and (sign * alpha.imag).min() >= 0 for sign in (1, -1))
        return not absorbs and (d.real.min() < 0 or alpha.real.min() < 0)

    def check(self, f: Stored, data: Array | None, u: Stored) -> None:
        """Warn if the largest of the solutions u owes its size to an eigenvalue that may be 0."""
        if near_singular_solves_expected.get() or not len(u.array) or not self._may_be_singular:
            return
        form, mesh = self._operator._form, self._operator.mesh
        gap = 4 * np.pi * abs(form.strength) / mesh.area
        sources = sizes(f.array) + (0 if data is None else sizes(data) * self._weight_of_data(gap))
        gains = sizes(u.array) / np.where(sources > 0, sources, np.inf)
        j = int(gains.argmax())
        if not 1 < gains[j] * max(_OF_GAP * gap, _OF_SHIFT * abs(form.d).min()) < np.inf:
            return
        size = abs(u.array[j]).max()
        u, f = (Stored(part.space, part.array[j, None] / size) for part in (u, f))
        data, mass = None if data is None else data[j, None] / size, u.space.norms(u.array)[0] ** 2
        distance = abs(u.space.gram(u.array, f).item()) / mass if data is None else 1 / gains[j]
        power = 2 if self._method == "galerkin" else 1  # Only Galerkin's eigenvalues have the squared error.
        error = Refiner(self._operator).outlook.error_near_zero(u.array, mass, power)
        if distance > error + _ROUNDING * gap or distance > self._sound / 2:
            return
        if distance > 2 * self._unsound:
            if self._survives(f, data, u):
                self._sound = distance
                return
            self._unsound = distance
        warn(
            f"The operator is singular to the mesh's accuracy: it has an eigenvalue within about {distance:.1e} of 0, "
            "and a finer mesh gives another solution. The equation may have none, and this result has no correct "
            "digit. If the operator has the form z * I - L, move z off the spectrum of L, or refine the mesh.",
            SingularWarning,
        )

    def _weight_of_data(self, gap: float) -> float:
        """The right-hand side that gives about the same solution as boundary data of size 1."""
        A = self._operator
        if A._boundary.held(A.mesh).any():
            return max(gap, abs(A._form.d).min())
        return abs(A._form.strength) * A.mesh.boundary_length / A.mesh.area

    def _survives(self, f: Stored, data: Array | None, u: Stored) -> bool:
        """Whether a mesh of higher order gives about the same solution."""
        mesh = self._operator.mesh
        fine = mesh.space.richer().mesh
        F, U = (Quasimatrix.wrap(*part).on(fine) for part in (f, u))
        if data is not None:
            data = data @ interpolation_matrix(chebyshev_points(mesh.order + 1), chebyshev_points(fine.order + 1)).T
        try:
            with held_warnings():
                A = self._operator.on(fine)
                other = factored(A._form, A._boundary, self._method).solve(F.held, data)
        except (np.linalg.LinAlgError, MemoryError):
            return False
        return (Quasimatrix.wrap(*other) - U).norm() < _ANOTHER * U.norm()

"""The direct solver, with its care for null spaces."""

from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from ..kernels import Array
from ..runtime import SingularWarning, warn
from ..spaces.space import Stored
from .elimination.factorization import Factorization, by_columns
from .elimination.resonance import Refined, is_resonant
from .leaves.base import Leaves

_SINGULAR = 1e11  # An inverse this large, in units of the operator, is mostly noise.
_RECOVERABLE = 1e-3  # If refinement cannot recover a known solution to this, the operator itself is singular.
_COMPATIBLE = 1e-7  # A mean below this part of a right-hand side is the error of its quadrature.
_NO_INVERSE = (
    "The operator is singular to working precision: zero is one of its eigenvalues, or it is not elliptic. "
    "If it has the form z * I - L, move z off the spectrum of L."
)


class Solves(Protocol):
    """A factorization. It takes a stack of right-hand sides in any space on its mesh."""

    @property
    def nbytes(self) -> int: ...

    def solve(self, f: Stored, data: Array | None = None) -> Stored: ...


def _check_inverse(size: float) -> None:
    """Refuse an inverse that is infinite, and warn of one so large, in units of the operator, that it is noise."""
    if size == np.inf:
        raise np.linalg.LinAlgError(_NO_INVERSE)
    if size > _SINGULAR:
        warn(f"{_NO_INVERSE} Solutions may have no correct digit.", SingularWarning)


def _warn_of_mean(mean: complex) -> None:
    """Warn that a right-hand side was not in the range of an operator that takes constants to zero."""
    warn(
        "The right-hand side is incompatible: constants are in the operator's null space, so it must have mean zero on "
        f"each component (net of any boundary flux), but the mean is {mean:.3g}. This is the mean-zero solution with "
        "that mean subtracted. Subtract it yourself, as in f - f.mean(), or add a zeroth-order term.",
        SingularWarning,
    )


class Solver:
    """The inverse of a second-order operator, from its leaves.

    Where constants are in the null space, one unknown is tied to zero by a spring. The force in the spring measures
    how far a right-hand side is from the range, and is taken away by subtracting a constant from it.
    """

    def __init__(self, leaves: Leaves) -> None:
        self.leaves, self.space, strength = leaves, leaves.space, leaves.strength
        self.pins = leaves.pins(leaves.floating)
        springs: Array = np.zeros(leaves.tree.size, leaves.dtype)
        springs[self.pins] = strength.real if leaves.dtype is float else strength
        factors = Factorization.of(leaves, springs)
        self.factors: Factorization | Refined = factors
        size = max(factors.growth, factors.merges.response * abs(strength))
        if is_resonant(leaves, factors):
            refined = Refined(leaves, factors, springs)
            if refined.error < _RECOVERABLE:
                self.factors, size = refined, 1.0
            else:
                size = max(size, 2 * _SINGULAR)
        _check_inverse(size)
        if len(self.pins):
            self._pieces = leaves.heads[self.space.pieces]
            source = np.ones((1, *self.space.shape)) * leaves.floating[self._pieces]
            self._unit = np.empty(source.shape, float if leaves.is_real else complex)
            self._force = self._raw(Stored(self.space, source), None, self._unit)
            self._unit -= self._means(self._unit[0])

    @property
    def nbytes(self) -> int:
        return self.factors.nbytes

    def _raw(self, f: Stored, data: Array | None, out: Array) -> Array:
        """Write the solutions, springs and all, into `out`. Returns their values at the pins."""
        vectors = self.factors.solve(self.leaves.load(f, data), overwrite=True)
        vectors = np.ascontiguousarray(vectors.real if out.dtype == float else vectors, out.dtype)
        self.leaves.write(vectors, out)
        return vectors[self.leaves.offset + self.pins].T

    @cached_property
    def _averaging(self) -> Any:
        """The sparse matrix that gives a function's mean over each floating piece, and 0 for the others."""
        pieces, integrals = np.broadcast_to(self._pieces, self.space.shape).ravel(), self.space.shape_integrals
        shares = integrals * self.leaves.floating[pieces] / np.bincount(pieces, integrals)[pieces]
        return sparse.csc_array((shares, pieces, np.arange(len(pieces) + 1))).tocsr()

    def _means(self, u: Array) -> Array:
        return (self._averaging @ u.ravel())[self._pieces]

    def solve(self, f: Stored, data: Array | None = None, check: bool = True) -> Stored:
        """The solutions for a stack of right-hand sides, with boundary data (m, boundary sides, n)."""
        leaves, space, m = self.leaves, self.space, len(f.array)
        dtype = np.result_type(float if leaves.is_real else complex, f.array, float if data is None else data).type
        excess, size = np.zeros((m, len(leaves.floating)), dtype), np.zeros(m)

        def fill(columns: slice, out: Array) -> None:
            forces = self._raw(f.columns(columns), None if data is None else data[columns], out)
            if len(self.pins):
                excess[columns, leaves.floating], size[columns] = forces / self._force, sizes(f.array[columns])
                for u, constants in zip(out, excess[columns]):
                    u -= self._means(u)
                    u -= constants[self._pieces] * self._unit[0]

        u = by_columns(fill, (m, *space.shape), dtype)
        if check and excess.any():
            if data is not None:
                size = size + sizes(data) * abs(leaves.strength) * space.mesh.boundary_length / space.mesh.area
            if (abs(excess).max(axis=1) > _COMPATIBLE * size).any():
                _warn_of_mean(excess.ravel()[abs(excess).argmax()])
        return Stored(space, u)


def sizes(stack: Array) -> Array:
    """The largest real or imaginary part of each of a stack of arrays, in size."""
    parts = np.ascontiguousarray(stack).reshape(len(stack), -1).view(float)
    return np.maximum(parts.max(axis=1), -parts.min(axis=1))

"""A Hermitian pencil of leaves, at many shifts."""

import threading
from typing import NamedTuple

import numpy as np

from ...kernels import Array
from ...spaces.space import Stored
from ..direct import Solves
from ..elimination.factorization import Factorization, by_columns, factor_bytes
from ..elimination.resonance import is_resonant
from ..leaves.base import Leaves
from .modes import Modes

_TRUSTED_GROWTH = 1e8  # Beyond this a shift is so near an eigenvalue that the careful solver should judge it.


class _ModalSolver(NamedTuple):
    modes: Modes
    factors: Factorization

    @property
    def nbytes(self) -> int:
        return self.factors.nbytes

    def solve(self, f: Stored, data: Array | None = None) -> Stored:
        if data is not None:
            raise ValueError("The inverse from a Pencil takes no boundary data. Use (L - z * B).inverse().")
        modes, space = self.modes, self.modes.leaves.space

        def fill(k: slice, out: Array) -> None:
            modes.write(self.factors.solve(modes.load(f.columns(k)), modes.scale, overwrite=True), out)

        dtype = np.result_type(f.array, self.factors.dtype).type
        return Stored(space, by_columns(fill, (len(f.array), *space.shape), dtype))


class DiscretePencil:
    """K - z M, for Hermitian leaves on the same unknowns, of which the second are positive definite."""

    def __init__(self, stiffness: Leaves, mass: Leaves) -> None:
        self.stiffness, self.mass = stiffness, mass
        self._lock, self._built = threading.Lock(), list[Modes]()

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return self.stiffness.size

    @property
    def modes(self) -> Modes:
        """The work that all shifts share, done on first use. It raises ValueError if M is not positive definite."""
        with self._lock:
            if not self._built:
                self._built.append(self.new_modes())
        return self._built[0]

    def new_modes(self) -> Modes:
        return Modes(self.stiffness, self.mass)

    def growth(self, factors: Factorization, z: complex) -> float:
        """The factor by which rounding errors grow in solves at that shift."""
        strength = abs(self.stiffness.strength) + abs(z * self.mass.strength)
        return max(factors.growth, factors.merges.response * strength)

    def solver(self, z: complex) -> Solves | None:
        """The factors of K - z M, which take no boundary data; None near a resonance, where `Solver` does better."""
        factors = self.modes.factor(z if z.imag else float(z.real))[0]
        trusted = not is_resonant(self.stiffness, factors) and self.growth(factors, z) < _TRUSTED_GROWTH
        return _ModalSolver(self.modes, factors) if trusted else None

    def factor_bytes(self) -> tuple[int, int]:
        """The memory that the factors at a real shift keep, and the most that they take while they are made."""
        real = self.stiffness.dtype is self.mass.dtype is float
        return factor_bytes(self.stiffness, self.stiffness.cells, float if real else complex, real)

    @property
    def nullity(self) -> int:
        """The number of pieces of the surface on which K takes constants to zero."""
        return int(self.stiffness.floating.sum())

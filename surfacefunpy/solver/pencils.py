"""Solvers for one form, and for a Hermitian pencil of forms at many shifts."""

import threading
from typing import NamedTuple, Protocol

import numpy as np

from ..kernels import Array
from .direct import Solver
from .factorization import Factorization, by_columns
from .form import Boundary, Form
from .galerkin import Galerkin
from .modes import Modes
from .resonance import RESONANT

_TRUSTED_GROWTH = 1e8  # Beyond this a shift is so near an eigenvalue that the careful solver should judge it.


class Solves(Protocol):
    """A factorization. Right-hand sides and solutions have their columns along the first axis."""

    @property
    def nbytes(self) -> int: ...

    def solve(self, f: Array, data: Array | None = None) -> Array: ...


def factored(form: Form, boundary: Boundary, method: str) -> Solves:
    """A new factorization of a second-order operator."""
    return Solver(form, boundary, method)


class _ModalSolver(NamedTuple):
    modes: Modes
    factors: Factorization

    @property
    def nbytes(self) -> int:
        return self.factors.nbytes

    def solve(self, f: Array, data: Array | None = None) -> Array:
        if data is not None:
            raise ValueError("The inverse from a Pencil takes no boundary data. Use (L - z * B).inverse().")
        modes, dtype = self.modes, complex if np.iscomplexobj(f) or np.iscomplexobj(self.factors.W) else float
        return by_columns(
            lambda k, out: modes.nodal(self.factors.solve(modes.load(f[k]), modes.scale), out), f.shape, dtype
        )


class DiscretePencil:
    """K - z M, for the Galerkin matrices of two Hermitian forms of which the second is positive definite."""

    def __init__(self, stiffness: Form, mass: Form, boundary: Boundary) -> None:
        self.forms, self.leaves = (stiffness, mass), Galerkin(stiffness, boundary)
        self._lock, self._built = threading.Lock(), list[Modes]()

    @property
    def modes(self) -> Modes:
        """The work that all shifts share, done on first use. It raises ValueError if M is not positive definite."""
        with self._lock:
            if not self._built:
                self._built.append(Modes(self.leaves, self.forms[1]))
        return self._built[0]

    def growth(self, factors: Factorization, z: complex) -> float:
        """The factor by which rounding errors grow in solves at that shift."""
        strength = abs(self.forms[0].strength) + abs(z * self.forms[1].strength)
        return max(factors.growth, factors.merges.response * strength)

    def solver(self, z: complex) -> Solves | None:
        """The factors of K - z M, which take no boundary data; None near a resonance, where `factored` does better."""
        factors = self.modes.factor(z if z.imag else float(z.real))[0]
        trusted = factors.growth < RESONANT and self.growth(factors, z) < _TRUSTED_GROWTH
        return _ModalSolver(self.modes, factors) if trusted else None

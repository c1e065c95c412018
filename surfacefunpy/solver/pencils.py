"""Solvers for one form, and for a Hermitian pencil of forms at many shifts."""

import threading
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from ..accuracy.weyl import expected_error, mean_spacing
from ..kernels import Array
from .direct import Solver
from .elimination.factorization import Factorization, by_columns
from .elimination.resonance import RESONANT
from .form import Boundary, Form, floating
from .leaves.galerkin import Galerkin
from .modal.modes import Modes
from .triangles.direct import TriangleSolver
from .triangles.direct import matrices as triangle_matrices
from .triangles.pencil import TrianglePencil

_TRUSTED_GROWTH = 1e8  # Beyond this a shift is so near an eigenvalue that the careful solver should judge it.


class Solves(Protocol):
    """A factorization. Right-hand sides and solutions have their columns along the first axis."""

    @property
    def nbytes(self) -> int: ...

    def solve(self, f: Array, data: Array | None = None) -> Array: ...


def factored(form: Form, boundary: Boundary, method: str) -> Solves:
    """A new factorization of a second-order operator."""
    if method == "galerkin" and _on_triangles(form, boundary):
        return TriangleSolver(form, boundary)
    return Solver(form, boundary, method)


def matrices(form: Form, boundary: Boundary) -> tuple[Any, Any]:
    """The sparse Galerkin stiffness and mass matrices on the unknowns that no condition fixes."""
    return triangle_matrices(form, boundary) if _on_triangles(form, boundary) else Galerkin(form, boundary).sparse()


def discrete_pencil(stiffness: Form, mass: Form, boundary: Boundary) -> "DiscretePencil":
    """K - z M, for the Galerkin matrices of two Hermitian forms of which the second is positive definite."""
    return (TrianglePencil if _on_triangles(stiffness, boundary) else PatchPencil)(stiffness, mass, boundary)


def _on_triangles(form: Form, boundary: Boundary) -> bool:
    """Whether triangle elements solve this problem. The plane outside is coupled only to the patches."""
    return form.mesh.elements is not None and boundary.kind != "unbounded"


class _ModalSolver(NamedTuple):
    modes: Modes
    factors: Factorization

    @property
    def nbytes(self) -> int:
        return self.factors.nbytes

    def solve(self, f: Array, data: Array | None = None) -> Array:
        if data is not None:
            raise ValueError("The inverse from a Pencil takes no boundary data. Use (L - z * B).inverse().")
        f = self.modes.leaves.mesh.nodal(f)
        modes, dtype = self.modes, complex if np.iscomplexobj(f) or np.iscomplexobj(self.factors.W) else float
        return by_columns(
            lambda k, out: modes.nodal(self.factors.solve(modes.load(f[k]), modes.scale), out), f.shape, dtype
        )


class PatchPencil:
    """A Hermitian pencil on quadrilateral patches."""

    def __init__(self, stiffness: Form, mass: Form, boundary: Boundary) -> None:
        self.forms, self.leaves = (stiffness, mass), Galerkin(stiffness, boundary)
        self.boundary, self.size = boundary, self.leaves.size
        self._lock, self._built = threading.Lock(), list[Modes]()

    @property
    def modes(self) -> Modes:
        """The work that all shifts share, done on first use. It raises ValueError if M is not positive definite."""
        with self._lock:
            if not self._built:
                self._built.append(Modes(self.leaves, self.forms[1]))
        return self._built[0]

    def growth(self, factors: Any, z: complex) -> float:
        """The factor by which rounding errors grow in solves at that shift."""
        strength = abs(self.forms[0].strength) + abs(z * self.forms[1].strength)
        return max(factors.growth, factors.merges.response * strength)

    def solver(self, z: complex) -> Solves | None:
        """The factors of K - z M, which take no boundary data; None near a resonance, where `factored` does better."""
        factors = self.modes.factor(z if z.imag else float(z.real))[0]
        trusted = factors.growth < RESONANT and self.growth(factors, z) < _TRUSTED_GROWTH
        return _ModalSolver(self.modes, factors) if trusted else None

    def factor_bytes(self) -> tuple[int, int]:
        """The memory that the factors at one shift keep, and the most that they take while they are made."""
        leaves, outer = self.leaves, self.leaves.tree.unknowns
        entries = outer.size * (leaves.inner + outer.shape[1]) + leaves.tree.entries + 3 * self.size
        kept = entries * (8 if leaves.is_real else 32)
        return kept, 2 * kept

    @property
    def nullity(self) -> int:
        """The number of components of the surface on which K takes constants to zero."""
        return int(floating(self.forms[0], self.boundary).sum())

    @cached_property
    def spacing(self) -> float:
        """The mean gap between neighbouring eigenvalues."""
        if self.forms[1].order:
            return float(abs(self.modes.values).max(initial=0) or 1) / self.size
        return mean_spacing(*self.forms)

    def expected_error(self, value: float) -> float:
        """A rough size for the error that the mesh gives an eigenvalue near `value`."""
        return expected_error(*self.forms, value)


DiscretePencil: TypeAlias = PatchPencil | TrianglePencil

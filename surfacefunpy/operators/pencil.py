"""A self-adjoint operator made ready for many shifts."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..accuracy.gauges import Gauge, SystemGauge, gauge
from ..functions.quasimatrix import Quasimatrix
from ..mesh.surface import SurfaceMesh
from ..solver.modal.lanczos import Lanczos
from ..solver.modal.pencil import DiscretePencil
from ..solver.systems.mixed import system_pencil
from ..spaces.space import Space
from .builders import identity
from .defects import InverseStep, Rayleigh
from .factoring import pencil_for
from .inversion import require_unclamped
from .operator import Functions, Inverse, SurfaceOp
from .refinement import Refiner


class Shifted(NamedTuple):
    """L - s B, factored at a real shift s."""

    below: int  # The number of eigenvalues below s.
    growth: float  # The factor by which rounding errors grow; large if s is near an eigenvalue of a part or the whole.
    lanczos: Callable[[int, int, np.random.Generator], Lanczos]  # Takes the block size, the room and a generator.


class Pencil:
    """L - z B for a self-adjoint L and a positive definite B, the identity by default.

    Each patch is diagonalized once, after which a new z costs a small part of a factorization.

    >>> import surfacefunpy as sf
    >>> sf.Pencil(-sf.laplacian(sf.sphere())).shifted(7).below  # 0, 2 three times and 6 five times
    9
    """

    def __init__(self, L: SurfaceOp, B: SurfaceOp | None = None) -> None:
        for name, operator in (("L", L), ("B", L if B is None else B)):
            if not isinstance(operator, SurfaceOp):
                raise TypeError(f"{name} must be a SurfaceOp, such as -laplacian(mesh), not {type(operator).__name__}.")
        weight, B = None if B is None else B._expression, identity(L) if B is None else B
        self._is_weighted = weight is not None
        condition = (L + B)._condition
        self._L, self._B = SurfaceOp(L._expression, condition), SurfaceOp(B._expression, condition)
        for name, operator in (("L", self._L), ("B", self._B)):
            if not operator.is_self_adjoint:
                raise ValueError(
                    f"{name} is not self-adjoint. Use feast for such an operator. On a curved surface write "
                    "Dy.H @ Dy for -Dy @ Dy, and in place of f * L give L with B = (1 / f) * identity(mesh)."
                )
        if max(A._system.order if A._system else A._form.order for A in (self._L, self._B)) < 2:
            raise ValueError("The operator has no second derivatives, so it has no discrete spectrum. Add -laplacian.")
        self._gauge: Gauge
        if self._L._system or self._B._system:
            K, M = (A._as_system().hermitian_part() for A in (self._L, self._B))
            self._discrete = system_pencil(K, M)
            self._gauge = SystemGauge(self._discrete, K, M)
        else:
            require_unclamped(self._L)
            self._discrete = pencil_for(L._expression, weight, condition)
            self._gauge = gauge(self._discrete)

    def prepare(self) -> "Pencil":
        """Diagonalize the patches now, on all cores, and not on first use, which may be inside one thread's task."""
        self._discrete.modes  # noqa: B018
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Pencil, (self._L, self._B)

    @property
    def mesh(self) -> SurfaceMesh:
        """The mesh of L and B."""
        return self._L.mesh

    @property
    def space(self) -> Space:
        """The space of the eigenfunctions."""
        return self._discrete.stiffness.space

    @property
    def size(self) -> int:
        """The number of unknowns, and so of discrete eigenvalues."""
        return self._discrete.size

    @property
    def is_real(self) -> bool:
        """Whether L, B and their condition are real."""
        return self._discrete.stiffness.matrix_type is self._discrete.mass.matrix_type is float

    @cached_property
    def sign(self) -> int:
        """1 if the eigenvalues rise to +∞, as those of -laplacian do; -1 if they fall to -∞; else 0."""
        return self._gauge.sign

    @property
    def spacing(self) -> float:
        """The mean gap between neighbouring eigenvalues, by Weyl's law."""
        return self._gauge.spacing

    @property
    def lower_bound(self) -> float:
        """A number that no eigenvalue is below, or -inf if the coefficients do not show one."""
        return self._gauge.lower_bound

    @property
    def nullity(self) -> int:
        """The number of components of the surface on which L takes constants to zero."""
        return self._discrete.nullity

    def expected_error(self, value: float) -> float:
        """A rough size for the error that the mesh gives an eigenvalue near `value`, without solving anything."""
        return self._gauge.expected_error(value)

    def resolves(self, value: float) -> bool:
        """Whether the forecast leaves no doubt that the mesh shows every mode up to `value`."""
        return not Refiner(self._L - value * self._B).outlook.is_doubtful

    def corrector(self, values: np.ndarray, refiner: Refiner) -> Callable[[np.ndarray, Quasimatrix], np.ndarray]:
        """What takes any of these eigenvalues, with their unit functions, to their errors. It holds a factorization."""
        fine, safety = refiner.enriched()
        if (own := self._gauge.corrector(self._richer, safety)) is not None:
            # The true eigenvalue lies below the computed one, but not below the potential.
            return lambda some, U: np.minimum(e := own(some, U.stored), abs(some - self.lower_bound) + 1e-9 * e)
        L, B, foot = self._L.on(fine), self._B.on(fine), values.max() if self.sign < 0 else values.min()
        if self._L._system:
            return InverseStep(Pencil(L, B), values, safety)
        return Rayleigh(L, B if self._is_weighted else None, L - foot * B, safety)

    def _richer(self) -> DiscretePencil:
        fine = self.space.richer().mesh
        return Pencil(self._L.on(fine), self._B.on(fine))._discrete

    def errors(self, values: np.ndarray, functions: Quasimatrix) -> np.ndarray:
        """How far some eigenvalues are from the true ones, by a correction of their unit eigenfunctions."""
        return self.corrector(values, Refiner(self._L - values.max() * self._B))(values, functions)

    @property
    def shares_steps(self) -> bool:
        """Whether each step of Lanczos can keep all cores busy, as it can if the tree holds every unknown."""
        return not self._discrete.stiffness.inner

    def release(self) -> None:
        """Free the memory that runs of Lanczos leave to each other."""
        self._discrete.modes.spare.clear()

    def factor_bytes(self) -> tuple[int, int]:
        """The memory that the factors at one shift keep, and the most that they take while they are made."""
        return self._discrete.factor_bytes()

    def shifted(self, s: float) -> Shifted:
        """L - s B, factored, with the count of eigenvalues below s by Sylvester's law of inertia."""
        if self._L.bc == "unbounded":
            raise ValueError("An unbounded surface has a continuous spectrum, which cannot be counted. Use measure.")
        factors, below = self._discrete.modes.factor(float(s))
        return Shifted(below, self._discrete.growth(factors, s), partial(Lanczos, self._discrete.modes, factors))

    def weighted(self, f: Functions) -> Functions:
        """B f, as a right-hand side for `inverse`. Unlike `B @ f` it takes the boundary condition as met."""
        B = self._B
        return B._applied(f, B._action.imposed) if B._action else B @ f

    def inverse(self, z: complex) -> Inverse:
        """The same as `(L - z * B).inverse("galerkin")`, at a fraction of its cost."""
        return Inverse.of(self._L - z * self._B, "galerkin", self._discrete.solver(complex(z)))

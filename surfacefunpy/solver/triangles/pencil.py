"""A Hermitian pencil on triangle elements, at many shifts."""

import threading
from functools import cached_property
from typing import Any

import numpy as np

from ...accuracy.waves import Waves
from ...kernels import Array
from ...kernels.sparse import times
from ...mesh.triangles import assemble
from ..form import Boundary, Form
from ..modal.modes import NOT_DEFINITE
from .direct import RESONANT, Shifted
from .forms import TriangleForm
from .leaves import Factors, Unknowns


class TriangleModes:
    """K - z M, with the interface of `Modes`. The coordinates are the coefficients in the order of elimination."""

    scale, diagonal = None, False

    def __init__(self, stiffness: TriangleForm, mass: TriangleForm, unknowns: Unknowns) -> None:
        self.unknowns, self.size = unknowns, unknowns.size
        self.dtype = float if stiffness.dtype is mass.dtype is float else complex
        self.spare: list[Array] = []
        self._stiffness, self._weight = stiffness, mass.form
        if not mass.form.order and not mass.form.d.real.min() > 0:
            raise ValueError(NOT_DEFINITE)
        if mass.form.order:
            merges = unknowns.factor(mass.matrices, mass.dtype, mass.dtype is float, hermitian=True).merges
            if merges.negative or merges.response * abs(mass.form.strength) > 1e10:
                raise ValueError(NOT_DEFINITE)
        self._mass = assemble(mass.matrices(), unknowns.tree.unknowns, shape=(self.size, self.size))

    def factor(self, z: complex) -> tuple[Factors, int]:
        """The factors of K - z M, and for a real z the number of eigenvalues below it."""
        shifted = TriangleForm(self._stiffness.form + self._weight.scaled(-z), self._stiffness.boundary)
        dtype, symmetric = np.result_type(self.dtype, z), self.dtype is float
        factors = self.unknowns.factor(
            lambda: shifted.matrices().astype(dtype, copy=False), dtype, symmetric, hermitian=isinstance(z, float)
        )
        return factors, factors.merges.negative

    def mass(self, x: Array, room: Array | None = None) -> Array:
        """M x, for coordinate vectors (size, m). The result may be put in `room`."""
        return times(self._mass, x, room)

    def nodal(self, x: Array, out: Array) -> None:
        """Write coordinate vectors into `out` as the coefficients of functions."""
        self.unknowns.write(x, out)


class TrianglePencil:
    """What `PatchPencil` is on patches."""

    def __init__(self, stiffness: Form, mass: Form, boundary: Boundary) -> None:
        self.forms, self.boundary = (stiffness, mass), boundary
        self._weak = TriangleForm(stiffness, boundary), TriangleForm(mass, boundary)
        self._lock, self._built, self.mesh = threading.Lock(), list[TriangleModes](), self._weak[0].mesh

    @cached_property
    def size(self) -> int:
        return int(np.count_nonzero(~self._weak[0].fixed))

    @property
    def modes(self) -> TriangleModes:
        with self._lock:
            if not self._built:
                self._built.append(TriangleModes(*self._weak, Unknowns(self.mesh, self._weak[0].fixed)))
        return self._built[0]

    def factor_bytes(self) -> tuple[int, int]:
        dtype = np.result_type(*(weak.dtype for weak in self._weak))
        return Unknowns(self.mesh, self._weak[0].fixed).factor_bytes(dtype, dtype.kind == "f")

    def growth(self, factors: Any, z: complex) -> float:
        strength = abs(self.forms[0].strength) + abs(z * self.forms[1].strength)
        return max(factors.growth, factors.merges.response * strength)

    def solver(self, z: complex) -> Shifted | None:
        factors = self.modes.factor(z if z.imag else float(z.real))[0]
        return Shifted(self.modes.unknowns, factors) if self.growth(factors, z) < RESONANT else None

    @property
    def nullity(self) -> int:
        return int(self._weak[0].floating.sum())

    @cached_property
    def waves(self) -> Waves:
        return Waves(*self._weak)

    @cached_property
    def spacing(self) -> float:
        stiffness, mass = self.forms
        return float(abs(stiffness.strength / mass.strength) or 1) / self.size if mass.order else self.waves.spacing

    def expected_error(self, value: float) -> float:
        if not (mass := self.forms[1]).order:
            return self.waves.expected_error(value)
        return self._at(value).expected_error(0) / (
            abs(mass.d).mean() + abs(mass.strength) * 4 * np.pi / self.mesh.area
        )

    def resolves(self, value: float) -> bool:
        """Whether the triangles can show every mode up to `value`."""
        return self._at(value).resolves(0) if self.forms[1].order else self.waves.resolves(value)

    def _at(self, value: float) -> Waves:
        """The waves of K - value M alone, for an M that differentiates and so changes their speed."""
        forms = self.forms[0] + self.forms[1].scaled(-value), Form(self.mesh, d=np.ones((1, 1, 1)))
        return Waves(*(TriangleForm(form, self.boundary) for form in forms))

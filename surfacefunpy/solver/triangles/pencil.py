"""A Hermitian pencil on triangle elements, at many shifts."""

import threading
from functools import cached_property
from typing import Any

import numpy as np

from ...kernels import Array
from ...kernels.sparse import times
from ...mesh.triangles import assemble
from ..form import Boundary, Form
from ..modes import NOT_DEFINITE
from .direct import RESONANT, Shifted
from .forms import TriangleForm
from .leaves import Factors, Unknowns

# A wave that turns by the phase θ along an edge has an eigenvalue that is too high by about this times θ^(2 degree).
_DISPERSION = {1: 1 / 12, 2: 1 / 720, 3: 1 / 100_800}
# At the corners of a polyhedron the modes are singular, so higher degrees gain at most about this factor on the first.
_SINGULAR_GAIN = 30
_UNRESOLVED = 0.25  # The relative error, from that formula, at which a triangle can hide a mode.


class TriangleModes:
    """K - z M, with the interface of `Modes`. The coordinates are the coefficients in the order of elimination."""

    scale, diagonal = None, False

    def __init__(self, stiffness: TriangleForm, mass: TriangleForm, unknowns: Unknowns) -> None:
        self.unknowns, self.size = unknowns, unknowns.size
        self.dtype = float if stiffness.dtype is mass.dtype is float else complex
        self.spare: list[Array] = []
        self._K, self._M = stiffness.matrices(), mass.matrices()
        if not mass.form.order and not mass.form.d.real.min() > 0:
            raise ValueError(NOT_DEFINITE)
        if mass.form.order:
            merges = unknowns.factor(lambda: self._M, mass.dtype, mass.dtype is float, hermitian=True).merges
            if merges.negative or merges.response * abs(mass.form.strength) > 1e10:
                raise ValueError(NOT_DEFINITE)
        self._mass = assemble(self._M, unknowns.tree.unknowns, shape=(self.size, self.size))

    def factor(self, z: complex) -> tuple[Factors, int]:
        """The factors of K - z M, and for a real z the number of eigenvalues below it."""
        dtype, real = np.result_type(self.dtype, z), isinstance(z, float)

        def local() -> Array:
            shifted = np.multiply(self._M, -z, dtype=dtype)
            return np.add(shifted, self._K, out=shifted)

        factors = self.unknowns.factor(local, dtype, self.dtype is float, hermitian=real)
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

    def _means(self, coefficient: Array) -> Array:
        return self._weak[0].by_triangle(coefficient).real.mean(axis=-1)

    @cached_property
    def _speeds(self) -> Array:
        """The lesser and the greater diffusivity on each triangle."""
        least, most = self._means(abs(self.forms[0].principal_values))
        return np.array([least.clip(1e-6 * most), most]).clip(1e-300)

    @cached_property
    def spacing(self) -> float:
        stiffness, mass, areas = *self.forms, self.mesh.triangulation.areas
        if mass.order:
            return float(abs(stiffness.strength / mass.strength) or 1) / self.size
        speed = np.sqrt(self._speeds[0]) * np.sqrt(self._speeds[1])
        return float(4 * np.pi / (areas * self._means(abs(mass.d)) / speed.clip(1e-3 * speed.max())).sum())

    def _waves(self, value: float) -> tuple[Array, Array]:
        """On each triangle, by Weyl's law its share of the modes below `value`; and their squared phase on an edge."""
        stiffness, mass = self.forms
        excess = (value * mass.d.real - stiffness.d.real) * np.sign(stiffness.strength.real)
        squares, triangulation = self._means(excess.clip(0)) / self._speeds[0], self.mesh.triangulation
        return triangulation.areas * squares / (4 * np.pi), squares * triangulation.widths**2

    def expected_error(self, value: float) -> float:
        """A generous size for the error of an eigenvalue near `value`, from the waves that the elements distort."""
        (modes, phases), degree = self._waves(value), self.mesh.degree
        relative = np.maximum(_DISPERSION[degree] * phases**degree, _DISPERSION[1] * phases / _SINGULAR_GAIN)
        return float(modes @ relative.clip(max=1)) * self.spacing

    def resolves(self, value: float) -> bool:
        """Whether the triangles that are too coarse for the waves at `value` have no room for a mode worth the name."""
        (modes, phases), degree, alpha = self._waves(value), self.mesh.degree, self.boundary.alpha.real
        limit = (_UNRESOLVED / _DISPERSION[degree]) ** (1 / degree)
        if alpha.min() < 0 and not self.mesh.is_closed:  # A mode then clings to the boundary, as exp(alpha depth).
            widths = self.mesh.triangulation.widths[self._weak[0].rim.triangle]
            if (alpha.min(axis=1) * widths).min() < -(limit**0.5):
                return False
        return bool(modes[phases > limit].sum() <= max(0.25, 0.05 * modes.sum()))

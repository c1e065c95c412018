"""The direct solver, with its care for null spaces."""

import numpy as np

from ..kernels import Array
from ..kernels.chebyshev import to_lobatto
from ..runtime import warn
from .collocation import Collocation
from .discretization import Discretization
from .factorization import Factorization, by_columns
from .form import Boundary, Form, floating, radiates
from .galerkin import Galerkin
from .impedance import Impedance
from .resonance import RESONANT, Refined

METHODS: dict[str, type[Discretization]] = {"galerkin": Galerkin, "collocation": Collocation, "impedance": Impedance}
_SINGULAR = 1e11
_COMPATIBLE = 1e-7
_NO_INVERSE = (
    "The operator is singular to working precision: zero is one of its eigenvalues, or it is not elliptic. "
    "If it has the form z * I - L, move z off the spectrum of L."
)


class Solver:
    """The inverse of a second-order operator.

    Where constants are in the null space, one unknown is tied to zero by a spring. The force in the spring measures
    how far a right-hand side is from the range, and is taken away by subtracting a constant from it.
    """

    def __init__(self, form: Form, boundary: Boundary, method: str) -> None:
        self.mesh = form.mesh
        self.leaves = METHODS[method](form, boundary)
        self.is_real = form.is_real and not boundary.alpha.imag.any() and not radiates(form, boundary)
        self.floating = floating(form, boundary)
        components, tree = self.mesh._topology.components, self.leaves.tree
        self.pins = tree.unknowns[np.unique(components, return_index=True)[1], self.mesh.order // 2][self.floating]
        springs = np.zeros(tree.size, type(form.strength))
        springs[self.pins] = form.strength
        factors = Factorization.of(self.leaves, springs.real if self.leaves.is_real else springs)
        self.factors: Factorization | Refined = factors
        size = max(factors.growth, factors.merges.response * abs(form.strength))
        if factors.growth > RESONANT and not len(self.pins):
            refined = Refined(self.leaves, factors)
            if refined.error < 1e-3:
                self.factors, size = refined, 1.0
            else:
                size = max(size, 2 * _SINGULAR)
        if size == np.inf:
            raise np.linalg.LinAlgError(_NO_INVERSE)
        if size > _SINGULAR:
            warn(f"{_NO_INVERSE} Solutions may have no correct digit.")
        if len(self.pins):
            self._unit = self._raw(np.ones((1, *self.mesh._shape)) * self.floating[components, None, None], None)

    @property
    def nbytes(self) -> int:
        return self.factors.nbytes

    def _raw(self, f: Array, data: Array | None) -> tuple[Array, Array]:
        """Nodal solutions with the factors as they are, and their values at the pins."""
        if data is not None:
            f = f.astype(np.result_type(f, data, float if self.leaves.is_real else complex))
        vectors = self.factors.solve(self.leaves.load(f, data))
        return self.leaves.nodal(vectors), vectors[self.leaves.offset + self.pins].T

    def _means(self, values: Array) -> Array:
        """The mean of each function over each component."""
        weights, components = self.mesh._weights, self.mesh._topology.components
        sums = np.zeros((len(self.floating), len(values)), values.dtype)
        np.add.at(sums, components, np.einsum("mpij,pij->pm", to_lobatto(values), weights))
        return sums.T / np.bincount(components, weights.sum(axis=(1, 2)))

    def solve(self, f: Array, data: Array | None = None, check: bool = True) -> Array:
        """The solutions for right-hand sides (m, patches, n, n), with boundary data of the same shape."""
        real = self.is_real and not np.iscomplexobj(f) and (data is None or not np.iscomplexobj(data))
        components = self.mesh._topology.components
        excess = np.zeros((len(f), len(self.floating)), complex)

        def part(columns: slice) -> Array:
            u, pinned = self._raw(f[columns], None if data is None else data[columns])
            if len(self.pins):
                excess[columns, self.floating] = pinned / self._unit[1]
                constants = excess[columns] if u.dtype == complex else excess[columns].real
                u -= constants[:, components, None, None] * self._unit[0]
                u -= (self._means(u) * self.floating)[:, components, None, None]
            return u.real if real else u

        u = by_columns(part, f.shape, float if real else complex)
        if check and excess.any():
            size = _sizes(f)
            if data is not None:
                size = size + _sizes(data) * abs(self.leaves.form.strength) * self.mesh.boundary_length / self.mesh.area
            if (abs(excess).max(axis=1) > _COMPATIBLE * size).any():
                worst = excess.ravel()[abs(excess).argmax()]
                warn(
                    f"The right-hand side is incompatible: constants are in the operator's null space, so it must "
                    f"have mean zero on each component (net of any boundary flux), but the mean is "
                    f"{worst.real if real else worst:.3g}. This is the mean-zero solution with that mean subtracted. "
                    "Subtract it yourself, as in f - f.mean(), or add a zeroth-order term."
                )
        return u


def _sizes(values: Array) -> Array:
    return abs(values).max(axis=(1, 2, 3))

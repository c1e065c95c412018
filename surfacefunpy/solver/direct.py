"""The direct solver, with its care for null spaces."""

from functools import cached_property

import numpy as np

from ..kernels import Array
from ..kernels.chebyshev import along_both, chebyshev_points, interpolation_matrix, lobatto_rule
from ..runtime import SingularWarning, warn
from .elimination.factorization import Factorization, by_columns
from .elimination.resonance import RESONANT, Refined
from .form import Boundary, Form, floating, radiates
from .leaves.base import Discretization
from .leaves.collocation import Collocation
from .leaves.galerkin import Galerkin
from .leaves.impedance import Impedance

METHODS: dict[str, type[Discretization]] = {"galerkin": Galerkin, "collocation": Collocation, "impedance": Impedance}
_SINGULAR = 1e11
COMPATIBLE = 1e-7
_NO_INVERSE = (
    "The operator is singular to working precision: zero is one of its eigenvalues, or it is not elliptic. "
    "If it has the form z * I - L, move z off the spectrum of L."
)


def check_inverse(size: float) -> None:
    """Refuse an inverse that is infinite, and warn of one so large, in units of the operator, that it is noise."""
    if size == np.inf:
        raise np.linalg.LinAlgError(_NO_INVERSE)
    if size > _SINGULAR:
        warn(f"{_NO_INVERSE} Solutions may have no correct digit.", SingularWarning)


def warn_of_mean(mean: complex) -> None:
    """Warn that a right-hand side was not in the range of an operator that takes constants to zero."""
    warn(
        "The right-hand side is incompatible: constants are in the operator's null space, so it must have mean zero on "
        f"each component (net of any boundary flux), but the mean is {mean:.3g}. This is the mean-zero solution with "
        "that mean subtracted. Subtract it yourself, as in f - f.mean(), or add a zeroth-order term.",
        SingularWarning,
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
        components, tree = self.mesh.topology.components, self.leaves.tree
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
        check_inverse(size)
        if len(self.pins):
            source = np.ones((1, *self.mesh.nodal_shape)) * self.floating[components, None, None]
            self._unit = np.empty(source.shape, float if self.is_real else complex)
            self._force = self._raw(source, None, self._unit)
            self._unit -= self._means(self._unit[0])[components, None, None]

    @property
    def nbytes(self) -> int:
        return self.factors.nbytes

    def _raw(self, f: Array, data: Array | None, out: Array) -> Array:
        """Write the nodal solutions, springs and all, into `out`. Returns their values at the pins."""
        if data is not None:
            f = f.astype(np.result_type(f, data, float if self.leaves.is_real else complex))
        vectors = self.factors.solve(self.leaves.load(f, data))
        vectors = np.ascontiguousarray(vectors.real if out.dtype == float else vectors, out.dtype)
        self.leaves.nodal(vectors, out)
        return vectors[self.leaves.offset + self.pins].T

    @cached_property
    def _averaging(self) -> Array:
        """Weights at the Chebyshev points that give the mean over a floating component, and 0 over another."""
        n, weights, components = self.mesh.order + 1, self.mesh.weights, self.mesh.topology.components
        shares = self.floating / np.bincount(components, weights.sum(axis=(1, 2)))
        rule = along_both(interpolation_matrix(chebyshev_points(n), lobatto_rule(n)[0]).T, weights)
        return rule.reshape(len(rule), -1) * shares[components, None]

    def _means(self, u: Array) -> Array:
        sums = np.zeros(len(self.floating), u.dtype)
        np.add.at(sums, self.mesh.topology.components, np.vecdot(self._averaging, u.reshape(len(u), -1)))
        return sums

    def solve(self, f: Array, data: Array | None = None, check: bool = True) -> Array:
        """The solutions for right-hand sides (m, patches, n, n), with boundary data (m, boundary sides, n)."""
        real = self.is_real and not np.iscomplexobj(f) and (data is None or not np.iscomplexobj(data))
        f = self.mesh.nodal(f)
        components, dtype = self.mesh.topology.components, float if real else complex
        excess, size = np.zeros((len(f), len(self.floating)), dtype), np.zeros(len(f))

        def fill(columns: slice, out: Array) -> None:
            forces = self._raw(f[columns], None if data is None else data[columns], out)
            if len(self.pins):
                excess[columns, self.floating], size[columns] = forces / self._force, sizes(f[columns])
                for u, constants in zip(out, excess[columns]):
                    u -= self._means(u)[components, None, None]
                    u -= constants[components, None, None] * self._unit[0]

        u = by_columns(fill, f.shape, dtype)
        if check and excess.any():
            if data is not None:
                size = size + sizes(data) * abs(self.leaves.form.strength) * self.mesh.boundary_length / self.mesh.area
            if (abs(excess).max(axis=1) > COMPATIBLE * size).any():
                warn_of_mean(excess.ravel()[abs(excess).argmax()])
        return u


def sizes(stack: Array) -> Array:
    """The largest real or imaginary part of each of a stack of arrays, in size."""
    parts = np.ascontiguousarray(stack).reshape(len(stack), -1).view(float)
    return np.maximum(parts.max(axis=1), -parts.min(axis=1))

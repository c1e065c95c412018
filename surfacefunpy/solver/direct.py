"""The direct solver, with its care for null spaces and resonances."""

from dataclasses import replace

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

METHODS: dict[str, type[Discretization]] = {"galerkin": Galerkin, "collocation": Collocation, "impedance": Impedance}
RESONANT = 1e3  # Multipliers above this cost too many digits.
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

    Where a patch or a group of patches resonates, L + iη is factored in place of L, which has no resonance, and
    L⁻¹ = Σ (iη)ᵏ (L + iη)⁻ᵏ⁻¹ is summed.
    """

    def __init__(self, form: Form, boundary: Boundary, method: str) -> None:
        self.mesh, self.method = form.mesh, method
        self.leaves = METHODS[method](form, boundary)
        self.is_real = form.is_real and not boundary.alpha.imag.any() and not radiates(form, boundary)
        self.detuning = 0j
        self.floating = floating(form, boundary)
        components, tree = self.mesh._topology.components, self.leaves.tree
        self.pins = tree.unknowns[np.unique(components, return_index=True)[1], self.mesh.order // 2][self.floating]
        springs = np.zeros(tree.size, type(form.strength))
        springs[self.pins] = form.strength
        self.factors = Factorization.of(self.leaves, springs.real if self.leaves.is_real else springs)
        if self.factors.growth > RESONANT and not len(self.pins):
            self._detune()
        size = max(self.factors.growth, self.factors.merges.response * abs(form.strength))
        if size == np.inf:
            raise np.linalg.LinAlgError(_NO_INVERSE)
        if size > _SINGULAR:
            warn(f"{_NO_INVERSE} Solutions may have no correct digit.")
        if len(self.pins):
            self._unit = self._raw(np.ones((1, *self.mesh._shape)) * self.floating[components, None, None], None)

    @property
    def nbytes(self) -> int:
        return self.factors.nbytes

    def _detune(self) -> None:
        form, boundary, exact = self.leaves.form, self.leaves.boundary, (self.leaves, self.factors)
        spacing = 4 * np.pi * abs(form.strength) / self.mesh.area
        first = 0.1j * spacing * form.strength / abs(form.strength)
        for shift in (first, 1e-2 * first, 1e-4 * first):
            leaves = METHODS[self.method](replace(form, d=form.d + shift), boundary)
            self.leaves, self.factors = leaves, Factorization.of(leaves)
            if not self.factors.growth < exact[1].growth / 3:
                break
            probe = np.random.default_rng(0).standard_normal((1, *self.mesh._shape))
            for _ in range(5):
                probe = shift * self._raw(probe / np.linalg.norm(probe), None)[0]
            if np.linalg.norm(probe) < 0.4:
                self.detuning = shift
                return
        # The growth has another cause, or the whole operator is as near to singular as the part that resonates.
        self.leaves, self.factors = exact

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
        real = self.is_real and not np.iscomplexobj(f) and not np.iscomplexobj(data)
        components = self.mesh._topology.components
        excess = np.zeros((len(f), len(self.floating)), complex)

        def part(columns: slice) -> Array:
            u, pinned = self._raw(f[columns], None if data is None else data[columns])
            term = u
            while self.detuning and (_sizes(term) > 1e-15 * _sizes(u)).any():
                term = self.detuning * self._raw(term, None)[0]
                u = u + term
            if len(self.pins):
                excess[columns, self.floating] = pinned / self._unit[1]
                u -= (excess[columns] if u.dtype == complex else excess[columns].real)[
                    :, components, None, None
                ] * self._unit[0]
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

"""What the cells of a discrete pencil say about its spectrum, on patches, on triangles and for systems."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, cast

import numpy as np

from ..kernels import Array
from ..kernels.chebyshev import coefficients, lobatto_derivative, to_lobatto
from ..solver.form import Form
from ..solver.leaves.conforming import unit_mass
from ..solver.leaves.elements import ElementLeaves
from ..solver.leaves.galerkin import Galerkin
from ..solver.modal.pencil import DiscretePencil
from ..solver.systems.system import System
from . import bubbles, systems, weyl
from .waves import Waves

Richer = Callable[[], DiscretePencil]  # The same pencil in the richer space, made only if it is needed.

# No Steklov mode has been seen to go missing while the last two Chebyshev terms held less than this share of any.
_TAIL = 1e-5
_PHASE = 0.5  # Nor while the waves turned by less than this between two nodes of a triangle.


class Gauge(ABC):
    def __init__(self, pencil: DiscretePencil) -> None:
        self._pencil = pencil
        self._stiffness: Any = pencil.stiffness.plain
        self._mass: Any = pencil.mass.plain

    @cached_property
    def sign(self) -> int:
        """1 if the eigenvalues rise to +∞, -1 if they fall to -∞, and else 0."""
        least, most = self._stiffness.form.principal_values
        if self._mass.form.order:
            return 0
        return int(least.min() >= 0 and least.max() > 1e-6 * most.max()) - int(
            most.max() <= 0 and most.min() < 1e-6 * least.min()
        )

    @property
    def lower_bound(self) -> float:
        """A number that no eigenvalue is below, or -inf if the coefficients do not show one."""
        stiffness, mass = self._stiffness.form, self._mass.form
        if self.sign < 1 or stiffness.b.any() or stiffness.c.any() or self._stiffness.boundary.alpha.real.min() < 0:
            return -np.inf
        potential, weight = (d.real if d.size == 1 else to_lobatto(d.real) for d in (stiffness.d, mass.d))
        return float((potential / weight).min()) if weight.min() > 0 else -np.inf

    @property
    @abstractmethod
    def spacing(self) -> float:
        """The mean gap between neighbouring eigenvalues."""

    @abstractmethod
    def expected_error(self, value: float) -> float:
        """A rough size for the error that the mesh gives an eigenvalue near `value`."""

    def corrector(self, richer: Richer, safety: float) -> Callable[[Array, Array], Array] | None:
        """What takes eigenvalues and their unit functions to errors, if these leaves have their own way."""
        return None

    @abstractmethod
    def is_smooth_near(self, sides: Array, values: Array, U: Array) -> bool:
        """Whether Steklov eigenfunctions vary so slowly near some boundary sides that the mesh cannot hide others."""


class PatchGauge(Gauge):
    @cached_property
    def spacing(self) -> float:  # type: ignore[override]
        if self._mass.form.order:
            return float(abs(self._pencil.modes.values).max(initial=0) or 1) / self._pencil.size
        return weyl.mean_spacing(self._stiffness.form, self._mass.form)

    def expected_error(self, value: float) -> float:
        return weyl.expected_error(self._stiffness.form, self._mass.form, value)

    def is_smooth_near(self, sides: Array, values: Array, U: Array) -> bool:
        rim = self._stiffness.rim
        powers, lengths = abs(coefficients(U[:, rim.cells[sides]])) ** 2, rim.lengths[sides]
        tails = powers[..., -2:, :].sum(axis=(2, 3)) + powers[..., :-2, -2:].sum(axis=(2, 3))
        return bool((tails @ lengths <= _TAIL * powers.sum(axis=(2, 3)) @ lengths).all())


class ElementGauge(Gauge):
    @cached_property
    def _waves(self) -> Waves:
        return Waves(self._stiffness, self._mass)

    @cached_property
    def spacing(self) -> float:  # type: ignore[override]
        if self._mass.form.order:
            return float(abs(self._stiffness.strength / self._mass.strength) or 1) / self._pencil.size
        return self._waves.spacing

    def expected_error(self, value: float) -> float:
        if not (mass := self._mass.form).order:
            return self._waves.expected_error(value)
        weight = abs(mass.d).mean() + abs(mass.strength) * 4 * np.pi / mass.mesh.area
        return self._at(value).expected_error(0) / weight

    def _at(self, value: float) -> Waves:
        """The waves of K - value M alone, for an M that differentiates and so changes their speed."""
        K = self._stiffness
        return Waves(K.of(K.form + self._mass.form.scaled(-value)), unit_mass(K))

    def corrector(self, richer: Richer, safety: float) -> Callable[[Array, Array], Array]:
        space, fine = self._stiffness.space, cast(Any, richer())
        return lambda values, U: (
            safety * bubbles.gains(space, fine.stiffness.plain, fine.mass.plain, values, U)
            + self._waves.unseen(values, U)
        )

    def is_smooth_near(self, sides: Array, values: Array, U: Array) -> bool:
        space, rim = self._stiffness.space, self._stiffness.rim
        on_part = np.einsum("sqa,msa->msq", rim.basis[sides], U[:, space.labels[rim.cells[:, None], rim.nodes][sides]])
        # A side is half an edge and its parameter spans 2, so these slopes are per distance between two nodes.
        slopes = on_part @ lobatto_derivative(on_part.shape[-1]).T * (4 / space.degree)
        weights = rim.weights.real[sides].ravel()
        along, size = (abs(part.reshape(len(U), -1)) ** 2 @ weights for part in (slopes, on_part))
        across = values.max() * space.triangulation.widths[rim.cells[sides]].max() / space.degree
        return bool((along <= _PHASE**2 * size).all()) and across <= _PHASE and self._waves.resolves(0)


class SystemGauge(Gauge):
    """It goes by the symbols of the two systems."""

    def __init__(self, pencil: DiscretePencil, stiffness: System, mass: System) -> None:
        self._pencil, self._systems = pencil, (stiffness, mass)

    @cached_property
    def sign(self) -> int:
        return systems.sign(*self._systems)

    @property
    def lower_bound(self) -> float:
        return -np.inf

    @cached_property
    def spacing(self) -> float:  # type: ignore[override]
        return systems.spacing(*self._systems)

    def expected_error(self, value: float) -> float:
        K, M = self._systems
        forms, one = (own.form for own in systems.stand_ins(K + M.scaled(-value))), Form(K.mesh, d=np.ones((1, 1, 1)))
        return self.spacing * max(weyl.expected_error(form, one, 0) / weyl.mean_spacing(form, one) for form in forms)

    def is_smooth_near(self, sides: Array, values: Array, U: Array) -> bool:
        return False


def gauge(pencil: DiscretePencil) -> Gauge:
    """The gauge that suits a pencil's leaves."""
    gauges: dict[type, Callable[[DiscretePencil], Gauge]] = {Galerkin: PatchGauge, ElementLeaves: ElementGauge}
    return gauges[type(pencil.stiffness.plain)](pencil)

"""What can be said of a mesh for a problem before anything is solved, and which meshes can check it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..kernels import Array
from ..kernels.chebyshev import along_both, chebyshev_points, interpolation_matrix
from ..mesh.surface import SurfaceMesh
from ..mesh.tiling import MAX_ORDER
from .symbols import Symbol, alpha_on_sides

LITTLE_WORK = 2e10  # About a second: what a richer mesh may take, however small the problem.
MOST_SAMPLES = 2_000_000  # Even a mesh with more nodes than were asked for has its coefficients looked at, up to this.
_MOST_WORK = 3e11
_FEW_SAMPLES = 150_000  # The same for the surface and the data.
_PROBE_ORDER = 80
_HEDGE = 2  # An estimate is meant to be this many times the error.
_UNHELD = 0.01  # Data of which a mesh misses this part of the variance may look the same on a nearby mesh.
PROBE = "probe"  # The key under which a mesh may keep itself at a higher order.


class Given(NamedTuple):
    """Everything that goes into a computation, on one mesh."""

    mesh: SurfaceMesh
    symbols: list[Symbol]
    data: list[Any]  # Functions, whose nodal `values` may have any axes in front.


# From a mesh of the surface to what varies among the given things there; None if a node hits a singular point.
Sampler = Callable[[SurfaceMesh], Given | None]


def safety(degree: int, richer: int, exponent: float) -> float:
    """The factor S that turns the difference between results at two degrees into the error of the poorer.

    Where solutions behave like r^α, the error at the degree p falls as p^(-4α). So the richer result keeps the part
    g = (p / q)^(4α) of the error, and the difference is the part 1 - g. Smooth solutions have α = ∞, and g = 0.
    """
    return float(_HEDGE / (1 - (degree / richer) ** (4 * exponent)))


class Outlook(ABC):
    """A forecast for the eigenvalues λ at which operators like the given L - λ B, or T(λ), are singular.

    Errors are measured in gaps, the mean distance between neighbouring eigenvalues, so that they have no units. An
    error of one gap changes a count by one. `columns` is the number of solves that a mesh would be used for.
    """

    part: float  # A result is unresolved if it is off by this part of itself,
    most_gaps: float  # and an eigenvalue also if it is off by this many gaps.
    sharp: float  # A value within a smaller relative error than this of a region's edge needs no second opinion.
    blunt: float  # A larger one is a sign of a poor mesh, which cannot give that opinion.

    def __init__(self, given: Given, sampler: Sampler, samples: int, columns: int) -> None:
        self.mesh, self._symbols, self._data = given
        self._sampler, self._samples, self.columns = sampler, samples, columns

    # What lies between the nodes.

    @cached_property
    def _probed(self) -> tuple[int, Given] | None:
        """A higher order, with about `samples` points, and what is given there; None if the mesh has more already."""
        mesh, varies = self.mesh, any(symbol.varies for symbol in self._symbols)
        order = min(int(np.sqrt(self._samples / mesh.n_patches)), _PROBE_ORDER)
        if mesh.n_patches * (mesh.order + 5) ** 2 <= (MOST_SAMPLES if varies else _FEW_SAMPLES):
            order = max(order, mesh.order + 4)
        # A singular point that one order hits, the next one misses.
        for probed in range(min(order, MAX_ORDER), max(order - 2, mesh.order + 3), -1):
            if found := self._sampler(self._resampled(probed)) if varies or self._data else Given(mesh, [], []):
                return probed, found
        return None

    def _resampled(self, order: int) -> SurfaceMesh:
        """The mesh at a higher order. A periodic cell keeps it, since a sweep over phases asks for it at each."""
        mesh = self.mesh
        if not any(len(symbol.boundary.ties) for symbol in self._symbols) or mesh.n_patches * order**2 > self._samples:
            return mesh.resample(order)
        if (probe := mesh.kept.get(PROBE)) is None or probe.order != order:
            probe = mesh.kept[PROBE] = mesh.resample(order)
        return probe

    @cached_property
    def misses_data(self) -> bool:
        """Whether the nodes miss a good part of the data. Adding a constant to those changes nothing."""
        if not self._data or self._probed is None:
            return False
        order, probed = self._probed
        up = interpolation_matrix(chebyshev_points(self.mesh.order + 1), chebyshev_points(order + 1))
        for own, fine in ((f.values, g.values) for f, g in zip(self._data, probed.data)):
            parts = fine - along_both(up, own), fine - fine.mean(axis=(-3, -2, -1), keepdims=True), 1e-12 * fine
            missed, varied, noise = ((abs(part) ** 2).sum(axis=(-3, -2, -1)) for part in parts)
            if (missed > _UNHELD * varied + noise).any():
                return True
        return False

    # The forecast.

    @property
    @abstractmethod
    def modes(self) -> float:
        """Weyl's number of eigenvalues up to the highest of the operators."""

    @property
    @abstractmethod
    def peak(self) -> float:
        """The kinetic energy of the fastest wave, in gaps."""

    @property
    def span(self) -> float:
        """The number of gaps between the two operators that differ most."""
        mesh, span = self.mesh, 0.0
        for j, one in enumerate(self._symbols):
            for other in self._symbols[:j]:
                first, second = (symbol.energy * symbol.least / symbol.speed for symbol in (one, other))
                change = abs(first - second)
                gaps = (change.item() * mesh.area if change.size == 1 else (mesh.weights * change).sum()) / (4 * np.pi)
                if one.boundary.alpha.any() or other.boundary.alpha.any():
                    first, second = (alpha_on_sides(mesh, symbol.boundary) for symbol in (one, other))
                    gaps += (abs(first - second) * mesh.side_weights).sum() / np.pi
                span = max(span, float(gaps))
        return span

    @property
    @abstractmethod
    def wave_error(self) -> float:
        """The error that waves too short for the mesh may give an eigenvalue."""

    @property
    @abstractmethod
    def hidden_error(self) -> float:
        """The error from a flow, a gauge or a boundary layer. A coarse mesh may show no trace of their modes."""

    @property
    @abstractmethod
    def data_error(self) -> float:
        """The error that the parts of the surface and of the coefficients between the nodes may give an eigenvalue."""

    @property
    def rounding_error(self) -> float:
        """The error that rounding may give an eigenvalue."""
        return 0.0

    @property
    def is_rough(self) -> bool:
        """Whether a coefficient jumps or kinks inside a cell, so that errors change erratically with the order."""
        return False

    @property
    def decay_rates(self) -> Array:
        """How fast the boundary layer at each side (patches, 4) decays, where the mesh could be sliced for it."""
        return np.zeros(1)

    @property
    @abstractmethod
    def reach(self) -> float:
        """An error that no eigenvalue of a resolved problem is expected to pass, from all causes."""

    # The verdict.

    @property
    def allowed(self) -> float:
        """The error at which eigenvalues count as unresolved."""
        return min(self.part * (1 + self.modes), self.most_gaps)

    @abstractmethod
    def allows(self, error: float) -> bool:
        """Whether a forecast of that error needs no richer mesh to confirm it."""

    @property
    @abstractmethod
    def is_doubtful(self) -> bool:
        """Whether the forecast leaves room for modes that the mesh misses or misplaces."""

    @property
    def is_blind(self) -> bool:
        """Whether the mesh may show no trace of a well, a flow or a layer, and nor may a slightly richer one."""
        return not self.allows(self.hidden_error + self.data_error)

    # Other meshes.

    @abstractmethod
    def work(self, mesh: SurfaceMesh) -> float:
        """About how many floating-point operations the problem takes on a mesh of this kind."""

    @abstractmethod
    def enriched(self) -> tuple[SurfaceMesh, float]:
        """The mesh of a richer space, which also holds more of the data, and its `safety` factor."""

    @abstractmethod
    def resolving(self, wave_error: float, data_error: float, budget: float) -> SurfaceMesh:
        """A richer mesh whose outlook has those errors, or comes as near as `budget` operations allow."""

    @property
    def patience(self) -> float:
        """The most operations that a richer mesh may take, if its only use is to sharpen estimates of errors."""
        return _MOST_WORK

    def poorer(self) -> SurfaceMesh | None:
        """A cheaper mesh whose results are likely to be good if this one's are very good; None if there is none."""
        return None

    @abstractmethod
    def error_near_zero(self, u: Array, mass: float, power: int) -> float:
        """A generous error, in the first operator's own units, for an eigenvalue near 0 with about the function u.

        `mass` is the squared norm of u. The method gives eigenvalues the error of their functions to the `power`.
        """

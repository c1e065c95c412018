"""How well a mesh can show the eigenvalues of a problem, judged before anything is solved."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..kernels import Array
from ..mesh.metric import dot
from ..mesh.surface import SurfaceMesh
from ..solver.form import Boundary
from . import forecasts
from .singularities import Singularities, singularities
from .symbols import Symbol, alpha_on_sides
from .tails import Tails

_EPSILON = 2.2e-16
# Where grid lines cross a boundary layer at a slant, the quadrature makes false modes unless the mesh follows waves
# along the boundary whose number is this part of the layer's rate of decay.
_SHEAR = 0.015
_JUMP = 1e-6  # A smaller relative difference of α between two sides at their common vertex is no jump.


def singular_vertices(mesh: SurfaceMesh, boundaries: list[Boundary]) -> Singularities:
    """The vertices that the surface makes singular, and those at which the boundary condition changes."""
    vertices, sides = mesh.topology.vertices, mesh.topology.boundary
    changes, jumps = np.zeros((2, vertices.max() + 1), bool)
    for boundary in boundaries:
        if boundary.fixed is not None:
            changes[vertices[boundary.changes(mesh)]] = True
        if boundary.alpha.size > 1:
            ends = np.stack([vertices, np.roll(vertices, -1, axis=1)], axis=-1)[sides]
            alpha, one = alpha_on_sides(mesh, boundary)[sides][:, [0, -1]], np.zeros(len(jumps), boundary.alpha.dtype)
            one[ends] = alpha
            jumps[ends[abs(alpha - one[ends]) > _JUMP * abs(alpha).max()]] = True
    return singularities(mesh, changes, jumps & ~changes)


class Outlook:
    """A forecast for the eigenvalues λ at which operators like the given L - λ B, or T(λ), are singular.

    Errors are measured in gaps, the mean distance between neighbouring eigenvalues, so that they have no units. An
    error of one gap changes a count by one.
    """

    def __init__(self, mesh: SurfaceMesh, symbols: list[Symbol], tails: Callable[[], Tails | None]) -> None:
        self._mesh, self._symbols, self._tails = mesh, symbols, tails

    def _on_patches(self, density: Array) -> Array:
        """Integrals over the patches, to the few digits that a forecast needs."""
        return (self._mesh.weights * density).sum(axis=(1, 2))

    def _greatest(self, measure: Callable[[Symbol], Array], *shape: int) -> Array:
        return np.max([np.zeros((self._mesh.n_patches, *shape)), *map(measure, self._symbols)], axis=0)

    @cached_property
    def _modes(self) -> Array:
        def modes(symbol: Symbol) -> Array:
            bound = (
                (along * self._mesh.side_weights.sum(axis=2)).sum(axis=1) if (along := symbol.layers[1]).any() else 0
            )
            return self._on_patches(symbol.density) + bound / np.pi

        return self._greatest(modes)

    @property
    def modes(self) -> float:
        """Weyl's number of eigenvalues up to the highest of the operators."""
        return float(self._modes.sum())

    @property
    def span(self) -> float:
        """The number of gaps between the two operators that differ most."""
        mesh, span = self._mesh, 0.0
        for j, one in enumerate(self._symbols):
            for other in self._symbols[:j]:
                first, second = (symbol.energy * symbol.least / symbol.speed for symbol in (one, other))
                gaps = self._on_patches(abs(first - second)).sum() / (4 * np.pi)
                if one.boundary.alpha.any() or other.boundary.alpha.any():
                    first, second = (alpha_on_sides(mesh, symbol.boundary) for symbol in (one, other))
                    gaps += (abs(first - second) * mesh.side_weights).sum() / np.pi
                span = max(span, float(gaps))
        return span

    def waves(self, plain: bool = True, hidden: bool = True) -> tuple[Array, Array]:
        """The greatest wave numbers (patches, 2) along the parameters, and each patch's part of their energy, in gaps.

        Hidden waves are those of a flow, a gauge or a boundary layer. A coarse mesh may show no trace of their modes.
        """
        mesh = self._mesh
        numbers, gaps = np.zeros((mesh.n_patches, 2)), np.zeros(mesh.n_patches)
        for symbol in self._symbols:
            k = symbol.wave_number(symbol.energy * plain, symbol.drift * hidden)
            numbers = np.maximum(numbers, k.max(axis=(1, 2))[:, None] * symbol.directions)
            gaps = np.maximum(gaps, self._on_patches(k**2 * symbol.least / symbol.speed) / (4 * np.pi))
            if hidden and symbol.layers[0].any():
                across, along = (np.maximum(rates[:, :2], rates[:, 2:]) for rates in symbol.layers)
                along = np.maximum(along, _SHEAR * across * self._shears[:, None])
                numbers = np.maximum(numbers, np.maximum(along, across[:, ::-1]))
                lengths = mesh.side_weights.sum(axis=2) * (symbol.layers[0] > 0)
                gaps = np.maximum(
                    gaps, symbol.layers[0].max(axis=1) ** 2 * mesh.area * lengths.sum(axis=1) / lengths.sum()
                )
        return numbers, gaps[:, None]

    @cached_property
    def _shears(self) -> Array:
        """On each patch, the greatest cosine of the angle between its grid lines."""
        s, t = self._mesh.quadrature.tangents
        return (abs(dot(s, t)) / np.sqrt(dot(s, s) * dot(t, t)).clip(1e-300)).max(axis=(1, 2))

    @property
    def decay_rates(self) -> Array:
        """How fast the boundary layer at each side (patches, 4) decays; zero where there is none."""
        return self._greatest(lambda symbol: symbol.layers[0], 4)

    @cached_property
    def peak(self) -> float:
        """The kinetic energy of the fastest wave, in gaps."""
        return float(self.waves()[0].max() ** 2 * self._mesh.area / (4 * np.pi))

    def _here(self, error: forecasts.Smooth) -> float:
        return float(error(self._mesh.order, np.ones((self._mesh.n_patches, 2), np.int64)).sum())

    @cached_property
    def wave_error(self) -> float:
        """The error that waves too short for the mesh may give an eigenvalue."""
        return self._here(forecasts.waves(self._mesh, *self.waves()))

    @cached_property
    def hidden_error(self) -> float:
        """The part of `wave_error` that a flow, a gauge or a boundary layer gives."""
        return self._here(forecasts.waves(self._mesh, *self.waves(plain=False)))

    def data_forecast(self, order: int, pieces: Array) -> Array:
        """The terms of `data_error` on a mesh of that order, cut into pieces (patches, 2)."""
        return np.zeros(pieces.shape) if (tails := self._tails()) is None else tails.drift(order, pieces, self._modes)

    @cached_property
    def data_error(self) -> float:
        """The error that the parts of the surface and of the coefficients between the nodes may give an eigenvalue."""
        return self._here(self.data_forecast)

    @property
    def rounding_error(self) -> float:
        """The error that rounding may give an eigenvalue where the diffusivity is much larger in some patches."""
        mesh, error = self._mesh, 0.0
        for symbol in self._symbols:
            if symbol.most.size > 1:
                stiffness = symbol.most.max(axis=(1, 2)).sum() * mesh.order**3 / mesh.area
                error = max(error, _EPSILON * stiffness * self._on_patches(1 / symbol.speed).sum() / (4 * np.pi))
        return error

    @property
    def is_rough(self) -> bool:
        """Whether a coefficient jumps or kinks inside a patch, or changes too fast to tell."""
        return (tails := self._tails()) is not None and tails.is_rough

    @cached_property
    def singular(self) -> Singularities:
        """The vertices at which solutions are not smooth."""
        return singular_vertices(self._mesh, [symbol.boundary for symbol in self._symbols])

    @property
    def corner_error(self) -> float:
        """The error that singular vertices may give an eigenvalue."""
        mesh, singular = self._mesh, self.singular
        amplitudes = forecasts.corners(mesh, singular, self.waves()[0].max(axis=1))
        return float(amplitudes @ float(mesh.order) ** (-4 * singular.exponents)) * (1 + self.modes)

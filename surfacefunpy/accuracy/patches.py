"""The outlook on patches."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..kernels import Array
from ..kernels.decay import tails
from ..mesh.metric import dot
from ..mesh.refining.rim import end_vertices
from ..mesh.surface import SurfaceMesh
from ..mesh.tiling import MAX_ORDER
from ..mesh.topology import Topology, tied_classes
from ..solver.form import Boundary
from . import forecasts, planning
from .outlook import LITTLE_WORK, Outlook, safety
from .planning import Forecast, best_within, cheapest
from .singularities import Singularities, singularities
from .symbols import Symbol, alpha_on_sides
from .tails import Tails, shares

_EPSILON = 2.2e-16
# Where grid lines cross a boundary layer at a slant, the quadrature makes false modes unless the mesh follows waves
# along the boundary whose number is this part of the layer's rate of decay.
_SHEAR = 0.015
_JUMP = 1e-6  # A smaller relative difference of α between two sides at their common vertex is no jump.
_TRUST = 0.3  # A forecast below this part of the allowed error needs no richer mesh to confirm it.
_GENEROUS = 10  # No true error is taken to be more than this many times its forecast.
_DISTORTION = 0.25  # The shape of the patches may add an error that falls only by this with each order.
_TAIL_MARGIN = 30  # On the error of an eigenvalue, as the last terms of its function show it.
_MANY = 2000  # With so many patches of low order, one order more shows the error, and two cost more than the solve.
_LARGE = 600_000  # Past this many nodes, a richer mesh has an order that is higher by 1 only.
_HIGH = 8  # From this order on, a richer mesh has a quarter more, and a poorer one a quarter less.
_LEAST_POORER = 4  # A lower order than this confirms nothing.
_NOTHING = 1e-14  # A mean square of what a mesh misses, below which that is rounding.
_SLOW, _HELD = 1 / 4, 1 / 100  # If a higher order keeps the first part of that, cuts are planned to keep the second.
_JUST_RESOLVED = 1e-3  # The relative error of an eigenvalue on the coarsest mesh that is ever planned.
_CORNER_MARGIN = 10  # On the amplitudes of singular terms, which are known only roughly.


def singular_vertices(mesh: SurfaceMesh, boundaries: list[Boundary]) -> Singularities:
    """The vertices that the surface makes singular, and those at which the boundary condition changes."""
    periodic = max(boundaries, key=lambda boundary: len(boundary.ties), default=Boundary())
    glued = mesh.topology.glued(periodic.ties)
    vertices, sides = glued.vertices, glued.boundary
    changes, jumps = np.zeros((2, vertices.max() + 1), bool)
    for boundary in boundaries:
        if boundary.fixed is not None:
            changes[vertices[boundary.changes(mesh)]] = True
        if boundary.alpha.size > 1 and sides.any():
            ends = np.stack([vertices, np.roll(vertices, -1, axis=1)], axis=-1)[sides]
            alpha, one = alpha_on_sides(mesh, boundary)[sides][:, [0, -1]], np.zeros(len(jumps), boundary.alpha.dtype)
            one[ends] = alpha
            jumps[ends[abs(alpha - one[ends]) > _JUMP * abs(alpha).max()]] = True
    return singularities(mesh, changes, jumps & ~changes, glued, _twists(mesh.topology, glued, periodic))


def _twists(topology: Topology, glued: Topology, boundary: Boundary) -> Array:
    """For each vertex of the glued topology, the product of the phases round it."""
    twists = np.ones(glued.vertices.max() + 1, complex)
    if len(boundary.ties):
        ends, (source, target, flipped) = end_vertices(topology), boundary.ties.T
        across = np.where(flipped[:, None], ends[target, ::-1], ends[target])
        labels, _, found = tied_classes(topology.vertices.max() + 1, ends[source], across, boundary.phases[:, None])
        twists[glued.vertices] = found[labels[topology.vertices]]
    return twists


class PatchOutlook(Outlook):
    """The forecast is made of Legendre series, and other meshes may have any order, cuts and layers."""

    part, most_gaps, sharp, blunt = 0.01, 1.0, 1e-6, 1e-4

    @cached_property
    def _tails(self) -> Tails | None:
        if self._probed is None:
            return None
        order, (_, symbols, data) = self._probed
        return Tails(self.mesh, order, symbols, [f.values / abs(f.values).max() for f in data if f.values.any()])

    def _on_patches(self, density: Array) -> Array:
        """Integrals over the patches, to the few digits that a forecast needs."""
        return (self.mesh.weights * density).sum(axis=(1, 2))

    def _greatest(self, measure: Callable[[Symbol], Array], *shape: int) -> Array:
        return np.max([np.zeros((self.mesh.n_patches, *shape)), *map(measure, self._symbols)], axis=0)

    @cached_property
    def _modes(self) -> Array:
        def modes(symbol: Symbol) -> Array:
            bound = (along * self.mesh.side_weights.sum(axis=2)).sum(axis=1) if (along := symbol.layers[1]).any() else 0
            return self._on_patches(symbol.density) + bound / np.pi

        return self._greatest(modes)

    @property
    def modes(self) -> float:
        return float(self._modes.sum())

    def waves(self, plain: bool = True, hidden: bool = True) -> tuple[Array, Array]:
        """The greatest wave numbers (patches, 2) along the parameters, and each patch's part of their energy, in gaps.

        Hidden waves are those of a flow, a gauge or a boundary layer. A coarse mesh may show no trace of their modes.
        """
        mesh = self.mesh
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
        s, t = self.mesh.quadrature.tangents
        return (abs(dot(s, t)) / np.sqrt(dot(s, s) * dot(t, t)).clip(1e-300)).max(axis=(1, 2))

    @property
    def decay_rates(self) -> Array:
        return self._greatest(lambda symbol: symbol.layers[0], 4)

    @cached_property
    def peak(self) -> float:  # type: ignore[override]
        return float(self.waves()[0].max() ** 2 * self.mesh.area / (4 * np.pi))

    def _here(self, error: forecasts.Smooth) -> float:
        return float(error(self.mesh.order, np.ones((self.mesh.n_patches, 2), np.int64)).sum())

    @cached_property
    def wave_error(self) -> float:  # type: ignore[override]
        return self._here(forecasts.waves(self.mesh, *self.waves()))

    @cached_property
    def hidden_error(self) -> float:  # type: ignore[override]
        return self._here(forecasts.waves(self.mesh, *self.waves(plain=False)))

    def data_forecast(self, order: int, pieces: Array) -> Array:
        """The terms of `data_error` on a mesh of that order, cut into pieces (patches, 2)."""
        return np.zeros(pieces.shape) if self._tails is None else self._tails.drift(order, pieces, self._modes)

    @cached_property
    def data_error(self) -> float:  # type: ignore[override]
        return self._here(self.data_forecast)

    @property
    def rounding_error(self) -> float:
        """The error that rounding may give an eigenvalue where the diffusivity is much larger in some patches."""
        mesh, error = self.mesh, 0.0
        for symbol in self._symbols:
            if symbol.most.size > 1:
                stiffness = symbol.most.max(axis=(1, 2)).sum() * mesh.order**3 / mesh.area
                error = max(error, _EPSILON * stiffness * self._on_patches(1 / symbol.speed).sum() / (4 * np.pi))
        return error

    @property
    def is_rough(self) -> bool:
        return self._tails is not None and self._tails.is_rough

    @cached_property
    def singular(self) -> Singularities:
        """The vertices at which solutions are not smooth."""
        return singular_vertices(self.mesh, [symbol.boundary for symbol in self._symbols])

    @property
    def corner_error(self) -> float:
        """The error that singular vertices may give an eigenvalue."""
        mesh, singular = self.mesh, self.singular
        amplitudes = forecasts.corners(mesh, singular, self.waves()[0].max(axis=1))
        return float(amplitudes @ float(mesh.order) ** (-4 * singular.exponents)) * (1 + self.modes)

    @property
    def reach(self) -> float:
        reach = _GENEROUS * (self.wave_error + self.data_error + self.corner_error)
        return min(reach + (1 + self.peak) * _DISTORTION ** (self.mesh.order + 1), self.most_gaps)

    def allows(self, error: float) -> bool:
        return error <= _TRUST * self.allowed

    @property
    def is_doubtful(self) -> bool:
        return not self.allows(self.wave_error + self.data_error + self.rounding_error)

    def error_near_zero(self, u: Array, mass: float, power: int) -> float:
        energy = abs(self._symbols[0].form.strength) * self.mesh.order**3  # Of the last term, if that has the size 1.
        return float(_TAIL_MARGIN * energy * (tails(u) ** power).sum() / mass)

    # Other meshes.

    def work(self, mesh: SurfaceMesh) -> float:
        return planning.work(mesh.n_patches, mesh.order, self.columns)

    def _missed(self, order: int, pieces: Array) -> Array:
        return np.zeros(pieces.shape) if self._tails is None else self._tails.mean_square(order, pieces)

    def _smooth(self, error: forecasts.Smooth) -> Forecast:
        """A forecast that leaves singular vertices as they are."""
        return Forecast(error, np.zeros_like(self.singular.exponents), self.singular.exponents, self.singular.glued)

    def least_work(self, limit: float) -> float:
        """The work on a mesh that only just resolves the plain waves, or on this one if that would pass the limit."""
        waves = self._smooth(forecasts.waves(self.mesh, self.waves(hidden=False)[0], shares(self.mesh)))
        plan = cheapest(self.mesh, waves, _JUST_RESOLVED, self.columns, limit)
        return self.work(self.mesh) if plan is None else plan.work

    def first(self, tol: float, limit: float, hidden: bool = True) -> SurfaceMesh:
        """The cheapest mesh, within the limit on work, whose forecast relative error for eigenvalues is `tol`.

        That error is the squared energy error of a mode. It has three parts: the mode's own waves, at least as short
        as those of a sphere's first mode; what is missed of the surface and the data; and the singular vertices.
        """
        mesh, (k, gaps) = self.mesh, self.waves(hidden=hidden)
        weights = np.maximum(shares(mesh), gaps / (gaps.sum() or 1))  # A mode may lie evenly, or where it is fastest.
        waves = forecasts.waves(mesh, k.clip(np.sqrt(8 * np.pi / mesh.area)), weights)
        corners = _CORNER_MARGIN * forecasts.corners(mesh, self.singular, k.max(axis=1))
        forecast = replace(self._smooth(lambda *plan: waves(*plan) + self._missed(*plan)), amplitudes=corners)
        return best_within(mesh, forecast, min(tol, _JUST_RESOLVED), 1, self.columns, limit)

    def _raised(self) -> tuple[SurfaceMesh, int]:
        """The mesh at a somewhat higher order, and the step in the order."""
        mesh, p = self.mesh, self.mesh.order
        is_large = mesh.n_patches * (p + 2) ** 2 > _LARGE or (p < _HIGH and mesh.n_patches > _MANY)
        step = 1 if is_large else int(np.clip(round(p / 4), 2, 4))
        return mesh.resample(p + step) if p + step <= MAX_ORDER else mesh.refine().resample(2 * p // 3), step

    def poorer(self) -> SurfaceMesh | None:
        order = self.mesh.order - 2 * max(1, self.mesh.order // _HIGH)
        return None if order < _LEAST_POORER or self.is_blind or self.misses_data else self.mesh.resample(order)

    def enriched(self) -> tuple[SurfaceMesh, float]:
        (fine, step), p = self._raised(), self.mesh.order
        whole = np.ones((self.mesh.n_patches, 2), np.int64)
        missed, left = (self._missed(order, whole).sum() for order in (p, p + step))
        if missed > _NOTHING and left > _SLOW * missed and fine.n_patches == len(whole):
            limit = max(LITTLE_WORK, 3 * planning.work(fine.n_patches, fine.order, 0))
            fine = best_within(fine, self._smooth(self._missed), _HELD * missed, missed / 2, 0, limit)
        return fine, safety(p, p + step, forecasts.least_exponent(self.singular, [s.form for s in self._symbols]))

    def resolving(self, wave_error: float, data_error: float, budget: float) -> SurfaceMesh:
        """Each of the two errors is counted in units of its aim, so that a mesh is good enough if they sum to 1."""
        if (fine := self._raised()[0]).n_patches > self.mesh.n_patches:
            return fine
        waves = forecasts.waves(self.mesh, *self.waves())
        forecast = self._smooth(lambda *plan: waves(*plan) / wave_error + self.data_forecast(*plan) / data_error)
        now = self.wave_error / wave_error + self.data_error / data_error
        # At a jump a higher order gains no more than cuts do, and costs far more.
        planned = best_within(self.mesh if self.is_rough else fine, forecast, 1, now / 2, self.columns, budget)
        return fine if planned is self.mesh else planned

"""The outlook on triangle elements."""

from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from ..kernels import Array
from ..mesh.lagrange import rule, to_rule
from ..mesh.surface import SurfaceMesh
from ..solver.leaves.conforming import unit_mass
from ..solver.leaves.elements import ElementLeaves
from .outlook import LITTLE_WORK, Outlook, safety
from .symbols import Symbol
from .waves import Waves

_PART = 0.05  # Over the degree. Elements are chosen for large meshes, and are not expected to give many digits.
# Any vertex of a polyhedron may be singular. This is the exponent at a corner of 300 degrees. The hedge in the safety
# factor covers those down to 1/4, which a slit has if the condition changes at its tip.
_EXPONENT = 0.6
_GENEROUS = 3  # No true error is taken to be more than this many times its forecast.
_WALL = 10  # A potential above this over the area of a triangle keeps modes out of it.
_RESPONSE = 0.3  # A generous size for the bend of a mode, over δ h².
_FEW_NODES = 1_000_000  # Up to this many, a richer mesh can settle a doubt about a well, a wall or a diffusivity.
_MOST_SPLITS = 3


class ElementOutlook(Outlook):
    """A long spectrum on elements is off by many gaps as a rule, so a count near an edge is not held against it."""

    most_gaps = sharp = blunt = np.inf

    @cached_property
    def _space(self) -> Any:
        return self.mesh.space

    @property
    def part(self) -> float:  # type: ignore[override]
        return _PART / self._space.degree

    @cached_property
    def _waves(self) -> list[Waves]:
        leaves = (ElementLeaves(self._space, each.form, each.boundary) for each in self._symbols if each.form.order > 1)
        return [Waves(each, unit_mass(each)) for each in leaves]

    @cached_property
    def modes(self) -> float:  # type: ignore[override]
        return max((waves.modes(0) for waves in self._waves), default=0.0)

    @cached_property
    def peak(self) -> float:  # type: ignore[override]
        return max((waves.peak(0) for waves in self._waves), default=0.0)

    @cached_property
    def wave_error(self) -> float:  # type: ignore[override]
        return max((waves.expected_error(0) / waves.spacing + waves.layer_error for waves in self._waves), default=0.0)

    @cached_property
    def hidden_error(self) -> float:  # type: ignore[override]
        return max((waves.hidden_error for waves in self._waves), default=0.0)

    @cached_property
    def data_error(self) -> float:  # type: ignore[override]
        varying = [symbol for symbol in self._symbols if symbol.varies]
        if not any(symbol.form.order > 1 for symbol in varying):
            return 0.0
        probed = self._probed[1] if self._probed else self._sampler(self._space.richer().mesh)
        pairs = zip(varying, probed.symbols) if probed else ()
        return max((self._missed(own, fine) for own, fine in pairs if own.form.order > 1), default=0.0)

    def _means(self, field: Array, mesh: SurfaceMesh) -> Array:
        """The mean on each triangle: by the element's own rule on its mesh, and by Lobatto's on any other."""
        if field.size == 1:
            return np.full(len(self._space.labels), field.real.item())
        _, weights, sampling = self._space.element.rule
        if mesh is not self.mesh:
            weights, sampling = rule(mesh.order + 1)[1], to_rule(mesh.order + 1, mesh.order + 1)
        return np.broadcast_to(field.real, mesh.nodal_shape).reshape(-1, len(sampling)) @ (sampling @ weights)

    def _missed(self, own: Symbol, fine: Symbol) -> float:
        """By how many gaps an eigenvalue may move when the coefficients are sampled more finely.

        To first order a potential that changes by δ on the area a moves it by δ a / 4π. A well that varies by δ
        between nodes at the distance h also bends the mode by about δ h², which the elements cannot follow, and so
        moves it by δ² h² a / 4π. A diffusivity that changes by some part moves it by that part of the energy there,
        and across a jump its harmonic mean is the one that counts.
        """
        areas, triangles = self._space.cell_areas, self._space.triangulation.triangles
        modes, again = (areas * self._means(symbol.density, symbol.mesh) for symbol in (own, fine))
        variance = areas * self._means(fine.density**2, fine.mesh) - again**2 / areas
        error = abs(modes - again).sum() + 4 * np.pi * _RESPONSE * variance @ self._space.spacings**2
        if self._is_small:
            seen, walls = (areas * self._means((-each.energy.real).clip(0), each.mesh) for each in (own, fine))
            beside = np.isin(triangles, triangles[seen > _WALL]).any(axis=1)  # Modes are small there anyway.
            error += abs(seen - walls.clip(max=_WALL))[~beside].sum() / (4 * np.pi)
            used, slowness = self._means(own.speed, own.mesh), self._means(1 / fine.speed, fine.mesh)
            error += abs(1 - 1 / (used * slowness).clip(0.5)) @ (modes + areas / self.mesh.area)
        return float(error)

    @property
    def reach(self) -> float:
        return _GENEROUS * self.wave_error

    def allows(self, error: float) -> bool:
        return error <= self.allowed

    @cached_property
    def _holds_waves(self) -> bool:
        may_trap = self._is_small and any(symbol.varies for symbol in self._symbols)
        return all(each.resolves(0) and not (may_trap and each.trapped_error(0) > self.part) for each in self._waves)

    @property
    def _is_small(self) -> bool:
        return prod(self.mesh.nodal_shape) <= _FEW_NODES

    @property
    def is_doubtful(self) -> bool:
        return not (self._holds_waves and self.allows(self.data_error))

    def work(self, mesh: SurfaceMesh) -> float:
        unknowns = mesh.n_patches / 6 * (mesh.order - 1) ** 2
        return 100 * unknowns**1.5 + 5e3 * (self.columns + 10) * unknowns

    @property
    def patience(self) -> float:
        """Large corrections are the rule here, and are sound unless there is doubt."""
        return super().patience if self.is_doubtful else LITTLE_WORK

    def _split(self, mesh: SurfaceMesh, times: int, budget: float) -> SurfaceMesh:
        """The mesh with its triangles split up to so many times, each of which takes about 4 to 8 times the work."""
        while times > 0 and self.work(mesh) * 6 <= budget:
            mesh, times = mesh.refine(), times - 1
        return mesh

    def enriched(self) -> tuple[SurfaceMesh, float]:
        fine, degree = self._space.richer().mesh, self._space.degree
        return self._split(fine, _MOST_SPLITS * self.misses_data, LITTLE_WORK), safety(degree, degree + 1, _EXPONENT)

    def resolving(self, wave_error: float, data_error: float, budget: float) -> SurfaceMesh:
        """The mesh itself if not even the next space is within the budget."""
        richer = self._space.richer()
        mesh = richer.mesh if richer.element.richer else self.mesh.refine()  # It must have a richer space in its turn.
        if self.work(mesh) > budget:
            return self.mesh
        return self._split(mesh, _MOST_SPLITS - 1 if self.is_blind else int(not self._holds_waves), budget)

    def error_near_zero(self, u: Array, mass: float, power: int) -> float:
        return self.reach * self._waves[0].spacing

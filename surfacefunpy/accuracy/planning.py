"""The cheapest choice of order, cuts and layers that a forecast of the error allows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..kernels import Array
from ..mesh.refining.grading import RATIO, at_corners, deepest, refined
from ..mesh.refining.splits import strips
from ..mesh.surface import SurfaceMesh
from ..mesh.topology import Topology
from ..runtime import available_memory

_HIGHEST_ORDER = 32
# A layer's error falls by this with each order: the squared Bernstein radius of [RATIO, 1] about a singularity at 0.
_LAYER_RATE = ((1 - RATIO**0.5) / (1 + RATIO**0.5)) ** 2


@dataclass(frozen=True, eq=False)
class Forecast:
    """The squared energy error that a refinement of a mesh would leave."""

    smooth: Callable[[int, Array], Array]  # From an order and pieces (patches, 2), the error along each parameter.
    amplitudes: Array  # A vertex adds amplitude * (RATIO**layers / order²) ** (2 * exponent).
    exponents: Array
    glued: Topology  # As in `Singularities`.


class Plan(NamedTuple):
    work: float
    order: int
    pieces: Array
    layers: Array

    def carry_out(self, mesh: SurfaceMesh) -> SurfaceMesh:
        return refined(mesh, self.order, self.pieces, self.layers)


def work(patches: float, order: int, columns: int) -> float:
    """About how many operations it takes to factor on such a mesh, and find that many eigenfunctions."""
    unknowns = float(patches) * order**2
    return patches * (5.0 * order**6 + 3e4 * order**3 + 1e6) + 100 * unknowns**1.5 + 5e3 * columns * unknowns


def _layers(forecast: Forecast, order: int, room: Array, target: float) -> Array | None:
    """The layers that leave every vertex about the same error, and all together at most `target`."""
    errors = forecast.amplitudes * float(order) ** (-4 * forecast.exponents)
    gains, level = RATIO ** (2 * forecast.exponents), target
    while level > 0.1 * target / len(errors):
        layers = np.ceil(np.log(level / errors.clip(level)) / np.log(gains)).clip(0, room).astype(np.int64)
        if np.where(layers < room, errors * gains**layers, 0).sum() <= target:
            break
        level /= 2
    return layers if forecast.amplitudes[layers > 0].sum() * _LAYER_RATE**order <= target else None


def _shared(topology: Topology, glued: Topology, numbers: Array) -> Array:
    """For each vertex, the greatest of the numbers of those that it is glued to."""
    if glued is topology:
        return numbers
    most, shared = np.full(len(numbers), numbers.min()), np.empty_like(numbers)
    np.maximum.at(most, glued.vertices, numbers[topology.vertices])
    shared[topology.vertices] = most[glued.vertices]
    return shared


def cheapest(mesh: SurfaceMesh, forecast: Forecast, target: float, columns: int, limit: float) -> Plan | None:
    """The plan of least work whose forecast error is at most `target`; None if all take more than `limit`."""
    topology, best, memory = mesh.topology, None, available_memory()
    strip, room = strips(forecast.glued), -_shared(topology, forecast.glued, -deepest(mesh))
    for order in range(mesh.order, max(mesh.order + 4, _HIGHEST_ORDER) + 1):
        if work(mesh.n_patches, order, columns) > limit:
            break
        if (layers := _layers(forecast, order, room, target / 2)) is None:
            continue
        layers = _shared(topology, forecast.glued, layers)
        share = target / (1 + bool(forecast.amplitudes.any()))
        pieces, graded = np.ones(strip.max() + 1, np.int64), at_corners(topology, layers)
        pieces[strip[(graded > 0).sum(axis=1) > 1]] = 2
        while True:
            patches = pieces[strip].prod(axis=1).sum() + 2 * graded.sum()
            if (cost := work(patches, order, columns)) > limit or 30.0 * patches * (order + 3) ** 4 > memory:
                break
            errors = np.bincount(strip.ravel(), forecast.smooth(order, pieces[strip]).ravel())
            if errors.sum() <= share:
                best, limit = Plan(cost, order, pieces[strip], layers), cost
                break
            pieces += (errors >= 0.2 * errors.max()) * (1 + pieces // 8)
    return best


def best_within(
    mesh: SurfaceMesh, forecast: Forecast, target: float, loosest: float, columns: int, limit: float
) -> SurfaceMesh:
    """The mesh that meets `target`, or else comes nearest within `limit`; `mesh` itself if none meets `loosest`."""
    while target <= loosest:
        if (plan := cheapest(mesh, forecast, target, columns, limit)) is not None:
            return plan.carry_out(mesh)
        target *= 4
    return mesh

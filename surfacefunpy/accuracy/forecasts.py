"""Where a mesh falls short: judged from the data before a solve, and from the solutions after one."""

from collections.abc import Callable

import numpy as np

from ..kernels import Array
from ..mesh.refining.grading import widths
from ..mesh.surface import SurfaceMesh
from ..solver.form import Form
from .planning import Forecast
from .singularities import Singularities
from .tails import by_degree, legendre_basis, powers

Smooth = Callable[[int, Array], Array]

_SLOW = 0.25  # Energy that falls by less than this with each degree may come from a singular corner.


def waves(mesh: SurfaceMesh, k: Array, weights: Array) -> Smooth:
    """The relative error (2p + 1) jₚ(κ)² of a wave exp(iκs) at order p, by Debye's form of the Bessel function.

    `k` holds the wave numbers along the two parameters of each patch, whose errors are multiplied by the weights.
    """
    phases = (k * widths(mesh) / 2).clip(1e-3)

    def error(order: int, pieces: Array) -> Array:
        nu, kappa = order + 0.5, phases / pieces
        angle = np.arccosh((nu / kappa).clip(1.001))
        resolved = np.exp(-2 * nu * (angle - np.tanh(angle))) / (2 * kappa * np.tanh(angle))
        return weights * np.where(kappa < nu, resolved, kappa / nu)

    return error


def corners(mesh: SurfaceMesh, singular: Singularities, k: Array) -> Array:
    """The amplitude of each vertex's relative error, for the worst of the waves up to k."""
    vertices, lowest = mesh.topology.vertices, np.sqrt(4 * np.pi / mesh.area)
    size, highest = np.zeros((2, len(singular.exponents)))
    np.maximum.at(size, vertices, widths(mesh).max(axis=1)[:, None])
    np.maximum.at(highest, vertices, k.clip(lowest)[:, None])
    each = [(wave * size).clip(max=mesh.order) ** (2 * singular.exponents) / wave**2 for wave in (lowest, highest)]
    return singular.strengths * np.maximum(*each) / mesh.area


def least_exponent(singular: Singularities, forms: list[Form]) -> float:
    """A low guess at the worst exponent, for vertices that the geometry or the diffusivity makes singular.

    Round an extraordinary vertex errors fall unevenly, and anisotropy changes the angles. Where the diffusivity jumps
    by the ratio ρ, the checkerboard's exponent is (4/π) arctan √ρ.
    """
    doubtful = singular.in_chart | any(form.A.any() for form in forms)
    exponent = (singular.exponents / (1 + doubtful))[singular.strengths > 0].min(initial=np.inf)
    for form in forms:
        if (a := abs(form.diffusivity)).size > 1:
            p, vertices = form.mesh.order, form.mesh.topology.vertices
            a, most = a[:, [0, p, p, 0], [0, 0, p, p]].clip(1e-3 * a.max()), np.zeros(len(singular.exponents))
            np.maximum.at(most, vertices, a)
            if most.any() and (ratio := (a / most[vertices]).min()) < 0.9:
                exponent = min(exponent, 4 / np.pi * np.arctan(np.sqrt(ratio)))
    return float(exponent)


def from_solutions(mesh: SurfaceMesh, singular: Singularities, values: Array) -> Forecast:
    """The forecast, of total 1 as the mesh stands, that the decay of the solutions' Legendre series suggests."""
    p, vertices = mesh.order, mesh.topology.vertices
    h, degrees = widths(mesh), np.arange(p + 1) ** 2
    aspect = (h[:, 1] / h[:, 0])[:, None, None]
    energy = by_degree(powers(values) * (aspect * degrees[:, None] + degrees / aspect)) + 1e-300
    span = 2 if p < 8 else 4
    if p < 4:
        rates, errors = np.full(h.shape, 0.3), energy[..., -1]
    else:
        last, earlier = energy[..., -2:].sum(axis=-1), energy[..., -2 - span : -span].sum(axis=-1)
        rates = (last / earlier.clip(last)).clip(1e-12) ** (1 / span)
        rates = rates.clip(0.01, 0.8)
        errors = last * rates**2 / (1 - rates**2)
    errors = errors / errors.sum()

    # The upper part of a series peaks at the corner that makes it decay slowly.
    V, inverse = legendre_basis(p + 1)
    kept = max(p - 3, p // 2) + 1
    ends = V[[0, -1], :kept] @ inverse[:kept]
    peaks = (abs(values[..., ::p, ::p] - ends @ values @ ends.T) ** 2).sum(axis=0)[:, [0, 1, 1, 0], [0, 0, 1, 1]]
    # Even where the exponent is a whole number, as at a right angle, a source term brings in a logarithm.
    angular = (singular.strengths > 0) | (singular.exponents > 1.5)
    marked, peaked = angular[vertices], peaks > 10 * np.sort(peaks, axis=1)[:, 2:3]
    blame = (marked | peaked & (p > 7) & (rates.min(axis=1) > 2 * _SLOW)[:, None]) * (peaks + 1e-300)
    at_pole = mesh.topology.collapsed.any(axis=1)  # There the series is slow in the distance from the pole alone.
    blame *= (np.where(at_pole, rates.max(axis=1), rates.min(axis=1)) > _SLOW)[:, None]
    blame /= blame.sum(axis=1, keepdims=True).clip(1e-300)
    at_vertices = np.bincount(vertices.ravel(), (blame * errors.sum(axis=1, keepdims=True)).ravel())
    errors = errors * ~blame.any(axis=1, keepdims=True)
    exponents = singular.exponents.clip(max=2)

    def smooth(order: int, pieces: Array) -> Array:
        return errors * rates.clip(max=0.35) ** (order * np.sqrt(pieces) - p)

    return Forecast(smooth, at_vertices * float(p) ** (4 * exponents), exponents, singular.glued)

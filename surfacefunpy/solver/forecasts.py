"""Where a mesh falls short: judged from the data before a solve, and from the solutions after one."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ..kernels import Array
from ..kernels.chebyshev import along_both, chebyshev_points
from ..mesh.grading import widths
from ..mesh.planning import Forecast
from ..mesh.singularities import Singularities, singularities
from ..mesh.surface import SurfaceMesh
from .form import Form

Smooth = Callable[[int, Array], Array]

_SLOW = 0.25  # Energy that falls by less than this with each degree may come from a singular corner.


@cache
def _legendre(n: int) -> tuple[Array, Array]:
    """The Legendre polynomials of mean square 1 at n Chebyshev points, and the inverse of that matrix."""
    V = legendre.legvander(chebyshev_points(n), n - 1) * np.sqrt(2 * np.arange(n) + 1)
    return V, np.linalg.inv(V)


def _powers(values: Array) -> Array:
    """The squared Legendre coefficients (patches, n, n), summed over any axes in front."""
    series = abs(along_both(_legendre(values.shape[-1])[1], values)) ** 2
    return series.reshape(-1, *values.shape[-3:]).sum(axis=0)


def _by_degree(powers: Array) -> Array:
    """Sums over the degree in the other parameter, of shape (patches, 2, n)."""
    return np.stack([powers.sum(axis=2), powers.sum(axis=1)], axis=1)


def _shares(mesh: SurfaceMesh) -> Array:
    return mesh.weights.sum(axis=(1, 2))[:, None] / mesh.area


def wave_numbers(form: Form) -> Array:
    """The fastest oscillation of the operator's null functions on each patch."""
    if form.order < 2:
        return np.zeros(form.mesh.n_patches)
    phase = form.strength / abs(form.strength)
    a = form.scaled(1 / phase).principal_values[0] if form.A.any() else abs(form.a)
    ratio = form.d / phase / a.clip(1e-2 * abs(form.diffusivity).clip(1e-4 * abs(form.strength)))
    return np.sqrt(np.broadcast_to((-ratio.real).clip(0) + abs(ratio.imag), form.mesh.nodal_shape).max(axis=(1, 2)))


def waves(mesh: SurfaceMesh, k: Array) -> Smooth:
    """The relative error (2p + 1) jₚ(κ)² of a wave exp(iκs) at order p, by Debye's form of the Bessel function."""
    phases, shares = (k[:, None] * widths(mesh) / 2).clip(1e-3), _shares(mesh)

    def error(order: int, pieces: Array) -> Array:
        nu, kappa = order + 0.5, phases / pieces
        angle = np.arccosh((nu / kappa).clip(1.001))
        resolved = np.exp(-2 * nu * (angle - np.tanh(angle))) / (2 * kappa * np.tanh(angle))
        return shares * np.where(kappa < nu, resolved, kappa / nu)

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


def varying(form: Form) -> Iterator[Array]:
    """The coefficients that are not constant, each over a size that makes its effect on the spectrum relative."""
    length = np.sqrt(form.mesh.area / (4 * np.pi))
    for field, order in zip(form.coefficients, (2, 2, 1, 1, 0)):
        if field.shape[-1] > 1 and field.any():
            yield field / (abs(field).max() + abs(form.strength) * length ** (order - 2))


def data(probe: SurfaceMesh, fields: list[Array], singular: Singularities) -> Smooth:
    """The mean square of what an order misses of the geometry and the fields, which are sampled on `probe`."""
    N, degrees = probe.order, np.arange(probe.order + 1)
    shape = _by_degree(_powers(probe.local_xyz())) * (4 * degrees / widths(probe)[..., None]) ** 2
    shape[singular.in_chart[probe.topology.vertices].any(axis=1)] = 0  # Layers see to these.
    powers = (shape + sum(_by_degree(_powers(field)) for field in fields)) * _shares(probe)[..., None]
    tails = np.cumsum(powers[..., ::-1], axis=-1)[..., ::-1]

    def error(order: int, pieces: Array) -> Array:
        degree = (order * pieces**0.8).astype(np.int64) + 1
        known = np.take_along_axis(tails, degree.clip(max=N - 1)[..., None], axis=-1)[..., 0]
        return known * 0.7 ** (degree - N + 1).clip(0)

    return error


def from_solutions(mesh: SurfaceMesh, values: Array) -> Forecast:
    """The forecast, of total 1 as the mesh stands, that the decay of the solutions' Legendre series suggests."""
    p, vertices, singular = mesh.order, mesh.topology.vertices, singularities(mesh)
    h, degrees = widths(mesh), np.arange(p + 1) ** 2
    aspect = (h[:, 1] / h[:, 0])[:, None, None]
    energy = _by_degree(_powers(values) * (aspect * degrees[:, None] + degrees / aspect)) + 1e-300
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
    V, inverse = _legendre(p + 1)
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

    return Forecast(smooth, at_vertices * float(p) ** (4 * exponents), exponents)

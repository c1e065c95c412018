"""Polynomials on each patch that stand for the surface and the coefficients, and how far off they may be.

What is known to be a polynomial is taken as it is. A formula is interpolated, and compared with many more samples.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...kernels import Array
from ...kernels.chebyshev import along_s, along_t, chebyshev_derivative, chebyshev_points, coefficients
from ...mesh.charts.atlas import Atlas, PolynomialChart, Split, node_sites
from ...mesh.refining.splits import grid_split
from ...mesh.surface import SurfaceMesh
from ...mesh.tiling import Patches
from ...mesh.topology import CORNERS, Topology
from ...runtime import warn
from .series import EPS, at, chopped, degree, extent, padded, plus

HIGHEST = 64  # A polynomial of higher degree is treated as a formula.
_INTERPOLATION = 16, 48  # The least and the greatest degree at which a formula is interpolated,
_MOST_SAMPLES = 1_500_000  # unless that would take more samples than this.
_LEAST_SAMPLES = 250_000  # Coefficients are checked at no fewer points than this,
_LEAST_POINTS = 20_000  # and the surface.
_SAFETY = 2  # The error between the samples is taken to be at most this many times the largest one at them.
_INSIDE = 1 - 2.0**-42  # Coefficients are sampled just inside each patch, so that they may jump at its sides.
_UNSETTLED = 0.25  # A peak is not seen well if a quarter of the samples miss this part of the whole range.


class Coefficient(NamedTuple):
    """One of a, V and B."""

    name: str
    values: Callable[[SurfaceMesh], Array]  # On any mesh of the surface. A number has the shape (1, 1, 1).
    degree: int | None  # On the patches of the mesh at hand; None for a formula.
    positive: bool


class Envelope(NamedTuple):
    """Series (patches, n, n) that lie below and above a coefficient."""

    low: Array
    high: Array


def stretch(atlas: Atlas, since: int = 0) -> int:
    """The factor by which the splits, from that one on, raise the degree of a polynomial on a patch.

    Each child that is no rectangle in the parameters of its parent doubles it.
    """
    doublings = None
    for split in atlas.splits[since:]:
        s, t = np.moveaxis(split.corners, -1, 0)
        slanted = (s != s[:, ::-1]).any(axis=1) | (t != t[:, [1, 0, 3, 2]]).any(axis=1)
        doublings = slanted + (0 if doublings is None else doublings[split.parent])
    return 1 if doublings is None else 2 ** int(doublings.max())


def surface_degree(mesh: SurfaceMesh) -> int | None:
    """The degree of the true surface on the mesh's patches; None if a formula gives it."""
    chart = mesh.atlas.chart
    own = chart.points.shape[1] - 1 if isinstance(chart, PolynomialChart) else getattr(chart, "degree", None)
    return None if own is None or own * stretch(mesh.atlas) > HIGHEST else own * stretch(mesh.atlas)


class Sampler:
    """Looks at formulas on the patches of a mesh, for polynomials of that `order` and the relative accuracy `goal`."""

    def __init__(self, mesh: SurfaceMesh, order: int, goal: float, least: int = 6) -> None:
        self.mesh, self.goal, self._patches = mesh, goal, mesh.n_patches
        affordable = int(np.sqrt(_MOST_SAMPLES / self._patches) * 2 / 3)
        self._degree = max(min(int(np.clip(2 * order, *_INTERPOLATION)), affordable), least)
        self._order = self._degree + self._degree // 2 | 1  # Of the samples that check, which miss the others.

    def _pieces(self, samples: int) -> int:
        return max(int(np.sqrt(samples / self._patches) / self._order), 1)

    def _cut(self, pieces: int, shrink: float = 1.0) -> Atlas:
        split = grid_split(np.full((self._patches, 2), pieces))
        return self.mesh.atlas.split(Split(split.parent, shrink * split.corners))

    def _probe(self, pieces: int, order: int, shrink: float) -> SurfaceMesh:
        """The patches cut into pieces by pieces, which need not be glued."""
        shape = self._patches * pieces**2, len(CORNERS)
        loose = Topology(np.arange(np.prod(shape)).reshape(shape), *np.zeros((2, *shape), bool))
        return SurfaceMesh.of(Patches.sampled(self._cut(pieces, shrink), loose, order))

    def _joined(self, values: Array, pieces: int) -> Array:
        """From values (..., pieces of patches, n, n) to one grid on each patch."""
        lead, n = values.shape[:-3], values.shape[-1]
        blocks = values.reshape(*lead, self._patches, pieces, pieces, n, n).swapaxes(-3, -2)
        return blocks.reshape(*lead, self._patches, pieces * n, pieces * n)

    def _places(self, pieces: int) -> Array:
        return ((2 * np.arange(pieces)[:, None] + chebyshev_points(self._order + 1) + 1) / pieces - 1).ravel()

    @cached_property
    def _probes(self) -> tuple[SurfaceMesh, SurfaceMesh]:
        return self._probe(1, self._degree, _INSIDE), self._probe(self._pieces(_LEAST_SAMPLES), self._order, _INSIDE)

    def envelope(self, coefficient: Coefficient) -> Envelope:
        """The envelope of a coefficient. On a patch where no polynomial follows a formula, it is two numbers."""
        if (exact := coefficient.degree) is not None:
            values = coefficient.values(self._probe(1, exact, 1.0) if exact else self.mesh)
            series = chopped(coefficients(values)) if exact else values[:1, :1, :1]
            return Envelope(*[np.broadcast_to(series, (self._patches, *series.shape[1:]))] * 2)
        pieces, (nodes, checks) = self._pieces(_LEAST_SAMPLES), self._probes
        values, samples = coefficient.values(nodes), self._joined(coefficient.values(checks), pieces)
        least, most = samples.min(axis=(1, 2)), samples.max(axis=(1, 2))
        if coefficient.positive and not least.min() > 0:
            raise not_positive(coefficient.name)
        series = chopped(coefficients(values), self.goal * (least if coefficient.positive else 0.01 * (most - least)))
        error = _SAFETY * abs(at(series, self._places(pieces)) - samples).max(axis=(1, 2))
        rough = error > np.minimum(
            (most - least) / 2 + 8 * EPS * abs(most), least / 2 if coefficient.positive else np.inf
        )
        series = chopped(series * ~rough[:, None, None])
        ends = np.array([-error, error])
        ends[:, rough] = _range(samples, coefficient)[:, rough]
        return Envelope(*(plus(series, end[:, None, None]) for end in ends))

    def tangents(self) -> tuple[Array, Array, Array]:
        """Series (2, 3, patches, n, n) for the two tangents; their relative error; the size of the coordinates."""
        exact, atlas = surface_degree(self.mesh), self.mesh.atlas
        points = np.moveaxis(atlas(node_sites(self._patches, (exact or self._degree) + 1)), -1, 0)
        reach, points = abs(points).max(axis=(0, 2, 3)), points - points[..., :1, :1]
        level = 0.01 * self.goal * (not exact) * abs(points).max(axis=(0, 2, 3))
        shape = chopped(coefficients(points), np.maximum(level, EPS * reach))
        tangents = np.array([_derivative(shape, axis) for axis in (-2, -1)])
        if exact:
            return tangents, np.zeros(self._patches), reach
        pieces = self._pieces(_LEAST_POINTS)
        points = np.moveaxis(self._cut(pieces)(node_sites(self._patches * pieces**2, self._order + 1)), -1, 0)
        points, D = points - points[..., :1, :1], pieces * chebyshev_derivative(self._order + 1)
        seen = self._joined(np.array([along_s(D, points), along_t(D, points)]), pieces)
        s, t = ours = at(tangents, self._places(pieces))
        ds, dt = seen - ours
        # The Frobenius norm of (ds, dt) g^(-1/2): no tangent vector changes by a larger part of its length.
        squares = _dot(ds, ds) * _dot(t, t) - 2 * _dot(ds, dt) * _dot(s, t) + _dot(dt, dt) * _dot(s, s)
        normal = np.cross(s, t, axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return tangents, _SAFETY * np.sqrt(abs(squares) / _dot(normal, normal)).max(axis=(1, 2)), reach


def _derivative(series: Array, axis: int) -> Array:
    """The derivative along the axis -2 or -1, in an array of the same shape."""
    slope = np.polynomial.chebyshev.chebder(padded(series, degree(series) + 1), axis=axis)
    return slope[..., : series.shape[-1], : series.shape[-1]]


def _dot(u: Array, v: Array) -> Array:
    return (u * v).sum(axis=0)


def _range(samples: Array, coefficient: Coefficient) -> Array:
    """The range (2, patches) of the samples, widened by what a quarter of them would have missed of it."""
    values = np.log(samples) if coefficient.positive else samples
    ends = []
    for sign in (-1, 1):
        quarters = np.array([(sign * values[:, i::2, j::2]).max(axis=(1, 2)) for i in (0, 1) for j in (0, 1)])
        peaks = quarters.max(axis=0)
        ends.append(sign * (peaks + _SAFETY * (peaks - quarters.min(axis=0))))
        if np.ptp(quarters.max(axis=1)) > _UNSETTLED * np.ptp(values) > 1e-12 * abs(values).max():
            warn(
                f"{coefficient.name} has a peak too narrow for its samples, or is unbounded, so the bounds may not "
                "hold. Use a mesh that is finer there, and keep the coefficient finite."
            )
    return np.exp(ends) if coefficient.positive else np.array(ends)


def not_positive(name: str) -> ValueError:
    return ValueError(
        f"Bounds need {name} to be positive everywhere, and it is not, or comes too near to zero to be proved so. "
        "If it is positive, refine the mesh."
    )


def floor(potential: Envelope, weight: tuple[Array, Array]) -> float:
    """A number c with V - c B ≥ 0, given positive numbers below and above B on each patch."""
    least = extent(potential.low)[0]
    return float((least / np.where(least > 0, weight[1], weight[0])).min())

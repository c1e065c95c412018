"""Rational approximation of a function on a region that holds a spectrum, with a check of its error."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from surfacefunpy.runtime import muted_warnings

from ..core.contours import Circle
from ..core.ritz import clusters

_TRIAL_POLES, _MOST_POLES = 30, 100
_FIT, _CHECK = 500, 30_000  # Points on each side of the region, in each of two spacings.
_ROUNDING = 3e-15


class Region(NamedTuple):
    """The part of a sector with real parts up to `end`; an interval if the angle is 0. `gap` is its finest scale."""

    vertex: complex
    angle: float
    end: float
    gap: float

    @property
    def length(self) -> float:
        return self.end - self.vertex.real

    def along(self, count: int) -> np.ndarray:
        """Ascending distances from the vertex along the axis, some spread evenly and some geometrically."""
        spread = np.geomspace(small := 0.03 * min(self.gap, self.length), self.length + small, count) - small
        return np.union1d(spread.clip(0), np.linspace(0, self.length, count // 2))

    def edge(self, count: int) -> np.ndarray:
        """Points on the boundary."""
        x, slope = self.along(count), np.tan(self.angle)
        if not self.angle:
            return self.vertex.real + x
        upper = np.append(x[1:] * (1 + 1j * slope), self.length * (1 + 1j * slope * np.linspace(0, 1, count)[1:-1]))
        return self.vertex + np.concatenate([[0], upper, upper.conj()])

    def distance(self, z: np.ndarray) -> np.ndarray:
        """From each z to the region."""
        z = (z - self.vertex).real + 1j * abs((z - self.vertex).imag)
        corner = self.length * (1 + 1j * np.tan(self.angle))
        to_side = abs(z - corner * (z / corner).real.clip(0, 1))
        to_end = abs(z - corner.real - 1j * z.imag.clip(0, corner.imag))
        return np.minimum(to_side, to_end) * ((z.real > self.length) | (np.angle(z) > self.angle))


class Fraction(NamedTuple):
    """Σ weights / (poles - x), and its largest distance from the function on the region, rounding included."""

    poles: np.ndarray
    weights: np.ndarray
    error: float

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return sum((w / (pole - x) for pole, w in zip(self.poles, self.weights)), np.zeros(len(x)))


NOTHING = Fraction(np.empty(0), np.empty(0), 0.0)


def approximate(
    g: Callable[[np.ndarray], np.ndarray], region: Region, avoid: np.ndarray, goal: float, check: np.ndarray
) -> Fraction:
    """A fraction within `goal` of g, or else the best one found. No pole lies in the region or on a point to avoid.

    The error is measured on a fine grid, and at those of the points `check` that are in the region.
    """
    x, fine = region.edge(_FIT), np.append(region.edge(_CHECK), check[check >= region.vertex.real])
    if region.angle:  # The boundary speaks for the inside only if g has no singularity there.
        fine = np.append(fine, region.vertex + region.along(_CHECK))
    exact = g(fine)
    if not np.isfinite(exact).all() or not np.isfinite(g(x)).all():
        return NOTHING._replace(error=np.inf)
    best = NOTHING._replace(error=(size := float(abs(exact).max())))
    real = np.isrealobj(x) and not exact.imag.any()
    # On a sector a short trial comes first, since no number of poles helps a g that is not analytic there.
    for terms in [_TRIAL_POLES] * bool(region.angle) + [_MOST_POLES] * 3:
        if best.error <= goal:
            break
        y = g(x)
        poles = _poles(x, y / size, region, avoid, max(0.01 * goal / size, 1e-14), terms, real)
        # One far pole stands for a constant, and a ring of them for any other growth.
        for far in (np.array([-1e16 * region.length]), Circle(region.end, 6 * abs(x - region.end).max(), 20).points):
            fraction = _fitted(np.append(poles, far), x, y, region, real)
            errors = abs(fraction(fine) - exact)
            if (error := fraction.error + errors.max()) < best.error:
                best = fraction._replace(error=float(error))
            if best.error <= goal:
                return best
        if terms == _TRIAL_POLES:
            if best.error > 1e-3 * size:
                break
            continue
        if not errors.max() > 10 * abs(fraction(x) - y).max():  # The fit's points missed no feature of g.
            break
        x = np.union1d(x, fine[errors > 0.01 * errors.max()][:: max(1, (errors > 0.01 * errors.max()).sum() // _FIT)])
    return best


def _poles(
    x: np.ndarray, y: np.ndarray, region: Region, avoid: np.ndarray, rtol: float, terms: int, real: bool
) -> np.ndarray:
    """The poles that AAA finds, with a ring in place of any that is multiple or on a point to avoid."""
    from scipy.interpolate import AAA

    poles = np.empty(0, complex)
    # AAA breaks down on data that are zero but for a few points. The caller checks the error, whatever happens.
    with muted_warnings(), suppress(ValueError, np.linalg.LinAlgError):
        poles = AAA((x - region.vertex.real) / region.length, y, rtol=rtol, max_terms=terms, clean_up=False).poles()
    poles = region.vertex.real + region.length * poles
    distance = region.distance(poles)
    useful = (distance > 1e-6 * region.gap) & (distance < 10 * abs(x - region.vertex).max())
    poles, distance = poles[useful], distance[useful]
    parts = [np.empty(0, complex)]
    for group in clusters(poles, 0.01 * np.minimum.outer(distance, distance)):
        center, room = poles[group].mean(), distance[group].min()
        center = center.real if abs(center.imag) < 1e-3 * room and real else center
        simple = len(group) == 1 and abs(avoid - center).min(initial=np.inf) > 1e-3 * room
        parts.append(np.array([center]) if simple else Circle(center, 0.2 * room, 20).points)
    poles = np.concatenate(parts)
    return np.append(poles[poles.imag >= 0], poles[poles.imag > 0].conj()) if real else poles


def _fitted(poles: np.ndarray, x: np.ndarray, y: np.ndarray, region: Region, real: bool) -> Fraction:
    """The least-squares fraction with these poles, and as its error the rounding that its terms bring."""
    distance = region.distance(poles)
    weights = np.linalg.lstsq(distance / (poles - x[:, None]), y, rcond=1e-15)[0]
    if real and len(poles):
        weights = (weights + weights[abs(poles[:, None] - poles.conj()).argmin(axis=1)].conj()) / 2
    return Fraction(poles, weights * distance, _ROUNDING * abs(weights).sum())

"""A user's function in its box: its values, its normals, and its zeros along rays."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...kernels import Array

_BATCH = 2**15  # Points in one call of phi, whose temporary arrays then stay in the cache.
_STEP = 1e-3  # Of the local length, in differences. Normals only steer rays, so six digits are plenty.
_MOST_STEPS = 30  # The secant method takes about five.
_LONGEST_STEP = 0.15  # Of the local length: a longer step could land on another sheet.
_NOISE = 1e-5  # Steps that stop shrinking below this fraction of the local length have met phi's rounding errors.


def unit(vectors: Array) -> Array:
    """Vectors of length 1 along the last axis. A zero vector stays zero."""
    vectors = vectors / abs(vectors).max(axis=-1, keepdims=True).clip(1e-300)
    return vectors / np.sqrt(np.vecdot(vectors, vectors)).clip(1)[..., None]


def along_walls(vectors: Array, walls: Array) -> Array:
    """Unit vectors without their parts across some walls. Bits k and k + 3 of `walls` are the two walls of axis k."""
    return unit(vectors * ((walls[..., None] & np.array([9, 18, 36])) == 0))


@dataclass(frozen=True, eq=False)
class Field:
    """phi, and the lowest and highest corners of its box."""

    phi: Callable[..., Any]
    low: Array
    high: Array

    @property
    def extent(self) -> float:
        """The longest side of the box."""
        return float((self.high - self.low).max())

    def place(self, point: Array, blur: float = 0.0) -> str:
        """A point as text, without the digits that `blur` makes uncertain."""
        decimals = -int(np.ceil(np.log10(max(blur, 1e-4 * self.extent))))
        return "({:.12g}, {:.12g}, {:.12g})".format(*(round(float(x), decimals) + 0.0 for x in point))

    def __call__(self, points: Array) -> Array:
        """phi at points of shape (..., 3). Where it is NaN just outside the box, its value on the wall stands in."""
        flat = points.reshape(-1, 3)
        values = np.empty(len(flat))
        for first in range(0, len(flat), _BATCH):
            values[first : first + _BATCH] = self._call(flat[first : first + _BATCH])
        if (lost := np.isnan(values)).any():
            values[lost] = self._call(flat[lost].clip(self.low, self.high))
            if (lost := np.isnan(values)).any():
                raise ValueError(
                    f"phi is NaN at {self.place(flat[lost.argmax()])}. It must have a value everywhere in the box: "
                    "square both sides of the equation to remove a root, fill in with np.where, or shrink the box."
                )
        return values.clip(-1e300, 1e300).reshape(points.shape[:-1])

    def _call(self, points: Array) -> Array:
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.phi(*points.T.copy()))
        except (TypeError, ValueError) as error:
            error.add_note("phi gets three arrays, x, y and z: use np.sin for math.sin, and np.where for if.")
            raise
        if values.dtype.kind not in "iuf":
            raise TypeError(
                f"phi must return real numbers that change sign across the surface, not {values.dtype}. "
                "For the equation a == b or the solid a < b, return a - b."
            )
        if values.shape not in ((), (len(points),)):
            raise ValueError(f"phi must return one number for each point, in an array like x, not {values.shape}.")
        return values

    def walls(self, points: Array) -> Array:
        """The walls that each point lies on, as bits."""
        return np.hstack([points == self.low, points == self.high]) @ (1 << np.arange(6))

    def normals(self, points: Array, lengths: Array) -> Array:
        """The unit gradient, at points around which phi changes little over the given lengths."""
        steps = _STEP * lengths[:, None, None] * np.eye(3)
        ahead, behind = self(points[:, None] + np.array([steps, -steps]))
        return unit(ahead - behind)

    def land(self, starts: Array, rays: Array, lengths: Array) -> tuple[Array, Array]:
        """The zeros nearest the starts on lines along which phi should rise, and whether each was found.

        The secant method needs no gradient, and gives the zero to rounding error.
        """
        offsets, found = np.zeros(len(starts)), np.zeros(len(starts), bool)
        floor = 2 * np.finfo(float).eps * (abs(starts).max(axis=1) + lengths)
        k, values, last = np.arange(len(starts)), self(starts), np.full(len(starts), np.inf)
        slopes = (self(starts + (_STEP * lengths)[:, None] * rays) - values) / (_STEP * lengths)
        for _ in range(_MOST_STEPS):
            rising, length = slopes > 0, lengths[k]
            with np.errstate(over="ignore"):
                steps = (-values / np.where(rising, slopes, np.inf)).clip(
                    -_LONGEST_STEP * length, _LONGEST_STEP * length
                )
            stalled = (abs(steps) >= last) & (abs(steps) < _NOISE * length + 100 * floor[k])
            offsets[k] += np.where(stalled, 0, steps)
            found[k] = done = rising & (stalled | (abs(steps) <= floor[k]))
            going = rising & ~done & (abs(offsets[k]) < length)
            if not going.any():
                break
            k, steps, values, slopes = k[going], steps[going], values[going], slopes[going]
            before, values, last = values, self(starts[k] + offsets[k, None] * rays[k]), abs(steps)
            slopes = np.where(last > _NOISE * lengths[k], (values - before) / steps, slopes)
        return starts + offsets[:, None] * rays, found

    def between(
        self, corners: Array, normals: Array, weights: Array, shift: Array | None = None
    ) -> tuple[Array, Array]:
        """The points of the surface over weighted means of corners (points, corners, 3), and whether each was found.

        Each mean, moved by `shift`, travels along the same mean of the normals. It starts where a sphere would be.
        """
        weights, sides = weights[..., None], corners - corners[:, :1]
        mean, rays = (weights * sides).sum(axis=1), unit((weights * normals).sum(axis=1))
        heights = (weights[..., 0] * np.vecdot(sides - mean[:, None], normals)).sum(axis=1)
        heights /= 1 + np.vecdot((weights * normals).sum(axis=1), rays)
        if shift is not None:
            mean, heights = mean + shift, heights - np.vecdot(shift, rays)
        lengths = np.sqrt(np.vecdot(sides, sides).max(axis=1))
        return self.land(corners[:, 0] + (mean + heights[:, None] * rays), rays, lengths)

    def on_edges(self, ends: Array, normals: Array, walls: Array, fractions: Array) -> tuple[Array, Array]:
        """Like `between` for the two ends of edges. An edge on one wall stays in it, and one on two is straight."""
        points, found = ends[:, 0] + fractions[:, None] * (ends[:, 1] - ends[:, 0]), np.ones(len(ends), bool)
        k, weights = np.bitwise_count(walls) < 2, np.stack([1 - fractions, fractions], axis=1)
        points[k], found[k] = self.between(ends[k], along_walls(normals[k], walls[k, None]), weights[k])
        return points, found

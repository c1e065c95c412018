"""Which eigenvalues are wanted: those in a contour, those nearest a number, or those of least real part."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from .contours import Circle, Ellipse

_POINTS = 32  # On the edge of a region.
_AHEAD = 16  # Values past the last wanted one that show the usual gap there.
_CLEAR = 0.2  # A gap of this part of the usual one does not cut through a multiple or defective eigenvalue.
_BESIDE = 1.01  # Values this little outside a contour are taken along, since their errors may be all that parts them.


class Goal(ABC):
    """The eigenvalues whose `keys` are at most some level."""

    least: int  # How many there must be.

    @abstractmethod
    def keys(self, values: np.ndarray) -> np.ndarray:
        """The lower its key, the sooner a value is wanted."""

    @abstractmethod
    def edge(self, level: float, beyond: np.ndarray) -> np.ndarray:
        """Points around all the eigenvalues that have keys up to the level, with one facing each value beyond."""

    def level(self, keys: np.ndarray) -> float:
        """The greatest key that is wanted, of these ascending ones."""
        return float(keys[min(self.least, len(keys)) - 1]) if len(keys) else -np.inf

    def choose(self, values: np.ndarray) -> tuple[np.ndarray, float]:
        """Which values are wanted or too close to a wanted one to be parted from it; and the level."""
        keys, finite = np.full(len(values), np.inf), np.isfinite(values)
        keys[finite] = self.keys(values[finite])
        rising = np.sort(keys[np.isfinite(keys)])
        level = self.level(rising)
        if not (count := int((rising <= level).sum())):
            return keys <= level, level
        near = rising[max(count - _AHEAD, 0) : count + _AHEAD]
        clear = np.diff(rising[count - 1 :], append=np.inf) > _CLEAR * np.ptp(near) / len(near)
        return keys <= rising[count - 1 + clear.argmax()], level


@dataclass
class Within(Goal):
    contour: Ellipse
    least: int = 0

    def keys(self, values: np.ndarray) -> np.ndarray:
        offsets = values - self.contour.center
        return np.hypot(offsets.real / self.contour.a, offsets.imag / self.contour.b)

    def level(self, keys: np.ndarray) -> float:
        return _BESIDE

    def edge(self, level: float, beyond: np.ndarray) -> np.ndarray:
        center = self.contour.center
        facing = center + (beyond - center) / self.keys(beyond)
        return np.append(Ellipse(center, self.contour.a, self.contour.b, _POINTS).points, facing)


@dataclass
class Nearest(Goal):
    least: int
    point: complex

    def keys(self, values: np.ndarray) -> np.ndarray:
        return abs(values - self.point)

    def edge(self, level: float, beyond: np.ndarray) -> np.ndarray:
        return self.point + level * np.append(Circle(0, 1, _POINTS).points, np.sign(beyond - self.point))


@dataclass
class Leftmost(Goal):
    """Every eigenvalue has a real part of at least `left`, and Re(exp(i φ) λ) ≥ c for each (φ, c) of the `sides`."""

    least: int
    left: float
    sides: list[tuple[float, float]]

    def heights(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest imaginary part at each real part."""
        bounds = {φ: (x * np.cos(φ) - c) / np.sin(φ) for φ, c in self.sides}
        return np.max([y for φ, y in bounds.items() if φ < 0], 0), np.min([y for φ, y in bounds.items() if φ > 0], 0)

    def keys(self, values: np.ndarray) -> np.ndarray:
        low, high = self.heights(values.real)
        return np.where((values.real >= self.left) & (low <= values.imag) & (values.imag <= high), values.real, np.inf)

    def edge(self, level: float, beyond: np.ndarray) -> np.ndarray:
        x, along = np.linspace(self.left, level, _POINTS // 4), np.linspace(0, 1, _POINTS)
        low, high = self.heights(x)
        ends = [x[j] + 1j * (low[j] + along * (high[j] - low[j])) for j in (0, -1)]
        return np.concatenate([x + 1j * low, x + 1j * high, *ends, level + 1j * beyond.imag.clip(low[-1], high[-1])])

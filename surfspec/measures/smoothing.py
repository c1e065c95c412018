"""The rational kernels that smooth a spectral measure."""

from numbers import Real
from typing import NamedTuple

import numpy as np

from ..algorithms.measure import residues
from ..core.arguments import positive_integer

MAX_ORDER = 16  # Here the residues reach 1e7, and rounding errors grow by as much.


class Kernel(NamedTuple):
    """K(x / ε) / ε, where K(x) = Im Σ αⱼ / (x - aⱼ) / π has integral 1 and vanishing moments below its order."""

    epsilon: float
    a: np.ndarray
    alpha: np.ndarray

    @classmethod
    def of(cls, epsilon: float, order: int) -> "Kernel":
        """The kernel with equispaced poles."""
        if isinstance(epsilon, bool) or not isinstance(epsilon, Real) or not 0 < float(epsilon) < np.inf:
            raise ValueError(f"epsilon is the width of the smoothing, a positive number, not {epsilon!r}.")
        if positive_integer(order, "order") > MAX_ORDER:
            raise ValueError(f"A kernel of order {order} would magnify rounding errors. Take {MAX_ORDER} or less.")
        a = 2 * np.arange(1, order + 1) / (order + 1) - 1 + 1j
        return cls(float(epsilon), a, residues(a))

    @property
    def height(self) -> float:
        """The value at 0: the density that a unit mass gives at its own place."""
        return float(-(self.alpha / self.a).sum().imag / (np.pi * self.epsilon))

    def shifts(self, points: np.ndarray) -> np.ndarray:
        """λ - ε aⱼ for each point λ, with j along a last axis."""
        return points[..., None] - self.epsilon * self.a

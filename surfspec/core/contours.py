"""Circles and ellipses in the complex plane, with the trapezoidal rule."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from numbers import Complex, Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surfacefunpy import Quasimatrix, SurfaceFun

from .shifts import Shifts, current

_NODES = 32  # The filter of a circle then damps an eigenvalue at twice the radius by 2e-10.


@dataclass(frozen=True)
class Ellipse:
    """The ellipse with the semi-axis `a` along the real axis and `b` along the imaginary one.

    Iterating gives nodes z and weights w with Σ w f(z) ≈ ∮ f(z) dz / 2πi. An even number of nodes comes in pairs,
    mirrored in the horizontal axis, with none on it.

    >>> contour = Ellipse(2, 1, 0.5, nodes=64)
    >>> round(sum(w / (z - 2.3) for z, w in contour).real, 10)
    1.0
    """

    center: complex
    a: float
    b: float
    nodes: int = _NODES

    def __post_init__(self) -> None:
        if not isinstance(self.center, Complex) or not np.isfinite(center := complex(self.center)):
            raise ValueError(f"The center of a contour must be a finite real or complex number, not {self.center!r}.")
        for size in (self.a, self.b):
            if not isinstance(size, Real) or not 0 < float(size) < np.inf:
                raise ValueError(f"A radius or semi-axis must be a positive, finite number, not {size!r}.")
            if size < 1e-14 * abs(center):
                raise ValueError(f"A size of {size:g} is lost in the rounding of the center {self.center}. Enlarge it.")
        if not isinstance(self.nodes, Integral) or self.nodes < 2:
            raise ValueError(f"nodes must be a whole number of at least 2, not {self.nodes!r}.")
        plain = center if center.imag else center.real, float(self.a), float(self.b), int(self.nodes)
        vars(self).update(zip(("center", "a", "b", "nodes"), plain))

    @property
    def points(self) -> np.ndarray:
        """The nodes, anticlockwise from the right."""
        turn = self._turns()
        return self.center + self.a * turn.real + 1j * self.b * turn.imag

    @property
    def weights(self) -> np.ndarray:
        """The weights, which hold the factor 1 / 2πi."""
        turn = self._turns()
        return (self.b * turn.real + 1j * self.a * turn.imag) / self.nodes

    def contains(self, z: ArrayLike, slack: Any = 0.0) -> Any:
        """Whether z lies on or inside the contour, once `slack` is added to its semi-axes."""
        offset = np.asarray(z) - self.center
        return np.hypot(offset.real / (self.a + slack), offset.imag / (self.b + slack)) <= 1

    def filter(self, z: ArrayLike) -> Any:
        """Σ w / (node - z): the factor, near 1 inside and near 0 outside, that the rule gives an eigenvalue z."""
        return (self.weights / (self.points - np.asarray(z)[..., None])).sum(axis=-1)

    @property
    def size(self) -> float:
        """The longer semi-axis."""
        return max(self.a, self.b)

    @property
    def reach(self) -> float:
        """A bound on |z| inside the contour, which errors in eigenvalues are relative to."""
        return abs(self.center) + self.size

    def integrate(
        self,
        g: Callable[[complex], Any],
        *,
        memory: float | None = None,
        executor: Any = None,
        progress: bool | None = None,
    ) -> Any:
        """∮ g(z) dz / 2πi, where g gives a number, an array, a function or a quasimatrix.

        The value is that of `sum(w * g(z) for z, w in contour)`. The nodes run in parallel, and the factorizations
        that g makes are kept for the next integral, up to `memory` bytes. Where operator and right-hand side are real,
        one solve serves two conjugate nodes and the result is real. That is never assumed: g sees every node.

        >>> import surfacefunpy as sf
        >>> x, y, _ = sf.coordinates(mesh := sf.sphere())
        >>> I, L = sf.identity(mesh), -sf.laplacian(mesh)
        >>> part = Circle(2, 1).integrate(lambda z: (z * I - L).solve(x + x * y))
        >>> part.is_real, (part - x).norm() < 1e-8
        (True, True)
        """
        return self.moments(g, [0], memory=memory, executor=executor, progress=progress)[0]

    def moments(self, g: Callable[[complex], Any], powers: Iterable[int], **options: Any) -> list[Any]:
        """∮ ζᵖ g(z) dz / 2πi for each power p, where ζ = (z - center) / size. The options are those of `integrate`.

        >>> [round(float(m), 8) for m in Circle(1, 2).moments(lambda z: 1 / (z - 2), range(3))]
        [1.0, 0.5, 0.25]
        """
        if not callable(g) or isinstance(g, SurfaceFun | Quasimatrix):
            raise TypeError("The integrand must be a function of z, such as lambda z: (z * I - L).solve(F).")
        turn = self._turns()
        ζ = (self.a * turn.real + 1j * self.b * turn.imag) / self.size
        weights = [self.weights * ζ**p for p in powers]
        if (running := current.get()) and all(option is None for option in options.values()):
            return running.sums(g, self.points, weights)
        with closing(Shifts(g, strict=False, **options)) as shifts:
            return shifts.sums(g, self.points, weights)

    def __iter__(self) -> Iterator[tuple[complex, complex]]:
        return zip(self.points.tolist(), self.weights.tolist())

    def __len__(self) -> int:
        return self.nodes

    def _turns(self) -> np.ndarray:
        upper = np.exp(2j * np.pi * (np.arange(self.nodes // 2) + 0.5) / self.nodes)
        return np.concatenate([upper, [-1] * (self.nodes % 2), upper[::-1].conj()])


class Circle(Ellipse):
    """The circle of a given center and radius: an `Ellipse` with equal semi-axes.

    >>> Circle(6, 1).contains([5.5, 8]).tolist()
    [True, False]
    """

    def __init__(self, center: complex, radius: float, nodes: int = _NODES) -> None:
        super().__init__(center, radius, radius, nodes)

    @property
    def radius(self) -> float:
        """The radius."""
        return self.a

    def __repr__(self) -> str:
        return f"Circle(center={self.center!r}, radius={self.a!r}, nodes={self.nodes})"


def require_contour(contour: Any) -> Ellipse:
    if not isinstance(contour, Ellipse):
        raise TypeError(f"The contour must be a Circle(center, radius) or an Ellipse(center, a, b), not {contour!r}.")
    return contour

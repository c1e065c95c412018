"""A problem with the part of its spectrum that is asked for, and what its mesh can be expected to show there."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import surfacefunpy as sf

from ..core.contours import Ellipse
from ..core.problem import Problem
from .judge import GAIN, Judge

THOROUGH = 150_000  # The samples of the surface and the coefficients that are taken for errors and tolerances.
LENIENT = 10  # Forecasts are generous, so that of a richer mesh may pass the allowed error by this factor.


class Interval(NamedTuple):
    """The real numbers from a to b."""

    a: float
    b: float

    def contains(self, z: ArrayLike, slack: Any = 0.0) -> Any:
        return (self.a - slack <= np.real(z)) & (np.real(z) <= self.b + slack)


def real_part(region: Interval | Ellipse) -> Interval | None:
    """The real numbers in a region; None if there are none."""
    if isinstance(region, Interval):
        return region
    if (square := 1 - (region.center.imag / region.b) ** 2) < 0:
        return None
    return Interval(*(region.center.real + side * region.a * square**0.5 for side in (-1, 1)))


class Scope:
    """The eigenvalues of a problem in a region, of which about `columns` are wanted."""

    def __init__(self, problem: Problem, region: Interval | Ellipse, columns: int = 1, samples: int = THOROUGH) -> None:
        self.problem, self.region, self.columns, self.samples = problem, region, columns, samples

    def on(self, mesh: sf.SurfaceMesh) -> "Scope":
        return Scope(self.problem.on(mesh), self.region, self.columns, self.samples)

    @cached_property
    def points(self) -> list[complex]:
        """A few values of λ that stand for the region, among them the one with the shortest waves."""
        region, pencil = self.region, self.problem.pencil
        if pencil is not None:
            ends = real_part(region) or (region.center.real,)  # type: ignore[union-attr]
            finite = sorted({end for end in ends if np.isfinite(end)}) or [0.0]
            return list(finite[:: -pencil.sign][:1] if pencil.sign else finite)
        assert isinstance(region, Ellipse)
        around = Ellipse(region.center, region.a, region.b, 8).points.tolist()
        fastest = max(around, key=lambda z: Judge(self.problem.at(z)).outlook.peak)
        return list(dict.fromkeys([fastest, *around[0:6:2]]))

    @cached_property
    def mesh(self) -> sf.SurfaceMesh:
        if isinstance(self.region, Ellipse):
            return self.problem.at(self.region.points[0]).mesh
        return self.problem.at(0).mesh

    @cached_property
    def judge(self) -> Judge:
        return Judge(*map(self.problem.at, self.points), columns=self.columns, samples=self.samples)

    @cached_property
    def gap(self) -> float:
        """The mean distance between neighbouring eigenvalues, by Weyl's law."""
        if self.problem.pencil is not None:
            return self.problem.pencil.spacing
        width = float(abs(np.subtract.outer(self.points, self.points)).max())
        gap = width / (self.judge.outlook.span or 1)
        # A nonlinear problem may hardly change on the contour, and yet change fast beyond it.
        return gap if self.problem.is_linear else min(gap, 4 * np.pi * float(np.abs(self.points).max()))

    def scales(self, values: ArrayLike) -> np.ndarray:
        """What errors are relative to: |λ|, or a least size that is 1 / area for the Laplacian."""
        return np.maximum(np.abs(values), self.gap / (4 * np.pi))

    @property
    def allowed(self) -> float:
        """The error, in gaps, at which eigenvalues count as unresolved."""
        return self.judge.outlook.allowed

    def allowances(self, values: np.ndarray, indices: np.ndarray | None) -> np.ndarray:
        """The same for each value, in its own units. A mode in a well or a layer may be off by a part of its energy."""
        outlook = self.judge.outlook
        places = 1 + outlook.modes if indices is None else indices
        energies = np.maximum(places * self.gap, abs(values).clip(max=outlook.peak * self.gap))
        return energies * np.minimum(outlook.part, outlook.most_gaps / places)

    @property
    def is_rounded(self) -> bool:
        """Whether rounding is what the forecast fears most, so that a finer mesh would not help."""
        outlook = self.judge.outlook
        return outlook.wave_error + outlook.data_error < outlook.rounding_error and self.judge.is_doubtful

    @property
    def sees_data(self) -> bool:
        """Whether the mesh shows enough of the surface and the coefficients to stand in for the true problem."""
        return self.judge.outlook.data_error <= LENIENT * self.allowed

    @property
    def needed_gain(self) -> float:
        """The gain with which a `richer` mesh does."""
        return GAIN / max(self.judge.outlook.data_error / (LENIENT * self.allowed), 1)

    @cached_property
    def margin(self) -> float:
        """How far outside the region an eigenvalue of the mesh may lie, and yet be within its error of the edge."""
        region, margin = self.region, self.judge.outlook.reach * self.gap
        return float(margin if isinstance(region, Interval) else min(margin, 0.1 * region.size))

    def richer(self, budget: float, gain: float = GAIN) -> "Scope":
        """The scope on the mesh that the judge plans; itself if there is none within the budget."""
        return self if (mesh := self.judge.planned(budget, gain)) is self.mesh else self.on(mesh)


def fitted(problem: Problem, z: complex = 0) -> Problem:
    """The problem on a mesh with a vertex wherever its boundary condition changes; itself if its mesh has them."""
    A = problem.at(z)
    return problem if (mesh := A.fitted().mesh) is A.mesh else problem.on(mesh)


def ceiling(problem: Problem, k: int) -> float:
    """About the k-th eigenvalue of a self-adjoint problem, by Weyl's law for the volume of phase space."""
    assert problem.pencil is not None
    mesh, spacing = problem.pencil.mesh, problem.pencil.spacing
    if not problem.pencil.sign:
        return 0.0
    wanted = k + 1 + mesh.boundary_length * np.sqrt(k / (4 * np.pi * mesh.area))

    def is_above(z: float) -> bool:
        return Judge(problem.at(z)).outlook.modes >= wanted

    low, high = -wanted * spacing, 1.001 * wanted * spacing
    while not is_above(high):
        low, high = high, 4 * high
    while is_above(low):
        low, high = 4 * low, low
    while high - low > max(wanted * spacing / 400, 1e-14 * abs(high)):
        low, high = (low, middle) if is_above(middle := (low + high) / 2) else (middle, high)
    return high

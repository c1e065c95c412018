"""What patches and triangles each provide, and the two pencils that are made of it."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ...kernels import Array
from ...mesh.surface import SurfaceMesh
from ..elimination.tree import Dissection
from ..leaves.base import Labels, Leaves
from ..modal.pencil import DiscretePencil
from .series import EPS

_SAFETY = 4  # On each term of the allowance for rounding.


class Shapeless(ValueError):
    """The area element of a cell could not be proved positive. Smaller cells may do."""


class Scheme(NamedTuple):
    """The unknowns and the matrices of one of the two pencils."""

    inner: int
    labels: Array
    fixed: Array  # The labels whose unknowns are zero.
    matrices: Callable[[Array], Any]  # From some cells to their K and M.

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return int(self.inner * len(self.labels) + self.labels.max() + 1 - len(np.unique(self.fixed)))


class Cells(ABC):
    """The cells of a mesh, for -div(a grad) + V - floor B, whose potential is nowhere negative.

    The arrays have an entry for each cell. They set the units and the allowance for rounding, and are not bounds.
    """

    mesh: SurfaceMesh
    degree: int  # That of the continuous functions.
    floor: float
    areas: Array
    masses: Array  # The integral of B.
    speeds: Array  # a / B.
    potentials: Array  # The greatest V / B - floor.
    thicknesses: Array  # The least width.

    @property
    @abstractmethod
    def ceilings(self) -> Array:
        """Up to the least of these, the lower pencil has no fewer eigenvalues than the true problem."""

    @abstractmethod
    def lower(self, held: Array) -> Scheme: ...

    @abstractmethod
    def upper(self, held: Array) -> Scheme: ...

    @abstractmethod
    def dissection(self, unknowns: int) -> Dissection: ...

    @cached_property
    def unit(self) -> float:
        """1 / ∫ B / a. In this unit neighbouring eigenvalues are 4π apart, by Weyl's law."""
        return float(1 / (self.areas / self.speeds).sum())

    @cached_property
    def _stiffness(self) -> Array:
        """The error in the energy of a unit function on each cell, over eps.

        It was measured to grow as the cube of the degree. It is raised wherever a matrix turns out to be larger.
        """
        return 2 * (self.degree + 2) ** 3 * self.speeds / self.thicknesses**2 + self.potentials

    def pencil(self, scheme: Scheme) -> DiscretePencil:
        """The pencil whose eigenvalues are in the `unit`, with a total mass of 1."""
        mass, made, stiffness = self.masses.sum(), threading.local(), self._stiffness

        def matrices(cells: Array, which: int) -> Array:
            """K and M are made together, and one is asked for right after the other."""
            if which and np.array_equal(vars(made).pop("cells", None), cells):
                return vars(made).pop("M") / mass
            K, M = scheme.matrices(cells)
            _decouple(K, M, scheme.inner)
            entries = abs(K[:, scheme.inner :, scheme.inner :]).sum(axis=(1, 2))
            stiffness[cells] = np.maximum(stiffness[cells], entries / self.masses[cells])
            if which:
                return M / mass
            made.cells, made.M = cells, M
            return K / (mass * self.unit)

        return DiscretePencil(*(_Bounding(self, scheme, matrices, which) for which in (0, 1)))

    def rounding(self, values: Array, growth: Array | float) -> Array:
        """The allowance for rounding in eigenvalues, all in the `unit`, that come from factors with that growth.

        A cell's stiffness counts in proportion to the share of a mode that lies on the cell, which by the local form of
        Weyl's law is at most 1 + λ / 4π times the cell's share of the mass. The worst mode fills the stiffest first.
        """
        tops = self._stiffness / self.unit
        order, peaks = np.argsort(-tops), 1 + values / (4 * np.pi)
        shares = np.append(0, self.masses[order] / self.masses.sum())
        stiffest = peaks * np.interp(1 / peaks, shares.cumsum(), (shares * np.append(0, tops[order])).cumsum())
        spread = (growth + 8 * (self.degree + 2) ** 2) * (values + 4 * np.pi)
        return _SAFETY * EPS * (stiffest + spread + abs(self.floor) / self.unit)


def _decouple(K: Array, M: Array, i: int) -> None:
    """Change pencils, in place, to a basis in which M does not join the i inner unknowns to the others.

    The inner part of a vector then has no more mass than the whole. Otherwise, on a thin cell, it may have far more,
    and so may its share of the rounding in the cell's modes.
    """
    if i:
        extension = -np.linalg.solve(M[:, :i, :i], M[:, :i, i:])
        for A in K, M:
            A[:, :, i:] += A[:, :, :i] @ extension
            A[:, i:, i:] += extension.mT @ A[:, :i, i:]
            A[:, i:, :i], A[:, i:, i:] = A[:, :i, i:].mT, (A[:, i:, i:] + A[:, i:, i:].mT) / 2


class _Bounding(Leaves):
    """K or M of a scheme. Only eigenvalues are wanted of them, so they never meet a function."""

    matrix_type = dtype = float
    is_real = symmetric = True

    def __init__(self, cells: Cells, scheme: Scheme, matrices: Callable[[Array, int], Array], which: int) -> None:
        self._cells, self._scheme, self._matrices, self._is_mass = cells, scheme, matrices, which
        self.space, self.cells, self.inner = cells.mesh.space, len(scheme.labels), scheme.inner

    def labels(self) -> Labels:
        fixed, kept = np.zeros((2, self._scheme.labels.max() + 1), bool)
        fixed[self._scheme.fixed] = True
        return Labels(self._scheme.labels, fixed, kept)

    def dissection(self, unknowns: int) -> Dissection:
        return self._cells.dissection(unknowns)

    @property
    def pattern(self) -> tuple[Any, Hashable]:
        return self, None

    def matrices(self, cells: Array) -> Array:
        return self._matrices(cells, self._is_mass)

    @property
    def is_definite(self) -> bool | None:
        return True if self._is_mass else None

    @property
    def strength(self) -> complex:
        return 1.0 - self._is_mass

    def _unavailable(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("The pencils that bound eigenvalues cannot be solved with.")

    absorbing = load = write = _unavailable
    floating = property(_unavailable)

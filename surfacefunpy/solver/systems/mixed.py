"""A Hermitian pencil with hidden fields, whose mass matrix is only semidefinite."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from ...kernels import Array
from ...kernels.sparse import times
from ...spaces.space import Stored
from ..elimination.factorization import Condensed, Factorization, for_batches
from ..elimination.merges import Merges
from ..leaves.base import Leaves
from ..leaves.congruence import congruent
from ..modal.modes import NOT_DEFINITE
from ..modal.pencil import DiscretePencil
from .blocks import BlockLeaves
from .system import System


def _negative(A: Array) -> int:
    """The number of negative eigenvalues of a Hermitian matrix. Each 2 x 2 pivot of Bunch and Kaufman has just one."""
    factors, pivots, _ = get_lapack_funcs("hetrf" if np.iscomplexobj(A) else "sytrf", (A,))(A, lwork=64 * len(A))
    return int(np.count_nonzero((pivots > 0) & (factors.diagonal().real < 0)) + np.count_nonzero(pivots < 0) // 2)


def _counted(leaves: Leaves, hermitian: bool) -> tuple[Factorization, int]:
    """The factors, and for Hermitian leaves the number of negative eigenvalues."""
    kinds, X, W, Z, S = Condensed.of(leaves)
    merges, inside = Merges(leaves.tree, S, kinds, symmetric=leaves.symmetric, hermitian=hermitian), np.zeros(len(X))
    models, i = congruent(leaves.cells, leaves.fields)[1], leaves.inner

    def count(batch: slice) -> None:
        inside[batch] = [_negative(K[:i, :i]) for K in leaves.matrices(models[batch])]

    if hermitian and i:
        for_batches(len(X), i + S.shape[1], count)
    return Factorization(kinds, X, W, Z, merges), merges.negative + int(inside[kinds].sum())


class _Visible(NamedTuple):
    """Factors with hidden fields, as those of the visible ones alone."""

    whole: Factorization
    rows: Array
    size: int

    def __getattr__(self, name: str) -> Any:
        return getattr(self.whole, name)

    def solve(self, loads: Array, scale: None = None, overwrite: bool = False) -> Array:
        padded = np.zeros((self.size, loads.shape[1]), loads.dtype)
        padded[self.rows] = loads
        return self.whole.solve(padded, overwrite=True)[self.rows]


class MixedModes:
    """K - z M with the interface of `Modes`. The coordinates are the unknowns of the visible fields.

    Eliminating a leaf's hidden field by itself would square the leaf's condition number, so the leaves are not
    diagonalized, and each shift is a whole factorization.
    """

    scale, diagonal = None, False

    def __init__(self, stiffness: System, mass: System, leaves: BlockLeaves) -> None:
        self._systems, self.leaves, self.size = (stiffness, mass), leaves, leaves.size
        self.dtype, self.spare = float if stiffness.is_real and mass.is_real else complex, list[Array]()
        if (definite := leaves.is_definite) is None:
            factors, negative = _counted(leaves, True)
            definite = not negative and not leaves.floating.any() and np.isfinite(factors.growth)
        if not definite:
            raise ValueError(NOT_DEFINITE)
        self._mass = leaves.sparse()

    def factor(self, z: complex) -> tuple[_Visible, int]:
        """The factors of K - z M, and for a real z the number of eigenvalues below it."""
        system = self._systems[0] + self._systems[1].scaled(-z)
        leaves, rows = system.leaves(), np.empty(self.leaves.height, np.int64)
        factors, negative = _counted(leaves, isinstance(z, float))
        for own, whole in zip(self.leaves.places, leaves.places):
            rows[own] = whole
        # By Haynsworth's formula the inertia is that of the hidden blocks -1/m, plus that of the visible problem.
        hidden = sum(part.size for part in leaves.parts[leaves.visible :] if part.form.d.real.max() < 0)
        return _Visible(factors, rows[: self.size], leaves.size), negative - hidden

    def mass(self, x: Array, room: Array | None = None) -> Array:
        return times(self._mass, x, room)

    def load(self, f: Stored) -> Array:
        return self.leaves.load(f, None)

    def write(self, x: Array, out: Array) -> None:
        self.leaves.write(x, out)


class MixedPencil(DiscretePencil):
    """The pencil of a Hermitian system of fourth order and one of lower order."""

    def __init__(self, stiffness: System, mass: System) -> None:
        super().__init__(stiffness.leaves(), mass.leaves())
        self._systems = stiffness, mass

    @cached_property
    def size(self) -> int:  # type: ignore[override]
        return self.mass.size

    def new_modes(self) -> Any:
        return MixedModes(*self._systems, self.mass)  # type: ignore[arg-type]

    def growth(self, factors: Any, z: complex) -> float:
        return max(factors.growth, factors.merges.response * abs(self.stiffness.strength))


def system_pencil(stiffness: System, mass: System) -> DiscretePencil:
    """K - z M for two Hermitian systems, of which the second is positive definite."""
    if mass.squares:
        raise ValueError(
            "B must have an order of at most 2. Swap L and B, and take the reciprocals of the eigenvalues."
        )
    return MixedPencil(stiffness, mass) if stiffness.squares else DiscretePencil(stiffness.leaves(), mass.leaves())

"""The eigenpairs of a Steklov problem, as vectors on the boundary.

A solve with K - s M, for a load on the boundary alone, applies (Λ - s)⁻¹ for the Dirichlet-to-Neumann map Λ. Only such
inverses are used. Λ itself is huge on a graded mesh, and would cost its small eigenvalues their digits.
"""

from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh

from ...kernels import Array
from ...kernels.sparse import times
from ...runtime import cores, parallel_map, require_memory
from ..elimination.merges import Merges
from .lanczos import Lanczos
from .skeleton import Skeleton

_CALM = 1e4  # With more growth than this, another shift is tried.
_SHIFTS = 0.37, 0.61, 1.13, 2.9  # In units that put the first near the middle of the spectrum's logarithms.
_HELD = 1e20  # At this many spacings below zero, the condition du/dn = s u is Dirichlet's to rounding.
_BLOCK_ENTRIES = 2**22  # Of a block of columns on the tree.
_MOST_COLUMNS = 64


class _Inverse(NamedTuple):
    """(Λ - s)⁻¹ on loads, with the interface that Lanczos expects of factors."""

    skeleton: Skeleton
    merges: Merges

    def on_tree(self, loads: Array) -> Array:
        vectors = np.zeros((self.skeleton.tree.size, loads.shape[1]), self.skeleton.dtype)
        vectors[self.skeleton.rows] = loads
        self.merges.solve(vectors)
        return vectors

    def solve(self, loads: Array, scale: None = None, overwrite: bool = False) -> Array:
        return self.on_tree(loads)[self.skeleton.rows]


class BoundaryModes:
    """Λ - s for any real s, with the interface of `Modes`. The coordinates are the values on the boundary.

    If it is `dense`, all eigenpairs are found at once. Otherwise each shift is factored, and Lanczos finds a few.
    """

    scale, diagonal = None, False

    def __init__(self, skeleton: Skeleton, dense: bool) -> None:
        self._skeleton, self._dense, self.dtype, self.size = skeleton, dense, skeleton.dtype, len(skeleton.rows)
        self.spare: list[Array] = []
        self.growth, self._shift = np.inf, 0.0
        for factor in _SHIFTS:
            merges = skeleton.merges(shift := -factor * np.sqrt(self.size) * np.pi / skeleton.length)
            if (growth := skeleton.growth(merges)) <= self.growth:
                self.growth, self._shift, self._base = growth, shift, _Inverse(skeleton, merges)
            if growth < _CALM:
                break

    def _blocks(self, columns: int) -> list[slice]:
        step = min(_MOST_COLUMNS, max(8, _BLOCK_ENTRIES // self._skeleton.tree.size))
        step = -(-columns // (cores() * -(-columns // (step * cores())))) if columns else 1
        return [slice(j, min(j + step, columns)) for j in range(0, columns, step)]

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        """All eigenvalues, ascending, and their vectors."""
        require_memory(12 * np.dtype(self.dtype).itemsize * self.size**2, "The Dirichlet-to-Neumann map")

        def columns(block: slice) -> Array:
            return self._base.solve(np.eye(self.size, block.stop - block.start, -block.start))

        inverse = np.hstack(list(parallel_map(columns, self._blocks(self.size))))
        theta, vectors = eigh(inverse, self._skeleton.mass.toarray(), type=2, driver="gvd", check_finite=False)
        # Rounding decides the sign of the tiniest θ. They belong to the top of the spectrum.
        noise = 10 * np.finfo(float).eps * abs(theta).max()
        values = self._shift + 1 / np.where(abs(theta) < noise, noise, theta)
        order = np.argsort(values)
        return values[order], vectors[:, order]

    @cached_property
    def _interior(self) -> int:
        """The negative pivots that belong to no Steklov eigenvalue, but to those of L with the boundary held."""
        return self._base.merges.negative and self._skeleton.merges(-_HELD / self._skeleton.length).negative

    def shifted(self, s: float) -> tuple[int, float, Any]:
        """The number of eigenvalues below s, the growth of rounding errors there, and what starts Lanczos."""
        if self._dense:
            return int(np.searchsorted(self.pairs[0], s)), 1.0, lambda *_: _Finished(self, s)
        merges = self._skeleton.merges(s)
        start = partial(Lanczos, self, _Inverse(self._skeleton, merges))
        return merges.negative - self._interior, self._skeleton.growth(merges), start

    def mass(self, x: Array, room: Array | None = None) -> Array:
        """M x, for coordinate vectors (size, m). The result may be put in `room`."""
        return times(self._skeleton.mass, x, room)

    def write(self, x: Array, out: Array) -> None:
        """Write into `out` the extensions of eigenvectors, with unit norm on the boundary."""

        def fill(block: slice) -> None:
            vectors = self._base.on_tree(self.mass(x[:, block]))
            trace = vectors[self._skeleton.rows]
            vectors /= np.sqrt(np.vecdot(trace.T, self.mass(trace).T).real)
            self._skeleton.extend(vectors, out[block])

        for _ in parallel_map(fill, self._blocks(len(out))):
            pass


class _Finished:
    """A run of Lanczos that has already spanned the whole space."""

    def __init__(self, modes: BoundaryModes, shift: float) -> None:
        self._shift, self._values, self._vectors = shift, *modes.pairs
        self.dimension, self.nodal = modes.size, modes.write

    def step(self) -> None:
        """There is nothing left to add."""

    def postponed(self, chosen: Array, room: int) -> None:
        """Its functions are made at once."""

    def ritz(self) -> tuple[Array, Array, Array]:
        """As for `Lanczos`. The basis is that of the coordinates."""
        order = np.argsort(theta := 1 / (self._values - self._shift))
        return theta[order], self._vectors[:, order], np.zeros(self.dimension)

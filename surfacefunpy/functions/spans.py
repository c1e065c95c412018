"""An orthonormal basis that grows by a few functions at a time."""

from typing import Any

import numpy as np

from ..kernels import Array
from ..kernels.dense import product
from ..runtime import require_memory
from ..runtime.threads import in_ranges
from ..spaces.space import Stored
from .quasimatrix import Quasimatrix

_CANCELLED = 1.0  # If a projection removes more than this times what it leaves, its rounding errors need another.
_WELL_SPREAD = 1e-3  # Of a Gram matrix's eigenvalues. Its square root then loses at most three digits.
_ROUNDS = 5  # Of projection. Two do unless the functions are dependent.
_WORTH_THREADS = 2**19  # Numbers in the basis.


class Span:
    """An orthonormal Q, which starts as a basis for the columns of F. Room is made for `expected` columns.

    Its rows of numbers are weighted where that makes their inner products Euclidean.
    """

    DEPENDENT = 1e-14  # What is left of a function, relative to it, if it lies in the span but for rounding.

    def __init__(self, F: Quasimatrix, expected: int) -> None:
        self._space, self._expected = F.space, expected
        self._Q = self._room = self._rows(F.qr()[0])
        self._recent = 0, 0  # Where the last two blocks start.

    def __len__(self) -> int:
        return len(self._Q)

    @property
    def is_real(self) -> bool:
        return np.isrealobj(self._Q)

    def __getitem__(self, columns: slice) -> Quasimatrix:
        return self._functions(self._Q[columns].copy())

    def __matmul__(self, C: Array) -> Quasimatrix:
        """Q @ C, which skips the leading rows of C that are zero."""
        first = int(C.any(axis=1).argmax())
        return self._functions(product(C[first:].T, self._Q[first : len(C)]))

    def coefficients(self, F: Quasimatrix) -> Array:
        """Q.H @ F."""
        return self._gram(self._Q, self._rows(F))

    def extend(self, F: Quasimatrix) -> Array:
        """Take in what is new of F, and return the C with F = Q @ C.

        In a Krylov space most of F lies in the last two blocks. Once that is gone, one pass over the rest usually does.
        Throughout, the given functions are Q C + X R.
        """
        X, R, first = self._rows(F), np.eye(len(F)), self._recent[0]
        C = np.zeros((len(self), len(F)), np.result_type(X, self._Q))
        if first:
            C[first:], X = self._projected(X, first)
        for _ in range(_ROUNDS):
            inside, X = self._projected(X, 0)
            squares, V = np.linalg.eigh(self._gram(X, X))
            if not squares[-1] > 0:
                return C + inside @ R
            # Where the Gram matrix shows only rounding, too large a size is taken, and the next round corrects it.
            sizes = np.sqrt(squares.clip(self.DEPENDENT * squares[-1]))
            C, R = C + inside @ R, sizes[:, None] * V.conj().T @ R
            kept = np.linalg.norm(R, axis=1) > self.DEPENDENT * np.linalg.norm(C)
            R, V = R[kept], V[:, kept] / sizes[kept]
            X = product(V.T, X)
            if not len(X) or (squares[0] > _WELL_SPREAD * squares[-1] and np.linalg.norm(inside @ V, 2) <= _CANCELLED):
                break
        self._append(X)
        return np.vstack([C, R])

    def _rows(self, F: Quasimatrix) -> Array:
        space, array = self._space, F.held.within(self._space)
        return space.weighted(array) if space.is_weighting_exact else space.rows(array)

    def _functions(self, X: Array) -> Quasimatrix:
        space = self._space
        return Quasimatrix.wrap(space, space.unweighted(X) if space.is_weighting_exact else self._stack(X))

    def _stack(self, X: Array) -> Array:
        return X.reshape(len(X), *self._space.shape)

    def _gram(self, Q: Array, X: Array) -> Array:
        if self._space.is_weighting_exact:
            return product(X.conj(), Q.T).conj().T
        return self._space.gram(self._stack(Q), Stored(self._space, self._stack(X)))

    def _projected(self, X: Array, first: int) -> tuple[Array, Array]:
        """The coefficients of X in the columns from `first` on, and the rest of X. Each core takes some columns."""

        def part(start: int, stop: int) -> tuple[Array, Any]:
            Q = self._Q[first + start : first + stop]
            return (C := self._gram(Q, X)), product(C.T, Q)

        parts = in_ranges(part, len(self) - first, self._Q[first:].size > _WORTH_THREADS)
        for _, along in parts:
            X = np.subtract(X, along, out=along)
        return np.vstack([C for C, _ in parts]), X

    def _append(self, X: Array) -> None:
        n, dtype = len(self), np.result_type(self._Q, X)
        if not len(X):
            return
        if n + len(X) > len(self._room) or dtype != self._room.dtype:
            columns = max(2 * (n + len(X)), self._expected)
            require_memory(columns * X[0].size * dtype.itemsize, f"A basis of {columns:,} functions", "Ask for less.")
            self._room = np.empty((columns, X.shape[1]), dtype)
            self._room[:n] = self._Q
        self._room[n : n + len(X)] = X
        self._Q, self._recent = self._room[: n + len(X)], (self._recent[1], n)

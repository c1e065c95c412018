"""An orthonormal basis that grows by a few functions at a time."""

from typing import Any

import numpy as np

from ..runtime import require_memory
from ..runtime.threads import in_ranges
from .quasimatrix import Quasimatrix

_CANCELLED = 1.0  # If a projection removes more than this times what it leaves, its rounding errors need another.
_WELL_SPREAD = 1e-3  # Of a Gram matrix's eigenvalues. Its square root then loses at most three digits.
_ROUNDS = 4  # Of projection. Two do unless the functions are dependent.
_WORTH_THREADS = 2**19  # Stored values in the basis.


class Span:
    """The orthonormal columns of `Q`, which starts as a basis for the columns of F. Room is made for `expected`."""

    DEPENDENT = 1e-14  # What is left of a function, relative to it, if it lies in the span but for rounding.

    def __init__(self, F: Quasimatrix, expected: int) -> None:
        self.Q, self._expected = F.qr()[0], expected
        self._room, self._recent = self.Q.stored, [0, 0]  # Where the last two blocks start.

    def __len__(self) -> int:
        return len(self.Q)

    def __matmul__(self, C: np.ndarray) -> Quasimatrix:
        """Q @ C, which skips the leading rows of C that are zero."""
        first = int(C.any(axis=1).argmax())
        return self.Q[first : len(C)] @ C[first:]

    def extend(self, F: Quasimatrix) -> np.ndarray:
        """Take in what is new of F, and return the C with F = Q @ C.

        In a Krylov space most of F lies in the last two blocks. Once that is gone, one pass over the rest usually does.
        """
        n, first = len(self), self._recent[0]
        C, R = np.zeros((n, len(F)), float if F.is_real and self.Q.is_real else complex), np.eye(len(F))
        if first:
            C[first:], F = self._projected(F, first)
        for _ in range(_ROUNDS):
            inside, F = self._projected(F, 0)
            F, sizes, turn = _orthonormal(F)
            C, R = C + inside @ R, sizes[:, None] * turn @ R
            if not (kept := np.linalg.norm(R, axis=1) > self.DEPENDENT * np.linalg.norm(C)).all():
                F, R, sizes = F[kept], R[kept], sizes[kept]
            if not len(F) or np.linalg.norm(inside @ turn[kept].conj().T / sizes, 2) <= _CANCELLED:
                break
        if len(F):
            self._append(F)
        return np.vstack([C, R])

    def _projected(self, F: Quasimatrix, first: int) -> tuple[np.ndarray, Quasimatrix]:
        """The coefficients of F in the columns from `first` on, and the rest of F. Each core takes some columns."""

        def part(start: int, stop: int) -> tuple[np.ndarray, Any]:
            Q = self.Q[first + start : first + stop]
            return (C := Q.H @ F), Q @ C

        count = len(self) - first
        parts = in_ranges(part, count, count * F.stored.size > _WORTH_THREADS * len(F))
        for _, along in parts:
            F = F - along
        return np.vstack([C for C, _ in parts]), F

    def _append(self, F: Quasimatrix) -> None:
        """As `Quasimatrix([Q, F])`, which would copy all the columns each time."""
        n, new, like = len(self), F.stored, F
        if n + len(F) > len(self._room) or (new.dtype, new.shape[1:]) != (self._room.dtype, self._room.shape[1:]):
            like = Quasimatrix([self.Q, F])
            columns = max(2 * len(like), self._expected)
            require_memory(
                columns * like.stored[0].nbytes, f"A basis of {columns:,} functions", "Ask for fewer values."
            )
            self._room = np.empty((columns, *like.stored.shape[1:]), like.stored.dtype)
            self._room[: len(like)] = like.stored
        else:
            self._room[n : n + len(F)] = new
        self.Q, self._recent = like.wrap(like.held.space, self._room[: n + len(F)]), [self._recent[1], n]


def _orthonormal(F: Quasimatrix) -> tuple[Quasimatrix, np.ndarray, np.ndarray]:
    """The SVD of F, from its Gram matrix where that is accurate."""
    squares, V = np.linalg.eigh(F.H @ F)
    if not squares[0] > _WELL_SPREAD * squares[-1]:
        return F.svd()
    return F @ (V / np.sqrt(squares)), np.sqrt(squares), V.conj().T

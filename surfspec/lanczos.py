"""Block Lanczos with full reorthogonalization, for an operator that is Hermitian in a given inner product."""

from collections.abc import Callable

import numpy as np

Map = Callable[[np.ndarray], np.ndarray]


class Lanczos:
    """An orthonormal basis Q of a block Krylov space of A, and T = Q* M A Q. Blocks are arrays (size, width)."""

    def __init__(self, A: Map, M: Map, start: np.ndarray, limit: int, rng: np.random.Generator) -> None:
        self.A, self.M, self.rng = A, M, rng
        self.size, width = start.shape
        room = min(limit + 2 * width, self.size)
        self.Q = np.empty((room, self.size), start.dtype)  # One basis vector a row.
        self.T = np.zeros((room, room), start.dtype)
        self.previous = self.dimension = self.filled = 0
        self._append(start)

    def step(self) -> None:
        """Apply A to the newest block."""
        first, last = self.dimension, self.filled
        W = self.A(self.block)
        self.T[first:last, first:last] = self._project(W, self.previous)[first - self.previous :]
        self.previous, self.dimension = first, last
        if last < self.size:
            coupling = self._append(W)
            self.T[last : self.filled, first:last] = coupling

    def ritz(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The Ritz values, ascending; the coefficients of A y / θ for each Ritz vector y; and the relative residuals."""
        j = self.dimension
        theta, S = np.linalg.eigh(self.T[:j, :j])
        beyond = self.T[j : self.filled, :j] @ S / np.where(theta == 0, 1e-300, theta)
        return theta, np.vstack([S, beyond]), np.linalg.norm(beyond, axis=0)

    def vectors(self, coefficients: np.ndarray) -> np.ndarray:
        """Combinations of the basis, as columns."""
        return self.Q[: len(coefficients)].T @ coefficients

    def _project(self, W: np.ndarray, first: int) -> np.ndarray:
        """Remove from W, in place, its parts along the basis from `first` on, and return them."""
        Q = self.Q[first : self.filled]
        H = (Q @ self.M(W).conj()).conj()
        W -= Q.T @ H
        return H

    def _append(self, W: np.ndarray) -> np.ndarray:
        """Add an orthonormal block V with W = V R, and return R.

        Only columns are ever combined, so the tiny entries that belong to tiny patches keep their relative accuracy.
        """
        width = min(W.shape[1], self.size - self.filled)
        R = np.eye(W.shape[1], dtype=W.dtype)
        for _ in range(8):
            removed = np.linalg.norm(self._project(W, 0), axis=0) if self.filled else np.zeros(W.shape[1])
            gram = W.conj().T @ self.M(W)
            lengths = np.sqrt(gram.diagonal().real + removed**2)
            if (lost := lengths < 1e-150).any():  # The space is invariant, so go on in new directions.
                W[:, lost], R[lost] = self.A(self.rng.standard_normal((self.size, lost.sum())).astype(W.dtype)), 0
                continue
            squares, U = np.linalg.eigh(gram / lengths / lengths[:, None])
            sizes, U = np.sqrt(squares[-width:].clip(1e-15 * squares[-1] + 1e-40)), U[:, -width:]
            W, R = W @ (U / sizes / lengths[:, None]), (U * sizes).conj().T * lengths @ R
            if sizes[0] > 0.02:
                break
        self.block = W
        self.Q[self.filled : self.filled + width] = W.T
        self.filled += width
        return R

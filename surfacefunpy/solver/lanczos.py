"""Block Lanczos with full reorthogonalization, for an operator that is Hermitian in a given inner product."""

import weakref
from collections.abc import Callable

import numpy as np

from ..kernels import Array
from ..kernels.narrow import block_dots, block_subtract


class Lanczos:
    """An orthonormal basis Q of a block Krylov space of A = solve(mass(x)), and T = Q* mass(A Q).

    It starts from A applied to `start`, and has room for `limit` vectors, of which `dimension` are in T. The basis
    takes its memory from `spare` and leaves it there, since fresh pages cost as much as several passes over them.
    """

    def __init__(
        self, solve: Callable[[Array], Array], mass: Callable[[Array], Array], spare: list[Array], start: Array, limit: int
    ) -> None:
        self._solve, self._mass = solve, mass
        self._size, self._width = start.shape
        blocks = -(-min(limit + self._width, self._size) // self._width) + 1
        try:
            memory = spare.pop()
        except IndexError:
            memory = np.empty(0)
        if len(memory) < blocks * start.size:
            memory = np.empty(blocks * start.size * 5 // 4, start.dtype)
        weakref.finalize(self, spare.append, memory)
        self._Q = memory[: blocks * start.size].reshape(blocks, *start.shape)
        self._T = np.zeros((blocks * self._width,) * 2, start.dtype)
        self._rng = np.random.default_rng(0)
        self._steps = self._blocks = 0
        self._append(solve(mass(start)))

    @property
    def dimension(self) -> int:
        return min(self._steps * self._width, self._size)

    def step(self) -> None:
        """Apply A to the newest block."""
        j, b = self._steps, self._width
        W = self._solve(self._mass(self._Q[j]))
        self._T[j * b : (j + 1) * b, j * b : (j + 1) * b] = self._project(W, max(j - 1, 0))[-1]
        self._steps += 1
        if self.dimension < self._size:
            self._T[(j + 1) * b : (j + 2) * b, j * b : (j + 1) * b] = self._append(W)

    def ritz(self) -> tuple[Array, Array, Array]:
        """The Ritz values θ, ascending; the coefficients of A y / θ for each Ritz vector y; the residuals over |θ|."""
        n = self.dimension
        theta, S = np.linalg.eigh(self._T[:n, :n])
        theta[theta == 0] = 1e-300
        beyond = self._T[n : self._blocks * self._width, :n] @ S / theta
        return theta, np.vstack([S, beyond]), np.linalg.norm(beyond, axis=0)

    def vectors(self, coefficients: Array) -> Array:
        """Combinations of the basis, as columns."""
        out = np.empty((self._size, coefficients.shape[1]), self._Q.dtype)
        for start in range(0, self._size, 512):
            rows = self._Q[: self._blocks, start : start + 512].swapaxes(0, 1)
            np.matmul(rows.reshape(len(rows), -1), coefficients, out=out[start : start + 512])
        return out

    def _dots(self, Q: Array, W: Array) -> Array:
        H = np.zeros((len(Q), self._width, self._width), W.dtype)
        block_dots(Q, self._mass(W).conj(), H)
        return H.conj()

    def _project(self, W: Array, first: int) -> Array:
        """Remove from W, in place, its parts along the blocks from `first` on, and return them."""
        H = self._dots(Q := self._Q[first : self._blocks], W)
        block_subtract(Q, H, W)
        return H

    def _append(self, W: Array) -> Array:
        """Add an orthonormal block V with W = V R, and return R. Columns that no longer fit in the space are zero.

        Only columns are ever combined, so the tiny entries that belong to tiny patches keep their relative accuracy.
        """
        room, V = min(self._width, self._size - self._blocks * self._width), self._Q[self._blocks]
        R, live = np.eye(self._width, dtype=W.dtype), self._width
        for _ in range(8):
            removed = (abs(self._project(W, 0)) ** 2).sum(axis=(0, 1))[:live]
            gram = self._dots(W[None], W)[0, :live, :live]
            lengths = np.sqrt(gram.diagonal().real + removed)
            if len(lost := np.flatnonzero(lengths < 1e-150)):  # The space is invariant, so go on in new directions.
                W[:, lost] = self._solve(self._rng.standard_normal(W.shape).astype(W.dtype))[:, lost]
                R[lost] = 0
                continue
            squares, U = np.linalg.eigh(gram / lengths / lengths[:, None])
            sizes, U = np.sqrt(squares[-room:].clip(1e-15 * squares[-1] + 1e-40)), U[:, -room:]
            to_unit, back = np.zeros((2, *R.shape), W.dtype)
            to_unit[:live, :room], back[:room, :live] = U / sizes / lengths[:, None], (U * sizes).conj().T * lengths
            V[:] = 0
            block_subtract(W[None], -to_unit[None], V)
            R, live = back @ R, room
            if sizes[0] > 0.02:
                break
            W[:] = V
        self._blocks += 1
        return R

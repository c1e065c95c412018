"""Shift-invert block Lanczos with reorthogonalization."""

import weakref
from typing import Any

import numpy as np

from ..kernels import Array
from ..kernels.narrow import WIDTH, block_dots, block_subtract
from ..runtime import checkpoint

_LOSS = 1e-10  # Of orthogonality, between passes over the whole basis.
_SLIGHT = 1e-3  # If no more of a block is projected away, Pythagoras gives its new Gram matrix with no loss of digits.
_GROUP_ENTRIES = 2**20  # Vectors become functions in groups of about this size.


class Lanczos:
    """An M-orthonormal basis Q of a block Krylov space of A = (K - s M)⁻¹ M, and T = Q* M A Q.

    It starts from A applied to `width` random vectors, and has room for `limit`, of which `dimension` are in T.
    """

    def __init__(self, modes: Any, factors: Any, width: int, limit: int, rng: np.random.Generator) -> None:
        self._modes, self._factors, self._mass, self._rng = modes, factors, modes.mass, rng
        self._size, self._width = modes.size, width
        blocks = -(-min(limit + width, self._size) // width) + 1
        # Functions are made in groups. Where those are single blocks, they take the place of the basis.
        self._group = max(width, WIDTH * (_GROUP_ENTRIES // (WIDTH * self._size)))
        spare_blocks = 3 * (not modes.diagonal) + (blocks // 3 if self._group > width else 0)
        needed = (blocks + spare_blocks) * width * self._size
        # Fresh pages cost as much as several passes over them, so one run leaves its memory to the next.
        try:
            self._memory = modes.spare.pop()
        except IndexError:
            self._memory = np.empty(0)
        if len(self._memory) < needed:
            self._memory = np.empty(0)
            self._memory = np.empty(needed, modes.dtype)
        weakref.finalize(self, modes.spare.append, self._memory)
        stack = self._memory[:needed].reshape(-1, self._size, width)
        self._Q, self._room = stack[:blocks], [None] * 3 if modes.diagonal else list(stack[-3:])
        self._duals: list[Array] = []  # M times the two newest blocks.
        self._T = np.zeros((blocks * width,) * 2, modes.dtype)
        self._steps = self._blocks = 0
        self._due, self._gap = 11, 3  # The block of the next pass over the whole basis, and the blocks between passes.
        start = self._random()
        for _ in range(3 if width > WIDTH else 0):  # A wide block is for one cluster, which inverse iteration finds.
            checkpoint()
            start = self._solve(self._mass(start / abs(start).max()))
        self._append(start)

    def _solve(self, W: Array) -> Array:
        return self._factors.solve(W, self._modes.scale)

    def _random(self) -> Array:
        return self._solve(self._mass(np.asarray(self._rng.random(self._Q.shape[1:]) - 0.5, self._Q.dtype)))

    @property
    def dimension(self) -> int:
        return min(self._steps * self._width, self._size)

    def step(self) -> None:
        """Apply A to the newest block."""
        j, b = self._steps, self._width
        self._duals = [*self._duals[-1:], self._mass(self._Q[j], self._room[j % 2])]
        W = self._solve(self._duals[-1] if self._modes.diagonal else self._duals[-1].copy())
        H = np.concatenate([self._dots(dual[None], W) for dual in self._duals])
        block_subtract(self._Q[j + 1 - len(H) : j + 1], H, W)
        self._T[j * b : (j + 1) * b, j * b : (j + 1) * b] = H[-1]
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

    def nodal(self, coefficients: Array, out: Array) -> None:
        """Write the nodal values of combinations of the basis into `out`, (columns, patches, n, n). It ends the run."""
        size, count, step = self._size, len(out), self._group
        starts, free = range(0, count, step), self._memory[self._blocks * self._width * size :]
        if step == self._width:
            free, coefficients = self._memory, np.pad(coefficients, ((0, 0), (0, -count % step)))
        elif len(free) < size * count:
            free = np.empty(size * count, out.dtype)
        groups = {j: free[j * size : min(j + step, coefficients.shape[1]) * size].reshape(size, -1) for j in starts}
        self._factors, self._duals = None, []
        for start in range(0, size, 256):
            checkpoint()
            rows = self._Q[: self._blocks, start : start + 256].swapaxes(0, 1)
            products = rows.reshape(len(rows), -1) @ coefficients
            for j, group in groups.items():
                group[start : start + 256] = products[:, j : j + step]
        for j, group in groups.items():
            checkpoint()
            self._modes.nodal(np.ascontiguousarray(group[:, : count - j]), out[j : j + step])

    def _dots(self, Q: Array, W: Array) -> Array:
        """Q* W for each block of a stack Q."""
        H = np.zeros((len(Q), self._width, self._width), W.dtype)
        block_dots(Q, W.conj(), H)
        return H.conj()

    def _reach(self) -> int:
        """How many blocks, from the first, the new one is to be made orthogonal to.

        Orthogonality is lost fastest along the Ritz vectors that converged first, and those lie in the early blocks.
        The whole basis is needed only now and then, twice in a row since the recurrence has three terms.
        """
        if self._blocks == self._due + 2:
            self._due = self._blocks + self._gap
        whole = self._blocks >= self._due or self._blocks < 8 or self._size < 2000
        return self._blocks if whole else max(5, self._blocks // 4)

    def _append(self, W: Array) -> Array:
        """Add an orthonormal block V with W = V R, and return R. Columns that no longer fit in the space are zero.

        Only columns are ever combined, so the tiny entries that belong to tiny patches keep their relative accuracy.
        """
        room, V = min(self._width, self._size - self._blocks * self._width), self._Q[self._blocks]
        R, live = np.eye(self._width, dtype=W.dtype), self._width
        reach = self._reach()
        for attempt in range(8):
            dual = self._mass(W, self._room[2])
            H, gram = self._dots(self._Q[:reach], dual), self._dots(W[None], dual)[0, :live, :live]
            block_subtract(self._Q[:reach], H, W)
            removed, lengths = H.reshape(-1, self._width)[:, :live], np.sqrt(gram.diagonal().real)
            if len(lost := np.flatnonzero(lengths < 1e-150)):  # The space is invariant, so go on in new directions.
                W[:, lost] = self._random()[:, lost]
                R[lost] = 0
                continue
            loss = (np.linalg.norm(removed, axis=0) / lengths).max()
            if loss < _SLIGHT:
                gram = gram - removed.conj().T @ removed
            else:
                gram = self._dots(W[None], self._mass(W, self._room[2]))[0, :live, :live]
            if self._blocks == self._due and not attempt:
                self._gap = min(self._gap + 1, 5) if loss < _LOSS / 10 else self._gap // (1 + (loss > _LOSS))
            settled, reach = reach == self._blocks or loss < _LOSS, self._blocks
            squares, U = np.linalg.eigh(gram / lengths / lengths[:, None])
            sizes, U = np.sqrt(squares[-room:].clip(1e-15 * squares[-1] + 1e-40)), U[:, -room:]
            to_unit, back = np.zeros((2, *R.shape), W.dtype)
            to_unit[:live, :room], back[:room, :live] = U / sizes / lengths[:, None], (U * sizes).conj().T * lengths
            V[:] = 0
            block_subtract(W[None], -to_unit[None], V)
            R, live = back @ R, room
            if settled and sizes[0] > 0.02:
                break
            W[:] = V
        self._blocks += 1
        return R

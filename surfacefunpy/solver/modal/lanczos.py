"""Shift-invert block Lanczos with reorthogonalization."""

import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs

from ...kernels import Array
from ...kernels.narrow import WIDTH, aligned, block_dots, block_subtract
from ...runtime import checkpoint, parallel_map, require_memory
from ...runtime.threads import in_ranges

_LOSS = 3e-9  # Of orthogonality, between passes over the whole basis. The Ritz vectors are corrected for it.
_LONGEST_GAP = 6  # Steps between those passes.
_APART = 1e-3  # The relative gap between Ritz values below which that correction would be noise.
_SLIGHT = 1e-3  # If no more of a block is projected away, Pythagoras gives its new Gram matrix with no loss of digits.
_INDEPENDENT = 0.02  # If unit columns have a singular value below this, one pass leaves them short of orthonormal.
_ROWS = 256  # Of the basis, that are gathered for one product.
_GROUP_ENTRIES = 2**18  # Vectors become functions in groups of about this size.
_SHARED_ENTRIES = 2**17  # So many entries of Ritz vectors are worth a second thread.
_LARGE_ENTRIES = 2**24  # Before so large a result is written, the basis gives back the memory that it can.


def _by_rows(array: Array, width: int) -> Array:
    """A view in which so many entries of the last axis are one, so that NumPy copies them at once."""
    return array.view((np.void, width * array.itemsize))


def _side_by_side(blocks: Array) -> Array:
    """The matrix (rows, blocks × width) of a stack (blocks, rows, width)."""
    return np.ascontiguousarray(_by_rows(blocks, blocks.shape[2])[..., 0].T).view(blocks.dtype)


def _deal(matrix: Array, blocks: Array) -> None:
    """Write the columns of such a matrix into a stack."""
    _by_rows(blocks, blocks.shape[2])[..., 0] = _by_rows(matrix, blocks.shape[2]).T


class Lanczos:
    """An M-orthonormal basis Q of a block Krylov space of A = (K - s M)⁻¹ M, and T = Q* M A Q.

    It starts from A applied to `width` random vectors, and has room for `limit`, of which `dimension` are in T.
    """

    def __init__(self, modes: Any, factors: Any, width: int, limit: int, rng: np.random.Generator) -> None:
        self._modes, self._factors, self._mass, self._rng = modes, factors, modes.mass, rng
        self._size, self._width = modes.size, width
        blocks = -(-min(limit + width, self._size) // width) + 1
        needed = (blocks + 3 * (not modes.diagonal)) * width * self._size
        # Fresh pages cost as much as several passes over them, so one run leaves its memory to the next.
        try:
            self._memory = modes.spare.pop()
        except IndexError:
            self._memory = np.empty(0)
        if len(self._memory) < needed + WIDTH:
            self._memory = np.empty(0)
            job = f"A basis of {blocks * width} vectors of {self._size:,} unknowns"
            require_memory(needed * np.dtype(modes.dtype).itemsize, job, "Use a mesh with fewer unknowns.")
            self._memory = np.empty(needed + WIDTH, modes.dtype)
        weakref.finalize(self, modes.spare.append, self._memory)
        stack = aligned(self._memory)[:needed].reshape(-1, self._size, width)
        self._Q = stack[:blocks]
        # Unless M is the identity: M times the two newest blocks, in turns, and a block for a solve to overwrite.
        self._room: Any = [None] * 3 if modes.diagonal else stack[-3:]
        self._potrf, self._trtri, self._gbsv = get_lapack_funcs(("potrf", "trtri", "gbsv"), dtype=modes.dtype)
        self._T = np.zeros((blocks * width,) * 2, modes.dtype)
        self._steps = self._blocks = 0
        self._identity = np.eye(width, dtype=modes.dtype)
        self._band = width  # How far T reaches from its diagonal, as long as each block comes from Cholesky's factor.
        self._due, self._gap = 12, 6  # The block of the next pass over the whole basis, and the blocks between passes.
        start = self._random()
        for _ in range(3 if width > WIDTH else 0):  # A wide block is for one cluster, which inverse iteration finds.
            checkpoint()
            start = self._solve(self._mass(start / abs(start).max()))
        self._append(start)

    def _solve(self, W: Array) -> Array:
        return self._factors.solve(W, self._modes.scale, overwrite=not self._modes.diagonal)

    def _random(self) -> Array:
        return self._solve(self._mass(np.asarray(self._rng.random(self._Q.shape[1:]) - 0.5, self._Q.dtype)))

    @property
    def dimension(self) -> int:
        return min(self._steps * self._width, self._size)

    def step(self) -> None:
        """Apply A to the newest block."""
        j, b = self._steps, self._width
        if self._modes.diagonal:
            W = self._solve(self._Q[j])
            H = block_dots(self._Q[max(j - 1, 0) : j + 1], W)
        else:
            dual = self._room[j % 2]
            if (product := self._mass(self._Q[j], dual)) is not dual:
                dual[:] = product
            self._room[2] = dual
            W = self._solve(self._room[2])
            H = block_dots(self._room[: min(j + 1, 2)], W)
            H = H if j % 2 else H[::-1].copy()
        block_subtract(self._Q[j + 1 - len(H) : j + 1], H, W)
        column = self._T[:, j * b : (j + 1) * b]
        column[(j + 1 - len(H)) * b : (j + 1) * b] = H.reshape(-1, b)
        self._steps += 1
        if self.dimension < self._size:
            column[: (j + 2) * b] += self._append(W)

    def ritz(self) -> tuple[Array, Array, Array]:
        """The Ritz values θ, ascending; the coefficients of the Ritz vectors; the residuals over |θ|."""
        n = self.dimension
        theta, S = np.linalg.eigh(self._T[:n, :n])
        theta[theta == 0] = 1e-300
        self._ritz = theta, S
        return theta, S, np.linalg.norm(self._T[n : self._blocks * self._width, :n] @ S / theta, axis=0)

    def residual_near(self, theta: float) -> float:
        """About the residual that a Ritz value at θ would have. One banded solve gives it, far sooner than `ritz`."""
        n, b, stride = self.dimension, self._band, len(self._T)
        # LAPACK keeps entry [j + k, j] in row 2 b + k of column j. It reads neither the first b rows nor the corners.
        band = self._T.take(np.arange(n)[:, None] * (stride + 1) + np.arange(-2 * b, b + 1) * stride, mode="clip").T
        band[2 * b] -= theta
        *_, x, singular = self._gbsv(b, b, band, np.eye(n, self._width, order="F"), True, True)
        last = self._T[n : n + self._width, :n] @ x
        return 0.0 if singular else float(np.linalg.norm(last) / np.linalg.norm(x) / abs(theta))

    def _purified(self, C: Array) -> tuple[Array, Array]:
        """For some of the latest Ritz vectors y, their values θ and the coefficients of A y / θ.

        A Q = Q T holds to rounding however much orthogonality was lost, since T keeps all that was projected away. So
        the vectors of its Hermitian lower triangle are corrected, to first order, to be those of T itself.
        """
        (theta, S), n = self._ritz, self.dimension
        T = self._T[: self._blocks * self._width, :n]
        images = T[:n] @ C
        own = np.einsum("ij,ij->j", C.conj(), images).real
        own = theta[abs(own - theta[:, None]).argmin(axis=0)]
        gaps = own - theta[:, None]
        gaps[abs(gaps) < _APART * abs(own)] = np.inf
        return own, T @ (C + S @ (S.conj().T @ images / gaps)) / own

    def _by_leaves(self, theta: Array, coefficients: Array) -> Callable[[Array], None] | None:
        """What writes Ritz vectors from a few of their rows, and has no need of the basis; None if no few will do."""
        modes = self._modes
        if not modes.diagonal or len(rows := modes.decisive(self._factors, theta)) >= self._size / 3:
            return None
        known = _side_by_side(self._Q[: self._blocks, rows]) @ coefficients
        return partial(modes.complete, self._factors.X, theta, rows, known)

    def postponed(self, chosen: Array, room: int) -> Callable[[Array], None] | None:
        """What does the work of `nodal` at any later time, if that can be done by keeping fewer bytes than `room`."""
        worthwhile = chosen.size and self._modes.diagonal and self._modes.nbytes < room
        return self._by_leaves(*self._purified(chosen)) if worthwhile else None

    def nodal(self, chosen: Array, out: Array) -> None:
        """Write some converged Ritz vectors into `out`, as functions are stored. It ends the run."""
        size, count, width = self._size, len(out), self._width
        if not count:
            return
        theta, coefficients = self._purified(chosen)
        if write := self._by_leaves(theta, coefficients):
            write(out)
            return
        # The Ritz vectors take the place of the first blocks of the basis.
        coefficients, blocks = (
            np.hstack([coefficients, np.zeros((len(coefficients), -count % width))]),
            -(-count // width),
        )
        self._factors = self._room = None

        def combine(first: int, stop: int) -> None:
            for start in range(first, stop, _ROWS):
                checkpoint()
                basis = self._Q[: self._blocks, start : min(start + _ROWS, stop)]
                _deal(_side_by_side(basis) @ coefficients, basis[:blocks])

        def convert(j: int) -> None:
            group = self._Q[j : j + step]
            for block in group:
                self._normalize(block)
            part = out[j * width : (j + step) * width]
            self._modes.write(np.ascontiguousarray(_side_by_side(group)[:, : len(part)]), part)

        in_ranges(combine, size, size * count > _SHARED_ENTRIES)
        start, step = (
            (self._Q.ctypes.data - self._memory.ctypes.data) // self._Q.itemsize,
            _GROUP_ENTRIES // (size * width) or 1,
        )
        del self._Q  # The last view of the memory, which may move.
        if size * count > _LARGE_ENTRIES:
            self._memory.resize(start + blocks * size * width, refcheck=False)
        self._Q = self._memory[start : start + blocks * size * width].reshape(blocks, size, width)
        list(parallel_map(convert, range(0, blocks, step)))

    def _normalize(self, block: Array) -> None:
        """Scale the columns to length 1, which the basis gives them only to its loss of orthogonality."""
        squares = block_dots(block[None], self._mass(block))[0].diagonal().real
        block *= np.where(squares > 0, squares, 1) ** -0.5

    def _reach(self) -> int:
        """How many blocks, from the first, the new one is to be made orthogonal to.

        Orthogonality is lost fastest along the Ritz vectors that converged first, and those lie in the early blocks.
        The whole basis is needed only now and then, twice in a row since the recurrence has three terms.
        """
        if self._blocks == self._due + 2:
            self._due = self._blocks + self._gap
        whole = self._blocks >= self._due or self._blocks < 6 or self._size < 2000
        return self._blocks if whole else max(4, self._blocks // 6)

    def _append(self, W: Array) -> Array:
        """Add an orthonormal block V and return the coefficients of W in the basis. Columns that do not fit are zero.

        Only columns are ever combined, so the tiny entries that belong to tiny patches keep their relative accuracy.
        """
        room, V = min(self._width, self._size - self._blocks * self._width), self._Q[self._blocks]
        R, live = self._identity.copy(), self._width
        reach, along = self._reach(), np.zeros(((self._blocks + 1) * self._width, self._width), W.dtype)
        free = self._room[self._steps % 2]
        for attempt in range(8):
            dual = self._mass(W, free)
            H, gram = block_dots(self._Q[:reach], dual), block_dots(W[None], dual)[0, :live, :live]
            block_subtract(self._Q[:reach], H, W)
            removed, lengths = H.reshape(-1, self._width), np.sqrt(gram.diagonal().real)
            along[: len(removed)] += removed @ R
            if lengths.min() < 1e-150:  # The space is invariant, so go on in new directions.
                lost = np.flatnonzero(lengths < 1e-150)
                W[:, lost], R[lost] = self._random()[:, lost], 0
                continue
            overlap = removed[:, :live].conj().T @ removed[:, :live]
            loss = (np.sqrt(overlap.diagonal().real) / lengths).max()
            gram = gram - overlap if loss < _SLIGHT else block_dots(W[None], self._mass(W, free))[0, :live, :live]
            if self._blocks == self._due and not attempt:
                self._gap = min(
                    max(self._gap + int(np.log10(_LOSS / (loss + 1e-16)) // 1), 0), self._gap + 1, _LONGEST_GAP
                )
            settled, reach = reach == self._blocks or loss < _LOSS, self._blocks
            to_unit, back, independent = self._normalizer(gram, lengths, room)
            block_subtract(W[None], -to_unit[None], V, adding=False)
            R, live = back @ R, room
            if settled and independent:
                break
            W[:] = V
        self._blocks += 1
        along[-self._width :] = R
        return along

    def _normalizer(self, gram: Array, lengths: Array, room: int) -> tuple[Array, Array, bool]:
        """The matrices that take a block to `room` orthonormal columns and back, and whether they can be trusted."""
        if room == self._width:
            back, failed = self._potrf(gram)
            to_unit = self._trtri(back)[0]
            if not failed and lengths**2 @ np.vecdot(to_unit, to_unit).real < _INDEPENDENT**-2:
                return np.ascontiguousarray(to_unit), back, True
        self._band = 2 * self._width - 1
        squares, U = np.linalg.eigh(gram / lengths / lengths[:, None])
        sizes, U = np.sqrt(squares[-room:].clip(1e-15 * squares[-1] + 1e-40)), U[:, -room:]
        (to_unit, back), live = np.zeros((2, self._width, self._width), gram.dtype), len(gram)
        to_unit[:live, :room], back[:room, :live] = U / sizes / lengths[:, None], (U * sizes).conj().T * lengths
        return to_unit, back, sizes[0] > _INDEPENDENT

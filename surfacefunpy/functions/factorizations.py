"""QR and what follows from it, for a stack of functions: one Householder factorization of their weighted values."""

import numpy as np

from ..kernels import Array
from ..kernels.dense import lengths, product
from ..runtime import require_memory, serial_blas
from ..spaces.space import Space, Stored


class Householder:
    """F = Q R, with the L2-orthonormal Q kept as the reflections I - V T V*, and the diagonal of R non-negative.

    Where the space's weighting is only near its inner product, the reflections leave columns that are so well
    conditioned in L2 that the Cholesky factor U of their Gram matrix finishes the work, to rounding.
    """

    def __init__(self, space: Space, values: Array) -> None:
        from scipy.linalg import get_lapack_funcs

        require_memory(3 * values.nbytes, f"Factoring {len(values):,} columns", "Use fewer, or a smaller mesh.")
        self._space = space
        self._U: Array | None = None
        A = space.weighted(values).T
        k = min(A.shape)
        # The pivot rows take the rounding errors, and are the columns that complete Q when F lacks rank. The heaviest
        # nodes serve best: they lie inside the largest patches, and unweighting magnifies their errors least.
        heaviest = np.argpartition(-space.node_weights, max(k - 1, 0))[:k]
        self._swaps = np.setdiff1d(np.arange(k), heaviest), heaviest[heaviest >= k]
        self._swap(A)
        T = np.zeros((0, 0))
        if k:
            with serial_blas(2 * A.size * k):
                A, T, _ = get_lapack_funcs("geqrt", (A,))(k, A, overwrite_a=True)
        R = np.triu(A[:k])
        if not np.isfinite(R).all():
            raise ValueError("The quasimatrix holds NaN or infinite values, so it has no factorization.")
        self._signs = np.where(R.diagonal().real < 0, -1.0, 1.0)[:, None]
        self.R = self._signs * R
        self._V, self._T = A[:, :k], np.triu(T)
        self._V[:k] = np.tril(self._V[:k], -1) + np.eye(k)
        if not space.is_weighting_exact:
            self._rough, self._V = self.times(np.eye(k)), np.empty((len(A), 0))
            self._U = np.linalg.cholesky(space.gram(self._rough, Stored(space, self._rough))).conj().T
            self.R = self._U @ self.R

    def times(self, C: Array) -> Array:
        """The array of Q @ C."""
        if self._U is not None:
            rows = product(np.linalg.solve(self._U, C).T, self._space.rows(self._rough))
            return rows.reshape(len(rows), *self._space.shape)
        C, k = self._signs * C, len(C)
        vectors = product(-product(self._T, product(self._V[:k].conj().T, C)).T, self._V.T)
        vectors[:, :k] += C.T
        self._swap(vectors.T)
        return self._space.unweighted(vectors)

    def project(self, G: Stored) -> Array:
        """Q* G."""
        if self._U is not None:
            return np.linalg.solve(self._U.conj().T, self._space.gram(self._rough, G))
        B, k = self._space.weighted(G.within(self._space)).T, len(self.R)
        self._swap(B)
        return self._signs * (B[:k] - self._V[:k] @ (self._T.conj().T @ product(B.conj().T, self._V).conj().T))

    def rank(self, s: Array, rtol: float | None) -> int:
        """How many of the singular values s exceed `rtol` times the largest; by default, rounding error."""
        if rtol is None:
            rtol = 4 * np.finfo(float).eps * max(self.R.shape[1], np.sqrt(len(self._V)), 16)
        elif not rtol >= 0:
            raise ValueError(f"rtol must be a number of at least 0, not {rtol!r}.")
        return int((s > rtol * s.max(initial=0)).sum())

    def least_squares(self, G: Stored, rtol: float | None) -> Array:
        """The C that minimizes the norm of F C - G. A column is never dropped for being small."""
        sizes = lengths(self.R.T)
        sizes[sizes == 0] = 1
        plain, scaled = svd(self.R), svd(self.R / sizes)
        rank = self.rank(scaled[1], rtol)
        # Only the unscaled factors give the shortest of many solutions.
        shortest = rank < len(sizes) and rank == self.rank(plain[1], rtol)
        U, s, Vh = plain if shortest else scaled
        C = Vh[:rank].conj().T @ (U[:, :rank].conj().T @ self.project(G) / s[:rank, None])
        return C if shortest else C / sizes[:, None]

    def _swap(self, A: Array) -> None:
        first, second = self._swaps
        A[first], A[second] = A[second], A[first]


def svd(R: Array) -> tuple[Array, Array, Array]:
    """The full SVD of a small matrix, by the slower, surer algorithm if the fast one does not converge."""
    try:
        with serial_blas(20 * R.size * min(R.shape)):
            return np.linalg.svd(R)
    except np.linalg.LinAlgError:
        import scipy.linalg

        return scipy.linalg.svd(R, lapack_driver="gesvd")

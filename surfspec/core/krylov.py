"""Block rational Krylov spaces, in which a few factorizations serve all the shifts of a region."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from surfacefunpy import KeptFactors, Quasimatrix, Span, SurfaceOp
from surfacefunpy.runtime import checkpoint, near_singular_solves

from .problem import Problem
from .ritz import node_count, probes

_ZERO = 1e-15  # An entry of a unit vector that is only rounding.
_TRACE, _ALIASED = 1e-20, 1e-13  # A part of L that changes no digit of B, and a change that is more than rounding.
_INFINITE = 1e-13  # A Ritz value of the inverse that is this part of the largest stands for no eigenvalue.


@contextmanager
def at_poles() -> Iterator[None]:
    """For solves near the spectrum, whose factorizations are held by the caller or not wanted again."""
    with KeptFactors(0).use(), near_singular_solves():
        yield


class Steps(Protocol):
    """A pencil L - z B, and an orthonormal basis V that starts with `width` random vectors out of `size`."""

    width: int
    size: int
    error: float  # The relative one of L and B.

    def solve(self, pole: complex, q: np.ndarray) -> np.ndarray:
        """Enlarge V, and return the c with (L - pole B) V c = B V q."""

    def functions(self, C: np.ndarray) -> Quasimatrix:
        """The functions that V C stands for."""


class LinearSteps:
    """The steps for L u = λ B u."""

    error = float(np.finfo(float).eps)

    def __init__(self, problem: Problem, method: str | None, width: int, room: int, rng: np.random.Generator) -> None:
        self.problem, self.method, self.size = problem, method, node_count(problem.operator)
        self.span = Span(probes(problem.operator, min(width, self.size), rng), room)
        self.width, self.B = len(self.span), problem.B and as_solved(problem.B, problem.operator)
        self._inverse: tuple[complex, SurfaceOp] | None = None

    def solve(self, pole: complex, q: np.ndarray) -> np.ndarray:
        if self._inverse is None or self._inverse[0] != pole:
            self._inverse = None  # Only one factorization lives at a time.
            self._inverse = pole, self.problem.at(pole).inverse(self.method)
        F = self.span @ q
        U = self._inverse[1] @ (F if self.B is None else self.B @ F)
        return keeping_real(self.span.extend, U, self.span.is_real and len(self.span) > self.width)

    def functions(self, C: np.ndarray) -> Quasimatrix:
        return self.span @ C


def keeping_real(extend: Callable[[Any], np.ndarray], U: Any, is_real: bool) -> np.ndarray:
    """`extend(U)`, for functions or an array. A basis that `is_real` takes the real and imaginary parts of U."""
    if not is_real or np.isrealobj(getattr(U, "stored", U)):
        return extend(U)
    C = extend(np.hstack([U.real, U.imag]) if isinstance(U, np.ndarray) else Quasimatrix([U.real, U.imag]))
    real, imag = np.hsplit(C, 2)
    return real + 1j * imag


def as_solved(B: SurfaceOp, L: SurfaceOp) -> SurfaceOp:
    """B, to be applied just as a solve with L - z B takes it.

    On its own, a rough weight multiplies at other points than it does in a weak form. A trace of L makes it one.
    """
    f = probes(L, 1, np.random.default_rng(0))
    own, other = ((f.H @ A @ f).item() for A in (B, L))
    weak = B + _TRACE * abs(own / (other or 1)) * L
    return B if abs((f.H @ weak @ f).item() - own) <= _ALIASED * abs(own) else weak


class Krylov:
    """The relation (L - σ B) V H = B V K, where σ is the first pole and V has a few more columns than H and K.

    A solve at the pole τ gives (L - σ B) V c = B V (q + (τ - σ) c), and so new columns for both. It brings most that
    is new if q is orthogonal to the columns of K - (τ - σ) H, for which the solutions are known already.
    """

    def __init__(self, steps: Steps, pole: complex) -> None:
        self.steps, self.first, self.pole, self.poles = steps, pole, pole, 1
        self.H = self.K = np.zeros((steps.width, 0))
        self._q = np.eye(steps.width)

    def __len__(self) -> int:
        return self.H.shape[1]

    @property
    def is_exhausted(self) -> bool:
        """Whether the space is invariant, so that it cannot grow."""
        return len(self.H) <= len(self)

    def move(self, pole: complex) -> None:
        """Solve at another pole from now on."""
        self.pole, self.poles = pole, self.poles + 1
        self._q = _complement(self.K - (pole - self.first) * self.H)

    def grow(self, columns: int) -> None:
        """Take steps until H has that many columns."""
        offset = self.pole - self.first
        while len(self) < columns and not self.is_exhausted:
            checkpoint()
            q, c = self._q, self.steps.solve(self.pole, self._q)
            added = len(c) - len(q)
            h, k = c, np.pad(q, ((0, added), (0, 0))) + offset * c
            if len(self) and np.isrealobj(self.H) and np.iscomplexobj(c):  # The conjugate pole comes for free.
                h, k = np.hstack([h.real, h.imag]), np.hstack([k.real, k.imag])
                if added < h.shape[1]:  # The space is running out, and some of these repeat others.
                    C = self._independent(k)
                    h, k = h @ C, k @ C
            self.H, self.K = _beside(self.H, h), _beside(self.K, k)
            # The next q is orthogonal to the earlier columns if it combines this q with the new vectors.
            free = np.block([[q, np.zeros((len(q), added))], [np.zeros((added, q.shape[1])), np.eye(added)]])
            self._q = free @ _complement(free.conj().T @ (k - offset * h))
            self._q[abs(self._q) < _ZERO] = 0

    def _independent(self, k: np.ndarray) -> np.ndarray:
        """Combinations of new columns that add to the range of K."""
        rest = _complement(np.pad(self.K, ((0, len(k) - len(self.K)), (0, 0)))).T @ k
        _, s, Vh = np.linalg.svd(rest, full_matrices=False)
        return Vh[s > np.sqrt(_ZERO) * s[0]].T


def _beside(A: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A with zeros below it, followed by some longer columns."""
    joined = np.zeros((len(columns), A.shape[1] + columns.shape[1]), np.result_type(A, columns))
    joined[: len(A), : A.shape[1]], joined[:, A.shape[1] :] = A, columns
    return joined


def _complement(A: np.ndarray) -> np.ndarray:
    """An orthonormal basis of what is orthogonal to the independent columns of A."""
    return np.linalg.qr(A, "complete")[0][:, A.shape[1] :]


class Ritz:
    """The Schur form of R = (L - σ B)⁻¹ B on a Krylov space: R W = W S + W' r, where (W, W') = V Z is orthonormal.

    An eigenvalue θ of S stands for the eigenvalue σ + 1 / θ of the problem.
    """

    def __init__(self, krylov: Krylov) -> None:
        from scipy.linalg import schur, solve_triangular

        self.pole, self._width, m, H = krylov.first, krylov.steps.width, len(krylov), krylov.H
        self._turn = None
        if krylov.poles > 1:  # With K = Q T, the relation reads R V Q = V H T⁻¹.
            self._turn, T = np.linalg.qr(krylov.K, "complete")
            H = solve_triangular(T[:m].T, H.T @ self._turn.conj(), lower=True).T
        else:  # K is unitary, apart from its last rows, which are zero.
            H = H @ krylov.K[:m].conj().T
        self.S, self._Z = schur(H[:m])
        self._last, self.count = H[m:], 0

    @property
    def θ(self) -> np.ndarray:
        θ = self.S.diagonal().astype(complex)
        if np.isrealobj(self.S):  # A 2 x 2 block has equal diagonal entries.
            imag = np.sqrt(abs(self.S.diagonal(1) * self.S.diagonal(-1)))
            θ += 1j * (np.append(imag, 0) - np.append(0, imag))
        return θ

    @property
    def values(self) -> np.ndarray:
        """The Ritz values, in the order of S; infinite where θ is zero."""
        finite = abs(θ := self.θ) > _INFINITE * abs(θ).max()
        return np.where(finite, self.pole + 1 / np.where(finite, θ, 1), np.inf)

    def lead(self, chosen: np.ndarray) -> float:
        """Bring the chosen values to the front, and return the norm of their spectral projector."""
        from scipy.linalg import get_lapack_funcs

        work = max(int(chosen.sum() * (~chosen).sum()) + 4, 1)
        reorder = get_lapack_funcs("trsen", (self.S,))
        self.S, self._Z, *_, self.count, reciprocal, _, _ = reorder(chosen, self.S, self._Z, job="E", lwork=2 * work)
        vars(self).pop("_rest", None)
        # LAPACK takes the Frobenius norm, which grows with the number of values even if each is well conditioned.
        return max(1.0, 1 / max(reciprocal, 1e-300) / np.sqrt(max(self.count, 1)))

    @property
    def leading(self) -> np.ndarray:
        """The block of S that has the chosen values."""
        return self.S[: self.count, : self.count]

    @property
    def r(self) -> np.ndarray:
        return self._last @ self._Z

    def coordinates(self) -> np.ndarray:
        """The coefficients in V of R W S⁻¹ for the chosen values. That is W, less what R damps of its error."""
        k = self.count
        C = np.vstack([self._Z[:, :k], np.linalg.solve(self.leading.T, self.r[:, :k].T).T])
        return C if self._turn is None else self._turn @ C

    def unseen(self, points: np.ndarray) -> np.ndarray:
        """How much of the random start could lie in the mode of a further eigenvalue at each of these points.

        For a unit left eigenvector w of R with the eigenvalue θ, w* W (θ - S) = w* W' r. So if the start is
        W e + W' e', then w* takes it to a row that is no longer than r (θ - S)⁻¹ e + e'. The chosen values have no
        part in that, as their r is zero. It is holomorphic away from the other Ritz values, so in a region without
        them it is largest on the edge.
        """
        S, r, e, last = self._rest
        θ, x = 1 / (points - self.pole), np.empty((len(S), len(points), e.shape[1]), complex)
        with np.errstate(all="ignore"):
            for j in reversed(range(len(S))):
                known = (S[j, j + 1 :] @ x[j + 1 :].reshape(-1, x[j].size)).reshape(x[j].shape)
                x[j] = (e[j] + known) / (θ - S[j, j])[:, None]
            sizes = np.linalg.norm(np.tensordot(r, x, 1) + last[:, None], axis=(0, 2))
        return np.nan_to_num(sizes, nan=np.inf) / np.sqrt(e.shape[1])

    @cached_property
    def _rest(self) -> tuple[np.ndarray, ...]:
        """S, r, e and e' without the chosen values, and with a triangular S."""
        from scipy import sparse

        k, m = self.count, len(self.S)
        start = np.eye(m + len(self._last), self._width) if self._turn is None else self._turn[: self._width].conj().T
        S, e = self.S[k:, k:], self._Z[:, k:].conj().T @ start[:m]
        if len(S) < 2:
            return S, self.r[:, k:], e, start[m:]
        # A real block [[a, b], [c, a]] has the eigenvector (cos t, i sin t), with tan² t = -c / b.
        t = np.arctan2(np.sqrt(abs(S.diagonal(-1))), np.sqrt(abs(S.diagonal(1))))
        sines, cosines = 1j * np.sin(t), np.cos(np.append(t, 0) + np.append(0, t))
        G = sparse.diags_array([sines, cosines, sines], offsets=(-1, 0, 1))
        return np.ascontiguousarray(G.conj() @ S @ G), self.r[:, k:] @ G, G.conj() @ e, start[m:]

"""A nonlinear problem as a polynomial with a few operators for coefficients, and Krylov steps on its linearization."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval, polyvander

from surfacefunpy import Quasimatrix, Span, SurfaceOp

from .contours import Ellipse
from .krylov import as_solved, keeping_real
from .problem import Problem
from .ritz import node_count, probes
from .shifts import Combination

_FITS = (16, 6), (64, 28)  # Numbers of samples, and the highest degree that is fitted to them.
_GOLDEN = (np.sqrt(5) - 1) / 2  # Of a turn between samples. No power of z passes for another on them.
_ROWS = 16  # Random functions that the samples are read off with. Half as many operators can be told apart.
_ROUNDING = 4e-15  # Of a sample, relative to the largest.
_NOISE = 1e-10  # The most that a fit may miss, where rounding in large terms of T keeps it from doing better.


@dataclass(frozen=True, eq=False)
class Polynomial:
    """T(z) = T₀ + Σ pᵢ(ζ) (Tᵢ - T₀) on and inside a contour, where ζ = (z - center) / size.

    The Tᵢ are values of T, and the columns of P hold the coefficients of the pᵢ. `error` is relative to T(z) - T₀.
    """

    problem: Problem
    contour: Ellipse
    values: list[SurfaceOp]
    P: np.ndarray
    error: float

    @classmethod
    def fitted(cls, problem: Problem, contour: Ellipse, rng: np.random.Generator) -> "Polynomial | None":
        """None if T needs too high a degree or too many operators, or if its boundary condition depends on z.

        A fit on the contour holds inside too, by the maximum principle.
        """
        from scipy.linalg import qr

        turns = 2 * np.pi * _GOLDEN * np.arange(1, _FITS[-1][0] + 1)
        ζ = (contour.a * np.cos(turns) + 1j * contour.b * np.sin(turns)) / contour.size
        z = contour.center + contour.size * ζ
        first, rows = problem.at(z[0]), [np.zeros(_ROWS, complex)]
        Y, f = probes(first, _ROWS, rng), probes(first, 1, rng)
        for count, highest in _FITS:
            for A in map(problem.at, z[len(rows) : count]):
                if first.bc == "unbounded" or A.bc != first.bc:
                    return None
                rows.append((Y.H @ (A - first) @ f)[:, 0])
            if not 0 < (size := abs(samples := np.array(rows)).max()) < np.inf:
                return None
            fits = [_fit(ζ[:count], samples / size, degree) for degree in range(1, highest + 1)]
            least = min(fit.miss for fit in fits)
            if least <= _NOISE and (least <= 10 * _ROUNDING or fits[highest - 2].miss < 3 * least):
                break
        else:
            return None
        allowed = max(3 * least, _ROUNDING)
        C = next(fit.C for fit in fits if fit.miss <= allowed)
        _, R, order = qr(samples.T / size, mode="economic", pivoting=True)
        if (rank := int((abs(R.diagonal()) > 10 * allowed).sum())) > _ROWS // 2:
            return None
        P = np.linalg.lstsq(samples[order[:rank]].T / size, C.T)[0].T
        error = max(allowed, np.finfo(float).eps * abs(P).sum())
        return cls(problem, contour, [first, *map(problem.at, z[order[:rank]])], P, error)

    @property
    def is_real(self) -> bool:
        """Whether T is real on the real axis, and the contour is symmetric about that."""
        places = self.contour.center + self.contour.a * np.array([-_GOLDEN, _GOLDEN / np.pi])
        return np.isrealobj(places) and all(self.problem.at(z).is_real for z in places)

    def ζ(self, z: complex) -> complex:
        return (z - self.contour.center) / self.contour.size

    def at(self, z: complex) -> SurfaceOp:
        """The polynomial's value, which outside the contour need not be that of T."""
        if self.contour.contains(z):
            return self.problem.at(z)
        first, *others = self.values
        return sum((p * (A - first) for p, A in zip(polyval(self.ζ(z), self.P).tolist(), others)), first)

    def projected(self, Q: Quasimatrix) -> "Projected":
        first, *others = (Q.H @ A @ Q for A in self.values)
        A = np.tensordot(self.P, np.array(others) - first, 1)
        A[0] += first
        return Projected(self, Q, A.real if Q.is_real and self.is_real else A)


class _Fit(NamedTuple):
    C: np.ndarray
    miss: float


def _fit(ζ: np.ndarray, samples: np.ndarray, degree: int) -> _Fit:
    C = np.linalg.lstsq(powers := polyvander(ζ, degree), samples, rcond=0)[0]
    return _Fit(C, float(abs(powers @ C - samples).max()))


@dataclass(frozen=True, eq=False)
class Projected:
    """T on the span of an orthonormal Q, where it is the matrix polynomial with the coefficients A."""

    polynomial: Polynomial
    Q: Quasimatrix
    A: np.ndarray

    def __call__(self, z: complex) -> "_Compressed":
        return _Compressed(self.Q, polyval(self.polynomial.ζ(z), self.A))


class _Compressed(NamedTuple):
    """The operator Q M Q*."""

    Q: Quasimatrix
    M: np.ndarray

    def solve(self, F: Quasimatrix, method: str | None = None) -> Combination:
        return Combination(self.Q, np.linalg.solve(self.M, np.eye(len(F)) if F is self.Q else self.Q.H @ F))


class PolynomialSteps:
    """The steps for Σ ζʲ Aⱼ u = 0, which is a linear problem for x = (u, ζ u, ..., ζᵈ⁻¹ u).

    A solve at the pole τ takes x to the y with yⱼ₊₁ = τ yⱼ + xⱼ and Σ Aⱼ yⱼ = 0. So yⱼ = τʲ y₀ + sⱼ, where the sⱼ obey
    the same recurrence from s₀ = 0, and T(τ) y₀ = -Σ Aⱼ sⱼ. Only y₀ is a new function. All the parts of all vectors
    therefore lie in one span, and V holds their coefficients, with the shape (d, functions, vectors).
    """

    def __init__(self, polynomial: Polynomial, width: int, room: int, rng: np.random.Generator) -> None:
        first, *others = polynomial.values
        degree, nodes = len(polynomial.P) - 1, node_count(first)
        self.polynomial, self.size, self.error = polynomial, degree * nodes, polynomial.error
        self.span, self.is_real = Span(probes(first, min(width, nodes), rng), room), polynomial.is_real
        self.changes = [as_solved(A - first, first) for A in others]
        self.width = min(width, degree * len(self.span))
        start = np.linalg.qr(rng.standard_normal((degree * len(self.span), self.width)))[0]
        self.V = start.reshape(degree, len(self.span), self.width)
        self._inverse: tuple[complex, SurfaceOp] | None = None

    def solve(self, pole: complex, q: np.ndarray) -> np.ndarray:
        polynomial, first = self.polynomial, int(q.any(axis=1).argmax())
        if self._inverse is None or self._inverse[0] != pole:
            self._inverse = None  # Only one factorization lives at a time.
            self._inverse = pole, polynomial.at(pole).inverse("galerkin")
        τ, x = polynomial.ζ(pole), self.V[..., first:] @ q[first:] / polynomial.contour.size
        s = [0 * x[0]]
        for part in x:
            s.append(τ * s[-1] + part)
        parts = self.span @ np.hstack(list(np.tensordot(-polynomial.P.T, s, 1)))
        F, *others = (A @ parts[i * x.shape[2] :][: x.shape[2]] for i, A in enumerate(self.changes))
        F, real = sum(others, F), self.is_real and np.isrealobj(s[-1])
        U = self._inverse[1] @ (F.real if real else F)
        y0 = keeping_real(self.span.extend, U.real if real else U, self.is_real)
        y = np.array([τ**j * y0 + np.pad(part, ((0, len(y0) - len(part)), (0, 0))) for j, part in enumerate(s[:-1])])
        return keeping_real(self._extend, y.reshape(-1, y.shape[2]), self.is_real)

    def _extend(self, y: np.ndarray) -> np.ndarray:
        """As `Span.extend`, for coefficients."""
        degree, known, n = self.V.shape
        V = np.pad(self.V, ((0, 0), (0, len(self.span) - known), (0, 0))).reshape(-1, n)
        C, R = 0, np.eye(y.shape[1])
        for _ in range(2):
            inside = (y.conj().T @ V).conj().T
            y, sizes, turn = np.linalg.svd(y - V @ inside, full_matrices=False)
            C, R = C + inside @ R, sizes[:, None] * turn @ R
            kept = np.linalg.norm(R, axis=1) > Span.DEPENDENT * np.linalg.norm(C)
            y, R = y[:, kept], R[kept]
        self.V = np.hstack([V, y]).reshape(degree, len(self.span), -1)
        return np.vstack([C, R])

    def functions(self, C: np.ndarray) -> Quasimatrix:
        return self.span @ (self.V[0] @ C)

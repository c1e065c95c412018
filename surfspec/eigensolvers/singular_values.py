"""The least singular value of L - z B at many points z, from one subspace and the factors at one pole σ.

Let R = (L - σ B)⁻¹, τ = z - σ, and U = R F for an orthonormal F. Then (L - z B) U = F - τ B U is known without another
solve, and the least singular value on the span of U is that of a small matrix. It is an upper bound, whose error is the
square of that of the singular function.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from surfacefunpy import Quasimatrix, Span

from ..core.krylov import as_solved
from ..core.problem import Problem
from ..core.ritz import node_count, probes

_MANY = 16  # Fewer points are cheaper one by one.
_WIDTH = 8  # Of a block of Lanczos steps.
_SPARE, _EACH = 88, 1.6  # F starts with that many columns, and that many more for each mode that the points can reach.
_REACH = 1.2  # Modes count as reached up to this many times the distance of the farthest point.
_LARGEST = 480  # A larger start makes each point dearer than two poles do.
_LOUD = 1e4  # If |τ| ‖B R‖ is larger, the Gram matrices lose too many digits.
_POLES = 0.0137, -0.61, 0.43j  # Offsets from the middle, over the radius, that are tried in turn.
_RIVALS = 2  # The least singular values of a point that are looked at, since their errors may change their order.
_TOLERANCE = 4e-4  # For twice the relative error of a value.
_SWEEPS, _FRESH = 6, 64  # Of the points that are not yet accurate; and the functions that each sweep may add to F.
_FAINT = 1e-3  # A direction in which all the errors together are smaller is not added.
_SETTLED = 1e-3  # The relative residual that ends the small iteration,
_FIRST_LOOK, _STEPS = 4, 20  # and its least and most steps.
_DEFINITE = 1e-12  # The part by which a Gram matrix's diagonal is raised, to be definite despite rounding.
_BATCH = 2**22  # Stored values of the singular functions that are made at a time.

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


def least_singular_values(problem: Problem, z: np.ndarray, rng: np.random.Generator, each: Map) -> np.ndarray:
    """The values at the points; NaN where they are better found one by one. `each` maps a function over items."""
    if len(z) < _MANY or node_count(problem.operator) < _SPARE:
        return np.full(len(z), np.nan)
    middle = complex(z.real.min() + z.real.max(), z.imag.min() + z.imag.max()) / 2
    if problem.is_real and middle.imag < np.ptp(z.real) / 2:  # A real pole costs half as much.
        middle = middle.real
    for offset in _POLES:
        with suppress(np.linalg.LinAlgError):
            space = _Space(problem, middle + offset * abs(z - middle).max(), rng)
            if space.start(abs(z - space.pole).max()):
                return space.values(z, each)
            break
    else:
        return np.full(len(z), np.nan)
    values = np.empty(len(z))
    for half in np.array_split(np.argsort(max(z.real, z.imag, key=np.ptp)), 2):
        values[half] = least_singular_values(problem, z[half], rng, each)
    return values


class _Space:
    def __init__(self, problem: Problem, pole: complex, rng: np.random.Generator) -> None:
        self.pole, self.R, self.size = pole, problem.at(pole).inverse("galerkin"), node_count(problem.operator)
        self.B = problem.B and as_solved(problem.B, problem.operator)
        self.span = Span(probes(problem.operator, _WIDTH, rng), _LARGEST + 2 * _FRESH)
        self.U, self.rng = self.R @ self.span[:], rng

    def start(self, radius: float) -> bool:
        """Take Lanczos steps on R* R until F holds every mode within the radius. False if that takes too many."""
        wanted, latest = _SPARE, self.U
        while True:
            blocks = [self.U]
            while len(self.span) < wanted and len(latest):
                blocks.append(latest := self.added(self.R.H @ latest))
            self.U = Quasimatrix(blocks)
            self.prepare()
            gains = radius * self.gains
            if gains.max() > _LOUD:
                raise np.linalg.LinAlgError
            # On the mode with ‖R f‖ = d, L - z B is at least 1 / d - |τ| ‖B‖, and on the first it is about 1 / d₀.
            wanted = int(_SPARE + _EACH * (gains + self.d / self.d.max() > 1 / _REACH).sum())
            if wanted <= len(self.span) or wanted > _LARGEST or not len(latest):
                return wanted <= _LARGEST
            wanted = max(wanted, len(self.span) + 4 * _WIDTH)

    def added(self, G: Quasimatrix) -> Quasimatrix:
        """Extend F by G, and return the new columns of U."""
        known = len(self.span)
        self.span.extend(G)
        return self.R @ self.span[known:]

    def prepare(self) -> None:
        """C = F* B U and S = (B U)* B U, in the coordinates Y in which U* U is the diagonal d²."""
        squares, Y = np.linalg.eigh(self.U.H @ self.U)
        kept = squares > np.finfo(float).eps * squares[-1]
        self.d, self.Y = np.sqrt(squares[kept]), Y[:, kept]
        self.BU = self.U if self.B is None else self.B @ self.U
        C = self.Y.conj().T @ self.span.coefficients(self.BU) @ self.Y
        S = np.diag(self.d**2) if self.B is None else self.Y.conj().T @ (self.BU.H @ self.BU) @ self.Y
        terms = np.array([C + C.conj().T, 1j * (C - C.conj().T), S]).conj()
        self.terms, self.gains = terms.reshape(3, -1).view(float), np.sqrt(abs(S.diagonal()))

    def values(self, z: np.ndarray, each: Map) -> np.ndarray:
        values, waiting = np.full(len(z), np.nan), np.arange(len(z))
        for _ in range(_SWEEPS):
            directions, τ = [], z[waiting] - self.pole
            found = list(each(self.small, τ.tolist()))
            for rows in np.array_split(np.arange(len(τ)), -(-len(τ) * _RIVALS * self.size // _BATCH)):
                s, E = self.errors(np.repeat(τ[rows], _RIVALS), np.hstack([found[j] for j in rows]))
                s = s.reshape(-1, _RIVALS)
                lower = s * np.sqrt((1 - (E.norms() ** 2).reshape(s.shape) * ([1] + [4] * (_RIVALS - 1))).clip(0))
                doubtful = ~(lower >= s[:, :1] * (1 - _TOLERANCE / 2))
                values[waiting[rows]] = np.where(doubtful.any(axis=1), np.nan, s[:, 0])
                directions.append(E[doubtful.ravel()])
            if len(waiting := np.flatnonzero(np.isnan(values))) <= _MANY // 8:
                break
            self.enrich(Quasimatrix(directions))
        return values

    def small(self, τ: complex) -> np.ndarray:
        """The coefficients y that make ‖(F - τ B U) y‖ / ‖U y‖ least, by block Lanczos steps on d G⁻¹ d."""
        from scipy.linalg.lapack import zgeqrf, zpotrf, zpotrs, zungqr

        def orthonormal(A: np.ndarray) -> np.ndarray:
            return zungqr(*zgeqrf(A)[:2])[0]

        # G = 1 - τ C - conj(τ) C* + |τ|² S. Its conjugate by rows is G by columns, as LAPACK wants it.
        d, n, width = self.d[:, None], len(self.d), 2 * _RIVALS
        G = (np.array([-τ.real, -τ.imag, abs(τ) ** 2]) @ self.terms).view(complex).reshape(n, n)
        G.flat[:: n + 1] = (G.diagonal().real + 1) * (1 + _DEFINITE)
        factor = zpotrf(G.T, lower=True, clean=False, overwrite_a=True)[0]
        V, images = np.empty((2, n, width * max(min(_STEPS, n // width), 1)), complex)
        new = d * np.random.default_rng(0).standard_normal((n, width))
        for m in range(width, V.shape[1] + 1, width):
            known = V[:, : m - width]
            for _ in range(2):
                new = orthonormal(new - known @ (new.conj().T @ known).conj().T)
            V[:, m - width : m] = new
            images[:, m - width : m] = new = d * zpotrs(factor, d * new, lower=True)[0]
            if m >= min(_FIRST_LOOK * width, V.shape[1]):
                θ, X = (part[..., : -_RIVALS - 1 : -1] for part in np.linalg.eigh(V[:, :m].conj().T @ images[:, :m]))
                best = images[:, :m] @ X
                if np.linalg.norm(best[:, 0] - θ[0] * V[:, :m] @ X[:, 0]) <= _SETTLED * θ[0]:
                    break
        return orthonormal(best) / d

    def errors(self, τ: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, Quasimatrix]:
        """The values s, and the functions e whose squared norms are about twice their relative errors.

        For unit v and u with (L - z B) v = s u, the residual is r = (L - z B)* u - s v. It is orthogonal to U, so it
        lies in high modes, on which R is about the inverse at z. So e = R* r = u - R* (conj(τ) B* u + s v) is the error
        of u, and also what F lacks.
        """
        C = self.Y @ y
        v = self.U @ C
        u = self.span @ C - (v if self.B is None else self.BU @ C) * τ
        u = u / (s := u.norms().clip(np.finfo(float).tiny))
        return s, u - self.R.H @ ((u if self.B is None else self.B.H @ u) * τ.conj() + v * s)

    def enrich(self, E: Quasimatrix) -> None:
        """Add the main directions of the errors to F."""
        E = Quasimatrix([E.real, E.imag]) if self.U.is_real else E
        E = E @ self.rng.standard_normal((len(E), 2 * _FRESH)) / np.sqrt(2 * _FRESH) if len(E) > 2 * _FRESH else E
        directions, sizes, _ = E.svd()
        self.U = Quasimatrix([self.U, self.added(directions[: np.clip((sizes > _FAINT).sum(), 1, _FRESH)])])
        self.prepare()

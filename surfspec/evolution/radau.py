"""One step of u' = -L u + N(t, u), by collocation at the Radau points.

The stages U are the values at the times t + c h of a polynomial that starts at u and satisfies the equation there:

    (u, U) D / h + L U = N(t + c h, U),

where D differentiates the polynomial. In the eigenvectors of D this is one resolvent of L for each stage. So the stiff
part is solved for directly, with factorizations that depend on h alone, and N is found by fixed-point iteration.
With s stages the method has the order 2 s - 1. It is stable for every L whose numerical range is in the right
half-plane, and so for Schrödinger's equation as well as for diffusion.
"""

from typing import Any

import numpy as np
from numpy.polynomial import legendre

from surfacefunpy import Quasimatrix, SurfaceFun, SurfaceOp
from surfacefunpy.runtime import available_memory, parallel_map

from .solving import resolvent

_KEPT_SIZES = 2  # Of the step, with their factorizations. A step mostly goes back and forth between two.
_SHARE_OF_MEMORY = 0.05  # Of what is free, that the factorizations of a size that is not in use may take.


class Radau:
    """The numbers of the method with an even number of stages. Polynomials are Legendre series on 0 ≤ c ≤ 1."""

    def __init__(self, stages: int) -> None:
        x = np.append(legendre.legroots([0] * (stages - 1) + [-1, 1])[:-1], 1)
        self.nodes = (x + 1) / 2
        self.series = np.linalg.inv(legendre.legvander(np.append(-1, x), stages)).T  # Of the polynomial (u, U).
        self.forcing_series = np.linalg.inv(legendre.legvander(x, stages - 1)).T  # Of the polynomial through N.
        self.backward = self.forcing_series @ (-1.0) ** np.arange(stages)  # Takes N at the stages to N at c = 0.
        D = 2 * self.series @ legendre.legval(x, legendre.legder(np.eye(stages + 1)))
        z, V = np.linalg.eig(D[1:])
        z, V = z[z.imag > 0], V[:, z.imag > 0]
        self.poles, V = np.append(z, z.conj()), np.hstack([V, V.conj()])
        self.to_poles, self.from_poles = np.vstack([-D[0] @ V, V]), np.linalg.inv(V)

    def at(self, c: np.ndarray) -> np.ndarray:
        """The matrix that takes (u, U) to the values at the times t + c h."""
        return self.series @ legendre.legvander(2 * c - 1, len(self.nodes)).T

    def continued(self, G: Quasimatrix, ratio: float) -> Quasimatrix:
        """A guess at N in a step `ratio` times as long as the last, in which N had the values G.

        The series of G is continued, and cut at its smallest term as an asymptotic series is.
        """
        series, terms = G @ self.forcing_series, legendre.legvander(1 + 2 * ratio * self.nodes, len(G) - 1).T
        sizes = series.norms() * terms[:, -1]
        count = 2 + int(np.maximum(sizes[1:], np.append(sizes[2:], 0)).argmin())
        return series[:count] @ terms[:count]


class Stages:
    """Solves for the stages of one field, given N at their times."""

    def __init__(self, rule: Radau, L: SurfaceOp) -> None:
        self.rule, self.L, self.is_real = rule, L, L.is_real
        self.kept: dict[float, list[Any]] = {}

    def resolvents(self, h: float) -> list[SurfaceOp]:
        """(L + z / h)⁻¹ at the poles z. For a real L, a pole also serves for its conjugate."""
        if (found := self.kept.pop(h, None)) is None:
            size = sum(R.nbytes for R in next(iter(self.kept.values()), []))
            while len(self.kept) >= (_KEPT_SIZES if size < _SHARE_OF_MEMORY * available_memory() else 1):
                del self.kept[next(iter(self.kept))]
            poles = self.rule.poles[: len(self.rule.poles) // (1 + self.is_real)]
            found = [resolvent(self.L, -z / h) for z in poles]
        self.kept[h] = found
        return found

    def __call__(self, u: SurfaceFun, G: Quasimatrix, h: float) -> Quasimatrix:
        X, R, rule = Quasimatrix([u / h, G]), self.resolvents(h), self.rule
        half = len(R)

        def solved(B: list) -> Quasimatrix:
            return Quasimatrix(parallel_map(lambda k: R[k] @ B[k], range(len(R))))

        if not self.is_real:
            return solved(list(X @ rule.to_poles)) @ rule.from_poles
        if X.is_real:
            W, C = solved(list(X @ rule.to_poles[:, :half])), 2 * rule.from_poles[:half]
            return Quasimatrix([W.real, W.imag]) @ np.vstack([C.real, -C.imag])
        real, imag = X.real @ rule.to_poles[:, :half], X.imag @ rule.to_poles[:, :half]
        W = solved([Quasimatrix(pair) for pair in zip(real, imag)]) @ np.kron(2 * rule.from_poles[:half], np.eye(2))
        return W[::2].real + 1j * W[1::2].real

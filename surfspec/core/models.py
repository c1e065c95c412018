"""Small dense models x' = A x + B w, y = C x, and how to make them smaller."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import schur, solve_triangular

_ROUNDING = 1e-13  # Of a product of two solutions, and ten times this of the operator in units of its slowest rate.
_PER_DECADE = 16  # Frequencies at which models are compared,
_DECADES = -4, 3  # from this far below the slowest rate to this far above the fastest pole,
_AROUND = np.array([-2, -1, -0.4, 0, 0.4, 1, 2])  # and beside each pole, in units of its distance from the axis.
_ON, _NEAR = 1e-5, 1e-2  # Distances from a pole, in slowest rates, at which nothing is compared, or counts as a peak.


@dataclass(frozen=True, eq=False)
class Model:
    """Calling it gives the transfer function C (s - A)⁻¹ B at an array of points."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray

    @cached_property
    def _schur(self) -> tuple[np.ndarray, np.ndarray]:
        return schur(self.A, output="complex")

    @property
    def poles(self) -> np.ndarray:
        return np.diag(self._schur[0])

    @property
    def is_real(self) -> bool:
        return not any(map(np.iscomplexobj, (self.A, self.B, self.C)))

    def states(self, s: np.ndarray, adjoint: bool = False) -> np.ndarray:
        """(s - A)⁻¹ B at each point, or the adjoint of C (s - A)⁻¹."""
        (T, U), I = self._schur, np.eye(len(self.A))
        F = U.conj().T @ (self.C.conj().T if adjoint else self.B)
        return U @ np.array([solve_triangular(z * I - T, F, 2 * adjoint, check_finite=False) for z in s])

    def __call__(self, s: np.ndarray) -> np.ndarray:
        return self.C @ self.states(s)

    def balanced(self, X: np.ndarray, Y: np.ndarray) -> tuple["Model", np.ndarray]:
        """The model with its states in falling importance σ, less those that have none.

        The stacks X and Y hold states that the inputs reach and that the outputs see. If Y* X = U σ V*, then X V / √σ
        and Y U / √σ are dual bases in which both Gramians are σ.
        """
        X, Y = (np.hstack([*Z.real, *Z.imag] if self.is_real else list(Z)) for Z in (X, Y))
        X, Y = (np.conj(np.linalg.qr(Z.conj().T, "r")).T for Z in (X, Y))
        U, σ, Vh = np.linalg.svd(Y.conj().T @ X, full_matrices=False)
        r = int((np.finfo(float).eps * σ[0] < σ).sum())
        V, W = X @ Vh[:r].conj().T / np.sqrt(σ[:r]), Y @ U[:, :r] / np.sqrt(σ[:r])
        Wh = np.linalg.solve(W.conj().T @ V, W.conj().T)  # Dual again, after the rounding in the last states.
        return Model(Wh @ self.A @ V, Wh @ self.B, self.C @ V), σ[:r]

    def first(self, r: int) -> "Model":
        return Model(self.A[:r, :r], self.B[:r], self.C[:, :r])


def axis(rate: float, *models: Model) -> np.ndarray:
    """Rising points of the imaginary axis that show every feature of some models; if they are real, of its top half."""
    poles = np.concatenate([model.poles for model in models])
    low, high = np.log10([rate, abs(poles).max(initial=rate)]) + _DECADES
    ω = np.logspace(low, high, int(_PER_DECADE * (high - low)))
    sharp = poles[abs(poles.real) < abs(poles.imag), None]
    ω = np.concatenate([-ω, [0], ω, (sharp.imag + _AROUND * np.maximum(abs(sharp.real), 2 * _ON * rate)).ravel()])
    s = 1j * np.unique(abs(ω) if all(model.is_real for model in models) else ω)
    return s[_distances(s, poles) > _ON * rate]


def _distances(s: np.ndarray, poles: np.ndarray) -> np.ndarray:
    return abs(s[:, None] - poles).min(axis=1, initial=np.inf)


def sizes(stack: np.ndarray) -> np.ndarray:
    return np.linalg.norm(stack, axis=(1, 2))


def allowed(model: Model, s: np.ndarray, rate: float, tol: float) -> np.ndarray:
    """The error that the transfer function may have at each point: `tol` of its largest size, or that of rounding.

    A pole on the axis would make that size infinite, so beside such a pole it is the size there that counts.
    """
    X, Y = model.states(s), model.states(s, adjoint=True)
    G, away = abs(model.C @ X).max(axis=(1, 2)), _distances(s, model.poles) > _NEAR * rate
    rounding = _ROUNDING * sizes(X) * (np.linalg.norm(model.C) + 10 * rate * sizes(Y))
    return np.maximum(tol * np.maximum(G, G[away].max()), np.maximum(rounding, rounding[away].max()))


def misses(model: Model, other: Model, rate: float, tol: float) -> tuple[np.ndarray, np.ndarray]:
    """Points of the axis, and how far apart two models are there, in units of what `tol` allows the first."""
    s = axis(rate, model, other)
    return s, sizes(model(s) - other(s)) / allowed(model, s, rate, tol)


def reduced(model: Model, rate: float, tol: float) -> Model:
    """The model with as few states as keep it within `tol`, by balanced truncation.

    The Gramians are integrals along the axis, which unlike Lyapunov's equations serve an unstable model too.
    """
    s = axis(rate, model)
    weights = np.sqrt(np.gradient(s.imag) / allowed(model, s, rate, tol))[:, None, None]
    balanced, σ = model.balanced(weights * model.states(s), weights * model.states(s, adjoint=True))
    best, low, high, unstable = model, 0, len(σ) + 1, (model.poles.real > _ON * rate).sum()
    while low < high:  # Bisection, in which a model passes only by being checked.
        trial = balanced.first(r := (low + high) // 2)
        if misses(model, trial, rate, tol)[1].max() <= 1 and (trial.poles.real > _ON * rate).sum() <= unstable:
            best, high = trial, r
        else:
            low = r + 1
    return best

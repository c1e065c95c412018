"""The invariant subspace of the wanted eigenvalues, from a Krylov space that grows until none can be missing."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from surfacefunpy import Quasimatrix

from .goals import Goal
from .krylov import Krylov, Ritz, Steps, at_poles
from .ritz import Pairs, amplified, clusters, inverse
from .shifts import strictly

_WIDTH = 8  # Of a block. The solver takes that many columns in about the time of one.
_STEPS, _EACH = 16, 2.25  # One pole needs about that many blocks, and that many more columns for each eigenvalue.
_PATIENCE = 1.35  # A space that many times as large is held back by its pole.
_HOPELESS = 8  # One that many times as large is given up, unless it is smaller than _AFFORDABLE.
_AFFORDABLE = 1500
_STRIDE, _GROWTH = 3, 0.12  # Between two looks at the Ritz values come that many blocks, or this part of the space.
_CONVERGED, _SENSITIVE = 3e-10, 1e-11  # The relative residual of the subspace; and the same if its values are
_TAME = 100  # sensitive, with a condition number above this.
_UNSEEN = 1e-3  # Eight random functions hold less than this part of their usual share of a mode once in 1e22 trials.
_FACED = 16  # The Ritz values next to the region, beside which an eigenvalue is likeliest to hide.
_EQUAL = 1e-6  # Values that are relatively closer may hide more of their kind.
_NEAR_THE_AXIS = 0.4  # Of the radius.
_LOUD = 1e4  # An inverse that much larger than its least wanted eigenvalue costs that one too many digits.
_OFFSETS = 0.0137, -0.171, 0.43  # Of the first pole from the middle, which is often an eigenvalue, over the radius.
_ROUNDING = 1e-13  # The relative error of the small matrix, for a normal operator.


class Subspace(NamedTuple):
    """L U = B U M for the functions U that `steps` makes of the orthonormal columns of C."""

    steps: Steps
    C: np.ndarray
    M: np.ndarray
    values: np.ndarray
    noise: float  # The error of M,
    amplification: float  # and the norm of the spectral projector, by which it may grow.
    converged: bool  # Whether the residuals are small, and no other eigenvalue is wanted.

    def pairs(self) -> Pairs:
        """The eigenvalues, with the coefficients of their eigenfunctions."""
        values, X, doubts = amplified(self.M, self.noise, self.amplification)
        return Pairs(values, self.C @ X, doubts)

    @property
    def functions(self) -> Quasimatrix:
        return self.steps.functions(self.C)


class _Restart(Exception):
    """The search needs a wider block, or if `width` is 0 a first pole that is farther from the eigenvalues."""

    def __init__(self, width: int, radius: float) -> None:
        self.width, self.radius = width, radius


def invariant_subspace(
    start: Callable[[int, int], Steps], goal: Goal, middle: complex, radius: float, expected: int = 0
) -> Subspace:
    """The subspace of the goal's eigenvalues, of which about `expected` lie within about `radius` of `middle`.

    `start(width, room)` gives new random vectors, with room for that many in all.
    """
    width, offsets = _WIDTH, list(_OFFSETS)
    with at_poles():
        while True:
            search = _Search(start(width, int(_PATIENCE * _enough(width, expected))), goal, len(offsets) > 1)
            try:
                return strictly(lambda: search.run(middle + offsets[0] * radius, expected))  # noqa: B023
            except _Restart as restart:
                width, radius = restart.width or width, restart.radius or radius
                offsets = offsets[not restart.width :]
            except np.linalg.LinAlgError:
                if not (offsets := offsets[1:]):
                    raise


def real_if_near(middle: complex, radius: float, is_real: bool) -> complex:
    """The middle of a search. For a real problem, a real one takes a few more steps at a quarter of the cost."""
    return middle.real if is_real and abs(middle.imag) <= _NEAR_THE_AXIS * radius else middle


def _enough(width: int, count: int) -> int:
    return int(_STEPS * width + _EACH * count)


class _Search:
    """Grows one Krylov space. Where that is slow, it moves the pole to the worst place."""

    def __init__(self, steps: Steps, goal: Goal, may_move: bool) -> None:
        self.steps, self.goal, self.may_move = steps, goal, may_move
        self.amplification, self.is_sensitive = 1.0, False

    def run(self, pole: complex, expected: int) -> Subspace:
        width, krylov = self.steps.width, Krylov(self.steps, pole if pole.imag else pole.real)
        columns = _enough(width, expected)
        while True:
            krylov.grow(columns)
            ritz = Ritz(krylov)
            chosen, level = self.goal.choose(values := ritz.values)
            self.amplification = ritz.lead(chosen)
            enough, m = _enough(width, ritz.count), len(krylov)
            if m < enough / _PATIENCE and not krylov.is_exhausted:
                columns = enough
                continue
            self.check_pole(ritz)
            worst, waiting = self.worst(ritz, level, krylov.is_exhausted)
            if worst is None or krylov.is_exhausted or m > max(_HOPELESS * enough, _AFFORDABLE):
                return self.subspace(ritz, worst is None)
            if m > _PATIENCE * enough:
                krylov.move(self.beside(worst, values))
            columns = m + int(max(_STRIDE * width * min(krylov.poles, 2), _GROWTH * m, _EACH * waiting))

    def check_pole(self, ritz: Ritz) -> None:
        if ritz.count and self.may_move:
            radius = 1 / abs(ritz.θ[: ritz.count]).min()
            if abs(ritz.S).max() * radius > _LOUD:
                raise _Restart(0, radius)

    def worst(self, ritz: Ritz, level: float, is_exhausted: bool) -> tuple[complex | None, int]:
        """The place that most needs work, or None; and the number of wanted values that have not converged."""
        r, width = ritz.r[:, : ritz.count], self.steps.width
        θ, X = np.linalg.eig(ritz.leading)
        values, residuals = ritz.pole + 1 / θ, np.linalg.norm(r @ X, axis=0) / abs(θ)
        # A block finds no more copies of an eigenvalue than it has columns.
        found = values[residuals < _EQUAL]
        copies = max(map(len, clusters(found, _EQUAL * abs(found - ritz.pole).max(initial=0))), default=0)
        if (copies >= width or (is_exhausted and ritz.count < self.goal.least)) and width < self.steps.size:
            raise _Restart(3 * width, 0)
        self.is_sensitive = self.amplification * np.linalg.norm(inverse(X), axis=1).max(initial=0) > _TAME
        allowed = _SENSITIVE if self.is_sensitive else _CONVERGED
        if ritz.count and np.linalg.norm(np.linalg.solve(ritz.leading.T, r.T), axis=1).max() > allowed:
            return values[residuals.argmax()], int((residuals > allowed).sum())
        if is_exhausted:
            return None, 0
        if ritz.count < self.goal.least:
            return values[values.real.argmax()] if len(values) else ritz.pole, self.goal.least - ritz.count
        others = (others := ritz.values[ritz.count :])[np.isfinite(others)]
        unseen = ritz.unseen(edge := self.goal.edge(level, others[np.argsort(self.goal.keys(others))[:_FACED]]))
        return None if unseen.max() < _UNSEEN / np.sqrt(self.steps.size) else edge[unseen.argmax()], 0

    def beside(self, place: complex, values: np.ndarray) -> complex:
        """A pole near a place, but at a fair part of the distance between Ritz values from each of them."""
        distances = np.sort(abs(values[np.isfinite(values)] - place))
        trials = place + distances[min(2 * self.steps.width, len(distances) - 1)] * np.array([-0.2, -0.1, 0.1, 0.2])
        pole = complex(max(trials, key=lambda trial: abs(values - trial).min()))
        return pole if pole.imag else pole.real

    def subspace(self, ritz: Ritz, converged: bool) -> Subspace:
        """An error δ of S is one of about δ / θ² in M = σ + S⁻¹.

        The residual moves an eigenvalue only by its product with the left eigenvector. Unless the value is sensitive,
        nearly all of that vector lies in the space, to which the residual is orthogonal.
        """
        offsets, reach = np.linalg.inv(ritz.leading), abs(1 / ritz.θ[: ritz.count]).max(initial=0)
        residual = np.linalg.norm(ritz.r[:, : ritz.count] @ offsets, axis=0).max(initial=0)
        rounding = max(_ROUNDING * (abs(ritz.pole) + reach), self.steps.error * abs(ritz.S).max() * reach**2)
        M = ritz.pole * np.eye(ritz.count) + offsets
        noise, values = max(rounding, residual * reach * self.is_sensitive), ritz.values[: ritz.count]
        return Subspace(self.steps, ritz.coordinates(), M, values, noise, self.amplification, converged)

"""The choice of time steps, and the iteration within each."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from surfacefunpy import Quasimatrix, SurfaceFun, SurfaceOp

from .radau import Radau, Stages

STAGES = 6
_LONGEST = Fraction(1, 8)  # Of the whole time, so that a brief change of N is not stepped over.
_SHORTEST = 2.0**-43  # Of the time reached. The stages of a shorter step have nearly the same time in floating point.
_SWITCH_ON = 2.0**-30  # Of the whole time. In so short a step, a field may leave zero without a relative error.
_SLACK = 4  # The last term of a step's series is about this many times the error between its ends, or more.
_MEMORY = 1e-3  # A decaying field is measured against this share of its largest norm, once it is below that.
_ROUNDING = 3e-14
_ITERATIONS = 16
_SLOW = 0.25  # An iteration that contracts no faster than this would be too slow for a step twice as long.
_MOST_STEPS = 1000  # That share the tolerance of the iteration. Its errors rarely all point one way.

Forcing = Callable[[float, Sequence[SurfaceFun]], Sequence[SurfaceFun]]


class Step(NamedTuple):
    """A step from `start` to `end`. Each field has a quasimatrix: its state at the start, and then its stages."""

    start: float
    end: float
    fields: list[Quasimatrix]


class Stalled(Exception):
    """No step is short enough. The argument says what went wrong with the last one tried."""


class Stepper:
    """Steps of u' = -L u + N(t, u) for a list of fields, each with its own L."""

    def __init__(self, Ls: Sequence[SurfaceOp], N: Forcing, tol: float, stages: int = STAGES) -> None:
        self.N, self.tol, self.rule = N, tol, Radau(stages)
        shared = {id(L): Stages(self.rule, L) for L in Ls}
        self.solvers = [shared[id(L)] for L in Ls]

    def forcing(self, times: np.ndarray, U: list[Quasimatrix]) -> list[Quasimatrix]:
        """N at the stages."""
        with np.errstate(all="ignore"):  # A step that is too long may overflow, and is then taken again.
            values = [self.N(time, state) for time, state in zip(times.tolist(), zip(*U))]
        G = [Quasimatrix(field) for field in zip(*values)]
        if not all(np.isfinite(field.stored).all() for field in G):
            raise Stalled("N is NaN or infinite")
        return G

    def collocate(
        self, t: float, h: float, u: Sequence[SurfaceFun], G: list[Quasimatrix], allowed: Callable, share: float
    ) -> tuple[list[Quasimatrix], list[Quasimatrix], float, float]:
        """The fields of a step and their N, the step's error over the `allowed` one, and the iteration's rate.

        The iteration starts from the guess G at N. It ends when `share` of the allowed error is left, or when it is
        clear that the step is too long.
        """
        U, change, rate = None, np.inf, 0.0
        for _ in range(_ITERATIONS):
            before, U = U, [solve(field, g, h) for solve, field, g in zip(self.solvers, u, G)]
            if before is not None:
                fields, bounds = [Quasimatrix(pair) for pair in zip(u, U)], allowed([V[-1].norm() for V in U])
                error = max([(V @ self.rule.series[:, -1]).norm() for V in fields] / bounds) / _SLACK
                last, change = change, max([(V - W).norms().max() for V, W in zip(U, before)] / bounds)
                rate = change / last if last < np.inf else 0.0
                left = change * (min(rate / (1 - min(rate, 0.9)), 1) if last < np.inf else 1)
                if not np.isfinite(change + error):
                    raise Stalled("the solution is NaN or infinite")
                if left <= max(share, _ROUNDING / self.tol) or (error > 2 and left < error):
                    return fields, G, error, rate
                if rate > 1.5:
                    break
            G = self.forcing(t + h * self.rule.nodes, U)
        raise Stalled("N changes too fast with u")

    def steps(self, u: Sequence[SurfaceFun], end: float) -> Iterator[Step]:
        """Steps from 0 to `end`. Each is `end` over a power of two, so that few sizes occur and the last one fits."""
        peaks = np.array([field.norm() for field in u])
        empty, stages = peaks == 0, len(self.rule.nodes)
        done, size, pause = Fraction(0), _LONGEST, 0
        G, taken = self.forcing(np.zeros(stages), [Quasimatrix([field] * stages) for field in u]), Fraction(0)

        def allowed(norms: list[float]) -> np.ndarray:
            scales = np.maximum(norms, _MEMORY * peaks)
            # A field that starts at zero may hold nothing but the rounding errors of the others.
            bounds = np.maximum(self.tol * scales, empty * _ROUNDING * scales.max()).clip(np.finfo(float).tiny)
            return np.where((peaks == 0) & (size < _SWITCH_ON), np.inf, bounds)

        while done < 1:
            t, h = float(done) * end, float(size) * end
            guess = [self.rule.continued(g, float(size / taken)) for g in G] if taken else G
            try:
                with np.errstate(over="ignore", invalid="ignore"):
                    fields, found, error, rate = self.collocate(t, h, u, guess, allowed, max(h / end, 1 / _MOST_STEPS))
                cause, halvings = "the solution changes too fast", int(np.ceil(np.log2(max(error, 1)) / stages))
            except Stalled as failure:
                cause, halvings, pause = str(failure), 1, 4
            if halvings:
                size /= 2**halvings
                if size < _SHORTEST * max(t / end, _SHORTEST):
                    raise Stalled(cause)
                continue
            u, G, taken, done, pause = [V[-1] for V in fields], found, size, done + size, pause - 1
            peaks = np.maximum(peaks, [field.norm() for field in u])
            yield Step(t, float(done) * end, fields)
            if error * 2**stages < 1 and rate < _SLOW and pause < 0 and size < _LONGEST and done % (2 * size) == 0:
                size *= 2

"""The choice of time steps, and the iteration within each."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from surfacefunpy import Quasimatrix, SurfaceFun, SurfaceOp, identity
from surfacefunpy.runtime import warn

from .allowance import Allowance
from .radau import Radau, Stages

STAGES = 6
_LONGEST = Fraction(1, 8)  # Of the whole time, so that a brief change of N is not stepped over.
_SHORTEST = 2.0**-43  # Of the time reached. The stages of a shorter step have nearly the same time in floating point.
_SWITCH_ON = 2.0**-30  # Of the whole time. In so short a step, a field may leave zero without a relative error.
_SLACK = 4  # The last term of a step's series is about this many times the error between its ends, or more.
_ITERATIONS = 16
_SLOW = 0.25  # An iteration that contracts no faster than this would be too slow for a step twice as long.
_MOST_STEPS = 1000  # That share the tolerance of the iteration. Its errors rarely all point one way.
NUDGE = 1e-6  # The relative change of a field with which N is differentiated.
_STILL = 0.05  # A step in which no field changes by this share of its norm, and which only N keeps short, is stiff.
_EVEN = 0.5  # A rate of decay moves from N into L if its least value on the surface is this share of its greatest.
# After so many stiff steps, and with so many steps to go, the rate is moved, the user is told, and the run ends.
_MOVE, _TELL, _GIVE_UP = (8, 30), (40, 1000), (200, 50_000)

Forcing = Callable[[float, Sequence[SurfaceFun]], Sequence[SurfaceFun]]


class Step(NamedTuple):
    """A step from `start` to `end`. Each field has a quasimatrix: its state at the start, and then its stages."""

    start: float
    end: float
    fields: list[Quasimatrix]


class Stalled(Exception):
    """No step is short enough. The argument says what went wrong with the last one tried."""


class Stiff(RuntimeError):
    """N allows only steps so short that the run would never end."""


class Stepper:
    """Steps of u' = -L u + N(t, u) for a list of fields, each with its own L."""

    def __init__(self, Ls: Sequence[SurfaceOp], N: Forcing, tol: float, stages: int = STAGES) -> None:
        self.Ls, self.N, self.tol, self.rule = Ls, N, tol, Radau(stages)
        self.shifts = np.zeros(len(Ls))  # Each field's L and N both have this multiple of the field added.
        shared = {id(L): Stages(self.rule, L) for L in Ls}
        self.solvers = [shared[id(L)] for L in Ls]

    def forcing(self, times: np.ndarray, U: list[Quasimatrix]) -> list[Quasimatrix]:
        """N at the stages, with the shifts."""
        with np.errstate(all="ignore"):  # A step that is too long may overflow, and is then taken again.
            values = [self.N(time, state) for time, state in zip(times.tolist(), zip(*U))]
        G = [Quasimatrix(field) for field in zip(*values)]
        if not all(np.isfinite(field.stored).all() for field in G):
            raise Stalled("N is NaN or infinite")
        return [g + σ * V if σ else g for g, σ, V in zip(G, self.shifts, U)]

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
                bounds, rounding = allowed(fields := [Quasimatrix(pair) for pair in zip(u, U)])
                error = max([(V @ self.rule.series[:, -1]).norm() for V in fields] / bounds) / _SLACK
                changes = np.array([(V - W).norms().max() for V, W in zip(U, before)])
                last, change = change, max(changes / bounds)
                rate = change / last if last < np.inf else 0.0
                if not np.isfinite(change + error):
                    raise Stalled("the solution is NaN or infinite")
                # Where a shift σ is larger than N's own rate, the iteration creeps, and is σ h changes from its end.
                ahead = min(rate / (1 - min(rate, 0.9)), 1) if last < np.inf else 1
                left = changes * np.maximum(ahead, self.shifts * h * (changes > rounding))
                if (left <= np.maximum(share * bounds, rounding)).all() or error > max(2, *(left / bounds)):
                    return fields, G, max(error, *(self.missed(t, h, u, G) / bounds)), rate
                if rate > 1.5:
                    break
            G = self.forcing(t + h * self.rule.nodes, U)
        raise Stalled("N changes too fast with u")

    def missed(self, t: float, h: float, u: Sequence[SurfaceFun], G: list[Quasimatrix]) -> np.ndarray:
        """The error in each field if N jumps before the first stage, where the step's own series cannot see it."""
        first = self.forcing(
            np.array([max(t + _SHORTEST * h, np.nextafter(t, np.inf))]), [Quasimatrix([field]) for field in u]
        )
        jumps = [(g @ self.rule.backward - start[0]).norm() for g, start in zip(G, first)]
        return np.array(jumps) * self.rule.nodes[0] * h / (1 + self.shifts * h)

    def shift(self, t: float, fields: list[Quasimatrix], G: list[Quasimatrix]) -> list[Quasimatrix]:
        """Move into L any decay in N that is about equally fast everywhere, and return G with the new shifts.

        That changes no step's solution, but the iteration then converges however fast the decay is.
        """
        u, G = [V[-1] for V in fields], list(G)
        for j, (L, V) in enumerate(zip(self.Ls, fields)):
            if L.space.axes:  # A constant tells nothing of the rates of coupled fields.
                continue
            nudge = NUDGE * (abs(u[j].stored).max() or 1)
            with np.errstate(all="ignore"):
                rates = (self.N(t, u)[j] - self.N(t, [*u[:j], u[j] + nudge, *u[j + 1 :]])[j]).stored.real / nudge
            σ = (rates.min() + rates.max()) / 2 if rates.min() > _EVEN * rates.max() else 0.0
            if σ != self.shifts[j]:
                G[j] = G[j] + (σ - self.shifts[j]) * V[1:]
                self.shifts[j], self.solvers[j] = σ, Stages(self.rule, L + σ * identity(L))
        return G

    def steps(self, u: Sequence[SurfaceFun], end: float) -> Iterator[Step]:
        """Steps from 0 to `end`. Each is `end` over a power of two, so that few sizes occur and the last one fits."""
        allowance, stages = Allowance(u, self.tol), len(self.rule.nodes)
        done, size, pause, stiff, told = Fraction(0), _LONGEST, -np.inf, 0, False
        G, taken = self.forcing(np.zeros(stages), [Quasimatrix([field] * stages) for field in u]), Fraction(0)

        def allowed(fields: list[Quasimatrix]) -> tuple[np.ndarray, np.ndarray]:
            bounds, rounding = allowance.bounds(fields)
            return np.where((allowance.peaks == 0) & (size < _SWITCH_ON), np.inf, bounds), rounding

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
                allowance.setback()
                if size < _SHORTEST * max(t / end, _SHORTEST):
                    if not allowance.relax():
                        raise Stalled(cause)
                    size *= 2**halvings
                continue
            u, G, taken, done, pause = [V[-1] for V in fields], found, size, done + size, pause - 1
            allowance.record(fields, self.rule.series)
            yield Step(t, float(done) * end, fields)
            is_held = (rate >= _SLOW or pause > -stages) and size < _LONGEST
            is_stiff = is_held and all((V[-1] - V[0]).norm() <= _STILL * V[-1].norm() for V in fields)
            stiff, ahead = stiff + 1 if is_stiff else max(stiff - 1, 0), float((1 - done) / size)
            if is_stiff and stiff % _MOVE[0] == 0 and ahead > _MOVE[1]:
                G = self.shift(float(done) * end, fields, G)
            if stiff > _GIVE_UP[0] and ahead > _GIVE_UP[1]:
                raise Stiff(_stiffness(t, h, ahead))
            if stiff > _TELL[0] and ahead > _TELL[1] and not told:
                warn(_stiffness(t, h, ahead))
                told = True
            if error * 2**stages < 1 and rate < _SLOW and pause < 0 and size < _LONGEST and done % (2 * size) == 0:
                size *= 2


def _stiffness(t: float, h: float, ahead: float) -> str:
    return (
        f"N is stiff: at t = {t:.6g} it allows only steps of {h:.1e}, although the solution changes slowly, and "
        f"{ahead:,.0f} more of them are needed. Move its fast linear terms and its derivatives into L, or replace a "
        "very fast reaction by its equilibrium."
    )

"""Newton's method for L u = N(u), damped, and with care for the directions that a symmetry leaves free.

Each step solves (L - D) w = N(u) - D u for the next state, where D is the derivative of N at u. So L is never applied,
and the solve imposes the boundary condition whatever u does.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import surfacefunpy as sf
from surfacefunpy.runtime import SingularWarning, held_warnings, near_singular_solves, warn

from ..core.ritz import probes
from ..estimates.judge import Judge
from .solving import resolvent

_STEPS, _WALKS = 100, 15  # The most of Newton's steps, and of those among them that follow a nearly free direction.
_SHIFT = 1e-10  # Of the operator's slowest rate. It keeps L - D invertible, and does not move the solution.
_HELD_SHIFT = 1e-4  # Once the free directions are held, a larger one is as fast, and loses fewer digits.
_SHORTEST = 1e-10  # The least part of a step that is tried.
_BLOCK, _SWEEPS = 8, 3  # The inverse iteration that looks for free directions. A surface has at most three symmetries.
_FREE = 3e-3  # A direction is nearly free if its stiffness is below this part of the largest in the block.
_NULL = 1e-2  # It is null if the shift is more than this part of that stiffness.
_STRIDE = 0.2  # Along it, a step of this part of u is taken on trust.
_FAINT, _FADES = 1e-3, 0.1  # A force below the first is the mesh's own, if a richer mesh leaves that part of it.
_LOST = 1e-13  # A solve does not show a force that moves u by a smaller part of itself.
ZERO = 1e-3  # A state that falls to zero is measured against this part of the guess.
_ROUNDING = 1e-7  # A step this small that cannot be improved on is put down to rounding.


class ConvergenceError(RuntimeError):
    """`steady` found no solution. `last` is the state that it had reached."""

    last: Any


@dataclass(frozen=True)
class Equation:
    """L u = N(u), with boundary data."""

    L: sf.SurfaceOp
    N: Callable[[Any], Any]
    boundary: Any

    def on(self, mesh: sf.SurfaceMesh) -> "Equation":
        """`linearize` moves the functions inside N."""

        def moved(g: Any) -> Any:
            if isinstance(g, list | tuple):
                return list(map(moved, g))
            g = sf.SurfaceFun(self.L.mesh, g) if isinstance(g, np.ndarray) and g.ndim > 1 else g
            return g.on(mesh) if hasattr(g, "on") else g

        return replace(self, L=self.L.on(mesh), boundary=moved(self.boundary))


class Step:
    """The step from u to `end`. `force` is what is left in the directions that are held still, as a length."""

    def __init__(self, equation: Equation, u: Any, holding: bool) -> None:
        self.equation, self.u, self.D = equation, u, sf.linearize(equation.N, u)
        self.J = equation.L - self.D
        if self.D.mixes_slopes and _sets_a_slope(self.J.bc, equation.boundary):
            raise ValueError(
                "The second derivatives in N mix directions or fields, so a solve cannot impose a Robin condition, or "
                'data with a Neumann one. Use "dirichlet", or "neumann" with no data, or move those terms into L.'
            )
        self._rate, self.σ = Judge(self.J).slowest_rate, 0.0
        self._factor(_HELD_SHIFT if holding else _SHIFT)
        if not (holding and self.hold()):
            self.release()

    def _factor(self, shift: float) -> None:
        if self.σ != (σ := shift * self._rate):
            self.σ = σ
            self.R: Any = resolvent(self.J, -σ)

    def release(self) -> None:
        """Let the step go in every direction."""
        self._factor(_SHIFT)
        self.Z: Any = None
        self.end, self.force = self._target(self.u, self.D.value)[0], 0.0

    def hold(self, if_null: bool = False) -> bool:
        """Keep the step out of the directions in which the Jacobian is nearly singular. Says whether it does.

        With `if_null` it does only if one is singular to rounding, so that the step along it would be noise.
        """
        Z = probes(self.J, _BLOCK, np.random.default_rng(0))
        for _ in range(_SWEEPS):
            Z, s, _ = (self.R @ Z).svd()
        if not (free := _FREE * s > s[-1]).any() or (if_null and s[0] * self.σ < _NULL):
            return False
        self._factor(_HELD_SHIFT)
        self.Z, self.RZ, self._give = Z[free], self.R @ Z[free], s[-1]
        self.end, self._held = self._target(self.u, self.D.value)
        self.force = float(np.linalg.norm(self._held) * self._give)
        return True

    def _target(self, w: Any, value: Any) -> tuple[Any, Any]:
        """Where a step from w with these factors ends. Forces Z a hold it still along Z, and a comes with it."""
        end = self.R.apply(value - self.D @ w + self.σ * w, boundary=self.equation.boundary)
        if self.Z is None:
            return end, None
        a = np.linalg.lstsq(self.Z.H @ self.RZ, self.Z.H @ (end - w), rcond=0)[0]
        return end - self.RZ @ a, a

    def only_fades(self, zero: np.ndarray) -> bool:
        """Whether the force on a field that is not zero is small only because all of its N is, like exp(-30)."""
        if self.Z is None:
            return False
        N, sizes = self.D.value, _norms(self.u)
        terms = _norms(N) + _norms(self.D @ self.u)
        lost = self._give * terms < _LOST * sizes
        forces = np.where(lost, _norms(self.Z @ (self.Z.H @ N)), _norms(self.Z @ self._held))
        return bool(((_FAINT * terms < forces) & (forces <= 2 * terms) & (sizes > zero)).any())

    @property
    def length(self) -> float:
        return (self.end - self.u).norm()

    def at(self, part: float) -> Any:
        return self.end if part >= 1 else self.u + part * (self.end - self.u)

    def helps(self, part: float) -> bool:
        """Deuflhard's test, which no scaling of the equations changes: a second step with these factors is shorter."""
        try:
            w = self.at(part)
            with np.errstate(all="ignore"):
                second = self._target(w, sf.linearize(self.equation.N, w).value)[0] - w
                return bool(np.isfinite(second.stored).all()) and second.norm() <= (1 - part / 4) * self.length
        except FloatingPointError:
            return False

    def damping(self, part: float = 1.0) -> float:
        """The largest part of the step that helps, or 0."""
        while part >= _SHORTEST and not self.helps(part):
            part /= 2 if part > 0.1 else 4
        return part if part >= _SHORTEST else 0.0


class Newton:
    """The iteration. `u` is its latest state, and `step` its latest step."""

    def __init__(self, equation: Equation, guess: Any, tol: float) -> None:
        self.equation, self.u, self.tol, self._least = equation, guess, tol, ZERO * _norms(guess)
        self._steps, self._real_force = 0, np.inf

    @property
    def size(self) -> float:
        """What steps are relative to."""
        return max(self.u.norm(), float(np.linalg.norm(self._least)))

    def solve(self) -> Any:
        """The solution. A force that is left in a nearly free direction is followed, unless the mesh alone makes it."""
        holding = False
        for _ in range(_WALKS):
            with held_warnings() as held, near_singular_solves():
                force = self._settle(holding, held)
                if force <= self.tol * self.size and self.step.only_fades(self._least):
                    raise self._failure("N is not balanced, but it is so faint beside L that rounding hides its effect")
                if force > self.tol * self.size and not self._is_the_mesh(force):
                    self.step.release()
                    holding = not self.step.helps(1)
                    stride = _STRIDE * max(self.size, force) / self.step.length
                    self.u = self.step.at(max(self.step.damping(0.5), stride) if holding else 1)
                    continue
            for warning in dict.fromkeys(own for own in held if own[1] is not SingularWarning):
                warn(*warning)
            return self.u
        raise self._failure("the linearized operator is singular, and the equation cannot be met along its null vector")

    def _settle(self, holding: bool, warnings: list[Any]) -> float:
        """Iterate until the steps are small, and give the force that is left. Only the last step's warnings stay."""
        before: Any = np.inf
        while (steps := self._steps + 1) <= _STEPS:
            warnings.clear()
            self._steps, self.step = steps, self._next(holding)
            step, part = self.step, 1.0
            holding = step.Z is not None or (steps == 1 and step.hold(if_null=True))
            if step.length > self.tol * self.size and not step.helps(1):
                newly, part = not holding and step.hold(), 0.5
                holding |= newly
                part = 1.0 if step.length <= self.tol * self.size else step.damping(1.0 if newly else part)
            if part < 1 and step.length < _ROUNDING * self.size and step.force < _FAINT * self.size:
                reached = f"rounding keeps its steps at {step.length / self.size:.0e} of the state"
                raise self._failure(reached, "Ask for a larger tol, or take the state as it is.")
            if not part or (part < 1 and step.length < _ROUNDING * self.size):
                raise self._failure("no part of its next step brings it closer")
            self.u, changes = step.at(part), _norms(step.end - step.u)
            # A small field must settle too, unless rounding in the others keeps it from doing so.
            settled = (changes <= self.tol * np.maximum(_norms(self.u), self._least)) | (changes >= before)
            if step.length <= self.tol * self.size and settled.all():
                return step.force
            before = changes
        raise self._failure("it has not settled")

    def _next(self, holding: bool) -> Step:
        try:
            return Step(self.equation, self.u, holding)
        except FloatingPointError as error:
            raise self._failure("N or its derivative is NaN or infinite", "Start where N is smooth.") from error
        except np.linalg.LinAlgError as error:
            raise self._failure("the linearized operator is singular") from error

    def _is_the_mesh(self, force: float) -> bool:
        """A mesh breaks a symmetry slightly, and so pushes a pattern along it. A richer one pushes far less."""
        if force > min(_FAINT * self.size, _FADES * self._real_force):
            return False
        mesh, self._real_force = Judge(self.step.J).enriched()[0], force
        richer = Newton(self.equation.on(mesh), self.u.on(mesh), max(self.tol, _FADES * force / self.size))
        try:
            return richer._settle(True, []) <= _FADES * force and richer.step.Z is not None
        except (ConvergenceError, MemoryError):
            return False

    def _failure(self, cause: str, remedy: str = "") -> ConvergenceError:
        remedy = remedy or (
            "There may be no solution, as beyond a fold. If there is one, start closer to it: from a state that "
            "simulate gives, or from the solution for a nearby parameter."
        )
        error = ConvergenceError(
            f"Newton's method stopped after {self._steps} steps: {cause}. {remedy} The state reached is in .last."
        )
        error.last = self.u
        return error


def _sets_a_slope(bc: Any, boundary: Any) -> bool:
    """Whether a condition may ask for a normal derivative other than zero."""
    if isinstance(bc, tuple | sf.Mixed):
        return any(_sets_a_slope(own, boundary) for own in (bc if isinstance(bc, tuple) else bc.kinds))
    return isinstance(bc, sf.Robin) or (bc == "neumann" and boundary is not None)


def _norms(u: Any) -> np.ndarray:
    return np.array([f.norm() for f in u] if isinstance(u, sf.Fields) else [u.norm()])

"""Refining a mesh until a computation meets a tolerance."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from ..accuracy import forecasts
from ..accuracy.choice import outlook
from ..accuracy.outlook import MOST_SAMPLES, Given
from ..accuracy.patches import singular_vertices
from ..accuracy.planning import best_within
from ..accuracy.roughness import roughness
from ..functions.nodal import Nodal
from ..functions.quasimatrix import Quasimatrix
from ..functions.recipes import NotFiniteError
from ..kernels import Array
from ..mesh.refining.grading import sliced
from ..mesh.surface import SurfaceMesh
from ..mesh.tiling import MAX_ORDER
from ..runtime import held_warnings, warn
from ..spaces.space import Stored
from . import conditions
from .base import OperatorBase

Result = TypeVar("Result")

_ROUNDS = 8
_REACHABLE = 1e-12  # No mesh is planned for a smaller error, since rounding takes over.
_HOPELESS = 1e-14  # A tolerance below this gets a modest effort.
_MOST_WORK = 2e12  # The limit on one mesh is this many operations,
_MORE_WORK = 10  # or this many times those on a mesh that only just resolves the waves.
_MODEST = 1 / 20, 6, 30 * _REACHABLE  # That effort: the part of the limit, the multiple of that mesh, and the error.
_ASTRAY = 1e-2  # A larger estimate is too rough to tell which of two meshes is the better, or how far there is to go.
_NEAR_ROUNDING = 1e3 * _REACHABLE  # An error below this that a finer mesh fails to halve is put down to rounding.
_SPARE = 5  # The next mesh aims this many times below the tolerance, since its forecast is an extrapolation.
_LEAPS = 1e-3, 1e-8  # But it asks for no more gain than this in one step, from an error that is astray or that is not.
_LEAST_GAIN = 0.3  # If no mesh within the limit promises this, the search ends.
_SAMPLES = 150_000  # The points at which the surface and the coefficients are looked at between the nodes.
_FEW_COLUMNS = 16  # More functions than this are not sampled again.
_OTHER_ORDERS = 2.3, 1.7, 1.2  # As multiples of its own, the orders at which a rough coefficient is tried.
_HEDGE = 1.5  # The true value may lie this much farther off than those trials lie apart.
_LAYER = 12  # The patch at a boundary layer is at most this many decay lengths thick.
_ROUNDING = "Rounding errors allow little better than 1e-12. Ask for less."
_STALLED = "Finer meshes stopped helping. Start from a mesh whose edges follow any jumps and kinks of the data."
_AT_THE_LIMIT = (
    "A finer mesh would pass the limit on work or memory. Ask for less, start from the result's mesh to go on, or "
    "use a mesh whose edges follow any jumps and kinks of the data."
)


class Refiner:
    """Chooses the meshes for a problem, given its operators and data on one mesh.

    An operator stands for its coefficients and for the waves that it takes to zero: give `L - λ * B` to resolve the
    eigenfunctions up to λ. `columns` is the number of solves on each mesh, which weighs order against patches.
    The surface and the coefficients are looked at in about `samples` points. `outlook` holds what they foretell.

    >>> import surfacefunpy as sf
    >>> mesh = sf.sphere(order=4)
    >>> Refiner(sf.laplacian(mesh) + 100 * sf.identity(mesh)).first(1e-8).order > 10
    True
    """

    def __init__(self, *parts: OperatorBase | Nodal, columns: int = 1, samples: int = _SAMPLES) -> None:
        if not parts or not all(isinstance(part, OperatorBase | Nodal) for part in parts):
            raise TypeError("A Refiner takes one or more operators, functions or quasimatrices.")
        self._parts, self._columns, self._samples, self._mesh = parts, columns, samples, parts[0].mesh
        self._operators = [part for part in parts if isinstance(part, OperatorBase)]
        for part in parts:
            self._mesh.require_same(part.mesh)
        symbols = [symbol for A in self._operators for symbol in A._symbols]
        varying = [A for A in self._operators if any(symbol.varies for symbol in A._symbols)]
        data: list[Any] = [f for f in parts if not isinstance(f, OperatorBase)]
        # Only nodal values from a formula leave anything out. Other functions are exactly what they hold.
        data = [f for f in data if f.has_formula and f.space == f.space.nodal_space]
        data = [f for f in data if not isinstance(f, Quasimatrix) or len(f) <= _FEW_COLUMNS]
        given = Given(self._mesh, symbols, data)
        self.outlook: Any = outlook(given, partial(_sampled, varying, data), samples, columns)

    @property
    def mesh(self) -> SurfaceMesh:
        """The mesh of the parts."""
        return self._mesh

    @property
    def slowest_rate(self) -> float:
        """About the gap between the first eigenvalues of the slowest diffusion among the operators; 1 if none is."""
        forms = [symbol.form for A in self._operators for symbol in A._symbols if symbol.form.order == 2]
        return min((4 * np.pi * abs(form.strength) / self._mesh.area for form in forms), default=1.0)

    @cached_property
    def adaptable(self) -> SurfaceMesh:
        """The mesh that a search for a tolerance starts from: patches on the same cells, since only they can be cut."""
        return self._mesh if self._mesh.space.can_be_cut else self._mesh.resample(2)

    def _on(self, mesh: SurfaceMesh) -> "Refiner":
        parts = (part.on(mesh) for part in self._parts)
        return self if mesh is self._mesh else Refiner(*parts, columns=self._columns, samples=self._samples)

    def _lowered(self, tol: float) -> "Refiner":
        """The refiner at an order in proportion to the digits wanted, if the mesh and the coefficients allow it.

        The order that was chosen for the user gives the surface to rounding, and its error falls geometrically.
        """
        mesh = self._mesh
        if mesh.least_order is None or len(self._operators) < len(self._parts):
            return self
        order = np.ceil(mesh.order * np.log(tol) / np.log(_HOPELESS))
        lowered = self._on(mesh.resample(int(np.clip(order, mesh.least_order, mesh.order))))
        for A, B in zip(self._operators, lowered._operators):
            varies = any(k.shape[-1] > 1 for k in _fields(A))
            if varies and not all(map(np.array_equal, _fields(A), _fields(B.on(mesh)))):
                return self
        return lowered

    @cached_property
    def _sliced(self) -> "Refiner":
        """The refiner on a mesh that is graded into any thin boundary layers."""
        rates = self.outlook.decay_rates
        return self._on(sliced(self._mesh, rates / _LAYER, self.outlook.singular.glued)) if rates.any() else self

    @cached_property
    def _start(self) -> "Refiner":
        return self._on(self.adaptable)

    @cached_property
    def _least_work(self) -> float:
        return self.outlook.least_work(100 * _MOST_WORK)

    @property
    def _limit(self) -> float:
        return max(_MOST_WORK, _MORE_WORK * self._least_work)

    def work(self, mesh: SurfaceMesh) -> float:
        """About how many floating-point operations the problem takes on a mesh."""
        return (self._start if mesh.space.can_be_cut else self).outlook.work(mesh)

    def first(self, tol: float) -> SurfaceMesh:
        """A mesh likely to give eigenvalues the relative error `tol`, graded toward singular vertices.

        Nothing is solved. Functions on it have about the error `sqrt(tol)`.
        """
        return self._start._first(_checked(tol), self._start._limit)

    def _first(self, tol: float, limit: float, hidden: bool = True) -> SurfaceMesh:
        # Half the limit, so that there is room for a second mesh.
        return self._sliced.outlook.first(max(tol, _REACHABLE), limit / 2, hidden)

    def enriched(self) -> tuple[SurfaceMesh, float]:
        """A mesh to check results against, and the factor that turns a difference between the two into an error.

        The factor is larger where singular vertices make a higher degree gain little.
        """
        return self.outlook.enriched()

    def resolving(self, wave_error: float, data_error: float, budget: float) -> SurfaceMesh:
        """A richer mesh whose `outlook` has those errors, or comes as near as `budget` operations allow."""
        return self._sliced.outlook.resolving(wave_error, data_error, budget)

    def roughness(self, u: Nodal) -> float:
        """About the largest error with which the space holds the function u, in the units of u. Nothing is solved."""
        condition, part = getattr(self._parts[0], "bc", None), u.space.part
        condition = "neumann" if isinstance(condition, tuple | None) else conditions.on(condition, u.mesh)
        return float(roughness(Stored(part, u.stored.reshape(-1, *part.shape)), conditions.for_solver(condition)).max())

    def uncertainty(self, U: Quasimatrix) -> Array:
        """For each column u, how far jumps and kinks inside patches may move `u.inner(A @ u)`, for the first operator.

        Their effect changes erratically with the mesh, so that one finer mesh may hide it. Several do not.
        """
        if not self.outlook.is_rough:
            return np.zeros(len(U))
        mesh, p, forms = self._mesh, self._mesh.order, []
        most = min(max(int(np.sqrt(MOST_SAMPLES / mesh.n_patches)), p + 3), MAX_ORDER)
        for order in {p, *(min(int(factor * p) + 3, most - k) for k, factor in enumerate(_OTHER_ORDERS))}:
            with suppress(NotFiniteError):
                A: Any = self._operators[0].on(mesh.resample(order))
                blocks = (U[j : j + _FEW_COLUMNS // 2].on(A.mesh) for j in range(0, len(U), _FEW_COLUMNS // 2))
                forms.append(np.concatenate([np.diag(V.H @ A @ V) for V in blocks]))
        return _HEDGE * abs(np.array(forms)[:, None] - forms).max(axis=(0, 1))

    def run(
        self, attempt: Callable[[SurfaceMesh], tuple[Result, float, Any]], tol: float, *, power: int = 2
    ) -> tuple[Result, float]:
        """The best result, and its error, of attempts on ever finer meshes. Warns if that error is above `tol`.

        `attempt(mesh)` returns a result, its estimated relative error, and the function or quasimatrix on that mesh
        whose roughness shows where to refine. The error goes as that of those functions to the `power`: 2 for
        eigenvalues and other quadratic quantities, 1 for the functions themselves. In place of the functions it may
        give a callable that chooses the next mesh, given the most operations that this may take.
        """
        if self._start is not self:
            return self._start.run(attempt, tol, power=power)
        aim, limit, enough = max(_checked(tol), _REACHABLE), self._limit, max(tol, _REACHABLE)
        if tol < _HOPELESS:
            limit, enough = max(_MODEST[0] * limit, _MODEST[1] * self._least_work), _MODEST[2]
        start = self._lowered(aim) if power == 2 else self
        # An eigenvalue has the squared energy error of its function. The L2 error is smaller than the energy error by
        # a factor that grows with the resolution, so a function with the error ε goes with ε^1.5 and not with ε².
        mesh = start._first(aim if power == 2 else aim**1.5, limit, hidden=power == 2)
        errors, reason = list[float](), _AT_THE_LIMIT
        for _ in range(_ROUNDS):
            try:
                with held_warnings() as held:
                    result, error, functions = attempt(mesh)
            except MemoryError:
                if not errors:
                    raise
                break
            error = np.inf if np.isnan(error) else float(error)
            if not errors or error <= min(errors) or min(errors) > _ASTRAY:
                best = result, error, held, mesh
            errors.append(error)
            if error <= enough or min(errors[:-1], default=np.inf) / 2 < error < _NEAR_ROUNDING:
                reason = _ROUNDING
                break
            if len(errors) > 2 and min(errors[-2:]) > min(errors[:-2]) / 2 and error < _ASTRAY:
                reason = _STALLED
                break
            coarse = mesh
            if callable(functions) and not isinstance(functions, Nodal):
                mesh = functions(limit)
            else:
                values = functions.values.reshape(-1, *mesh.nodal_shape)
                singular = singular_vertices(
                    mesh, [own.boundary for A in self._operators for own in A.on(mesh)._symbols]
                )
                forecast = forecasts.from_solutions(mesh, singular, values)
                # That forecast is of the squared energy error, and is 1 on this mesh.
                gain = max((aim / error) ** (2 / power) / _SPARE, _LEAPS[error <= _ASTRAY])
                mesh = best_within(mesh, forecast, gain, _LEAST_GAIN, self._columns, limit)
            if mesh is coarse or self.work(mesh) > limit:
                break
        result, error, held, mesh = best
        for warning in held:
            warn(*warning)
        if error > tol:
            warn(
                f"tol={tol:g} was not met: the best result has an estimated relative error of {error:.1e}, on "
                f"{mesh.n_patches} patches of order {mesh.order}. {_ROUNDING if tol < _HOPELESS else reason}"
            )
        return result, error


def _fields(A: OperatorBase) -> tuple[Array, ...]:
    return tuple(k for own in A._symbols for k in (*own.form.coefficients, own.boundary.alpha))


def _sampled(operators: list[OperatorBase], data: list[Any], mesh: SurfaceMesh) -> Given | None:
    with suppress(NotFiniteError):
        moved = (A.on(mesh) for A in operators)
        return Given(
            mesh, [symbol for A in moved for symbol in A._symbols if symbol.varies], [f.on(mesh) for f in data]
        )
    return None


def _checked(tol: Any) -> float:
    if isinstance(tol, bool) or not isinstance(tol, Real) or not 0 < float(tol) < np.inf:
        raise ValueError(f"tol must be a positive number, such as 1e-8, not {tol!r}.")
    return float(tol)

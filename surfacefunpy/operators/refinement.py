"""Refining a mesh until a computation meets a tolerance."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, partial
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from ..accuracy import forecasts
from ..accuracy.outlook import Outlook, singular_vertices
from ..accuracy.planning import Forecast, best_within, cheapest, work
from ..accuracy.symbols import Symbol
from ..accuracy.tails import Tails, shares
from ..functions.quasimatrix import Quasimatrix
from ..functions.recipes import NotFiniteError
from ..functions.scalar import SurfaceFun
from ..kernels import Array
from ..mesh.refining.grading import sliced
from ..mesh.surface import SurfaceMesh
from ..mesh.tiling import MAX_ORDER
from ..runtime import held_warnings, warn
from .base import OperatorBase

Result = TypeVar("Result")

_ROUNDS = 8
_REACHABLE = 1e-12  # No mesh is planned for a smaller error, since rounding takes over.
_HOPELESS = 1e-14  # A tolerance below this gets a modest effort.
_MOST_WORK = 2e12
_LITTLE_WORK = 2e10
_SAMPLES = 150_000  # The points at which the surface and the coefficients are looked at between the nodes.
_MOST_SAMPLES = 2_000_000  # Even a mesh with more nodes than that has its coefficients looked at, up to this many.
_PROBE_ORDER = 80
_FEW_COLUMNS = 16  # More functions than this are not sampled again.
_MANY = 2000  # With so many patches of low order, one order more shows the error, and two cost more than the solve.
_LARGE = 600_000  # Past this many nodes, a richer mesh has an order that is higher by 1 only.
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

    def __init__(
        self, *parts: OperatorBase | SurfaceFun | Quasimatrix, columns: int = 1, samples: int = _SAMPLES
    ) -> None:
        if not parts or not all(isinstance(part, OperatorBase | SurfaceFun | Quasimatrix) for part in parts):
            raise TypeError("A Refiner takes one or more operators, functions or quasimatrices.")
        self._parts, self._columns, self._samples, self._mesh = parts, columns, samples, parts[0].mesh
        self._operators = [part for part in parts if isinstance(part, OperatorBase)]
        for part in parts:
            self._mesh.require_same(part.mesh)
        symbols = [Symbol(A._form, A._boundary) for A in self._operators]
        self._tails = cache(partial(_tails, parts, samples))
        self.outlook = Outlook(self._mesh, symbols, self._tails)

    def _on(self, mesh: SurfaceMesh) -> "Refiner":
        parts = (part.on(mesh) for part in self._parts)
        return self if mesh is self._mesh else Refiner(*parts, columns=self._columns, samples=self._samples)

    def _lowered(self, tol: float) -> "Refiner":
        """The refiner at an order in proportion to the digits wanted, if the mesh and the coefficients allow it."""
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
        return self._on(sliced(self._mesh, rates / _LAYER)) if rates.any() else self

    def _missed(self, order: int, pieces: Array) -> Array:
        return np.zeros(pieces.shape) if (tails := self._tails()) is None else tails.mean_square(order, pieces)

    def _smooth(self, error: forecasts.Smooth) -> Forecast:
        exponents = self.outlook.singular.exponents
        return Forecast(error, np.zeros_like(exponents), exponents)

    @cached_property
    def _least_work(self) -> float:
        """The work on a mesh that only just resolves the waves."""
        mesh = self._mesh
        waves = self._smooth(forecasts.waves(mesh, self.outlook.waves(hidden=False)[0], shares(mesh)))
        plan = cheapest(mesh, waves, 1e-3, self._columns, 100 * _MOST_WORK)
        return self.work(mesh) if plan is None else plan.work

    @property
    def _limit(self) -> float:
        return max(_MOST_WORK, 10 * self._least_work)

    def work(self, mesh: SurfaceMesh) -> float:
        """About how many floating-point operations the problem takes on a mesh."""
        return work(mesh.n_patches, mesh.order, self._columns)

    def first(self, tol: float) -> SurfaceMesh:
        """A mesh likely to give eigenvalues the relative error `tol`, graded toward singular vertices.

        Nothing is solved. Functions on it have about the error `sqrt(tol)`.
        """
        return self._sliced._first(_checked(tol), self._limit)

    def _first(self, tol: float, limit: float, hidden: bool = True) -> SurfaceMesh:
        mesh, singular, target = self._mesh, self.outlook.singular, min(max(tol, _REACHABLE), 1e-3)
        k, gaps = self.outlook.waves(hidden=hidden)
        weights = np.maximum(shares(mesh), gaps / (gaps.sum() or 1))
        waves = forecasts.waves(mesh, k.clip(np.sqrt(8 * np.pi / mesh.area)), weights)
        forecast = Forecast(
            lambda order, pieces: waves(order, pieces) + self._missed(order, pieces),
            10 * forecasts.corners(mesh, singular, k.max(axis=1)),
            singular.exponents,
        )
        return best_within(mesh, forecast, target, 1, self._columns, limit / 2)

    def _raised(self) -> tuple[SurfaceMesh, int]:
        """The mesh at a somewhat higher order, and the step in the order."""
        mesh, p = self._mesh, self._mesh.order
        step = (
            1
            if mesh.n_patches * (p + 2) ** 2 > _LARGE or (p < 8 and mesh.n_patches > _MANY)
            else int(np.clip(round(p / 4), 2, 4))
        )
        return mesh.resample(p + step) if p + step <= MAX_ORDER else mesh.refine().resample(2 * p // 3), step

    def enriched(self) -> tuple[SurfaceMesh, float]:
        """A mesh to check results against, and the factor that turns a difference between the two into an error.

        The factor is larger where singular vertices make a higher order gain little.
        """
        (fine, step), p = self._raised(), self._mesh.order
        whole = np.ones((self._mesh.n_patches, 2), np.int64)
        missed = self._missed(p, whole).sum()
        if missed > 1e-14 and self._missed(p + step, whole).sum() > missed / 4 and fine.n_patches == len(whole):
            limit = max(_LITTLE_WORK, 3 * work(fine.n_patches, fine.order, 0))
            fine = best_within(fine, self._smooth(self._missed), missed / 100, missed / 2, 0, limit)
        exponent = forecasts.least_exponent(self.outlook.singular, [A._form for A in self._operators])
        return fine, float(2 / (1 - (p / (p + step)) ** (4 * exponent)))

    def resolving(self, wave_error: float, data_error: float, budget: float) -> SurfaceMesh:
        """A richer mesh whose `outlook` has those errors, or comes as near as `budget` operations allow."""
        if self._sliced is not self:
            return self._sliced.resolving(wave_error, data_error, budget)
        outlook, fine = self.outlook, self._raised()[0]
        if fine.n_patches > self._mesh.n_patches:
            return fine
        waves = forecasts.waves(self._mesh, *outlook.waves())
        forecast = self._smooth(lambda *plan: waves(*plan) / wave_error + outlook.data_forecast(*plan) / data_error)
        now = outlook.wave_error / wave_error + outlook.data_error / data_error
        # At a jump a higher order gains no more than cuts do, and costs far more.
        planned = best_within(self._mesh if outlook.is_rough else fine, forecast, 1, now / 2, self._columns, budget)
        return fine if planned is self._mesh else planned

    def uncertainty(self, U: Quasimatrix) -> Array:
        """For each column u, how far jumps and kinks inside patches may move `u.inner(A @ u)`, for the first operator.

        Their effect changes erratically with the mesh, so that one finer mesh may hide it. Several do not.
        """
        if not self.outlook.is_rough:
            return np.zeros(len(U))
        mesh, p, forms = self._mesh, self._mesh.order, []
        most = min(max(int(np.sqrt(_MOST_SAMPLES / mesh.n_patches)), p + 3), MAX_ORDER)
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
        aim, limit, enough = max(_checked(tol), _REACHABLE), self._limit, max(tol, _REACHABLE)
        if tol < _HOPELESS:
            limit, enough = max(limit / 20, self._least_work * 6), 30 * _REACHABLE
        start = self._lowered(aim) if power == 2 else self
        mesh = start._sliced._first(aim if power == 2 else aim**1.5, limit, hidden=power == 2)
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
            if not errors or error <= min(errors) or min(errors) > 1e-2:
                best = result, error, held, mesh
            errors.append(error)
            if error <= enough or min(errors[:-1], default=np.inf) / 2 < error < 1e3 * _REACHABLE:
                reason = _ROUNDING
                break
            if len(errors) > 2 and min(errors[-2:]) > min(errors[:-2]) / 2 and error < 1e-2:
                reason = _STALLED
                break
            coarse = mesh
            if callable(functions) and not isinstance(functions, SurfaceFun | Quasimatrix):
                mesh = functions(limit)
            else:
                values = functions.values.reshape(-1, *mesh.nodal_shape)
                singular = singular_vertices(mesh, [A.on(mesh)._boundary for A in self._operators])
                forecast = forecasts.from_solutions(mesh, singular, values)
                gain = max((aim / error) ** (2 / power) / 5, 1e-3 if error > 1e-2 else 1e-8)
                mesh = best_within(mesh, forecast, gain, 0.3, self._columns, limit)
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
    return (*A._form.coefficients, A._boundary.alpha)


def _tails(parts: tuple[Any, ...], samples: int) -> Tails | None:
    """The series of the surface and the parts, from about that many samples; None if the mesh has more already."""
    mesh = parts[0].mesh
    operators = [A for A in parts if isinstance(A, OperatorBase)]
    operators = [A for A in operators if any(k.shape[-1] > 1 for k in _fields(A))]
    data = [f for f in parts if not isinstance(f, OperatorBase) and f.values.size <= _FEW_COLUMNS * mesh.weights.size]
    order = min(int(np.sqrt(samples / mesh.n_patches)), _PROBE_ORDER)
    if mesh.n_patches * (mesh.order + 5) ** 2 <= (_MOST_SAMPLES if operators else _SAMPLES):
        order = max(order, mesh.order + 4)
    for probed in range(min(order, MAX_ORDER), max(order - 2, mesh.order + 3), -1):
        with suppress(NotFiniteError):  # A singular point that one order hits, the next one misses.
            probe = mesh.resample(probed) if operators or data else mesh
            symbols = [Symbol(moved._form, moved._boundary) for moved in (A.on(probe) for A in operators)]
            fields = [values / abs(values).max() for f in data if (values := f.on(probe).values).any()]
            return Tails(mesh, probed, symbols, fields)
    return None


def _checked(tol: Any) -> float:
    if isinstance(tol, bool) or not isinstance(tol, Real) or not 0 < float(tol) < np.inf:
        raise ValueError(f"tol must be a positive number, such as 1e-8, not {tol!r}.")
    return float(tol)

"""Refining a mesh until a computation meets a tolerance."""

from collections.abc import Callable
from functools import cached_property
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from ..functions.quasimatrix import Quasimatrix
from ..functions.scalar import SurfaceFun
from ..kernels import Array
from ..mesh.planning import Forecast, best_within, cheapest, work
from ..mesh.singularities import Singularities, singularities
from ..mesh.surface import MAX_ORDER, SurfaceMesh
from ..runtime import held_warnings, warn
from ..solver import forecasts
from ..solver.form import Form
from .base import OperatorBase

Result = TypeVar("Result")

_ROUNDS = 8
_REACHABLE = 1e-12  # No mesh is planned for a smaller error, since rounding takes over.
_HOPELESS = 1e-14  # A tolerance below this gets a modest effort.
_MOST_WORK = 2e12
_LITTLE_WORK = 2e10
_PROBE_NODES = 150_000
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

    >>> import surfacefunpy as sf
    >>> mesh = sf.sphere(order=4)
    >>> Refiner(sf.laplacian(mesh) + 100 * sf.identity(mesh)).first(1e-8).order > 10
    True
    """

    def __init__(self, *parts: OperatorBase | SurfaceFun | Quasimatrix, columns: int = 1) -> None:
        if not parts or not all(isinstance(part, OperatorBase | SurfaceFun | Quasimatrix) for part in parts):
            raise TypeError("A Refiner takes one or more operators, functions or quasimatrices.")
        self._parts, self._columns, self._mesh = parts, columns, parts[0].mesh
        for part in parts:
            self._mesh.require_same(part.mesh)

    @cached_property
    def _singular(self) -> Singularities:
        return singularities(self._mesh)

    @property
    def _forms(self) -> list[Form]:
        return [part._form for part in self._parts if isinstance(part, OperatorBase)]

    @cached_property
    def _wave_numbers(self) -> Array:
        return np.max([np.zeros(self._mesh.n_patches), *map(forecasts.wave_numbers, self._forms)], axis=0)

    @cached_property
    def _data(self) -> forecasts.Smooth:
        """What the order misses of the geometry, coefficients and data, seen on many more nodes than the mesh has."""
        mesh, order = self._mesh, min(int(np.sqrt(_PROBE_NODES / self._mesh.n_patches)), 80)
        if order < mesh.order + 4:
            return lambda order, pieces: np.zeros(pieces.shape)
        probe, fields = mesh.resample(order), list[Array]()
        for part in self._parts:
            if isinstance(part, OperatorBase):
                if any(field.shape[-1] > 1 for field in part._form.coefficients):
                    fields += forecasts.varying(part.on(probe)._form)
            elif part.values.size <= 16 * mesh.weights.size and (values := part.on(probe).values).any():
                fields.append(values / abs(values).max())
        return forecasts.data(probe, fields, self._singular)

    def _smooth(self, error: forecasts.Smooth) -> Forecast:
        return Forecast(error, np.zeros_like(self._singular.exponents), self._singular.exponents)

    @cached_property
    def _least_work(self) -> float:
        """The work on a mesh that only just resolves the waves."""
        mesh, waves = self._mesh, self._smooth(forecasts.waves(self._mesh, self._wave_numbers))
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
        return self._first(_checked(tol), self._limit)

    def _first(self, tol: float, limit: float) -> SurfaceMesh:
        mesh, k, target = self._mesh, self._wave_numbers, min(max(tol, _REACHABLE), 1e-3)
        waves = forecasts.waves(mesh, k.clip(np.sqrt(8 * np.pi / mesh.area)))
        forecast = Forecast(
            lambda order, pieces: waves(order, pieces) + self._data(order, pieces),
            10 * forecasts.corners(mesh, self._singular, k),
            self._singular.exponents,
        )
        return best_within(mesh, forecast, target, 1, self._columns, limit / 2)

    def enriched(self) -> tuple[SurfaceMesh, float]:
        """A mesh to check results against, and the factor that turns a difference between the two into an error.

        The factor is larger where singular vertices make a higher order gain little.
        """
        mesh, p = self._mesh, self._mesh.order
        step = 1 if mesh.n_patches * (p + 2) ** 2 > 600_000 else int(np.clip(round(p / 4), 2, 4))
        fine = mesh.resample(p + step) if p + step <= MAX_ORDER else mesh.refine().resample(2 * p // 3)
        whole = np.ones((mesh.n_patches, 2), np.int64)
        missed = self._data(p, whole).sum()
        if missed > 1e-14 and self._data(p + step, whole).sum() > missed / 4:
            limit = max(_LITTLE_WORK, 3 * work(fine.n_patches, fine.order, 0))
            fine = best_within(fine, self._smooth(self._data), missed / 100, missed / 2, 0, limit)
        exponent = forecasts.least_exponent(self._singular, self._forms)
        return fine, float(2 / (1 - (p / (p + step)) ** (4 * exponent)))

    def run(
        self, attempt: Callable[[SurfaceMesh], tuple[Result, float, Any]], tol: float, *, power: int = 2
    ) -> tuple[Result, float]:
        """The best result, and its error, of attempts on ever finer meshes. Warns if that error is above `tol`.

        `attempt(mesh)` returns a result, its estimated relative error, and the function or quasimatrix on that mesh
        whose roughness shows where to refine. The error goes as that of those functions to the `power`: 2 for
        eigenvalues and other quadratic quantities, 1 for the functions themselves.
        """
        aim, limit, enough = max(_checked(tol), _REACHABLE), self._limit, max(tol, _REACHABLE)
        if tol < _HOPELESS:
            limit, enough = max(limit / 20, self._least_work * 6), 30 * _REACHABLE
        mesh, errors, reason = self._first(aim if power == 2 else aim**1.5, limit), list[float](), _AT_THE_LIMIT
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
            forecast = forecasts.from_solutions(mesh, functions.values.reshape(-1, *mesh.nodal_shape))
            gain = max((aim / error) ** (2 / power) / 5, 1e-3 if error > 1e-2 else 1e-8)
            coarse, mesh = mesh, best_within(mesh, forecast, gain, 0.3, self._columns, limit)
            if mesh is coarse:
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


def _checked(tol: Any) -> float:
    if isinstance(tol, bool) or not isinstance(tol, Real) or not 0 < float(tol) < np.inf:
        raise ValueError(f"tol must be a positive number, such as 1e-8, not {tol!r}.")
    return float(tol)

"""The result of an eigenvalue computation."""

import os
from contextlib import suppress
from functools import cached_property
from typing import Any, NoReturn, cast

import numpy as np
from numpy.typing import ArrayLike

import surfacefunpy as sf
from surfacefunpy.runtime import held_warnings

from ..core.contours import Ellipse
from ..core.problem import Problem
from ..core.residuals import residual_norms
from ..estimates.corrections import eigenfunctions
from ..estimates.errors import estimate, scope_of
from ..estimates.judge import warn_unresolved
from ..estimates.scope import Scope
from . import charts
from .tables import html_table, shown_rows, text_table
from .weyl import weyl

_FORMAT = 1
_MODES_SHOWN = 12
_UNRESOLVED = 0.1  # The relative error at which a value has no digit left.
_WORK_TO_PRINT = 2e11  # Some seconds.


def _frozen(array: ArrayLike | None) -> Any:
    if array is not None:
        array = np.array(array)
        array.flags.writeable = False
    return array


class Spectrum:
    """Eigenvalues, with their eigenfunctions and what is known of their accuracy.

    `complete` says that the range asked for holds no other eigenvalue of the true problem, as far as the checks in the
    manual can tell, and `converged` that every tolerance was met.
    `indices` are places in the whole spectrum, from 1, or None where the spectrum has no order that can be counted.

    >>> from surfspec import eigs
    >>> spectrum = eigs(-sf.laplacian(sf.sphere()), interval=(1, 3))
    >>> spectrum.indices, spectrum.complete
    (array([2, 3, 4]), True)
    """

    following = np.inf  # If the lowest k were asked for, the mesh's next eigenvalue is not below this.
    steklov_length = 0.0  # Of Steklov eigenvalues, the length of the boundary on which du/dn = σ u.

    def __init__(
        self,
        values: ArrayLike,
        functions: sf.Quasimatrix | None,
        *,
        operator: Any = None,
        B: sf.SurfaceOp | None = None,
        residuals: ArrayLike | None = None,
        errors: ArrayLike | None = None,
        indices: ArrayLike | None = None,
        complete: bool = True,
        converged: bool = True,
    ) -> None:
        self.values: np.ndarray = _frozen(values)
        self.indices: np.ndarray = _frozen(indices)
        self.complete, self.converged = bool(complete), bool(converged)
        problem = operator if operator is None or isinstance(operator, Problem) else Problem(operator, B)
        self.problem: Problem | None = problem and problem.detached()
        operator = None if self.problem is None else self.problem.operator
        self._functions, self._contour = functions, cast(Ellipse | None, None)
        self._residuals, self._errors = _frozen(residuals), _frozen(errors)
        self._mesh: Any = getattr(operator if functions is None else functions, "mesh", None)
        self.bc: Any = getattr(operator, "bc", None) or "dirichlet"  # That of a linear problem on an open surface.

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> NoReturn:
        raise TypeError("A Spectrum is not a tuple or an array. Use its .values and .functions.")

    @property
    def mesh(self) -> sf.SurfaceMesh:
        """The mesh that the values were computed on, and that the functions live on."""
        return self._mesh

    @property
    def has_functions(self) -> bool:
        """Whether the eigenfunctions were kept."""
        return self._functions is not None

    @property
    def functions(self) -> sf.Quasimatrix:
        """The eigenfunctions, one column for each value."""
        if self._functions is None:
            raise ValueError("The eigenfunctions were not kept. Call eigs without functions=False.")
        return self._functions

    @property
    def residuals(self) -> np.ndarray:
        """‖L u - λ B u‖ or ‖T(λ) u‖ in L2, with the operator applied patch by patch."""
        if self._residuals is None:
            self._residuals = _frozen(self._residuals_of(np.arange(len(self))))
        return self._residuals

    def _residuals_of(self, rows: np.ndarray) -> np.ndarray:
        residuals, problem, values = (
            np.full(len(rows), np.nan),
            self.problem and self.problem.detached(),
            self.values[rows],
        )
        if problem is not None and len(rows):
            kept = [(slice(None), self._columns(rows))]
            for part, U in kept if self.has_functions else eigenfunctions(problem, values, self.indices[rows]):
                residuals[part] = residual_norms(problem.operator, problem.B, values[part], U)
        return residuals

    def _columns(self, rows: np.ndarray) -> Any:
        if self._functions is None or len(rows) == len(self):
            return self._functions
        together = len(rows) and rows[-1] - rows[0] == len(rows) - 1
        return self._functions[slice(rows[0], rows[-1] + 1) if together else rows]

    @property
    def errors(self) -> np.ndarray:
        """Estimates of the distance from each value to the true eigenvalue with its index, computed on first use."""
        if self._errors is None:
            self._errors = _frozen(self.estimates(np.arange(len(self))))
            if (poor := self._errors > _UNRESOLVED * self._sizes()).any():
                size = f"their errors may be as large as {self._errors[poor].max():.2g}"
                warn_unresolved(f"{poor.sum()} of the {len(self)} eigenvalues", size, tol=True)
        return self._errors

    def scales(self) -> np.ndarray:
        """What errors are relative to: |λ|, or near zero the operator's own unit, which is 1 / area for -laplacian."""
        return np.maximum(abs(self.values), self._unit)

    def _sizes(self) -> np.ndarray:
        return np.maximum(abs(self.values), 4 * np.pi * self._unit)

    @cached_property
    def _unit(self) -> float:
        if self.steklov_length:
            return 0.25 / self.steklov_length
        if self.problem is None or not len(self):
            return 1 / self.mesh.area
        return float(scope_of(self.problem.detached(), self.values, self._contour).scales(0))

    def estimates(self, rows: np.ndarray, budget: float = np.inf) -> np.ndarray:
        """The errors at some ascending positions; NaN with no operator, or if they take over `budget` operations."""
        from ..eigensolvers.zoom import search  # Up a layer: errors may need the solver that made this spectrum.

        if self._errors is not None:
            return self._errors[rows]
        if self.problem is None or not len(rows):
            return np.full(len(rows), np.nan)
        values, indices = self.values[rows], None if self.indices is None else self.indices[rows]
        scope = scope_of(self.problem.detached(), values, self._contour, len(rows) * (1 if self.has_functions else 5))
        return estimate(scope, values, indices, self._columns(rows), search, budget)

    @cached_property
    def _glance(self) -> tuple[np.ndarray, np.ndarray]:
        """Residuals and errors for the rows that are printed, as far as they come quickly; NaN elsewhere."""
        rows = np.array([j for j in shown_rows(len(self)) if j is not None], int)
        residuals, errors = np.full((2, len(self)), np.nan)
        with held_warnings(), suppress(MemoryError, ValueError):
            errors[rows] = self.estimates(rows, _WORK_TO_PRINT)
            if self._residuals is None and self.has_functions:
                residuals[rows] = self._residuals_of(rows)
        return residuals, errors

    def zoom(self, j: int, *, tol: float | None = 1e-10, radius: float | None = None, **options: Any) -> "Spectrum":
        """The eigenvalue `values[j]` and its cluster, found again to `tol` inside a small circle.

        By default the circle reaches half way to the nearest value outside the cluster. With `tol=None` the mesh stays
        as it is. The other options go to `feast`, or to `beyn` for a nonlinear problem.
        """
        from ..eigensolvers.zoom import zoom  # Up a layer: it calls the solvers, which return a Spectrum.

        return zoom(self, j, tol, radius, options)

    def derivative(self, change: Any) -> np.ndarray:
        """dλ/dt for each value, when the surface moves by t times a vector field, or L gains t times an operator.

        Coefficients move with the surface. A pair (V, A) makes both changes at once. Within a multiple eigenvalue
        these are the derivatives for t > 0, ascending.
        """
        from ..shapes.derivatives import derivative  # Up a layer: it may have to solve for more eigenfunctions.

        return derivative(self, change)

    def shape_gradient(self, j: int) -> np.ndarray:
        """The gradient of `values[j]` with respect to `mesh.points`, or to `mesh.vertices` on a polygon mesh.

        A multiple eigenvalue has none. It warns, and gives the gradient of the mean of the equal values.
        """
        from ..shapes.derivatives import shape_gradient  # Up a layer, as for `derivative`.

        return shape_gradient(self, j)

    def plot(self, target: Any = None, kind: str = "values", **options: Any) -> Any:
        """Draw the "values", their count against "weyl"'s law, the "residuals" and errors, or the first "modes"."""
        if kind == "values":
            return charts.plot_values(self.values, target, indices=self.indices, **options)
        if kind == "weyl":
            return charts.plot_counts(self.values, self.indices, self._weyl, target, **options)
        if kind == "residuals":
            return charts.plot_residuals(self.values, self.residuals, self.errors, target, **options)
        if kind == "modes":
            titles = [f"{'σ' if self.steklov_length else 'λ'} = {value:.6g}" for value in self.values[:_MODES_SHOWN]]
            return self.functions[:_MODES_SHOWN].plot(target, **{"titles": titles, **options})
        raise ValueError(f'kind must be "values", "weyl", "residuals" or "modes", not {kind!r}.')

    def _weyl(self, at: np.ndarray) -> np.ndarray:
        return (
            at.clip(0) * self.steklov_length / np.pi if self.steklov_length else weyl(self.mesh, at, bc=self._weyl_bc)
        )

    @property
    def _weyl_bc(self) -> Any:
        return (
            self.bc
            if isinstance(self.bc, sf.Mixed)
            else "dirichlet"
            if self.bc in ("dirichlet", "clamped")
            else "neumann"
        )

    def save(self, path: str | os.PathLike[str], *, estimates: bool = True) -> None:
        """Write everything but the operator to a file that `load` reads.

        With `estimates=False`, errors and residuals that are not known yet are not computed, and load as NaN.
        """
        errors, residuals = self._errors, self.residuals if estimates else self._residuals
        with held_warnings(), suppress(MemoryError, ValueError):
            errors = self.errors if estimates else errors
        record = {"spectrum": _FORMAT, "mesh": self.mesh, "functions": self._functions, "bc": self._weyl_bc}
        record["unit"], record["following"] = self._unit, self.following
        if isinstance(self.bc, sf.Mixed):
            record |= {"bc": "dirichlet", **self.bc.record()}
        elif isinstance(self.bc, sf.Robin):
            record["bc.alpha"] = self.bc.alpha
        if self.steklov_length:
            record["steklov_length"] = self.steklov_length
        arrays = {"values": self.values, "residuals": residuals, "errors": errors, "indices": self.indices}
        sf.save(path, {**record, **arrays, "complete": self.complete, "converged": self.converged})

    def _with(self, values: np.ndarray, functions: Any, problem: Problem | None, rows: Any) -> "Spectrum":
        known = {"residuals": self._residuals, "errors": self._errors, "indices": self.indices}
        facts: dict[str, Any] = {name: None if array is None else array[rows] for name, array in known.items()}
        return Spectrum(values, functions, operator=problem, complete=self.complete, converged=self.converged, **facts)

    def only(self, kept: np.ndarray) -> "Spectrum":
        """The part for which `kept` is true."""
        rows = np.flatnonzero(kept)
        return self._with(self.values[rows], self._columns(rows), self.problem, rows)

    def place(self, scope: Scope, resolved: bool) -> None:
        """Record where the values were sought, and whether the mesh resolves the true problem there."""
        self.problem, self._unit = scope.problem.detached(), float(scope.scales(0))
        self._contour = scope.region if isinstance(scope.region, Ellipse) else None
        self.complete &= resolved

    def drop_functions(self) -> None:
        """Keep only the residuals of the eigenfunctions."""
        self._residuals, self._functions = self.residuals, None

    def negated(self) -> "Spectrum":
        """The spectrum of -L, for a self-adjoint L. Its indices count from the top."""
        assert self.problem is not None
        backward, problem = slice(None, None, -1), Problem(-self.problem.operator, self.problem.B)
        functions = None if self._functions is None else self._functions[backward]
        return self._with(0 - self.values[backward], functions, problem, backward)

    def _table(self) -> tuple[str, list[list[str]]]:
        """A title, and rows of text under a heading."""
        facts = [f"{len(self)} eigenvalue{'s' * (len(self) != 1)}", "complete" if self.complete else "INCOMPLETE"]
        facts += ["NOT CONVERGED"] * (not self.converged)
        residuals = self._glance[0] if self._residuals is None else self._residuals
        errors = self._glance[1] if self._errors is None else self._errors
        facts += ["UNRESOLVED"] * bool((errors > _UNRESOLVED * self._sizes()).any())
        unknown = any(j is not None and np.isnan(errors[j]) for j in shown_rows(len(self)))
        facts += ["errors left to .errors"] * (unknown and self._errors is None and self.problem is not None)
        rows = [["index", "value", "residual", "error"]] if len(self) else []
        for j in shown_rows(len(self)):
            if j is None:
                rows.append(["..."] * 4)
            else:
                index = "-" if self.indices is None else str(self.indices[j])
                sizes = ["?" if np.isnan(size) else f"{size:.1e}" for size in (residuals[j], errors[j])]
                rows.append([index, f"{self.values[j]:#.13g}", *sizes])
        return f"Spectrum: {', '.join(facts)}, on {self.mesh.cells.replace(', order', ' of order')}", rows

    def __repr__(self) -> str:
        return text_table(*self._table())

    def _repr_html_(self) -> str:
        return html_table(*self._table())


def load(path: str | os.PathLike[str]) -> Any:
    """What `Spectrum.save` wrote, or anything that `surfacefunpy.save` did."""
    record = sf.load(path)
    if not isinstance(record, dict) or not {"spectrum", "values", "complete"} <= record.keys():
        return record
    if record["spectrum"] > _FORMAT:
        raise ValueError(f"{path} holds a spectrum in format {record['spectrum']}, from a later release. Upgrade.")
    names = "residuals", "errors", "indices", "complete", "converged"
    spectrum = Spectrum(record["values"], record["functions"], **{name: record[name] for name in names})
    spectrum._mesh, spectrum.bc = record["mesh"], record["bc"]
    spectrum.steklov_length = record.get("steklov_length", 0.0)
    spectrum.following = record.get("following", np.inf)
    if "unit" in record:
        spectrum._unit = record["unit"]
    if "bc.labels" in record:
        spectrum.bc = sf.Mixed.from_record(record)
    elif "bc.alpha" in record:
        spectrum.bc = sf.Robin(record["bc.alpha"])
    return spectrum

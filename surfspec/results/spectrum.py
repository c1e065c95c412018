"""The result of an eigenvalue computation."""

import os
from contextlib import suppress
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

import surfacefunpy as sf
from surfacefunpy.runtime import held_warnings, warn

from ..core.problem import Problem
from ..core.residuals import residual_norms
from ..estimates.errors import estimate
from . import charts
from .tables import html_table, shown_rows, text_table
from .weyl import weyl

_FORMAT = 1
_MODES_SHOWN = 12
_UNRESOLVED = 0.1  # The relative error at which a value has no digit left.
_WORK_TO_PRINT = 2e11


def _frozen(array: ArrayLike | None) -> Any:
    if array is not None:
        array = np.array(array)
        array.flags.writeable = False
    return array


class Spectrum:
    """Eigenvalues, with their eigenfunctions and what is known of their accuracy.

    `complete` says that none is missing from the range asked for, and `converged` that every tolerance was met.
    `indices` are places in the whole spectrum, from 1, or None where the spectrum has no order that can be counted.

    >>> from surfspec import eigs
    >>> spectrum = eigs(-sf.laplacian(sf.sphere()), interval=(1, 3))
    >>> spectrum.indices, spectrum.complete
    (array([2, 3, 4]), True)
    """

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
        self._functions, self._operator, self._B = functions, operator, B
        self._residuals, self._errors = _frozen(residuals), _frozen(errors)
        self._mesh: Any = getattr(operator if functions is None else functions, "mesh", None)
        self._bc = "dirichlet" if getattr(operator, "bc", None) in (None, "dirichlet") else "neumann"

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> NoReturn:
        raise TypeError("A Spectrum is not a tuple or an array. Use its .values and .functions.")

    @property
    def mesh(self) -> sf.SurfaceMesh:
        """The mesh that the values were computed on, and that the functions live on."""
        return self._mesh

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
            self._residuals = _frozen(residual_norms(self._operator, self._B, self.values, self.functions))
        return self._residuals

    @property
    def errors(self) -> np.ndarray:
        """Estimates of the distance from each value to the true eigenvalue with its index, computed on first use."""
        if self._errors is None:
            self._errors = _frozen(self._estimates(np.arange(len(self))))
            if (poor := self._errors > _UNRESOLVED * self._scales()).any():
                warn(
                    f"The mesh does not resolve {poor.sum()} of the {len(self)} eigenvalues: their errors may be as "
                    f"large as {self._errors[poor].max():.2g}. Raise the order with mesh.resample, split the patches "
                    "with mesh.refine, or pass tol= to have that done."
                )
        return self._errors

    def _scales(self) -> np.ndarray:
        return np.maximum(abs(self.values), 4 * np.pi / self.mesh.area)

    def _estimates(self, rows: np.ndarray, budget: float = np.inf) -> np.ndarray:
        """The errors of some of the values; NaN if there is no operator, or if they take more work than `budget`."""
        if self._operator is None:
            return np.full(len(rows), np.nan)
        indices = None if self.indices is None else self.indices[rows]
        functions = self._functions if self._functions is None or len(rows) == len(self) else self._functions[rows]
        return estimate(Problem(self._operator, self._B), self.values[rows], indices, functions, budget)

    @cached_property
    def _glance(self) -> tuple[np.ndarray, np.ndarray]:
        """Residuals and errors for the rows that are printed, as far as they come quickly; NaN elsewhere."""
        rows = np.array([j for j in shown_rows(len(self)) if j is not None], int)
        residuals, errors = np.full((2, len(self)), np.nan)
        with held_warnings(), suppress(MemoryError, ValueError):
            if self._residuals is None and self._operator is not None:
                residuals[rows] = residual_norms(self._operator, self._B, self.values[rows], self.functions[rows])
            if self._errors is None:
                errors[rows] = self._estimates(rows, _WORK_TO_PRINT)
        return residuals, errors

    def zoom(self, j: int, *, tol: float | None = 1e-10, radius: float | None = None, **options: Any) -> "Spectrum":
        """The eigenvalue `values[j]` and its cluster, found again to `tol` inside a small circle.

        By default the circle reaches half way to the nearest value outside the cluster. With `tol=None` the mesh stays
        as it is. The other options go to `feast`, or to `beyn` for a nonlinear problem.
        """
        from ..eigensolvers.zoom import zoom

        if self._operator is None:
            raise ValueError("A spectrum from a file has no operator to zoom with. Call feast with a small Circle.")
        return zoom(self, Problem(self._operator, self._B), j, tol, radius, options)

    def plot(self, target: Any = None, kind: str = "values", **options: Any) -> Any:
        """Draw the "values", their count against "weyl"'s law, the "residuals" and errors, or the first "modes"."""
        if kind == "values":
            return charts.plot_values(self.values, target, indices=self.indices, **options)
        if kind == "weyl":
            return charts.plot_counts(
                self.values, self.indices, lambda at: weyl(self.mesh, at, bc=self._bc), target, **options
            )
        if kind == "residuals":
            return charts.plot_residuals(self.values, self.residuals, self.errors, target, **options)
        if kind == "modes":
            titles = [f"λ = {value:.6g}" for value in self.values[:_MODES_SHOWN]]
            return self.functions[:_MODES_SHOWN].plot(target, **{"titles": titles, **options})
        raise ValueError(f'kind must be "values", "weyl", "residuals" or "modes", not {kind!r}.')

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything but the operator to a file that `load` reads."""
        errors = None
        with held_warnings(), suppress(MemoryError, ValueError):
            errors = self.errors
        record = {"spectrum": _FORMAT, "mesh": self.mesh, "functions": self._functions, "bc": self._bc}
        arrays = {"values": self.values, "residuals": self.residuals, "errors": errors, "indices": self.indices}
        sf.save(path, {**record, **arrays, "complete": self.complete, "converged": self.converged})

    def _negated(self) -> "Spectrum":
        """The spectrum of -L, whose indices count from the top."""
        backward = slice(None, None, -1)
        return Spectrum(
            0 - self.values[backward],
            None if self._functions is None else self._functions[backward],
            operator=-self._operator,
            B=self._B,
            residuals=None if self._residuals is None else self._residuals[backward],
            errors=None if self._errors is None else self._errors[backward],
            indices=None if self.indices is None else self.indices[backward],
            complete=self.complete,
            converged=self.converged,
        )

    def _table(self) -> tuple[str, list[list[str]]]:
        """A title, and rows of text under a heading."""
        facts = [f"{len(self)} eigenvalue{'s' * (len(self) != 1)}", "complete" if self.complete else "INCOMPLETE"]
        facts += ["NOT CONVERGED"] * (not self.converged)
        residuals = self._glance[0] if self._residuals is None else self._residuals
        errors = self._glance[1] if self._errors is None else self._errors
        facts += ["UNRESOLVED"] * bool((errors > _UNRESOLVED * self._scales()).any())
        unknown = any(j is not None and np.isnan(errors[j]) for j in shown_rows(len(self)))
        facts += ["errors left to .errors"] * (unknown and self._errors is None and self._operator is not None)
        rows = [["index", "value", "residual", "error"]] if len(self) else []
        for j in shown_rows(len(self)):
            if j is None:
                rows.append(["..."] * 4)
            else:
                index = "-" if self.indices is None else str(self.indices[j])
                sizes = ["?" if np.isnan(size) else f"{size:.1e}" for size in (residuals[j], errors[j])]
                rows.append([index, f"{self.values[j]:#.13g}", *sizes])
        patches = f"{self.mesh.n_patches} patch{'es' * (self.mesh.n_patches != 1)}"
        return f"Spectrum: {', '.join(facts)}, on {patches} of order {self.mesh.order}", rows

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
    spectrum._mesh, spectrum._bc = record["mesh"], record["bc"]
    return spectrum

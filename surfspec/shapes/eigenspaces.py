"""Whole eigenspaces of the true problem, from a spectrum in which the mesh may have split or cut them."""

from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

import surfacefunpy as sf
from surfacefunpy.runtime import held_warnings

from ..core.problem import Problem
from ..estimates.judge import LITTLE_WORK, QUICK
from ..estimates.scope import Interval, Scope
from ..results.spectrum import Spectrum
from ..slicing.cuts import count_below
from ..slicing.eigenpairs import eigenpairs

EQUAL = 1e-8  # Values this close, relatively, are one multiple eigenvalue.
_TIGHT = 0.02  # Where a richer space takes long, only values within this part of a mean gap are tried there.
_WITNESSES = 3  # So many of the lowest values and of the highest, with their equals, stand for all.


class Groups(NamedTuple):
    """Eigenpairs on one mesh, in groups of which each is one multiple eigenvalue."""

    sensitivity: sf.Sensitivity
    values: np.ndarray
    U: sf.Quasimatrix
    labels: np.ndarray  # Of the groups, ascending.

    def rates(self, change: Any) -> np.ndarray:
        sizes = np.unique(self.labels, return_counts=True)[1].tolist()
        return self.sensitivity.derivatives(self.values, self.U, sizes, change)

    def only(self, rows: np.ndarray) -> "Groups":
        return Groups(self.sensitivity, self.values[rows], self.U[rows], self.labels[rows])


class Eigenspaces:
    """The `groups` of a spectrum, and some of them on other meshes, with their positions, to check derivatives by.

    A mesh splits a multiple eigenvalue by about its error. So values within the forecast error of each other are found
    again in a richer space. If their gap goes from g to g' there, the true gap is within (S - 1) |g - g'| of g', for
    the safety factor S. They are one eigenvalue if the gap shrinks so fast that this leaves room for zero.
    """

    richer: tuple[np.ndarray, Groups] | None = None

    def __init__(self, spectrum: Spectrum, pencil: Any) -> None:
        assert spectrum.problem is not None
        self._problem, values = spectrum.problem, spectrum.values.real
        scope = Scope(self._problem.detached(), Interval(*values[[0, -1]]), len(values), QUICK)
        self.judge, error = scope.judge, scope.judge.outlook.reach * scope.gap
        fine, self.safety = self.judge.enriched()
        close = error if self.judge.work(fine) <= LITTLE_WORK else min(error, _TIGHT * scope.gap)
        part, top = self.judge.outlook.part, spectrum.scales()[-1]
        values, U = whole(spectrum, np.arange(len(values)), float(np.clip(close / top, EQUAL, part)))
        gaps, scales = np.diff(values), np.maximum(abs(values[1:]), spectrum.scales().min())
        apart = gaps > EQUAL * scales
        if (near := np.flatnonzero(apart & (gaps <= np.minimum(close, part * scales)))).size:
            labels = np.append(0, apart.cumsum())
            rows = np.flatnonzero(np.isin(labels, labels[np.r_[near, near + 1]]))
            indices = None if spectrum.indices is None else spectrum.indices[0] + (pencil.sign or 1) * rows
            with held_warnings(), suppress(MemoryError):
                better = self._problem.on(fine).detached()
                if found := _again(better, values[rows], indices, 2 * error):
                    shrunk = np.diff(found[0])[np.searchsorted(rows, near)]
                    apart[near] = self.safety * shrunk > (self.safety - 1) * gaps[near]
                    labels = np.append(0, apart.cumsum())
                    self.richer = rows, Groups(_sensitivity(better), found[0], found[1], labels[rows])
        self.groups = Groups(sf.Sensitivity(pencil), values, U, np.append(0, apart.cumsum()))

    @cached_property
    def probed(self) -> tuple[np.ndarray, Groups] | None:
        """The very same functions on many more nodes; None if the mesh has a great many already."""
        if (mesh := self.judge.probe()) is None:
            return None
        labels = self.groups.labels
        rows = np.flatnonzero(np.isin(labels, np.r_[labels[:_WITNESSES], labels[-_WITNESSES:]]))
        _, values, U, labels = self.groups.only(rows)
        return rows, Groups(_sensitivity(self._problem.on(mesh)), values, U.on(mesh), labels)


def _sensitivity(problem: Problem) -> sf.Sensitivity:
    return sf.Sensitivity(problem.detached().pencil)  # type: ignore[arg-type]


def _again(problem: Problem, values: np.ndarray, indices: Any, reach: float) -> Any:
    """The eigenpairs on another mesh that stand for some ascending values; None if they are not within reach."""
    from scipy.optimize import linear_sum_assignment

    pencil: Any = problem.pencil
    found = eigenpairs(pencil, problem, interval=(values[0] - reach, values[-1] + reach))
    if pencil.sign and indices is not None:
        rows = np.flatnonzero(np.isin(found.indices if pencil.sign > 0 else pencil.size + 1 - found.indices, indices))
    else:  # There are no indices that last from one mesh to the next.
        rows = np.sort(linear_sum_assignment(np.subtract.outer(values, found.values) ** 2)[1])
    return (found.values[rows], found.functions[rows]) if len(rows) == len(values) else None  # type: ignore[index]


def whole(spectrum: Spectrum, rows: np.ndarray, reach: float) -> tuple[np.ndarray, sf.Quasimatrix]:
    """The eigenpairs at consecutive positions, and after them any that the spectrum cut off within `reach` of its end.

    Only the lowest k can end inside a multiple eigenvalue. An interval or a contour takes in the whole of one.
    """
    values, problem = spectrum.values.real[rows], spectrum.problem.detached()  # type: ignore[union-attr]
    pencil: Any = problem.pencil
    top = values[-1] + reach * spectrum.scales()[rows[-1]]
    is_cut = rows[-1] == len(spectrum) - 1 and spectrum.indices is not None and pencil.sign >= 0
    is_cut = is_cut and spectrum.following <= top and count_below(pencil, top) > spectrum.indices[-1]
    if spectrum.has_functions and not is_cut:
        return values, spectrum.functions[rows[0] : rows[-1] + 1]
    # What is computed again starts at a gap, so that no eigenspace gets its functions from two runs.
    kept = np.flatnonzero(np.diff(values, prepend=-np.inf) > top - values[-1])[-1] if spectrum.has_functions else 0
    found = eigenpairs(pencil, problem, interval=(values[kept], top))
    wanted = np.flatnonzero(found.indices >= spectrum.indices[rows[kept]] if pencil.sign >= 0 else found.indices)
    if not found.complete or len(wanted) < len(rows) - kept or found.functions is None:
        raise RuntimeError("The eigenfunctions that the derivatives need did not converge. Try another seed or order.")
    parts = [spectrum.functions[rows[0] : rows[kept]]] if kept else []
    return np.append(values[:kept], found.values[wanted]), sf.Quasimatrix([*parts, found.functions[wanted]])

"""Steklov eigenvalues: the spectrum of the Dirichlet-to-Neumann map."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import surfacefunpy as sf
from surfacefunpy.runtime import held_warnings, warn

from ..core.arguments import positive_integer
from ..core.problem import Problem
from ..eigensolvers.tolerance import to_tolerance
from ..estimates.corrections import ROUNDING
from ..estimates.judge import MARGIN, QUICK, warn_unresolved
from ..estimates.scope import Interval, Scope, fitted
from ..results.spectrum import Spectrum
from ..slicing.eigenpairs import eigenpairs

_LOST = 0.1  # Above a value with this relative error, two meshes that agree do so by chance.
_RESONANT = 1e7  # Growth of rounding errors, or a negative eigenvalue in mean gaps, that marks L as singular.


@dataclass(frozen=True, eq=False)
class SteklovProblem(Problem):
    """T(σ) u = 0, where `operator` is the `at` of a SteklovPencil. It has a pencil, and so its eigenvalues a count."""

    steklov: Any = None

    @classmethod
    def of(cls, pencil: sf.SteklovPencil) -> "SteklovProblem":
        return cls(pencil.at, None, pencil)

    @property
    def pencil(self) -> Any:  # type: ignore[override]
        return self.steklov

    def on(self, mesh: sf.SurfaceMesh) -> "SteklovProblem":
        return self.of(self.steklov.on(mesh))

    def detached(self) -> "SteklovProblem":
        return self.on(self.steklov.mesh)


class SteklovSpectrum(Spectrum):
    """A spectrum whose errors come from solving again on a richer mesh, which takes about one factorization."""

    problem: SteklovProblem
    is_doubtful = False  # Whether the mesh may be too coarse for a slightly richer one to show the errors.
    _known: np.ndarray | None = None

    def estimates(self, rows: np.ndarray, budget: float = np.inf) -> np.ndarray:
        if self._known is None:
            if len(self) and np.isfinite(budget) and self._work() > budget:
                return np.full(len(rows), np.nan)
            with held_warnings():
                errors = self._differences() + ROUNDING * self.scales() if len(self) else np.empty(0)
            poor = errors > _LOST * self.scales()
            self._known = np.maximum(errors, np.maximum.accumulate(np.where(poor, errors, 0)))
        return self._known[rows]

    def _scope(self) -> Scope:
        # The top of an unresolved spectrum says little, and would ask for far too fine a mesh.
        top = min(self.values[-1], max(self.values[0], 0) + 2 * _weyl(self.problem, len(self)))
        return Scope(fitted(self.problem).detached(), Interval(top, top), len(self))

    def _work(self) -> float:
        return (judge := self._scope().judge).work(judge.enriched()[0])

    def _differences(self) -> np.ndarray:
        scope, values = self._scope(), self.values
        rough = scope.judge.uncertainty(self.functions.on(scope.mesh))
        if self.is_doubtful:
            scope = scope.richer(max(scope.judge.outlook.patience, 3 * scope.judge.work(scope.mesh)))
        if scope.mesh is not self.mesh:
            values = self._values_of(scope.problem)
        mesh, safety = scope.judge.enriched()
        own = safety * abs(values - self._values_of(scope.problem.on(mesh)))
        return MARGIN * abs(self.values - values) + own + rough

    def _values_of(self, problem: Problem) -> np.ndarray:
        """The eigenvalues with the same indices on another mesh; infinite where they were not found."""
        problem, values = problem.detached(), np.full(self.indices[-1], np.inf)
        pairs = eigenpairs(problem.pencil, problem, len(values))  # type: ignore[arg-type]
        values[pairs.indices - 1] = pairs.values
        return values[self.indices - 1]


def steklov(
    L: sf.SurfaceOp,
    k: int,
    *,
    where: Callable[..., Any] | None = None,
    tol: float | None = None,
    progress: bool | None = None,
    seed: int | None = 0,
) -> Spectrum:
    """The lowest k values σ for which L u = 0 has a solution with du/dn = σ u on the boundary. L is self-adjoint.

    With `where(x, y, z)`, that condition holds on a part of the boundary, and the rest keeps the condition of L.
    The `functions` are those solutions on the whole surface, and are orthonormal on the Steklov part of the boundary.
    With `tol`, the mesh is refined until each estimated error is below tol * |σ|.

    >>> import surfacefunpy as sf
    >>> steklov(-sf.laplacian(sf.disk()), 5).values.round(9)
    array([0., 1., 1., 2., 2.])
    """
    k = positive_integer(k, "k", 0)
    with held_warnings() as held:
        problem = SteklovProblem.of(sf.SteklovPencil(L, where, k))
    for warning in held if tol is None or fitted(problem) is problem else ():  # With tol, edges are cut to fit `where`.
        warn(*warning)
    attempt = partial(_attempt, k, progress, seed)
    if tol is None:
        return attempt(problem)[0]
    return to_tolerance(attempt, problem, lambda start: Scope(start, Interval(*[_weyl(start, k)] * 2), k or 1), 0, tol)


def _weyl(problem: Any, k: int) -> float:
    """About the k-th eigenvalue."""
    return (k + 1) * problem.pencil.spacing


def _attempt(k: int, progress: bool | None, seed: int | None, problem: Any) -> tuple[Spectrum, Scope, bool]:
    """The checked spectrum of one mesh; its scope; and whether its functions can show where to refine."""
    pencil = problem.pencil
    if k > pencil.size:
        raise ValueError(
            f"The mesh has only {pencil.size} unknowns on the Steklov boundary, too few for {k} eigenvalues. "
            "Refine it or raise its order, or pass tol= to have that done."
        )
    pairs = eigenpairs(pencil, problem, k, progress=progress, seed=seed)
    values = pairs.values
    spectrum = SteklovSpectrum(values, pairs.functions, operator=problem, indices=pairs.indices)
    spectrum.following, spectrum.steklov_length, spectrum.bc = pairs.following, pencil.length, pencil.at(0).bc
    spectrum.complete = pairs.complete
    scope = Scope(problem, Interval(*values[[0, -1]]) if len(values) else Interval(0, 0), k or 1, QUICK)
    if not len(values):
        return spectrum, scope, True
    if max(pencil.growth, -values[0] / pencil.spacing) > _RESONANT:
        spectrum.complete = False
        warn(
            "L u = 0 nearly has a solution that vanishes on the boundary, of the surface or of some of its patches. "
            "The Steklov eigenvalues may have lost digits, and the lowest may be false. Change L or the mesh a little."
        )
    spectrum.is_doubtful = scope.judge.is_doubtful
    if spectrum.is_doubtful or not pencil.is_smooth(values, pairs.functions):
        spectrum.complete &= _is_resolved(spectrum, scope.judge.bearable)
    return spectrum, scope, spectrum.complete or not spectrum.is_doubtful


def _is_resolved(spectrum: SteklovSpectrum, bearable: float) -> bool:
    """Whether a richer mesh has eigenvalues with the same indices nearby. Warns if not."""
    values, poor = spectrum.values, np.ones(len(spectrum), bool)
    # Near zero a value is compared with the gaps around it, which on a thin surface are far below Weyl's.
    sizes = np.maximum(abs(values), np.ptp(values) / len(values) or spectrum.scales())
    with suppress(MemoryError, ValueError):  # A richer mesh may not fit, or may hit a singular point of a coefficient.
        errors = spectrum.estimates(np.arange(len(values))) - 1e3 * ROUNDING * spectrum.scales()
        poor = ~(errors <= bearable * sizes)
    if poor.any():
        what = f"the Steklov eigenvalues from number {spectrum.indices[poor.argmax()]} on"
        warn_unresolved(what, "some may be missing, or far off", tol=True)
    return not poor.any()

"""`enclose`: a lower and an upper bound for each of the lowest eigenvalues."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

import surfacefunpy as sf
from surfacefunpy.runtime import held_warnings, warn

from ..core.arguments import positive_integer
from ..core.problem import Problem
from ..estimates.scope import Interval, Scope, ceiling
from ..results.bounds import Bounds
from ..slicing.counted import ABOVE, BELOW, one_sided
from ..slicing.eigenpairs import eigenpairs

_ABOVE_THE_LAST = 1.0337  # Lower bounds are sought up to this multiple of the last upper one.
_MOSTLY_ROUNDING = 2  # A width within this many times the allowance for rounding is not refined further.
_AT_THE_CEILING = 0.05  # A lower bound that is relatively so near to the ceiling is held down by it.
_WITNESSES = 40  # The eigenfunctions with the widest bounds, which show where to refine.
_STALLED = 0.8  # Triangles get no further degree after one that has left this part of the width.
_GAIN_OF_A_DEGREE = 0.02  # The least part of a width that is likely to be left by triangles of one more degree.


def enclose(L: sf.SurfaceOp, k: int, *, B: sf.SurfaceOp | None = None, tol: float | None = None) -> Bounds:
    """Bounds `lower[j] <= λ_j <= upper[j]` on the lowest k eigenvalues of L (of L u = λ B u) on the true surface.

    L is -div(a grad) + V with a scalar a > 0 and a real V, B is a positive weight, and each part of the boundary has
    the Dirichlet or the Neumann condition. The bounds hold on any mesh, and a coarse one only makes them wide. With
    `tol`, the mesh is refined until each of their `widths` is below it. For polygons or polynomial patches, with
    polynomial coefficients, they are a theorem up to a stated allowance for rounding. Otherwise they are `sampled`.

    >>> import surfacefunpy as sf
    >>> bounds = enclose(-sf.laplacian(sf.rectangle((0, np.pi), (0, np.pi), order=6)), 3)
    >>> bool((bounds.lower <= [2, 5, 5]).all() and ([2, 5, 5] <= bounds.upper).all()), bounds.sampled
    (True, False)
    """
    k = positive_integer(k, "k")
    if tol is not None and (isinstance(tol, bool) or not isinstance(tol, Real) or not 0 < float(tol) < np.inf):
        raise ValueError(f"tol must be a positive number, such as 1e-8, not {tol!r}.")
    pencils = sf.BoundingPencils(L, B, size=k)
    return _solved(pencils, k) if tol is None else _to_tolerance(pencils, Problem(L, B), k, tol)


def _solved(pencils: sf.BoundingPencils, k: int, known: Bounds | None = None) -> Bounds:
    """The bounds that one mesh gives, or those that are `known` where they are better."""
    upper = one_sided(pencils.upper(), k, ABOVE, pencils.rounding)
    upper[: pencils.nullity] = 0
    lower, top = np.zeros(k), min(pencils.ceiling, _ABOVE_THE_LAST * upper[-1])
    if top > 0:
        lower = one_sided(pencils.lower(top / k), k, BELOW, pencils.rounding, top)
    lower, upper = (pencils.floor + pencils.unit * ends for ends in (lower, upper))
    if pencils.floor:  # It was rounded too.
        lower, upper = lower - 4 * np.spacing(abs(pencils.floor)), upper + 4 * np.spacing(abs(pencils.floor))
    sampled = pencils.sampled
    # Samples on a finer mesh may show what those on a coarser one missed.
    if known is not None and not (sampled or known.sampled):
        lower, upper = np.maximum(lower, known.lower), np.minimum(upper, known.upper)
    if (lower > upper).any():
        raise ArithmeticError(
            "Rounding errors have passed their allowance, since a lower bound lies above an upper one. Use a mesh "
            "without very thin cells, and coefficients that vary by fewer orders of magnitude."
        )
    return Bounds(lower, upper, sampled, True, pencils.mesh, pencils.unit)


def _to_tolerance(pencils: sf.BoundingPencils, problem: Problem, k: int, tol: float) -> Bounds:
    found, width = None, np.inf
    for richer, left in pencils.uncut():
        found, before = _solved(richer, k, found), width
        if (width := found.widths.max()) <= tol:
            return found
        if width > _STALLED * before or (pencils.may_be_cut and width * _GAIN_OF_A_DEGREE**left > tol):
            break
    if found is not None and not pencils.may_be_cut:
        return _unmet(found, tol, "So many triangles are not cut into patches. Ask for less, or use mesh.refine().")

    def attempt(mesh: sf.SurfaceMesh) -> tuple[Bounds, float, Any]:
        nonlocal found
        if (taller := (richer := pencils.on(mesh)).reaching(expected)) is not richer.mesh:
            richer = pencils.on(taller)
        found = _solved(richer, k, found)
        rounding = 2 * richer.unit * richer.rounding((found.lower - richer.floor).clip(0) / richer.unit, 0)
        # A finer mesh would only round more.
        if not (found.widths > np.maximum(tol, _MOSTLY_ROUNDING * rounding / found.scales())).any():
            return found, 0.0, None
        width, top = float(found.widths.max()), richer.floor + richer.unit * richer.ceiling
        if found.lower[-1] > top - _AT_THE_CEILING * (top - richer.floor):
            return found, width, lambda _: richer.reaching(found.upper[-1])
        return found, width, _witnesses(start.on(mesh), found)

    start = problem.on(pencils.start)
    expected = ceiling(start, k)
    best, width = Scope(start, Interval(expected, expected), k).judge.run(attempt, tol)
    if not width and best.widths.max() > tol:
        return _unmet(best, tol, "That is mostly the allowance for rounding, which grows with the mesh. Ask for less.")
    return replace(best, converged=width <= tol)


def _unmet(bounds: Bounds, tol: float, reason: str) -> Bounds:
    warn(f"tol={tol:g} was not met: the bounds have a relative width of {bounds.widths.max():.1e}. {reason}")
    return replace(bounds, converged=False)


def _witnesses(problem: Problem, bounds: Bounds) -> Any:
    """Eigenfunctions whose roughness shows where to refine, or else the way to a mesh that has enough of them."""
    pencil = problem.pencil
    if pencil is None or pencil.size < len(bounds):
        return lambda _: problem.operator.mesh.refine()
    with held_warnings():
        pairs = eigenpairs(pencil, problem, len(bounds))
    assert pairs.functions is not None
    worst = np.sort(np.argsort(bounds.widths[pairs.indices - 1])[-_WITNESSES:])
    U = pairs.functions[worst]
    return U * (bounds.scales()[pairs.indices[worst] - 1] ** -0.5 / U.norms())

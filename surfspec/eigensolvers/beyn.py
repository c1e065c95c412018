"""`beyn`: the eigenvalues of a holomorphic family of operators inside a contour."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from surfacefunpy import SurfaceOp
from surfacefunpy.runtime import warn

from ..core.arguments import positive_integer
from ..core.contours import Ellipse, require_contour
from ..core.problem import Problem
from ..core.ritz import CERTAIN, CROWDED_CONTOUR, in_order, inside, widened, with_nodes
from ..core.shifts import Shifts
from ..results.spectrum import Spectrum
from .beyn_search import Search, refined
from .beyn_start import from_krylov
from .checked import inside_contour
from .holomorphy import balanced, require_holomorphic


def beyn(
    T: Callable[[complex], SurfaceOp],
    contour: Ellipse,
    m: int | None = None,
    *,
    method: str | None = None,
    tol: float | None = None,
    memory: float | None = None,
    progress: bool | None = None,
    executor: Any = None,
    seed: int | None = 0,
) -> Spectrum:
    """The λ on or inside the contour, and the u of norm 1, with T(λ) u = 0, for a T that is holomorphic there.

    `m` is a first number of test functions. It grows if it is too small, as do the nodes and the moments. `memory`
    bounds the bytes of the factorizations that a process keeps. With `tol`, the mesh is refined as in `eigs`.

    >>> import surfacefunpy as sf, surfspec as ss
    >>> mesh = sf.sphere(order=10)
    >>> T = lambda λ: λ**2 * sf.identity(mesh) + sf.laplacian(mesh)
    >>> (beyn(T, ss.Circle(1.4, 0.3)).values ** 2).round(6)
    array([2., 2., 2.])
    """
    if isinstance(T, SurfaceOp):
        raise TypeError("T must be a function of λ, such as lambda z: z * I - L. For an operator use feast.")
    contour, m = require_contour(contour), None if m is None else positive_integer(m, "m")
    options: dict[str, Any] = {"method": method, "memory": memory, "progress": progress, "executor": executor}
    return inside_contour(search, Problem(T), contour, tol, m=m, seed=seed, **options)


def search(
    problem: Problem,
    contour: Ellipse,
    slack: float = 0.0,
    *,
    m: int | None = None,
    method: str | None = None,
    seed: int | None = 0,
    **options: Any,
) -> Spectrum:
    """The eigenpairs on the problem's own mesh that are at most `slack` outside. The options go to `Shifts`."""
    rule, wanted = None, widened(contour, slack)
    with suppress(ValueError):  # T need not be holomorphic outside the contour that was given.
        rule = require_holomorphic(problem, wanted) if slack else None
    rule = with_nodes(rule or require_holomorphic(problem, contour), max(contour.nodes, 8))
    (T, crowded), mesh = balanced(problem, rule), problem.at(rule.points[0]).mesh
    rng = np.random.default_rng(seed)
    if not crowded and method in (None, "galerkin"):
        with suppress(np.linalg.LinAlgError):
            if started := from_krylov(T, rule, rng):
                values, U, _ = in_order(started.only(inside(wanted, started.values)), contour.reach)
                return Spectrum(values, U, operator=problem.operator)
    with Shifts(T, mesh, **options) as shifts:
        found = Search(T, shifts, rule, method, rng)
        pairs, complete = found.run(m or 0, crowded=crowded), found.complete and not crowded
        if complete:
            pairs = refined(pairs, found)
    values, U, doubts = in_order(pairs.only(inside(wanted, pairs.values)), contour.reach)
    converged = complete and doubts.max(initial=0) <= CERTAIN * contour.reach
    if crowded:
        warn(CROWDED_CONTOUR)
    elif not complete:
        cause = "it did not find all that the argument principle counts" if found.short else "it did not settle"
        warn(
            f"beyn's result may have missing or spurious eigenvalues: with {found.m} test functions, "
            f"{found.rule.nodes} nodes and {2 * found.K} moments, {cause}. Use several smaller contours, "
            "well clear of any singularity of T."
        )
    elif not converged:
        warn(f"beyn's eigenvalues are ill-conditioned, and may be off by {doubts.max():.1e}.")
    return Spectrum(values, U, operator=problem.operator, complete=complete, converged=converged)

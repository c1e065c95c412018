"""`eigs` and `count`. Self-adjoint problems are solved in counted windows, and others in one Krylov space."""

from functools import partial
from numbers import Complex
from typing import Any

import numpy as np

from surfacefunpy import Pencil, Refiner, SurfaceOp
from surfacefunpy.runtime import warn

from ..core.arguments import positive_integer, real_interval
from ..core.problem import Problem
from ..estimates.completeness import count_survives, is_resolved, tally
from ..estimates.essential import require_isolated
from ..estimates.judge import QUICK
from ..estimates.scope import Interval, Scope
from ..results.spectrum import Spectrum
from ..slicing.eigenpairs import eigenpairs
from .checked import in_region, is_crowded, lowest
from .selected import counted, uncounted

_WEIGHT_ERROR = 1e-12  # The mean square of what a mesh that resolves a weight may miss of it.


def count(L: SurfaceOp, a: float, b: float, *, B: SurfaceOp | None = None) -> int:
    """The number of eigenvalues of a self-adjoint L (of L u = λ B u) in [a, b], from the signs of pivots.

    An eigenvalue that is within its error of an end is inside. A warning says if the mesh may miss some.

    >>> import surfacefunpy as sf
    >>> count(-sf.laplacian(sf.sphere()), 0, 6)
    9
    """
    problem, pencil = _self_adjoint(L, B)
    interval = _holding_finitely_many(pencil, (a, b))
    if pencil.sign < 0:
        return count(-L, -interval.b, -interval.a, B=B)
    require_isolated(problem, interval)
    scope = Scope(problem, interval, samples=QUICK)
    first, last, tie = tally(scope)
    if _is_elliptic(problem):
        survives = partial(count_survives, scope, last - first, first)
        is_resolved(scope, survives, 1 if is_crowded(problem, last - first) else tie)
    return last - first


def eigs(
    L: SurfaceOp,
    k: int | None = None,
    *,
    interval: tuple[float, float] | None = None,
    near: complex | None = None,
    B: SurfaceOp | None = None,
    tol: float | None = None,
    functions: bool = True,
    progress: bool | None = None,
    executor: Any = None,
    seed: int | None = 0,
) -> Spectrum:
    """The k eigenpairs of L (of L u = λ B u) of least real part, or nearest the number `near`; or all in an interval.

    If the problem is self-adjoint, the eigenfunctions are orthonormal in L2 (in the inner product of B). If not, they
    have norm 1, the values come in the order of `feast`, and there is no interval. `functions=False` keeps none.
    With `tol`, the mesh is refined until none is missing and each estimated error is below tol * |λ|. Near
    zero, |λ| gives way to the operator's own unit, which is 1 / area for the Laplacian.

    >>> import surfacefunpy as sf
    >>> eigs(-sf.laplacian(sf.sphere()), 5).values.round(9)
    array([0., 2., 2., 2., 6.])
    >>> x, y, _ = sf.coordinates(mesh := sf.sphere(order=10))
    >>> rotating = -sf.laplacian(mesh) + x * sf.partial(mesh, "y") - y * sf.partial(mesh, "x")
    >>> eigs(rotating, 2, near=6 + 1.4j).values.round(6)
    array([6.+1.j, 6.+2.j])
    """
    if (k is None) == (interval is None):
        raise ValueError("Give either k, as in eigs(L, 10), or an interval, as in eigs(L, interval=(0, 50)).")
    if near is not None and (k is None or not isinstance(near, Complex) or not np.isfinite(complex(near))):
        raise ValueError(f"near must be a finite number, and goes with k, as in eigs(L, 10, near=5), not {near!r}.")
    k = None if k is None else positive_integer(k, "k", 0)
    if k is not None and isinstance(L, SurfaceOp) and _is_uncounted(problem := Problem(L, B), near):
        return uncounted(problem, k, None if near is None else complex(near), tol, functions, seed)
    problem, pencil = _self_adjoint(L, B, may_refine=tol is not None)
    options: dict[str, Any] = {"functions": functions, "progress": progress, "executor": executor, "seed": seed}
    if k and near is not None:
        if pencil.sign < 0:
            return eigs(-L, k, near=-near, B=B, tol=tol, **options).negated()
        spectrum = counted(problem, k, complex(near).real, tol, **options)
        spectrum.complete &= _is_elliptic(problem)
        return spectrum
    if interval is None:
        if pencil.sign < 0:
            raise ValueError(
                "The eigenvalues of L fall to -∞, so it has no lowest ones. The Laplacian is negative: "
                "use -laplacian(mesh), or give an interval."
            )
    else:
        interval = _holding_finitely_many(pencil, interval)
        if pencil.sign < 0:
            return eigs(-L, interval=(-interval.b, -interval.a), B=B, tol=tol, **options).negated()

    def solve(problem: Problem, slack: float = 0.0) -> Spectrum:
        ends = None if interval is None else (interval[0] - slack, interval[1] + slack)
        pencil = _self_adjoint(problem.operator, problem.B)[1] if problem.pencil is None else problem.pencil
        values, indices, U, residuals, complete, following = eigenpairs(pencil, problem, k, ends, **options)
        spectrum = Spectrum(values, U, operator=problem, residuals=residuals, indices=indices, complete=complete)
        spectrum.following = following
        return spectrum

    if not _is_elliptic(problem) and tol is None:
        spectrum = solve(problem)
        spectrum.complete = False
        return spectrum
    return lowest(solve, problem, k or 0, tol) if interval is None else in_region(solve, problem, interval, tol)


def _is_uncounted(problem: Problem, near: complex | None) -> bool:
    """Whether the problem needs the search that does without counts. Only `near` makes sense if B is not definite."""
    if problem.operator.bc == "unbounded":
        return False
    return not problem.is_self_adjoint or (near is not None and problem.B is not None and problem.pencil is None)


def _self_adjoint(L: SurfaceOp, B: SurfaceOp | None, may_refine: bool = False) -> tuple[Problem, Pencil]:
    """The problem and its pencil, or an error that says why it has none."""
    if not isinstance(L, SurfaceOp) or (problem := Problem(L, B)).pencil is None:
        pencil = Pencil(L, B)
        if B is not None and B.space.can_be_cut and (finer := Refiner(B).first(_WEIGHT_ERROR)) is not B.mesh:
            if may_refine and (problem := problem.on(finer)).pencil is not None:
                return problem, problem.pencil
            raise ValueError(
                "B must be positive definite, and on this mesh it is not. A positive weight can dip below zero "
                "between the nodes if the mesh does not resolve it: refine the mesh, or pass tol= to eigs."
            )
        pencil.shifted(0)
        raise ValueError("The eigenvalues of this problem cannot be counted. Use feast.")
    return problem, problem.pencil


def _holding_finitely_many(pencil: Pencil, ends: Any) -> Interval:
    a, b = real_interval(ends)
    if (b == np.inf and pencil.sign >= 0) or (a == -np.inf and pencil.sign < 0):
        raise ValueError(f"The interval ({a}, {b}) holds infinitely many eigenvalues. Give it a finite end.")
    return Interval(a, b)


def _is_elliptic(problem: Problem) -> bool:
    """Warns if not. With a B, the operator L alone need not be."""
    if elliptic := problem.B is not None or bool(problem.pencil and problem.pencil.sign):
        return elliptic
    warn(
        "L is not elliptic everywhere, so its spectrum may be continuous, and the eigenvalues on a mesh may then "
        "not converge. Compare them on a finer mesh, or use measure."
    )
    return False

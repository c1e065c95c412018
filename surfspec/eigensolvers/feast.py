"""`feast`: the eigenvalues of a linear operator inside a contour."""

from typing import Any

from surfacefunpy import SurfaceOp

from ..core.arguments import positive_integer
from ..core.contours import Ellipse, require_contour
from ..core.problem import Problem
from ..core.ritz import widened
from ..core.shifts import Shifts
from ..results.spectrum import Spectrum
from .checked import inside_contour
from .feast_search import CountedSearch, Search


def feast(
    L: SurfaceOp,
    contour: Ellipse,
    m: int | None = None,
    *,
    B: SurfaceOp | None = None,
    method: str | None = None,
    tol: float | None = None,
    memory: float | None = None,
    progress: bool | None = None,
    executor: Any = None,
    seed: int | None = 0,
) -> Spectrum:
    """The eigenpairs of L (of L u = λ B u) on or inside the contour, with algebraic multiplicity.

    L need not be normal. `m` is a first number of test functions, which grows if it is too small. `memory` bounds the
    bytes of the factorizations that a process keeps. With `tol`, the mesh is refined as in `eigs`.

    >>> import surfacefunpy as sf, surfspec as ss
    >>> feast(-sf.laplacian(sf.sphere()), ss.Circle(2, 1)).values.round(9)
    array([2., 2., 2.])
    """
    if not isinstance(L, SurfaceOp):
        raise TypeError(f"L must be a SurfaceOp, not {type(L).__name__}. For a function of λ use beyn.")
    if L.bc == "unbounded":
        raise ValueError(
            "On an unbounded surface the outer condition depends on λ. For bound states use "
            "beyn(lambda z: z * I - L, contour), with a contour clear of the continuous spectrum."
        )
    contour, m = require_contour(contour), None if m is None else positive_integer(m, "m")
    options: dict[str, Any] = {"method": method, "memory": memory, "progress": progress, "executor": executor}
    return inside_contour(search, Problem(L, B), contour, tol, m=m, seed=seed, **options)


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
    L, pencil = problem.operator, problem.pencil
    if pencil is not None and pencil.sign < 0:
        mirrored = Ellipse(-contour.center, contour.a, contour.b, contour.nodes)
        return search(Problem(-L, problem.B), mirrored, slack, m=m, method=method, seed=seed, **options).negated()
    with Shifts(L, problem.mass, L.mesh, **options):
        return (Search if pencil is None else CountedSearch)(problem, widened(contour, slack), method, seed).run(m or 0)

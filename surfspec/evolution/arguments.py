"""The arguments and the results that all functions of an operator share."""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from surfacefunpy import Quasimatrix, SurfaceFun, SurfaceOp

Data: TypeAlias = SurfaceFun | Callable[..., Any] | complex  # What stands for one function.
Many: TypeAlias = Sequence[float] | np.ndarray  # A list of times.


class Options(TypedDict, total=False):
    """The keywords that do not change the type of a result."""

    tol: float
    progress: bool | None
    executor: Any


def columns(L: Any, f: Any, name: str = "f") -> Quasimatrix:
    """f as a quasimatrix, after the checks that every function of an operator needs."""
    if not isinstance(L, SurfaceOp):
        raise TypeError(f"L must be a SurfaceOp, such as -laplacian(mesh), not {type(L).__name__}.")
    if L.bc == "unbounded":
        raise ValueError("An unbounded surface has a continuous spectrum, which this cannot enclose. Use measure.")
    F = Quasimatrix([L.operand(f)])
    if not np.isfinite(F.stored).all():
        raise ValueError(f"{name} is NaN or infinite somewhere. It must be finite everywhere.")
    return F.with_limits()


def tolerance(tol: Any, least: float = 0) -> float:
    """A relative tolerance, as a float."""
    if not isinstance(tol, Real) or not least < float(tol) < 1:
        raise ValueError(f"tol must be a number between {least:g} and 1, not {tol!r}.")
    return float(tol)


class Times:
    """One time or a list of them, in any order. `distinct` holds those that are not 0, ascending."""

    def __init__(self, t: ArrayLike, reversible: bool = False) -> None:
        given = np.asarray(t)
        if given.dtype.kind not in "iuf" or given.ndim > 1 or not np.isfinite(given).all():
            raise ValueError(f"t must be a finite, real time, or a list of them, not {t!r}.")
        if not reversible and (given < 0).any():
            raise ValueError(f"t must be at least 0, not {given.min()}: this equation cannot run backward.")
        self.given = given.astype(float)
        self.distinct = np.unique(self.given[given != 0])

    def arranged(self, start: Quasimatrix, states: list[Quasimatrix], several: bool) -> Any:
        """The states at `distinct`, put in the order and the form that were asked for.

        If `several` functions are followed, each time has a quasimatrix; otherwise a function, or a column.
        """
        known = dict(zip(self.distinct.tolist(), states))
        results = [known.get(time, start) for time in self.given.ravel().tolist()]
        if several:
            return results if self.given.ndim else results[0]
        return Quasimatrix(results or start[:0]) if self.given.ndim else results[0][0]


def require_finite_growth(exponent: float) -> None:
    """Refuse a solution that grows by exp(exponent), if that is near the largest float, about exp(709)."""
    if exponent > 650:
        raise OverflowError("The solution grows past the largest floating-point number. Use a shorter time.")

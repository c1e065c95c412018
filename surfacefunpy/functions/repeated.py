"""Derivatives of derivatives. Each magnifies what the mesh misses of the last, until that is all that is left.

So a derivative remembers where it came from, and one of third or higher order is checked for roughness.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..accuracy.roughness import roughness
from ..runtime import warn
from ..solver.form import Boundary

Result = TypeVar("Result", bound=Any)  # A Nodal, which imports this module.

_SAFE_ORDER = 2  # Up to this order a derivative is as good as the mesh, like a plain solve.
_SOLVED_ORDER = 4  # Algorithms apply operators up to this order to quasimatrices that are rough on purpose.
_TOO_ROUGH = 5e-3  # Of the result's root mean square. Its error is then a few percent.
_FEW_TERMS = range(4, 8), 0.3  # Derivatives leave patches of these orders smoother than right, by about this factor.
_ROUNDING = 1e-12


class Origin(NamedTuple):
    """A function, how many derivatives were taken of it, and about how much those magnify a smooth one."""

    function: Any
    order: int
    gain: Callable[[], float]

    def scaled(self, factor: complex) -> "Origin":
        return self._replace(gain=lambda: abs(factor) * self.gain())


def differentiated(result: Result, source: Any, order: int | None, gain: Callable[[], float] | None = None) -> Result:
    """The `result` of an operation of some order on `source`, with a warning if it is mostly magnified error.

    `gain` gives the operation's size on a function that varies over the whole surface. By default it is a derivative's.
    """
    mesh, before = source.mesh, source._origin or Origin(source, 0, lambda: 1.0)
    if order is None or result.space not in (mesh.space, mesh.space.nodal_space) or not before.order + order:
        return result
    own = gain or (lambda: radius(mesh) ** -order)
    origin = Origin(before.function, before.order + order, lambda: before.gain() * own())
    is_basis = result._stacked == "columns" and origin.function._recipe is None
    if order and origin.order > (_SOLVED_ORDER if is_basis else _SAFE_ORDER) and _is_noise(result, origin):
        warn(
            f"The mesh does not resolve this derivative of order {origin.order}, which may be wholly wrong: each "
            "derivative magnifies the rounding, kinks and error that the last one left. For a power of an operator use "
            "surfspec.apply_function, which leaves those out. A smooth function does best on few patches of high order."
        )
    elif not is_basis:  # A basis is large, and should not be kept alive.
        result._origin = origin
    return result


def radius(mesh: Any) -> float:
    """That of the sphere with the mesh's area."""
    return float(np.sqrt(mesh.area / (4 * np.pi)))


def _is_noise(result: Any, origin: Origin) -> bool:
    """Whether the result is rough for its size. Where it should vanish, the size is that of a typical result."""
    (space, array), start = result.stack, origin.function.stack
    if not np.isfinite(array).all() or not len(array):
        return False
    means = (start.space.integrals(start.array) / space.mesh.area).reshape(-1, *[1] * len(start.space.shape))
    varying, whole = start.space.norms(start.array - means), start.space.norms(start.array)
    sizes, typical = space.norms(array), np.where(varying > _ROUNDING * whole, varying, whole) * origin.gain()
    if result._stacked != "columns":
        sizes, typical = np.linalg.norm(sizes), np.linalg.norm(typical)
    allowed = _TOO_ROUGH * np.maximum(sizes, typical) / np.sqrt(space.mesh.area)
    allowed *= _FEW_TERMS[1] if space.mesh.space.degree in _FEW_TERMS[0] else 1
    errors = roughness(result.stack, Boundary())
    if (
        origin.order > _SOLVED_ORDER
    ):  # Many derivatives inside the patches leave low degrees, whose errors show as jumps.
        jumps = space.rows(abs(array - space.continuous(array))).max(axis=1)
        errors = np.maximum(errors, jumps / space.degree)
    return bool((errors > allowed).any())

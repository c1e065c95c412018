"""A coefficient is a number or a function."""

from numbers import Number
from typing import Any, TypeAlias

import numpy as np

from ..functions.limits import with_limits
from ..functions.scalar import SurfaceFun
from ..kernels import Array
from ..mesh.surface import SurfaceMesh

Coefficient: TypeAlias = complex | SurfaceFun


def number(given: Any) -> complex | None:
    """A finite Python float or complex; None for anything that is not a number."""
    if isinstance(given, np.ndarray) and given.ndim == 0:
        given = given[()]
    if not isinstance(given, Number):
        return None
    value = complex(given)  # type: ignore[call-overload]
    if not np.isfinite(value):
        raise ValueError(f"A coefficient of an operator must be finite, not {given}.")
    return value if value.imag else value.real


def coefficient(mesh: SurfaceMesh, given: Any) -> Coefficient:
    """A checked coefficient from a number, a function, a callable of x, y and z, or nodal values."""
    if (value := number(given)) is not None:
        return value
    if not isinstance(given, SurfaceFun):
        return SurfaceFun(mesh, given)
    mesh.require_same(given.mesh)
    if not np.isfinite(given.values).all():
        raise ValueError("A coefficient of an operator is NaN or infinite somewhere. It must be finite everywhere.")
    return given


def nodal(given: Coefficient) -> Array:
    """An array that broadcasts against nodal values, in which each patch has its own limits at a jump."""
    return with_limits(given, foretell=True).values if isinstance(given, SurfaceFun) else np.full((1, 1, 1), given)


def conjugate(given: Coefficient) -> Coefficient:
    return given.conj() if isinstance(given, SurfaceFun) else given.conjugate()


def moved(given: Coefficient, mesh: SurfaceMesh) -> Coefficient:
    """On another mesh. Without a formula it is the limits that are interpolated, so that a jump does not spread."""
    if not isinstance(given, SurfaceFun):
        return given
    return (given if given.has_formula else with_limits(given, foretell=True)).on(mesh)

"""Boundary conditions of an operator on any number of fields: one condition, or a tuple with one for each field."""

from collections.abc import Callable
from functools import reduce
from typing import Any

from ..mesh.surface import SurfaceMesh
from . import conditions


def _each(change: Callable[..., Any], *given: Any) -> Any:
    """`change` of the conditions of each field. One that is no tuple holds for all."""
    if not (count := max(len(own) if isinstance(own, tuple) else 0 for own in given)):
        return change(*given)
    return tuple(map(change, *(own if isinstance(own, tuple) else (own,) * count for own in given)))


def merged(first: Any, second: Any) -> Any:
    return _each(conditions.merged, first, second)


def adjoint(condition: Any) -> Any:
    return _each(conditions.adjoint, condition)


def on(condition: Any, mesh: SurfaceMesh) -> Any:
    return _each(lambda own: conditions.on(own, mesh), condition)


def fitted(condition: Any, mesh: SurfaceMesh) -> SurfaceMesh:
    if not isinstance(condition, tuple):
        return conditions.fitted(condition, mesh)
    return reduce(lambda cut, own: conditions.fitted(conditions.on(own, cut), cut), condition, mesh)


def checked(mesh: SurfaceMesh, kind: Any, where: Any, rest: Any) -> Any:
    """A field whose `kind` is None keeps what it had."""
    return _each(
        lambda own, old: old if own is None and isinstance(rest, tuple) else conditions.checked(mesh, own, where, old),
        kind,
        rest,
    )


def for_solver(condition: Any) -> Any:
    """A field with no condition keeps None, since it may need none."""
    if not isinstance(condition, tuple):
        return conditions.for_solver(condition)
    return tuple(own and conditions.for_solver(own) for own in condition)

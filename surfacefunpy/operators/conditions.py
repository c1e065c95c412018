"""Boundary conditions and boundary data."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..functions.quasimatrix import Quasimatrix
from ..functions.sampling import call, numbers
from ..functions.scalar import SurfaceFun
from ..kernels import Array
from ..mesh.surface import SurfaceMesh
from ..solver.form import Boundary
from ..solver.outline import outline
from .coefficients import coefficient, conjugate, moved, nodal, number


@dataclass(frozen=True, eq=False)
class Robin:
    """The boundary condition on du/dn + alpha u, where n points out of the surface, along it.

    `alpha` is a number, a function or a callable of x, y and z.

    >>> from surfacefunpy import disk, laplacian
    >>> laplacian(disk()).with_bc(Robin(2)).bc
    Robin(alpha=2.0)
    """

    alpha: Any

    def __post_init__(self) -> None:
        if number(self.alpha) is None and not callable(self.alpha):
            raise TypeError(f"alpha must be a number, a SurfaceFun or a callable, not {type(self.alpha).__name__}.")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Robin):
            return NotImplemented
        mine, theirs = (getattr(side.alpha, "values", side.alpha) for side in (self, other))
        return mine is theirs or np.array_equal(mine, theirs)

    def __hash__(self) -> int:
        return hash(number(self.alpha))


Condition: TypeAlias = str | Robin | None  # None stands for the default, which gives way to any other.


def checked(mesh: SurfaceMesh, kind: Any) -> Condition:
    """The condition that a user asks for, on this mesh."""
    if isinstance(kind, Robin):
        return Robin(coefficient(mesh, kind.alpha))
    if not isinstance(kind, str) or kind.lower() not in ("dirichlet", "neumann", "unbounded"):
        raise ValueError(f'The condition must be "dirichlet", "neumann", Robin(alpha) or "unbounded", not {kind!r}.')
    if kind.lower() == "unbounded" and mesh.is_closed:
        raise ValueError("A closed surface has no outer edge to continue past. Leave out the unbounded condition.")
    if kind.lower() == "unbounded":
        outline(mesh)  # Refuses an edge that is no flat polygon.
    return kind.lower()


def merged(first: Condition, second: Condition) -> Condition:
    """The condition of a sum or a product."""
    if first is not None and second is not None and first != second:
        raise ValueError(
            f"The operators have different boundary conditions, {first!r} and {second!r}. "
            "Combine them first, and call with_bc on the result."
        )
    return first or second


def adjoint(condition: Condition) -> Condition:
    return Robin(conjugate(condition.alpha)) if isinstance(condition, Robin) else condition


def on(condition: Condition, mesh: SurfaceMesh) -> Condition:
    return Robin(moved(condition.alpha, mesh)) if isinstance(condition, Robin) else condition


def for_solver(condition: Condition) -> Boundary:
    if isinstance(condition, Robin):
        return Boundary("robin", nodal(condition.alpha))
    return Boundary("robin" if condition == "neumann" else condition or "dirichlet")


def boundary_data(mesh: SurfaceMesh, given: Any) -> Array:
    """Nodal values (m, patches, n, n) of which only those on the boundary count."""
    if mesh.is_closed:
        raise ValueError("The surface is closed, so it takes no boundary data. Leave out boundary=.")
    if isinstance(given, SurfaceFun | Quasimatrix):
        mesh.require_same(given.mesh)
        given = given.values
    elif callable(given):
        given = call(mesh, given)
    values = numbers(given, "Boundary data")
    if values.ndim and values.shape[-3:] != mesh.nodal_shape:
        raise ValueError(f"Boundary data is a number, a callable or a function, not an array of shape {values.shape}.")
    values = (values + np.zeros(mesh.nodal_shape)).reshape(-1, *mesh.nodal_shape)
    if not np.isfinite(mesh.metric.on_sides(values)[:, mesh.topology.boundary]).all():
        raise ValueError("The boundary data is NaN or infinite somewhere on the boundary. It must be finite there.")
    return np.where(np.isfinite(values), values, 0)

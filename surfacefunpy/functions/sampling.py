"""Turning what a user gives, a callable, a number or an array, into checked nodal values."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..kernels import Array
from ..mesh.surface import SurfaceMesh
from ..spaces.space import Space
from .recipes import NotFiniteError


def floating(array: Array) -> Array:
    """The array as contiguous doubles, real or complex; itself if it is that already."""
    return np.asarray(array, complex if array.dtype.kind == "c" else float, order="C")


def numbers(given: Any, name: str) -> Array:
    """A new array of doubles, real or complex."""
    array = np.array(given)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must be real or complex numbers, not {type(given).__name__}.")
    return floating(array)


def require_mesh(mesh: Any) -> None:
    """Refuse anything but a mesh."""
    if not isinstance(mesh, SurfaceMesh):
        raise TypeError(f"The first argument must be a SurfaceMesh, such as sphere(), not {type(mesh).__name__}.")


def require_finite(space: Space, values: Array) -> Array:
    """The array of some functions, or an error that says where they are not finite."""
    if not (finite := np.isfinite(values)).all():
        x, y, z = space.points.reshape(-1, 3)[finite.argmin() % space.size]
        raise NotFiniteError(
            f"The function is NaN or infinite at {finite.size - finite.sum()} of {finite.size} nodes, such as "
            f"({x:.6g}, {y:.6g}, {z:.6g}). It must be finite on the whole surface; np.where can fill in a limit."
        )
    return values


def nodal_values(mesh: SurfaceMesh, given: Any, name: str = "The values of a function") -> Array:
    """A number or an array of nodal values, as a new array of shape (patches, n, n)."""
    values = numbers(given, name)
    if values.ndim == 0:
        values = np.full(mesh.nodal_shape, values)
    if values.shape != mesh.nodal_shape:
        raise ValueError(
            f"{name} must be one number or have the shape {mesh.nodal_shape} of the mesh's nodes, not {values.shape}. "
            "For one value at each vertex of a mesh file, use SurfaceFun.from_vertices."
        )
    return require_finite(mesh.space.nodal_space, values)


def call(mesh: SurfaceMesh, f: Callable[..., Any]) -> Any:
    """f(x, y, z) at the nodes. Branches that np.where discards may divide by zero without a warning."""
    try:
        with np.errstate(all="ignore"):
            return f(*np.moveaxis(mesh.points, -1, 0).copy())
    except (TypeError, ValueError) as error:
        error.add_note("The callable gets three arrays, x, y and z: use np.sin for math.sin, and np.where for if.")
        raise


def sample(mesh: SurfaceMesh, f: Callable[..., Any]) -> Array:
    """The nodal values of a callable of x, y and z."""
    return nodal_values(mesh, call(mesh, f), "What f(x, y, z) returns")

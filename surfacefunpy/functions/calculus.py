"""Derivatives of nodal values, as rules that a recipe can follow on any mesh."""

from numbers import Integral
from typing import Any

import numpy as np

from ..kernels import Array
from ..mesh.surface import SurfaceMesh, whole_number


def axis_number(axis: Any) -> int:
    """0, 1 or 2, for "x", "y" or "z" or those numbers."""
    if isinstance(axis, str) and axis in ("x", "y", "z"):
        return "xyz".index(axis)
    if isinstance(axis, Integral) and axis in (0, 1, 2):
        return int(axis)
    raise ValueError(f'The direction must be "x", "y" or "z", not {axis!r}.')


def derivative(mesh: SurfaceMesh, values: Array, axis: Any, times: int = 1) -> Array:
    """A Cartesian component of the surface gradient, taken `times` times."""
    axis = axis_number(axis)
    for _ in range(whole_number(times, "times", 0)):
        values = mesh._metric.derivative(values, axis)
    return values


def gradient(mesh: SurfaceMesh, values: Array) -> Array:
    """The surface gradient."""
    return mesh._metric.gradient(values)


def divergence(mesh: SurfaceMesh, field: Array) -> Array:
    """The surface divergence."""
    return mesh._metric.divergence(field)


def laplacian(mesh: SurfaceMesh, values: Array) -> Array:
    """The Laplace-Beltrami operator."""
    return mesh._metric.laplacian(values)


def take(mesh: SurfaceMesh, values: Array, index: Any) -> Array:
    """Some columns or components."""
    return values[index]


def join(mesh: SurfaceMesh, *stacks: Array) -> Array:
    """Functions and stacks of functions as one stack."""
    return np.concatenate([stack.reshape(-1, *mesh._shape) for stack in stacks])

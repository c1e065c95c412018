"""Derivatives and products of nodal values, as rules that a recipe can follow on any mesh."""

from numbers import Integral
from typing import Any

import numpy as np

from ..kernels import Array
from ..mesh import metric
from ..mesh.arguments import whole_number
from ..mesh.surface import SurfaceMesh
from ..solver import divergence as weak
from ..solver.action import Action
from ..solver.form import Boundary, Form
from ..spaces.space import Space, Stored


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
        values = weak.derivative(mesh, values, axis)
    return values


def gradient(mesh: SurfaceMesh, values: Array) -> Array:
    """The surface gradient."""
    return weak.gradient(mesh, values)


def divergence(mesh: SurfaceMesh, field: Array) -> Stored:
    """The surface divergence, with the jumps of the flow between patches."""
    return weak.divergence(mesh, field).columns(0)


def laplacian(space: Space, array: Array) -> Stored:
    """The Laplace-Beltrami operator, with the kinks between patches."""
    action = Action(Form(space.mesh, a=-np.ones((1, 1, 1))), Boundary())
    made, result = action.apply(Stored(part := space.part, array.reshape(-1, *part.shape)))
    return Stored(space.like(made), result.reshape(*array.shape[: -len(part.shape)], *made.shape))


def curl(mesh: SurfaceMesh, field: Array) -> Array:
    """The surface curl."""
    if weak.is_broken(mesh, field):  # Along a constant vector e, it is the divergence of field × e.
        return np.concatenate([weak.divergence(mesh, metric.cross(field, e)).nodal for e in np.eye(3)])
    d = mesh.metric.gradient(field)  # d[i, j] is the derivative of component j along axis i.
    return np.array([d[1, 2] - d[2, 1], d[2, 0] - d[0, 2], d[0, 1] - d[1, 0]])


def vorticity(mesh: SurfaceMesh, field: Array, normal: Array) -> Array | Stored:
    """The normal part of the curl, which is the divergence of field × normal."""
    if weak.is_broken(mesh, field):
        return divergence(mesh, metric.cross(field, normal))
    return metric.dot(normal, curl(mesh, field))


def tangential(mesh: SurfaceMesh, field: Array) -> Array:
    """The field less its normal part."""
    return mesh.metric.tangential(field)


def dot(mesh: SurfaceMesh, a: Array, b: Array) -> Array:
    """The pointwise product of two fields."""
    return metric.dot(a, b)


def cross(mesh: SurfaceMesh, a: Array, b: Array) -> Array:
    """The pointwise cross product of two fields."""
    return metric.cross(a, b)


def magnitude(mesh: SurfaceMesh, field: Array) -> Array:
    """The pointwise length of a field."""
    return np.hypot.reduce(abs(field))


def averaged(space: Space, array: Array) -> Array:
    """The functions, with their mean at every node that cells share."""
    return space.continuous(array)


def take(space: Space, array: Array, index: Any) -> Array:
    """Some columns or components."""
    return array[index]


def join(space: Space, *stacks: Array) -> Array:
    """Functions and stacks of functions as one stack."""
    return np.concatenate([stack.reshape(-1, *space.shape) for stack in stacks])

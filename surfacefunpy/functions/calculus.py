"""Derivatives and products of nodal values, as rules that a recipe can follow on any mesh."""

from numbers import Integral
from typing import Any

import numpy as np

from ..kernels import Array
from ..mesh import metric
from ..mesh.surface import SurfaceMesh, whole_number
from ..mesh.triangles import TriangleMesh
from ..solver.action import action
from ..solver.divergence import weak_divergence
from ..solver.form import Boundary, Form
from ..solver.triangles.action import projected
from ..spaces.assembly import Assembly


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
        values = mesh.metric.derivative(values, axis)
    return values


def gradient(mesh: SurfaceMesh, values: Array) -> Array:
    """The surface gradient."""
    return mesh.metric.gradient(values)


def divergence(mesh: SurfaceMesh, field: Array) -> Array:
    """The surface divergence, with the jumps of the flow between patches."""
    values = weak_divergence(mesh, field)
    return projected(mesh, values[None])[0] if isinstance(mesh, TriangleMesh) else values


def laplacian(mesh: SurfaceMesh, values: Array) -> Array:
    """The Laplace-Beltrami operator, with the kinks between patches."""
    apply = action(Form(mesh, a=-np.ones((1, 1, 1))), Boundary()).apply
    lead = values.shape[: -1 if mesh.is_compact(values) else -3]
    result = apply(values.reshape(-1, *values.shape[len(lead) :]))
    return result.reshape(*lead, *result.shape[1:])


def curl(mesh: SurfaceMesh, field: Array) -> Array:
    """The surface curl."""
    d = mesh.metric.gradient(field)  # d[i, j] is the derivative of component j along axis i.
    return np.array([d[1, 2] - d[2, 1], d[2, 0] - d[0, 2], d[0, 1] - d[1, 0]])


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


def averaged(mesh: SurfaceMesh, values: Array) -> Array:
    """The values, with their mean at every node that patches share."""
    assembly = Assembly.of(mesh)
    return assembly.summed(values.copy()) / assembly.summed(np.ones(mesh.nodal_shape))


def take(mesh: SurfaceMesh, values: Array, index: Any) -> Array:
    """Some columns or components."""
    return values[index]


def join(mesh: SurfaceMesh, *stacks: Array) -> Array:
    """Functions and stacks of functions as one stack."""
    shape = mesh.stored_shape if mesh.is_compact(stacks[0]) else mesh.nodal_shape
    return np.concatenate([stack.reshape(-1, *shape) for stack in stacks])

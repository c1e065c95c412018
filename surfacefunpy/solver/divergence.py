"""Derivatives that count the jumps between cells, by the weak form that makes the divergence undo the gradient."""

from weakref import WeakKeyDictionary

import numpy as np

from ..kernels import Array
from ..kernels.chebyshev import along_s, along_t, barycentric_weights, chebyshev_points, to_lobatto
from ..mesh.metric import dot
from ..mesh.surface import SurfaceMesh
from ..spaces.assembly import Assembly, outflow
from ..spaces.space import Stored
from .form import Boundary, Form
from .leaves.choice import conforming
from .leaves.weak import conductances

_TANGENT = 1e-14  # A field whose normal part is below this fraction of it has none but for rounding.
_LOW_DEGREE = 3  # That of cubic elements. At higher degrees the jumps of a solution's gradient are negligible.
_JUMP = 1e-9  # Of a function's size. Smaller differences at a vertex are rounding.
_FOLDED = 1e-8  # The least 1 + cos θ for a crease that turns the surface by θ. At 0 it folds flat onto itself.
_BENDING: WeakKeyDictionary[SurfaceMesh, tuple[Array, Array]] = WeakKeyDictionary()  # The two parts of div n.


def divergence(mesh: SurfaceMesh, field: Array) -> Stored:
    """The divergence of a field (3, patches, n, n), as a stack of one function in the mesh's own space."""
    return conforming(Form(mesh), Boundary()).projected(_weak_divergence(mesh, field)[None])


def is_broken(mesh: SurfaceMesh, values: Array) -> bool:
    """Whether functions jump between cells of so low a degree that much of their derivative lies in the jumps.

    The gradient of a linear element is constant on each cell, and so all of its own derivative does.
    """
    if mesh.space.degree > _LOW_DEGREE:
        return False
    vertices = mesh.topology.vertices.ravel()
    corners = values[..., [0, -1, -1, 0], [0, 0, -1, -1]].reshape(-1, len(vertices))
    shared = np.empty((len(corners), vertices.max() + 1), values.dtype)
    shared[:, vertices] = corners
    return bool((abs(shared[:, vertices] - corners).max(axis=1) > _JUMP * abs(corners).max(axis=1)).any())


def derivative(mesh: SurfaceMesh, values: Array, axis: int) -> Array:
    """The tangential derivative along an axis. That of broken functions counts their jumps, as the divergence does."""
    if not is_broken(mesh, values):
        return mesh.metric.derivative(values, axis)
    unit = np.eye(3)[axis].reshape(3, 1, 1, 1)
    slopes = [divergence(mesh, unit * f).nodal for f in values.reshape(-1, *mesh.nodal_shape)]
    return np.reshape(slopes, values.shape)


def gradient(mesh: SurfaceMesh, values: Array) -> Array:
    """The three derivatives."""
    if not is_broken(mesh, values):
        return mesh.metric.gradient(values)
    return np.array([derivative(mesh, values, axis) for axis in range(3)])


def _weak_divergence(mesh: SurfaceMesh, field: Array) -> Array:
    """The divergence of the tangential part, with its jumps between patches, plus the normal part times div n."""
    metric, rule, assembly = mesh.metric, mesh.quadrature, Assembly.of(mesh)
    # For a gradient these components are the derivatives of a polynomial, so they change nodes with no error.
    along = [dot(tangent, field) for tangent in metric.tangents]
    if metric.degenerate.any():
        _fill_in(along[0].mT, metric.degenerate.mT)
        _fill_in(along[1], metric.degenerate)
    G, (vs, vt) = conductances(mesh), (to_lobatto(-part)[None] for part in along)
    flux = [G[:, i, 0] * vs + G[:, i, 1] * vt for i in range(2)]
    loads = np.ascontiguousarray(along_s(rule.D.T, flux[0]) + along_t(rule.D.T, flux[1]))
    if not mesh.is_closed:
        assembly.add_on_rim(loads, -outflow(mesh, flux))
    height = metric.mend(dot(metric.normal, field))
    if abs(height).max() <= _TANGENT * abs(field).max():
        return assembly.function(loads)[0]
    if mesh not in _BENDING:
        _BENDING[mesh] = _creases(mesh), metric.divergence(metric.normal)
    in_creases, in_patches = _BENDING[mesh]
    assembly.add_on_sides(loads, in_creases * rule.on_sides(to_lobatto(height)))
    return assembly.function(loads)[0] + height * in_patches


def _fill_in(slopes: Array, unknown: Array) -> None:
    """Overwrite slopes at a pole, the only `unknown` on its line of nodes, so that they have a derivative's degree."""
    top = barycentric_weights(chebyshev_points(slopes.shape[-1]))
    lone = np.nonzero(unknown & (unknown.sum(axis=-1, keepdims=True) == 1))
    slopes[lone] -= slopes[lone[:2]] @ top / top[lone[2]]


def _creases(mesh: SurfaceMesh) -> Array:
    """The loads (patches, 4, n) of div n in the creases: tan(θ / 2) for each side of one that turns by θ.

    With them a continuous field, such as a constant one, has no divergence in a crease.
    """
    topology, rule = mesh.topology, mesh.quadrature
    a, b = topology.neighbours[:, topology.sheets[topology.edges.ravel()[topology.neighbours[0]]] == 2]
    opposed = (topology.reversed.ravel()[a] != topology.reversed.ravel()[b])[:, None]
    outward = rule.side_normal.reshape(3, -1, mesh.order + 1)
    bend = np.zeros_like(outward)
    for mine, theirs in (a, b), (b, a):
        bend[:, mine] = outward[:, mine] + np.where(opposed, outward[:, theirs, ::-1], outward[:, theirs])
    bend = bend.reshape(rule.side_normal.shape)
    return mesh.side_weights * dot(rule.on_sides(rule.normal), bend) / (2 - dot(bend, bend) / 2).clip(_FOLDED)

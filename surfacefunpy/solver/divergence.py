"""The divergence of a vector field, by the weak form that makes it undo the gradient."""

from weakref import WeakKeyDictionary

import numpy as np

from ..kernels import Array
from ..kernels.chebyshev import along_s, along_t, barycentric_weights, chebyshev_points, to_lobatto
from ..mesh.metric import dot
from ..mesh.surface import SurfaceMesh
from ..spaces.assembly import Assembly, outflow
from .leaves.weak import conductances

_TANGENT = 1e-14  # A field whose normal part is below this fraction of it has none but for rounding.
_FOLDED = 1e-8  # The least 1 + cos θ for a crease that turns the surface by θ. At 0 it folds flat onto itself.
_BENDING: WeakKeyDictionary[SurfaceMesh, tuple[Array, Array]] = WeakKeyDictionary()  # The two parts of div n.


def weak_divergence(mesh: SurfaceMesh, field: Array) -> Array:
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

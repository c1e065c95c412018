"""The vertices at which solutions of elliptic equations are not smooth."""

from typing import NamedTuple

import numpy as np

from ..kernels import Array
from ..mesh.charts.atlas import Sites
from ..mesh.surface import SurfaceMesh
from ..mesh.topology import CORNERS, Topology

_STEP = 2.0**-9
_FAINT = 1e-5  # A strength below this is rounding, or the error of the differences that measure the angles.


class Singularities(NamedTuple):
    """At each vertex, solutions hold a term r**exponent, with r the distance in the patches' parameters."""

    exponents: Array
    strengths: Array  # From 0, where that term is a polynomial, to 1.
    in_chart: Array  # Whether the parametrization itself is singular, as at an extraordinary vertex.
    glued: Topology  # With periodic sides joined. A refinement must cut the sides of each of its edges alike.


def _angle(a: Array, b: Array) -> Array:
    return np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), (a * b).sum(axis=-1))


def _swept(mesh: SurfaceMesh, patch: Array, side: Array) -> Array:
    """The angle that the grid lines sweep as they leave a collapsed side."""
    start, end, back = (CORNERS[(side + turn) % 4, :, None, None] for turn in (0, 1, -1))
    s, t = np.moveaxis(start + (end - start) * np.linspace(0, 1, 257) + (back - start) * _STEP * np.c_[:3], 1, 0)
    pole, near, far = np.moveaxis(mesh.atlas(Sites(*np.broadcast_arrays(patch[:, None, None], s, t))), 1, 0)
    rays = 4 * (near - pole) - (far - pole)
    return _angle(rays[:, 1:], rays[:, :-1]).sum(axis=1)


def singularities(
    mesh: SurfaceMesh,
    changes: Array | bool = False,
    jumps: Array | bool = False,
    glued: Topology | None = None,
    twists: Array | float = 1,
) -> Singularities:
    """From the total angle θ at each vertex: the exponent is 2π/θ inside the surface and π/θ on its boundary.

    It is π/2θ at the vertices where the Dirichlet condition `changes` to another. Where Robin's α `jumps`, solutions
    hold r log r. The angles are those of the surface that the mesh samples, not of its polynomial patches.

    The arguments belong to the vertices of the topology, `glued` at any periodic sides, and the result to the mesh's.
    Where the phases round a vertex turn u by the angle φ of `twists`, the exponent is |φ|/θ.
    """
    vertices = (topology := glued or mesh.topology).vertices
    steps = _STEP * np.array([[0, 0], [1, 0], [2, 0], [0, 1], [0, 2]])
    s, t = np.moveaxis(CORNERS[:, None] * (1 - steps), -1, 0)
    points = mesh.atlas(Sites(*np.broadcast_arrays(np.arange(mesh.n_patches)[:, None, None], s, t)))
    near, far = points[:, :, 1::2] - points[:, :, :1], points[:, :, 2::2] - points[:, :, :1]
    a, b = np.moveaxis(4 * near - far, 2, 0)
    angles = _angle(a, b) * ~np.roll(topology.collapsed, 1, axis=1)
    if topology.collapsed.any():
        angles[topology.collapsed] = _swept(mesh, *np.nonzero(topology.collapsed))
    powers = np.log2(np.linalg.norm(far, axis=-1).clip(1e-300) / np.linalg.norm(near, axis=-1).clip(1e-300))

    def total(values: Array) -> Array:
        return np.bincount(vertices.ravel(), values.ravel())

    def touched(sides: Array) -> Array:
        return total(sides | np.roll(sides, 1, axis=1)) > 0

    turns = np.where(touched(topology.boundary), np.where(changes, np.pi / 2, np.pi), 2 * np.pi)
    turns = np.where(abs(np.angle(twists)) > _FAINT, abs(np.angle(twists)), turns)
    exponents = (turns / total(angles).clip(1e-3)).clip(0.1, 20)
    strengths = np.where(jumps & (exponents < 1.5), 1, np.sin(np.pi * exponents.clip(0.5)) ** 2)
    power = total(powers.mean(axis=-1)) / total(np.ones(vertices.shape))
    in_chart = (abs(power - 1) > 0.05) & ~touched(topology.collapsed)
    exponents = np.where(in_chart, power.clip(0.3, 2), exponents)
    strengths = np.where(in_chart, 0.3, strengths)
    own = np.empty(mesh.topology.vertices.max() + 1, np.int64)
    own[mesh.topology.vertices] = vertices
    return Singularities(exponents[own], (strengths * (strengths > _FAINT))[own], in_chart[own], topology)

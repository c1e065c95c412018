"""Catmull-Clark subdivision, and its limit surface evaluated exactly.

An edge that does not have two faces is a crease, whose limit is a cubic B-spline. A vertex with one face, or with
more than two creases, stays where it is. No rule here depends on the faces' orientation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...kernels import Array
from .faces import Faces, sums

_CHUNK = 2**15
_CORNER_AT = np.array([[0, 3], [1, 2]])
# The Bezier points beside each corner of a quadrilateral: its own, along its two sides, and inside.
_BEZIER_I = np.array([[0, 3, 3, 0], [1, 3, 2, 0], [0, 2, 3, 1], [1, 2, 2, 1]])
_BEZIER_J = np.array([[0, 0, 3, 3], [0, 1, 3, 2], [1, 0, 2, 3], [1, 1, 2, 2]])


@dataclass(frozen=True, eq=False)
class ControlMesh:
    """Faces that use every one of the points."""

    points: Array
    faces: Faces

    def _at_vertices(self, rows: Array) -> Array:
        """The mean over each vertex's corners."""
        return sums(self.faces.corners, rows, len(self.points)) / self._valence[:, None]

    @cached_property
    def _valence(self) -> Array:
        return np.bincount(self.faces.corners)

    @cached_property
    def _creases(self) -> tuple[Array, Array]:
        """The number of creases at each vertex, and the sum of the points at their other ends."""
        faces = self.faces
        sides = np.flatnonzero(faces.sheets[faces.edges] != 2)
        sides = sides[np.unique(faces.edges[sides], return_index=True)[1]]
        ends = np.array([faces.corners[sides], faces.ends[sides]])
        size = len(self.points)
        return np.bincount(ends.ravel(), minlength=size), sums(ends.ravel(), self.points[ends[::-1].ravel()], size)

    def _vertex_rule(self, smooth: Array, weight: int) -> Array:
        """`smooth`, but on a crease the vertex with this weight, averaged with its two neighbours."""
        count, neighbours = self._creases
        moved = np.where(count[:, None] == 2, (weight * self.points + neighbours) / (weight + 2), smooth)
        return np.where(((count > 2) | (self._valence == 1))[:, None], self.points, moved)

    def subdivide(self) -> "ControlMesh":
        """One step, after which corner k of this mesh is the first corner of quadrilateral k."""
        faces, n = self.faces, self._valence[:, None]
        here, there, sheets = self.points[faces.corners], self.points[faces.ends], faces.sheets[:, None]
        centres = sums(faces.owner, here, len(faces)) / faces.sizes[:, None]
        middles = sums(faces.edges, here + there, len(sheets)) / (2 * sheets)
        on_edges = np.where(
            sheets == 2, middles / 2 + sums(faces.edges, centres[faces.owner], len(sheets)) / 4, middles
        )
        ring = self._at_vertices(centres[faces.owner] + (there + here[faces.preceding]) / 2)
        on_vertices = self._vertex_rule((ring + (n - 2) * self.points) / n, 6)
        edge = len(n) + faces.edges
        quads = np.stack([faces.corners, edge, len(n) + len(sheets) + faces.owner, edge[faces.preceding]], axis=1)
        return ControlMesh(np.concatenate([on_vertices, on_edges, centres]), Faces.from_blocks([quads]))

    def around(self, wanted: Array) -> tuple["ControlMesh", Array]:
        """The part of a quadrilateral mesh that decides the limit of the wanted faces, and their numbers in it."""
        quads = self.faces.corners.reshape(-1, 4)
        touched = np.zeros(len(self.points), bool)
        touched[quads[wanted]] = True
        keep = touched[quads].any(axis=1)
        vertices, renumbered = np.unique(quads[keep], return_inverse=True)
        part = ControlMesh(self.points[vertices], Faces.from_blocks([renumbered.reshape(-1, 4)]))
        return part, np.cumsum(keep)[wanted] - 1

    @cached_property
    def regular(self) -> Array:
        """Whether the limit of each quadrilateral is one bicubic."""
        count, n = self._creases[0], self._valence
        return ((n == 1) | (n + count == 4) & (count % 2 == 0))[self.faces.corners].reshape(-1, 4).all(axis=1)

    @cached_property
    def bezier(self) -> Array:
        """Bezier points of shape (quadrilaterals, 4, 4, 3): exact for regular faces, and at the corners of all."""
        faces = self.faces
        n = np.where(self._creases[0] > 0, 4, self._valence)[faces.corners, None]  # A crease acts as a mirror.
        here, there = self.points[faces.corners], self.points[faces.ends]
        back = here[faces.preceding]
        inside = (n * here + 2 * (there + back) + there[faces.following]) / (n + 5)
        halves = np.concatenate(faces.half_edges)
        along = sums(halves, np.concatenate([inside, inside]), 2 * len(faces.sheets))[halves] / 2
        along = np.where(
            faces.sheets[halves // 2, None] == 2, along, np.vstack([2 * here + there, 2 * here + back]) / 3
        )
        limits = self._vertex_rule(self._at_vertices(inside), 4)[faces.corners]
        net = np.empty((len(faces), 4, 4, 3))
        for i, j, rows in zip(_BEZIER_I, _BEZIER_J, (limits, *np.split(along, 2), inside)):
            net[:, i, j] = rows.reshape(-1, 4, 3)
        return net


def _bicubics(net: Array, face: Array, u: Array, v: Array) -> Array:
    out = np.empty((len(face), 3))
    for start in range(0, len(face), _CHUNK):
        part = slice(start, start + _CHUNK)
        a, b = (
            np.stack([(1 - x) ** 3, 3 * x * (1 - x) ** 2, 3 * x * x * (1 - x), x**3], 1) for x in (u[part], v[part])
        )
        out[part] = ((a[:, :, None] * b[:, None]).reshape(-1, 1, 16) @ net[face[part]].reshape(-1, 16, 3))[:, 0]
    return out


@dataclass(frozen=True, eq=False)
class LimitChart:
    """The limit surface of a mesh of quadrilaterals, one patch for each.

    Round an extraordinary vertex the mesh is subdivided until each site lies in a regular face or on a vertex.
    Every step uses up one binary digit of the parameters, so this ends.
    """

    points: Array
    quads: Array

    def __call__(self, patch: Array, s: Array, t: Array) -> Array:
        origin = self.points[0]
        mesh = ControlMesh(self.points - origin, Faces.from_blocks([self.quads]))
        face, u, v = patch.ravel(), (s.ravel().clip(-1, 1) + 1) / 2, (t.ravel().clip(-1, 1) + 1) / 2
        out, pending = np.empty((face.size, 3)), np.arange(face.size)
        while True:
            done = mesh.regular[face] | ~((u % 1 > 0) | (v % 1 > 0))
            out[pending[done]] = _bicubics(mesh.bezier, face[done], u[done], v[done])
            if done.all():
                return out.reshape(*patch.shape, 3) + origin
            pending, u, v = pending[~done], u[~done], v[~done]
            mesh, face = mesh.around(face[~done])
            corner = _CORNER_AT[1 * (u > 0.5), 1 * (v > 0.5)]
            u, v = 2 * np.minimum(u, 1 - u), 2 * np.minimum(v, 1 - v)
            u, v = np.where(corner % 2, [v, u], [u, v])
            mesh, face = mesh.subdivide(), 4 * face + corner

"""Quadrilateral patches from triangles, and the chart that lifts them onto the surface."""

from dataclasses import dataclass

import numpy as np

from ...kernels import Array
from ..topology import CORNERS
from .field import Field
from .net import Net
from .sizes import Sizes
from .triangles import Triangles

_PAIRED = 0.5  # Two triangles become one quadrilateral if its quality is above this.
_RELAXATIONS = 4


def quadrangulate(net: Triangles, sizes: Sizes) -> Net:
    """Join pairs of triangles where they make a good quadrilateral, and cut every face into one patch a corner."""
    one, other, diamonds = net.diamonds
    paired = net.matching(net.quality(diamonds) - _PAIRED)
    blocks = diamonds[paired], np.delete(net.faces, np.r_[one[paired], other[paired]], axis=0)
    edges = np.flatnonzero(net.twins < np.arange(len(net.twins)))
    middle = np.empty(len(net.twins), np.int64)
    middle[edges] = len(net.points) + np.arange(len(edges))
    middle[net.twins[edges][net.twins[edges] >= 0]] = middle[edges][net.twins[edges] >= 0]
    points, normals, _ = net.middles(edges)
    points, normals = np.r_[net.points, points], np.r_[net.normals, normals]
    walls, quads = np.r_[net.walls, net.side_walls[edges]], []
    for faces in blocks:
        sides = net.side(faces, np.roll(faces, -1, axis=1))
        ring = middle[sides]
        centres = net.field.between(points[ring], normals[ring], np.full(faces.shape, 1 / faces.shape[1]))[0]
        centre = np.broadcast_to(len(points) + np.arange(len(faces))[:, None], faces.shape)
        quads.append(np.stack([faces, ring, centre, np.roll(ring, 1, axis=1)], axis=-1).reshape(-1, 4))
        points, walls = np.r_[points, centres], np.r_[walls, np.zeros(len(faces), np.int64)]
        normals = np.r_[normals, net.field.normals(centres, net.lengths[sides].max(axis=1))]
    used, numbers = np.unique(np.concatenate(quads), return_inverse=True)
    layout = Net(net.field, points[used], normals[used], walls[used], numbers.reshape(-1, 4))
    wanted = sizes(layout.points)
    for _ in range(_RELAXATIONS):
        layout = layout.relaxed(wanted)
    return layout


@dataclass(frozen=True, eq=False)
class LevelSetChart:
    """Bilinear patches, each point carried to phi = 0 along the bilinear blend of the corners' normals.

    Neighbours agree on their common edge, and the map is as smooth as phi. A side on the boundary is first bent onto
    the curve that the wall cuts from the surface, by transfinite interpolation.
    """

    field: Field
    corners: Array  # (patches, 4, 3)
    normals: Array  # (patches, 4, 3)
    walls: Array  # (patches, 4): the walls that each side runs in.

    @classmethod
    def of(cls, net: Net) -> "LevelSetChart":
        return cls(net.field, net.points[net.faces], net.normals[net.faces], net.side_walls.reshape(-1, 4))

    def __call__(self, patch: Array, s: Array, t: Array) -> Array:
        points, found = self.lift(patch, s, t)
        if not found.all():
            raise ValueError(
                f"The surface has a feature near {self.field.place(points[~found][0])} that is too fine for its "
                "patches. Give implicit a smaller size."
            )
        return points

    def lift(self, patch: Array, s: Array, t: Array) -> tuple[Array, Array]:
        """The points at some sites, and whether each reached the surface."""
        flat, batch = [np.ravel(a) for a in (patch, s, t)], 2**13  # A batch's arrays stay in the cache.
        points, found = np.empty((patch.size, 3)), np.empty(patch.size, bool)
        for first in range(0, patch.size, batch):
            k = slice(first, first + batch)
            points[k], found[k] = self._lift(*(a[k] for a in flat))
        return points.reshape(*patch.shape, 3), found.reshape(patch.shape)

    def _lift(self, patch: Array, s: Array, t: Array) -> tuple[Array, Array]:
        weights = (1 + s[:, None] * CORNERS[:, 0]) * (1 + t[:, None] * CORNERS[:, 1]) / 4
        corners, normals, shift, found = self.corners[patch], self.normals[patch], None, np.ones(len(patch), bool)
        k, side = np.nonzero(self.walls[patch])
        if len(k):
            ends, shift = (k[:, None], np.c_[side, side + 1] % 4), np.zeros((len(patch), 3))
            fractions = (1 + np.array([s, t, -s, -t])[side, k]) / 2
            curve, reached = self.field.on_edges(corners[ends], normals[ends], self.walls[patch[k], side], fractions)
            start, end = corners[ends].swapaxes(0, 1)
            bulge = curve - start - fractions[:, None] * (end - start)
            np.add.at(shift, k, weights[ends].sum(axis=1, keepdims=True) * bulge)
            found[k[~reached]] = False
        points, reached = self.field.between(corners, normals, weights, shift)
        return points, found & reached

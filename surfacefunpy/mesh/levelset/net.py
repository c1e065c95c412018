"""Flat polygons whose vertices lie on the surface, and can slide along it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...kernels import Array
from ..metric import cross, dot
from .field import Field, along_walls, unit

_BATCH = 2048  # Faces whose arrays fit the cache.
_GOOD = 0.6  # A vertex may spoil a face's quality down to this, for the sake of even lengths.
_LEAST_COSINE = 0.7  # Between a vertex's normals before and after a move; less suggests another sheet.


def norms(vectors: Array) -> Array:
    return np.sqrt(np.vecdot(vectors, vectors))


def least(size: int, index: Array, values: Array) -> Array:
    """For each number below `size`, the least of the values with that index; infinity if there is none."""
    lowest = np.full(size, np.inf)
    np.minimum.at(lowest, index, values)
    return lowest


@dataclass(frozen=True, eq=False)
class Net:
    """Faces with equally many corners, anticlockwise about the normals.

    Side number k * face + corner runs from that corner, its tail, to the next, its head.
    """

    field: Field
    points: Array
    normals: Array
    walls: Array  # The walls of the box that each vertex lies on, as bits.
    faces: Array

    @cached_property
    def tails(self) -> Array:
        return self.faces.ravel()

    @cached_property
    def heads(self) -> Array:
        return np.roll(self.faces, -1, axis=1).ravel()

    @cached_property
    def lengths(self) -> Array:
        return norms(self.points[self.heads] - self.points[self.tails])

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        order = np.argsort(keys := self.tails * len(self.points) + self.heads)
        return keys[order], order

    def side(self, tails: Array, heads: Array) -> Array:
        """The side from each tail to its head, or -1 if there is none."""
        (keys, order), wanted = self._sorted, tails * len(self.points) + heads
        k = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        return np.where(keys[k] == wanted, order[k], -1)

    @cached_property
    def twins(self) -> Array:
        """The side that runs the other way along the same edge; -1 on the boundary."""
        return self.side(self.heads, self.tails)

    @cached_property
    def side_walls(self) -> Array:
        """The walls that each side of the boundary runs in; 0 for other sides."""
        return self.walls[self.tails] & self.walls[self.heads] * (self.twins < 0)

    @cached_property
    def rim(self) -> tuple[Array, Array, Array]:
        """For each vertex, the ones before and after it on the boundary (or -1), and whether it is a fixed corner."""
        (before, after), open_ = np.full((2, len(self.points)), -1), self.twins < 0
        before[self.heads[open_]], after[self.tails[open_]] = self.tails[open_], self.heads[open_]
        walls = self.walls
        plain = (walls[before] & walls[after] == walls) & (walls > 0)
        return before, after, (after >= 0) & ~plain

    def quality(self, faces: Array, opened: Array | None = None) -> Array:
        """That of the worst corner: 1 for equal sides at a right angle, and negative if the face is turned over.

        Sides on the boundary, and those marked as `opened`, count with the true curve's tangents, as a patch's will.
        """
        qualities = np.empty(len(faces))
        for first in range(0, len(faces), _BATCH):
            k = slice(first, first + _BATCH)
            qualities[k] = self._quality(faces[k].T.copy(), False if opened is None else opened[k].T)
        return qualities

    def _quality(self, rings: Array, opened: Array | bool) -> Array:
        """Components come first in these arrays, then corners, then faces."""
        ahead, behind = ((np.arange(len(rings)) + step) % len(rings) for step in (1, -1))
        corners, normals = (a.take(rings, axis=0).transpose(2, 0, 1).copy() for a in (self.points, self.normals))
        leaving = corners[:, ahead] - corners
        arriving, squares = leaving[:, behind], dot(leaving, leaving)
        side, face = np.nonzero(opened | (self.rim[1][rings] == rings[ahead]))
        if len(face):
            walls = self.walls[rings[side, face]] & self.walls[rings[ahead[side], face]]
            for chords, k in ((leaving, side), (arriving, ahead[side])):
                across = along_walls(normals[:, k, face].T, walls).T * (np.bitwise_count(walls) == 1)
                chords[:, k, face] -= dot(chords[:, k, face], across) * across
        return (2 * dot(cross(arriving, leaving), normals) / (squares + squares[behind] + 1e-300)).min(axis=0)

    @cached_property
    def qualities(self) -> Array:
        return self.quality(self.faces)

    @cached_property
    def worst(self) -> Array:
        """The least quality among the faces of each vertex."""
        return least(len(self.points), self.tails, np.repeat(self.qualities, self.faces.shape[1]))

    def middles(self, sides: Array) -> tuple[Array, Array, Array]:
        """The points of the surface midway along some sides, their normals, and whether each is sound."""
        ends = np.stack([self.tails[sides], self.heads[sides]], axis=1)
        half = np.full(len(sides), 0.5)
        points, found = self.field.on_edges(self.points[ends], self.normals[ends], self.side_walls[sides], half)
        normals = self.field.normals(points, self.lengths[sides])
        return points, normals, found & (np.vecdot(normals, unit(self.normals[ends].sum(axis=1))) > _LEAST_COSINE)

    def relaxed(self, wanted: Array) -> Self:
        """The net with each vertex moved towards the middle of its faces, weighed by the `wanted` lengths there."""
        x, count, (before, after, fixed) = self.points, len(self.points), self.rim
        corners = x[self.faces]
        areas = norms(np.cross(corners[:, 2] - corners[:, 0], corners[:, -1] - corners[:, 1]))
        weights = np.repeat(areas / wanted[self.faces].mean(axis=1) ** 2 + 1e-300, self.faces.shape[1])
        pulls = (corners.mean(axis=1, keepdims=True) - corners).reshape(-1, 3)
        moves: Array = np.stack([np.bincount(self.tails, weights * pull) for pull in pulls.T], axis=1)
        moves *= 1.5 / np.bincount(self.tails, weights)[:, None]  # This reaches the mean of a vertex's neighbours.
        rays = along_walls(self.normals, self.walls * (after >= 0))
        if len(k := np.flatnonzero(after >= 0)):
            a, b = x[before[k]] - x[k], x[after[k]] - x[k]
            share = (wanted[before[k]] + wanted[k]) / (wanted[before[k]] + 2 * wanted[k] + wanted[after[k]])
            moves[k] = 0.7 * unit(b - a) * (share * (norms(a) + norms(b)) - norms(a))[:, None]
        moves -= np.vecdot(moves, rays)[:, None] * rays
        k = np.flatnonzero(~fixed & (np.bitwise_count(self.walls) < 2))
        reach = -least(count, self.tails, -self.lengths)[k]
        points, normals = x.copy(), self.normals.copy()
        points[k], found = self.field.land(x[k] + moves[k], rays[k], reach)
        normals[k] = self.field.normals(points[k], reach)
        stay = np.vecdot(normals, self.normals) < _LEAST_COSINE
        stay[k] |= ~found
        stay |= ((points < self.field.low) | (points > self.field.high)).any(axis=1)
        floors = self.worst[self.faces].min(axis=1).clip(max=_GOOD) - 1e-9
        while True:
            points[stay], normals[stay] = x[stay], self.normals[stay]
            net = replace(self, points=points, normals=normals)
            spoilt = self.faces[net.qualities < floors]
            if stay[spoilt].all():
                return net
            stay[spoilt] = True

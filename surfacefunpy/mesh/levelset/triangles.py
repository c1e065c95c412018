"""Making triangles even and of the wanted size, by local changes that cannot alter the topology.

This is the remeshing of Botsch and Kobbelt. Each step makes at once many changes that do not touch each other.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...kernels import Array
from .net import Net, least, norms
from .sizes import Sizes

_SHORT, _LONG = 0.8, 1.4  # Of the wanted length: shorter edges are collapsed, and longer ones are split.
_FAIR = 0.25  # A collapse may lower the quality to this, since flips and moves follow.
_EVEN = 0.65  # No flip improves two triangles of this quality by much.
_BENT = -0.1  # No collapse makes an edge whose ends' normals have a smaller cosine.
_MOST_ROUNDS = 120  # A round removes about one vertex in six, so a million need 50.
_CALM_ROUNDS = 4  # Remeshing ends after this many rounds that change little, or undo an earlier one.


@dataclass(frozen=True, eq=False)
class Triangles(Net):
    """A net of triangles."""

    @cached_property
    def apexes(self) -> Array:
        """The vertex that faces each side."""
        return np.roll(self.faces, 1, axis=1).ravel()

    @cached_property
    def diamonds(self) -> tuple[Array, Array, Array]:
        """For each inner edge, its two faces and the quadrilateral that they make, which starts on the edge."""
        k = np.flatnonzero(self.twins > np.arange(len(self.twins)))
        twin = self.twins[k]
        return k // 3, twin // 3, np.stack([self.tails[k], self.apexes[twin], self.heads[k], self.apexes[k]], axis=1)

    def matching(self, merits: Array) -> Array:
        """Some diamonds of positive merit that share no face, the best first."""
        (one, other, _), chosen = self.diamonds, [np.zeros(0, np.int64)]
        k, taken = np.argsort(-merits, kind="stable")[: (merits > 0).sum()], np.zeros(len(self.faces), bool)
        while len(k):
            ranks = np.arange(len(k), dtype=float)
            best = least(len(taken), np.r_[one[k], other[k]], np.r_[ranks, ranks])
            chosen.append(won := k[(best[one[k]] == ranks) & (best[other[k]] == ranks)])
            taken[one[won]] = taken[other[won]] = True
            k = k[~taken[one[k]] & ~taken[other[k]]]
        return np.concatenate(chosen)

    def remeshed(self, sizes: Sizes) -> "Triangles":
        """Well-shaped triangles with edges of about the given sizes."""
        net, calm, counts, random = self, 0, set(), np.random.default_rng(0)
        wanted = sizes(net.points)
        for turn in range(_MOST_ROUNDS):
            finer = net._split(wanted)
            wanted = np.r_[wanted, sizes(finer.points[len(wanted) :])]
            coarser, wanted = finer._collapsed(wanted, random)
            change = (2 * len(finer.points) - len(net.points) - len(coarser.points)) / len(net.points)
            net = coarser._flipped()
            if change < 0.08 or turn % 6 == 5:  # Moves are wasted on vertices that will soon go.
                net = net.relaxed(wanted)
                wanted = sizes(net.points)
            calm += change < 0.015 or len(net.points) in counts
            counts.add(len(net.points))
            if calm == _CALM_ROUNDS:
                break
        return net._flipped().relaxed(wanted)._flipped()

    def _stretch(self, sizes: Array) -> Array:
        return 2 * self.lengths / (sizes[self.tails] + sizes[self.heads])

    def _flipped(self) -> "Triangles":
        """The net with the other diagonal in each diamond that gains by it."""
        one, other, quads = self.diamonds
        first, second, gains = quads[:, [0, 1, 3]], quads[:, [1, 2, 3]], np.zeros(len(quads))
        now = np.minimum(self.qualities[one], self.qualities[other])
        k = np.flatnonzero(now < _EVEN)
        gains[k] = np.minimum(self.quality(first[k]), self.quality(second[k])) - now[k] - 1e-6
        c, d = quads[gains > 0, 1::2].T
        gains[gains > 0] *= (self.side(c, d) < 0) & (self.side(d, c) < 0) & (c != d)
        k = self.matching(gains)
        k = k[np.unique(np.sort(quads[k, 1::2]) @ [len(self.points), 1], return_index=True)[1]]
        faces = self.faces.copy()
        faces[one[k]], faces[other[k]] = first[k], second[k]
        return replace(self, faces=faces) if len(k) else self

    def _split(self, wanted: Array) -> "Triangles":
        """The net with a new vertex on each long edge that is the longest of both its faces."""
        stretch, numbers = self._stretch(wanted), np.arange(len(self.tails))
        longest = (stretch > _LONG) & (np.repeat(stretch.reshape(-1, 3).argmax(axis=1), 3) == numbers % 3)
        if not len(k := np.flatnonzero(longest & ((self.twins < 0) | (self.twins > numbers) & longest[self.twins]))):
            return self
        points, normals, sound = self.middles(k)
        k, new = k[sound], len(self.points) + np.arange(sound.sum())
        sides, middles = np.r_[k, self.twins[k]], np.r_[new, new]
        sides, middles = sides[sides >= 0], middles[sides >= 0]
        halves = np.c_[self.tails[sides], middles, self.apexes[sides], middles, self.heads[sides], self.apexes[sides]]
        return Triangles(
            self.field,
            np.r_[self.points, points[sound]],
            np.r_[self.normals, normals[sound]],
            np.r_[self.walls, self.side_walls[k]],
            np.r_[np.delete(self.faces, sides // 3, axis=0), halves.reshape(-1, 3)],
        )

    def _collapsed(self, wanted: Array, random: np.random.Generator) -> tuple["Triangles", Array]:
        """The net with many vertices merged, each into a near neighbour, and the wanted lengths at those left."""
        count, (_, after, fixed), open_ = len(self.points), self.rim, self.twins < 0
        # Every pair of neighbours (u, v), in both orders.
        u, v = np.r_[self.tails, self.heads[open_]], np.r_[self.heads, self.tails[open_]]
        stretch, on_rim = (np.r_[a, a[open_]] for a in (self._stretch(wanted), open_))
        allowed = np.flatnonzero((stretch < _SHORT) & ~fixed[u] & (on_rim | (after[u] < 0)))
        # Chance lets a vertex whose best merger fails try another in the next round.
        costs = stretch[allowed] * random.uniform(0.5, 1, len(allowed))
        cost, target = least(count, u[allowed], costs), np.arange(count)
        best = allowed[costs == cost[u[allowed]]]
        target[u[best]] = v[best]

        # The topology stays if the two have no neighbours in common but the apexes of their edge.
        common = np.bincount(u, (self.side(target[u], v) >= 0) | (after[v] == target[u]), count)
        degrees = np.bincount(u, minlength=count)
        valid = np.isfinite(cost) & (common == 2 - (after >= 0)) & (degrees + degrees[target] > 6 - 2 * (after >= 0))
        to = target[self.tails]
        k = np.flatnonzero(valid[self.tails] & (self.heads != to) & (self.apexes != to))
        moved, sources = np.c_[to[k], self.heads[k], self.apexes[k]], self.tails[k]
        qualities = self.quality(moved, open_[(k - k % 3)[:, None] + (k[:, None] + np.arange(3)) % 3])
        valid &= least(count, sources, qualities) >= np.minimum(self.worst, self.worst / 2).clip(max=_FAIR)
        spans = norms(self.points[moved[:, 1:]] - self.points[moved[:, :1]])
        long = 2 * spans > _LONG * (wanted[moved[:, 1:]] + wanted[moved[:, :1]])
        bent = np.vecdot(self.normals[moved[:, 1:]], self.normals[moved[:, :1]]) < _BENT
        valid[sources[(long | bent).any(axis=1)]] = False

        merged = np.where(_apart(np.where(valid, cost, np.inf), target, u, v), target, np.arange(count))
        kept, faces = merged == np.arange(count), merged[self.faces]
        faces = (np.cumsum(kept) - 1)[faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]]
        return Triangles(self.field, self.points[kept], self.normals[kept], self.walls[kept], faces), wanted[kept]


def _apart(costs: Array, target: Array, u: Array, v: Array) -> Array:
    """Cheap mergers of vertices into their targets, such that neither end of one neighbours the vertex of another."""
    count, chosen = len(costs), np.zeros(len(costs), bool)

    def best_rival(costs: Array) -> Array:
        around, ends = np.minimum(costs, least(count, v, costs[u])), np.minimum(costs, least(count, target, costs))
        return np.minimum(around[target], least(count, u, ends[v]))

    for _ in range(4):
        chosen |= np.isfinite(costs) & (costs <= best_rival(costs))
        costs = np.where(best_rival(np.where(chosen, 0, np.inf)) > 0, costs, np.inf)
    return chosen

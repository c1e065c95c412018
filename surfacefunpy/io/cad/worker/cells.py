"""The triangles that fill one face. They are found in its parameters, and are long where the face is straight."""

from collections import Counter, defaultdict
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from . import model
from .curves import Curve, Features, Network
from .model import TURN, Array, Unsupported, norm, unit
from .triangulation import Crossing, Edge, Triangulation

_BENT, _LONG = 1.2, 1.5  # An edge is halved if it exceeds what curvature, or grading, allows by this factor.
_PASSES = 30  # Each halves the long edges.
_APART = 1e-2  # The ends of curves at one vertex are one node if they agree to this fraction of the face's parameters.
_TIP = 0.05  # A pole is the tip of a cone if the normals round it differ by more than this.
_RING = 33  # The samples of the way round a pole.


class TooCoarse(Exception):
    """The segments of a face's curves cut across each other. The arguments are their middles."""


class Triangles(NamedTuple):
    corners: list[list[int]]  # Nodes of the network, anticlockwise in the face's parameters.
    centres: Array  # The parameters of their middles.
    tips: set[int]  # The nodes that are tips of cones.


def _paths(face: int, curves: list[Curve]) -> list[Array]:
    """The face's parameters at the ends of each curve's segments.

    A curve on the seam of a closed surface has two paths. If the face uses only one, that is the one at a loose end.
    """
    tags = [curve.tag for curve in curves]
    paths = [model.on_face(face, c.tag, c.t[::2], int(c.tag in tags[:k])) for k, c in enumerate(curves)]
    single = [k for k, tag in enumerate(tags) if tags.count(tag) == 1 and not model.is_plane(face)]
    others = {k: model.on_face(face, tags[k], curves[k].t[::2], 1) for k in single}
    choices = {k: (paths[k], other) for k, other in others.items() if (other != paths[k]).any()}
    extent = np.ptp(np.concatenate([*paths, *others.values()]), axis=0) + 1e-300

    def gap(k: int, path: Array) -> float:
        gaps = [np.inf]
        for vertex, end in zip(curves[k].ends, path[[0, -1]] / extent):
            placed = (n for n in range(len(curves)) if n not in choices)
            there = [paths[n][j] / extent for n in placed for j in (0, -1) if curves[n].ends[j] == vertex]
            gaps += [float(norm(p - end)) for p in there if sum(norm(p - q) < _APART for q in there) % 2]
        return min(gaps)

    while choices:
        k, paths[k] = min(((k, path) for k, pair in choices.items() for path in pair), key=lambda choice: gap(*choice))
        del choices[k]
    return paths


class _Outline:
    """The boundary of a face in its parameters, where a seam is two chains and a pole is a whole line.

    Each pole is cut off by a ring of nodes, and a fan of triangles fills the ring.
    """

    def __init__(self, network: Network, face: int) -> None:
        self.network, self.face = network, face
        self.uv: list[Array] = []
        self.nodes: list[int] = []  # The network's number for each.
        self.sides: dict[Edge, list[int]] = {}  # With the middles of the segments to halve if the side is in the way.
        self.fans: list[tuple[list[int], Array]] = []
        self.tips: set[int] = set()
        ends = defaultdict(list)
        for curve, path in zip(network.sides[face], _paths(face, network.sides[face])):
            chain = self._add(path, curve.nodes[::2])
            for side, middle in zip(pairwise(chain), curve.nodes[1::2]):
                self.sides[side] = [middle]
            ends[curve.nodes[0]].append((chain[0], chain[1], curve.nodes[1]))
            ends[curve.nodes[-1]].append((chain[-1], chain[-2], curve.nodes[-2]))
        extent, same, poles = np.ptp(self.uv, axis=0) + 1e-300, {}, []
        for vertex, loose in ends.items():
            pairs = [(abs((self.uv[p[0]] - self.uv[q[0]]) / extent).max(), p, q) for p, q in combinations(loose, 2)]
            for gap, p, q in sorted(pairs):
                if p in loose and q in loose:
                    loose.remove(p)
                    loose.remove(q)
                    if gap > _APART and self._is_pole(p[0], q[0], p[1]):
                        poles.append((p, q))
                    else:
                        same[q[0]] = p[0]
                        # Where loops touch, the later pair joins the first.
                        first = next((r[0] for g, r, _ in sorted(pairs) if self._meet(r[0], p[0], extent)), p[0])
                        same[q[0]] = same[p[0]] = same.get(first, first)
            if loose:
                raise Unsupported("the outline of a face is not closed", network.points[vertex])
        at_poles = {end[0] for pair in poles for end in pair}
        if short := [end[2] for pair in poles for end in pair if end[1] in at_poles or self._is_vertex(end[1], ends)]:
            raise TooCoarse(*short)
        for p, q in poles:
            self._cut_off(p, q)
        self.sides = {(same.get(a, a), same.get(b, b)): middles for (a, b), middles in self.sides.items()}

    def _is_vertex(self, node: int, ends: dict[int, list[tuple[int, int, int]]]) -> bool:
        return self.nodes[node] in ends

    def _meet(self, a: int, b: int, extent: Array) -> bool:
        return bool(abs((self.uv[a] - self.uv[b]) / extent).max() < 1e-6)

    def _add(self, uv: Array, nodes: list[int]) -> list[int]:
        self.uv += list(uv)
        self.nodes += nodes
        return list(range(len(self.nodes) - len(nodes), len(self.nodes)))

    def _is_pole(self, a: int, b: int, following: int) -> bool:
        """Whether the line between two parameters of one vertex is much shorter in space than beside it."""
        line = np.linspace(self.uv[a], self.uv[b], 5)
        on, beside = (model.points(2, self.face, line + shift) for shift in (0, self.uv[following] - self.uv[a]))
        return bool(norm(np.diff(on, axis=0)).sum() < 0.1 * norm(np.diff(beside, axis=0)).sum())

    def _cut_off(self, p: tuple[int, int, int], q: tuple[int, int, int]) -> None:
        """Replace the two sides that end at a pole by a ring. Each is its end, its other end and its middle."""
        (start, a, first), (end, b, last) = p, q
        for side in (start, a), (a, start), (end, b), (b, end):
            self.sides.pop(side, None)
        pole, face = self.nodes[start], self.face
        line, ring = np.linspace(self.uv[start], self.uv[end], _RING), np.linspace(self.uv[a], self.uv[b], _RING)
        normals = model.normals(face, line + 1e-3 * (ring - line))
        if norm(normals - normals[0]).max() > _TIP:
            self.tips.add(pole)
        turns = model.turns(unit(model.points(2, face, ring) - self.network.points[pole]))
        total = np.concatenate([[0], np.cumsum(np.maximum(turns, model.turns(model.normals(face, ring))))])
        shares = np.linspace(0, total[-1], max(int(np.ceil(total[-1] / TURN - 0.02)), 1) + 1)
        fractions = np.interp(shares, total, np.linspace(0, 1, _RING))
        uv = ring[0] + fractions[:, None] * (ring[-1] - ring[0])
        chain = [a, *self._add(uv[1:-1], [self.network.add(x) for x in model.points(2, face, uv)[1:-1]]), b]
        for (c, d), f in zip(pairwise(chain), (fractions[:-1] + fractions[1:]) / 2):
            self.sides[c, d] = [first, last]
            foot = line[0] + f * (line[-1] - line[0])
            (x, y), (u, v) = self.uv[c] - foot, self.uv[d] - foot
            corners = [pole, self.nodes[c], self.nodes[d]] if x * v > y * u else [pole, self.nodes[d], self.nodes[c]]
            self.fans.append((corners, (foot + self.uv[c] + self.uv[d]) / 3))


def _twins(mesh: Triangulation, nodes: list[int]) -> list[Edge]:
    """The inner edges that a seam gives the same two ends as another, or one end twice, as round a narrow tube."""
    ends = {edge: frozenset(nodes[k] if k < len(nodes) else -k for k in edge) for edge in mesh.apex}
    sides = Counter(ends.values())
    return [edge for edge in mesh.inner_edges() if sides[ends[edge]] > 2 or len(ends[edge]) == 1]


def fill(network: Network, face: int, extra: Features) -> Triangles:
    """The triangles of a face, which are also graded towards the `extra` features."""
    outline, features = _Outline(network, face), network.features(face) + extra

    def gauges(uv: Array) -> Array:
        """For curvature and for grading, the matrices that give a step in the parameters length 1 if it is too long."""
        shape = model.shape(face, uv, network.sharpest[face])
        sizes = features.allow(model.points(2, face, uv), network.longest)
        return np.stack([shape.bending / _BENT, shape.axes / (_LONG * sizes[:, None, None])], axis=1)

    def metrics(gauges: Array) -> Array:
        return (gauges.mT @ gauges).sum(axis=1)[:, [0, 0, 1], [0, 1, 1]]

    used, places = np.unique(list(outline.sides), return_inverse=True)
    uv, sides = np.array(outline.uv)[used], places.reshape(-1, 2).tolist()
    try:
        mesh = Triangulation(uv, metrics(gauges(uv)), [(a, b) for a, b in sides])
    except Crossing as crossing:
        middles = {frozenset(side): found for side, found in zip(sides, outline.sides.values())}
        raise TooCoarse(*(middle for side in crossing.args for middle in middles[frozenset(side)])) from None
    settled: set[Edge] = set()
    for _ in range(_PASSES):
        if not (fresh := [edge for edge in mesh.inner_edges() if edge not in settled]):
            break
        settled.update(fresh)
        start, end = mesh.parameters()[np.array(fresh).T]
        at = gauges((start + np.array([1, 3, 5])[:, None, None] / 6 * (end - start)).reshape(-1, 2))
        at = at.reshape(3, -1, 2, 2, 2)
        lengths = norm(np.vecdot(at, (end - start)[:, None, None])).mean(axis=0).max(axis=1)
        long = np.argsort(-lengths)[: (lengths > 1).sum()]
        mesh.halve(np.array(fresh)[long], metrics(at[1, long]))
    nodes = [outline.nodes[k] for k in used]
    for _ in range(_PASSES):
        if not (twins := _twins(mesh, nodes)):
            break
        mesh.halve(np.array(twins), metrics(gauges(mesh.parameters()[twins].mean(axis=1))), near=0)
    uv, triangles = mesh.parameters(), np.array(mesh.triangles(), int).reshape(-1, 3)
    nodes += [0] * 4
    nodes += [network.add(point) for point in model.points(2, face, uv[len(nodes) :])]
    corners = np.array(nodes)[triangles].tolist() + [fan for fan, _ in outline.fans]
    if not corners or any(len(set(triangle)) < 3 for triangle in corners):
        raise TooCoarse(*(middle for middles in outline.sides.values() for middle in middles))
    return Triangles(corners, np.array([*uv[triangles].mean(axis=1), *(c for _, c in outline.fans)]), outline.tips)

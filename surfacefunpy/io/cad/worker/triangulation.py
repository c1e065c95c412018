"""Triangles in a plane region, which are as nearly equilateral as a metric at each node allows."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from .model import Array

Edge = tuple[int, int]

_FLAT = 1e-11  # Three nodes are in line if the sine of their angle is below this.
_TIE = 1e-6  # Four nodes on a circle keep the diagonal that they have.
_NEAR = 0.4  # No new node comes nearer than this to another, in the metric.
_FLIPS = 100  # For each edge in question. A metric that varies can flip round in a ring for ever.


class Crossing(Exception):
    """The outline of a region meets itself. The arguments are the edges at fault."""


class Triangulation:
    """The region inside closed chains of `sides`. A metric is the entries (E, F, G) of a symmetric matrix."""

    def __init__(self, nodes: Array, metrics: Array, sides: list[Edge]) -> None:
        from scipy.spatial import Delaunay  # A question about points alone need not wait for this.

        # Nodes are kept in coordinates where the mean metric is nearly the usual one, inside a wide frame.
        self.origin, self.scale = nodes.mean(axis=0), np.sqrt(metrics.mean(axis=0)[::2])
        scaled = (nodes - self.origin) * self.scale
        frame = 3 * abs(scaled).max() * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
        self.nodes: list[list[float]] = np.concatenate([scaled, frame]).tolist()
        self.metrics: list[list[float]] = self._scaled(metrics) + 4 * [[1.0, 0.0, 1.0]]
        self.apex: dict[Edge, int] = {}  # The third corner of the triangle on the left of each edge.
        self.fixed: set[Edge] = set()
        delaunay = Delaunay(self.nodes)
        if lost := set(delaunay.coplanar[:, ::2].ravel().tolist()):
            raise Crossing(*(side for side in sides if lost & set(side)))
        for triangle in delaunay.simplices.tolist():
            self._add(*triangle)
        self.fixed.update(edge for a, b in sides if (a, b) in self.apex for edge in ((a, b), (b, a)))
        faults: list[Edge] = []
        for side in sides:
            try:
                self._recover(*side)
            except Crossing as crossing:
                faults += crossing.args
        if faults:
            raise Crossing(*faults)
        self._keep_inside(next(edge for edge in self.apex if edge[::-1] not in self.apex))
        self._improve(self.inner_edges())

    def _scaled(self, metrics: Array) -> list[list[float]]:
        return list((metrics / np.outer(self.scale, self.scale)[[0, 0, 1], [0, 1, 1]]).tolist())

    def parameters(self) -> Array:
        """All the nodes. Those of the outline come first, then four that are unused, then those added."""
        return self.origin + np.array(self.nodes) / self.scale

    def triangles(self) -> list[list[int]]:
        """The corners of each, anticlockwise."""
        return [[a, b, c] for (a, b), c in self.apex.items() if a < b and a < c]

    def inner_edges(self) -> list[Edge]:
        return [edge for edge in self.apex if edge[0] < edge[1] and edge not in self.fixed]

    def _add(self, a: int, b: int, c: int) -> None:
        self.apex[a, b], self.apex[b, c], self.apex[c, a] = c, a, b

    def _turn(self, a: int, b: int, c: int) -> int:
        """1 if c is to the left of the line from a to b, -1 if to the right, and 0 if on it."""
        (ax, ay), (bx, by), (cx, cy) = self.nodes[a], self.nodes[b], self.nodes[c]
        x, y, p, q = bx - ax, by - ay, cx - ax, cy - ay
        area, least = x * q - y * p, _FLAT * (abs(x) + abs(y)) * (abs(p) + abs(q))
        return (area > least) - (area < -least)

    def _flip(self, a: int, b: int) -> bool:
        """Replace an edge by the other diagonal of its two triangles, if that lies inside them."""
        c, d = self.apex[a, b], self.apex[b, a]
        if self._turn(c, a, d) <= 0 or self._turn(d, b, c) <= 0:
            return False
        del self.apex[a, b], self.apex[b, a]
        self._add(c, a, d)
        self._add(d, b, c)
        return True

    def _crossed(self, a: int, b: int) -> list[Edge]:
        """The edges that the line from a to b crosses, each from its right to its left."""
        wedges = ((right, left) for (start, right), left in self.apex.items() if start == a)
        edge = next((w for w in wedges if self._turn(a, b, w[0]) < 0 < self._turn(a, b, w[1])), None)
        crossed = []
        while edge and edge not in self.fixed:
            crossed.append(edge)
            if (c := self.apex[edge[::-1]]) == b:
                return crossed
            edge = {1: (edge[0], c), -1: (c, edge[1]), 0: None}[self._turn(a, b, c)]
        raise Crossing((a, b), *[edge] if edge else [])

    def _recover(self, a: int, b: int) -> None:
        """Make a side an edge, by flipping those that cross it (Sloan's method)."""
        queue = deque([] if (a, b) in self.apex else self._crossed(a, b))
        for _ in range(_FLIPS * len(queue) ** 2):
            edge = queue.popleft()
            c, d = self.apex[edge], self.apex[edge[::-1]]
            if not self._flip(*edge):
                queue.append(edge)
            elif self._turn(a, b, c) * self._turn(a, b, d) < 0:
                queue.append((c, d))
            if not queue:
                break
        if (a, b) not in self.apex:
            raise Crossing((a, b))
        self.fixed.update([(a, b), (b, a)])

    def _keep_inside(self, outer: Edge) -> None:
        """Drop the triangles that are reached from the frame across an even number of sides."""
        inside: dict[Edge, bool] = {}
        stack = [(outer, False)]
        while stack:
            (a, b), within = stack.pop()
            if (a, b) in self.apex and (a, b) not in inside:
                c = self.apex[a, b]
                for edge in (a, b), (b, c), (c, a):
                    inside[edge] = within
                    stack.append((edge[::-1], within != (edge in self.fixed)))
        self.apex = {edge: c for edge, c in self.apex.items() if inside[edge]}

    def _improve(self, edges: Iterable[Edge]) -> None:
        """Flip edges until the two angles that face each add up to at most π, in the mean metric of the four nodes."""
        stack = list(edges)
        for _ in range(_FLIPS * len(stack)):
            if not stack:
                break
            a, b = edge = stack.pop()
            if edge in self.fixed or edge not in self.apex:
                continue
            c, d = self.apex[a, b], self.apex[b, a]
            E, F, G = map(sum, zip(*(self.metrics[k] for k in (a, b, c, d))))
            (ax, ay), (bx, by), (cx, cy), (dx, dy) = (self.nodes[k] for k in (a, b, c, d))
            terms = []  # The sine and cosine of each angle, up to positive factors, which give the sine of their sum.
            for x, y, p, q in (ax - cx, ay - cy, bx - cx, by - cy), (bx - dx, by - dy, ax - dx, ay - dy):
                terms.append((x * q - y * p, E * x * p + F * (x * q + y * p) + G * y * q))
            one, other = terms[0][0] * terms[1][1], terms[1][0] * terms[0][1]
            tie = _TIE * (abs(one) + abs(other) + terms[0][0] * terms[1][0] * (E * G) ** 0.5)
            if one + other < -tie and self._flip(a, b):
                stack += [(a, d), (d, b), (b, c), (c, a)]

    def halve(self, edges: Array, metrics: Array, near: float = _NEAR) -> None:
        """Put a node with its metric in the middle of each edge that is still there in its turn."""
        for (a, b), (E, F, G) in zip(edges.tolist(), self._scaled(metrics)):
            if (a, b) not in self.apex:
                continue
            c, d, m = self.apex[a, b], self.apex[b, a], len(self.nodes)
            x, y = ((p + q) / 2 for p, q in zip(self.nodes[a], self.nodes[b]))
            offsets = [(self.nodes[k][0] - x, self.nodes[k][1] - y) for k in (c, d)]
            if any(E * p * p + 2 * F * p * q + G * q * q < near**2 for p, q in offsets):
                continue
            self.nodes.append([x, y])
            self.metrics.append([E, F, G])
            del self.apex[a, b], self.apex[b, a]
            for edge in (ring := [(a, d), (d, b), (b, c), (c, a)]):
                self._add(*edge, m)
            self._improve(ring)

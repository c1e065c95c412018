"""Patches for the whole model. Pairs of triangles become quadrilaterals, and each cell is cut at its sides' middles."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from . import model
from .cells import TooCoarse, Triangles, fill
from .curves import NO_FEATURES, Features, Network
from .model import Array, Progress, Unsupported, norm, unit
from .patches import SIDES, Layout, evenness, half_widths, project

_ACROSS = 3  # Cells along the diagonal of the model, at the least.
_ROUNDS = 8  # Of laying out again, more finely round the patches that were bad.
_GENTLE_ROUNDS = 2  # In these, only the bad cells themselves are divided.
_SHARPER, _SHARPENINGS = 4, 4  # A face with folds follows curvatures so many times higher, up to so many times.
_SPECK = 2e-3  # After them, a bad cell below this fraction of its face is taken for a singular point of the surface.
_UNEVEN = 0.08  # A patch is bad where its area element falls below this fraction of its greatest.
_EAR = -0.7  # Two curves that meet at an angle with a lower cosine are too nearly one to make the corner of a patch.
_CUSP = 0.99  # And at a higher cosine, the patch between them collapses into their vertex.
_CONVEX = 0.4  # Two triangles are paired if their least corner spans this fraction of the area of their greatest,
_BLUNT = -0.9  # and none has a lower cosine than this.


class _Face(NamedTuple):
    layout: Layout
    evenness: Array
    cells: list[list[int]]  # The cell of each patch.


class _Cutter:
    """Cuts the triangles of one face into patches."""

    def __init__(self, network: Network, face: int) -> None:
        self.face, self.width, self.points, self.add = face, network.widths[face], network.points, network.add
        self.arcs: dict[tuple[int, int], tuple[int, float, float]] = {}  # The curve and its range between two nodes.
        self.middles: dict[tuple[int, int], int] = {}
        for curve in network.sides[face]:
            nodes, t = curve.nodes, curve.t.tolist()
            for a, b, start, end in zip(nodes, nodes[1:], t, t[1:]):
                self.arcs[a, b], self.arcs[b, a] = (curve.tag, start, end), (curve.tag, end, start)
            for a, m, b in zip(nodes[::2], nodes[1::2], nodes[2::2]):
                self.middles[a, b] = self.middles[b, a] = m
        self.segments = dict(self.middles)

    def _at(self, nodes: Array | list[list[int]]) -> Array:
        return np.array([self.points[k] for k in np.ravel(nodes).tolist()]).reshape(*np.shape(nodes), 3)

    def _middle(self, a: int, b: int) -> int:
        if (a, b) not in self.middles:
            self.middles[a, b] = self.middles[b, a] = self.add((self.points[a] + self.points[b]) / 2)
        return self.middles[a, b]

    def _corners(self, cells: Array) -> tuple[Array, Array, Array]:
        """The tangents of the two sides at each corner, and whether both sides lie on curves."""
        here, tangents, curved = self._at(cells), [], np.ones(cells.shape, bool)
        for others in np.roll(cells, -1, axis=1), np.roll(cells, 1, axis=1):
            sides = zip(cells.ravel().tolist(), others.ravel().tolist())
            middles = np.reshape([self.segments.get(side, 0) for side in sides], cells.shape)
            chords, on = self._at(others) - here, middles > 0
            chords[on] = 4 * (self._at(middles[on]) - here[on]) - chords[on]  # That of the parabola through the middle.
            tangents.append(chords)
            curved &= on
        return tangents[0], tangents[1], curved

    def _paired(self, triangles: Triangles) -> tuple[list[list[int]], list[Array]]:
        """The cells and their centres, after the pairs that make the best quadrilaterals have been joined."""
        cells, centres, tips = triangles
        left = {(t[k - 2], t[k - 1]): (n, t[k]) for n, t in enumerate(cells) if not tips & set(t) for k in range(3)}
        found = [
            (n, left[b, a][0], a, left[b, a][1], b, c)
            for (a, b), (n, c) in left.items()
            if a < b and (b, a) in left and (a, b) not in self.segments
        ]
        pairs, quads = np.hsplit(np.array(found, int).reshape(-1, 6), [2])
        one, other, curved = self._corners(quads)
        areas = np.vecdot(spans := np.cross(one, other), unit(spans.sum(axis=1))[:, None])
        cosines = np.vecdot(unit(one), unit(other))
        good = (areas.min(axis=1) > _CONVEX * areas.max(axis=1)) & ~(curved & (cosines > _CUSP)).any(axis=1)
        good &= (cosines > np.where(curved, _EAR, _BLUNT)).all(axis=1)
        free, joined, middles = set(range(len(cells))), [], []
        for k in np.flatnonzero(good)[np.argsort(abs(cosines[good]).max(axis=1), kind="stable")]:
            if free.issuperset(pair := pairs[k].tolist()):
                free.difference_update(pair)
                joined.append(quads[k].tolist())
                middles.append(centres[pair].mean(axis=0))
        return joined + [cells[n] for n in sorted(free)], middles + [centres[n] for n in sorted(free)]

    def _cut(self, cell: list[int]) -> list[list[int]]:
        """A patch at each corner of a cell. Their common node is the centre of the blend of the cell's sides."""
        sides = [self._middle(a, b) for a, b in zip(cell, cell[1:] + cell[:1])]
        weight = 1 / 4 if len(cell) == 4 else 1 / 6
        m = self.add(np.sum([self.points[side] / 2 - weight * self.points[k] for side, k in zip(sides, cell)], axis=0))
        return [[k, sides[n], m, sides[n - 1]] for n, k in enumerate(cell)]

    def _cut_triangle(self, cell: list[int], cosines: Array, tips: set[int]) -> list[list[int]]:
        """`cosines` holds those of the corners between two curves, and 0 for the others."""
        first = next((k for k in range(3) if cell[k] in tips), None)
        if first is None and cosines.min() < _EAR:
            a, b, c = cell[(k := int(cosines.argmin())) :] + cell[:k]
            centre = self.add(self.points[a] / 2 + (self.points[b] + self.points[c]) / 4)
            return [quad for side in ((a, b), (b, c), (c, a)) for quad in self._cut([*side, centre])]
        if first is None and cosines.max() <= _CUSP:
            return self._cut(cell)
        a, b, c = cell[(k := int(cosines.argmax()) if first is None else first) :] + cell[:k]
        ab, bc, ca = self._middle(a, b), self._middle(b, c), self._middle(c, a)
        if first is None:
            # A corner of angle ε would put entries of size 1 / ε in the stiffness matrix, and their rounding errors in
            # the eigenvalues. A collapsed side has none. The five sides that are left need a second one.
            return [[a, ab, ca, a], [ab, b, bc, ca], [c, ca, bc, c]]
        m = self.add((self.points[a] + self.points[bc]) / 2)  # A cone is smooth in polar coordinates.
        return [[a, ab, m, a], [a, m, ca, a], [ab, b, bc, m], [m, bc, c, ca]]

    def patches(self, triangles: Triangles) -> _Face:
        cells, centres = self._paired(triangles)
        known = {k for side in self.arcs for k in side}.union(*cells)
        pieces = [self._cut(cell) for cell in cells if len(cell) == 4]
        one, other, curved = self._corners(np.array(cells[len(pieces) :], int).reshape(-1, 3))
        for cell, cosines in zip(cells[len(pieces) :], curved * np.vecdot(unit(one), unit(other))):
            pieces.append(self._cut_triangle(cell, cosines, triangles.tips))
        quads, seeds = np.concatenate(pieces), np.repeat(centres, list(map(len, pieces)), axis=0)
        if not model.is_plane(self.face):
            vertices, first = np.unique(quads, return_index=True)
            new = ~np.isin(vertices, list(known))
            patch, corner = np.divmod(first[new], 4)
            near = self._at(quads[patch])
            feet = project(self.face, near[np.arange(len(near)), corner], seeds[patch], half_widths(near))
            self.points.update(zip(vertices[new].tolist(), feet))
        arcs = np.array([[self.arcs.get((q[a], q[b]), (0, 0, 0)) for a, b in SIDES] for q in quads.tolist()], float)
        faces = np.full(len(quads), self.face)
        layout = Layout(faces, quads, self._at(quads), arcs[..., 0].astype(int), arcs[..., 1:], seeds)
        return _Face(layout, evenness(layout), [cell for cell, piece in zip(cells, pieces) for _ in piece])

    def remedies(self, laid: _Face, stubborn: bool) -> tuple[set[int], Features]:
        """The middles of the segments to halve, and the places to grade towards, for the cells of bad patches."""
        halve: set[int] = set()
        features = NO_FEATURES
        ends, all_middles = self._at(np.array(list(self.segments))), np.array(list(self.segments.values()))
        for cell in {tuple(laid.cells[k]) for k in np.flatnonzero(laid.evenness < _UNEVEN)}:
            corners = self._at([list(cell)])[0]
            chords = np.roll(corners, -1, axis=0) - corners
            middles = [self.segments.get(side, 0) for side in zip(cell, cell[1:] + cell[:1])]
            bulges = np.array([norm(self.points[m] - p) if m else 0 for m, p in zip(middles, corners + chords / 2)])
            height = norm(np.cross(chords[0], chords[1])) / norm(chords).max()
            if bulges.max() > height / 20:
                halve.update(m for m, bulge in zip(middles, bulges) if bulge > bulges.max() / 2)
                if not stubborn:
                    continue
            # A long chord may be at fault, and on a narrow face only shorter segments round it make it shorter.
            centre, width = corners.mean(axis=0), norm(chords).max()
            if stubborn and width < _SPECK * self.width:
                continue
            near = norm(ends - centre).min(axis=1) < width if stubborn else np.isin(all_middles, middles)
            halve.update(all_middles[near & (norm(ends[:, 1] - ends[:, 0]) > width / 2)].tolist())
            features += Features(centre[None], width[None] / 3)
        return halve, features


def _faults(faces: list[Layout], evenness: Array) -> tuple[float, bool]:
    """About the area of the patches that fold, and whether any is uneven."""
    a, b, c, d = np.concatenate([face.corners for face in faces])[evenness <= 0].transpose(1, 0, 2)
    return float(norm(np.cross(c - a, d - b)).sum() / 2), bool((evenness < _UNEVEN).any())


def lay_out(size: float, progress: Progress) -> tuple[list[Layout], Array]:
    """The patches of each face, no wider than `size`, and the evenness of all."""
    network = Network(min(0.7 * size, model.diagonal() / _ACROSS), progress)
    stale = [face for face, curves in network.sides.items() if curves]
    laid: dict[int, _Face] = {}
    extra: dict[int, Features] = defaultdict(lambda: NO_FEATURES)
    tries = []
    for turn in range(_ROUNDS):
        halve, again = set(), set()
        tangled: list[int] = []
        for face in progress("refining faces" if laid else "meshing faces", stale):
            cutter = _Cutter(network, face)
            try:
                laid[face] = cutter.patches(fill(network, face, extra[face]))
            except TooCoarse as coarse:
                middles, features = set(coarse.args), NO_FEATURES
                tangled += coarse.args
            else:
                middles, features = cutter.remedies(laid[face], turn >= _GENTLE_ROUNDS)
                if turn < _SHARPENINGS and laid[face].evenness.min() <= 0:
                    network.sharpest[face] *= _SHARPER
                    again.add(face)
            halve |= middles
            if len(features.sizes):
                extra[face] += features
                again.add(face)
        if not tangled:
            faces = [laid[face] for face in sorted(laid)]
            tries.append(([face.layout for face in faces], np.concatenate([face.evenness for face in faces])))
        for curve in network.curves.values():
            if halve.intersection(curve.nodes):
                network.halve(curve, halve)
                again.update(curve.faces)
        if not (stale := sorted(again)):
            break
    if not tries:
        raise Unsupported("the outline of a face crosses itself", network.points[tangled[0]])
    return min(tries, key=lambda found: _faults(*found))

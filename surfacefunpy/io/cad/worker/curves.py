"""The model's curves, divided into the segments that neighbouring faces share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from . import model
from .model import POINT, TURN, Array, Progress, norm, unit
from .patches import along_curve

_GROWTH = 1.2  # A cell may be longer than a small feature by this multiple of its distance from it.
_SMALLEST = 1e-3  # Cells are graded down to this fraction of a face. Smaller features get thin cells.
_SHARPEST = 30  # Curvature asks for no cell below this part of its face, unless the face has shorter curves.
_STRAIGHT = 1e-3  # A curve or a segment that turns through a smaller angle is straight.
_FIRST_SAMPLES, _SAMPLINGS = 25, 12
_PAIRS = 1_000_000  # Distances are taken in batches of this many.


class Features(NamedTuple):
    """Places that need small cells, and the lengths of those cells."""

    places: Array
    sizes: Array

    def __add__(self, other: "Features") -> "Features":  # type: ignore[override]
        return Features(*map(np.concatenate, zip(self, other)))

    def allow(self, points: Array, longest: float) -> Array:
        """The length of a cell at each point."""
        places, sizes = (array[self.sizes < longest] for array in self)
        parts = np.array_split(points, 1 + len(points) * len(sizes) // _PAIRS)
        return np.concatenate([(sizes + _GROWTH * norm(p[:, None] - places)).min(1, initial=longest) for p in parts])


NO_FEATURES = Features(np.empty((0, 3)), np.empty(0))


@dataclass
class Curve:
    """A curve and its nodes. Those at even places end the segments, and those between are the segments' middles."""

    tag: int
    ends: list[int]
    faces: list[int] = field(default_factory=list)
    t: Array = field(init=False)
    nodes: list[int] = field(init=False)


def _divide(span: Array, steps: Callable[[Array], Array], least: int) -> tuple[Array, Array, Array]:
    """Parameters that share out a number of segments, of which `steps` tells how many lie between samples.

    It also returns the samples, and the running count of segments at them.
    """
    t = np.linspace(span[0], span[1], _FIRST_SAMPLES)
    for _ in range(_SAMPLINGS):
        if not (coarse := (counts := steps(t)) > 0.4).any():
            break
        t = np.sort(np.concatenate([t, (t[:-1] + t[1:])[coarse] / 2]))
    else:
        counts = steps(t)
    total = np.concatenate([[0], np.cumsum(counts)])
    return np.interp(np.linspace(0, total[-1], max(least, int(np.ceil(total[-1] - 0.02))) + 1), total, t), t, total


class Network:
    """The curves of the open model, with numbered nodes. No segment is longer than `longest`."""

    def __init__(self, longest: float, progress: Progress) -> None:
        self.longest, self.shortest = longest, POINT * model.diagonal()
        self.points = {vertex: model.points(0, vertex, np.empty(0))[0] for vertex in model.tags(0)}
        self._numbers = count(max(self.points, default=0) + 1)
        sides = {face: model.below(2, face) for face in model.tags(2)}
        lengths = {tag: model.measure(1, tag) for tag in sorted(set().union(*sides.values()))}
        same = self._merged([tag for tag, length in lengths.items() if length <= self.shortest])
        self.curves = {
            tag: Curve(tag, [same.get(vertex, vertex) for vertex in self._ends(tag)])
            for tag, length in lengths.items()
            if length > self.shortest
        }
        self.sides = {face: [self.curves[tag] for tag in tags if tag in self.curves] for face, tags in sides.items()}
        self.widths = {face: model.diagonal(face) for face in sides}
        self.sharpest: dict[int, float] = {}
        for face, curves in self.sides.items():
            least = min([self.widths[face] / _SHARPEST, *(lengths[curve.tag] / 7 for curve in curves)])
            self.sharpest[face] = TURN / max(least, _SMALLEST * self.widths[face] / 7)
            for curve in curves:
                curve.faces.append(face)
        needs = {tag: self._own_needs(self.curves[tag]) for tag in progress("dividing edges", list(self.curves))}
        features = {
            face: self._features(face, [needs[curve.tag][0] for curve in curves]) for face, curves in self.sides.items()
        }
        for tag, need in needs.items():
            near = sum((features[face] for face in self.curves[tag].faces), NO_FEATURES)
            self._grade(self.curves[tag], near, *need[1:])

    def add(self, point: Array) -> int:
        """The number of a new node."""
        self.points[number := next(self._numbers)] = point
        return number

    def _merged(self, tiny: list[int]) -> dict[int, int]:
        """The vertex that stands for each end of these curves, which count as points."""
        groups: dict[int, set[int]] = {}
        for tag in tiny:
            group = set().union(*(groups.get(vertex, {vertex}) for vertex in model.below(1, tag)))
            groups |= dict.fromkeys(group, group)
        return {vertex: min(group) for vertex, group in groups.items()}

    def _ends(self, tag: int) -> list[int]:
        start, end = model.points(1, tag, model.span(tag))
        if not (ends := model.below(1, tag)):
            return [self.add(start)] * 2
        ends.sort(key=lambda vertex: float(norm(self.points[vertex] - start) - norm(self.points[vertex] - end)))
        return [ends[0], ends[-1]]

    def _steps(self, curve: Curve, t: Array) -> Array:
        """The segments that the curvature of the curve and of its faces asks for between samples."""
        middles = (t[:-1] + t[1:]) / 2
        points = model.points(1, curve.tag, np.insert(t, np.arange(1, len(t)), middles))
        first, second = points[1::2] - points[:-1:2], points[2::2] - points[1::2]
        lengths = norm(first) + norm(second)
        sharpest = max(self.sharpest[face] for face in curve.faces)
        turns = np.minimum(2 * model.turns(unit(np.array([first, second])))[0], sharpest * lengths)
        counts = np.maximum(turns / TURN, lengths / self.longest)
        for face in set(curve.faces):
            if not model.is_plane(face):
                uv = model.on_face(face, curve.tag, t)
                shape = model.shape(face, (uv[:-1] + uv[1:]) / 2, self.sharpest[face])
                along = norm(np.vecdot(shape.bending, np.diff(uv, axis=0)[:, None]))
                # The curve's own bend moves a chord aside, by as much as that of the face moves it off.
                aside = np.sqrt(turns * lengths * shape.curvatures.max(axis=1)) / TURN
                counts = np.max([counts, aside, np.minimum(along, lengths * sharpest / TURN)], axis=0)
        return counts

    def _own_needs(self, curve: Curve) -> tuple[Array, Array, Array, int]:
        """The nodes that the curve would have alone, its samples, their running count, and its fewest segments."""
        nodes, t, total = _divide(model.span(curve.tag), partial(self._steps, curve), 1)
        bent = model.turns(unit(np.diff(model.points(1, curve.tag, t), axis=0))).sum() > _STRAIGHT
        return model.points(1, curve.tag, nodes), t, total, 3 if curve.ends[0] == curve.ends[1] else 1 + bent

    def _features(self, face: int, chains: list[Array]) -> Features:
        found = (Features((p[:-1] + p[1:]) / 2, norm(np.diff(p, axis=0))) for p in chains)
        places, sizes = sum(found, NO_FEATURES)
        return Features(places, sizes.clip(min=_SMALLEST * self.widths[face]))

    def _grade(self, curve: Curve, near: Features, samples: Array, total: Array, least: int) -> None:
        """Give the curve its nodes, which crowd towards the small features of its faces."""

        def steps(t: Array) -> Array:
            points = model.points(1, curve.tag, t)
            sizes = near.allow((points[:-1] + points[1:]) / 2, self.longest)
            return np.maximum(np.diff(np.interp(t, samples, total)), norm(np.diff(points, axis=0)) / sizes)

        t = _divide(samples[[0, -1]], steps, least)[0]
        inner = [self.add(point) for point in model.points(1, curve.tag, t)[1:-1]]
        self._set_nodes(curve, t, [curve.ends[0], *inner, curve.ends[1]])

    def _set_nodes(self, curve: Curve, t: Array, ends: list[int]) -> None:
        halfway, bulges = along_curve(curve.tag, np.column_stack([t[:-1], t[1:]]), np.full(len(t) - 1, 0.5))
        curve.t, curve.nodes = np.insert(t, np.arange(1, len(t)), halfway), ends[:1]
        for a, b, bulge in zip(ends, ends[1:], bulges):
            curve.nodes += [self.add((self.points[a] + self.points[b]) / 2 + bulge), b]

    def halve(self, curve: Curve, middles: set[int]) -> None:
        """Halve the segments that have these middles."""
        keep = [k for k, node in enumerate(curve.nodes) if k % 2 == 0 or node in middles]
        self._set_nodes(curve, curve.t[keep], [curve.nodes[k] for k in keep])

    def features(self, face: int) -> Features:
        """The present segments round a face."""
        return self._features(face, [np.array([self.points[k] for k in c.nodes[::2]]) for c in self.sides[face]])

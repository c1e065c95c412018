"""A grid of phi's values that is fine enough for their signs to give the surface's topology.

Signs can mislead only where the gradient turns much from one node to the next, close to the surface (the test of
Plantinga and Vegter), or where phi dips through zero between nodes. Grid planes are added at such places until none is
left. The same tests on the walls and edges of the box settle the topology of the boundary.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from ...kernels import Array
from ...runtime import MeshWarning, warn
from .field import Field, unit

_CELLS = 40  # Along each side of a cube at first. Other boxes get about as many cells in all.
_CHEAP_NODES = 1_000_000  # Beyond this, only grave doubts are worth a finer grid.
MOST_NODES = 12_000_000  # Some seconds for a plain formula.
_FINEST = 2e-6  # Of the box. A place that narrower cells would not settle counts as singular.
_SHIFTS = (
    0.137,
    0.219,
    -0.171,
)  # In cells. They keep inner nodes off the planes of symmetry, where phi may be 0 or NaN.
_LEAST_COSINE = 0.6  # Between the gradients at neighbouring nodes: a sphere needs a radius of two cells.
_LENS = np.linspace(-0.6, 0.6, 6)  # In cells: the lattice on which phi is looked at around a node beside the surface.
_MOST_LENSES = 12_000  # A grid with more such nodes is fine already.
_SIDEWAYS = 0.4  # The cosine between gradients on that lattice and at its node, below which something is hidden.
_ZERO = 1e-9  # A value below this fraction of phi's change across a cell is zero but for rounding.
_MOST_DIPS = 4000  # Followed on one grid, the deepest first.
_ZOOMS, _ZOOM = 36, 0.6  # The search for a dip's bottom ends at 1e-8 of a cell.


@dataclass(frozen=True, eq=False)
class Grid:
    """phi at the nodes of a tensor grid. On a wall or an edge of the box, one or two axes have a single node."""

    axes: tuple[Array, ...]
    values: Array

    def points(self, nodes: Array) -> Array:
        """The places of nodes given as rows of three indices."""
        return np.stack([axis[k] for axis, k in zip(self.axes, nodes.T)], axis=-1)

    def widths(self, nodes: Array) -> Array:
        """The distance from each node to the farther of its two neighbours along each axis."""
        here = self.points(nodes)
        return np.maximum(self.points(self.clipped(nodes + 1)) - here, here - self.points(self.clipped(nodes - 1)))

    def clipped(self, nodes: Array) -> Array:
        return nodes.clip(0, np.array(self.values.shape) - 1)

    def at(self, nodes: Array) -> Array:
        return self.values[tuple(nodes.T)]

    def directions(self, nodes: Array) -> Array:
        """The unit gradient, by central differences."""
        slopes = np.zeros(nodes.shape)
        for k, step in enumerate(np.eye(3, dtype=int)):
            if len(self.axes[k]) > 1:
                a, b = self.clipped(nodes - step), self.clipped(nodes + step)
                cells = (self.axes[k][b[:, k]] - self.axes[k][a[:, k]]) / max(map(np.ptp, self.axes))
                slopes[:, k] = (self.at(b) - self.at(a)) / cells
        return unit(slopes)

    def turns(self, nodes: Array, across: bool = False) -> Array:
        """Whether the gradient at each node is far from that at a neighbour, or at one across the surface."""
        own, turned = self.directions(nodes), np.zeros(len(nodes), bool)
        for step in np.vstack([np.eye(3, dtype=int), -np.eye(3, dtype=int)]):
            others = self.clipped(nodes + step)
            counted = (self.at(others) < 0) != (self.at(nodes) < 0) if across else True
            turned |= counted & (np.vecdot(own, self.directions(others)) < _LEAST_COSINE)
        return turned

    def parts(self) -> Iterator[tuple["Grid", Array]]:
        """The grid, its 6 walls and its 12 edges, each with the indices of its first node."""
        for ends in product((None, 0, -1), repeat=3):
            if None in ends:
                first = np.array([(end or 0) % len(axis) for end, axis in zip(ends, self.axes)])
                cuts = tuple(slice(None) if end is None else slice(k, k + 1) for end, k in zip(ends, first))
                yield Grid(tuple(axis[cut] for axis, cut in zip(self.axes, cuts)), self.values[cuts]), first


class _Doubts(NamedTuple):
    nodes: Array  # Those around which the signs may mislead.
    grave: Array  # False for a node that only has another sheet or a sharp bend two cells away.
    touches: Array  # The points where phi touches zero without crossing it.


def search(field: Field, axes: tuple[Array, ...]) -> Grid:
    """A grid that resolves the surface, and is at least as fine as the axes; an error if there is none."""
    while True:
        grid = _sample(field, axes)
        doubts = [_doubts(field, part, first) for part, first in grid.parts()]
        if not len(nodes := np.concatenate([doubt.nodes for doubt in doubts])):
            break
        axes, grave = bisected(grid, nodes), [doubt.nodes[doubt.grave] for doubt in doubts]
        count = np.prod([len(axis) for axis in axes])
        if count > _CHEAP_NODES and not any(map(len, grave)):
            break
        if count > MOST_NODES or grid.widths(nodes).max(axis=1).min() < _FINEST * field.extent:
            inner = grave[0] if len(grave[0]) else doubts[0].nodes
            raise _unresolved(field, grid, inner if len(inner) else nodes, on_wall=not len(inner))
    _require_surface(field, grid, doubts[0].touches)
    return grid


def first_axes(field: Field, size: float | None) -> tuple[Array, ...]:
    """Those of an even grid, with cells no wider than half of `size` if that takes few enough."""
    sides = (field.high - field.low) / field.extent
    cell = sides.prod() ** (1 / 3) / _CELLS
    if size is not None:
        cell = np.clip(size / field.extent / 2, cell / 4, cell)
    counts = np.rint(sides / cell + 0.01).clip(8, 16 * _CELLS).astype(int)
    return tuple(
        np.r_[low, low + (high - low) * (np.arange(1, count) + shift) / count, high]
        for low, high, count, shift in zip(field.low, field.high, counts, _SHIFTS)
    )


def _sample(field: Field, axes: tuple[Array, ...]) -> Grid:
    """The grid on some axes. Surfaces often pass right through corners and edges of the box: zeros stay exact."""
    slabs = np.array_split(axes[0], max(len(axes[0]) // 16, 1))
    values = [field(np.stack(np.meshgrid(x, *axes[1:], indexing="ij", copy=False), axis=-1)) for x in slabs]
    grid, shell = Grid(axes, np.concatenate(values)), np.ones([len(axis) for axis in axes], bool)
    shell[1:-1, 1:-1, 1:-1] = False
    nodes = np.argwhere(shell)
    inner = nodes.clip(1, np.array(shell.shape) - 2)
    # Where phi grows steeply its change says nothing of rounding, so the smaller change counts.
    changes = np.array(
        [abs(grid.at(other) - grid.at(nodes)) for other in (inner, np.where(inner == nodes, inner - 1, inner))]
    )
    grid.values[shell] *= abs(grid.at(nodes)) > _ZERO * changes.min(axis=0)
    return grid


def _doubts(field: Field, grid: Grid, first: Array) -> _Doubts:
    """The doubts about one part of a grid, which starts at the node `first` of the whole."""
    shape, sizes, signs = grid.values.shape, abs(grid.values), np.sign(grid.values).astype(np.int8)
    crossed, lowest, depth = np.zeros(shape, bool), np.ones(shape, bool), np.zeros(shape)
    for k in np.flatnonzero(np.array(shape) > 1):
        views: list[Array] = [np.moveaxis(a, k, 0) for a in (signs, sizes, crossed, lowest, depth)]
        sign, size, cross, low, deep = views
        flips, rises = sign[1:] * sign[:-1] < 0, np.diff(size, axis=0)
        cross[1:] |= flips
        cross[:-1] |= flips
        valley = np.ones(size.shape, bool)
        valley[1:] &= rises < 0
        valley[:-1] &= rises >= 0
        low &= valley
        where = np.nonzero(valley)
        sides = [size[(where[0] + step).clip(0, len(size) - 1), where[1], where[2]] for step in (-1, 1)]
        deep[where] += np.maximum(*sides) - size[where]
    near = np.argwhere(crossed)
    dips = np.argwhere(~crossed & (signs != 0) & ((sizes < depth) | lowest))
    dips = dips[lowest[tuple(dips.T)] | grid.turns(dips)]
    dips = dips[np.argsort(-depth[tuple(dips.T)] / sizes[tuple(dips.T)].clip(1e-300))[:_MOST_DIPS]]
    bottoms, heights = _bottoms(field, grid, dips)
    through = heights < -0.01 * _ZERO * depth[tuple(dips.T)]
    touching, turned = ~through & (heights <= _ZERO * abs(grid.at(dips))), grid.turns(near)
    if min(shape) > 1 and 0 < len(near) <= _MOST_LENSES:
        turned |= _hidden_turns(field, grid, near)
    near = near[turned]
    grave = np.r_[grid.turns(near, across=True), through[through]]
    return _Doubts(first + np.r_[near, dips[through]], grave, bottoms[touching])


def _hidden_turns(field: Field, grid: Grid, nodes: Array) -> Array:
    """Whether the gradient turns sideways on a finer lattice around each node, as at a small piece by a large one."""
    offsets, turned = np.stack(np.meshgrid(*[_LENS] * 3, indexing="ij"), axis=-1), np.zeros(len(nodes), bool)
    for k in np.array_split(np.arange(len(nodes)), len(nodes) // 256 + 1):
        points, widths = (a[:, None, None, None] for a in (grid.points(nodes[k]), grid.widths(nodes[k])))
        points = points.clip(field.low + _LENS[-1] * widths, field.high - _LENS[-1] * widths)
        values = field(points + widths * offsets)
        corners = values[:, :-1, :-1, :-1]
        ahead = np.stack([values[:, 1:, :-1, :-1], values[:, :-1, 1:, :-1], values[:, :-1, :-1, 1:]], axis=-1)
        slopes = unit((ahead - corners[..., None]) * (widths.min(axis=-1, keepdims=True) / widths))
        cosines = abs(np.vecdot(slopes, grid.directions(nodes[k])[:, None, None, None]))
        turned[k] = ((cosines < _SIDEWAYS) & slopes.any(axis=-1)).any(axis=(1, 2, 3))
    return turned


def _bottoms(field: Field, grid: Grid, nodes: Array) -> tuple[Array, Array]:
    """Near each node, the point where phi comes closest to the other sign, and its height there: negative if beyond."""
    points, reach, signs = grid.points(nodes), grid.widths(nodes) / 2, np.sign(grid.at(nodes))
    heights, k = abs(grid.at(nodes)), np.arange(len(nodes))
    stencil = np.array(list(product(*((0, -1, 1) if count > 1 else (0,) for count in grid.values.shape))))
    for zoom in range(_ZOOMS):
        if not len(k):
            break
        trials = (points[k, None] + _ZOOM**zoom * reach[k, None] * stencil).clip(field.low, field.high)
        values = signs[k, None] * field(trials)
        points[k], heights[k] = trials[np.arange(len(k)), values.argmin(axis=1)], values.min(axis=1)
        # Go on unless phi is well across, or has settled far from zero.
        spread = np.ptp(values, axis=1)
        k = k[(heights[k] > -spread) & ((heights[k] < 100 * spread) | (zoom < 4))]
    return points, heights


def bisected(grid: Grid, nodes: Array) -> tuple[Array, ...]:
    """The axes with the cells around some nodes cut in two, across their long sides only."""
    longest, axes = grid.widths(nodes).max(axis=1), []
    for axis, index in zip(grid.axes, nodes.T):
        cells = (index[:, None] + np.arange(-2, 2)).clip(0, len(axis) - 2)
        cut = np.unique(cells[np.diff(axis)[cells] > 0.6 * longest[:, None]])
        axes.append(np.insert(axis, cut + 1, (axis[cut] + axis[cut + 1]) / 2))
    return tuple(axes)


def _unresolved(field: Field, grid: Grid, nodes: Array, on_wall: bool) -> ValueError:
    widths, points = grid.widths(nodes).max(axis=1), grid.points(nodes)
    finest = np.flatnonzero(widths < 2 * widths.min())
    k = finest[widths[finest].argmin()]
    where = field.place(points[k], 10 * widths[k])
    if on_wall:
        return ValueError(
            f"The surface is tangent to a wall of the box near {where}, so its boundary crosses itself or has a cusp "
            "there. Move that wall a little."
        )
    return ValueError(
        f"The surface has a singular point, a crease or a feature finer than {2 * widths[k]:.1g} near {where}. It must "
        "be smooth, with a gradient of phi that is not zero. Add a small constant to phi to smooth a singular point, "
        "blend the pieces of a min, max or abs, or use a smaller box, which is searched more finely."
    )


def _require_surface(field: Field, grid: Grid, touches: Array) -> None:
    touch = f"phi touches zero near {field.place(touches[0])} without changing sign" if len(touches) else ""
    if not grid.values.min() < 0 < grid.values.max():
        if touch:
            raise ValueError(f"{touch}, so it has no surface there. If phi is a square or an abs, give what is inside.")
        closest = np.array([np.unravel_index(abs(grid.values).argmin(), grid.values.shape)])
        raise ValueError(
            f"The surface is empty: phi does not change sign in the box. It comes closest to zero near "
            f"{field.place(grid.points(closest)[0])}, where it is {grid.at(closest)[0]:.3g}. Check the constant in "
            "phi, enlarge the box if the surface lies outside it, or shrink it around a surface that is very small."
        )
    if touch:
        warn(f"{touch}. The mesh leaves such zeros out. If phi has a squared factor, take it once.", MeshWarning)

"""Where a mesh's points come from: a chart of its first patches, and the splits made since."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...kernels import Array
from ...kernels.chebyshev import along_s, along_t, chebyshev_points, interpolation_matrix
from ...kernels.scattered import evaluate, evaluate_on_grids
from ..topology import CORNERS, Topology, row_labels

# chart(patch, s, t) takes arrays of one shape, with s and t in [-1, 1], and adds a last axis for x, y and z.
Chart = Callable[[Array, Array, Array], Array]


class Sites(NamedTuple):
    """Places on a mesh: arrays of one shape that hold a patch and its two parameters."""

    patch: Array
    s: Array
    t: Array


def node_sites(patches: int, n: int) -> Sites:
    """The sites of all the nodes of a mesh, of shape (patches, n, n)."""
    x = chebyshev_points(n)
    return Sites(*np.broadcast_arrays(np.arange(patches)[:, None, None], x[:, None], x))


def interpolate(values: Array, sites: Sites) -> Array:
    """Nodal values (..., patches, n, n) at the sites."""
    patch, s, t = sites
    if s.ndim == 3 and (patch == patch[:, :1, :1]).all() and (s == s[:, :, :1]).all() and (t == t[:, :1]).all():
        patch, s, t = patch[:, 0, 0], s[:, :, 0], t[:, 0]
        if len(patch) and (s == s[0]).all() and (t == t[0]).all():
            A, B = (interpolation_matrix(chebyshev_points(values.shape[-1]), x[0]) for x in (s, t))
            return along_t(B, along_s(A, np.take(values, patch, axis=-3)))
        return evaluate_on_grids(values, patch, s, t)
    return evaluate(values, patch, s, t)


@dataclass(frozen=True, eq=False)
class PolynomialChart:
    """The polynomial patches through points of shape (patches, n, n, 3)."""

    points: Array

    def __call__(self, patch: Array, s: Array, t: Array) -> Array:
        origin = self.points[:, :1, :1]
        local = interpolate(np.moveaxis(self.points - origin, -1, 0), Sites(patch, s, t))
        points = np.empty((*local.shape[1:], 3))
        for axis in range(3):  # NumPy is slow along a last axis of length 3.
            np.add(local[axis], origin[patch, 0, 0, axis], out=points[..., axis])
        return points


@dataclass(frozen=True, eq=False)
class Split:
    """A conforming cut of patches into quadrilaterals that are bilinear in their parents' parameters."""

    parent: Array  # (children,), ascending.
    corners: Array  # (children, 4, 2), anticlockwise.

    @cached_property
    def _monomials(self) -> Array:
        """The coefficients of 1, s, t and s t in each child's map, of shape (4, 2, children)."""
        a, b, c, d = self.corners.transpose(1, 2, 0)
        return np.array([(a + b) + (c + d), (b - a) + (c - d), (d - a) + (c - b), (c - d) - (b - a)]) / 4

    def up(self, sites: Sites) -> Sites:
        """Sites on the children, as sites on the parents."""
        one, a, b, ab = self._monomials[:, :, sites.patch]
        s, t = np.clip(one + a * sites.s + (b + ab * sites.s) * sites.t, -1, 1)
        return Sites(self.parent[sites.patch], s, t)

    def down(self, sites: Sites) -> Sites:
        """Sites on the parents, as sites on the children."""
        point = np.array([sites.s, sites.t])
        first, stop = (np.searchsorted(self.parent, sites.patch, side) for side in ("left", "right"))
        child, depth = first, np.full(first.shape, -np.inf)
        for offset in range((stop - first).max(initial=0)):
            candidate = np.minimum(first + offset, stop - 1)
            corners = np.moveaxis(self.corners[candidate], (-2, -1), (0, 1))
            along, towards = np.roll(corners, -1, axis=0) - corners, point - corners
            inside = (along[:, 0] * towards[:, 1] - along[:, 1] * towards[:, 0]).min(axis=0)
            child, depth = np.where(inside > depth, candidate, child), np.maximum(inside, depth)
        one, a, b, ab = self._monomials[:, :, child]
        s, t = np.zeros_like(point)
        for _ in range(12):  # Newton's method, which is exact after one step on a parallelogram.
            miss, ds, dt = point - one - a * s - (b + ab * s) * t, a + ab * t, b + ab * s
            if abs(miss).max(initial=0) < 1e-15:
                break
            determinant = ds[0] * dt[1] - ds[1] * dt[0]
            s = np.clip(s + (miss[0] * dt[1] - miss[1] * dt[0]) / determinant, -1, 1)
            t = np.clip(t + (ds[0] * miss[1] - ds[1] * miss[0]) / determinant, -1, 1)
        return Sites(child, s, t)

    def topology(self, parents: Topology) -> Topology:
        """The children's topology. A side is known by its midpoint: on a parent's edge, or inside a parent."""
        ends = np.roll(self.corners, -1, axis=1)
        middle, step = (self.corners + ends) / 2, ends - self.corners
        directions = (np.roll(CORNERS, -1, axis=0) - CORNERS) / 2
        heights = middle @ np.roll(directions, 1, axis=0).T
        side, outer = heights.argmax(axis=-1), heights.max(axis=-1) > 1 - 1e-12
        parent = np.broadcast_to(self.parent[:, None], side.shape)
        forwards = directions[side] * np.where(parents.reversed[parent, side], -1, 1)[..., None]
        keys = (
            np.where(outer, parents.edges[parent, side], -1 - parent),
            np.rint(2**24 * np.where(outer, (middle * forwards).sum(axis=-1), middle[..., 0])),
            np.rint(2**24 * np.where(outer, 0, middle[..., 1])),
        )
        backwards = np.where(outer, (step * forwards).sum(axis=-1), step @ [1, np.pi]) < 0
        return Topology(row_labels(*keys), backwards, outer & parents.collapsed[parent, side])


@dataclass(frozen=True, eq=False)
class Blend:
    """The linear map from values at a file's vertices to values at m x m Chebyshev points of its chart's patches."""

    # For each kind of element: the vertices (elements, k), and their weights (k, patches of one element, m, m).
    # Where the vertices are the Chebyshev points themselves, they have shape (patches, m, m) and no weights.
    groups: tuple[tuple[Array, Array | None], ...]

    def __call__(self, values: Array) -> Array:
        blocks = []
        for vertices, weights in self.groups:
            block = values[..., vertices] * 1.0
            if weights is not None:
                shape = (*values.shape[:-1], len(vertices) * weights.shape[1], *weights.shape[2:])
                block = np.tensordot(block, weights, 1).reshape(shape)
            blocks.append(block)
        return np.concatenate(blocks, axis=-3)


class Source(Protocol):
    """The polygons that a mesh was made from, as they were given."""

    @property
    def vertices(self) -> Array: ...

    @property
    def rows(self) -> Array | list[Array]: ...

    @property
    def structure(self) -> str | None: ...

    @property
    def kind(self) -> str: ...

    @property
    def faces(self) -> Any: ...

    def submesh(self, keep: Any, like: Any) -> Any: ...


@dataclass(frozen=True, eq=False)
class Atlas:
    """A chart and the splits made since. Meshes that share a chart are the same surface, and can trade functions."""

    chart: Chart
    splits: tuple[Split, ...] = ()
    vertices: Sites | None = None  # Where the vertices of a mesh file lie on the chart; patch -1 for unused ones.
    blend: Blend | None = None  # How values at those vertices spread over the chart.
    source: Source | None = None
    units: str | None = None  # The unit of length, where a file states one.

    def split(self, split: Split) -> "Atlas":
        """The atlas after one more split."""
        return replace(self, splits=(*self.splits, split))

    def __call__(self, sites: Sites) -> Array:
        """The points of the surface at sites on the last split's patches."""
        return self.chart(*self.translate(sites, Atlas(self.chart)))

    def translate(self, sites: Sites, other: "Atlas") -> Sites:
        """Sites on this atlas's patches, as sites on those of another with the same chart."""
        shared = sum(mine is theirs for mine, theirs in zip(self.splits, other.splits))
        for split in reversed(self.splits[shared:]):
            sites = split.up(sites)
        for split in other.splits[shared:]:
            sites = split.down(sites)
        return sites

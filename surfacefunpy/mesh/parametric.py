"""Meshes from formulas."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels import Array
from ..runtime import Formula
from .arguments import whole_number
from .charts.atlas import Atlas, Chart, node_sites
from .charts.guarded import GuardedChart
from .refining.splits import grid_split, strip_pieces
from .surface import SurfaceMesh
from .tiling import require_room

# Sides are matched at no lower order than this: at order 1 the two halves of a circle are the same chord.
_MATCHING_ORDER = 5


def from_chart(chart: Chart, patches: int, order: int) -> SurfaceMesh:
    """The mesh of a chart, which refining and resampling sample again."""
    require_room(patches, order)
    points = chart(*node_sites(patches, max(order, _MATCHING_ORDER) + 1))
    mesh = SurfaceMesh.glued(points, Atlas(GuardedChart(chart, points)), slack=None)
    collapsed = mesh.topology.collapsed
    # From pole to pole, quadrature gives neither end of a patch any weight, which leaves a mode with no energy.
    if (spindles := collapsed[:, [1, 0]] & collapsed[:, [3, 2]]).any():
        return mesh._split(grid_split(strip_pieces(mesh.topology, 1 + spindles)), order)
    return mesh.resample(order)


@dataclass(frozen=True)
class _GridChart:
    """A formula on a rectangle of parameters, cut into a grid of patches."""

    formula: Callable[[Array, Array], Any]
    u: tuple[float, float]
    v: tuple[float, float]
    patches: tuple[int, int]

    def __call__(self, patch: Array, s: Array, t: Array) -> Array:
        cells = np.divmod(patch, self.patches[1])
        u, v = (
            a + (b - a) * (cell + (x + 1) / 2) / count
            for (a, b), cell, x, count in zip((self.u, self.v), cells, (s, t), self.patches)
        )
        xyz = self.formula(u, v)
        if not hasattr(xyz, "__len__") or len(xyz) != 3:
            raise ValueError("f(u, v) must return three things, x, y and z, each a number or an array shaped like u.")
        points = np.stack([np.broadcast_to(c, u.shape) for c in xyz], axis=-1)
        if np.iscomplexobj(points):
            raise ValueError("The points of a mesh must be real, but f(u, v) returns complex numbers.")
        return points.astype(float, copy=False)


def _interval(ends: Any, name: str) -> tuple[float, float]:
    if np.shape(ends) != (2,) or not np.isfinite(ends).all() or ends[0] == ends[1]:
        raise ValueError(f"{name} must be two different finite numbers, such as (0, 1), not {ends!r}.")
    return float(ends[0]), float(ends[1])


def parametric(
    f: Callable[[Array, Array], Any],
    u: tuple[float, float] = (0, 1),
    v: tuple[float, float] = (0, 1),
    *,
    order: int = 12,
    patches: tuple[int, int] | int = (4, 4),
) -> SurfaceMesh:
    """The surface x, y, z = f(u, v), on a grid of patches. Seams, twisted seams and poles close by themselves.

    A patch that runs from one pole to another is cut in two. The mesh keeps `f` with the present values of its
    variables, and samples it again in `refine` and `resample`.

    >>> tube = parametric(lambda u, v: (np.cos(u), np.sin(u), v), u=(0, 2 * np.pi), v=(0, 1))
    >>> tube.n_boundary_loops
    2
    """
    counts = (patches, patches) if np.ndim(patches) == 0 else patches
    if np.shape(counts) != (2,):
        raise ValueError(f"patches must be a pair of counts, such as (8, 3), not {patches!r}.")
    nu, nv = (whole_number(count, "Each count in patches", 1) for count in np.asarray(counts).tolist())
    return from_chart(_GridChart(Formula(f), _interval(u, "u"), _interval(v, "v"), (nu, nv)), nu * nv, order)

"""A part of the boundary, as `where=` selects it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..functions.locating import locate
from ..functions.point_formulas import PointFormula, formula_of
from ..functions.scalar import SurfaceFun
from ..kernels import Array
from ..mesh.charts.atlas import Sites, interpolate
from ..mesh.refining.rim import NEAR, end_vertices, places_of, sites_at
from ..mesh.surface import SurfaceMesh
from ..runtime import warn
from .traces import trace

_SAMPLES = 2**16  # Points at which `where` is asked, evenly along the boundary. A shorter stretch may go unseen.
_LEAST_SAMPLES = 16  # On each side.
_MOST_CHANGES = 8  # More on one side are rounding errors in a test such as x == 0.3.
_BISECTIONS = 44
# A test such as x > 1 - 1e-9 or np.isclose(x, 1) reaches a little past the vertex that it means. These are the
# distances, over the size of the surface, that count as none: where the boundary runs straight on, and at a corner.
_STRAIGHT_SLACK, _CORNER_SLACK = 1e-8, 3e-5
_LOCATED = 1e-3  # As NEAR, for places that were found by their distance from another mesh.
_OFF = 0.02  # Two meshes of one surface have their boundaries within this fraction of its size.
_SOMEWHERE = 2**0.5 - 1  # A fraction of a side at which no other mesh is likely to have a vertex.


@dataclass(frozen=True, eq=False)
class Part:
    """Whether each boundary side starts inside the part, and the places inside sides where the part begins or ends.

    It is a set of points and holds no formula, so it means the same on every mesh of the surface.
    """

    mesh: SurfaceMesh
    first: Array
    cut_sides: Array = field(default_factory=lambda: np.empty(0, np.int64))
    cut_at: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, mesh: SurfaceMesh, where: Any) -> "Part":
        """The part where a callable of x, y and z, or a function, is true. It warns if that ends inside an edge."""
        if not callable(where):
            raise TypeError(f"where must be a callable, such as lambda x, y, z: x > 0, not {type(where).__name__}.")
        if mesh.is_closed:
            raise ValueError("The surface is closed, so there is no boundary to select from. Leave out where=.")
        part = (
            _from_function(mesh, where) if isinstance(where, SurfaceFun) else _found(mesh, partial(_asked, mesh, where))
        )
        if not part.first.any() and not len(part.cut_at):
            raise ValueError(
                "where selects no part of the boundary. It must be true along a stretch of it, so allow for "
                "rounding: write x > 1 - 1e-9 and not x == 1."
            )
        part._warn_of_cuts()
        return part

    def sides(self, mesh: SurfaceMesh) -> Array:
        """Whether each boundary side of a mesh of the surface is in the part. A side goes with its midpoint."""
        part = self.on(mesh)
        return part._holds(np.arange(len(part.first)), np.zeros(len(part.first)))

    def on(self, mesh: SurfaceMesh) -> "Part":
        """The part at the same places on another mesh of the surface.

        On one that was displaced from this mesh, or has its cells but another shape, it keeps the same sides.
        """
        same_sides = Part(mesh, self.first, self.cut_sides, self.cut_at)
        if self.mesh.is_related(mesh):
            return same_sides if self.mesh.atlas.splits == mesh.atlas.splits else self._placed(mesh)
        alike = np.array_equal(self.mesh.topology.edges, mesh.topology.edges)
        if alike and (self.mesh.tiling.layout is mesh.tiling.layout or self.mesh.is_same(mesh)):
            return same_sides
        try:
            return self._placed(mesh)
        except ValueError as error:
            if alike:
                return same_sides
            raise ValueError(
                f"{mesh} has another boundary than {self.mesh}. Call with_bc(kind, where=...) on it anew."
            ) from error

    def _placed(self, mesh: SurfaceMesh) -> "Part":
        old, new, related = self.mesh.topology, mesh.topology, self.mesh.is_related(mesh)
        # The part begins and ends at its cuts, and at vertices between a side that is in it and one that is not.
        every = np.arange(len(self.first))[:, None]
        inside, vertices = self._holds(every, np.array([-1.0, 1.0])), end_vertices(old)
        sides, ends = np.nonzero(inside & np.isin(vertices, vertices[~inside]))
        limits = sites_at(old, np.append(self.cut_sides, sides), np.append(self.cut_at, 2.0 * ends - 1))
        sides, at = _places(limits, self.mesh, mesh)
        cut = (sides >= 0) & (abs(at) < 1 - (2 * NEAR if related else _LOCATED))
        stops = np.ones(new.boundary.sum())
        np.minimum.at(stops, sides[cut], at[cut])
        origins = _places(sites_at(new, np.arange(len(stops)), _SOMEWHERE * (stops + 1) - 1), mesh, self.mesh)
        if (origins[0] < 0).any():
            raise ValueError("A side of the new boundary lies inside the old surface.")
        part = Part(mesh, self._holds(*origins), sides[cut], at[cut])
        if not len(self.cut_at):
            part._warn_of_cuts()
        return part

    def _holds(self, sides: Array, at: Array) -> Array:
        """Whether each place is in the part."""
        cuts = np.sort(4 * self.cut_sides + self.cut_at)
        passed = np.searchsorted(cuts, 4 * sides + at) - np.searchsorted(cuts, 4 * sides - 2)
        return self.first[sides] ^ (passed % 2 == 1)

    def _warn_of_cuts(self) -> None:
        if not len(self.cut_at):
            return
        mesh = self.mesh
        points = _points(mesh, self.cut_sides, self.cut_at)
        moves = np.linalg.norm(points - _points(mesh, self.cut_sides, np.where(self.cut_at < 0, -1.0, 1.0)), axis=-1)
        x, y, z = points[moves.argmax()]
        remedy = "L.fitted() is the operator on a mesh that is cut there, which tol= also uses."
        warn(
            f"where changes in the middle of an edge, at ({x:.6g}, {y:.6g}, {z:.6g})"
            f"{f' and {len(points) - 1} more places' * (len(points) > 1)}. On this mesh the change is moved to the "
            f"nearer end of the edge, by up to {moves.max():.2g}. "
            f"{remedy if mesh.space.can_be_cut else 'Use a mesh with vertices there if that matters.'}"
        )


def _places(sites: Sites, source: SurfaceMesh, target: SurfaceMesh) -> tuple[Array, Array]:
    """The places on the boundary of `target` of some sites on that of `source`; a ValueError if they are not on it."""
    if not sites.patch.size:
        return np.empty(0, np.int64), np.empty(0)
    if source.is_related(target):
        return places_of(target.topology, source.atlas.translate(sites, target.atlas))
    points = source.atlas(sites)
    sides, at = places_of(target.topology, locate(target, (points,), None))
    gaps = (_points(target, sides, at) - points)[sides >= 0] if (sides >= 0).any() else 0
    if np.max(np.abs(gaps)) > _OFF * np.sqrt(target.area):
        raise ValueError("A point of one boundary lies inside the other surface.")
    return sides, at


def _points(mesh: SurfaceMesh, sides: Array, at: Array) -> Array:
    """The points of the true surface at places on the boundary, with zeros for the likes of sin(π)."""
    points = mesh.atlas(sites_at(mesh.topology, sides, at))
    return np.where(abs(points) < 1e-15 * np.sqrt(mesh.area), 0.0, points)


def _from_function(mesh: SurfaceMesh, where: SurfaceFun) -> Part:
    values = trace(mesh, where)[0]
    inside = abs(values - 1) < NEAR
    if not (inside | (abs(values) < NEAR)).any():
        raise ValueError("where must be true or false, as x > 0 is, but this function has other values.")
    if (formula := formula_of(where)) is not None:
        with suppress(Exception):  # It may hold only at the nodes, or hold arrays that fit only them.
            return _found(mesh, partial(_followed, mesh, formula))
    if mesh.order > 1:  # The ends belong to the next sides as well.
        inside, values = inside[:, 1:-1], values[:, 1:-1]
    whole = inside.all(axis=1)
    if (partly := ~whole & (abs(values) >= NEAR).any(axis=1)).any():
        warn(
            f"where changes in the middle of {partly.sum()} edges, which are left out of the selection. Give where as "
            "a callable of x, y and z, which shows the exact points, or use a mesh with vertices there."
        )
    return Part(mesh, whole)


def _followed(mesh: SurfaceMesh, formula: PointFormula, sides: Array, at: Array) -> Array:
    """The formula of a function at places on the boundary."""
    sites = sites_at(mesh.topology, sides[None, None], at)
    return formula(mesh, np.moveaxis(_points(mesh, sides[None, None], at), -1, 0), partial(interpolate, sites=sites))[
        0, 0
    ]


def _asked(mesh: SurfaceMesh, where: Callable[..., Any], sides: Array, at: Array) -> Array:
    """A callable at places on the boundary."""
    points = _points(mesh, sides, at)
    try:
        return np.asarray(where(*points.T.copy()))
    except (TypeError, ValueError) as error:
        error.add_note("where gets three arrays, x, y and z: write (x > 0) & (y > 0), with & for and, | for or.")
        raise


def _found(mesh: SurfaceMesh, where: Callable[[Array, Array], Array]) -> Part:
    """The part in which a test of places is true: sampled densely, and then bisected at each change."""

    def ask(sides: Array, at: Array) -> Array:
        with np.errstate(all="ignore"):
            answer = where(sides, at)
        if answer.shape not in ((), at.shape) or not ((answer == 0) | (answer == 1)).all():
            raise ValueError("where(x, y, z) must return true or false for each point, as x > 0 does.")
        return np.broadcast_to(answer.astype(bool), at.shape)

    margins, lengths = _margins(mesh)
    counts = (_SAMPLES * lengths / lengths.sum()).astype(np.int64).clip(_LEAST_SAMPLES)
    every, firsts = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - counts
    start, stop = (np.array([-1, 1]) * (1 - margins))[every].T
    at = start + (stop - start) * (np.arange(len(every)) - firsts[every]) / (counts[every] - 1)
    inside = ask(every, at)
    k = np.flatnonzero((inside[1:] != inside[:-1]) & (every[1:] == every[:-1]))
    sides = every[k]
    if np.bincount(sides).max(initial=0) > _MOST_CHANGES:
        raise ValueError(
            "where changes many times along one edge. If it tests a coordinate that is constant there, allow for "
            "rounding: write x > 1 - 1e-9 and not x >= 1. If the changes are meant, refine the mesh."
        )
    low, high = at[k], at[k + 1]
    for _ in range(_BISECTIONS if len(sides) else 0):
        middle = (low + high) / 2
        same = ask(sides, middle) == inside[k]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return Part(mesh, inside[firsts], sides, (low + high) / 2)


def _margins(mesh: SurfaceMesh) -> tuple[Array, Array]:
    """The span of each side's parameter, at both ends, in which a change counts as at the vertex; and its size."""
    vertices, step = end_vertices(mesh.topology), 1e-3
    points = _points(mesh, np.arange(len(vertices))[:, None, None], np.array([[-1, step - 1], [1, 1 - step]]))
    inward = (points[:, :, 1] - points[:, :, 0]) / step
    speed = np.linalg.norm(inward, axis=-1).clip(1e-100)
    turns = np.zeros((vertices.max() + 1, 3))
    np.add.at(turns, vertices, inward / speed[..., None])
    slack = np.where(np.linalg.norm(turns, axis=1)[vertices] > 0.1, _CORNER_SLACK, _STRAIGHT_SLACK)
    return (slack * np.sqrt(mesh.area) / speed).clip(3 * NEAR, 0.1), speed.sum(axis=1)

"""Periodic conditions: what the user asks for, and the pairs of boundary sides that it comes to on a mesh."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..kernels import Array
from ..kernels.chebyshev import chebyshev_points
from ..mesh.refining.rim import sites_at
from ..mesh.surface import SurfaceMesh
from ..solver.form import UNIT
from .parts import Part, _places, _points

_POINTS = 17  # Along each side, at which two sides are compared.
_MIDDLE = _POINTS // 2
_DIGITS = 1e-6  # They meet if they agree to this part of the largest coordinate, as in a file of single precision,
_APART = 1e-3  # and in any case to this part of their length.
_BESIDE = 0.05  # A side that meets none, but comes within this part of its length of one, was meant to meet it.
_PARALLEL = 0.9  # The least cosine between two directions that count as one.
_REMEDY = "Use a mesh with the same vertices along both parts of the boundary, and refine both alike."


@dataclass(frozen=True, eq=False)
class Periodic:
    """The boundary condition u(move(x)) = phase * u(x). What flows out at x flows in at move(x), times the phase.

    `move` is a shift by three numbers, or a callable of x, y and z that returns three arrays. It must take sides of the
    mesh onto sides. Without `where`, `with_bc` ties every side that it takes onto the boundary.

    >>> import surfacefunpy as sf
    >>> L = -sf.laplacian(sf.rectangle()).with_bc(Periodic((2, 0, 0))).with_bc(Periodic((0, 2, 0)))
    >>> sf.Pencil(L).shifted(10).below  # A flat torus has 0, and π² four times.
    5
    """

    move: Any
    phase: complex = 1

    def __post_init__(self) -> None:
        if not callable(self.move):
            shift = np.asarray(self.move)
            if shift.shape != (3,) or shift.dtype.kind not in "iuf" or not np.isfinite(shift).all() or not shift.any():
                raise ValueError(
                    "move must be a shift by three real numbers that are not all zero, such as (1, 0, 0), or a "
                    f"callable of x, y and z, not {self.move!r}."
                )
            object.__setattr__(self, "move", tuple(shift.astype(float).tolist()))
        if not isinstance(self.phase, np.number | complex | float | int) or not 0 < abs(self.phase) < np.inf:
            raise ValueError(f"phase must be a finite number other than 0, such as np.exp(1j * k), not {self.phase!r}.")


def _tidied(phase: complex) -> complex:
    size = abs(phase)
    real, imag = (part * (abs(part) > UNIT * size) for part in (phase.real, phase.imag))
    return complex(real, imag) if imag else float(np.sign(real) if abs(size - 1) <= UNIT else real)


@dataclass(frozen=True, eq=False)
class Seam:
    """A periodic condition on a mesh. It holds no formula, so it can be saved, and follows a mesh that is displaced.

    A row of `pairs` has a boundary side, the one that it is moved onto, and 1 if they then run against each other.
    """

    mesh: SurfaceMesh
    pairs: Array
    phase: complex

    @classmethod
    def of(cls, mesh: SurfaceMesh, periodic: Periodic, where: Any) -> "Seam":
        """The condition on the part `where`, or on all that moves onto the boundary."""
        if mesh.is_closed:
            raise ValueError("The surface is closed, so it has no sides to tie. Leave out the periodic condition.")
        chosen, phase = None if where is None else Part.of(mesh, where).sides(mesh), _tidied(complex(periodic.phase))
        if chosen is not None or callable(periodic.move):
            return cls(mesh, _once(mesh, _Sides.of(mesh).matched(periodic.move, chosen), phase), phase)
        known = mesh.kept.setdefault(Seam, {})  # A sweep over phases matches the sides once.
        if periodic.move not in known:
            known[periodic.move] = _once(mesh, _Sides.of(mesh).matched(periodic.move, None), phase)
        return cls(mesh, known[periodic.move], phase)

    @cached_property
    def part(self) -> Part:
        """The sides at both ends of the move."""
        return Part(self.mesh, np.bincount(self.pairs[:, :2].ravel(), minlength=self.mesh.topology.boundary.sum()) > 0)

    def within(self, sides: Array) -> "Seam | None":
        """What is left if only the marked boundary sides keep this condition; None if nothing is."""
        kept = sides[self.pairs[:, :2]]
        if (alone := kept & ~kept[:, ::-1]).any():
            place = _middle(self.mesh, self.pairs[:, :2][alone][0])
            raise ValueError(
                f"The new condition takes the partner of the periodic side at {place}, but not that side. Select both "
                "or neither, or give the periodic condition last."
            )
        return self if kept.all() else replace(self, pairs=self.pairs[kept[:, 0]]) if kept.any() else None

    def adjoint(self) -> "Seam":
        """The condition under which the boundary terms of Green's formula cancel."""
        on_circle = abs(abs(self.phase) - 1) <= UNIT
        return self if on_circle else replace(self, phase=1 / self.phase.conjugate())

    def on(self, mesh: SurfaceMesh) -> "Seam":
        """The same places tied on another mesh of the surface, or the same sides on one of another shape."""
        old = self.mesh
        if old.atlas.splits == mesh.atlas.splits if old.is_related(mesh) else _has_same_cells(old, mesh):
            return replace(self, mesh=mesh)
        onto, signs = np.full((2, old.topology.boundary.sum()), -1)
        onto[self.pairs[:, 0]], signs[self.pairs[:, 0]] = self.pairs[:, 1], 1 - 2 * self.pairs[:, 2]
        probes = np.array([-0.9, 0.1, 0.9])
        sides, at = _places(
            sites_at(mesh.topology, np.arange(mesh.topology.boundary.sum())[:, None], probes), mesh, old
        )
        sources = np.flatnonzero((moves := (sides >= 0) & (onto[sides] >= 0)).any(axis=1))
        if not len(sources):
            raise ValueError(f"{mesh} has another boundary than {old}. Call with_bc(Periodic(...)) on it anew.")
        targets, there = _places(sites_at(old.topology, onto[sides[sources]], (signs[sides] * at)[sources]), old, mesh)
        flipped = there[:, 0] > 0
        meets = moves[sources] & (targets == targets[:, :1]) & (targets >= 0)
        meets &= abs(there - np.where(flipped[:, None], -probes, probes)) < _APART
        if not meets.all():
            place = _middle(mesh, sources[meets.all(axis=1).argmin()])
            raise ValueError(f"The periodic sides do not meet on {mesh}: the side at {place} has no partner. {_REMEDY}")
        return Seam(mesh, np.stack([sources, targets[:, 0], flipped], axis=1), self.phase)

    def record(self, key: str) -> dict[str, Any]:
        """What `save` takes, under keys that start with `key`."""
        return {f"{key}.pairs": self.pairs, f"{key}.phase": np.array([self.phase])}

    @classmethod
    def from_record(cls, mesh: SurfaceMesh, record: Mapping[str, Any], key: str) -> "Seam":
        """The inverse of `record`."""
        return cls(mesh, np.asarray(record[f"{key}.pairs"], np.int64), record[f"{key}.phase"].item())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Seam):
            return NotImplemented
        return self.phase == other.phase and np.array_equal(self.pairs, other.pairs)

    def __hash__(self) -> int:
        return hash(self.phase)

    def __repr__(self) -> str:
        return f"periodic with phase {self.phase:.6g}"


def _has_same_cells(first: SurfaceMesh, second: SurfaceMesh) -> bool:
    return np.array_equal(first.topology.edges, second.topology.edges)


def _place(point: Array) -> str:
    return "({:.6g}, {:.6g}, {:.6g})".format(*np.where(abs(point) < 1e-12 * abs(point).max(), 0, point))


def _middle(mesh: SurfaceMesh, side: Any) -> str:
    return _place(_points(mesh, side, np.zeros(1))[0])


def _once(mesh: SurfaceMesh, pairs: Array, phase: complex) -> Array:
    """The pairs with each side in just one. A move that is its own inverse, as a half turn is, gives each twice."""
    source, target, _ = pairs.T
    onto = np.full(mesh.topology.boundary.sum(), -1)
    onto[source] = target
    if phase in (1, -1):
        pairs = pairs[(onto[target] != source) | (source <= target)]
    if (uses := np.bincount(pairs[:, :2].ravel())).max() > 1:
        raise ValueError(
            f"The periodic condition ties the side at {_middle(mesh, uses.argmax())} twice, or to itself. Give where= "
            "the sides at just one end of the move. To fold a side onto itself, use a mesh with a vertex at the fold."
        )
    return pairs


@dataclass(frozen=True, eq=False)
class _Sides:
    """Points (boundary sides, points, 3) along the sides, and the direction from the middle of each into its patch."""

    points: Array
    inward: Array

    @classmethod
    def of(cls, mesh: SurfaceMesh) -> "_Sides":
        every = np.arange(mesh.topology.boundary.sum())
        points = _points(mesh, every[:, None], chebyshev_points(_POINTS))
        middles = sites_at(mesh.topology, every, 0.0)
        inward = mesh.atlas(middles._replace(s=0.99 * middles.s, t=0.99 * middles.t)) - points[:, _MIDDLE]
        along = _directions(points)
        return cls(points, _unit(inward - along * np.vecdot(inward, along)[:, None]))

    @cached_property
    def lengths(self) -> Array:
        return np.linalg.norm(np.diff(self.points, axis=1), axis=-1).sum(axis=1)

    def matched(self, move: Any, chosen: Array | None) -> Array:
        """The pairs that a move makes of the `chosen` sides, or of all that it takes onto the boundary."""
        points, sources = self.points, np.arange(len(self.points)) if chosen is None else np.flatnonzero(chosen)
        images = _called(move, points[sources]) if callable(move) else points[sources] + move
        targets = KDTree(points[:, _MIDDLE]).query(images[:, _MIDDLE])[1]
        forwards, backwards = (abs(images - points[targets, ::way]).max(axis=(1, 2)) for way in (1, -1))
        gaps = np.minimum(forwards, backwards)
        meets = gaps <= np.minimum(_DIGITS * abs(points).max(), _APART * self.lengths[targets])
        meant = np.ones(len(sources), bool)
        if chosen is None:
            near, meant = self._beside(images)
            meant |= meets
            if not callable(move):  # A shift along a straight edge slides sides onto others, with no cell beyond them.
                meant &= np.vecdot(self.inward, self.inward[np.where(meets, targets, near)]) < _PARALLEL
        if not meant.any():
            raise ValueError(
                "The move takes no side of the boundary onto another. A shift must be a whole period, and the surface "
                f"spans {_place(np.ptp(points, axis=(0, 1)))} along x, y and z."
            )
        if (missed := meant & ~meets).any():
            k = missed.argmax()
            raise ValueError(
                f"The periodic sides do not meet: the side at {_place(points[sources[k], _MIDDLE])} moves to "
                f"{_place(images[k, _MIDDLE])}, where its nodes miss those of the nearest side by {gaps[k]:.2g}; "
                f"{missed.sum()} of {meant.sum()} sides have no partner. Check the move, its direction and where=. "
                f"{_REMEDY}"
            )
        return np.stack([sources, targets, backwards < forwards], axis=1)[meant]

    def _beside(self, images: Array) -> tuple[Array, Array]:
        """For the image of each side, the side nearest its middle, and whether it runs along that side there."""
        distances, nearest = KDTree(self.points.reshape(-1, 3)).query(images[:, _MIDDLE])
        sides, k = np.divmod(nearest, _POINTS)
        along = _unit(np.gradient(self.points, axis=1)[sides, k])
        step = np.pi / 2 / (_POINTS - 1) * self.lengths[sides] * (k % (_POINTS - 1) > 0)  # Between a side's points.
        close = distances <= _BESIDE * self.lengths + step
        return sides, close & (abs(np.vecdot(along, _directions(images))) > _PARALLEL)


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-300)


def _directions(points: Array) -> Array:
    """The direction of each side at its middle."""
    return _unit(points[:, _MIDDLE + 1] - points[:, _MIDDLE - 1])


def _called(move: Callable[..., Any], points: Array) -> Array:
    """The images of points. Where the move has none, they lie far from the surface."""
    with np.errstate(all="ignore"):
        made = move(*np.moveaxis(points, -1, 0).copy())
    try:
        x, y, z = (np.broadcast_to(part, points.shape[:-1]) for part in made)
        images = np.stack([x, y, z], axis=-1).astype(float, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise ValueError("move(x, y, z) must return three real arrays, as lambda x, y, z: (-x, y, z) does.") from error
    return np.where(np.isfinite(images), images, 1e6 * abs(points).max())

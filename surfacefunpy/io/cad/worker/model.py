"""The open model: its entities, points and curvatures, as arrays."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

if __package__ == "worker":  # Tools that import every module must not need the extra.
    import gmsh

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Progress: TypeAlias = Callable[[str, list[Any]], Iterator[Any]]  # A loop over the items of a named stage of the work.

TURN = 2 * np.pi / 7  # The angle through which a curve or a face may turn along the side of a cell.
POINT = 1e-6  # A curve that is shorter than this fraction of the model is a point.
_SEWING = 1e-4  # Loose faces are joined across gaps of this fraction of the model.


class Unsupported(Exception):
    """A model that may well be sound, but that cannot be given patches. It holds the cause, and any point near it."""


def rows(numbers: Any, *shape: int) -> Array:
    return np.reshape(numbers, (-1, *shape))


def norm(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def unit(vectors: Array) -> Array:
    return vectors / np.maximum(norm(vectors), 1e-300)[..., None]


def turns(directions: Array) -> Array:
    """The angle from each unit vector to the next."""
    return 2 * np.arcsin((norm(np.diff(directions, axis=0)) / 2).clip(max=1))


def tags(dimension: int) -> list[int]:
    return [tag for _, tag in gmsh.model.getEntities(dimension)]


def diagonal(face: int | None = None) -> float:
    """That of the box round a face, or round the model."""
    box = gmsh.model.getBoundingBox(*((-1, -1) if face is None else (2, face)))
    return float(norm(np.ptp(rows(box, 3), axis=0)))


def measure(dimension: int, tag: int) -> float:
    """The length of a curve or the area of a face."""
    return float(gmsh.model.occ.getMass(dimension, tag))


def below(dimension: int, tag: int) -> list[int]:
    """The curves of a face, with a seam twice, or the vertices of a curve."""
    return list(gmsh.model.getAdjacencies(dimension, tag)[1].tolist())


def span(curve: int) -> Array:
    """The least and the greatest parameter of a curve."""
    return np.ravel(gmsh.model.getParametrizationBounds(1, curve))


def is_line(curve: int) -> bool:
    return bool(gmsh.model.getType(1, curve) == "Line")


def is_plane(face: int) -> bool:
    return bool(gmsh.model.getType(2, face) == "Plane")


def points(dimension: int, tag: int, parameters: Array) -> Array:
    return rows(gmsh.model.getValue(dimension, tag, np.ravel(parameters)), 3)


def tangents(dimension: int, tag: int, parameters: Array) -> Array:
    """The derivatives in each parameter, of shape (dimension, points, 3)."""
    return rows(gmsh.model.getDerivative(dimension, tag, np.ravel(parameters)), dimension, 3).transpose(1, 0, 2)


def normals(face: int, uv: Array) -> Array:
    return unit(np.cross(*tangents(2, face, uv)))


def on_face(face: int, curve: int, t: Array, side: int = 0) -> Array:
    """The face's parameters along one of its curves. A seam has the sides 0 and 1."""
    return rows(gmsh.model.reparametrizeOnSurface(1, curve, t, face, side), 2)


def nearest(face: int, targets: Array) -> Array:
    """The parameters of the nearest points of a face, by Gmsh's own search, which is sure but slow and rough."""
    return rows(gmsh.model.getClosestPoint(2, face, targets.ravel())[1], 2)


class Shape(NamedTuple):
    """A face near some points."""

    axes: Array  # (points, 2, 2): they turn a step in the parameters into lengths along the principal directions.
    curvatures: Array  # (points, 2): the sizes of the principal curvatures.

    @property
    def bending(self) -> Array:
        """Like `axes`, but in units of the longest side that the curvature allows.

        A chord of length l along a direction of curvature k lies k l² / 8 off the face. To project well, that must be
        small beside the least radius 1 / K. So k K l² ≤ TURN², which is no limit along a cylinder.
        """
        return self.axes * (np.sqrt(self.curvatures * self.curvatures.max(axis=1, keepdims=True)) / TURN)[..., None]


def shape(face: int, uv: Array, sharpest: float) -> Shape:
    """The face at these parameters, with no curvature above `sharpest`."""
    du, dv = tangents(2, face, uv)
    cross = np.cross(du, dv)
    a, b, c = norm(du), np.vecdot(unit(du), dv), norm(np.cross(unit(du), dv))
    lengths = np.stack([a, b, 0 * a, c], axis=1).reshape(-1, 2, 2)
    if is_plane(face):
        return Shape(lengths, np.zeros((len(uv), 2)))
    second = rows(gmsh.model.getSecondDerivative(2, face, uv.ravel()), 3, 3)  # In uu, vv and uv.
    form = np.vecdot(second, unit(cross)[:, None])[:, [[0, 2], [2, 1]]]
    inverse = np.stack([1 / a, -b / (a * c), 0 * a, 1 / c], axis=1).reshape(-1, 2, 2)
    curvatures, directions = np.linalg.eigh(np.nan_to_num(inverse.mT @ form @ inverse, posinf=0, neginf=0))
    return Shape(directions.mT @ lengths, abs(curvatures).clip(max=sharpest))


def _sew() -> None:
    """Gmsh's healing bridges wide gaps, but ruins faces that have poles. Its other way to sew keeps only one shell."""
    occ, faces, width = gmsh.model.occ, gmsh.model.getEntities(2), diagonal()
    if all(measure(1, curve) > POINT * width for curve in tags(1)):
        occ.healShapes([], _SEWING * width, False, False, False, True, False)
    else:
        occ.addSurfaceLoop(tags(2), sewing=True)
        copies = sorted(set(occ.getEntities(2)) - set(faces))
        occ.remove(faces if len(copies) == len(faces) else copies, recursive=True)
    occ.synchronize()


def load(source: str) -> bool:
    """Open the model, in millimetres, and tell whether its faces were all loose, as in IGES, and have been sewn."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Verbosity", 1)
    gmsh.model.occ.importShapes(source, highestDimOnly=False)
    gmsh.model.occ.synchronize()
    if not tags(2):
        raise Unsupported("it has no faces" + ", only curves or points" * bool(tags(0)))
    if loose := not tags(3) and all(len(set(gmsh.model.getAdjacencies(1, curve)[0])) < 2 for curve in tags(1)):
        _sew()
    return loose

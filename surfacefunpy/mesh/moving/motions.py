"""Motions of a mesh: from what a user gives to the moved mesh, and from a force on its points back again."""

from typing import Any

import numpy as np

from ...kernels import Array
from ...runtime import MeshWarning, warn
from ..surface import SurfaceMesh
from . import patches, triangles

_TEAR = 0.1  # A field that differs from its mean at a shared node by this part of its largest size is no motion.
_FORMS = "a SurfaceVec, or an array shaped like mesh.points or mesh.vertices"


def _mover(mesh: SurfaceMesh) -> Any:
    return triangles if mesh.elements else patches


def displace(mesh: SurfaceMesh, V: Any) -> SurfaceMesh:
    """See `SurfaceMesh.displace`."""
    return _mover(mesh).displaced(mesh, *motion(mesh, V))


def gradient(mesh: SurfaceMesh, force: Array) -> Array:
    """From the gradient of a number with respect to the points, that with respect to the vertices if there are any.

    Otherwise the copies of a node get equal shares. Of vertices that were welded, the first gets everything.
    """
    return _mover(mesh).gradient(mesh, force)


def motion(mesh: SurfaceMesh, given: Any) -> tuple[Array, Array | None]:
    """The continuous motion of the points that a field or an array stands for; and that of the vertices, if given."""
    if hasattr(given, "tangential"):  # A SurfaceVec, which lies in a layer above.
        shift = np.moveaxis(given.on(mesh).stored, 0, -1)
    elif isinstance(given, np.ndarray) or (isinstance(given, list | tuple) and not any(map(callable, given))):
        shift = np.asarray(given)
    else:
        raise TypeError(f"A displacement is {_FORMS}, not {type(given).__name__}. For a height f use f * normal(mesh).")
    if shift.dtype.kind not in "fiu":
        raise ValueError(f"A displacement must be real numbers, not {shift.dtype}.")
    if mesh.source is not None and shift.shape == mesh.vertices.shape:
        return _mover(mesh).of_vertices(mesh, shift * 1.0), shift * 1.0
    if shift.shape != (*mesh.nodal_shape, 3):
        shapes = f"{(*mesh.nodal_shape, 3)}" + (f" or {mesh.vertices.shape}" if mesh.source else "")
        raise ValueError(f"A displacement is {_FORMS}: here {shapes}, not {shift.shape}.")
    if not np.isfinite(shift).all():
        raise ValueError("The displacement is NaN or infinite somewhere. It must be finite everywhere.")
    joined, tear = _mover(mesh).joined(mesh, shift)
    if tear > _TEAR * abs(shift).max():
        warn(
            f"The displacement jumps by about {2 * tear:.2g} between cells, as the normal does at a crease, "
            "and would tear the surface. Its mean is used there. Pass V.continuous() if that is what you want.",
            MeshWarning,
        )
    return joined, None

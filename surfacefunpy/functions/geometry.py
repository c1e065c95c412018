"""Normals, curvatures and the enclosed volume."""

import numpy as np

from ..kernels import Array
from ..mesh.metric import cross, dot
from ..mesh.surface import SurfaceMesh
from ..runtime import warn
from .orientation import cone_volumes, signs, unit_normal
from .sampling import require_mesh
from .scalar import SurfaceFun
from .vector import SurfaceVec


def normal(mesh: SurfaceMesh) -> SurfaceVec:
    """The unit normal: outward on a closed component, and on an open one the side that its first patch faces.

    >>> from surfacefunpy import sphere
    >>> normal(sphere())([0.6, 0.64, 0.48]).round(10)
    array([0.6 , 0.64, 0.48])
    """
    require_mesh(mesh)
    return SurfaceVec._make(mesh, unit_normal, "The normal")


def mean_curvature(mesh: SurfaceMesh) -> SurfaceFun:
    """H = (κ₁ + κ₂) / 2 = div(normal) / 2, which is 1 / r on a sphere of radius r.

    >>> from surfacefunpy import sphere
    >>> round(mean_curvature(sphere(2)).mean(), 10)
    0.5
    """
    require_mesh(mesh)
    H = SurfaceFun._make(mesh, _mean)
    _warn_of_creases(mesh)
    return H


def gaussian_curvature(mesh: SurfaceMesh) -> SurfaceFun:
    """K = κ₁ κ₂. It needs no orientation.

    >>> from surfacefunpy import ellipsoid
    >>> round(gaussian_curvature(ellipsoid()).integral() / np.pi, 8)
    4.0
    """
    require_mesh(mesh)
    _warn_of_creases(mesh)
    return SurfaceFun._make(mesh, _gaussian)


def volume(mesh: SurfaceMesh) -> float:
    """The volume that a closed surface encloses; with several components, the sum of what each encloses.

    >>> from surfacefunpy import cube
    >>> round(volume(cube(2)), 10)
    8.0
    """
    require_mesh(mesh)
    outwards = signs(mesh, "The volume").ravel()
    if not mesh.is_closed:
        raise ValueError(f"Only a closed surface encloses a volume, and {mesh} is open. Close its holes first.")
    return float(outwards @ cone_volumes(mesh))


def spread_curvature(mesh: SurfaceMesh) -> SurfaceFun:
    """The Gaussian curvature. That of a polyhedron lies at its vertices, and is spread over the faces around them."""
    if mesh.source is None or mesh.source.kind != "flat":
        return gaussian_curvature(mesh)
    warn(
        "A polyhedron has all its curvature at its vertices. That is spread over the faces here, as if they sampled a "
        "smooth surface, so harmonic fields get eigenvalues near 0 and not at it, and .errors leaves that difference "
        "out. Read the mesh with smooth=True to avoid this."
    )
    faces, (points, same) = mesh.source.faces, np.unique(mesh.vertices, axis=0, return_inverse=True)
    corners, owner = same[faces.corners], np.repeat(np.arange(len(faces)), faces.sizes)
    leaving = points[same[faces.ends]] - points[corners]
    arriving = np.roll(leaving, 1, axis=0)
    arriving[faces.starts] = leaving[faces.starts + faces.sizes - 1]
    angles = np.arctan2(np.linalg.norm(np.cross(leaving, arriving), axis=1), -np.vecdot(leaving, arriving))
    fans = np.cross(points[corners] - points[corners[faces.starts]][owner], leaving)
    shares = (np.linalg.norm(np.add.reduceat(fans, faces.starts), axis=1) / (2 * faces.sizes))[owner]
    turns, areas = (np.bincount(corners, part, len(points)) for part in (angles, shares))
    return SurfaceFun.from_vertices(mesh, np.divide(2 * np.pi - turns, areas, out=0 * areas, where=areas > 0)[same])


def _curvatures(mesh: SurfaceMesh) -> Array:
    """H for the patches' own normals, and K: half the trace and the determinant of the shape operator."""
    metric = mesh.metric
    second = np.array([[-dot(metric.normal, d) for d in metric.partials(tangent)] for tangent in metric.tangents])
    inverse = np.array([[dot(a, b) for b in metric.duals] for a in metric.duals])
    (a, b), (c, d) = np.einsum("ij...,jk...->ik...", inverse, second)
    return metric.mend(np.array([(a + d) / 2, a * d - b * c]))


def _mean(mesh: SurfaceMesh) -> Array:
    return signs(mesh, "The mean curvature") * _curvatures(mesh)[0]


def _gaussian(mesh: SurfaceMesh) -> Array:
    return _curvatures(mesh)[1]


def _warn_of_creases(mesh: SurfaceMesh) -> None:
    """Warn if much of the surface's bending lies in the angles between patches, where no function can hold it."""
    topology, n = mesh.topology, mesh.order + 1
    a, b = topology.neighbours
    outward = mesh.quadrature.side_normal.reshape(3, -1, n)
    opposed = topology.reversed.ravel()[a] != topology.reversed.ravel()[b]
    mine, theirs = outward[:, a], np.where(opposed[:, None], outward[:, b, ::-1], outward[:, b])
    angles = np.arctan2(np.linalg.norm(cross(mine, theirs), axis=0), -dot(mine, theirs))
    creased = (angles * (angles > 1e-6) * mesh.side_weights.reshape(-1, n)[a]).sum()
    H, K = _curvatures(mesh)
    smooth = (np.sqrt(abs(4 * H * H - 2 * K)) * mesh.weights).sum()
    if creased > 0.1 * (creased + smooth):
        warn(
            f"{creased / (creased + smooth):.0%} of this surface's bending lies in creases between patches, and the "
            "curvature inside the patches leaves it out. Read a polygon mesh with smooth=True, or raise the order."
        )

"""A second opinion on the lowest eigenvalues of a surface, by linear elements. A boundary is left free."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

import surfacefunpy as sf


def by_triangles(V: sf.SurfaceFun, k: int, cuts: int) -> np.ndarray:
    """The lowest k eigenvalues of -Δ + V by linear elements, extrapolated from two sizes of triangle."""
    return (4 * _cotangent_eigenvalues(V, k, 2 * cuts) - _cotangent_eigenvalues(V, k, cuts)) / 3


def _cotangent_eigenvalues(V: sf.SurfaceFun, k: int, cuts: int) -> np.ndarray:
    surface = V.to_pyvista("V", samples=cuts + 1).triangulate()
    triangles, potential = surface.regular_faces, surface["V"]
    corners = surface.points[triangles]
    sides = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
    areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2
    entries = sides @ sides.transpose(0, 2, 1) / (4 * areas[:, None, None])
    stiffness = sparse.csc_array((entries.ravel(), (triangles.repeat(3), np.tile(triangles, 3).ravel())))
    mass = np.bincount(triangles.ravel(), areas.repeat(3) / 3)
    A, B = stiffness + sparse.diags_array(mass * potential), sparse.diags_array(mass)
    start = np.random.default_rng(0).random(len(mass))
    return np.sort(eigsh(A, k, B, sigma=potential.min() - 1, v0=start, return_eigenvectors=False))

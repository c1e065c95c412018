"""Problems with known answers."""

import numpy as np
import pytest
from numpy.polynomial import legendre

import surfacefunpy as sf


@pytest.fixture(scope="session")
def l_shape():
    """Three unit squares, at a given order."""
    vertices = [[-1, -1], [0, -1], [-1, 0], [0, 0], [1, 0], [-1, 1], [0, 1], [1, 1]]
    return lambda order: sf.from_polygons(vertices, [[0, 1, 3, 2], [2, 3, 6, 5], [3, 4, 7, 6]], order=order)


@pytest.fixture(scope="session")
def sector():
    """Three quarters of the unit disk, with a collapsed side at the re-entrant corner."""
    return lambda order: sf.parametric(
        lambda r, a: (r * np.cos(a), r * np.sin(a), 0 * r), (0, 1), (0, 1.5 * np.pi), order=order, patches=(1, 3)
    )


@pytest.fixture(scope="session")
def smooth_box():
    """The Catmull-Clark limit of a box, which has eight extraordinary vertices."""
    vertices = [[x, y, z] for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)]
    faces = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
    return lambda order: sf.from_polygons(vertices, faces, order=order, smooth=True)


@pytest.fixture(scope="session")
def well():
    """-Δ - 400 exp(-200 |x - north pole|²) on a mesh of the sphere, and its ground state from a Legendre series."""
    z, w = legendre.leggauss(700)
    degrees = np.arange(300)
    P = legendre.legvander(z, degrees[-1]) * np.sqrt(degrees + 0.5)
    H = np.diag(degrees * (degrees + 1.0)) - 400 * (P.T * w * np.exp(-400 * (1 - z))) @ P

    def operator(mesh):
        x, y, z = sf.coordinates(mesh)
        return -sf.laplacian(mesh) - 400 * np.exp(-200 * (x**2 + y**2 + (z - 1) ** 2)) * sf.identity(mesh)

    return operator, np.linalg.eigvalsh(H)[0]


@pytest.fixture(scope="session")
def rotating():
    """-Δ + ∂/∂φ on the sphere, whose eigenvalues are l (l + 1) + i m."""

    def operator(mesh):
        x, y, _ = sf.coordinates(mesh)
        return -sf.laplacian(mesh) + x * sf.partial(mesh, "y") - y * sf.partial(mesh, "x")

    return operator

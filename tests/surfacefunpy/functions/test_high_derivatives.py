"""Derivatives of derivatives are right, or say that they are not."""

import numpy as np
import pytest

import surfacefunpy as sf


def square(elements, n=16):
    """The unit square in triangles, whose inner vertices are moved at random."""
    vertices = np.indices((n + 1, n + 1)).reshape(2, -1).T / n
    vertices += np.random.default_rng(0).uniform(-0.2, 0.2, vertices.shape) / n * (vertices % 1 > 0).all(1)[:, None]
    k = (np.arange(n)[:, None] * (n + 1) + np.arange(n)).ravel()
    faces = np.r_[np.c_[k, k + n + 1, k + n + 2], np.c_[k, k + n + 2, k + 1]]
    return sf.from_polygons(vertices, faces, elements=elements)


@pytest.mark.parametrize("elements", ["linear", "lumped", "quadratic"])
def test_second_derivatives_on_triangles(elements):
    mesh = square(elements)
    x, y, _ = sf.coordinates(mesh)
    s, Dx = np.sin(np.pi * x) * np.sin(2 * np.pi * y), sf.partial(mesh, "x")
    psi = sf.laplacian(mesh).solve(-5 * np.pi**2 * s)
    flow = sf.normal(mesh).cross(psi.grad())
    found = flow.vorticity(), flow.curl()[2], psi.diff("x", 2), psi.grad()[1].grad()[1], Dx @ (Dx @ psi)
    assert [s.inner(f) / s.inner(s) / np.pi**2 for f in found] == pytest.approx([-5, -5, -1, -4, -1], rel=0.02)
    assert (flow.vorticity() - psi.lap()).norm() < 1e-10 and psi.grad().vorticity().norm() < 1e-10


def test_the_vorticity_on_a_polyhedron_lies_in_its_edges():
    corners = [[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]
    mesh = sf.from_polygons(corners, [[0, 1, 2], [0, 3, 1], [0, 2, 3], [1, 3, 2]], elements="linear").refine(2)
    z = sf.coordinates(mesh)[2]
    assert (sf.normal(mesh).cross(z.grad()).vorticity() - z.lap()).norm() < 1e-10 < 1 < z.lap().norm()
    assert z.grad().vorticity().norm() < 1e-10


def test_powers_of_the_laplacian_on_a_sphere():
    mesh = sf.sphere()
    L, z = -sf.laplacian(mesh), sf.coordinates(mesh)[2]
    assert (L**2 @ z - 4 * z).norm() < 1e-5 and (L @ -z.lap() - 4 * z).norm() < 1e-5
    spellings = (
        lambda: L**4 @ z,
        lambda: (1e-9 * L) ** 4 @ sf.Quasimatrix([z, z * z]),
        lambda: L @ (L @ (2 * (L @ (L @ z)))),
        lambda: (z + 100).lap().lap().grad().div().lap(),
        lambda: z.diff("x", 12),
    )
    for power in spellings:
        with pytest.warns(sf.AccuracyWarning, match="derivative of order"):
            power()


@pytest.mark.parametrize("elements", ["linear", "cubic"])
def test_high_powers_on_triangles(elements):
    mesh = square(elements, 8)
    x, y, _ = sf.coordinates(mesh)
    L = sf.laplacian(mesh)
    assert (L**2 @ x**0).norm() < 1e-5 and (L**2 @ (x + y)).norm() < 1e-5  # Rounding alone is no alarm.
    with pytest.warns(sf.AccuracyWarning, match="derivative of order 6"):
        L**3 @ np.sin(3 * x)

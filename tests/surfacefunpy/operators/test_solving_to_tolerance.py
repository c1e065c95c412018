"""`solve(tol=)` sees the boundary data. Integrating u - Δu = 0 shows that the integral of u is that of the flux."""

import numpy as np
import pytest

import surfacefunpy as sf


def square():
    return sf.rectangle((0, 1), (0, 1), order=6, patches=2)


def triangles():
    return sf.from_polygons([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]], elements="linear")


def pulse(x, y, z):
    return (abs(x - 0.363) < 0.005) & (y < 1e-9)


def total(mesh, flux, tol):
    return (sf.identity(mesh) - sf.laplacian(mesh)).with_bc("neumann").solve(0, boundary=flux, tol=tol).integral()


@pytest.mark.parametrize("mesh", [square, triangles])
def test_a_flux_between_the_nodes(mesh):
    assert total(mesh(), pulse, 1e-3) == pytest.approx(0.01, 1e-3)


def test_columns_of_functions_and_an_added_constant():
    g = sf.SurfaceFun(mesh := square(), pulse)
    A = (sf.identity(mesh) - sf.laplacian(mesh)).with_bc("neumann")
    U = A.solve(0, boundary=sf.Quasimatrix([1e-9 * g, 1 + 100 * g]), tol=1e-3)
    assert [u.integral() for u in U] == pytest.approx([1e-11, 5], rel=1e-3, abs=0)


def test_a_smooth_bump_between_the_nodes():
    found = total(square(), lambda x, y, z: np.exp(-((x - 0.363) ** 2 + y * y) / 1e-6), 1e-3)
    assert found == pytest.approx(1e-3 * np.sqrt(np.pi), 1e-3)


@pytest.mark.slow
def test_values_on_a_short_arc():
    """A harmonic function on the disk has the mean of its boundary values."""
    u = sf.laplacian(sf.disk(order=6, refine=0)).solve(
        0, boundary=lambda x, y, z: abs(np.arctan2(y, x) - 1) < 0.01, tol=1e-2
    )
    assert u.mean() == pytest.approx(0.01 / np.pi, 1e-3)


def test_smooth_data_and_rounding_cut_nothing():
    u = sf.laplacian(square()).solve(0, boundary=lambda x, y, z: np.exp(x) * np.cos(y), tol=1e-6)
    assert u.mesh.n_patches == 4 and u(0.3, 0.4, 0) == pytest.approx(np.exp(0.3) * np.cos(0.4), 1e-6)
    u = sf.laplacian(disk := sf.disk(order=12)).solve(4, boundary=lambda x, y, z: x * x + y * y - 1, tol=1e-6)
    assert u.mesh.n_patches == disk.n_patches and u(0, 0, 0) == pytest.approx(-1, 1e-6)

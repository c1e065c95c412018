"""A solve that has no solution says so, and one that is only close to that does not."""

import numpy as np
import pytest

import surfacefunpy as sf

pytestmark = pytest.mark.filterwarnings("error")


def parts(mesh):
    return -sf.laplacian(mesh), sf.identity(mesh), *sf.coordinates(mesh)


@pytest.mark.parametrize("method", ["galerkin", "collocation"])
@pytest.mark.parametrize("order", [5, 6, 8, 10, 12, 16])
def test_a_shift_on_an_eigenvalue_warns_at_every_order(order, method):
    L, I, x, y, z = parts(sf.sphere(order=order, refine=int(order < 6)))
    for A, f in (L - 2 * I, z), (L - 6 * I, 1 + x * y):
        with pytest.warns(sf.AccuracyWarning, match="singular"):
            A.solve(f, method=method)


def test_other_ways_to_have_no_solution():
    L, I, x, y, _ = parts(mesh := sf.sphere(order=8, refine=0))
    R = (L + x * sf.partial(mesh, "y") - y * sf.partial(mesh, "x") - (2 + 1j) * I).inverse()
    for _ in range(2):
        with pytest.warns(sf.AccuracyWarning, match="singular"):
            R @ sf.Quasimatrix([x**0, x + 1j * y])
    L, I, x, y, _ = parts(sf.disk(order=8, refine=0))
    with pytest.warns(sf.AccuracyWarning, match="singular"):
        L.with_bc(sf.Robin(-1)).solve(0, boundary=x)
    with pytest.warns(sf.AccuracyWarning, match="singular"):
        (L - 2.404825557695773**2 * I).solve(0, boundary=1)


def test_an_eigenvalue_that_converges_slowly(l_shape):
    L, I, *_ = parts(l_shape(8))
    with pytest.warns(sf.AccuracyWarning, match="singular"):
        (L - 9.6397238440219 * I).solve(1)


@pytest.mark.parametrize(("order", "distance"), [(4, 0.05), (6, 1e-3), (10, 1e-6), (14, 1e-8)])
def test_a_shift_that_the_mesh_can_tell_from_an_eigenvalue_does_not_warn(order, distance):
    L, I, _, _, z = parts(sf.sphere(order=order, refine=0))
    assert ((L - (2 - distance) * I).solve(distance * z) - z).norm() < 0.1
    assert ((L - distance * I).solve(distance) + 1).norm() < 1e-3


def test_a_right_hand_side_in_the_range_does_not_warn():
    L, I, *_ = parts(sf.sphere(order=8, refine=0))
    assert np.isclose((L - 2 * I).solve(2).mean(), -1)

import math

import numpy as np
import pytest
from scipy import special

import surfacefunpy as sf

SPHERE = sf.sphere()
x, y, z = sf.coordinates(SPHERE)


def test_arithmetic_and_ufuncs_act_pointwise():
    def formula(x, y, z):
        return np.float64(2) * np.sin(x) / (3 - y) + 2**z - abs(x + 1j * y) ** 3 + special.erf(-z) + np.maximum(x, 0)

    np.testing.assert_allclose(formula(x, y, z).values, formula(x.values, y.values, z.values), atol=1e-14)


def test_numpy_functions_that_are_no_ufuncs():
    assert np.array_equal(
        np.where((x > 0) & ~(y > 0), z, 2).values, np.where((x.values > 0) & (y.values <= 0), z.values, 2)
    )
    assert np.array_equal(np.clip(x, None, 0.5).values, x.values.clip(max=0.5))
    assert np.array_equal(np.angle(x + 1j * y, deg=True).values, np.angle(x.values + 1j * y.values, deg=True))
    assert (np.max(z), np.mean(z**2), np.vdot(1j * z, z)) == pytest.approx((1, 1 / 3, -4j * np.pi / 3))


def test_values_are_immutable_copies():
    given = np.ones(x.values.shape)
    f = g = sf.SurfaceFun(SPHERE, given)
    given[:] = 5
    g += 1
    assert (f.mean(), g.mean()) == pytest.approx((1, 2))
    with pytest.raises(ValueError, match="read-only"):
        f.values[0] = 0


def test_integrals_and_inner_products():
    assert np.exp(z).integral() == pytest.approx(4 * np.pi * np.sinh(1), rel=1e-13)
    f = x + 1j * y
    assert (1j * f).inner(f) == pytest.approx(-8j * np.pi / 3, rel=1e-13)
    assert not f.is_real and f.real.is_real and (f.conj().imag + y).norm() == 0


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200j])
@pytest.mark.parametrize("p", [1, 2, 3, 50, np.inf])
def test_norms(p, scale):
    assert (scale * z).norm(p) / abs(scale) == pytest.approx(
        1 if p == np.inf else (4 * np.pi / (p + 1)) ** (1 / p), 1e-10
    )


def test_derivatives():
    assert (z.diff("z") - (1 - z**2)).norm() < 1e-11
    assert (z.diff("x") + x * z).norm() < 1e-11
    assert (sum(x.diff(axis, 2) for axis in "xyz") + 2 * x).norm() < 1e-9


def test_the_laplacian_converges_spectrally():
    def error(order):
        x, y, z = sf.coordinates(sf.sphere(order=order))
        f = (x + 1j * y) ** 3 * z
        return (f.lap() + 20 * f).norm()

    errors = [error(order) for order in (6, 10, 14, 18)]
    assert errors[2] < errors[1] / 100 < errors[0] / 1e4 and errors[3] < 1e-8


def test_coefficients():
    x, y, _ = sf.coordinates(sf.rectangle(order=3, patches=1))
    expected = np.zeros((1, 4, 4))
    expected[0, 2, 1] = 1
    np.testing.assert_allclose(((2 * x**2 - 1) * y).coefficients(), expected, atol=1e-14)


@pytest.mark.parametrize("mesh", [sf.mobius(order=4), sf.sphere(order=1), sf.sphere(order=5)], ids=repr)
def test_continuous_averages_where_patches_meet(mesh):
    noise = np.random.default_rng(0).standard_normal(mesh.points.shape[:3])
    points = mesh.points.reshape(-1, 3)
    same = np.linalg.norm(points[:, None] - points, axis=-1) < 1e-12
    np.testing.assert_allclose(
        sf.SurfaceFun(mesh, noise).continuous().values.ravel(), same @ noise.ravel() / same.sum(1)
    )


def test_vertex_values_go_there_and_back():
    mesh = sf.from_polygons([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], [[0, 1, 2], [0, 2, 3]], order=3)
    data = np.array([[0, 1], [1, 1], [3, 1], [2, 1j]])
    assert sf.SurfaceFun.from_vertices(mesh, data[:, 0].real)(0.3, 0.4, 0) == pytest.approx(1.1)
    np.testing.assert_allclose(sf.Quasimatrix.from_vertices(mesh, data).at_vertices(), data, atol=1e-14)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: sf.SurfaceFun(SPHERE, np.ones(7)), ValueError, "shape"),
        (lambda: sf.SurfaceFun(SPHERE, "x"), TypeError, "numbers"),
        (lambda: sf.SurfaceFun(SPHERE, lambda x, y, z: None), TypeError, "numbers"),
        (lambda: sf.SurfaceFun(SPHERE, lambda x, y, z: np.log(z)), ValueError, "NaN or infinite"),
        (lambda: sf.SurfaceFun(SPHERE, lambda x, y, z: math.sin(x)), TypeError, "np.sin for math.sin"),
        (lambda: sf.SurfaceFun(sf.sphere, 1), TypeError, "SurfaceMesh"),
        (lambda: x + sf.SurfaceFun(sf.sphere(2), 1), ValueError, "different meshes"),
        (lambda: x + np.ones(3), ValueError, "does not combine"),
        (lambda: x + "y", TypeError, "unsupported"),
        (lambda: x.diff("w"), ValueError, "direction"),
        (lambda: x.norm(0.5), ValueError, "at least 1"),
        (lambda: (1j * x).max(), TypeError, "no order"),
        (lambda: max(x, y), TypeError, "neither true nor false"),
        (lambda: np.where(x > 0), TypeError, "condition, f, g"),
        (lambda: np.clip(x, a_min=0, a_max=y), TypeError, "by position"),
        (lambda: np.sum(x), TypeError, "integral"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_repr():
    assert repr(2 * z) == "SurfaceFun(values from -2 to 2, on 24 patches of order 16)"

"""Spectral measures against closed forms and independent references."""

import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erf, eval_legendre, spherical_in

import surfacefunpy as sf
import surfspec as ss
from surfacefunpy.runtime import held_warnings


def kernel(x, epsilon, order=6):
    a = 2 * np.arange(1, order + 1) / (order + 1) - 1 + 1j
    alpha = np.linalg.solve(np.vander(a, increasing=True).T, np.eye(order)[0])
    return (alpha / (np.asarray(x)[..., None] - epsilon * a)).sum(axis=-1).imag / np.pi


def on_the_sphere(c, points, epsilon, order=6):
    """The smoothed measure of -Δ for f = exp(c z), whose Legendre series is known."""
    l = np.arange(80)
    masses = 4 * np.pi * (2 * l + 1) * spherical_in(l, c) ** 2
    return kernel(np.asarray(points)[..., None] - l * (l + 1), epsilon, order) @ masses


def problem(order=12, c=3):
    mesh = sf.sphere(order=order, refine=0)
    return -sf.laplacian(mesh), np.exp(c * sf.coordinates(mesh)[2])


def plane(order, patches, a):
    mesh = sf.rectangle(order=order, patches=(patches, patches))
    return -sf.laplacian(mesh).with_bc("unbounded"), lambda x, y, z: np.exp(-a * (x**2 + y**2))


@pytest.mark.parametrize("order", [1, 2, 6, 8])
def test_a_curve_on_the_sphere(order):
    points = np.linspace(-2, 45, 600)
    result, exact = ss.measure(*problem(16), points, epsilon=0.2, order=order), on_the_sphere(3, points, 0.2, order)
    assert result.resolved and result.converged
    assert abs(result.density - exact).max() < 1e-8 * exact.max()


def test_points_keep_their_shape_and_order():
    L, f = problem()
    for points in (6, [6.5, 0, 6.5], np.array([[2, 1], [0, 6]])):
        result = ss.measure(L, f, points, epsilon=0.5)
        assert result.density.shape == result.errors.shape == result.points.shape == np.shape(points)
        assert np.allclose(result.density, on_the_sphere(3, points, 0.5), rtol=1e-6)


@pytest.mark.parametrize("order", [2, 4, 6])
def test_the_error_falls_as_epsilon_to_the_order(order):
    """On the plane, exp(-a r²) has the density π exp(-λ / 2a) / 4a²."""
    L, f = plane(21, 2, 30)
    errors = [abs(ss.measure(L, f, 300, epsilon=e, order=order).density - np.pi / 3600 * np.exp(-5)) for e in (24, 12)]
    assert abs(np.log2(errors[0] / errors[1]) - order) < 0.45


def test_the_flat_plane():
    points = np.array([1.0, 20])
    density = ss.measure(*plane(16, 4, 25), points, epsilon=0.01).density
    assert np.allclose(density, np.pi / 2500 * np.exp(-points / 50), rtol=1e-8, atol=0)


def test_a_multiplication_operator():
    """Archimedes: the height on the sphere has a uniform density."""
    mesh = sf.sphere(order=16, refine=1)
    result = ss.measure(sf.coordinates(mesh)[2] * sf.identity(mesh), 1, 0.2, epsilon=0.3, order=3)
    assert np.isclose(result.density, 2 * np.pi * quad(lambda y: kernel(0.2 - y, 0.3, 3), -1, 1)[0], rtol=1e-7)


def test_a_pencil():
    """-Δ u = λ (1 - Δ) u has the eigenvalues l (l + 1) / (1 + l (l + 1)), and masses in the norm of H¹."""
    (L, f), points, l = problem(16), np.linspace(0, 1, 50), np.arange(40)
    masses = 4 * np.pi * (2 * l + 1) * spherical_in(l, 3) ** 2 * (1 + l * (l + 1))
    exact = kernel(points[:, None] - 1 + 1 / (1 + l * (l + 1)), 0.05) @ masses
    result = ss.measure(L, f, points, epsilon=0.05, B=L + sf.identity(L.mesh))
    assert abs(result.density - exact).max() < 1e-8 * exact.max()


def test_a_pencil_counts_the_kinks_of_f():
    """With L = B the measure is one point, whose mass is the squared norm of f in H¹."""
    mesh = sf.cube(order=6)
    x, B = sf.coordinates(mesh)[0], sf.identity(mesh) - sf.laplacian(mesh)
    assert np.isclose(ss.measure(B, x, 1, epsilon=0.1, B=B).density, (x.norm() ** 2 + 4) * kernel(0, 0.1))


def test_a_complex_operator_and_function():
    """-Δ + 0.3 i ∂φ takes x + iy to 1.7 times itself, and x - iy to 2.3 times."""
    mesh = sf.sphere(order=14, refine=0)
    x, y, _ = sf.coordinates(mesh)
    L = -sf.laplacian(mesh) + 0.3j * (x * sf.partial(mesh, "y") - y * sf.partial(mesh, "x"))
    f, weights = (x + 1j * y) + 2j * (x - 1j * y), kernel(1.8 - np.array([1.7, 2.3]), 0.2)
    assert np.isclose(ss.measure(L, f, 1.8, epsilon=0.2).density, 8 * np.pi / 3 * weights @ [1, 4], rtol=1e-7)
    u = ss.generalized_eigenfunction(L, f, 1.8, epsilon=0.2)
    assert (u - weights[0] * (x + 1j * y) - 2j * weights[1] * (x - 1j * y)).norm() < 1e-6


def test_a_generalized_eigenfunction():
    L, f = problem(16)
    z, u = sf.coordinates(L.mesh)[2], ss.generalized_eigenfunction(L, f, 6.1, epsilon=0.3)
    terms = ((2 * l + 1) * spherical_in(l, 3) * kernel(6.1 - l * (l + 1), 0.3) * eval_legendre(l, z) for l in range(20))
    assert u.is_real and (u - sum(terms)).norm() < 1e-7 * u.norm()
    assert np.isclose(f.inner(u), ss.measure(L, f, 6.1, epsilon=0.3).density, rtol=1e-10)


def test_a_generalized_eigenfunction_of_a_pencil():
    L, _ = problem(10)
    x, y, z = sf.coordinates(L.mesh)
    u = ss.generalized_eigenfunction(L, z + x * y, 0.7, epsilon=0.1, B=L + sf.identity(L.mesh))
    assert (u - kernel(0.7 - 2 / 3, 0.1) * z - kernel(0.7 - 6 / 7, 0.1) * x * y).norm() < 1e-5 * u.norm()


def test_a_zero_function_has_no_measure():
    L, _ = problem(6)
    assert not ss.measure(L, 0, np.linspace(0, 5, 20), epsilon=0.1).density.any()
    assert ss.generalized_eigenfunction(L, 0, 2, epsilon=0.1).norm() == 0


def test_a_coarse_mesh_is_reported_with_its_errors():
    (L, f), points = problem(6, 8), np.linspace(0, 80, 400)
    with pytest.warns(sf.AccuracyWarning, match="does not resolve the .* at epsilon"):
        result = ss.measure(L, f, points, epsilon=0.1)
    error = abs(result.density - on_the_sphere(8, points, 0.1))
    assert not result.resolved and not result.converged and "NOT RESOLVED" in repr(result)
    assert error.max() < result.errors.max() < 4 * error.max()
    with pytest.warns(sf.AccuracyWarning, match="does not resolve the .* at epsilon"):
        ss.generalized_eigenfunction(L, f, 72, epsilon=0.1)


@pytest.mark.parametrize(("order", "point", "epsilon"), [(6, 72, 0.1), (8, 156, 0.3), (8, 30, 1e-6)])
def test_a_peak_that_every_nearby_order_misplaces_is_reported(order, point, epsilon):
    with pytest.warns(sf.AccuracyWarning, match="does not resolve the .* at epsilon"):
        result = ss.measure(*problem(order, 8), point, epsilon=epsilon)
    assert abs(result.density / on_the_sphere(8, point, epsilon) - 1) > 0.1


@pytest.mark.parametrize("points", [-50, [4, 9], 25])
def test_no_alarm_where_there_is_no_spectrum(points):
    result = ss.measure(*problem(), points, epsilon=0.01)
    assert result.resolved and abs(result.density).max() < 1e-9


@pytest.mark.parametrize(("order", "c", "points"), [(8, 1, 110), (4, 1, 110), (8, 8, np.linspace(0, 25, 100))])
def test_no_alarm_for_a_good_result_that_nearby_orders_cannot_confirm(order, c, points):
    result, exact = ss.measure(*problem(order, c), points, epsilon=0.1), on_the_sphere(c, points, 0.1)
    assert result.resolved and abs(result.density - exact).max() <= result.errors.max() + 1e-14


@pytest.mark.slow
def test_warnings_tell_good_results_from_bad():
    rng, good, warned = np.random.default_rng(1), [], []
    for _ in range(250):
        order, c, epsilon, top = map(rng.choice, ([4, 6, 8, 10, 12], [1, 3, 8], [1, 0.3, 0.1, 0.01], [10, 25, 60, 120]))
        l = int(top**0.5)
        points = [np.linspace(0, top, 100), rng.uniform(0, top, 1), np.array([l * (l + 1)])][rng.integers(3)]
        with held_warnings() as held:
            density = ss.measure(*problem(order, c), points, epsilon=epsilon).density
        exact, l = on_the_sphere(c, points, epsilon), np.arange(80)
        terms = 4 * np.pi * (2 * l + 1) * spherical_in(l, c) ** 2 / (l * (l + 1) - points[:, None] + 1j * epsilon)
        good.append(abs(density - exact).max() < 1e-3 * max(abs(exact).max(), 1e-4 * abs(terms.sum(axis=1)).max()))
        warned.append(bool(held))
    good, warned = np.array(good), np.array(warned)
    print(f"{warned[good].sum()} of {good.sum()} good results warn; {warned[~good].sum()} of {(~good).sum()} bad ones")
    assert warned[~good].all() and warned[good].mean() <= 0.02


def test_a_tolerance_refines_the_mesh():
    (L, f), points = problem(4, 8), np.linspace(0, 60, 200)
    result, exact = ss.measure(L, f, points, epsilon=0.3, tol=1e-7), on_the_sphere(8, points, 0.3)
    assert result.converged and result.mesh.points.size > L.mesh.points.size
    assert abs(result.density - exact).max() < 1e-7 * exact.max()


def test_a_tolerance_out_of_reach_gives_the_best_result():
    with pytest.warns(sf.AccuracyWarning, match="not met"):
        result = ss.measure(*problem(6, 1), 2, epsilon=1, order=2, tol=1e-18)
    assert result.resolved and not result.converged and "NOT CONVERGED" in repr(result)
    assert np.isclose(result.density, on_the_sphere(1, 2, 1, 2), rtol=1e-10)


def test_an_operator_that_is_not_self_adjoint_is_reported():
    L, f = problem()
    with pytest.warns(sf.AccuracyWarning, match="not self-adjoint"):
        result = ss.measure(L + 0.25j * sf.identity(L.mesh), f, 2, epsilon=0.25, order=1)
    assert np.isclose(result.density, on_the_sphere(3, 2, 0.5, 1), rtol=1e-6)


@pytest.mark.parametrize(
    "pool", [lambda: ThreadPoolExecutor(2), lambda: ProcessPoolExecutor(1, mp_context=get_context("spawn"))]
)
@pytest.mark.slow
def test_an_executor_changes_nothing(pool):
    arguments = *plane(8, 2, 2), np.linspace(1, 3, 9)
    with pool() as executor:
        density = ss.measure(*arguments, epsilon=0.3, executor=executor).density
    assert np.allclose(density, ss.measure(*arguments, epsilon=0.3).density, rtol=1e-10, atol=0)


def test_the_result(tmp_path, capsys):
    result = ss.measure(*problem(8, 1), [0, 1, 2], epsilon=0.5, progress=True)
    assert "shifts" in capsys.readouterr().err
    assert repr(result).startswith("SpectralMeasure(3 points in [0, 2], epsilon 0.5, order 6")
    assert not result.density.flags.writeable
    assert np.array_equal(pickle.loads(pickle.dumps(result)).density, result.density)
    result.plot(tmp_path / "density.png")
    assert (tmp_path / "density.png").stat().st_size > 1000


def test_bad_input():
    L, f = problem(4)
    I, z = sf.identity(L.mesh), sf.coordinates(L.mesh)[2]
    good = {"L": L, "f": f, "points": 1, "epsilon": 0.1}
    for change, error, cause in [
        ({"epsilon": 0}, ValueError, "epsilon"),
        ({"order": 0}, ValueError, "order"),
        ({"order": 40}, ValueError, "order"),
        ({"points": [1j]}, ValueError, "real"),
        ({"points": []}, ValueError, "empty"),
        ({"points": np.nan}, ValueError, "finite"),
        ({"tol": -1}, ValueError, "tol"),
        ({"f": problem(5)[1]}, ValueError, "different meshes"),
        ({"L": f}, TypeError, "SurfaceOp"),
        ({"B": z * I}, ValueError, "positive definite"),
        ({"L": z * I, "B": -I}, ValueError, "positive definite"),
    ]:
        with pytest.raises(error, match=cause):
            ss.measure(**good | change)


@pytest.mark.slow
def test_internal_waves():
    mesh = sf.torus(order=20, patches=(16, 8))
    (x, y, z), I, Dy = sf.coordinates(mesh), sf.identity(mesh), sf.partial(mesh, "y")
    V, f, B = np.cos(10 * x) ** 2 * I, np.sin(2 * (x - y + z) ** 2), I - sf.laplacian(mesh)
    assert np.isclose(ss.measure(Dy.H @ Dy + V, f, 0.25, epsilon=0.2, B=B).density, 6993.439, rtol=1e-6)
    with pytest.warns(sf.AccuracyWarning, match="not self-adjoint"):
        assert np.isclose(ss.measure(-Dy @ Dy + V, f, 0.25, epsilon=0.2, B=B).density, 6922.218, rtol=1e-5)


@pytest.mark.slow
def test_the_whole_curve_of_an_unbounded_surface():
    """The references come from spectral elements with complex scaling."""

    def bump(u, v):
        return u, v, 0.1 * (1 - erf(25 * (np.hypot(u, v) - 0.3)))

    mesh = sf.parametric(bump, (-1, 1), (-1, 1), order=16, patches=(8, 8))
    x, y, _ = sf.coordinates(mesh)
    L = (-sf.laplacian(mesh) + np.exp(-5 * (x**2 + y**2)) * sf.identity(mesh)).with_bc("unbounded")
    f = 1 / ((x + 0.2) ** 2 + (y + 0.1) ** 2 + 1)
    density = ss.measure(L, f / f.norm(), np.arange(-10, 101) / 10, epsilon=0.01).density
    assert np.allclose(density[[20, 30, 60]], [0.221609806, 0.183792019, 0.067987470], rtol=1e-6, atol=0)
    assert abs(density[:5]).max() < 1e-9

import numpy as np
import pytest

import surfacefunpy as sf
from surfacefunpy.kernels.chebyshev import resample
from surfacefunpy.mesh.charts.atlas import Sites


def formula(x, y, z):
    return np.sin(x + y / 2) * np.exp(z / 2)


def scattered(mesh, count):
    """Points of the exact surface, many of them on or beside the sides and corners of patches."""
    rng = np.random.default_rng(0)
    s, t = (1.01 * np.sin(rng.uniform(-2, 2, (2, count)))).clip(-1, 1)
    return mesh.atlas(Sites(rng.integers(mesh.n_patches, size=count), s, t))


def globe():
    def chart(u, v):
        return np.sin(v) * np.cos(u), np.sin(v) * np.sin(u), np.cos(v)

    return sf.parametric(chart, (0, 2 * np.pi), (0, np.pi), order=18)


MESHES = [sf.sphere, sf.blob, sf.cube, sf.disk, sf.mobius, sf.stellarator, lambda: sf.torus(order=20), globe]


@pytest.mark.parametrize("shape", MESHES)
def test_point_values_match_the_formula(shape):
    mesh = shape()
    points = scattered(mesh, 3000)
    np.testing.assert_allclose(sf.SurfaceFun(mesh, formula)(points), formula(*points.T), rtol=0, atol=1e-10)


def test_points_beside_a_pole():
    x, y, _ = sf.coordinates(globe())
    w = np.logspace(-10, -1, 200) * np.exp(1j * np.arange(200))
    np.testing.assert_allclose((x + 1j * y)(w.real, w.imag, np.sqrt(1 - abs(w) ** 2)), w, rtol=0, atol=1e-11)


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e6), ([1, 1, 1e-4], 0), ([1, 1e-3, 1e-3], 0)])
def test_any_scale_and_thin_bodies(scale, offset):
    box = sf.cube(order=3)
    mesh, points = sf.SurfaceMesh(box.points * scale + offset), scattered(box, 1000)
    X = sf.Quasimatrix.from_values(mesh, np.moveaxis(box.points, -1, 0))
    np.testing.assert_allclose(X(points * scale + offset), points, rtol=0, atol=1e-9)


def test_a_point_belongs_to_its_own_sheet():
    wide, fine = sf.rectangle(order=2, patches=1), sf.rectangle(order=2, patches=20)
    mesh = sf.SurfaceMesh(np.concatenate([wide.points, fine.points + np.array([0, 0, 1e-4])]))
    assert abs(sf.coordinates(mesh)[2](scattered(wide, 500))).max() < 1e-15


def test_shapes_of_arguments_and_results():
    x, y, z = sf.coordinates(sf.disk())
    assert isinstance(x([0.1, 0.2, 0]), float)
    assert x(np.zeros((4, 1)), np.zeros(5), 0).shape == (4, 5)
    assert x(np.zeros((0, 3))).shape == (0,)
    assert sf.Quasimatrix([x, y])(np.zeros((7, 3))).shape == (7, 2)
    np.testing.assert_allclose(sf.SurfaceVec(y, 1j, z)(0.1, 0.2, 0), [0.2, 1j, 0], atol=1e-14)


def test_far_points_are_refused_or_projected():
    X = sf.SurfaceVec(*sf.coordinates(sf.sphere()))
    with pytest.raises(ValueError, match=r"\(0, 0, 1.1\) lies about 0.1 from the surface"):
        X([[1, 0, 0], [0, 0, 1.1]])
    points = np.random.default_rng(1).standard_normal((500, 3))
    np.testing.assert_allclose(X(points, tol=np.inf), points / np.linalg.norm(points, axis=1)[:, None], atol=1e-9)
    assert sf.coordinates(sf.disk())[0](3, 4, 1, tol=np.inf) == pytest.approx(0.6, abs=1e-11)


def test_a_coarse_mesh_takes_points_of_the_exact_surface():
    mesh = sf.sphere(order=2, refine=0)
    points = scattered(mesh, 500)
    np.testing.assert_allclose(sf.coordinates(mesh)[2](points), points[:, 2], atol=0.05)


@pytest.mark.parametrize("given", [(), ([1, 0],), (1, 0), ([np.nan, 0, 0],), ([1j, 0, 0],), (np.zeros((3, 5)),)])
def test_bad_points(given):
    with pytest.raises(ValueError, match="points"):
        sf.SurfaceFun(sf.cube(order=1), 1)(*given)


def test_extrema_lie_between_the_nodes():
    x, y, z = sf.coordinates(sf.sphere())
    f = 2 * x + 3 * y + 6 * z
    assert f.values.max() < 7 - 1e-5
    assert (f.min(), f.max(), f.norm(np.inf), (f - 1).norm(np.inf)) == pytest.approx((-7, 7, 7, 8), abs=1e-12)
    np.testing.assert_allclose([f.argmax(), -f.argmin()], np.array([[2, 3, 6]] * 2) / 7, atol=1e-7)
    assert (1e-200 * f).max() / 1e-200 == pytest.approx(7, abs=1e-12)
    assert (f + 1j * x).norm(np.inf) == pytest.approx(np.linalg.norm([[2, 3, 6], [1, 0, 0]], 2), abs=1e-12)


def test_extrema_on_boundaries_ridges_and_plateaus():
    x, y, _ = sf.coordinates(sf.disk())
    assert (3 * x + 4 * y).max() == pytest.approx(5, abs=1e-12)
    assert ((x**2 + y**2 - 0.3) ** 2).min() == pytest.approx(0, abs=1e-12)
    assert ((0 * x).max(), (x**0).min()) == pytest.approx((0, 1), abs=1e-14)


@pytest.mark.parametrize("order", [1, 2, 5, 12])
def test_no_sample_of_a_rough_function_beats_its_maximum(order):
    mesh = sf.rectangle(order=order, patches=2)
    for values in np.random.default_rng(order).standard_normal((20, *mesh.points.shape[:3])):
        f, sampled = sf.SurfaceFun(mesh, values), resample(values, 300).max()
        assert sampled - 1e-13 <= f.max() <= sampled * 1.01

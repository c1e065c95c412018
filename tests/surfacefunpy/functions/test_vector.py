import numpy as np
import pytest

import surfacefunpy as sf

SPHERE = sf.sphere()
x, y, z = sf.coordinates(SPHERE)
SPIN = sf.SurfaceVec(-y, x, 0)


def test_every_way_to_build_a_field():
    for v in (
        sf.SurfaceVec([-y, x, 0]),
        sf.SurfaceVec(SPHERE, lambda x, y, z: (-y, x, 0)),
        sf.SurfaceVec(SPHERE, lambda x, y, z: -y, x, 0),
        sf.SurfaceVec(SPHERE, SPIN.values),
        sf.SurfaceVec(sf.Quasimatrix(SPIN)),
    ):
        assert np.array_equal(v.values, SPIN.values)
    assert repr(SPIN) == "SurfaceVec(real, magnitude up to 1, on 24 patches of order 16)"


def test_algebra():
    n = sf.normal(SPHERE)
    assert (n.cross([0, 0, 1]) + SPIN).norm() < 1e-11
    assert (SPIN.dot(1j * SPIN) - 1j * (1 - z**2)).norm() < 1e-13
    assert ((z * n + SPIN).tangential() - SPIN).norm() < 1e-11
    assert (((2 + x) * n).normalized() - n).norm() < 1e-13 and (0 * n).normalized().norm() == 0
    assert (1j * SPIN).inner(SPIN) == pytest.approx(-8j * np.pi / 3)
    assert (SPIN.norm(), SPIN.norm(np.inf), n.norm(1)) == pytest.approx((np.sqrt(8 * np.pi / 3), 1, 4 * np.pi))
    np.testing.assert_allclose((z * n + np.array([1, 0, 0])).mean(), [1, 0, 1 / 3], atol=1e-12)


@pytest.mark.parametrize("shape", [sf.sphere, sf.torus, sf.blob, sf.mobius])
def test_div_grad_is_the_laplacian(shape):
    f = sf.SurfaceFun(shape(), lambda x, y, z: np.exp(1j * x) * y + z)
    assert (f.grad().div() - f.lap()).norm() < 1e-10  # Rounding in a second derivative.


def test_curl_and_divergence():
    assert (SPIN.curl() - sf.SurfaceVec(x * z, y * z, 1 + z**2)).norm() < 1e-10
    assert SPIN.div().norm() < 1e-10
    assert np.sin(x * y).grad().vorticity().norm() < 1e-8


def test_the_theorems_of_gauss_and_stokes():
    x, y, z = sf.coordinates(sf.hemisphere())
    assert (z.grad().div().integral(), sf.SurfaceVec(-y, x, z).vorticity().integral()) == pytest.approx(
        (-2 * np.pi, 2 * np.pi), abs=1e-10
    )


def assert_orthogonal_sum(v, parts, tolerance):
    assert (sum(parts) - v).norm() < tolerance
    assert max(abs(parts[k].inner(parts[k - 1])) for k in range(3)) < tolerance


def ball_and_disk(order):
    return sf.SurfaceMesh(np.concatenate([sf.sphere(order=order).points, sf.disk(order=order).points + 3]))


def test_hodge_on_the_torus():
    mesh = sf.torus(order=24)
    x, y, z = sf.coordinates(mesh)
    n, u, psi = sf.normal(mesh), np.sin(x) * z, np.cos(y + z)
    around = sf.SurfaceVec(-y, x, 0) / (x**2 + y**2)
    expected = u.grad(), n.cross(psi.grad()), around + 2j * n.cross(around)
    parts = sum(expected).hodge()
    assert_orthogonal_sum(sum(expected), parts, 1e-10)
    assert max((part - known).norm() for part, known in zip(parts, expected)) < 1e-8
    assert max((parts.potential - u).norm(), (parts.stream - psi + psi.mean()).norm()) < 1e-8


@pytest.mark.parametrize("boundary", ["neumann", "dirichlet"])
@pytest.mark.parametrize("shape", [sf.torus, sf.hemisphere, sf.cube, ball_and_disk])
def test_hodge_parts_are_orthogonal_at_any_resolution(shape, boundary):
    v = sf.random_functions(shape(order=8), 1, wavelength=3, seed=0)[0] * sf.SurfaceVec(shape(order=8), 1, 2, 3)
    v = v.tangential()
    assert_orthogonal_sum(v, v.hodge(boundary), 1e-10)


def test_the_sphere_has_no_harmonic_field():
    assert sf.SurfaceVec(np.exp(y), x * z, 1).tangential().hodge().harmonic.norm() < 1e-9


def test_hodge_on_an_annulus():
    mesh = sf.parametric(lambda r, a: (r * np.cos(a), r * np.sin(a), 0), (1, 2), (0, 2 * np.pi), order=16)
    x, y, _ = sf.coordinates(mesh)
    vortex, source = (sf.SurfaceVec(a, b, 0) / (x**2 + y**2) for a, b in ((-y, x), (x, y)))
    assert ((vortex + source).hodge().harmonic - vortex).norm() < 1e-9
    assert ((vortex + source).hodge("dirichlet").harmonic - source).norm() < 1e-9


def test_hodge_reports_a_normal_part():
    with pytest.warns(sf.AccuracyWarning, match="not tangent"):
        parts = (SPIN + sf.normal(SPHERE)).hodge()
    assert (parts.divergence_free - SPIN).norm() < 1e-9


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: sf.SurfaceVec(x, y), ValueError, "three components"),
        (lambda: sf.SurfaceVec(SPHERE, lambda x, y, z: x), ValueError, "three components"),
        (lambda: sf.SurfaceVec(1, 0, 0), TypeError, "mesh must come first"),
        (lambda: sf.SurfaceVec(x, y, sf.SurfaceFun(sf.cube(), 1)), ValueError, "different meshes"),
        (lambda: SPIN[3], IndexError, "one component"),
        (lambda: SPIN.dot(x), TypeError, "three numbers"),
        (lambda: SPIN + sf.Quasimatrix(SPIN), TypeError, "unsupported"),
        (lambda: SPIN.hodge("robin"), ValueError, "neumann"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()

"""eigs, count and weyl, against closed forms and dense eigenvalues."""

import pickle

import numpy as np
import pytest
import scipy.linalg
from scipy.optimize import brentq
from scipy.special import jn_zeros, jnp_zeros, jv, jvp

import surfacefunpy as sf
import surfspec as ss
from surfspec.slicing import windows

DEGREES = np.arange(60)
SPHERE = np.repeat(DEGREES * (DEGREES + 1), 2 * DEGREES + 1)
HEMISPHERE = np.repeat(DEGREES * (DEGREES + 1), DEGREES)
L = -sf.laplacian(sf.sphere(order=14))
I = sf.identity(L.mesh)


def check(spectrum, expected, tol=1e-8):
    assert spectrum.complete and np.array_equal(spectrum.indices, 1 + np.arange(len(expected)))
    assert np.allclose(spectrum.values, expected, rtol=tol, atol=0)
    U = spectrum.functions
    assert abs(U.H @ U - np.eye(len(U))).max() < 1e-9


@pytest.mark.parametrize("k", [1, 2, 9, 30, 130])
def test_sphere_with_k_inside_or_at_the_end_of_a_cluster(k):
    check(ss.eigs(L, k), SPHERE[:k])


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "order", "expected"), [(sf.sphere, 24, SPHERE), (sf.hemisphere, 30, HEMISPHERE)])
def test_a_thousand_with_every_multiplicity(shape, order, expected):
    check(ss.eigs(-sf.laplacian(shape(order=order)), 1000), expected[:1000])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["torus_laplace", "torus_schrodinger", "mobius_laplace", "mobius_schrodinger"])
def test_reference_files(shared, name):
    mesh = sf.torus(order=24, patches=(8, 3)) if "torus" in name else sf.mobius(order=24, patches=(16, 3))
    x, y, z = sf.coordinates(mesh)
    H = -sf.laplacian(mesh) + ("schrodinger" in name) * (x**2 + y**2 + z**2) * sf.identity(mesh)
    expected = np.loadtxt(shared / "reference" / f"{name}.txt")[:1000]
    check(ss.eigs(H, 1000), np.where(abs(expected) < 1e-9, 0, expected), 2e-8)


def disk_values(zeros):
    return np.sort(np.concatenate([np.repeat(zeros(m, 6) ** 2, 1 + (m > 0)) for m in range(14)]))


def test_disk_under_each_condition():
    D = -sf.laplacian(sf.disk(order=16))
    check(ss.eigs(D, 25), disk_values(jn_zeros)[:25])
    check(ss.eigs(D.with_bc("neumann"), 25), np.append(0, disk_values(jnp_zeros))[:25])
    root = brentq(lambda k: k * jvp(0, k) + 3 * jv(0, k), 0.1, 2.4)
    check(ss.eigs(D.with_bc(sf.Robin(3)), 1), [root**2])
    root = brentq(lambda k: (1j * k * jvp(0, 1j * k) - 3 * jv(0, 1j * k)).real, 1, 9)
    check(ss.eigs(D.with_bc(sf.Robin(-3)), 1), [-(root**2)])


def test_eigenfunctions_satisfy_the_equation_and_the_ground_state_is_positive():
    z = sf.coordinates(L.mesh)[2]
    H = L + 30 * z * I
    spectrum = ss.eigs(H, 6)
    U = spectrum.functions
    assert (H.patchwise(U) - U * spectrum.values).norms() == pytest.approx(
        spectrum.residuals
    ) and spectrum.residuals.max() < 1e-6
    l = np.arange(1, 60)
    coupling = 30 * l / np.sqrt(4 * l**2 - 1)
    ground = scipy.linalg.eigvalsh_tridiagonal(DEGREES * (DEGREES + 1.0), coupling)[0]
    assert spectrum.values[0] == pytest.approx(ground, rel=1e-10) and ground < 0 < U[0].values.min()


@pytest.mark.parametrize("shift", [-1e6, -50, 1e7])
def test_a_spectrum_far_from_zero(shift):
    assert np.allclose(ss.eigs(L + shift * I, 16).values - shift, SPHERE[:16], rtol=0, atol=1e-7)


@pytest.mark.parametrize(
    ("a", "b", "n"),
    [(0, 6, 9), (2, 2, 3), (0, 0, 1), (2.001, 5.999, 0), (-9, -1, 0), (-np.inf, 12, 16), (6, 12 * (1 - 5e-9), 12)],
)
def test_intervals_are_closed(a, b, n):
    spectrum = ss.eigs(L, interval=(a, b))
    assert ss.count(L, a, b) == len(spectrum) == len(spectrum.functions) == n and spectrum.complete
    assert np.allclose(spectrum.values, SPHERE[spectrum.indices - 1])


def test_an_eigenvalue_just_outside_is_left_out():
    assert ss.count(L, 2 + 1e-7, 6 - 2e-7) == len(ss.eigs(L, interval=(2 + 1e-7, 6 - 2e-7))) == 0


def test_an_end_that_is_also_an_eigenvalue_of_every_patch():
    square = -sf.laplacian(sf.rectangle((0, np.pi), (0, np.pi), order=12, patches=(2, 2)))
    assert (ss.count(square, 8, 8), ss.count(square, 0, 20), ss.count(square, 8, 20)) == (1, 13, 10)


def test_the_negative_laplacian_counts_from_the_top():
    spectrum = ss.eigs(-L, interval=(-2, 0))
    assert np.allclose(spectrum.values, [-2, -2, -2, 0]) and list(spectrum.indices) == [4, 3, 2, 1]
    assert ss.count(-L, -6, np.inf) == 9


def test_two_spheres_have_exactly_two_zeros():
    points = L.mesh.points
    spectrum = ss.eigs(-sf.laplacian(sf.SurfaceMesh(np.concatenate([points, points + 3]))), 20)
    check(spectrum, np.repeat(SPHERE, 2)[:20])
    assert np.count_nonzero(spectrum.values == 0) == 2


def test_more_components_than_the_block_holds():
    points = sf.sphere(order=8, refine=0).points
    spectrum = ss.eigs(-sf.laplacian(sf.SurfaceMesh(np.concatenate([points + 3 * k for k in range(20)]))), 30)
    check(spectrum, np.repeat(SPHERE, 20)[:30], 1e-5)


@pytest.mark.parametrize("radius", [1e-7, 1e7])
def test_any_scale(radius):
    check(ss.eigs(-sf.laplacian(sf.sphere(radius, order=12)), 12), SPHERE[:12] / radius**2)


def test_a_thin_strip_is_far_from_weyls_law():
    strip = -sf.laplacian(sf.rectangle((0, np.pi), (0, 1e-2), order=12, patches=(8, 1)))
    check(ss.eigs(strip.with_bc("neumann"), 12), np.arange(12) ** 2, 1e-7)
    check(ss.eigs(strip, 12), np.arange(1, 13) ** 2 + (100 * np.pi) ** 2, 1e-11)


def test_complex_hermitian():
    x, y, _ = sf.coordinates(L.mesh)
    turning = x * sf.partial(L.mesh, "y") - y * sf.partial(L.mesh, "x")
    expected = np.sort([l * (l + 1) + 0.3 * m for l in range(9) for m in range(-l, l + 1)])
    spectrum = ss.eigs(L + 0.3j * turning, 40)
    assert np.allclose(spectrum.values, expected[:40], rtol=0, atol=1e-8) and spectrum.residuals.max() < 1e-4


def test_pencils():
    assert np.allclose(ss.eigs(L, 10, B=4 * I).values, SPHERE[:10] / 4)
    spectrum = ss.eigs(L, 10, B=I + L / 100)
    U = spectrum.functions
    assert np.allclose(spectrum.values, SPHERE[:10] / (1 + SPHERE[:10] / 100))
    assert np.allclose(U.H @ (I + L / 100) @ U, np.eye(10), rtol=0, atol=1e-10)
    assert ss.count(L, 0, 1.5, B=4 * I) == 9


@pytest.mark.filterwarnings("ignore:The mesh does not resolve")
@pytest.mark.parametrize("order", [1, 2, 3, 6])
def test_every_eigenvalue_of_a_small_mesh(order):
    mesh = sf.sphere(order=order, refine=0)
    weight = (2 + sf.coordinates(mesh)[0]) * sf.identity(mesh)
    for B in None, weight:
        K, M = (-sf.laplacian(mesh)).matrices()
        expected = scipy.linalg.eigvalsh(K.toarray(), (M if B is None else B.matrices()[0]).toarray())
        assert np.allclose(ss.eigs(-sf.laplacian(mesh), len(expected), B=B).values, expected, rtol=1e-9, atol=1e-10)


def test_without_functions():
    kept, bare = ss.eigs(L, 50), ss.eigs(L, 50, functions=False)
    assert np.array_equal(bare.values, kept.values) and np.allclose(bare.residuals, kept.residuals)
    with pytest.raises(ValueError, match="not kept"):
        _ = bare.functions


def test_missing_eigenvalues_are_reported(monkeypatch):
    solve = windows._iterate
    monkeypatch.setattr(windows, "_iterate", lambda *a: (None, []) if a[2][0].shift < 2 < a[2][2].shift else solve(*a))
    with pytest.warns(sf.AccuracyWarning, match="Only 6 of 9"):
        spectrum = ss.eigs(L, 9)
    assert not spectrum.complete and list(spectrum.indices) == [1, 5, 6, 7, 8, 9] and "INCOMPLETE" in repr(spectrum)


def test_an_operator_that_is_not_elliptic_warns():
    Dy = sf.partial(L.mesh, "y")
    with pytest.warns(sf.AccuracyWarning, match="not elliptic"):
        ss.count(Dy.H @ Dy, -2, -1)


def test_unresolved_requests_warn():
    coarse = -sf.laplacian(sf.sphere(order=8, refine=0))
    for call in lambda: ss.eigs(coarse, 200), lambda: ss.count(coarse, 0, 200):
        with pytest.warns(sf.AccuracyWarning, match="does not resolve.*refine"):
            call()


@pytest.mark.parametrize(
    ("mistake", "error", "words"),
    [
        (lambda: ss.eigs(L), ValueError, "either k"),
        (lambda: tuple(ss.eigs(L, 2)), TypeError, ".values and .functions"),
        (lambda: ss.eigs(L, 2.5), ValueError, "whole number"),
        (lambda: ss.eigs(L, 10**6), ValueError, "unknowns"),
        (lambda: ss.eigs(-L, 3), ValueError, "-laplacian"),
        (lambda: ss.eigs(L.mesh, 3), TypeError, "SurfaceOp"),
        (lambda: ss.eigs(I, 3), ValueError, "second derivatives"),
        (lambda: ss.eigs(L + 1j * I, interval=(0, 3)), ValueError, "feast"),
        (lambda: ss.eigs(L, 3, B=-I), ValueError, "positive definite"),
        (lambda: ss.eigs(L, 3, B=L - I), ValueError, "positive definite"),
        (lambda: ss.eigs(L, interval=(3, 1)), ValueError, "a <= b"),
        (lambda: ss.count(L, 0, np.inf), ValueError, "infinitely many"),
        (lambda: ss.eigs(L, 3, executor=2), TypeError, "executor"),
        (lambda: ss.eigs(-sf.laplacian(sf.rectangle()).with_bc("unbounded"), 3), ValueError, "measure"),
    ],
)
def test_mistakes_get_clear_errors(mistake, error, words):
    with pytest.raises(error, match=words):
        mistake()


def test_a_result_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr("surfacefunpy.runtime.memory.available_memory", lambda: 10**8)
    with pytest.raises(MemoryError, match="functions=False"):
        ss.eigs(L, 4000)


def test_weyl_follows_the_count():
    mesh, at = sf.hemisphere(order=8), 2070 + 45.25
    assert ss.weyl(mesh, at) == pytest.approx(np.count_nonzero(at >= HEMISPHERE), abs=1)
    assert ss.weyl(mesh, [-1, 8], terms=1) == pytest.approx([0, 4])
    assert ss.weyl(mesh, 16, bc="neumann") == pytest.approx(10)


@pytest.mark.parametrize("request_", [{"k": 130}, {"interval": (3.3, 19)}], ids=["lowest", "interval"])
def test_postponed_eigenfunctions_are_made_once_and_only_when_used(request_, monkeypatch):
    from surfacefunpy.solver.modal.modes import Modes

    L = -sf.laplacian(sf.torus(order=16, patches=(8, 3)))
    monkeypatch.setattr("surfspec.slicing.planning._LONE", 0)
    monkeypatch.setattr("surfspec.slicing.planning._WINDOWS", (50,) * 7)
    at_once, made, complete = ss.eigs(L, **request_).functions, [], Modes.complete
    monkeypatch.setattr("surfspec.slicing.eigenpairs._BULKY", 1)
    monkeypatch.setattr(Modes, "complete", lambda *given: (complete(*given), made.append(len(given[-1]))))
    U = ss.eigs(L, **request_).functions
    assert len(U) == len(at_once) and not made
    assert np.array_equal(U[-1].values, at_once[-1].values) and 0 < sum(made) < len(U)
    assert np.array_equal(U[[7, 0]].values, at_once[[7, 0]].values)
    assert np.array_equal(pickle.loads(pickle.dumps(U)).values, at_once.values) and sum(made) == len(U)
    np.testing.assert_allclose(U.H @ U, np.eye(len(U)), atol=1e-7)

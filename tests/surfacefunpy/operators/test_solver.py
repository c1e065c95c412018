"""The direct solver, against manufactured solutions and a sparse LU."""

import numpy as np
import pytest
import scipy.linalg
from scipy.sparse.linalg import spsolve

import surfacefunpy as sf
from surfacefunpy.solver.elimination.factorization import Factorization
from surfacefunpy.solver.leaves.galerkin import Galerkin

METHODS = ["galerkin", "collocation", "impedance"]


def globe(a, b):
    return np.sin(a) * np.cos(b), np.sin(a) * np.sin(b), np.cos(a)


def two_spheres(order):
    points = sf.sphere(order=order).points
    return sf.SurfaceMesh(np.concatenate([points, 2 * points + 5]))


@pytest.mark.parametrize("method", ["galerkin", "collocation"])
def test_poisson_on_the_sphere(method):
    mesh = sf.sphere(order=16, refine=2)
    x, y, z = sf.coordinates(mesh)
    u = x * y * z + x**5 - 10 * x**3 * y**2 + 5 * x * y**4
    solution = sf.laplacian(mesh).solve(-30 * u + 18 * x * y * z, method=method)
    assert abs((solution - u).values).max() < 1e-10


@pytest.mark.parametrize("method", METHODS)
def test_complex_advection_diffusion_converges_spectrally(method):
    errors = []
    for order in (6, 10, 14, 18):
        mesh = sf.sphere(order=order, refine=1)
        x, y, z = sf.coordinates(mesh)
        turning = x * sf.partial(mesh, "y") - y * sf.partial(mesh, "x")
        A = -(1 + 0.5j) * sf.laplacian(mesh) + (2 - 1j) * z * turning + (1j + z**2) * sf.identity(mesh)
        u = (x + 1j * y) ** 7
        errors.append((A.solve((56 * (1 + 0.5j) + (2 - 1j) * 7j * z + 1j + z**2) * u, method=method) - u).norm())
    assert all(np.diff(np.log10(errors)) < -2) and errors[-1] < 1e-10


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("alpha", [None, 0, 2 + 1j, lambda x, y, z: 2 + x])
def test_boundary_data(alpha, method):
    mesh = sf.hemisphere(order=14)
    x, y, z = sf.coordinates(mesh)
    u = np.exp(x) * np.sin(y + z)
    A = sf.identity(mesh) - sf.diffusion(mesh, 3 + y)
    data = u
    if alpha is not None:
        A, data = A.with_bc(sf.Robin(alpha)), -np.exp(x) * np.cos(y) + sf.SurfaceFun(mesh, alpha) * u
    assert (A.solve(A @ u, boundary=data, method=method) - u).norm() < 1e-9


def test_every_method_reads_a_neumann_condition_alike():
    mesh = sf.disk(order=14)
    A = (sf.identity(mesh) - sf.laplacian(mesh) - 0.5 * sf.partial(mesh, "x") @ sf.partial(mesh, "y")).with_bc(
        "neumann"
    )
    x, y, _ = sf.coordinates(mesh)
    for method in METHODS:  # The conormal derivative of y is n·(0.5, 1) / n·(a n).
        assert (A.solve(y, boundary=(0.5 * x + y) / (1 + 0.5 * x * y), method=method) - y).norm() < 1e-8


def test_a_patch_from_pole_to_pole_is_refused():
    s = np.sin(np.linspace(-np.pi, np.pi, 13) / 2)
    a, b = np.meshgrid(np.pi * (s + 1) / 2, np.pi * s / 4, indexing="ij")
    mesh = sf.SurfaceMesh([np.stack(globe(a, b + k * np.pi / 2), axis=-1) for k in range(4)])
    with pytest.raises(ValueError, match=r"pole.*refine"):
        sf.Pencil(-sf.laplacian(mesh))
    assert sf.Pencil(-sf.laplacian(mesh.refine())).shifted(1).below == 1


def test_boundary_data_need_be_finite_only_on_the_boundary():
    mesh = sf.rectangle(order=12, patches=(2, 2))
    R = sf.laplacian(mesh).inverse()
    x, y, _ = sf.coordinates(mesh)
    assert (R.apply(0, boundary=lambda x, y, z: x * y / np.maximum(abs(x), abs(y))) - x * y).norm() < 1e-12
    assert (R.apply(0, boundary=sf.Quasimatrix([x, 1j * y]))[1] - 1j * y).norm() < 1e-12
    with pytest.raises(ValueError, match="NaN or infinite"):
        R.apply(0, boundary=lambda x, y, z: 1 / (1 - x))
    with pytest.raises(ValueError, match="NaN or infinite"):
        R.apply(x * np.nan, boundary=0)


@pytest.mark.parametrize("method", METHODS)
def test_a_pole_and_a_twist(method):
    for mesh in sf.parametric(globe, (0, 2), (0, 2 * np.pi), order=16, patches=(2, 4)), sf.mobius(order=14):
        x, y, z = sf.coordinates(mesh)
        u = np.exp(x) * np.sin(y + z)
        assert (sf.laplacian(mesh).solve(u.lap(), boundary=u, method=method) - u).norm() < 1e-8


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e6, 0), (1, 1e4)])
def test_any_scale_and_offset(scale, offset):
    unit = sf.sphere(order=12)
    mesh = sf.SurfaceMesh(scale * unit.points + offset)
    u = sf.SurfaceFun(mesh, unit.points[..., 2])
    assert abs((sf.laplacian(mesh).solve(-2 * u / scale**2) - u).values).max() < 1e-9


@pytest.mark.parametrize("method", METHODS)
def test_singular_solves_have_mean_zero_on_each_component(method):
    mesh = two_spheres(12)
    z = sf.coordinates(mesh)[2]
    second = z > 2
    u, radius = z - 5 * second, 1 + second
    assert (sf.laplacian(mesh).solve(-2 * u / radius**2, method=method) - u).norm() < 1e-7
    with pytest.warns(sf.AccuracyWarning, match=r"incompatible.*mean is 3"):
        projected = sf.laplacian(mesh).solve(-2 * u / radius**2 + 3 * second, method=method)
    assert (projected - u).norm() < 1e-7


def test_neumann_data_must_balance_the_source():
    mesh = sf.disk(order=12)
    x, y, _ = sf.coordinates(mesh)
    L = sf.laplacian(mesh).with_bc("neumann")
    assert (L.solve(4, boundary=2) - (x**2 + y**2 - 0.5)).norm() < 1e-10
    with pytest.warns(sf.AccuracyWarning, match="incompatible"):
        L.solve(4, boundary=1)


@pytest.mark.parametrize("shift", [6 + 1e-4, 6 + 1e-4j, 110.001])
def test_shifts_where_every_half_and_quarter_of_the_sphere_resonates(shift):
    mesh = sf.sphere(order=18)
    z = sf.coordinates(mesh)[2]
    L = -sf.laplacian(mesh)
    for R in (L - shift * sf.identity(mesh)).inverse(), sf.Pencil(L).inverse(shift):
        assert (R @ ((2 - shift) * z) - z).norm() < 2e-8


def test_a_singular_operator_says_so():
    mesh = sf.sphere(order=18)
    with pytest.warns(sf.AccuracyWarning, match="singular"):
        (sf.laplacian(mesh) + 2 * sf.identity(mesh)).solve(1)


def operators(mesh):
    _, y, z = sf.coordinates(mesh)
    I, L, D = sf.identity(mesh), -sf.laplacian(mesh), sf.partial(mesh, "x")
    return L - 37.3 * I, L + z * D + I, L - (30 + 2j) * I, (1j * D + y * I).H @ (1j * D + y * I) + L - 41.1 * I


@pytest.mark.parametrize("columns", [1, 8, 11])
@pytest.mark.parametrize(("order", "times"), [(1, 3), (2, 2), (3, 1), (7, 0)])
def test_elimination_matches_a_sparse_lu(order, times, columns):
    for A in operators(sf.mobius(order=order).refine(times)):
        K = A.matrices()[0]
        loads = np.random.default_rng(0).standard_normal((K.shape[0], columns))
        expected = spsolve(K.tocsc(), loads).reshape(loads.shape)
        found = Factorization.of(Galerkin(A._form, A._boundary)).solve(loads)
        assert abs(found - expected).max() < 1e-9 * abs(expected).max()


@pytest.mark.parametrize("order", [1, 2, 5])
def test_pivots_count_the_eigenvalues(order):
    mesh = sf.blob(order=order, refine=1 + (order < 3))
    for L in operators(mesh)[::3]:
        K, M = L.matrices()
        values = scipy.linalg.eigvalsh(K.toarray(), M.toarray())
        pencil = sf.Pencil(L)
        for index in range(1, len(values), len(values) // 12):
            assert pencil.shifted(values[index - 1 : index + 1].mean()).below == index


def test_a_single_patch():
    mesh = sf.rectangle(order=9, patches=(1, 1))
    x, y, _ = sf.coordinates(mesh)
    u = (1 - x**2) * (1 - y**2) * x
    for method in METHODS:
        assert (sf.laplacian(mesh).solve(u.lap(), method=method) - u).norm() < 1e-12


def test_a_factorization_too_large_for_memory_is_refused(monkeypatch):
    L = sf.laplacian(sf.blob(order=40, refine=0))
    monkeypatch.setattr("surfacefunpy.runtime.memory.available_memory", lambda: 10**8)
    with pytest.raises(MemoryError, match="GB"):
        L.inverse()

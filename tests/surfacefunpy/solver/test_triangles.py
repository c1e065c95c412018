"""Linear and quadratic triangle elements: their matrices, their rates, and the operator algebra on them."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import eigh
from scipy.spatial import ConvexHull, Delaunay

import surfacefunpy as sf
import surfspec as ss
from surfspec.core.problem import Problem
from surfspec.slicing.eigenpairs import eigenpairs
from surfspec.slicing.planning import plan

KINDS = pytest.mark.parametrize("elements", ["linear", "quadratic"])


def square(n, elements, jitter=0.0, size=1.0):
    grid = np.stack(np.meshgrid(*2 * [np.linspace(0, 1, n + 1)], indexing="ij"), axis=-1)
    grid[1:-1, 1:-1] += jitter / n * np.random.default_rng(0).uniform(-1, 1, (n - 1, n - 1, 2))
    v = np.arange((n + 1) ** 2).reshape(n + 1, n + 1)
    a, b, c, d = (corner.ravel() for corner in (v[:-1, :-1], v[1:, :-1], v[1:, 1:], v[:-1, 1:]))
    faces = np.vstack([np.c_[a, b, c], np.c_[a, c, d]])
    return sf.from_polygons(size * grid.reshape(-1, 2), faces, elements=elements)


def hull(count, elements):
    k = np.arange(count) + 0.5
    z, angle = 1 - 2 * k / count, np.pi * (1 + 5**0.5) * k
    points = np.c_[np.sqrt(1 - z * z) * np.cos(angle), np.sqrt(1 - z * z) * np.sin(angle), z]
    return sf.from_polygons(points, ConvexHull(points).simplices, elements=elements)


def test_linear_matrices_are_the_cotangent_and_mass_matrices():
    mesh = hull(40, "linear").submesh(np.arange(40) > 4)
    K, M = np.zeros((2, 40, 40))
    for face in mesh.faces:
        for i, j, k in (np.roll(face, shift) for shift in range(3)):
            a, b = mesh.vertices[[i, j]] - mesh.vertices[k]
            twice = np.linalg.norm(np.cross(a, b))
            K[np.ix_([i, j], [i, j])] += a @ b / twice / 2 * np.array([[1, -1], [-1, 1]])
            M[np.ix_([i, j], [i, j])] += twice / 24
    L = -sf.laplacian(mesh)
    for found, exact in zip(L.with_bc("neumann").matrices(), (K, M)):
        np.testing.assert_allclose(found.toarray(), exact[5:, 5:], atol=1e-14)
    inner = np.flatnonzero(L.solve(1).at_vertices() > 0)
    np.testing.assert_allclose(L.matrices()[0].toarray(), K[np.ix_(inner, inner)], atol=1e-14)


@KINDS
def test_eigs_agree_with_a_dense_solver_and_keep_compact(elements):
    mesh = hull(600 if elements == "linear" else 200, elements)
    L = -sf.laplacian(mesh)
    spectrum, (K, M) = ss.eigs(L, 25), L.matrices()
    np.testing.assert_allclose(spectrum.values, eigh(K.toarray(), M.toarray())[0][:25], atol=1e-10)
    U = spectrum.functions
    np.testing.assert_allclose(U.stored @ M @ U.stored.T, np.eye(25), atol=1e-9)
    np.testing.assert_allclose(U.H @ L @ U, np.diag(spectrum.values), atol=1e-8)
    assert (L @ U - U * spectrum.values).norm() < 1e-7 and spectrum.residuals.max() < 1e-7
    assert spectrum.complete and ss.count(L, 1, 7) == 8 and (spectrum.errors >= 0).all()
    made = [U.qr()[0], U[3] - 2 * U[1] + 1, (L + sf.identity(mesh)).solve(U), U[2].lap(), U @ np.ones(25) / 3j]
    assert all(f.stored.ndim < 3 for f in made) and U.at_vertices().shape == (len(mesh.vertices), 25)
    assert "points" not in vars(mesh.tiling)


@pytest.mark.parametrize(("elements", "rate"), [("linear", 4), ("quadratic", 16)])
@pytest.mark.parametrize(
    ("condition", "exact"),
    [
        (lambda L: L, 2 * np.pi**2),
        (lambda L: L.with_bc("neumann", where=lambda x, y, z: x > 1 - 1e-9), 1.25 * np.pi**2),
        (lambda L: L.with_bc(sf.Robin(2 * np.tan(1))), 8),
    ],
)
def test_eigenvalues_converge_at_their_rate_and_errors_cover_them(elements, rate, condition, exact):
    mesh = square(8, elements, 0.2)
    spectra = [ss.eigs(condition(-sf.laplacian(m)), 1) for m in (mesh, mesh.refine())]
    coarse, fine = (spectrum.values[0] - exact for spectrum in spectra)
    assert coarse / fine == pytest.approx(rate, rel=0.12)
    assert fine < spectra[1].errors[0] < 8 * fine


@pytest.mark.parametrize(("elements", "rate"), [("linear", 4), ("quadratic", 8)])
def test_a_general_operator_with_boundary_data_converges(elements, rate):
    def error(mesh):
        x, y, _ = sf.coordinates(mesh)
        u = np.exp(x + 1j * y)
        L = (
            -sf.diffusion(mesh, [[1 + x, 0.2, 0], [0.2, 2, 0], [0, 0, 1]])
            + y * sf.partial(mesh, "x")
            + 3j * sf.identity(mesh)
        )
        return (L.solve((y - x + 2.6j) * u, boundary=u) - u).norm()

    mesh = square(6, elements, 0.2)
    assert error(mesh) / error(mesh.refine()) == pytest.approx(rate, rel=0.15)


def test_quadratic_elements_are_exact_for_quadratics():
    mesh = square(4, "quadratic", 0.3)
    x, y, _ = sf.coordinates(mesh)
    L, u = sf.laplacian(mesh), x**2 + y**2
    solution = L.solve(4, boundary=u)
    assert (solution - u).norm() < 1e-13 and solution([0.3, 0.4, 0]) == pytest.approx(0.25)
    assert max((f - 4).norm() for f in (L @ u, L @ solution, solution.lap(), solution.grad().div())) < 1e-10
    flux = L.with_bc("neumann").solve(4, boundary=lambda x, y, z: 2.0 * ((x > 1 - 1e-9) | (y > 1 - 1e-9)))
    assert (flux - u + 2 / 3).norm() < 1e-12


@KINDS
@settings(max_examples=8)
@given(seed=st.integers(0, 99), bc=st.sampled_from([None, "dirichlet", "neumann", sf.Robin(1.5)]))
def test_applying_solving_and_inner_products_agree(elements, seed, bc):
    mesh = square(3, elements, 0.3) if bc else hull(20, elements)
    x, y, _ = sf.coordinates(mesh)
    A = -sf.diffusion(mesh, 2 + x * y) + (1 + np.sin(x) ** 2) * sf.identity(mesh) + 0.3j * sf.partial(mesh, "y")
    A = A.with_bc(bc) if bc else A
    F = A.solve(sf.random_functions(mesh, 2, seed=seed))
    nodal = sf.Quasimatrix.from_values(mesh, F.values)
    assert (A.solve(A @ F) - F).norm() < 1e-11 * F.norm()
    assert (A @ nodal - A @ F).norm() < 1e-11 * (A @ F).norm()
    for matrix in (F.H @ (A @ F), nodal.H @ A @ F):
        np.testing.assert_allclose(matrix, F.H @ A @ F, rtol=1e-10)
    assert (F[0].lap() - F[0].grad().div()).norm() < 1e-10 * F[0].lap().norm()


@KINDS
def test_compact_and_nodal_functions_are_the_same(elements):
    mesh = hull(30, elements)
    F = sf.random_functions(mesh, 4, seed=0) * [1, 1j, 2, 0]
    G = sf.Quasimatrix.from_values(mesh, F.values)
    for quantity in (
        lambda F: F.H @ F,
        lambda F: F.H @ G,
        lambda F: F.integral(),
        lambda F: F.norms(),
        lambda F: F.svd()[1],
        lambda F: F.at_vertices(),
        lambda F: F(mesh.points[5]),
        lambda F: F.lstsq(G[1]),
    ):
        np.testing.assert_allclose(quantity(F), quantity(G), atol=1e-12)
    Q, R = F.qr()
    np.testing.assert_allclose(Q.H @ Q, np.eye(4), atol=1e-13)
    assert (Q @ R - F).norm() < 1e-13 and F.rank() == 3
    for other in (mesh.refine(2), mesh.resample(5), sf.from_polygons(mesh.vertices, mesh.faces, elements="quadratic")):
        np.testing.assert_allclose(F.on(other).H @ F.on(other), F.H @ F, atol=1e-12)
        np.testing.assert_allclose(F.on(other).at_vertices(), F.at_vertices(), atol=1e-12)
        height = sf.SurfaceFun.from_vertices(other, mesh.vertices[:, 2])
        assert (height - sf.coordinates(other)[2]).norm() < 1e-14


@KINDS
def test_constants_in_the_null_space_of_each_piece(elements):
    one = hull(20, elements)
    mesh = sf.from_polygons(np.r_[one.vertices, 2 * one.vertices], np.r_[one.faces, one.faces + 20], elements=elements)
    L, f = -sf.laplacian(mesh), sf.random_functions(mesh, 1, seed=0)[0]
    u = L.solve(L @ f)
    assert np.ptp((u - f).at_vertices().reshape(2, 20), axis=1).max() < 1e-12 and abs(u.mean()) < 1e-14
    with pytest.warns(sf.AccuracyWarning, match="incompatible"):
        L.solve(1)
    assert list(ss.eigs(L, 3).values[:2]) == [0, 0]


def test_a_shift_at_which_part_of_the_mesh_resonates():
    mesh = square(16, "linear")
    L, I = -sf.laplacian(mesh), sf.identity(mesh)
    tree = sf.Pencil(L)._discrete.stiffness.tree
    rows = np.flatnonzero(tree.numbers[tree.numbers < tree.size] < tree.layout.own[1])
    K, M = (A.toarray()[np.ix_(rows, rows)] for A in L.matrices())
    A, u = L - eigh(K, M)[0][0] * I, L.solve(1)
    assert (A.solve(A @ u) - u).norm() < 1e-10 * u.norm()


def test_a_solve_with_no_solution_warns():
    mesh = square(24, "linear")
    with pytest.warns(sf.AccuracyWarning, match="singular"):
        (-sf.laplacian(mesh) - 2 * np.pi**2 * sf.identity(mesh)).solve(1)


@KINDS
@pytest.mark.parametrize("size", [1e-12, 1e12])
def test_other_units_scale_the_result(elements, size):
    plain, scaled = (ss.eigs(-sf.laplacian(square(20, elements, 0.2, s)), 4) for s in (1, size))
    np.testing.assert_allclose(scaled.values * size**2, plain.values, rtol=1e-11)
    np.testing.assert_allclose(scaled.errors * size**2, plain.errors, rtol=1e-6)


@KINDS
def test_signs_do_not_depend_on_the_seed(elements):
    L = -sf.laplacian(square(12, elements, 0.3)).with_bc("neumann")
    first, second = (ss.eigs(L, 8, seed=seed).functions for seed in (1, 2))
    assert (first - second).norm() < 1e-6 and first[0].min() > 0


@KINDS
def test_saving_and_pickling_keep_the_elements_and_the_mask(elements, tmp_path):
    mesh = hull(30, elements).submesh(np.arange(30) > 2).refine()
    F = sf.random_functions(mesh, 2, seed=0)
    sf.save(tmp_path / "F.npz", {"F": F, "g": F[0] ** 2})
    loaded = sf.load(tmp_path / "F.npz")
    for copy in (loaded["F"], pickle.loads(pickle.dumps(F))):
        assert repr(copy.mesh) == repr(mesh) and (copy - F).norm() == 0
        np.testing.assert_array_equal(copy.at_vertices(), F.at_vertices())
        np.testing.assert_array_equal(copy.mesh.faces, mesh.faces)
    assert np.isnan(F.at_vertices()[:3]).all() and (loaded["g"] - F[0] ** 2).norm() == 0


def test_a_large_mesh_gets_quadratic_elements_and_a_small_one_patches():
    large, small = square(60, None), square(4, None)
    assert (large.elements, small.elements) == ("quadratic", None) and "quadratic" in repr(large)
    assert sf.from_polygons(large.vertices, large.faces, order=1).elements is None
    half = small.refine().submesh(small.vertices[:, 0] < 0.6)
    assert (half.area, half.order, half.n_patches) == (pytest.approx(0.5), small.order, 2 * small.n_patches)


def test_pieces_that_touch_at_a_vertex():
    bow = [[0, 0], [1, 1], [1, -1], [-1, 1], [-1, -1]], [[0, 1, 2], [0, 3, 4]]
    with pytest.warns(sf.MeshWarning, match="touch at single vertices"):
        assert sf.laplacian(sf.from_polygons(*bow, elements="linear")).with_bc("neumann").matrices()[0].shape == (5, 5)
    assert sf.Pencil(-sf.laplacian(sf.from_polygons(*bow, elements="quadratic")).with_bc("neumann")).nullity == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.submesh(np.ones(7, bool)), "9 vertices, but the mask has 7"),
        (lambda m: m.submesh(np.zeros(9)), "no face"),
        (lambda m: m.submesh(np.r_[np.nan, np.ones(8)]), "NaN at 1 "),
        (lambda m: sf.SurfaceFun.from_vertices(m, np.ones(4)), "9 vertices, but there are 4"),
        (lambda m: sf.SurfaceFun.from_vertices(m, np.r_[np.nan, np.nan, np.ones(7)]), "at 2 of the 9"),
        (lambda m: sf.from_polygons(m.vertices, m.faces, elements="P1"), '"linear", "lumped", "quadratic", "cubic"'),
        (lambda m: sf.from_polygons(m.vertices, m.faces, elements="linear", order=3), "not both"),
        (lambda m: sf.from_polygons(m.vertices, [[0, 3, 4, 1]], elements="linear"), "need triangles"),
        (lambda m: sf.sphere().vertices, "no vertices or faces"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call(square(2, "linear"))


def random_square(elements):
    """Points at random, whose triangulation has long, flat triangles along the boundary."""
    points = np.r_[np.random.default_rng(0).random((800, 2)), [[0, 0], [0, 1], [1, 0], [1, 1]]]
    return sf.from_polygons(points, Delaunay(points).simplices, elements=elements)


def needles(elements):
    """The unit square as 100 strips, each cut into two triangles."""
    points = np.c_[np.repeat(np.linspace(0, 1, 101), 2), np.tile([0, 1], 101)]
    return sf.from_polygons(points, np.arange(200)[:, None] + np.arange(3), elements=elements)


@KINDS
@pytest.mark.parametrize("mesh", [pytest.param(random_square, marks=pytest.mark.slow), needles])
def test_errors_cover_what_slivers_do_and_the_result_says_so(elements, mesh):
    exact = np.pi**2 * np.sort(np.add.outer(*2 * [np.arange(9) ** 2]), axis=None)[:30]
    with pytest.warns(sf.AccuracyWarning):
        spectrum = ss.eigs(-sf.laplacian(mesh(elements)).with_bc("neumann"), 30)
        assert (abs(spectrum.values - exact) <= spectrum.errors).all() and not spectrum.complete


def test_a_gauge_or_a_well_that_the_elements_cannot_show_is_reported():
    mesh = square(16, "linear")
    L, I, Dx = -sf.laplacian(mesh), sf.identity(mesh), sf.partial(mesh, "x")
    # This point is one of those that quadratic elements sample, and none of those of linear ones.
    centre = mesh.space.richer().mesh.points[800, 1, 1]
    well = sf.SurfaceFun(mesh, lambda x, y, z: -2e6 * np.exp(-((x - centre[0]) ** 2 + (y - centre[1]) ** 2) / 2e-6))
    assert sf.Pencil(L).resolves(50) and not sf.Pencil(L + well * I).resolves(50)
    for field, resolved in (2, True), (60, False):
        assert sf.Pencil(L + 1j * field * (Dx - Dx.H) + field**2 * I).resolves(50) is resolved


def test_a_pencil_whose_small_eigenvalues_oscillate_fast_is_not_resolved():
    mesh = hull(200, "linear")
    L, I = -sf.laplacian(mesh), sf.identity(mesh)
    assert sf.Pencil(I, I + L).resolves(1 / 3) and not sf.Pencil(I, I + L).resolves(1e-3)


@KINDS
def test_solving_to_a_tolerance_goes_on_with_patches(elements):
    u = sf.laplacian(square(3, elements)).solve(lambda x, y, z: np.sin(np.pi * x) * np.sin(np.pi * y), tol=1e-8)
    assert u.mesh.elements is None and u([0.5, 0.5, 0]) == pytest.approx(-0.5 / np.pi**2, rel=1e-7)


def test_slivers_do_not_swell_the_factors():
    def entries(mesh):
        return sf.Pencil(-sf.laplacian(mesh).with_bc("neumann"))._discrete.stiffness.tree.entries

    points = np.random.default_rng(0).random((61**2, 2))
    slivers = sf.from_polygons(points, Delaunay(points * [10, 1]).simplices, elements="linear")
    assert entries(slivers) < 1.5 * entries(square(60, "linear"))


def test_threads_share_one_window(monkeypatch):
    for name in ("kernels.narrow", "kernels.sparse", "solver.elimination.merges"):
        monkeypatch.setattr(f"surfacefunpy.{name}.MANY_ENTRIES", 100)
    for name in ("_SHARED_ENTRIES", "_LARGE_ENTRIES"):
        monkeypatch.setattr(f"surfacefunpy.solver.modal.lanczos.{name}", 100)
    for name in ("runtime.threads", "solver.elimination.merges"):
        monkeypatch.setattr(f"surfacefunpy.{name}.cores", lambda: 3)
    monkeypatch.setattr("surfspec.slicing.planning._LONG", 100)
    L = -sf.laplacian(hull(900, "linear"))
    exact = eigh(*(A.toarray() for A in L.matrices()), eigvals_only=True)[:16]
    assert len(sf.Pencil(L)._discrete.stiffness.tree.shares(3)) == 4
    np.testing.assert_allclose(ss.eigs(L, 16).values, exact, atol=1e-10)


def test_windows_shrink_to_fit_and_a_job_that_cannot_is_refused(monkeypatch):
    pencil, plans = sf.Pencil(-sf.laplacian(square(150, "quadratic"))), []
    for free in (8e9, 5e8, 3.2e8, 1e8):
        for name in ("surfacefunpy.runtime.memory", "surfspec.slicing.planning"):
            monkeypatch.setattr(f"{name}.available_memory", lambda free=free: free)
        if free > 1e8:
            plans.append(plan(pencil, 120, True))
    assert plans[0].windows < plans[1].windows and plans[2].at_once == 1
    with pytest.raises(MemoryError, match=r"120 eigenpairs.*needs about 0.\d+ GB, but 0.10 GB.*linear"):
        ss.eigs(-sf.laplacian(pencil.mesh), 120)


def test_the_lowest_modes_of_a_small_mesh_take_one_run_and_few_ritz_problems(monkeypatch):
    from surfacefunpy.solver.modal.lanczos import Lanczos

    L, runs, ritz = -sf.laplacian(hull(900, "linear")), [], Lanczos.ritz
    monkeypatch.setattr(Lanczos, "ritz", lambda run: (runs.append(run), ritz(run))[1])
    K, M = L.matrices()
    values = eigenpairs(sf.Pencil(L), Problem(L), 120).values
    np.testing.assert_allclose(values, eigh(K.toarray(), M.toarray(), eigvals_only=True)[:120], atol=1e-10)
    assert len(set(runs)) == 1 and len(runs) <= 4 and runs[0].dimension < 2.7 * 120

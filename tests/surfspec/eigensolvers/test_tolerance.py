"""tol= and zoom."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import jv

import surfacefunpy as sf
import surfspec as ss

L_SHAPE = 9.63972384402194


def assert_meets(spectrum, tol, true):
    assert spectrum.converged
    assert spectrum.complete
    assert (spectrum.errors <= tol * np.maximum(abs(spectrum.values), 1 / spectrum.mesh.area)).all()
    assert spectrum.values[: len(true)] == pytest.approx(true, tol)


@pytest.mark.parametrize("tol", [0.1, 1e-4, 1e-10])
def test_more_eigenvalues_than_the_mesh_has_unknowns(tol):
    mesh = sf.sphere(order=2, refine=0)
    spectrum = ss.eigs(-sf.laplacian(mesh), 36, tol=tol)
    assert_meets(spectrum, tol, np.repeat([0, 2, 6, 12, 20, 30], [1, 3, 5, 7, 9, 11]))
    assert spectrum.values[0] == 0
    assert spectrum.functions.on(mesh).mesh is mesh


def test_a_reentrant_corner(l_shape):
    spectrum = ss.eigs(-sf.laplacian(l_shape(4)), 3, tol=1e-10)
    assert_meets(spectrum, 1e-10, [L_SHAPE])
    assert spectrum.values[2] == pytest.approx(2 * np.pi**2, 1e-10)


def test_a_reentrant_corner_at_a_collapsed_side(sector):
    root = brentq(lambda x: jv(2 / 3, x), 3, 4, xtol=1e-15)
    assert_meets(ss.eigs(-sf.laplacian(sector(6)), 1, tol=1e-10), 1e-10, [root**2])


def test_cone_points():
    spectrum = ss.eigs(-sf.laplacian(sf.cube(order=6, refine=0)), 4, tol=1e-9)
    assert_meets(spectrum, 1e-9, [0, *[4.166087117] * 3])


@pytest.mark.slow
def test_a_well_between_the_nodes(well):
    operator, ground = well
    assert_meets(ss.eigs(operator(sf.sphere(order=5, refine=0)), 1, tol=1e-8), 1e-8, [ground])


def test_an_interval_of_a_falling_spectrum_without_functions(well):
    operator, ground = well
    spectrum = ss.eigs(-operator(sf.sphere(order=7, refine=0)), interval=(10, np.inf), functions=False, tol=1e-6)
    assert len(spectrum) == 1
    assert_meets(spectrum, 1e-6, [-ground])


def test_a_tolerance_below_rounding_gives_the_best_result():
    with pytest.warns(sf.AccuracyWarning, match=r"not met.*error of \d.\de-1[1234].*Rounding") as caught:
        spectrum = ss.eigs(-sf.laplacian(sf.sphere(order=8, refine=0)), 4, tol=1e-18)
    assert len(caught) == 1
    assert not spectrum.converged
    assert "NOT CONVERGED" in repr(spectrum)
    assert spectrum.values == pytest.approx([0, 2, 2, 2], 1e-11)


@pytest.mark.slow
def test_effort_is_bounded_at_a_jump(monkeypatch):
    monkeypatch.setattr("surfacefunpy.operators.refinement._MOST_WORK", 1e9)
    mesh = sf.rectangle((0, 1), (0, 1), order=6, patches=1)
    V = sf.SurfaceFun(mesh, lambda x, y, z: 10.0 * (x > 0.3))
    with pytest.warns(sf.AccuracyWarning, match="not met"):
        spectrum = ss.eigs(-sf.laplacian(mesh) + V * sf.identity(mesh), 1, tol=1e-10)
    k = brentq(lambda k: k / np.tan(0.3 * k) + np.sqrt(k * k - 10) / np.tan(0.7 * np.sqrt(k * k - 10)), 3.3, 5)
    assert not spectrum.converged
    assert abs(spectrum.values[0] - k * k - np.pi**2) < spectrum.errors[0] < 1


@pytest.mark.parametrize("tol", [0, -1e-3, np.nan, np.inf, "1e-8", True, 1j])
def test_a_bad_tolerance(tol):
    L = -sf.laplacian(sf.disk(order=4, refine=0))
    for call in (
        lambda: ss.eigs(L, 1, tol=tol),
        lambda: ss.feast(L, ss.Circle(6, 1), tol=tol),
        lambda: L.solve(1, tol=tol),
    ):
        with pytest.raises(ValueError, match="tol must be a positive number"):
            call()


def test_feast_and_beyn(rotating):
    mesh = sf.sphere(order=3, refine=0)
    assert_meets(ss.feast(rotating(mesh), ss.Circle(6 + 2j, 0.5), tol=1e-9), 1e-9, [6 + 2j])
    spectrum = ss.beyn(lambda w: sf.laplacian(mesh) + w**2 * sf.identity(mesh), ss.Circle(1.4, 0.3), tol=1e-9)
    assert_meets(spectrum, 1e-9, [np.sqrt(2)] * 3)


def test_zoom_finds_the_whole_of_a_cluster_that_was_cut():
    rough = ss.eigs(-sf.laplacian(sf.sphere(order=5, refine=0)), 7)
    zoomed = rough.zoom(-1)
    assert_meets(zoomed, 1e-10, [6] * 5)
    assert zoomed.indices.tolist() == [5, 6, 7, 8, 9]
    assert rough.zoom(0, tol=None).mesh is rough.mesh
    assert len(rough.zoom(1, tol=None, radius=2.5)) == 4
    with pytest.raises(IndexError, match="count from 0"):
        rough.zoom(7)
    with pytest.raises(TypeError, match="position"):
        rough.zoom(6.0)


@pytest.mark.parametrize("tol", [1e-3, 1e-10])
def test_solve(tol):
    mesh = sf.sphere(order=4, refine=0)
    z = sf.coordinates(mesh)[2]
    exact = np.exp(5 * z)
    u = (sf.identity(mesh) - sf.laplacian(mesh)).solve(exact * (1 + 10 * z - 25 * (1 - z**2)), tol=tol)
    assert (u - exact.on(u.mesh)).norm() < tol * u.norm()


def test_solve_with_boundary_data_and_a_corner(l_shape):
    def exact(x, y, z):
        return np.hypot(x, y) ** (2 / 3) * np.sin(
            2 / 3 * (np.angle((x + 1j * y) * np.exp(-0.75j * np.pi)) + 0.75 * np.pi)
        )

    u = sf.laplacian(l_shape(4)).solve(0, boundary=exact, tol=1e-7)
    assert (u - sf.SurfaceFun(u.mesh, exact)).norm() < 1e-7 * u.norm()


def test_solve_for_columns_of_different_sizes():
    mesh = sf.rectangle((0, np.pi), (0, np.pi), order=4, patches=1)
    x, y, _ = sf.coordinates(mesh)
    slow, fast = 1e6 * np.sin(x) * np.sin(y), 1e-6 * np.sin(7 * x) * np.sin(y)
    U = (-sf.laplacian(mesh)).solve(sf.Quasimatrix([2 * slow, 50 * fast, 0 * x]), tol=1e-8)
    assert (U[1] - fast.on(U.mesh)).norm() < 1e-8 * U[1].norm()
    assert U[2].norm() == 0


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["torus", "mobius"])
@pytest.mark.parametrize("kind", ["laplace", "schrodinger"])
def test_a_thousand_reference_values(shared, shape, kind):
    mesh = getattr(sf, shape)()
    x, y, z = sf.coordinates(mesh)
    L = -sf.laplacian(mesh) + (kind == "schrodinger") * (x**2 + y**2 + z**2) * sf.identity(mesh)
    true = np.loadtxt(shared / "reference" / f"{shape}_{kind}.txt")[:1000]
    assert_meets(ss.eigs(L, 1000, tol=1e-9), 1e-9, np.where(abs(true) < 1e-9, 0, true))


@pytest.mark.slow
def test_the_drum(shared):
    spectrum = ss.eigs(-sf.laplacian(sf.read_mesh(shared / "meshes" / "drum.obj")), 3, tol=1e-10)
    assert_meets(spectrum, 1e-10, [2.53794399980, 3.65550971352, 5.17555935622])


@pytest.mark.parametrize("polar", [True, False])
def test_the_half_disk_with_half_its_diameter_free(polar, tmp_path):
    """The first eigenfunction is sin(π r) sin(θ / 2) / √r."""
    if polar:
        mesh = sf.parametric(
            lambda r, a: (r * np.cos(a), r * np.sin(a), 0 * r), (0, 1), (0, np.pi), order=6, patches=(1, 2)
        )
    else:  # The centre is an ordinary vertex of the diameter.
        mesh = sf.parametric(_half_disk, (-1, 1), (0, 1), order=6, patches=(2, 1))
    L = -sf.laplacian(mesh).with_bc("neumann", where=lambda x, y, z: (x < 0) & (y < 1e-12))
    spectrum = ss.eigs(L, 1, tol=1e-9)
    assert_meets(spectrum, 1e-9, [np.pi**2])
    spectrum.save(path := tmp_path / "half.npz")
    assert ss.load(path).bc == spectrum.bc
    assert ss.weyl(mesh, 16, bc=L.bc) == pytest.approx((8 * np.pi - 4 * np.pi) / (4 * np.pi), 1e-3)


def _half_disk(u, v):
    return u * np.sqrt(1 - v * v / 2), v * np.sqrt(1 - u * u / 2), 0 * u


def test_a_jump_inside_a_patch_is_refined_until_the_tolerance_is_met():
    mesh = sf.rectangle((0, 1), (0, 1), order=6, patches=1)
    V = sf.SurfaceFun(mesh, lambda x, y, z: 10.0 * (x > 0.3))
    k = brentq(lambda k: k / np.tan(0.3 * k) + np.sqrt(k * k - 10) / np.tan(0.7 * np.sqrt(k * k - 10)), 3.3, 5)
    assert_meets(ss.eigs(-sf.laplacian(mesh) + V * sf.identity(mesh), 1, tol=3e-4), 3e-4, [k * k + np.pi**2])


def test_triangle_elements_give_way_to_patches():
    mesh = sf.from_polygons([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]], elements="linear").refine()
    assert_meets(ss.eigs(-sf.laplacian(mesh), 3, tol=1e-8), 1e-8, np.pi**2 * np.array([2, 5, 5]))

"""Spectrum.errors against true errors."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import jn_zeros

import surfacefunpy as sf
import surfspec as ss

DEGREES = np.arange(20)
SPHERE = np.repeat(DEGREES * (DEGREES + 1), 2 * DEGREES + 1)
unresolved = pytest.mark.filterwarnings("ignore::surfacefunpy.AccuracyWarning")


def assert_honest(spectrum, true, within=30):
    misses = abs(spectrum.values - true)
    seen = misses > 1e-11 * np.maximum(abs(spectrum.values), 1)
    assert seen.any()
    ratios = spectrum.errors[seen] / misses[seen]
    assert ratios.min() >= 1
    assert np.median(ratios) < within


def nearest(spectrum, true):
    return np.asarray(true)[abs(spectrum.values[:, None] - true).argmin(axis=1)]


@unresolved
@pytest.mark.parametrize("order", [2, 3, 5, 8, 11])
def test_from_unresolved_to_converged(order):
    assert_honest(ss.eigs(-sf.laplacian(sf.sphere(order=order, refine=0)), 22), SPHERE[:22], 5)


def test_geometry_that_the_residual_cannot_see():
    spectrum = ss.eigs(-sf.laplacian(sf.disk(order=3, refine=2)), 1)
    assert_honest(spectrum, jn_zeros(0, 1) ** 2)


@pytest.mark.parametrize("order", [6, 12, 20])
def test_a_corner_where_the_order_gains_little(l_shape, order):
    assert_honest(ss.eigs(-sf.laplacian(l_shape(order)), 1), 9.63972384402194, 5)


def test_a_vertex_that_the_diffusivity_makes_singular():
    def checkerboard(order):
        mesh = sf.rectangle(order=order, patches=2)
        return -sf.diffusion(mesh, np.array([1.0, 10, 10, 1])[:, None, None] * np.ones((order + 1, order + 1)))

    assert_honest(ss.eigs(checkerboard(8), 4), ss.eigs(checkerboard(10), 4, tol=1e-3).values)


def test_a_smooth_mode_is_not_blamed_for_its_rough_neighbours(l_shape):
    errors = ss.eigs(-sf.laplacian(l_shape(16)), 3).errors
    assert errors[2] < 1e-10 < 1e-6 < errors[1]


def test_a_mode_that_the_mesh_misses_shifts_all_later_ones(well):
    operator, ground = well
    with pytest.warns(sf.AccuracyWarning, match="some may be missing"):
        spectrum = ss.eigs(operator(sf.sphere(order=5, refine=0)), 4)
    assert not spectrum.complete and spectrum.values[0] > -1e-3  # No node lies in the well.
    assert "UNRESOLVED" in repr(spectrum)
    with pytest.warns(sf.AccuracyWarning, match="does not resolve.*tol="):
        assert 1 < spectrum.errors[0] / (spectrum.values[0] - ground) < 2
    assert spectrum.errors[1] > 1


def test_a_weight_and_a_B_with_derivatives():
    mesh = sf.disk(order=7, refine=0)
    x, y, _ = sf.coordinates(mesh)
    stereographic = 4 / (1 + x**2 + y**2) ** 2 * sf.identity(mesh)
    assert_honest(ss.eigs(-sf.laplacian(mesh), 6, B=stereographic), [2, 6, 6, 12, 12, 12])
    L = -sf.laplacian(mesh := sf.sphere(order=6, refine=0))
    assert_honest(ss.eigs(L, interval=(0.5, 0.9), B=L + sf.identity(mesh)), SPHERE[1:9] / (1 + SPHERE[1:9]))


def test_the_boundary_condition_may_come_from_B():
    mesh = sf.rectangle((0, np.pi), (0, np.pi), order=5, patches=2)
    assert_honest(ss.eigs(-sf.laplacian(mesh), 6, B=sf.identity(mesh).with_bc("neumann")), [0, 1, 1, 2, 4, 4])


def test_without_functions_and_for_a_falling_spectrum():
    L = -sf.laplacian(sf.sphere(order=7, refine=0))
    kept, bare = ss.eigs(L, interval=(3, 13)), ss.eigs(-L, interval=(-13, -3), functions=False)
    assert_honest(bare, -SPHERE[4:16][::-1], 100)
    assert bare.errors[::-1] == pytest.approx(kept.errors, 0.2)


def test_collocation():
    spectrum = ss.feast(-sf.laplacian(sf.sphere(order=8, refine=0)), ss.Circle(6, 2), method="collocation")
    assert_honest(spectrum, 6)


def test_operators_that_are_not_self_adjoint(rotating):
    mesh = sf.sphere(order=6, refine=0)
    spectrum = ss.feast(rotating(mesh), ss.Circle(6, 2.5))
    assert_honest(spectrum, nearest(spectrum, 6 + 1j * np.arange(-2, 3)))
    assert_honest(ss.feast(-(1 + 1j) * sf.laplacian(mesh), ss.Circle(6 + 6j, 2)), 6 + 6j)
    mesh = sf.rectangle((0, np.pi), (0, np.pi), order=7, patches=2)
    assert_honest(ss.feast(4 * sf.partial(mesh, "x") - sf.laplacian(mesh), ss.Circle(7.5, 3)), [6, 9, 9])


def test_a_nonlinear_problem():
    mesh = sf.sphere(order=6, refine=0)
    spectrum = ss.beyn(lambda w: sf.laplacian(mesh) + (w**2 + 0.2j * w) * sf.identity(mesh), ss.Circle(2.4, 0.4))
    assert_honest(spectrum, np.sqrt(6 - 0.01) - 0.1j)


def test_a_nonlinear_problem_that_hardly_changes_on_the_contour(ball):
    s = ball(4)
    spectrum = ss.beyn(lambda w: s.L + 1e-4 * (w**3 - 1) * s.I, ss.Circle(1, 0.1, 8))
    assert abs(spectrum.values - 1) <= spectrum.errors < 1e-8 and spectrum.scales() < 1.2


def test_converged_values_get_errors_at_rounding_level():
    spectrum = ss.eigs(-sf.laplacian(sf.sphere()), 9)
    assert (abs(spectrum.values - SPHERE[:9]) <= spectrum.errors).all()
    assert 0 < spectrum.errors.min() <= spectrum.errors.max() < 1e-10


def test_an_empty_spectrum():
    spectrum = ss.eigs(-sf.laplacian(sf.sphere(order=8, refine=0)), interval=(3, 4))
    assert spectrum.errors.shape == (0,)
    assert "0 eigenvalues" in repr(spectrum)


@pytest.mark.parametrize("functions", [True, False])
def test_the_table_shows_the_errors_of_its_rows(functions):
    spectrum = ss.eigs(-sf.laplacian(sf.torus(order=9)), 40, functions=functions)
    shown = [float(line.split()[-1]) for line in repr(spectrum).splitlines()[-10:]]
    assert shown == pytest.approx(spectrum.errors[-10:], 0.3)


def test_printing_leaves_out_errors_that_take_long(monkeypatch):
    monkeypatch.setattr("surfspec.results.spectrum._WORK_TO_PRINT", 0)
    spectrum = ss.eigs(-sf.laplacian(sf.sphere(order=6, refine=0)), 2)
    assert repr(spectrum).endswith("?")
    assert f"{spectrum.errors[1]:.1e}" in repr(spectrum)


def test_errors_are_saved(tmp_path):
    spectrum = ss.eigs(-sf.laplacian(sf.sphere(order=6, refine=0)), 4)
    spectrum.save(path := tmp_path / "sphere.npz")
    assert np.array_equal(ss.load(path).errors, spectrum.errors)
    with pytest.raises(ValueError, match="no operator"):
        ss.load(path).zoom(1)


@unresolved
@pytest.mark.parametrize("order", [7, 9, 12])
def test_a_jump_inside_a_patch(order):
    mesh = sf.rectangle((0, 1), (0, 1), order=order, patches=1)
    L = -sf.laplacian(mesh) + sf.SurfaceFun(mesh, lambda x, y, z: 10.0 * (x > 0.3)) * sf.identity(mesh)
    k = brentq(lambda k: k / np.tan(0.3 * k) + np.sqrt(k * k - 10) / np.tan(0.7 * np.sqrt(k * k - 10)), 3.3, 5)
    assert_honest(ss.eigs(L, 1), k * k + np.pi**2)


@unresolved
def test_a_slow_direction_hides_modes():
    L = -sf.diffusion(sf.rectangle((0, np.pi), (0, np.pi), order=8, patches=2), np.diag([1, 1e-4, 1]))
    assert_honest(ss.eigs(L, 14), 1 + 1e-4 * np.arange(1, 15) ** 2, 3)


def test_a_defective_eigenvalue(ball):
    s = ball(8)
    assert_honest(ss.feast(s.L + s.raising, ss.Circle(6, 2, 16)), 6, 5)


def test_an_indefinite_B(ball):
    """With B = z the equation couples each Legendre polynomial to its two neighbours."""
    s, l = ball(7), np.arange(1, 40)
    inverses = np.linalg.eigvalsh(np.diag(l / np.sqrt((4 * l**2 - 1) * (l * l - l + 1) * (l * l + l + 1)), -1))
    assert_honest(ss.feast(s.L + s.I, ss.Circle(1 / inverses[-1], 0.5, 16), B=s.z * s.I), 1 / inverses[-1], 5)


def test_a_condition_that_changes_inside_an_edge():
    def mixed(patches):
        mesh = sf.rectangle((-1, 1), (0, 1), order=6, patches=patches)
        return -sf.laplacian(mesh).with_bc("neumann", where=lambda x, y, z: (x < 0) & (y < 1e-9))

    with pytest.warns(UserWarning, match="middle of an edge"):
        L = mixed((3, 1))
    with pytest.warns(sf.AccuracyWarning):
        assert_honest(ss.eigs(L, 1), ss.eigs(mixed((2, 1)), 1, tol=1e-4).values, 3)


def test_triangles_stay_compact():
    mesh = sf.from_polygons([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]], elements="linear").refine(5)
    spectrum = ss.eigs(-sf.laplacian(mesh), interval=(0, 5 * np.pi**2), functions=False)
    assert_honest(spectrum, np.pi**2 * np.array([2, 5, 5]), 5)
    assert spectrum.complete and spectrum.residuals.max() < 1e-4 and "points" not in vars(mesh.tiling)

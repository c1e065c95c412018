"""Moving a mesh."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import surfacefunpy as sf

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0.5], [7, 7]])
FAN = [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]]
KINDS = [{"elements": "linear"}, {"elements": "quadratic"}, {"order": 1}, {"order": 5}]


def test_a_stretched_sphere_is_an_ellipsoid():
    mesh = sf.sphere(order=10)
    moved = mesh.displace(sf.SurfaceVec(0, 0, sf.coordinates(mesh)[2]))
    assert moved.points == pytest.approx(sf.ellipsoid(1, 1, 2, order=10).points, abs=1e-14)
    assert moved.is_closed and moved.refine().area == pytest.approx(moved.area, rel=1e-8)
    assert mesh.displace(0.5 * sf.normal(mesh)).area == pytest.approx(9 * np.pi, rel=1e-7)
    assert mesh.displace(mesh.points).area == pytest.approx(16 * np.pi)


@pytest.mark.parametrize("options", KINDS)
@pytest.mark.parametrize("times", [0, 1])
def test_polygons_keep_their_elements_numbers_and_mask(options, times, tmp_path):
    mesh = sf.from_polygons(SQUARE, FAN, **options).submesh(np.arange(6) != 3).refine(times)
    for V in sf.SurfaceVec(mesh, lambda x, y, z: (x, 0, 0)), mesh.vertices * [1, 0, 0]:
        sf.save(tmp_path / "moved.npz", mesh.displace(V))
        for moved in mesh.displace(V), sf.load(tmp_path / "moved.npz"):
            assert moved.cells == mesh.cells and moved.area == pytest.approx(1) and (moved.faces == mesh.faces).all()
            assert moved.vertices[[0, 1, 2, 4], :2] == pytest.approx(SQUARE[[0, 1, 2, 4]] * [2, 1])
            assert sf.coordinates(moved)[0].at_vertices() == pytest.approx([0, 2, 2, np.nan, 1, np.nan], nan_ok=True)
            assert moved.submesh(np.arange(6) != 2).area == pytest.approx(0.5)


@pytest.mark.parametrize("options", [{"elements": "linear"}, {"order": 6}])
def test_a_field_that_vanishes_at_the_first_vertices_still_moves_the_rest(options):
    mesh = sf.from_polygons(SQUARE[:4], [[0, 1, 2], [0, 2, 3]], **options).refine(3)
    moved = mesh.displace(sf.SurfaceVec(mesh, lambda x, y, z: (0, x * (1 - x) * y, 0)))
    assert moved.area == pytest.approx(7 / 6, rel=3e-3) and moved.refine().area == pytest.approx(moved.area)
    assert sf.coordinates(moved)[0].at_vertices()[:4] == pytest.approx(SQUARE[:4, 0])


def test_welded_vertices_move_together():
    mesh = sf.from_polygons(SQUARE[[0, 1, 2, 0, 2, 3]], [[0, 1, 2], [3, 4, 5]], elements="linear")
    moved = mesh.displace(np.outer(np.arange(6) == 2, [1, 1, 0]))
    assert moved.area == pytest.approx(2) and (moved.vertices[4] == moved.vertices[2]).all()


def test_control_points_move_a_smooth_surface(smooth_box):
    mesh = smooth_box(5)
    moved = mesh.displace(shift := np.random.default_rng(0).uniform(-0.2, 0.2, (8, 3)))
    again = sf.from_polygons(mesh.vertices + shift, mesh.faces, order=5, smooth=True)
    assert moved.refine().points == pytest.approx(again.refine().points, abs=1e-13)


@pytest.mark.parametrize("options", KINDS)
@pytest.mark.parametrize("step", [0.5, 0.7])
def test_a_vertex_that_reaches_or_passes_an_edge_is_refused(options, step):
    mesh = sf.from_polygons(SQUARE, FAN, **options)
    push = np.outer(np.arange(6) == 4, [1, 0, 0])
    assert mesh.displace(0.49 * push).area == pytest.approx(1)
    with pytest.raises(ValueError, match="folds or collapses"):
        mesh.displace(step * push)


@pytest.mark.parametrize(
    "field",
    [lambda x, y, z: (np.sin(3 * x), 0, 0), lambda x, y, z: (-x, 0, 0), lambda x, y, z: (abs(x) - x, 0, 0)],
    ids=["inside a patch", "to a line", "along an edge"],
)
def test_a_fold_is_refused(field):
    mesh = sf.rectangle(order=10, patches=2)
    with pytest.raises(ValueError, match="folds or collapses patch"):
        mesh.displace(sf.SurfaceVec(mesh, field))


def test_a_step_that_overshoots_everywhere_is_refused():
    ball, sheet = sf.sphere(order=4), sf.from_polygons(SQUARE, FAN, elements="linear")
    for mesh, V in (ball, -1.5 * ball.points), (sheet, sheet.vertices * [-3, 0, 0]):
        with pytest.raises(ValueError, match="inside out"):
            mesh.displace(V)
    cap = sf.hemisphere(order=4)
    assert cap.displace(cap.points * [0, 0, -2]).area == pytest.approx(cap.area)


def test_a_fold_on_a_curved_surface_is_refused():
    mesh = sf.sphere(order=10)
    x, y, z = sf.coordinates(mesh)
    turn = np.sin(3 * x) * z
    assert mesh.displace(sf.SurfaceVec(0.2 * turn, 0, -0.9 * z)).is_closed
    with pytest.raises(ValueError, match="folds"):
        mesh.displace(sf.SurfaceVec(x + 2 * turn * z, y, z - 2 * turn * x).normalized() - sf.SurfaceVec(x, y, z))


def test_no_rigid_motion_or_change_of_units_is_a_fold(sector):
    turn = Rotation.from_rotvec([0, np.pi, 0]).as_matrix()
    for mesh in sector(6), sf.cube(order=2), sf.mobius(order=4), sf.from_polygons(SQUARE, FAN, elements="linear"):
        assert mesh.displace(mesh.points @ turn - mesh.points + 5).area == pytest.approx(mesh.area)
        assert mesh.displace(1e12 * mesh.points).area == pytest.approx(1e24 * mesh.area)


def test_a_field_that_would_tear_the_surface():
    mesh = sf.cube(order=3, refine=0)
    with pytest.warns(sf.MeshWarning, match="tear"):
        moved = mesh.displace(0.01 * sf.normal(mesh))
    assert sf.SurfaceMesh(moved.points).is_closed
    assert moved.points == pytest.approx(mesh.displace(0.01 * sf.normal(mesh).continuous()).points)


def test_what_is_no_displacement():
    mesh = sf.from_polygons(SQUARE, FAN, order=2)
    for given, error, message in [
        (sf.coordinates(mesh)[0], TypeError, "normal"),
        (np.zeros((5, 3)), ValueError, r"\(6, 3\)"),
        (np.full((6, 3), np.nan), ValueError, "NaN"),
        (np.full(mesh.points.shape, np.inf), ValueError, "NaN"),
    ]:
        with pytest.raises(error, match=message):
            mesh.displace(given)

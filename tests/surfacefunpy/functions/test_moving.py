import pickle
import threading

import numpy as np
import pytest

import surfacefunpy as sf
from surfacefunpy.functions.recipes import MAX_STEPS

COARSE = sf.sphere(order=4, refine=0)
FINE = COARSE.refine().resample(14)


def wave(x, y, z):
    return np.cos(9 * x) * np.exp(1j * y) + np.where(z > 2, 0, z)


def interpolated(f):
    return sf.SurfaceFun(f.mesh, f.values).on(FINE)


@pytest.mark.parametrize(
    "build",
    [
        lambda mesh: sf.SurfaceFun(mesh, lambda x, y, z: wave(x, y, z)),
        lambda mesh: wave(*sf.coordinates(mesh)).imag.grad().cross(sf.normal(mesh))[1],
        lambda mesh: sf.mean_curvature(mesh) ** 2 - sf.gaussian_curvature(mesh),
        lambda mesh: np.sin(sf.Quasimatrix(sf.coordinates(mesh)) @ np.arange(6).reshape(3, 2))[::-1],
        lambda mesh: sf.SurfaceVec(mesh, lambda x, y, z: (wave(x, y, z), 0, z)),
    ],
)
def test_formulas_are_evaluated_again(build):
    f = build(COARSE)
    assert np.array_equal(f.on(FINE).values, build(FINE).values)
    assert np.array_equal(pickle.loads(pickle.dumps(f)).on(FINE).values, build(FINE).values)


def test_values_are_interpolated():
    f = sf.random_functions(COARSE, 2, seed=0)
    np.testing.assert_allclose(f.on(FINE).on(COARSE).values, f.values, atol=1e-12)


def test_values_move_to_any_mesh_of_the_same_surface():
    f, other = sf.SurfaceFun(FINE, FINE.points[..., 0] * FINE.points[..., 2]), sf.hemisphere(order=9)
    np.testing.assert_allclose(f.on(other).values, other.points[..., 0] * other.points[..., 2], atol=1e-10)
    with pytest.raises(ValueError, match="another surface"):
        f.on(sf.torus(order=4))


def test_a_callable_that_has_changed_gives_the_old_function():
    k = [1]
    f = 2 * sf.SurfaceFun(COARSE, lambda x, y, z: np.sin(k[0] * x))
    k[0] = 5
    assert np.array_equal(f.on(FINE).values, 2 * np.sin(FINE.points[..., 0]))


def test_functions_fields_and_coefficients_made_in_a_loop_keep_their_own_formulas():
    made = []
    for c in (2, 3):
        formula = lambda x, y, z: np.cos(c * z)  # noqa: B023, E731
        field = sf.SurfaceVec(COARSE, lambda x, y, z: (0, 0, np.cos(c * z)))  # noqa: B023
        made.append((sf.SurfaceFun(COARSE, formula), field, sf.diffusion(COARSE, formula)))
    (f, field, A), z = made[0], sf.coordinates(FINE)[2]
    for moved in (f.on(FINE), field.on(FINE)[2], pickle.loads(pickle.dumps(f)).on(FINE)):
        assert np.array_equal(moved.values, np.cos(2 * z).values)
    assert (A.on(FINE) @ z - sf.diffusion(FINE, np.cos(2 * z)) @ z).norm() < 1e-10


def test_a_change_that_no_snapshot_holds_warns_and_gives_the_old_values():
    class Settings:
        k = 1

    f = sf.SurfaceFun(COARSE, lambda x, y, z: np.sin(Settings.k * x))
    Settings.k = 5
    with pytest.warns(sf.AccuracyWarning, match="no longer gives"):
        assert np.array_equal(f.on(FINE).values, interpolated(f).values)


def test_a_callable_that_fits_one_mesh_is_interpolated():
    table = COARSE.points[..., 0]
    f = sf.SurfaceFun(COARSE, lambda x, y, z: table * y)
    assert np.array_equal(f.on(FINE).values, interpolated(f).values)


def test_a_callable_that_looks_at_all_nodes_is_interpolated():
    f = sf.SurfaceFun(COARSE, lambda x, y, z: x**4 - (x**4).mean())
    assert np.array_equal(f.on(FINE).values, interpolated(f).values)


def test_an_array_changed_later_does_not_count():
    c = np.array([1.0, 2.0, 3.0])
    f = sf.Quasimatrix(sf.coordinates(COARSE)) @ c
    c[:] = 0
    np.testing.assert_allclose(f.on(FINE).values, FINE.points @ [1, 2, 3], atol=1e-14)


def test_a_callable_that_cannot_be_pickled_leaves_the_values():
    lock = threading.Lock()
    f = sf.SurfaceFun(COARSE, lambda x, y, z: x + lock.locked())
    assert np.array_equal(pickle.loads(pickle.dumps(f)).values, f.values)


def test_long_loops_stay_bounded():
    f = sf.coordinates(COARSE)[0]
    for _ in range(MAX_STEPS // 4):
        f = (f + f) / 2
    assert np.array_equal(pickle.loads(pickle.dumps(f)).on(FINE).values, FINE.points[..., 0])
    for _ in range(MAX_STEPS):
        f = -f
    assert len(pickle.dumps(f)) < 20_000
    assert np.array_equal(f.on(FINE).values, interpolated(f).values)

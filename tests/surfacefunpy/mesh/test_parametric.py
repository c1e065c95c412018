"""A mesh from a formula is the surface that the formula gave: its slits stay, and so do its parameters."""

import pickle
import threading

import numpy as np
import pytest

import surfacefunpy as sf
import surfspec as ss

TURN = 2 * np.pi


def tube(gap, scale=1, patches=(4, 1)):
    return sf.parametric(
        lambda u, v: (scale * np.cos(u), scale * np.sin(u), scale * v), (0, TURN - gap), (0, 2), patches=patches
    )


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
@pytest.mark.parametrize("patches", [(1, 1), (4, 1), (12, 3)])
def test_a_slit_stays_open_or_is_reported(scale, patches):
    for gap in (2e-3, 3e-5):
        with pytest.warns(sf.MeshWarning, match="crack"):
            assert tube(gap, scale, patches).n_boundary_loops == 1
    with pytest.warns(sf.MeshWarning, match="were joined"):
        assert tube(1e-8, scale, patches).n_boundary_loops == 2
    assert tube(0, scale, patches).n_boundary_loops == 2


@pytest.mark.filterwarnings("ignore:The mesh has a crack")
def test_a_slit_tube_has_the_spectrum_of_a_rectangle():
    found = ss.eigs(-sf.laplacian(tube(2e-3)), 2).values
    assert found == pytest.approx((np.pi / 2) ** 2 + (np.pi * np.array([1, 2]) / (TURN - 2e-3)) ** 2, rel=1e-9)


@pytest.mark.filterwarnings("ignore:The mesh has a crack")
@pytest.mark.parametrize("order", [2, 5, 12])
def test_points_tell_a_slit_from_noise_and_rounded_digits(order):
    whole, slit = (tube(gap).resample(order).points for gap in (0, 2e-3))
    for points in (slit, slit.round(5)):
        with pytest.warns(sf.MeshWarning, match=r"0.002 apart near \(1, -?0[.\d]*, 1\) were joined"):
            sf.SurfaceMesh(points)
    for points in (whole.round(4), whole + 1e-4 * np.random.default_rng(0).standard_normal(whole.shape)):
        assert sf.SurfaceMesh(points).n_boundary_loops == 2


def test_meshes_made_in_a_loop_keep_their_own_formulas():
    tubes = [sf.parametric(lambda u, v: (R * np.cos(u), R * np.sin(u), v), (0, TURN), order=3) for R in (1, 2)]  # noqa: B023
    for mesh in (tubes[0], pickle.loads(pickle.dumps(tubes[0]))):
        assert mesh.refine().resample(12).area == pytest.approx(TURN, rel=1e-13)
    assert ss.eigs(-sf.laplacian(tubes[0]), 2, tol=1e-9).values == pytest.approx(np.pi**2 + np.array([0, 1]), rel=1e-9)


def test_a_change_that_no_snapshot_holds_warns_and_keeps_the_surface():
    class Settings:
        width = 1

    mesh = sf.parametric(lambda u, v: (Settings.width * u, v, 0))
    Settings.width = 2
    with pytest.warns(sf.MeshWarning, match="no longer gives"):
        assert mesh.refine().area == pytest.approx(1)


def test_a_formula_that_cannot_be_pickled_leaves_the_patches():
    lock = threading.Lock()
    mesh = pickle.loads(pickle.dumps(sf.parametric(lambda u, v: (u, v, lock.locked()))))
    with pytest.warns(sf.MeshWarning, match="could not be pickled"):
        assert mesh.refine().area == pytest.approx(1)

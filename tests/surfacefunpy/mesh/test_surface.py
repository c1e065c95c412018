"""SurfaceMesh and parametric: geometry, neighbours, refinement and bad input."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import surfacefunpy as sf


def scrambled(points, seed):
    """The patches in another order, each turned and flipped."""
    rng = np.random.default_rng(seed)
    return np.array([np.rot90(p[:: rng.choice([1, -1])], rng.integers(4)) for p in rng.permutation(points)])


def shape(mesh):
    return mesh.n_components, mesh.n_boundary_loops, mesh.is_closed, mesh.is_orientable


def klein(u, v):
    radius = 3 + np.cos(u / 2) * np.sin(v) - np.sin(u / 2) * np.sin(2 * v)
    return radius * np.cos(u), radius * np.sin(u), np.sin(u / 2) * np.sin(v) + np.cos(u / 2) * np.sin(2 * v)


def globe(u, v):
    return np.sin(v) * np.cos(u), np.sin(v) * np.sin(u), np.cos(v)


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (sf.sphere, (1, 0, True, True)),
        (sf.torus, (1, 0, True, True)),
        (sf.hemisphere, (1, 1, False, True)),
        (sf.mobius, (1, 1, False, False)),
    ],
)
@given(seed=st.integers(0, 999), scale=st.sampled_from([1e-12, 1e-6, 1, 1e9]), offset=st.sampled_from([0, 1e5, 1e8]))
def test_neighbours_are_found_in_any_orientation_scale_and_place(make, expected, seed, scale, offset):
    clean = make(order=5)
    points = scrambled(clean.points, seed) @ Rotation.random(rng=seed).as_matrix()
    mesh = sf.SurfaceMesh(scale * (points + offset))
    assert shape(mesh) == expected
    assert mesh.area / scale**2 == pytest.approx(clean.area, rel=1e-6)


def test_neighbours_agree_node_by_node_after_refining():
    mesh = sf.SurfaceMesh(scrambled(sf.mobius(order=4).points, 0)).refine(2)
    found = sf.SurfaceMesh(mesh.points)
    pairs = [{tuple(sorted(pair)) for pair in m.topology.neighbours.T.tolist()} for m in (mesh, found)]
    assert pairs[0] == pairs[1]
    a, b = mesh.topology.neighbours
    known, matched = (m.topology.reversed.ravel() for m in (mesh, found))
    assert np.array_equal(known[a] ^ known[b], matched[a] ^ matched[b])


def test_pieces_of_very_different_sizes_stay_apart():
    ball, cap = sf.sphere(order=8).points, sf.hemisphere(order=8).points
    mesh = sf.SurfaceMesh(np.concatenate([ball, 1.0001 * ball, 1e-6 * cap]))
    assert shape(mesh) == (3, 1, False, True)
    assert "3 components, 1 boundary loop" in repr(mesh)


@pytest.mark.parametrize("patches", [(1, 1), (2, 1), (2, 2), (5, 3)])
@pytest.mark.parametrize("order", [2, 12])
def test_seams_close_on_any_grid(patches, order):
    patches = patches if order > 2 else (patches[0] + 2, patches[1] + 2)
    tube = sf.parametric(lambda u, v: (np.cos(u), np.sin(u), v), (0, 2 * np.pi), order=order, patches=patches)
    assert shape(tube) == (1, 2, False, True)
    assert shape(sf.parametric(globe, (0, 2 * np.pi), (0, np.pi), order=order, patches=patches)) == (1, 0, True, True)


def test_a_klein_bottle_is_closed_and_one_sided():
    assert shape(sf.parametric(klein, (0, 2 * np.pi), (0.0, 2 * np.pi), patches=(4, 5))) == (1, 0, True, False)


def test_area_and_length_converge_to_those_of_the_formula():
    cap = sf.parametric(globe, (0, 2 * np.pi), (0, 1), order=3, patches=(4, 2))
    errors = [abs(cap.refine(k).area - 2 * np.pi * (1 - np.cos(1))) for k in (1, 2, 3)]
    assert errors[0] > 12 * errors[1] > 144 * errors[2]
    fine = cap.resample(20)
    assert fine.area == pytest.approx(2 * np.pi * (1 - np.cos(1)), rel=1e-13)
    assert fine.boundary_length == pytest.approx(2 * np.pi * np.sin(1), rel=1e-13)


def test_a_mesh_of_points_keeps_its_polynomials():
    mesh = sf.SurfaceMesh(sf.sphere(order=4).points)
    assert np.allclose(mesh.resample(9).resample(4).points, mesh.points, rtol=0, atol=1e-14)
    assert mesh.refine().resample(16).area == pytest.approx(mesh.resample(24).area, rel=1e-13)


def test_a_mesh_is_immutable_and_pickles():
    points = sf.cube(order=2).points.copy()
    mesh = sf.SurfaceMesh(points)
    points[:] = 0
    copy = pickle.loads(pickle.dumps(mesh, protocol=4))
    assert copy.refine().area == pytest.approx(6)
    for each in (mesh, copy):
        with pytest.raises(ValueError, match="read-only"):
            each.points[0] = 0


def test_to_pyvista_gives_a_closed_surface():
    cells = sf.cube(2, order=2).to_pyvista(samples=3)
    assert (cells.n_open_edges, cells.area, cells.volume) == pytest.approx((0, 24, 8))


def test_hanging_nodes_warn():
    left, right = sf.rectangle((0, 1), (0, 1), patches=(1, 1)), sf.rectangle((1, 2), (0, 1), patches=(1, 2))
    with pytest.warns(sf.MeshWarning, match=r"hanging node near \(1, 0.5, 0\)"):
        sf.SurfaceMesh(np.concatenate([left.points, right.points]))


def test_a_folded_patch_warns():
    with pytest.warns(sf.MeshWarning, match="folds over itself"):
        sf.parametric(lambda u, v: (u**2, v, 0), u=(-0.5, 1), patches=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sf.SurfaceMesh(np.zeros((2, 3, 4, 3))), "must have shape"),
        (lambda: sf.SurfaceMesh(np.full((1, 3, 3, 3), np.nan)), "Patch 0 .* NaN"),
        (lambda: sf.SurfaceMesh(np.ones((1, 3, 3, 3))), "no area"),
        (lambda: sf.SurfaceMesh(1j * sf.cube().points), "real"),
        (lambda: sf.cube().resample(0), "from 1 to 100"),
        (lambda: sf.cube().resample(2.5), "whole number"),
        (lambda: sf.cube().refine(-1), "times"),
        (lambda: sf.parametric(lambda u, v: (u, v)), "three things"),
        (lambda: sf.parametric(globe, u=(1, 1)), "two different"),
        (lambda: sf.parametric(globe, patches=(0, 2)), "patches"),
    ],
)
def test_bad_input_names_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_huge_mesh_is_refused_with_its_estimate():
    for call in (lambda: sf.sphere().refine(14), lambda: sf.parametric(globe, patches=10**6)):
        with pytest.raises(MemoryError, match=r"needs about [\d,.]+ GB"):
            call()

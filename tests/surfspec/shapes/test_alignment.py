"""Aligning modes, on rectangles and spheres whose modes are known."""

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation
from scipy.stats import unitary_group

import surfacefunpy as sf
import surfspec as ss

BALL = trimesh.creation.icosphere(2)


def modes(mesh, k):
    return ss.eigs(-sf.laplacian(mesh).with_bc("neumann"), k).functions


def egg(axes, turn=(0, 0, 0), **options):
    return sf.from_polygons(Rotation.from_rotvec(turn).apply(BALL.vertices * axes), BALL.faces, **options)


def correlations(F, G):
    f, g = F.at_vertices(), G.at_vertices()
    f, g = (values[np.isfinite(f + g).all(axis=1)] for values in (f, g))
    return (f * g).sum(axis=0) / np.linalg.norm(f, axis=0) / np.linalg.norm(g, axis=0)


@pytest.mark.parametrize("options", [{"elements": "linear"}, {"elements": "quadratic"}, {"order": 3}])
@pytest.mark.parametrize("scale", [1e-4, -300])
def test_modes_that_swap_places_are_put_back(options, scale):
    reference = modes(egg([1.3, 1, 0.8], elements="linear"), 4)
    found = modes(egg(scale * np.array([0.8, 1.3, 1]), (1, 2, 3), **options), 6) * [-1, 1, -1, -1, 1, 1]
    aligned = ss.align(found, reference)
    assert aligned.mesh is found.mesh and correlations(aligned, reference).min() > 0.98
    assert abs(found.H @ aligned) == pytest.approx(np.eye(6)[:, [0, 3, 1, 2]], abs=1e-8)


def test_a_rotation_undoes_the_mixing_in_a_multiple_eigenvalue():
    reference, found = (modes(egg(size, (0, size, 1), elements="quadratic"), 9) for size in (1, 2))
    mixed = found[1:4] @ Rotation.from_rotvec([0.5, 0.6, 0.4]).as_matrix()
    aligned = ss.align(sf.Quasimatrix([found[4:], mixed, found[0]]), reference, rotate=True)
    assert 2 * aligned.at_vertices() == pytest.approx(reference.at_vertices(), abs=1e-7)


def test_complex_modes_get_phases_and_unitary_rotations():
    U = modes(sf.sphere(order=8), 4) @ unitary_group.rvs(4, random_state=0)
    assert (ss.align(U[[2, 0, 3, 1]] * np.exp(1j * np.arange(4)), U) - U).norm() < 1e-12
    assert (ss.align(U @ unitary_group.rvs(4, random_state=1), U, rotate=True) - U).norm() < 1e-12


def test_the_values_between_the_vertices_count():
    """The modes of a single patch are told apart, though all are ±1 at its four vertices."""
    wide, tall = (
        sf.from_polygons([[0, 0], [a, 0], [a, b], [0, b]], [[0, 1, 2, 3]], order=14) for a, b in [(1.2, 1), (1, 1.2)]
    )
    reference = modes(wide, 8)
    assert ss.align(modes(tall, 8), reference).values == pytest.approx(reference.values, abs=1e-7)


def test_built_in_shapes_with_one_layout():
    reference = sf.Quasimatrix(sf.coordinates(sf.sphere(order=8)))
    x, y, z = sf.coordinates(sf.sphere(radius=2, order=8))
    assert ss.align(sf.Quasimatrix([y, -z, x]), reference).values == pytest.approx(2 * reference.values)


def test_each_subject_may_have_its_own_mask():
    whole, z = egg([1.3, 1, 0.8], elements="linear"), BALL.vertices[:, 2]
    reference, found = (modes(whole.submesh(z > cut), 4) for cut in (-0.7, -0.85))
    assert correlations(ss.align(-found[::-1], reference), reference).min() > 0.9


def test_surfaces_that_do_not_correspond():
    U = modes(egg(1, elements="linear"), 9)
    order = np.random.default_rng(0).permutation(len(BALL.vertices))
    shuffled = sf.from_polygons(BALL.vertices[order], np.argsort(order)[BALL.faces], elements="linear")
    with pytest.warns(sf.AccuracyWarning, match="vertex number"):
        ss.align(modes(shuffled, 9), U)
    with pytest.raises(ValueError, match="42 vertices"):
        ss.align(modes(sf.as_mesh(trimesh.creation.icosphere(1), elements="linear"), 2), U[:2])
    with pytest.raises(ValueError, match="neither vertex numbers"):
        ss.align(modes(sf.sphere(order=6), 2), U[:2])
    with pytest.raises(ValueError, match=r"reference\[:3\]"):
        ss.align(U[:3], U)
    with pytest.raises(TypeError, match=r"spectrum\.functions"):
        ss.align(U[0], U)

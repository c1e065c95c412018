"""Singular vertices, graded meshes, and the choice of a mesh before anything is solved."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import surfacefunpy as sf
import surfspec as ss
from surfacefunpy.accuracy.singularities import singularities
from surfacefunpy.mesh.refining.grading import RATIO, refined, sliced, widths


def exponents(mesh):
    found = singularities(mesh)
    return found.exponents[found.strengths > 0]


def test_exponents_follow_from_the_angles(l_shape, sector):
    cone = sf.parametric(lambda r, a: (r * np.cos(a), r * np.sin(a), r), (0, 1), (0, 2 * np.pi), patches=(1, 4))
    assert exponents(l_shape(3)) == pytest.approx([2 / 3])
    assert exponents(sector(3)) == pytest.approx([2 / 3])
    assert exponents(sf.cube(order=2)) == pytest.approx([4 / 3] * 8)
    assert exponents(cone) == pytest.approx([np.sqrt(2)], 1e-4)


def test_extraordinary_vertices_shrink_by_the_subdominant_eigenvalue(smooth_box):
    assert 2 ** -exponents(smooth_box(4)) == pytest.approx([(9 + np.sqrt(17)) / 32] * 8, 1e-2)


@pytest.mark.parametrize("shape", [sf.sphere, sf.hemisphere, sf.disk, sf.torus, sf.mobius, sf.rectangle])
def test_smooth_shapes_have_no_singular_vertex_even_at_low_order(shape):
    assert not len(exponents(shape(order=2)))


@settings(max_examples=15)
@given(seed=st.integers(0, 999), shape=st.sampled_from(["cube", "mobius", "sector"]))
def test_any_cuts_and_layers_keep_the_mesh_conforming(sector, seed, shape):
    mesh = {"cube": sf.cube(order=8, refine=0), "mobius": sf.mobius(order=8), "sector": sector(8)}[shape]
    rng = np.random.default_rng(seed)
    layers = rng.integers(-2, 3, mesh.topology.vertices.max() + 1).clip(0)
    fine = refined(mesh, 8, 1 + (rng.random((mesh.n_patches, 2)) < 0.2), layers)
    assert (fine.area, fine.boundary_length) == pytest.approx((mesh.area, mesh.boundary_length), 1e-7)
    x, _, z = sf.coordinates(fine)
    assert ((x + z).continuous() - x - z).norm() < 1e-13


@pytest.mark.parametrize("turned", [False, True])
def test_a_patch_from_pole_to_pole_has_no_spurious_mode(turned):
    def globe(u, v):
        latitude, longitude = (np.pi * v, 2 * np.pi * u) if turned else (np.pi * u, 2 * np.pi * v)
        return np.sin(latitude) * np.cos(longitude), np.sin(latitude) * np.sin(longitude), np.cos(latitude)

    mesh = sf.parametric(globe, patches=(3, 1) if turned else (1, 3))
    assert ss.eigs(-sf.laplacian(mesh), 5).values == pytest.approx([0, 2, 2, 2, 6], 1e-9)


def test_each_layer_gains_what_the_exponent_says(l_shape):
    mesh = l_shape(10)
    corner = singularities(mesh).strengths > 0
    meshes = [refined(mesh, 10, np.ones((3, 2), int), layers * corner) for layers in (2, 3, 4)]
    errors = np.array([ss.eigs(-sf.laplacian(mesh), 1).values[0] for mesh in meshes]) - 9.63972384402194
    assert errors[1:] / errors[:-1] == pytest.approx(RATIO ** (4 / 3), 0.02)


@pytest.mark.parametrize("shape", [sf.disk, sf.mobius, sf.rectangle])
def test_slices_along_the_boundary_keep_the_mesh_conforming(shape):
    mesh = shape(order=10)
    fine = sliced(mesh, 1e3 * mesh.topology.boundary)
    assert (fine.area, fine.boundary_length) == pytest.approx((mesh.area, mesh.boundary_length), 1e-7)
    thickness = widths(fine).min(axis=1)[fine.topology.boundary.any(axis=1)]
    assert 1e-4 < thickness.min() <= thickness.max() < 1.5e-3
    x, y, _ = sf.coordinates(fine)
    assert ((x + y).continuous() - x - y).norm() < 1e-12


def test_a_change_of_the_boundary_condition_halves_the_exponent():
    L = sf.laplacian(sf.rectangle(order=4, patches=2)).with_bc(
        "neumann", where=lambda x, y, z: (x < 0) & (y < 1e-12 - 1)
    )
    found = sf.Refiner(L).outlook.singular
    assert found.exponents[found.strengths > 0] == pytest.approx([0.5])  # At the right angle it is 1, which is smooth.


def test_the_first_mesh_resolves_the_waves_and_wastes_little():
    mesh = sf.sphere(order=3, refine=0)
    first = sf.Refiner(sf.laplacian(mesh) + 42 * sf.identity(mesh)).first(1e-8)
    assert 1e-12 < abs(ss.eigs(-sf.laplacian(first), 49).values[36:] / 42 - 1).max() < 1e-7


def test_a_mesh_that_is_good_enough_is_kept():
    mesh = sf.sphere()
    assert sf.Refiner(sf.laplacian(mesh)).first(1e-6) is mesh


def test_a_refiner_refuses_what_it_cannot_refine():
    with pytest.raises(TypeError, match="operators, functions"):
        sf.Refiner(sf.sphere())
    with pytest.raises(ValueError, match="different meshes"):
        sf.Refiner(sf.identity(sf.sphere()), sf.identity(sf.disk()))

"""Geodesic distance against closed forms."""

import numpy as np
import pytest
import trimesh

import surfacefunpy as sf


@pytest.mark.parametrize("elements", ["linear", "quadratic"])
def test_from_a_point_of_a_sphere_of_20480_triangles(elements):
    sphere = trimesh.creation.icosphere(5)
    mesh, point = sf.from_polygons(sphere.vertices, sphere.faces, elements=elements), np.array([2, 3, 6]) / 7
    found = sf.distance(mesh, point)
    assert abs(found.at_vertices() / np.arccos(sphere.vertices @ point) - 1).max() < 0.005
    assert found.stored.shape == mesh.stored_shape and "points" not in vars(mesh.tiling)


@pytest.mark.parametrize("radius", [1e-12, 1e12])
def test_from_several_points_of_a_smooth_sphere(radius):
    mesh, points = sf.sphere(radius, order=8), np.array([[0, 0, 1], [0.6, 0, -0.8], [2 / 7, 3 / 7, 6 / 7]])
    exact = np.arccos((mesh.points / radius @ points.T).max(axis=-1).clip(max=1))
    assert abs(sf.distance(mesh, radius * points).values / radius - exact).max() < 3e-3


def test_from_the_boundary():
    cap = sf.hemisphere(order=8)
    assert abs(sf.distance(cap, "boundary").values - np.arcsin(cap.points[..., 2].clip(max=1))).max() < 5e-3
    square = sf.from_polygons(
        [[0, 0], [2, 0], [2, 2], [0, 2], [1, 1]], [[k, (k + 1) % 4, 4] for k in range(4)], elements="linear"
    )
    assert np.allclose(sf.distance(square, "boundary").at_vertices(), [0, 0, 0, 0, 1], atol=1e-6)


def test_paths_bend_around_corners_and_over_edges(l_shape):
    assert abs(sf.distance(l_shape(4), (0, -1, 0))(1, 0.5, 0) - 1 - np.hypot(1, 0.5)) < 5e-3
    box = trimesh.creation.box()
    cube = sf.from_polygons(box.vertices, box.faces, elements="linear")
    assert abs(sf.distance(cube, box.vertices[0]).at_vertices().max() - np.sqrt(5)) < 1e-6


def test_obtuse_triangles_lose_nothing():
    x, y = np.meshgrid(np.linspace(0, 1, 9), np.linspace(0, 0.1, 9))
    vertices, corner = np.c_[(x + 15 * y).ravel(), y.ravel()], np.arange(81).reshape(9, 9)[:-1, :-1].reshape(-1, 1)
    mesh = sf.from_polygons(vertices, (corner + np.array([0, 1, 10, 0, 10, 9])).reshape(-1, 3), elements="linear")
    found = sf.distance(mesh, (1.3, 0.052, 0)).at_vertices()
    assert abs(found - np.linalg.norm(vertices - [1.3, 0.052], axis=1)).max() < 1e-4


def test_fronts_from_many_sources_are_not_blended():
    """On a jittered grid of a square, every path is a straight line."""
    n, rng = 40, np.random.default_rng(0)
    vertices = np.stack(np.meshgrid(*[np.linspace(0, 1, n + 1)] * 2), axis=-1)
    vertices[1:-1, 1:-1] += rng.uniform(-0.25, 0.25, (n - 1, n - 1, 2)) / n
    vertices, corner = vertices.reshape(-1, 2), np.arange((n + 1) ** 2).reshape(n + 1, -1)[:-1, :-1].reshape(-1, 1)
    faces = (corner + np.array([0, 1, n + 2, 0, n + 2, n + 1])).reshape(-1, 3)
    mesh = sf.from_polygons(vertices, faces, elements="linear")
    for sources in vertices[vertices[:, 0] == 0], rng.random((300, 2)):
        exact = np.linalg.norm(vertices[:, None] - sources, axis=2).min(axis=1)
        assert np.allclose(sf.distance(mesh, np.c_[sources, 0 * sources[:, 0]]).at_vertices(), exact, 1e-3, 1e-12)
    exact = np.minimum(vertices, 1 - vertices).min(axis=1)
    assert np.allclose(sf.distance(mesh, "boundary").at_vertices(), exact, 1e-3, 1e-12)


def test_a_crumpled_sheet_has_the_distances_of_the_flat_one():
    """The sheet is folded along the lines of constant x, which changes no distance."""
    n, angles = 30, np.random.default_rng(0).uniform(-1.2, 1.2, 30)
    profile = np.append(0, np.exp(1j * angles).cumsum())
    i, j = np.divmod(np.arange((n + 1) ** 2), n + 1)
    faces = (np.flatnonzero((i < n) & (j < n))[:, None] + np.array([0, 1, n + 2, 0, n + 2, n + 1])).reshape(-1, 3)
    vertices = np.c_[profile.real[i], j, profile.imag[i]]
    found = sf.distance(sf.from_polygons(vertices, faces, elements="linear"), vertices[100]).at_vertices()
    assert np.allclose(found, np.hypot(i - i[100], j - j[100]), 1e-5)


def test_bad_sources_are_refused():
    mesh = sf.sphere(order=4)
    for source, message in [
        ("boundary", "closed"),
        (7, "mesh.vertices"),
        ((0, 0, 2), "lies 1 from"),
        ("edge", "'edge'"),
    ]:
        with pytest.raises(ValueError, match=message):
            sf.distance(mesh, source)
    with pytest.raises(ValueError, match="2 pieces"):
        sf.distance(sf.SurfaceMesh(np.concatenate([mesh.points, mesh.points + 5])), (0, 0, 1))

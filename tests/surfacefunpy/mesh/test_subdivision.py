"""The Catmull-Clark limit surface, against B-splines and against the textbook rules applied one point at a time."""

from itertools import product

import numpy as np
import pytest
from scipy.interpolate import BSpline

import surfacefunpy as sf

ANGLES = 2 * np.pi / 5 * np.arange(5)
HOUSE = np.array([*([np.cos(a), np.sin(a), z] for z in (0, 1) for a in ANGLES), [0.2, 0, 2]])
WALLS = [[k, (k + 1) % 5, (k + 1) % 5 + 5, k + 5] for k in range(5)]
ROOF = [[k + 5, (k + 1) % 5 + 5, 10] for k in range(5)]
FLOOR = [[4, 3, 2, 1, 0]]


def subdivide(points, faces):
    centres = [np.mean(points[face], axis=0) for face in faces]
    sides = [[frozenset((face[k - 1], face[k])) for k in range(len(face))] for face in faces]
    edges = {edge: [f for f, own in enumerate(sides) if edge in own] for own in sides for edge in own}
    moved = []
    for v, point in enumerate(points):
        ring = [centres[f] for f, face in enumerate(faces) if v in face]
        middles = {edge: points[list(edge)].mean(axis=0) for edge in edges if v in edge}
        if rim := [middle for edge, middle in middles.items() if len(edges[edge]) == 1]:
            moved.append(point if len(ring) == 1 else point / 2 + sum(rim) / 4)
        else:
            moved.append((np.mean(ring, 0) + 2 * np.mean([*middles.values()], 0) + (len(ring) - 3) * point) / len(ring))
    new = [np.mean([*points[list(e)], *(centres[f] for f in own if len(own) == 2)], 0) for e, own in edges.items()]
    number = {edge: len(points) + k for k, edge in enumerate(edges)}
    quads = [
        [v, number[sides[f][(k + 1) % len(face)]], len(points) + len(edges) + f, number[sides[f][k]]]
        for f, face in enumerate(faces)
        for k, v in enumerate(face)
    ]
    return np.array(moved + new + centres), quads


@pytest.mark.parametrize("faces", [WALLS + ROOF + FLOOR, WALLS + ROOF, WALLS[1:] + ROOF[2:] + FLOOR])
def test_subdividing_the_control_mesh_leaves_the_limit_alone(faces):
    once = sf.from_polygons(*subdivide(HOUSE, faces), order=5, smooth=True)
    mesh = sf.from_polygons(HOUSE, faces, order=5, smooth=True)
    distances = np.linalg.norm(mesh.points[:, None] - once.points, axis=-1).max(axis=(2, 3))
    assert distances.min(axis=1).max() < 1e-13
    twice = sf.from_polygons(*subdivide(*subdivide(HOUSE, faces)), order=5, smooth=True)
    assert twice.area == pytest.approx(mesh.refine().area, rel=1e-12)


def test_a_grid_gives_the_bicubic_spline_with_free_ends():
    heights = np.random.default_rng(0).normal(size=(4, 5))
    quads = [5 * i + j + np.array([0, 5, 6, 1]) for i, j in product(range(3), range(4))]
    mesh = sf.from_polygons([(*ij, h) for ij, h in np.ndenumerate(heights)], quads, order=6, smooth=True)
    x, y, z = mesh.points.reshape(-1, 3).T
    a, b = (BSpline(np.arange(-3, n + 3), np.eye(n + 2), 3)(t) for n, t in ((4, x), (5, y)))
    assert np.allclose(z, ((a @ np.pad(heights, 1, "reflect", reflect_type="odd")) * b).sum(1), rtol=0, atol=1e-13)


def test_the_corners_of_a_cube_move_half_way_in():
    cube = np.array(list(product([-1, 1], repeat=3)))
    quads = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
    mesh = sf.from_polygons(cube, quads, smooth=True)
    assert np.allclose(sf.Quasimatrix(sf.coordinates(mesh)).at_vertices(), cube / 2)


def test_flipped_faces_make_no_difference():
    meshes = [sf.from_polygons(HOUSE, WALLS + [f[::step] for f in ROOF], order=4, smooth=True) for step in (1, -1)]
    assert meshes[0].area == pytest.approx(meshes[1].area, rel=1e-13)

"""from_polygons: meshes as they come have the spectrum of the clean mesh."""

import warnings
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import ConvexHull

import surfacefunpy as sf
import surfspec as ss

PHI = (1 + 5**0.5) / 2
ICO = np.array([np.roll([0, a, b * PHI], k) for a in (1, -1) for b in (1, -1) for k in range(3)])
ICO_FACES = ConvexHull(ICO).simplices
CUBE = np.array(list(product([0.0, 1.0], repeat=3)))
QUADS = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
TRIANGLES = [t for a, b, c, d in QUADS for t in ([a, b, c], [a, c, d])]
CUBE_SPECTRUM = np.repeat([0, 4.166087117, 11.49917626, 14.13612547], [1, 3, 3, 2])


def spectrum(vertices, faces, order=6):
    return ss.eigs(-sf.laplacian(sf.from_polygons(vertices, faces, order=order)), 9).values


def outwards(vertices, faces):
    return np.where(np.linalg.det(vertices[faces])[:, None] > 0, faces, faces[:, ::-1])


@pytest.fixture(scope="module")
def clean():
    return spectrum(ICO, outwards(ICO, ICO_FACES))


def test_flipped_faces(clean):
    faces = outwards(ICO, ICO_FACES)
    faces[::3] = faces[::3, ::-1]
    assert spectrum(ICO, faces) == pytest.approx(clean, abs=1e-10)


def test_shuffled_and_repeated_faces(clean):
    faces = np.random.default_rng(0).permutation([*ICO_FACES, *ICO_FACES[:5, ::-1], *np.roll(ICO_FACES[3:9], 1, 1)])
    assert spectrum(ICO, faces) == pytest.approx(clean, abs=1e-10)


@pytest.mark.parametrize("noise", [0, 1e-7])
def test_repeated_vertices_are_welded(clean, noise):
    soup = ICO[ICO_FACES].reshape(-1, 3) + noise * np.random.default_rng(0).uniform(-1, 1, (60, 3))
    assert spectrum(soup, np.arange(60).reshape(20, 3)) == pytest.approx(clean, abs=1e-10 + 10 * noise)


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e6, 0), (1, 1e5)])
def test_scale_and_offset(clean, scale, offset):
    assert scale**2 * spectrum(scale * ICO + offset, ICO_FACES) == pytest.approx(clean, abs=1e-8)


@pytest.mark.parametrize("unused", [[9e9, 0, 0], [np.nan] * 3, [1, 1, 1]])
def test_an_unused_vertex(unused):
    """A flat torus covers the regular tetrahedron twice, which gives its eigenvalues in closed form."""
    vertices = [unused, [1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]
    found = spectrum(vertices, [[1, 2, 3], [1, 2, 4], [1, 3, 4], [2, 3, 4]], order=12)
    assert found == pytest.approx(np.pi**2 / 6 * np.array([0, 1, 1, 1, 3, 3, 3, 4, 4]), abs=1e-9)


def test_a_collinear_triangle_leaves_no_slit():
    vertices = [*CUBE, [0, 0, 0.5]]
    faces = [[0, 8, 3], [8, 1, 3], [0, 1, 8], *TRIANGLES[1:]]
    assert sf.from_polygons(vertices, faces, order=2).is_closed
    assert spectrum(vertices, faces, order=12) == pytest.approx(CUBE_SPECTRUM, rel=1e-5, abs=1e-9)


def test_faces_that_repeat_a_vertex():
    mesh = sf.from_polygons(CUBE, [[0, 0, 7], [3, 3, 3], *([*face, face[0]] for face in TRIANGLES)], order=2)
    assert (mesh.n_patches, mesh.is_closed, mesh.area) == (36, True, pytest.approx(6))


@pytest.mark.parametrize(("kind", "first"), [("dirichlet", 1), ("neumann", 0)])
def test_a_patch_cut_out_of_a_closed_mesh(kind, first):
    """Two faces of the cube unfold to a 2 x 1 rectangle."""
    mesh = sf.from_polygons(CUBE, TRIANGLES[:2] + TRIANGLES[4:6], order=10)
    exact = sorted(np.pi**2 * (i * i / 4 + j * j) for i, j in product(range(first, 6), repeat=2))[:6]
    assert ss.eigs(-sf.laplacian(mesh).with_bc(kind), 6).values == pytest.approx(exact, abs=1e-7)


def test_sheets_that_touch_at_a_vertex_stay_separate():
    vertices, faces = np.vstack([CUBE, CUBE + 1]), np.vstack([QUADS, np.add(QUADS, 8)])
    assert sf.from_polygons(vertices, faces, order=2).n_components == 2
    assert spectrum(vertices, faces, order=12)[:8] == pytest.approx(CUBE_SPECTRUM[:4].repeat(2), rel=1e-5, abs=1e-9)


def test_three_faces_on_an_edge_are_joined():
    """The lowest mode of a book of unit pages is that of a 2 x 1 rectangle."""
    vertices = [[x, y, z] for x, y in [(0, 0), (1, 0), (0, 1), (-1, 0)] for z in (0, 1)]
    with pytest.warns(sf.MeshWarning, match=r"Three or more sheets .* near \(0, 0, 0.5\)"):
        found = spectrum(vertices, [[0, 1, k + 1, k] for k in (2, 4, 6)], order=10)
    assert found[:3] == pytest.approx(np.pi**2 * np.array([1.25, 2, 2]), rel=1e-9)


def test_cracks_and_hanging_nodes_say_where():
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1.0]])
    with pytest.warns(sf.MeshWarning, match=r"crack .* near \(1, 0.5, 0\)"):
        sf.from_polygons([*square, *(square + np.array([1.001, 0]))], [[0, 1, 2, 3], [4, 5, 6, 7]])
    with pytest.warns(sf.MeshWarning, match=r"hanging node near \(1, 0.\d+, 0\)"):
        sf.from_polygons([*square, [1, 0.3], [2, 0.5]], [[0, 1, 2, 3], [1, 5, 4], [4, 5, 2]])


@pytest.mark.parametrize(
    ("outline", "area"),
    [
        ([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]], 3),
        ([[0, 0], [2, 1], [0, 2], [1, 1]], 1),
        ([[0, 0], [1, 0], [2, 0], [1, 1]], 1),
        ([[0, 0], [5, 0], [5, 3], [4, 3], [4, 1], [3, 1], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3]], 11),
        ([[np.cos(a), np.sin(a)] for a in np.pi / 3 * np.arange(6)], 1.5 * 3**0.5),
    ],
)
def test_any_simple_polygon_is_filled_without_degenerate_corners(outline, area):
    mesh = sf.from_polygons(outline, [range(len(outline))], order=3)
    assert (mesh.area, mesh.n_boundary_loops) == (pytest.approx(area), 1)
    jacobian = mesh.metric.jacobian
    assert (jacobian.min(axis=(1, 2)) > 0.2 * jacobian.max(axis=(1, 2))).all()


def test_a_warped_quadrilateral_is_bilinear():
    x, y, z = sf.from_polygons([[0, 0, 0], [1, 0, 0], [1, 1, 1], [0, 1, 0]], [[0, 1, 2, 3]]).refine().points.T
    assert np.allclose(z, x * y, rtol=0, atol=1e-14)


def test_a_face_that_crosses_itself_warns():
    with pytest.warns(sf.MeshWarning) as caught:
        sf.from_polygons([[0, 0], [2, 1], [2, 0], [0, 2]], [[0, 1, 2, 3]])
    assert "crosses itself" in str(caught[0].message)


def test_values_go_to_and_from_the_vertices_in_their_own_order():
    vertices = np.vstack([[5, 5, 5], CUBE, CUBE[:1]])
    mesh = sf.from_polygons(vertices, [[9, 2, 4, 3], *np.add(TRIANGLES[2:], 1)], order=3).refine()
    f = sf.SurfaceFun.from_vertices(mesh, vertices @ [1, 2j, 3])
    assert np.allclose(f.values, mesh.points @ [1, 2j, 3])
    found = sf.Quasimatrix(sf.coordinates(mesh)).at_vertices()
    assert np.isnan(found[0]).all()
    assert np.allclose(found[1:], vertices[1:])
    with pytest.raises(ValueError, match="10 vertices"):
        sf.SurfaceFun.from_vertices(mesh, np.ones(8))
    with pytest.raises(ValueError, match="no vertices"):
        sf.coordinates(sf.sphere())[0].at_vertices()


def test_the_default_order_suits_the_size():
    assert sf.from_polygons(CUBE, TRIANGLES).order == 16
    grid = np.arange(151**2).reshape(151, 151)
    quads = np.stack([grid[1:, 1:], grid[:-1, 1:], grid[:-1, :-1], grid[1:, :-1]], axis=-1).reshape(-1, 4)
    assert sf.from_polygons(np.transpose(np.divmod(grid.ravel(), 151)), quads).order == 2


@pytest.mark.parametrize(
    ("vertices", "faces", "message"),
    [
        (CUBE, [], "no faces"),
        (CUBE, [[0, 1, 8]], "uses vertex 8"),
        (CUBE, [[0, 1, -1]], "uses vertex -1"),
        (CUBE, [[0, 1]], "three vertices"),
        (CUBE, [0, 1, 2], "faces must list"),
        (CUBE, [[0, 1, 2.5]], "whole numbers"),
        (CUBE.T, QUADS, "shape"),
        (CUBE * np.nan, QUADS, "Vertex 0"),
        (CUBE * [1, 0, 0], QUADS, "No face has an area"),
    ],
)
def test_bad_input_names_the_cause(vertices, faces, message):
    with pytest.raises(ValueError, match=message):
        sf.from_polygons(vertices, faces)


@given(st.lists(st.lists(st.integers(0, 17), min_size=3, max_size=7), min_size=1, max_size=8), st.booleans())
def test_any_faces_give_a_mesh_or_a_clear_error(faces, smooth):
    with warnings.catch_warnings(action="ignore", category=sf.MeshWarning):
        try:
            mesh = sf.from_polygons(list(product(range(3), range(3), range(2))), faces, order=2, smooth=smooth)
        except ValueError as error:
            assert "area" in str(error) or "tangled" in str(error)
        else:
            assert mesh.refine().n_components == mesh.n_components

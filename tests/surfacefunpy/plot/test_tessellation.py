"""The cells that pictures and exports are made of."""

import numpy as np
import pytest

import surfacefunpy as sf
from surfacefunpy.mesh.tessellation import Tessellation, default_samples, to_pyvista


def globe():
    def point(u, v):
        return np.cos(u) * np.sin(v), np.sin(u) * np.sin(v), np.cos(v)

    return sf.parametric(point, (0, 2 * np.pi), (0, np.pi), order=12, patches=(4, 2))


def open_edges(surface):
    faces = surface.regular_faces
    pairs = np.sort(np.stack([faces, np.roll(faces, 1, axis=1)], axis=-1).reshape(-1, 2))
    return (np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0, return_counts=True)[1] == 1).sum()


def test_a_closed_surface_has_no_seams_and_turns_one_way():
    points = globe().points.copy()
    points[::3] = points[::3, ::-1]
    surface = to_pyvista(sf.SurfaceMesh(points))
    assert open_edges(surface) == 0
    assert surface.area == pytest.approx(4 * np.pi, rel=1e-3)
    assert surface.volume == pytest.approx(4 * np.pi / 3, rel=1e-3)


def test_real_complex_and_vector_arrays_match_their_formulas():
    mesh = globe()
    x, y, z = np.moveaxis(mesh.points, -1, 0)
    surface = to_pyvista(mesh, {"f": x * y, "g": x + 1j * z, "v": np.array([y, -x, z])})
    X, Y, Z = surface.points.T
    assert list(surface.point_data) == ["f", "g_real", "g_imag", "v"]
    assert surface.active_scalars_name == "f"
    for name, exact in {"f": X * Y, "g_real": X, "g_imag": Z, "v": np.stack([Y, -X, Z], axis=1)}.items():
        np.testing.assert_allclose(surface[name], exact, atol=1e-8)


def test_a_jump_between_patches_is_kept():
    mesh = globe()
    surface = to_pyvista(mesh, {"f": np.broadcast_to(np.arange(8.0)[:, None, None], mesh.points.shape[:3])})
    assert (surface["f"][surface.regular_faces] == surface["patch"][:, None]).all()


def test_normals_are_those_of_the_surface_poles_included():
    cells = Tessellation(globe())
    np.testing.assert_allclose(abs((cells.normals * cells.points).sum(axis=1)), 1, atol=1e-8)


def test_many_low_order_patches_are_not_oversampled():
    plane = sf.parametric(lambda u, v: (u, v, 0), order=2, patches=(10, 10))
    assert default_samples(plane, cells=500) == 3
    assert default_samples(globe()) == 49


def test_bad_arrays_are_refused():
    mesh = globe()
    x = mesh.points[..., 0]
    with pytest.raises(ValueError, match="must have shape"):
        to_pyvista(mesh, {"f": np.zeros(3)})
    with pytest.raises(ValueError, match="one name"):
        to_pyvista(mesh, {"f": 1j * x, "f_real": x})


def test_functions_choose_their_samples():
    x, y, z = sf.coordinates(sf.cube(order=4, refine=0))
    for holder, name in (z, "f"), (sf.Quasimatrix([x, y, z]), "f2"):
        surface = holder.to_pyvista(samples=3)
        assert (surface.n_points, surface.n_cells) == (26, 24)
        assert np.allclose(surface[name], surface.points[:, 2])

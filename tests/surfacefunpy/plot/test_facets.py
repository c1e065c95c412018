"""Fine meshes of triangles are drawn and exported as they stand."""

import numpy as np
import pytest
import pyvista
from PIL import Image

import surfacefunpy as sf

SMALL = {"size": 1.5, "dpi": 80, "backend": "matplotlib"}


def square(elements):
    """The unit square as 10,368 triangles, less one unused vertex."""
    i, j = np.divmod(np.arange(73 * 73 + 1), 73)
    faces = np.flatnonzero((i < 72) & (j < 72))[:, None] + [0, 73, 74, 0, 74, 1]
    return sf.from_polygons(np.column_stack([i, j])[::-1] / 72, 73 * 73 - faces.reshape(-1, 3), elements=elements)


def pixels(path):
    with Image.open(path) as image:
        return np.asarray(image.convert("RGB"), float)


@pytest.mark.parametrize("elements", ["linear", "quadratic"])
def test_the_picture_is_that_of_the_patches_but_makes_none(tmp_path, elements):
    mesh = square(elements)
    x, y, _ = sf.coordinates(mesh)
    (x - 2 * y).plot(tmp_path / "facets.png", contours=[0], **SMALL)
    sf.plot_mesh(mesh, tmp_path / "mesh.png", **SMALL)
    sf.Quasimatrix([x, y]).animate(tmp_path / "film.gif", **SMALL)
    assert "points" not in vars(mesh.tiling)
    (x - 2 * y).plot(tmp_path / "patches.png", contours=[0], samples=2, **SMALL)
    (x - 2 * abs(y)).plot(tmp_path / "nodal.png", contours=[0], **SMALL)
    for name in ("patches.png", "nodal.png"):
        assert abs(pixels(tmp_path / name) - pixels(tmp_path / "facets.png")).mean() < 1


@pytest.mark.parametrize("elements", ["linear", "quadratic"])
def test_an_export_holds_the_triangles(tmp_path, elements):
    mesh = square(elements)
    x, y, _ = sf.coordinates(mesh)
    sf.export_vtu(tmp_path / "a.vtu", {"u": x + 1j * y})
    grid = pyvista.read(tmp_path / "a.vtu")
    assert (grid.n_cells, grid.n_points, "points" in vars(mesh.tiling)) == (10368, 73 * 73, False)
    assert np.allclose(np.column_stack([grid["u_real"], grid["u_imag"]]), grid.points[:, :2])
    sampled = x.to_pyvista("x", samples=2)
    assert np.allclose(sampled["x"], sampled.points[:, 0])

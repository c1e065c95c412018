"""A mesh of solid cells gives its whole outer surface, however it was written."""

import itertools

import numpy as np
import pytest
import pyvista
from scipy.spatial import ConvexHull

import surfacefunpy as sf
from surfacefunpy.io.readers.vtk import vtk_surface
from surfacefunpy.io.reading import from_cells
from surfacefunpy.mesh.polygonal.faces import Faces

CORNERS = np.array([[k & 1, k >> 1 & 1, k >> 2] for k in range(8)], float)
TETRAHEDRA = np.array([[0, a, a + b, 7] for a, b, _ in itertools.permutations([1, 2, 4])])
# VTK's solid types, with their numbers of nodes. Type 27, the quadratic pyramid, is the only one that is not affine.
SOLIDS = {10: 4, 11: 8, 12: 8, 13: 6, 14: 5, 24: 10, 25: 20, 26: 15, 27: 13, 29: 27, 32: 18}


def rows(array, start=""):
    return "".join(start + " ".join(map(str, row)) + "\n" for row in np.asarray(array).tolist())


def from_grid(grid):
    faces = Faces(grid.cell_connectivity, np.array([cell.n_points for cell in grid.cell]))
    return from_cells(grid.points, vtk_surface(grid.points, faces, grid.celltypes), 8)


@pytest.mark.parametrize(("kind", "count"), SOLIDS.items())
def test_every_vtk_solid_has_the_area_of_its_faces(kind, count):
    solid = pyvista.UnstructuredGrid([count, *range(count)], [kind], np.zeros((count, 3)))
    x, y, z = np.reshape(solid.GetCell(0).GetParametricCoords(), (-1, 3)).T
    solid.points = np.column_stack([x + 0.3 * y, y, 2 * z])
    if kind == 27:
        solid.points[5:] = solid.points[[[0, 1], [1, 2], [2, 3], [3, 0], [0, 4], [1, 4], [2, 4], [3, 4]]].mean(axis=1)
    mesh = from_grid(solid)
    assert (mesh.is_closed, mesh.area) == (True, pytest.approx(ConvexHull(solid.points).area))


def test_inner_faces_of_solids_are_left_out_and_strips_are_read(tmp_path):
    pyvista.ImageData(dimensions=(3, 4, 2)).to_tetrahedra().save(tmp_path / "a.vtu")
    pyvista.Cube().triangulate().strip().save(tmp_path / "a.vtp")
    assert [sf.read_mesh(tmp_path / name, order=2).area for name in ("a.vtu", "a.vtp")] == pytest.approx([22, 6])


def test_cells_that_share_no_nodes_still_share_faces():
    grid = pyvista.UnstructuredGrid({10: np.arange(24).reshape(6, 4)}, CORNERS[TETRAHEDRA.ravel()])
    assert from_grid(grid).area == pytest.approx(6)


def ply(element):
    header = "ply\nformat ascii 1.0\nelement vertex 8\n" + "".join(f"property float {axis}\n" for axis in "xyz")
    header += f"element {element} 6\nproperty list uchar int vertex_indices\nend_header\n"
    return header + rows(CORNERS) + rows(TETRAHEDRA, "4 ")


AS_POLYGONS = {
    "a.obj": rows(CORNERS, "v ") + rows(TETRAHEDRA + 1, "f "),
    "a.off": "OFF\n8 6 0\n" + rows(CORNERS) + rows(TETRAHEDRA, "4 "),
    "face.ply": ply("face"),
    "tetra.ply": ply("tetra"),
    "a.vtk": "# vtk DataFile Version 1.0\n\nASCII\nDATASET POLYDATA\nPOINTS 8 float\n"
    + f"{rows(CORNERS)}POLYGONS 6 30\n{rows(TETRAHEDRA, '4 ')}",
}


@pytest.mark.parametrize("name", AS_POLYGONS)
def test_tetrahedra_written_as_polygons(read, name):
    mesh = read(name, AS_POLYGONS[name], order=2)
    assert (mesh.is_closed, mesh.area) == (True, pytest.approx(6))


def test_twisted_quadrilaterals_stay_quadrilaterals(read):
    i, j = np.divmod(np.arange(16), 4)
    quads = [[k, k + 4, k + 5, k + 1] for k in range(11) if k % 4 < 3]
    egg_box = rows(np.column_stack([i, j, (i + j) % 2 / 2]), "v ")
    assert read("a.obj", egg_box + rows(np.add(quads, 1), "f "), order=2).n_patches == 9
    assert read("a.obj", egg_box + rows(np.add(quads[:1], 1), "f "), order=2).n_patches == 1


@pytest.mark.parametrize(
    ("tagged", "area"),
    [([[0, 1, 3]], 6), ([[0, 1, 7]], 6), ([[0, 1, 3], [0, 3, 7], [0, 2, 3]], 6), ([[8, 9, 10]], 6.5)],
    ids=["outer", "inner", "both", "a sheet apart"],
)
@pytest.mark.parametrize("copies", [1, 2], ids=["once", "in two groups"])
def test_tagged_faces_do_not_stand_for_the_solid(read, tagged, area, copies):
    points = np.vstack([CORNERS, CORNERS[:3] + 5])
    elements = rows(np.add(tagged, 1), "1 2 2 1 1 ") + copies * rows(TETRAHEDRA + 1, "1 4 2 1 1 ")
    nodes = "".join(f"{k} {line}" for k, line in enumerate(rows(points).splitlines(True), 1))
    text = f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n11\n{nodes}$EndNodes\n"
    text += f"$Elements\n{len(tagged) + 6 * copies}\n{elements}$EndElements\n"
    assert read("a.msh", text, order=2).area == pytest.approx(area)


@pytest.mark.parametrize("kind", [24, 25, 26, 29, 32])
def test_the_further_nodes_of_a_quadratic_solid_may_come_in_any_order(kind):
    count, corners = SOLIDS[kind], {24: 4, 25: 8, 26: 6, 29: 8, 32: 6}[kind]
    solid = pyvista.UnstructuredGrid([count, *range(count)], [kind], np.zeros((count, 3)))
    x, y, z = np.reshape(solid.GetCell(0).GetParametricCoords(), (-1, 3)).T
    solid.points = np.column_stack([x + 0.3 * y**2, y, 0.1 * z + 0.02 * x**2])
    shuffled = [*range(corners), *np.random.default_rng(0).permutation(range(corners, count))]
    other = pyvista.UnstructuredGrid([count, *shuffled], [kind], solid.points)
    assert from_grid(other).area == pytest.approx(from_grid(solid).area, rel=1e-12)

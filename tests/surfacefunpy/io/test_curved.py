"""Curved elements are the very polynomials that their nodes define."""

import numpy as np
import pytest
import pyvista

import surfacefunpy as sf
from surfacefunpy.mesh.polygonal.curved import lattice

GMSH_TYPES = {3: {2: 9, 3: 21, 4: 23, 6: 42, 10: 46}, 4: {2: 10, 3: 36, 4: 37, 6: 47, 10: 51}}


def height(x, y, degree):
    return (0.6 * x - 0.3 * y + 0.2) ** degree


def gmsh(elements, degree):
    """A file of (type, places) elements on the graph of a polynomial, each with its own nodes; and those nodes."""
    x, y = np.concatenate([places for _, places in elements]).T
    nodes, numbers = np.column_stack([x, y, height(x, y, degree)]), iter(range(1, len(x) + 1))
    rows = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(nodes)]
    rows += ["{} {!r} {!r} {!r}".format(k, *node) for k, node in enumerate(nodes.tolist(), 1)]
    rows += ["$EndNodes", "$Elements", len(elements)]
    rows += [f"1 {kind} 2 0 1 " + " ".join(str(next(numbers)) for _ in places) for kind, places in elements]
    return "\n".join(map(str, [*rows, "$EndElements"])), nodes


def test_nodes_are_numbered_as_in_gmsh():
    def spelled(places):
        return " ".join(f"{i}{j}" for i, j in places)

    assert spelled(lattice(3, 4)) == "00 40 04 10 20 30 31 22 13 03 02 01 11 21 12"
    assert spelled(lattice(4, 3)) == "00 30 33 03 10 20 31 32 23 13 02 01 11 21 22 12"


@pytest.mark.parametrize("degree", [2, 3, 4, 6, 10])
def test_triangles_and_quadrilaterals_together(read, degree):
    triangle, square = ((GMSH_TYPES[sides][degree], lattice(sides, degree) / degree) for sides in (3, 4))
    text, nodes = gmsh([triangle, (square[0], square[1] * [-1, 1]), triangle], degree)
    mesh = read("a.msh", text)
    assert (mesh.n_patches, mesh.n_components, mesh.n_boundary_loops) == (7, 1, 1)
    x, y, z = mesh.refine().points.T
    assert np.allclose(z, height(x, y, degree), rtol=0, atol=1e-12)
    assert np.allclose(sf.Quasimatrix(sf.coordinates(mesh)).at_vertices(), nodes, rtol=0, atol=1e-12)
    assert np.allclose(sf.SurfaceFun.from_vertices(mesh, nodes[:, 2]).values, mesh.points[..., 2], rtol=0, atol=1e-12)


def test_the_eight_node_quadrilateral(read):
    text = gmsh([(16, lattice(4, 2)[:8] / 2)], 2)[0]
    x, y, z = read("a.msh", text).points.T
    assert np.allclose(z, height(x, y, 2), rtol=0, atol=1e-14)
    with pytest.raises(ValueError, match="already curved"):
        read("a.msh", text, smooth=True)


@pytest.mark.parametrize(("kind", "count"), [(22, 6), (23, 8), (28, 9), (69, 21), (70, 16), (70, 25)])
def test_vtk_cells_have_their_nodes_where_vtk_says(tmp_path, kind, count):
    grid = pyvista.UnstructuredGrid([count, *range(count)], [kind], np.zeros((count, 3)))
    x, y, _ = np.reshape(grid.GetCell(0).GetParametricCoords(), (-1, 3)).T
    grid.points = np.column_stack([x, y, height(x, y, 2)])
    grid.save(tmp_path / "a.vtu")
    mesh = sf.read_mesh(tmp_path / "a.vtu")
    x, y, z = mesh.points.T
    assert np.allclose(z, height(x, y, 2), rtol=0, atol=1e-13)
    assert sf.SurfaceMesh(mesh.points * [1, 1, 0]).area == pytest.approx(0.5 if kind in (22, 69) else 1)

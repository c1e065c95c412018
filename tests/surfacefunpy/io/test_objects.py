"""Meshes from the objects of other libraries."""

import subprocess
import sys
from types import SimpleNamespace

import meshio
import nibabel
import numpy as np
import pytest
import pyvista
import trimesh

import surfacefunpy as sf

V = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1.0]])
F = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]], np.int32)
T = np.array([[0, 1, 2, 3]])


def gifti():
    arrays = (V.astype("f4"), "pointset"), (F, "triangle")
    return nibabel.GiftiImage(darrays=[nibabel.gifti.GiftiDataArray(*pair) for pair in arrays])


OBJECTS = {
    "trimesh": lambda: trimesh.Trimesh(V, F, process=False),
    "trimesh scene": lambda: trimesh.Scene(trimesh.Trimesh(V, F, process=False)),
    "pyvista": lambda: pyvista.PolyData.from_regular_faces(V, F),
    "pyvista solid": lambda: pyvista.UnstructuredGrid({10: T}, V),
    "pyvista blocks": lambda: pyvista.MultiBlock([pyvista.PolyData.from_regular_faces(V, F)]),
    "meshio": lambda: meshio.Mesh(V, [("line", [[0, 1]]), ("triangle", F[:1]), ("triangle", F[1:])]),
    "meshio solid": lambda: meshio.Mesh(V, {"triangle": F[:1], "tetra": T}),
    "nibabel": gifti,
    "pair": lambda: (V, F.astype(">i4")),
    "nilearn": lambda: pytest.importorskip("nilearn.surface").InMemoryMesh(V, F),
    "nilearn's form": lambda: SimpleNamespace(parts={"left": SimpleNamespace(coordinates=V, faces=F)}),
    "lapy": lambda: pytest.importorskip("lapy").TriaMesh(V, F),
    "lapy's solid form": lambda: SimpleNamespace(v=V, t=T),
    "our own": lambda: sf.from_polygons(V, F),
}


@pytest.mark.parametrize("name", OBJECTS)
def test_the_surface_and_its_vertices(name):
    mesh = sf.as_mesh(OBJECTS[name](), elements="linear")
    assert (mesh.elements, mesh.is_closed, mesh.area) == ("linear", True, pytest.approx(1.5 + 0.75**0.5))
    assert np.array_equal(mesh.vertices, V)


def test_what_is_no_surface_is_refused():
    half = SimpleNamespace(coordinates=V, faces=F)
    with pytest.raises(ValueError, match="left, right"):
        sf.as_mesh(SimpleNamespace(parts={"left": half, "right": half}))
    with pytest.raises(ValueError, match="no faces"):
        sf.as_mesh(pyvista.PolyData(V))
    with pytest.raises(TypeError, match="Cannot find faces in a ndarray"):
        sf.as_mesh(V)
    with pytest.raises(TypeError, match="no option element"):
        sf.as_mesh((V, F), element="linear")


@pytest.mark.slow
def test_no_library_is_imported_for_it():
    script = """import sys, types, surfacefunpy as sf
sf.as_mesh(types.SimpleNamespace(v=[[0, 0, 0], [1, 0, 0], [0, 1, 0]], t=[[0, 1, 2]]), elements="linear")
print(*{"trimesh", "pyvista", "meshio", "nibabel", "nilearn", "lapy", "gmsh"} & set(sys.modules))"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.split() == []

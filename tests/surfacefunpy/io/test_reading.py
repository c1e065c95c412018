"""What holds for every reader: the limit on memory, gaps in a surface, and leaving the process alone."""

import gzip
import sys
import threading
import warnings
import zipfile

import nibabel
import numpy as np
import pytest
import pyvista

import surfacefunpy as sf
from surfacefunpy.io.parsing import guarded
from surfacefunpy.runtime import memory

PLANE = pyvista.Plane(i_resolution=5, j_resolution=5)


@pytest.fixture
def scarce(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 50_000_000)


def test_the_limit_counts_the_unpacked_size(read, scarce, tmp_path):
    triangle, padding = b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n", b" " * 4_000_000
    with zipfile.ZipFile(tmp_path / "a.3mf", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("3D/3dmodel.model", b"<model/>" + padding)
    zeros = nibabel.gifti.GiftiDataArray(np.zeros((1_000_000, 3), "f4"), "pointset")
    files = {
        "a.obj.gz": gzip.compress(padding) + gzip.compress(triangle),
        "a.3mf": (tmp_path / "a.3mf").read_bytes(),
        "a.gii": nibabel.GiftiImage(darrays=[zeros]).to_bytes(),
        "a.vtk": "# vtk DataFile Version 3.0\n\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 100 100 100\n",
    }
    for name, data in files.items():
        with pytest.raises(MemoryError, match="GB is free"):
            read(name, data)
    assert read(
        "a.obj.gz", gzip.compress(padding[:1_000_000]) + gzip.compress(triangle), order=2
    ).area == pytest.approx(0.5)


@pytest.mark.parametrize("quads", [False, True])
@pytest.mark.parametrize(
    "name", [pytest.param("a.vtp", marks=pytest.mark.slow), "a.ply", "text.ply", "a.obj", "object"]
)
def test_the_faces_of_a_few_nan_vertices_are_dropped(tmp_path, name, quads):
    plane = PLANE.copy() if quads else PLANE.triangulate()
    plane.clear_data()
    plane.points[14] = np.nan
    kept = plane.regular_faces[(plane.regular_faces != 14).all(axis=1)]
    if name == "a.obj":
        lines = [["v", *point] for point in plane.points] + [["f", *face] for face in plane.regular_faces + 1]
        (tmp_path / name).write_text("\n".join(" ".join(map(str, line)) for line in lines))
    elif name != "object":
        plane.save(tmp_path / name, binary=name != "text.ply")
    with pytest.warns(sf.MeshWarning, match="first at number 14") as caught:
        mesh = sf.as_mesh(plane if name == "object" else tmp_path / name, order=2)
    assert len(caught) == 1 and np.array_equal(mesh.faces, kept) and mesh.n_boundary_loops == 2
    assert mesh.submesh(np.ones(36)).area == pytest.approx(len(kept) / plane.n_cells)


@pytest.mark.parametrize("name", ["a.vts", pytest.param("a.vtk", marks=pytest.mark.slow)])
def test_structured_grids(tmp_path, name):
    grid = pyvista.StructuredGrid(*np.meshgrid(np.arange(4.0), np.arange(3.0), np.arange(2.0), indexing="ij"))
    grid.save(tmp_path / name)
    assert sf.read_mesh(tmp_path / name, order=2).area == pytest.approx(22)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "binary"), [("a.vts", True), ("a.vtk", True), ("a.vtk", False)])
def test_blanked_cells_are_left_out(tmp_path, name, binary):
    grid = pyvista.StructuredGrid(*np.meshgrid(np.arange(4.0), np.arange(4.0), [0.0], indexing="ij"))
    grid.BlankCell(4)
    grid.save(tmp_path / name, binary=binary)
    assert sf.read_mesh(tmp_path / name, order=2).area == pytest.approx(8)


def test_a_vtk_file_of_no_mesh_is_not_called_damaged(read):
    with pytest.raises(ValueError, match=r"holds a VTK FIELD.*file\.$"):
        read("a.vtk", "# vtk DataFile Version 3.0\nx\nASCII\nFIELD a 1\nb 1 2 float\n1 2\n")


def test_parsers_in_two_threads_leave_printing_and_warnings_alone():
    streams, inside, done = (sys.stdout, sys.stderr), threading.Event(), threading.Event()

    def parse():
        with guarded("any"):
            inside.set()
            done.wait(10)

    other = threading.Thread(target=parse)
    with guarded("any"):
        other.start()
        inside.wait(10)
    with pytest.raises(sf.AccuracyWarning):  # The tests make every warning an error.
        warnings.warn("heard", sf.AccuracyWarning, stacklevel=1)
    done.set()
    other.join()
    assert (sys.stdout, sys.stderr) == streams

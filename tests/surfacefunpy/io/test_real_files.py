"""Real mesh files, against eigenvalues from separate code."""

import pytest

import surfacefunpy as sf
import surfspec as ss

# The 2nd, 3rd and 10th eigenvalues, and an order that gives them to 1e-4.
REFERENCE = {
    "cow.csv": ([1.989149112, 5.707239073, 21.28572726], 9),
    "cow_new.msh": ([1.812967, 5.182174, 19.37429], 18),
    "spot_control_mesh.obj": ([1.61477, 4.74348, 17.7405], 14),
    "spot_low_resolution.obj": ([1.45029, 5.02927, 18.2753], 6),
    "torus.off": ([2.176330, 2.176330, 14.19276], 6),
    "20mm-xyz-cube.stl": ([0.0099362, 0.0100596, 0.0495506], 14),
    "cubeTria.vtk": ([4.166087117, 4.166087117, 19.7392088], 4),
}


@pytest.mark.parametrize("name", [*REFERENCE, "sphere.ply", "gmsh_test1.msh", "lens_r00_gmshv4.msh"])
def test_closed_surfaces_read_as_closed(shared, name):
    mesh = sf.read_mesh(shared / "meshes" / name, order=2, smooth="control" in name)
    assert (mesh.is_closed, mesh.is_orientable, mesh.n_components) == (True, True, 1)


@pytest.mark.slow
@pytest.mark.parametrize("higher", [False, True])
@pytest.mark.parametrize("name", REFERENCE)
def test_eigenvalues(shared, name, higher):
    expected, order = REFERENCE[name]
    mesh = sf.read_mesh(shared / "meshes" / name, order=order if higher else None, smooth="control" in name)
    assert ss.eigs(-sf.laplacian(mesh), 20).values[[1, 2, 9]] == pytest.approx(expected, rel=1e-4 if higher else 1e-3)

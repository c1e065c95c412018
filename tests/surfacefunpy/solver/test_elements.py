"""Cubic and lumped elements, against closed forms and other programs."""

import numpy as np
import pytest
import trimesh

import surfacefunpy as sf
import surfspec as ss


def square(n, elements):
    x, y = np.mgrid[: n + 1, : n + 1].reshape(2, -1) / n
    k = (np.arange(n)[:, None] * (n + 1) + np.arange(n)).ravel()
    faces = np.r_[np.c_[k, k + n + 1, k + n + 2], np.c_[k, k + n + 2, k + 1]]
    return sf.from_polygons(np.c_[x, y], faces, elements=elements)


@pytest.mark.parametrize(("elements", "n", "rate"), [("lumped", 12, 2), ("cubic", 4, 6)])
def test_eigenvalues_converge_at_the_elements_rate(elements, n, rate):
    spectra = [ss.eigs(-sf.laplacian(square(size, elements)), 1) for size in (n, 2 * n)]
    errors = [abs(spectrum.values[0] - 2 * np.pi**2) for spectrum in spectra]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(rate, abs=0.2)
    assert all(error <= spectrum.errors[0] <= 30 * error for error, spectrum in zip(errors, spectra))


def test_lumped_elements_on_a_grid_are_the_five_point_stencil():
    values = ss.eigs(-sf.laplacian(square(20, "lumped")), 3).values
    line = 4 * 20**2 * np.sin(np.pi * np.array([1, 2]) / 40) ** 2
    assert np.allclose(values, [2 * line[0], line.sum(), line.sum()], rtol=1e-12)


def test_cubic_elements_hold_a_cubic_with_its_boundary_data():
    mesh = square(3, "cubic")
    x, y, _ = sf.coordinates(mesh)
    u = x**3 - 2 * x * y**2 + y
    assert (sf.laplacian(mesh).solve(2 * x, boundary=u) - u).norm(np.inf) < 1e-12


def bumpy():
    ball = trimesh.creation.icosphere(3)
    return ball.vertices * np.random.default_rng(0).uniform(0.97, 1.03, (len(ball.vertices), 1)), ball.faces


def test_a_lumped_vertex_has_a_third_of_the_area_around_it():
    vertices, faces = bumpy()
    M = sf.laplacian(sf.from_polygons(vertices, faces, elements="lumped")).matrices()[1]
    areas = np.bincount(faces.ravel(), np.repeat(trimesh.triangles.area(vertices[faces]), 3)) / 3
    assert M.nnz == len(vertices) and np.allclose(M.diagonal(), areas, rtol=1e-13, atol=0)


def test_lumped_matrices_are_those_of_lapy():
    lapy = pytest.importorskip("lapy")
    vertices, faces = bumpy()
    theirs = lapy.Solver(lapy.TriaMesh(vertices, faces), lump=True)
    ours = (-sf.laplacian(sf.from_polygons(vertices, faces, elements="lumped"))).matrices()
    for own, other in zip(ours, (theirs.stiffness, theirs.mass)):
        assert abs(own - other).max() <= 50 * np.finfo(other.dtype).eps * abs(own).max()


@pytest.mark.slow
def test_cubic_elements_on_the_masked_cortex(shared):
    mesh = sf.read_mesh(shared / "meshes/fsLR_32k_midthickness-lh.vtk.gz", elements="cubic")
    mesh = mesh.submesh(sf.read_mask(shared / "meshes/fsLR_32k_cortex-lh_mask.txt", mesh))
    reference = np.loadtxt(shared / "reference/fsLR_32k_midthickness-lh_masked.txt")[:, 2]
    values = ss.eigs(-sf.laplacian(mesh).with_bc("neumann"), 200, functions=False).values
    assert np.allclose(values[1:], reference[1:], rtol=1e-8, atol=0) and abs(values[0]) < 1e-12

"""One judge serves every space."""

import numpy as np
import pytest

import surfacefunpy as sf
import surfspec as ss
from surfspec.estimates.judge import Judge, distance

ELEMENTS = {"linear": 4, "lumped": 4, "quadratic": 3, "cubic": 2}  # With the times that each square is refined.


def square(elements, times=None):
    if elements == "patches":
        return sf.rectangle((0, 1), (0, 1), order=5, patches=2)
    mesh = sf.from_polygons([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]], elements=elements)
    return mesh.refine(times or ELEMENTS[elements])


def mode(x, y, z):
    return np.sin(np.pi * x) * np.sin(np.pi * y)


def well(x, y, z):
    return -3000 * np.exp(-((x - 0.41) ** 2 + (y - 0.57) ** 2) / 4e-4)


def with_potential(mesh, V):
    return -sf.laplacian(mesh) + sf.SurfaceFun(mesh, V) * sf.identity(mesh)


@pytest.mark.parametrize("elements", [*ELEMENTS, "patches"])
def test_the_safety_factor_covers_a_smooth_and_a_singular_solution(elements):
    """With u = √r sin(θ/2) about the middle of the bottom side, the condition changes there."""

    def root(x, y, z):
        return np.sqrt(x - 0.5 + 1j * abs(y)).imag

    def singular(mesh):
        A = sf.laplacian(mesh).with_bc("neumann", where=lambda x, y, z: (x < 0.5) & (y < 1e-9))
        return A.solve(0, boundary=lambda x, y, z: root(x, y, z) * ((y > 1e-9) | (x < 1e-9))), A

    def smooth(mesh):
        return (A := -sf.laplacian(mesh) / (2 * np.pi**2)).solve(mode), A

    mesh = square(elements)
    for solve, exact in (smooth, mode), (singular, root):
        u, A = solve(mesh)
        true = distance(u, sf.SurfaceFun(mesh.resample(9), exact))
        assert 1 < Judge(A).error(lambda other: distance(u, solve(other)[0])) / true < 5  # noqa: B023


@pytest.mark.parametrize("elements", ELEMENTS)
def test_errors_cover_a_square_and_its_steklov_values(elements):
    L = -sf.laplacian(square(elements))
    for spectrum, exact in (ss.eigs(L, 3), np.pi**2 * np.array([2, 5, 5])), (ss.steklov(L, 3), [0, *[1.37650548] * 2]):
        ratios = spectrum.errors[1:] / abs(spectrum.values - exact)[1:]
        assert spectrum.complete and ratios.min() > 1 and ratios.max() < 15


@pytest.mark.parametrize(
    ("elements", "times"),
    [("lumped", 3), *(pytest.param(*c, marks=pytest.mark.slow) for c in [("linear", 6), ("cubic", 3), ("cubic", 4)])],
)
def test_a_well_that_is_narrower_than_the_triangles(elements, times):
    """The lowest value is -119.48, by eigs(tol=1e-5) on patches. These meshes miss it by 7% or more."""
    with pytest.warns(sf.AccuracyWarning, match="does not resolve the eigenvalues"):
        assert not ss.eigs(with_potential(square(elements, times), well), 1).complete


def test_a_thin_wall_between_the_nodes_of_triangles():
    H = with_potential(square("lumped"), lambda x, y, z: 3000 * np.exp(-((x - 0.41) ** 2) / 2e-5))
    with pytest.warns(sf.AccuracyWarning, match="does not resolve the eigenvalues"):
        ss.eigs(H, 1)


def test_a_smooth_well_on_triangles_is_no_false_alarm():
    H = with_potential(square("quadratic", 4), lambda x, y, z: 1e4 * ((x - 0.5) ** 2 + (y - 0.5) ** 2))
    assert ss.eigs(H, 3).values == pytest.approx([200, 400, 400], 5e-3)


@pytest.mark.parametrize("elements", ["cubic", "patches"])
def test_a_measure_of_data_with_a_spike_between_the_nodes(elements):
    """The spike adds nearly half to the density."""

    def f(x, y, z):
        return mode(x, y, z) + 1e3 * np.exp(-((x - 0.41) ** 2 + (y - 0.57) ** 2) / 3.2e-5)

    mesh = square(elements).resample(10) if elements == "patches" else square(elements)
    with pytest.warns(sf.AccuracyWarning, match="does not resolve the density"):
        assert not ss.measure(-sf.laplacian(mesh), f, 20, epsilon=5, order=1).resolved

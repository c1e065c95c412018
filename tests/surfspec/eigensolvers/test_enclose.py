"""`enclose` against known spectra, and what it refuses."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import surfacefunpy as sf
import surfspec as ss
from surfspec.cli import main
from surfspec.slicing import counted
from surfspec.slicing.windows import Cut

L_FIRST = 9.63972384402194
SQUARE = np.sort([i * i + j * j for i in range(1, 20) for j in range(1, 20)])
SPHERE = np.repeat(np.arange(11) * np.arange(1, 12), 2 * np.arange(11) + 1)


def square(order, patches=2):
    return sf.rectangle((0, np.pi), (0, np.pi), order=order, patches=patches)


def halved_square(elements):
    return sf.from_polygons(
        np.pi * np.array([[0, 0], [1, 0], [1, 1], [0, 1]]), [[0, 1, 2], [0, 2, 3]], elements=elements
    )


def assert_encloses(bounds, true, width=np.inf, known_to=0.0):
    true = np.asarray(true)[: len(bounds)]
    assert (bounds.lower <= true + known_to).all() and (true - known_to <= bounds.upper).all()
    assert bounds.widths.max() <= width


def test_the_width_falls_geometrically_with_the_order():
    for order, width in (4, 2e-2), (6, 1e-4), (8, 1e-7), (10, 1e-10):
        assert_encloses(bounds := ss.enclose(-sf.laplacian(square(order)), 4), SQUARE, width)
    assert not bounds.sampled and bounds.converged


@pytest.mark.parametrize("elements, rate", [("linear", 2), ("quadratic", 4), ("cubic", 6)])
def test_triangles_converge_at_twice_their_degree(elements, rate):
    coarse, fine = (ss.enclose(-sf.laplacian(halved_square(elements).refine(times)), 3) for times in (3, 4))
    assert_encloses(fine, SQUARE)
    assert np.allclose(np.log2(coarse.widths / fine.widths), rate, atol=0.25) and not fine.sampled


@pytest.mark.parametrize("cells, width, options", [(200, 1e-5, {"elements": "cubic"}), (2, 1e-4, {"order": 10})])
def test_rounding_on_needles_stays_within_its_allowance(cells, width, options):
    points = [[x, y] for x in np.linspace(0, np.pi, cells + 1) for y in (0, width)]
    faces = (2 * np.arange(cells)[:, None, None] + [[0, 2, 3], [0, 3, 1]]).reshape(-1, 3)
    L = -sf.laplacian(sf.from_polygons(points, faces, **options)).with_bc("neumann")
    assert_encloses(ss.enclose(L, 3), [0, 1, 4], 1e-3)


def test_a_mesh_with_too_few_unknowns_still_gives_bounds():
    for mesh in square(1, 1), halved_square("linear"):
        assert_encloses(bounds := ss.enclose(-sf.laplacian(mesh), 30), SQUARE)
        assert np.isfinite(bounds.upper).all() and bounds.lower[0] > 1


def test_a_tolerance_grades_into_a_corner(l_shape):
    assert_encloses(bounds := ss.enclose(-sf.laplacian(l_shape(2)), 1, tol=1e-8), [L_FIRST], 1e-8)
    assert bounds.converged and not bounds.sampled


@pytest.mark.parametrize("tol, elements", [(1e-2, "linear"), (1e-8, None)])
def test_a_tolerance_raises_the_degree_of_triangles_and_then_cuts_them(tol, elements):
    assert_encloses(bounds := ss.enclose(-sf.laplacian(halved_square("linear").refine()), 1, tol=tol), SQUARE, tol)
    assert bounds.mesh.elements == elements


def test_a_tolerance_below_rounding_warns_and_keeps_the_bounds():
    with pytest.warns(sf.AccuracyWarning, match="allowance for rounding"):
        bounds = ss.enclose(-sf.laplacian(square(4, 1)), 1, tol=1e-13)
    assert_encloses(bounds, SQUARE, 1e-9)
    assert not bounds.converged and "NOT CONVERGED" in repr(bounds)


def test_the_bounds_are_those_of_the_true_sphere_and_not_of_its_patches():
    assert_encloses(bounds := ss.enclose(-sf.laplacian(sf.sphere(order=2)), 4), SPHERE, 2e-2)
    assert bounds.sampled and bounds.lower[0] == bounds.upper[0] == 0
    patches = ss.enclose(-sf.laplacian(sf.SurfaceMesh(sf.sphere(order=2, refine=0).points).resample(6)), 2)
    assert not patches.sampled and patches.lower[1] > 2.01


def test_a_well_that_no_node_sees_lowers_the_lower_bound():
    mesh = sf.sphere(order=5, refine=0)
    H = -sf.laplacian(mesh) - 400 * np.exp(-400 * (1 - sf.coordinates(mesh)[2])) * sf.identity(mesh)
    assert ss.enclose(H, 1).lower[0] < -5


def test_a_spike_that_the_samples_barely_see_warns():
    mesh = square(3)
    V = sf.SurfaceFun(mesh, lambda x, y, z: -1 / np.hypot(x - 1.0123, y - 0.777))
    with pytest.warns(sf.AccuracyWarning, match="V has a peak too narrow"):
        ss.enclose(-sf.laplacian(mesh) + V * sf.identity(mesh), 1)


@pytest.mark.parametrize("mesh", [square(4, 1), halved_square("quadratic")], ids=["patches", "triangles"])
def test_a_condition_that_changes_inside_a_side_is_enclosed(mesh):
    def problem(mesh):
        return -sf.laplacian(mesh).with_bc("neumann", where=lambda x, y, z: (y < 1e-9) & (x < 0.4 * np.pi))

    with pytest.warns(sf.AccuracyWarning, match="middle of an edge"):
        L = problem(mesh)
    assert_encloses(ss.enclose(L, 2), ss.eigs(problem(square(6, (5, 2))), 2, tol=1e-4).values)


def test_the_table_is_rounded_outward():
    bounds = ss.Bounds(np.array([-1 / 3, 2 / 3]), np.array([1 / 3, 2 / 3]), False, True, square(2), 1.0)
    assert [row.split()[1:3] for row in repr(bounds).splitlines()[2:]] == [
        ["-0.3333333333334", "0.3333333333334"],
        ["0.6666666666666", "0.6666666666667"],
    ]


@given(st.integers(0, 2**32 - 1), st.sampled_from([-1, 1]), st.sampled_from([1e-6, 1e-2, 0.3]))
def test_any_ritz_values_give_bounds(seed, side, noise):
    """The vectors are far from converged, and some eigenvalues have none."""
    rng = np.random.default_rng(seed)
    values = np.sort(rng.uniform(0, 10, 30))
    cuts = tuple(Cut(s, int((values < s).sum())) for s in (2.0, rng.uniform(3, 7), 8.0))
    T = np.diag(1 / (values - cuts[1].shift))
    Q = np.linalg.qr(np.eye(30)[:, rng.random(30) < 0.8] + noise * rng.standard_normal((30, 1)))[0]
    theta, S = np.linalg.eigh(Q.T @ T @ Q)
    indices, bounds = counted.from_ritz(theta, np.linalg.norm(T @ Q @ S - Q @ S * theta, axis=0), cuts, side)
    assert len(indices) and (side * (bounds - values[indices - 1]) >= 0).all()


def test_windows_that_lanczos_gives_up_on_only_widen_the_bounds(monkeypatch):
    monkeypatch.setattr(counted, "solve_window", lambda *_, **__: [])
    assert_encloses(ss.enclose(-sf.laplacian(square(4)), 5), SQUARE)


def refused():
    mesh = square(3)
    (x, _, _), I, L, Dx = sf.coordinates(mesh), sf.identity(mesh), -sf.laplacian(mesh), sf.partial(mesh, "x")
    globe = lambda u, v: (np.sin(v) * np.cos(u), np.sin(v) * np.sin(u), np.cos(v))  # noqa: E731
    yield "first derivative", L + Dx, None
    yield "fourth derivatives", L @ L, None
    yield "an inverse", L + L.inverse(), None
    yield "a matrix", -sf.diffusion(mesh, np.diag([1, 2, 1])), None
    yield "a function times a diffusion", (1 + x) * L, None
    yield "complex", L + 1j * I, None
    yield "no second derivatives", x * I, None
    yield "derivatives in B", L, I + L
    yield "Robin", L.with_bc(sf.Robin(1)), None
    yield "Robin", L.with_bc(sf.Robin(1), where=lambda x, y, z: x < 1e-9), None
    yield "unbounded", L.with_bc("unbounded"), None
    yield "(?i)periodic", L.with_bc(sf.Periodic((np.pi, 0, 0))), None
    yield "clamped", L.with_bc("clamped"), None
    yield "several fields", sf.block([[L, 0], [0, L]]), None
    yield "tangent fields", -sf.vector_laplacian(mesh), None
    yield "fall to -∞", -L, None
    yield "a to be positive", -sf.diffusion(mesh, x - 1), None
    yield "B to be positive", L, np.cos(x) * I
    yield "B to be positive", L, -I
    yield "has a pole", -sf.laplacian(sf.parametric(globe, (0, 2 * np.pi), (0, np.pi), order=4)), None
    yield "area element", -sf.laplacian(sf.SurfaceMesh([[[[0, 0, 0], [0, 1, 0]], [[1, 0, 0], [0.5, 0.5, 0]]]])), None


def test_what_the_proof_does_not_cover_is_refused_by_name():
    for words, L, B in refused():
        with pytest.raises(ValueError, match=words):
            ss.enclose(L, 2, B=B)
    for k, tol in (0, None), (2.5, None), (2, 0), (2, "fine"):
        with pytest.raises(ValueError, match="must be a"):
            ss.enclose(-sf.laplacian(square(2)), k, tol=tol)
    with pytest.raises(TypeError, match="SurfaceOp"):
        ss.enclose(square(2), 1)


@pytest.mark.parametrize("wanted, true", [(["-k", "3"], [0, 2, 2]), (["--interval", "5", "7"], [6] * 5)])
def test_the_command_adds_the_bounds(capsys, wanted, true):
    assert not main(["eigs", "sphere", "--order", "5", "--bounds", "--no-errors", "--json", *wanted])
    result = json.loads(capsys.readouterr().out)
    assert (np.array(result["lower"]) <= true).all() and (np.array(result["upper"]) >= true).all()
    assert np.allclose(result["lower"], result["upper"], rtol=1e-4) and result["sampled"]


@pytest.mark.slow
def test_the_drum_the_cube_and_the_sphere_to_eight_digits():
    outline = [(-1, -1), (1, -1), (1, -3), (3, -1), (3, 1), (-1, 1), (-1, 3), (-3, 1)]
    cube = np.repeat([0, 4.166087117, 11.49917626, 14.13612547, 2 * np.pi**2], [1, 3, 3, 2, 1])
    for mesh, true, known_to in (
        (sf.from_polygons(outline, [range(8)]), [2.53794399980, 3.65550971352, 5.17555935622], 0),
        (sf.cube(), cube, 5e-9),
        (sf.sphere(), SPHERE[:100], 0),
    ):
        assert_encloses(ss.enclose(-sf.laplacian(mesh), len(true), tol=1e-8), true, 1e-8, known_to)

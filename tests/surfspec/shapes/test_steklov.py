"""Steklov eigenvalues against closed forms, and what a result says when its mesh falls short."""

import pickle
import warnings

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import iv, ive, ivp, jn_zeros, jv, jvp

import surfacefunpy as sf
import surfspec as ss


def twice(values):
    """The ascending values of the angular orders 0, ±1, ±2 and so on."""
    return np.sort(np.repeat(values, 2)[1:])


def tube(T, **options):
    return sf.parametric(lambda u, v: (np.cos(u), np.sin(u), v), (0, 2 * np.pi), (-T, T), **options)


def tube_values(T, k):
    n = np.arange(1, k + 1)
    return np.sort([0, 1 / T, *np.repeat([n * np.tanh(n * T), n / np.tanh(n * T)], 2)])[:k]


def triangles(cells, elements, depth=1.0, scale=1.0):
    """The rectangle [0, 1] x [-depth, 0]."""
    corners = scale * np.array([[0, -depth], [1, -depth], [1, 0], [0, 0]])
    return sf.from_polygons(corners, [[0, 1, 2], [0, 2, 3]], elements=elements).refine(int(np.log2(cells)))


def top(x, y, z):
    return y > -1e-9


def sloshing(k, depth=1.0):
    return np.pi * np.arange(k) * np.tanh(np.pi * np.arange(k) * depth)


@pytest.fixture(scope="module")
def disk():
    return sf.disk(order=12)


@pytest.fixture(scope="module")
def spectrum(disk):
    return ss.steklov(-sf.laplacian(disk), 9)


def test_the_disk(spectrum):
    assert spectrum.values == pytest.approx(twice(np.arange(5)), abs=1e-11)
    assert spectrum.values[0] == 0 and spectrum.complete and list(spectrum.indices) == list(range(1, 10))
    assert spectrum.errors.max() < 1e-10 and spectrum.residuals.max() < 1e-6


def test_the_functions_are_harmonic_and_orthonormal_on_the_boundary(disk, spectrum):
    x, y, _ = sf.coordinates(disk)
    U = spectrum.functions
    assert (U[0] - (2 * np.pi) ** -0.5).norm() < 1e-11
    exact = sf.Quasimatrix([((x + 1j * y) ** 3).real, ((x + 1j * y) ** 3).imag])
    assert (U[5:7] - exact @ exact.lstsq(U[5:7])).norm() < 1e-10
    angle = np.arange(64) * np.pi / 32
    rim = U(np.cos(angle), np.sin(angle), 0 * angle)
    assert rim.T @ rim * np.pi / 32 == pytest.approx(np.eye(9), abs=1e-9)


def test_the_cylinder():
    assert ss.steklov(-sf.laplacian(tube(0.7)), 16).values == pytest.approx(tube_values(0.7, 16), abs=1e-10)


def test_the_square():
    values = ss.steklov(-sf.laplacian(sf.rectangle(order=4, patches=2)), 4, tol=1e-9).values
    assert values == pytest.approx([0, 0.688252742336, 0.688252742336, 1], abs=1e-9)


def test_the_critical_catenoid():
    T = brentq(lambda t: t * np.tanh(t) - 1, 1, 2, xtol=1e-15)

    def catenoid(u, t):
        return np.array([np.cosh(t) * np.cos(u), np.cosh(t) * np.sin(u), t]) / (T * np.cosh(T))

    mesh = sf.parametric(catenoid, (0, 2 * np.pi), (-T, T), patches=(4, 2))
    assert ss.steklov(-sf.laplacian(mesh), 4).values == pytest.approx([0, 1, 1, 1], abs=1e-10)


@pytest.mark.parametrize("rest", ["neumann", "dirichlet"])
def test_the_rest_of_the_boundary_keeps_its_condition(rest):
    L = (-sf.laplacian(sf.rectangle((0, 1), (-1, 0), order=12, patches=2))).with_bc(rest)
    n = np.pi * np.arange(1, 5)
    expected = sloshing(4) if rest == "neumann" else n / np.tanh(n)
    assert ss.steklov(L, 4, where=top).values == pytest.approx(expected, abs=1e-9)


def test_robin_on_the_rest():
    L = (-sf.laplacian(tube(0.5, patches=(3, 1)))).with_bc(sf.Robin(2))
    assert ss.steklov(L, 1, where=lambda x, y, z: z > 0).values == pytest.approx([2 / 3], rel=1e-11)


def test_a_part_that_ends_inside_an_edge_is_reported_or_cut():
    """The half disk with Dirichlet and Neumann on the two halves of its diameter has σ = n + 1/2."""
    mesh = sf.parametric(
        lambda r, a: (r * np.cos(a), r * np.sin(a), 0 * r), (0, 1), (0, np.pi), order=6, patches=(1, 2)
    )
    L = (-sf.laplacian(mesh)).with_bc("neumann", where=lambda x, y, z: x < 0)
    spectrum = ss.steklov(L, 2, where=lambda x, y, z: x**2 + y**2 > 1 - 1e-10, tol=1e-6)
    assert spectrum.values == pytest.approx([0.5, 1.5], rel=1e-6)
    L = (-sf.laplacian(sf.disk(order=6, refine=0))).with_bc("neumann")
    with pytest.warns(sf.AccuracyWarning, match="middle of an edge|does not resolve"):
        errors = (moved := ss.steklov(L, 2, where=lambda x, y, z: x > 0.5)).errors
    cut = ss.steklov(L, 2, where=lambda x, y, z: x > 0.5, tol=1e-4)
    assert 0.01 < abs(moved.values[1] - cut.values[1]) <= errors[1] and not moved.complete


@pytest.mark.parametrize("many", [False, True], ids=["whole map", "Lanczos"])
@pytest.mark.parametrize("d", [4.0, -9.0])
def test_a_potential_of_either_sign(d, many):
    """At -9 the Dirichlet problem has one negative eigenvalue, which is no Steklov eigenvalue."""
    mesh, n = sf.disk(order=10, refine=3) if many else sf.disk(order=10), np.arange(9)
    expected = twice(2 * ivp(n, 2) / iv(n, 2) if d > 0 else 3 * jvp(n, 3) / jv(n, 3))
    spectrum = ss.steklov(d * sf.identity(mesh) - sf.laplacian(mesh), 3)
    assert spectrum.values == pytest.approx(expected[:3], rel=1e-9) and spectrum.complete


def test_a_magnetic_flux_through_a_cylinder():
    mesh = tube(1, patches=(4, 2))
    x, y, _ = sf.coordinates(mesh)
    D = [sf.partial(mesh, axis) - 0.3j * a * sf.identity(mesh) for axis, a in zip("xyz", (-y, x, 0))]
    n = abs(np.arange(-3, 4) - 0.3)
    expected = np.sort([*(n * np.tanh(n)), *(n / np.tanh(n))])[:5]
    assert ss.steklov(sum(part.H @ part for part in D), 5).values == pytest.approx(expected, rel=1e-10)


def test_a_dirichlet_eigenvalue_never_gives_a_false_lowest_value_in_silence():
    mesh = sf.disk(order=12, refine=0)
    L = -sf.laplacian(mesh) - (1 + 1e-9) * jn_zeros(0, 1)[0] ** 2 * sf.identity(mesh)
    near = -sf.laplacian(mesh) - (1 - 1e-9) * jn_zeros(0, 1)[0] ** 2 * sf.identity(mesh)
    assert ss.steklov(L, 2).values == pytest.approx([-1, -1], abs=1e-6)
    with pytest.warns(sf.AccuracyWarning):
        assert not ss.steklov(near, 2).complete


@pytest.mark.parametrize(("elements", "rate"), [("linear", 4), ("quadratic", 16)])
def test_triangle_elements_converge_and_know_their_errors(elements, rate):
    misses = []
    for cells in 16, 32:
        mesh = triangles(cells, elements)
        spectrum = ss.steklov((-sf.laplacian(mesh)).with_bc("neumann"), 3, where=top)
        misses.append(abs(spectrum.values - sloshing(3))[1:])
        assert (misses[-1] <= spectrum.errors[1:]).all() and (spectrum.errors[1:] < 4 * misses[-1]).all()
        assert spectrum.complete and spectrum.functions.space == mesh.space and "points" not in vars(mesh.tiling)
    assert misses[0] / misses[1] == pytest.approx([rate, rate], rel=0.15)


def test_lanczos_and_the_whole_map_agree_on_triangles():
    L = -sf.laplacian(triangles(64, "quadratic"))
    few, many = ss.steklov(L, 4), ss.steklov(L, 45)
    assert few.values == pytest.approx(many.values[:4], abs=1e-10)
    assert few.values == pytest.approx([0, 1.376505484672, 1.376505484672, 2], abs=1e-6)
    assert (few.functions[3] - many.functions[3]).norm() < 1e-8


def test_a_tolerance_on_triangle_elements():
    L = (-sf.laplacian(triangles(2, "linear"))).with_bc("neumann")
    assert ss.steklov(L, 3, where=top, tol=1e-7).values == pytest.approx(sloshing(3), rel=1e-7)


@pytest.mark.parametrize("elements", [None, "quadratic"])
def test_pieces_that_have_no_steklov_boundary(elements):
    corners = np.array([[0, -1], [1, -1], [1, 0], [0, 0]])
    faces = np.array([[0, 1, 2], [0, 2, 3]])
    options = {"elements": elements} if elements else {"order": 3}
    mesh = sf.from_polygons(
        [*corners, *(corners - 2), *(corners + np.array([2, 0]))], [*faces, *faces + 4, *faces + 8], **options
    )
    spectrum = ss.steklov((-sf.laplacian(mesh.refine(2))).with_bc("neumann"), 4, where=top)
    assert spectrum.values == pytest.approx(np.repeat(sloshing(2), 2), rel=2e-2)
    assert abs(spectrum.functions([-1.5, -2.5, 0])).max() < 1e-12


COARSE = {
    "too many waves": (lambda: -sf.laplacian(sf.disk(order=10, refine=0)), 35),
    "a thin surface": (lambda: -sf.laplacian(tube(1e-3, order=5, patches=(3, 1))), 14),
    "anisotropy": (lambda: -sf.diffusion(tube(1, order=5, patches=(3, 2)), np.diag([1e-6, 1e-6, 1])), 14),
    "a boundary layer": (lambda: 1e4 * sf.identity(m := sf.disk(order=6, refine=0)) - sf.laplacian(m), 3),
    "few triangles": (lambda: -sf.laplacian(triangles(4, "linear")), 12),
}


@pytest.mark.parametrize("case", COARSE)
def test_a_mesh_that_misses_modes_says_so(case):
    build, k = COARSE[case]
    with pytest.warns(sf.AccuracyWarning, match="does not resolve"):
        assert not ss.steklov(build(), k).complete


def test_a_tolerance_finds_what_the_first_mesh_cannot_see():
    spectrum = ss.steklov(-sf.laplacian(sf.disk(order=10, refine=0)), 61, tol=1e-6)
    assert spectrum.values == pytest.approx(twice(np.arange(31)), rel=1e-6) and spectrum.complete
    thin = ss.steklov(-sf.laplacian(tube(0.01, order=4, patches=(3, 1))), 14, tol=1e-7)
    assert thin.values == pytest.approx(tube_values(0.01, 14), rel=1e-7, abs=1e-8) and thin.complete


@pytest.mark.parametrize("order", [4, 6, 8])
def test_the_errors_cover_the_truth_and_stay_near_it(order):
    spectrum = ss.steklov(-sf.laplacian(sf.disk(order=order)), 3 * order)
    misses = abs(spectrum.values - twice(np.arange(20))[: 3 * order])
    assert (misses <= spectrum.errors).all() and np.median(spectrum.errors[1:] / misses[1:]) < 5


@pytest.mark.parametrize(("length", "factor"), [(1e12, 1), (1e-12, 1), (1, 1e12), (1, -1e-12)])
def test_units_change_nothing(length, factor):
    def solve(length, factor):
        yield ss.steklov(-factor * sf.laplacian(sf.disk(length, order=5, refine=0)), 4, tol=1e-6)
        yield ss.steklov(-factor * sf.laplacian(triangles(8, "quadratic", scale=length)), 4)

    for plain, scaled in zip(solve(1, 1), solve(length, factor)):
        assert scaled.values * length == pytest.approx(plain.values, rel=1e-10)
        assert scaled.errors[1:] * length == pytest.approx(plain.errors[1:], rel=0.1, abs=1e-11)
        assert scaled.complete and scaled.mesh.cells == plain.mesh.cells


def test_saving_pickling_and_zooming(tmp_path):
    L = (-sf.laplacian(sf.rectangle((0, 1), (-1, 0), order=8, patches=2))).with_bc("neumann")
    spectrum = ss.steklov(L, 3, where=top)
    spectrum.save(tmp_path / "sloshing.npz")
    for again in ss.load(tmp_path / "sloshing.npz"), pickle.loads(pickle.dumps(spectrum)):
        assert (again.values == spectrum.values).all() and (again.errors == spectrum.errors).all()
        assert (again.functions.values == spectrum.functions.values).all() and repr(again) == repr(spectrum)
        assert again.scales() == pytest.approx([0.25, *spectrum.values[1:]])
    assert spectrum.zoom(1, tol=None).values == pytest.approx(sloshing(2)[1:], rel=1e-8)


def test_what_is_refused(disk):
    L = -sf.laplacian(disk)
    assert len(ss.steklov(L, 0)) == 0
    for operator, k, message in [
        (-sf.laplacian(sf.sphere(order=4)), 2, "closed"),
        (L + sf.partial(disk, "x"), 2, "not self-adjoint"),
        (sf.identity(disk), 2, "elliptic"),
        (-sf.diffusion(disk, np.diag([1, -2, 1])), 2, "elliptic"),
        (-sf.laplacian(sf.rectangle(order=4)).with_bc("unbounded"), 2, "unbounded"),
        (L, 97, "only 96 unknowns"),
        (L, 2.5, "whole number"),
    ]:
        with pytest.raises(ValueError, match=message):
            ss.steklov(operator, k)
    with pytest.raises(TypeError, match="SurfaceOp"):
        ss.steklov(disk, 2)
    with pytest.raises(ValueError, match="no part"):
        ss.steklov(L, 2, where=lambda x, y, z: x > 2)
    with pytest.warns(sf.AccuracyWarning, match="middle"), pytest.raises(ValueError, match="less than one edge"):
        ss.steklov(L, 2, where=lambda x, y, z: abs(y - 0.2) < 0.02)


@pytest.mark.slow
def test_the_first_200_of_the_disk():
    spectrum = ss.steklov(-sf.laplacian(sf.disk()), 200, tol=1e-9)
    assert spectrum.values == pytest.approx(twice(np.arange(101))[:200], rel=1e-9) and spectrum.complete


def drawn(rng):
    """An operator on a mesh from far too coarse to fine, its Steklov part, and its first 30 eigenvalues."""
    kind, order, size, n = rng.integers(5), int(rng.integers(2, 13)), 10 ** rng.uniform(-2, 0.7), np.arange(30)
    if kind == 0:
        return -sf.laplacian(tube(size, order=order, patches=(4, 2))), None, tube_values(size, 30)
    if kind == 1:
        mesh, q = sf.disk(order=order), 20 * size
        return q**2 * sf.identity(mesh) - sf.laplacian(mesh), None, twice(n + q * ive(n + 1, q) / ive(n, q))
    if kind == 2:
        mesh = sf.rectangle((0, 1), (-size, 0), order=order, patches=int(rng.integers(1, 4)))
    else:
        mesh = triangles(2 ** rng.integers(2, 6), ["linear", "quadratic"][kind - 3], size)
    return sf.laplacian(mesh).with_bc("neumann"), top, sloshing(30, size)


@pytest.mark.slow
def test_no_result_is_wrong_in_silence_and_no_good_one_warns():
    rng, ratios = np.random.default_rng(0), []
    for _ in range(200):
        L, where, exact = drawn(rng)
        k = min(int(rng.choice([2, 4, 8, 15, 30])), sf.SteklovPencil(L, where).size)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            spectrum = ss.steklov(L, k, where=where)
            warned, errors = bool(caught), spectrum.errors
        misses, allowed = abs(spectrum.values - exact[:k]), 0.1 if L.mesh.elements else 0.02
        worst = (misses / np.maximum(exact[:k], exact[1])).max()
        assert warned != spectrum.complete and (worst > allowed / 10 if warned else worst < allowed)
        ratios += list(errors[misses > 1e-11] / misses[misses > 1e-11])
    assert np.quantile(ratios, 0.005) >= 1 and np.median(ratios) < 3

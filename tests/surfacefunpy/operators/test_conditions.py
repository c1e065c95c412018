"""Conditions on parts of the boundary, and coefficients and data that differ from side to side."""

import pickle
import warnings

import numpy as np
import pytest
from scipy.optimize import brentq

import surfacefunpy as sf
import surfspec as ss

METHODS = ["galerkin", "collocation", "impedance"]


def square(order=10, patches=(2, 2), side=1):
    return sf.rectangle((0, side), (0, side), order=order, patches=patches)


def right(x, y, z):
    return x > 1 - 1e-9


def top(x, y, z):
    return np.isclose(y, 1)


def three_kinds(mesh, alpha=2):
    """Dirichlet at x = 0 and y = 0, Neumann at x = 1, and Robin at y = 1."""
    return (-sf.laplacian(mesh)).with_bc("neumann", where=right).with_bc(sf.Robin(alpha), where=top)


LOWEST = np.pi**2 / 4 + brentq(lambda k: k * np.cos(k) + 2 * np.sin(k), 1.6, 3) ** 2


@pytest.mark.parametrize("method", METHODS)
def test_each_part_takes_its_own_data(method):
    mesh = square(12)
    x, y, _ = sf.coordinates(mesh)
    u = np.exp(x) * np.cos(y)

    def data(x, y, z):
        flux = np.exp(x) * (2 * np.cos(y) - np.sin(y))
        return np.where(top(x, y, z), flux, np.exp(x) * np.cos(y))

    assert (three_kinds(mesh).solve(0, boundary=data, method=method) - u).norm(np.inf) < 1e-9


def test_every_algorithm_sees_the_parts():
    mesh = square()
    L, I = three_kinds(mesh), sf.identity(mesh)
    around = ss.Circle(LOWEST + 0.1, 1)
    assert L.is_self_adjoint and ss.count(L, 0, LOWEST + 1) == 1
    for spectrum in ss.eigs(L, 1), ss.feast(L, around), ss.beyn(lambda s: s * I - L, around):
        assert spectrum.values == pytest.approx([LOWEST], rel=1e-9) and spectrum.errors[0] < 1e-6
    assert ss.feast(L, around, method="collocation").values == pytest.approx([LOWEST], rel=1e-6)
    u = ss.eigs(L, 1).functions[0]
    assert (ss.evolve(L, u, 0.1) - np.exp(-0.1 * LOWEST) * u).norm() < 1e-7


def test_sums_and_adjoints_keep_the_parts():
    mesh = square(6)
    x, y, _ = sf.coordinates(mesh)
    A = three_kinds(mesh, 2 + 1j) + x * sf.partial(mesh, "y")
    assert A.H.bc == three_kinds(mesh, 2 - 1j).bc != A.bc and not three_kinds(mesh, 1j).is_self_adjoint
    assert y.inner(A.solve(x)) == pytest.approx(A.H.solve(y).inner(x), rel=1e-12)
    assert len({(A + three_kinds(mesh, 2 + 1j)).bc, pickle.loads(pickle.dumps(A)).bc}) == 1
    with pytest.raises(ValueError, match="different boundary conditions"):
        A + three_kinds(mesh)
    assert A.with_bc("neumann", where=lambda x, y, z: True).bc == "neumann"
    assert A.with_bc("dirichlet", where=lambda x, y, z: right(x, y, z) | top(x, y, z)).bc == "dirichlet"


def test_the_parts_survive_other_meshes_and_files(tmp_path):
    mesh = square(8, (1, 1))
    L = three_kinds(mesh, lambda x, y, z: 1 + y)
    sf.save(tmp_path / "bc.npz", L.bc.record())
    loaded = sf.Mixed.from_record(sf.load(tmp_path / "bc.npz"))
    assert loaded == L.bc
    for other in mesh.refine(2), mesh.resample(12), square(8, (3, 2)), mesh:
        for A in L.on(other), L.on(mesh.refine()).on(other), (-sf.laplacian(other)).with_bc(loaded):
            assert A.bc.lengths == pytest.approx([2, 1, 1])
        assert ss.eigs(A, 1).values[0] == pytest.approx(LOWEST, rel=1e-7)


def test_where_is_read_once_and_may_be_a_function():
    mesh = square(4)
    x = sf.coordinates(mesh)[0]
    operators = [sf.laplacian(mesh).with_bc("neumann", where=lambda x, y, z: x > a) for a in (0.5, 1 - 1e-9)]  # noqa: B023
    assert operators[0].on(mesh.refine()).bc.lengths == pytest.approx([2, 2])
    for A, where in zip(operators, (x > 0.5, x > 1 - 1e-9)):
        assert sf.laplacian(mesh).with_bc("neumann", where=where).bc == A.bc


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_a_change_inside_an_edge_is_reported_and_can_be_cut(scale):
    L = sf.laplacian(sf.disk(scale, order=10, refine=0))
    with pytest.warns(sf.AccuracyWarning, match="middle of an edge"):
        A = L.with_bc("neumann", where=lambda x, y, z: x + 0.2 * y > 0.3 * scale)
    arc = 2 * np.arccos(0.3 / np.hypot(1, 0.2))
    fitted = A.fitted()
    assert fitted.bc.lengths[1] / scale == pytest.approx(arc, rel=1e-7)
    assert fitted.fitted() is fitted and fitted.mesh.n_boundary_loops == 1
    assert A.on(L.mesh.refine(2)).fitted().bc.lengths[1] / scale == pytest.approx(arc, rel=1e-7)
    with pytest.warns(sf.AccuracyWarning, match="middle of an edge"):
        fitted.on(L.mesh)


def test_a_tolerance_cuts_the_edge():
    with pytest.warns(sf.AccuracyWarning, match="middle of an edge"):
        L = sf.laplacian(square(6, (1, 1))).with_bc("neumann", where=lambda x, y, z: right(x, y, z) & (y > 0.3))
    u = L.solve(0, boundary=lambda x, y, z: np.where(right(x, y, z) & (y > 0.3), y, x * y), tol=1e-6)
    x, y, _ = sf.coordinates(u.mesh)
    assert (u - x * y).norm() < 1e-6


@pytest.mark.parametrize(
    ("kind", "where", "error", "words"),
    [
        ("neumann", lambda x, y, z: x > 2, ValueError, "selects no part"),
        ("neumann", lambda x, y, z: (x == 1) & (y == 1), ValueError, "selects no part"),
        ("neumann", lambda x, y, z: x - 0.5, ValueError, "true or false"),
        ("neumann", lambda x, y, z: np.sin(300 * x) > 0, ValueError, "many times"),
        ("neumann", "left", TypeError, "callable"),
        ("unbounded", right, ValueError, "whole outer edge"),
    ],
)
def test_a_bad_selection_is_refused(kind, where, error, words):
    with pytest.raises(error, match=words):
        sf.laplacian(square(4)).with_bc(kind, where=where)
    with pytest.raises(ValueError, match="closed"):
        sf.laplacian(sf.sphere(order=4)).with_bc("neumann", where=right)


@pytest.mark.parametrize("order", [3, 5, 12])
@pytest.mark.parametrize("as_function", [False, True])
def test_a_robin_coefficient_on_one_side_stays_there(order, as_function):
    mesh = square(order)
    alpha = 1e6 * (sf.coordinates(mesh)[0] > 1 - 1e-9) if as_function else lambda x, y, z: 1e6 * right(x, y, z)
    L = -sf.laplacian(mesh).with_bc(sf.Robin(alpha))
    assert ss.eigs(L, 1).values[0] == pytest.approx(np.pi**2 / 4, rel=1e-5)


def test_a_robin_coefficient_that_jumps_inside_an_edge_stays_positive():
    with pytest.warns(sf.AccuracyWarning, match="jumps"):
        L = -sf.laplacian(square()).with_bc(sf.Robin(lambda x, y, z: 1e6 * (x > 0.8)))
    assert sf.Pencil(L).shifted(0).below == 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("order", [4, 16])
def test_flux_that_differs_from_side_to_side(method, order):
    mesh = square(order)
    x, y, _ = sf.coordinates(mesh)
    L = sf.laplacian(mesh).with_bc("neumann")
    data = np.where(x > 1 - 1e-9, y, 0) - np.where(x < 1e-9, y, 0)
    data = np.where(y > 1 - 1e-9, x, np.where(y < 1e-9, -x, data))
    assert (L.solve(0, boundary=data, method=method) - (x * y - 0.25)).norm(np.inf) < 1e-10


def test_a_value_on_one_side_does_not_leak_round_the_corner():
    """By symmetry, a square with one side at 1 has 1/4 at its centre."""
    u = sf.laplacian(square(16)).solve(0, boundary=lambda x, y, z: 1.0 * right(x, y, z))
    assert u(0.5, 0.5, 0) == pytest.approx(0.25, abs=1e-12)


def test_data_that_is_steep_but_continuous_keeps_its_ends():
    with warnings.catch_warnings(action="error"):
        u = sf.laplacian(square()).solve(0, boundary=lambda x, y, z: np.sqrt(x + 1j * y).real)
    assert u(0, 0, 0) == pytest.approx(0, abs=1e-12)

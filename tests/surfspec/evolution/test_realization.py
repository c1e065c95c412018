"""`realize` against a closed form and against direct solves."""

import numpy as np
import pytest
from scipy.special import spherical_in

import surfacefunpy as sf
import surfspec as ss

AXIS = 1j * np.r_[0, np.logspace(-3, 8, 500)]
DEGREES = np.arange(25)
RESIDUES = 4 * np.pi * (2 * DEGREES + 1) * spherical_in(DEGREES, 1) ** 2


def transfer(model, points):
    return np.array([model.C @ np.linalg.solve(s * np.eye(len(model.A)) - model.A, model.B) for s in points])


def miss(model, points, exact):
    return abs(transfer(model, points).reshape(np.shape(exact)) - exact).max() / abs(exact).max()


def series(points, c, terms=None):
    return (RESIDUES / (points[:, None] + c + DEGREES * (DEGREES + 1)))[:, :terms].sum(axis=1)


def sphere(c, order=16):
    mesh = sf.sphere(order=order, refine=0)
    return c * sf.identity(mesh) - sf.laplacian(mesh), *sf.coordinates(mesh)


def flow(speed):
    L, x, y, z = sphere(1, order=10)
    Dx, Dy, Dz = (sf.partial(L.mesh, axis) for axis in "xyz")
    return L + speed * (x * Dy - y * Dx) + 3 * Dz, sf.Quasimatrix([np.exp(x), y * z]), sf.Quasimatrix([np.exp(y + z)])


@pytest.mark.parametrize(("c", "tol"), [(1, 1e-4), (1, 1e-8), (-3, 1e-8), (0, 1e-8)])
def test_the_sphere_stable_unstable_and_with_a_pole_at_zero(c, tol):
    L, _, _, z = sphere(c)
    model, points = ss.realize(L, np.exp(z), np.exp(z), tol=tol), AXIS if c else AXIS[100:]
    assert miss(model, points, series(points, c)) < tol
    assert len(model.A) <= 6 and model.A.dtype == float


def test_a_contour_keeps_the_modes_that_are_reached():
    L, x, _, z = sphere(1)
    model = ss.realize(L, np.exp(z), np.exp(z), ss.Circle(7, 8))
    assert np.sort(np.linalg.eigvals(model.A)) == pytest.approx([-13, -7, -3, -1], abs=1e-9)
    assert miss(model, AXIS, series(AXIS, 1, 4)) < 1e-9
    assert ss.realize(L, [x, z], [z**2, z], ss.Circle(3, 3)).A.ravel() == pytest.approx([-3])


def test_nothing_gets_through():
    L, x, y, _ = sphere(1, order=8)
    assert ss.realize(L, x, y).A.shape == ss.realize(L, x, x, ss.Circle(-5, 1)).A.shape == (0, 0)


@pytest.mark.parametrize("twist", [1, pytest.param(1 + 1j, marks=pytest.mark.slow)])
def test_a_flow_against_direct_solves(twist):
    L, B, C = flow(10)
    L, points = twist * L, 1j * np.array([0, 0.7, -10.3, 19, 32, 1e3, 1e6])
    model = ss.realize(L, B, C)
    assert miss(model, points, np.array([C.H @ (s * sf.identity(L) + L).solve(B) for s in points])) < 1e-8
    assert len(model.A) <= 30 and np.isrealobj(model.A) == L.is_real
    assert (np.linalg.eigvals(model.A).real.max() < 0) == (twist == 1)  # The twist turns waves into growth.


@pytest.mark.parametrize(("contour", "states"), [(ss.Circle(3, 4), 4), (ss.Circle(4 + 2j, 1), 1)])
@pytest.mark.slow
def test_a_flow_inside_a_contour_against_cauchys_integral(contour, states):
    (L, B, C), points = flow(2), np.array([20j, 5])
    model, I = ss.realize(L, B, C, contour), sf.identity(L)
    fine = ss.Circle(contour.center, contour.radius, nodes=96)
    exact = fine.integrate(lambda z: C.H @ (z * I - L).solve(B) / (points + z)[:, None, None])
    assert miss(model, points, exact) < 1e-9
    assert len(model.A) == states and np.isrealobj(model.A) == (states == 4)


@pytest.mark.slow
def test_sharp_resonances():
    L, _, _, z = sphere(0, order=10)
    A, f = 1j * L + 0.01 * sf.identity(L), sf.Quasimatrix([np.exp(z)])
    points = -1j * np.array([0, 2, 2.01, 6.003, 12, 20, 30, 42])
    exact = np.array([f.H @ (s * sf.identity(L) + A).solve(f) for s in points])
    assert miss(ss.realize(A, f, f), points, exact) < 1e-8


@pytest.mark.slow
def test_a_jordan_chain_of_two_fields():
    L, _, _, z = sphere(1, order=10)
    A = sf.block([[L, sf.identity(L)], [0, L]])
    for contour in None, ss.Circle(3, 1):
        model = ss.realize(A, [0, z], [z, 0], contour)
        assert len(model.A) == 2 and miss(model, AXIS, -4 * np.pi / 3 / (AXIS + 3) ** 2) < 1e-7


def test_a_coarse_mesh_warns():
    L, x, _, _ = sphere(1, order=4)
    with pytest.warns(sf.AccuracyWarning, match="does not resolve the transfer function"):
        ss.realize(L, np.sin(9 * x), np.sin(9 * x))


def test_bad_input():
    L, x, _, _ = sphere(1, order=4)
    with pytest.raises(ValueError, match="outputs must be finite"):
        ss.realize(L, x, 0)
    with pytest.raises(TypeError, match="contour must be"):
        ss.realize(L, x, x, 1e-6)


def test_a_large_constant_does_not_merge_poles():
    mesh = sf.sphere(order=8, refine=0)
    f = 1 + sf.coordinates(mesh)[2]
    model = ss.realize(1e6 * sf.identity(mesh) - sf.laplacian(mesh), f, f, ss.Circle(1e6 + 1, 2))
    assert np.allclose(np.sort(np.linalg.eigvals(model.A).real) + 1e6, [-2, 0], rtol=0, atol=1e-6)

"""The mesh's errors in evolution are reported, and sound results are not."""

import numpy as np
import pytest
from numpy import pi

import surfacefunpy as sf
import surfspec as ss

λ = 5 * pi**2
# Each call gives its result and the true one, on the eigenfunction f, lifted by the constant c.
CALLS = {
    "heat": lambda L, f, c: (ss.evolve(L, c + f, 0.05) - c, np.exp(-0.05 * λ) * f),
    "schrodinger": lambda L, f, c: (ss.evolve(1j * L, c + f, 1) - c, np.exp(-1j * λ) * f),
    "wave": lambda L, f, c: (ss.wave(L, c + f, 0, 4.5 * pi / λ**0.5) - c + f, f),
    "function": lambda L, f, c: (ss.apply_function(lambda s: np.cos(3 * s**0.5), L, c + f) - c, np.cos(3 * λ**0.5) * f),
    "growth": lambda L, f, c: (ss.simulate(L, lambda t, u: λ * (u - u.mean()), c + f, 0.2, tol=1e-4) - c, f),
    "phase": lambda L, f, c: (ss.simulate(1j * L, lambda t, u: 0, c + f, 0.3, tol=1e-4) - c, np.exp(-0.3j * λ) * f),
}


def triangles(n, elements):
    vertices = np.stack(np.meshgrid(*[np.linspace(0, 1, n + 1)] * 2), axis=-1).reshape(-1, 2)
    corner = np.arange(len(vertices)).reshape(n + 1, -1)[:-1, :-1].reshape(-1, 1)
    return sf.from_polygons(
        vertices, (corner + np.array([0, 1, n + 2, 0, n + 2, n + 1])).reshape(-1, 3), elements=elements
    )


def square(order):
    return sf.rectangle((0, 1), (0, 1), order=order, patches=(1, 1))


def error(call, mesh, constant):
    x, y, _ = sf.coordinates(mesh)
    u, exact = CALLS[call]((-sf.laplacian(mesh)).with_bc("neumann"), np.cos(pi * x) * np.cos(2 * pi * y), constant)
    return (u - exact).norm() / exact.norm()


@pytest.mark.parametrize("constant", [pytest.param(0, marks=pytest.mark.slow), 1e4])
@pytest.mark.parametrize("call", CALLS)
def test_patches(call, constant):
    assert error(call, square(12), constant) < 1e-3
    with pytest.warns(sf.AccuracyWarning, match="does not resolve"):
        assert error(call, square(4), constant) > 0.02


@pytest.mark.slow
@pytest.mark.parametrize("call", CALLS)
def test_triangles(call):
    assert error(call, triangles(10, "cubic"), 0) < 2e-3
    with pytest.warns(sf.AccuracyWarning, match="does not resolve"):
        assert error(call, triangles(8, "linear"), 0) > 0.1


@pytest.mark.parametrize("order", [5, pytest.param(10, marks=pytest.mark.slow)])
def test_heat_in_a_well_that_the_mesh_misses(order):
    mesh = sf.sphere(order=order, refine=0)
    well = 400 * np.exp(-400 * (1 - sf.coordinates(mesh)[2])) * sf.identity(mesh)
    with pytest.warns(sf.AccuracyWarning, match="does not resolve"):
        assert abs(ss.evolve(-sf.laplacian(mesh) - well, 1, 0.5).mean() / 3.331e8 - 1) > 0.5


def test_a_corner_puts_the_phase_off(l_shape):
    L = -sf.laplacian(l_shape(8))
    f = ss.eigs(L, 1).functions[0]
    with pytest.warns(sf.AccuracyWarning, match="does not resolve"):
        assert (ss.evolve(1j * L, f, 100) - np.exp(-963.972384402194j) * f).norm() > 0.5
    assert (ss.evolve(1j * L, f, 0.01) - np.exp(-0.0963972384402194j) * f).norm() < 1e-3


def test_data_between_the_nodes():
    def spot(x, y, z):
        return np.exp(-((x - 0.37) ** 2 + (y - 0.43) ** 2) / 2e-4)

    with pytest.warns(sf.AccuracyWarning, match="does not resolve"):
        assert ss.evolve((-sf.laplacian(square(12))).with_bc("neumann"), spot, 0.5).mean() < 0.1 * pi * 2e-4


def test_a_front_on_a_large_constant(ball):
    s = ball(8)
    with pytest.warns(sf.AccuracyWarning, match="does not resolve"):
        ss.simulate(1e-4 * s.L, lambda t, u: (u - 300) - (u - 300) ** 3, 300 + 0.1 * (s.z + 0.1), 8, tol=1e-3)


def test_a_solution_may_pass_through_zero(ball):
    s = ball(12)
    assert ss.wave(ball(8).L, 0, ball(8).z, pi / np.sqrt(2)).norm() < 1e-4
    assert ss.simulate(s.L, lambda t, u: (np.cos(t) + 2 * np.sin(t)) * s.z, 0, pi).norm() < 1e-6


@pytest.mark.slow
def test_the_phase_of_waves_that_are_written_into_the_forcing():
    mesh = triangles(12, "linear")
    x, y, _ = sf.coordinates(mesh)
    L, f = -sf.laplacian(mesh), np.sin(pi * x) * np.sin(2 * pi * y)
    zero = (0 * L).with_bc("dirichlet")
    with pytest.warns(sf.AccuracyWarning, match="the waves in field 0"):
        u, _ = ss.simulate([zero, zero], lambda t, q: [q[1], -(L @ q[0])], [f, 0], 2.5 * pi / λ**0.5, tol=1e-3)
    assert u.norm() > 0.1 * f.norm()


@pytest.mark.slow
def test_blocks_and_tangent_fields(ball):
    s = ball(10)
    coupled, turned = sf.block([[s.L, s.I], [s.I, s.L]]), sf.normal(s.mesh).cross(s.z.grad())
    for A, f, rate in (coupled, [s.z, s.z], 3), (-sf.vector_laplacian(s.mesh), turned, None):
        u = A.operand(f)
        rate = rate or u.inner(A @ u) / u.inner(u)
        assert (ss.evolve(A, f, 0.3) - np.exp(-0.3 * rate) * u).norm() < 1e-4
        assert (ss.evolve(1j * A, f, 0.3, tol=1e-6) - np.exp(-0.3j * rate) * u).norm() < 1e-4
        assert (ss.wave(A, f, 0, 1, tol=1e-6) - np.cos(rate**0.5) * u).norm() < 1e-4
        assert (ss.simulate(A, lambda t, v: v, f, 0.3) - np.exp(0.3 - 0.3 * rate) * u).norm() < 1e-4

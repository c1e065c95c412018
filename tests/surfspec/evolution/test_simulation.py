"""Nonlinear equations against closed forms and manufactured solutions, and what happens when they fail."""

import tracemalloc

import numpy as np
import pytest
from scipy.linalg import expm

import surfacefunpy as sf
import surfspec as ss
from surfspec.evolution.stepping import Stepper


@pytest.fixture(scope="module")
def manufactured():
    """Two coupled fields on a square, one held at the edge and one free, that the mesh holds exactly."""
    mesh = sf.rectangle(order=8, patches=(1, 1))
    x, y, _ = sf.coordinates(mesh)
    Δ = sf.laplacian(mesh)
    p, q = (1 - x**2) * (1 - y**2), 1 + x**3 - 3 * x
    Δp, Δq = p.lap(), q.lap()

    def exact(t):
        return [np.cos(3 * t) * p, np.exp(np.sin(2 * t)) * q]

    def N(t, w):
        (u, v), (a, b) = w, exact(t)
        return [
            u * v - a * b - 3 * np.sin(3 * t) * p - np.cos(3 * t) * Δp,
            a**2 - u**2 + 2 * np.cos(2 * t) * b - 0.1 * np.exp(np.sin(2 * t)) * Δq,
        ]

    def error(w, t):
        return max((found - true).norm() / shape.norm() for found, true, shape in zip(w, exact(t), (p, q)))

    return [-Δ, (-0.1 * Δ).with_bc("neumann")], N, exact(0), error


@pytest.mark.parametrize("tol", [1e-3, 1e-7, *(pytest.param(tol, marks=pytest.mark.slow) for tol in (1e-5, 1e-9))])
def test_errors_follow_tol(manufactured, tol):
    L, N, f, error = manufactured
    times = np.linspace(0, 10, 38)
    U, V = ss.simulate(L, N, f, times, tol=tol)
    assert U.is_real and tol / 300 < max(error(w, t) for *w, t in zip(U, V, times)) < tol


@pytest.mark.parametrize(("stages", "counts", "least"), [(4, (8, 16), 6.5), (6, (2, 4), 10)])
@pytest.mark.slow
def test_the_order(manufactured, stages, counts, least):
    L, N, f, error = manufactured

    def final(count):
        stepper, u, h = Stepper(L, N, 1e-12, stages), f, 2 / count
        for k in range(count):
            G = [sf.Quasimatrix([0 * field] * stages) for field in u]
            for _ in range(20):
                U = [solve(field, g, h) for solve, field, g in zip(stepper.solvers, u, G)]
                G = stepper.forcing(h * (k + stepper.rule.nodes), U)
            u = [V[-1] for V in U]
        return error(u, 2)

    assert np.log2(final(counts[0]) / final(counts[1])) > least


def test_the_plane_wave_of_the_nonlinear_schrodinger_equation():
    mesh = sf.parametric(lambda θ, z: (np.cos(θ), np.sin(θ), z), (0, 2 * np.pi), (0, 1), order=14, patches=(4, 1))
    x, y, _ = sf.coordinates(mesh)
    f, H = 0.5 * (x + 1j * y) ** 2, (-sf.laplacian(mesh)).with_bc("neumann")
    u = ss.simulate(1j * H, lambda t, u: 1j * abs(u) ** 2 * u, f, 5, tol=1e-8)
    assert (u - np.exp(-3.75j * 5) * f).norm(np.inf) < 1e-8


def test_a_real_start_turns_complex_and_a_field_need_not_diffuse(ball):
    s = ball(12)
    u, v = ss.simulate([s.L, 0], lambda t, w: (1j * w[1], w[0]), [s.z, 0], 1, tol=1e-8)
    a, b = expm(np.array([[-2, 1j], [1, 0]]))[:, 0]
    assert (u - a * s.z).norm() < 1e-8 and (v - b * s.z).norm() < 1e-8


def test_rough_data_and_advection_agree_with_evolve():
    mesh = sf.rectangle(order=10, patches=(2, 2))
    L = -sf.laplacian(mesh) + 3 * sf.partial(mesh, "x")
    U = ss.simulate(L, lambda t, u: u, 1, [0.5, 0, 0.05], tol=1e-6)
    assert (U - ss.evolve(L - sf.identity(mesh), 1, [0.5, 0, 0.05])).norms().max() < 2e-6


def test_a_source_that_is_switched_on(ball):
    u = ss.simulate(ball(4).L, lambda t, u: float(t > 0.3), 0, 1)
    assert abs(u.mean() - 0.7) < 1e-6


def test_a_jump_before_the_first_stage_is_seen(ball):
    assert abs(ss.simulate(ball(4).L, lambda t, u: float(t > 0.127), 1, 1).mean() - 1.873) < 1e-6


@pytest.mark.parametrize("rate", [200, 1e8])
def test_a_stiff_reaction(ball, rate):
    u = ss.simulate(ball(4).L, lambda t, u: -rate * (u - np.cos(t)) - np.sin(t), 1, 1)
    assert abs(u.mean() - np.cos(1)) < 1e-6


@pytest.mark.slow
def test_stiffness_that_cannot_be_helped_is_reported_and_ends_the_run(ball):
    s = ball(4)
    with (
        pytest.warns(sf.AccuracyWarning, match="N is stiff"),
        pytest.raises(RuntimeError, match="N is stiff") as caught,
    ):
        ss.simulate(s.L, lambda t, u: -1e6 * (1 + s.z) * (u - np.cos(t)) - np.sin(t), 1, 1)
    assert abs(caught.value.last.mean() - np.cos(caught.value.time)) < 1e-6


def test_a_field_that_dies_down_and_comes_back(ball):
    assert abs(ss.simulate(ball(4).L, lambda t, u: (t - 8) * u, 1, 16, tol=1e-4).mean() - 1) < 1e-3


@pytest.mark.slow
def test_rounding_in_the_forcing_does_not_stall_a_dying_field(ball):
    assert abs(ss.simulate(ball(4).L, lambda t, u: 1 - np.exp(u), 1, 60).mean()) < 1e-13


def test_a_large_constant_hides_no_error(ball):
    u = ss.simulate(ball(4).L, lambda t, u: (u - 1e6) * (1 - (u - 1e6)), 1e6 + 0.01, 5)
    assert abs(u.mean() - 1e6 - 1 / (1 + 99 * np.exp(-5))) < 1e-4


def test_a_field_that_does_not_diffuse_keeps_the_condition_it_is_given():
    """The damped membrane u_tt + u_t + L u = 0."""
    mesh = sf.rectangle((0, 1), (0, 1), order=10, patches=(1, 1))
    x, y, _ = sf.coordinates(mesh)
    L, f, ω = -sf.laplacian(mesh), np.sin(np.pi * x) * np.sin(np.pi * y), np.sqrt(2 * np.pi**2 - 0.25)

    def run(zero, t):
        return ss.simulate([zero, zero], lambda t, q: [q[1], -(L @ q[0]) - q[1]], [f, 0], t, tol=1e-4)[0]

    exact = np.exp(-0.25) * (np.cos(ω / 2) + np.sin(ω / 2) / (2 * ω)) * f
    assert (run((0 * L).with_bc("dirichlet"), 0.5) - exact).norm() < 1e-4
    with pytest.warns(sf.AccuracyWarning, match="no boundary condition"):
        run(0 * L, 0.01)
    assert abs(ss.simulate([L, 0], lambda t, q: [0, -q[1]], [f, 1], 0.1)[1](0, 0, 0) - np.exp(-0.1)) < 1e-6


@pytest.mark.parametrize(
    ("N", "exact", "end"),
    [(lambda t, u: u**2, lambda t: 1 / (1 - t), 1), (lambda t, u: np.log(0.7 - t) * 0 + u, np.exp, 0.7)],
)
@pytest.mark.slow
def test_a_blow_up_keeps_the_states(ball, N, exact, end):
    with pytest.raises(ss.BlowUpError, match="past t = ") as caught:
        ss.simulate(ball(4).L, N, 1, [0.5, 2, 0.25], tol=1e-5)
    error = caught.value
    assert abs(error.time - end) < 1e-4 and error.times.tolist() == [0.5, 0.25]
    assert np.allclose(error.states.mean(), exact(error.times), 1e-5) and error.last.mean() > 2


def test_an_interrupt_keeps_the_states(ball):
    def N(t, w):
        if t > 0.6:
            raise KeyboardInterrupt
        return [1, 2]

    with pytest.raises(KeyboardInterrupt) as caught:
        ss.simulate(ball(4).L, N, [0, 0], [0, 0.25, 1])
    assert np.allclose(caught.value.states[1].mean(), [0, 0.5]) and caught.value.time == 0.5


@pytest.mark.parametrize("order", [2, 5, 10])
def test_a_solution_that_outgrows_the_mesh_is_reported(ball, order):
    s = ball(order)
    with pytest.warns(sf.AccuracyWarning, match="does not resolve the solution"):
        ss.simulate(1e-4 * s.L, lambda t, u: u - u**3, 0.1 * (s.z + 0.3 * s.x + 0.1), 8, tol=1e-3)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_steps(ball):
    s = ball(6)

    def peak(end):
        tracemalloc.start()
        ss.simulate(s.L, lambda t, u: np.cos(t) * s.z - u**3, s.z, end, tol=1e-3)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(1)
    assert peak(64) < 1.2 * peak(16)


def test_bad_input_is_refused(ball):
    s = ball(4)
    for L, N, f, message in [
        (-s.L, lambda t, u: u, s.z, "backward"),
        (s.L, s.z, s.z, "N must be a function"),
        (s.L, lambda t, u: None, s.z, "N must return"),
        ([s.L, s.L], lambda t, u: u[0], [s.z, s.x], "2 fields"),
        ([s.L, s.L], lambda t, u: u, [s.z], "2 operators"),
        ([s.L, s.L], lambda t, u: u, s.z, "2 operators"),
        (s.L, lambda t, u: u, sf.Quasimatrix([s.x, s.y]), "give f as a list"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            ss.simulate(L, N, f, 1)

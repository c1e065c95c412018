"""exp(-t L) f and g(L) f against harmonics and dense matrix functions."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

import surfacefunpy as sf
import surfspec as ss


@pytest.fixture(scope="module")
def s(ball):
    return ball(24)


def test_a_harmonic_decays(s):
    f, times = s.x * s.y * s.z, np.geomspace(1e-3, 10, 9)
    assert (ss.evolve(s.L, f, times) - sf.Quasimatrix([f] * 9) * np.exp(-12 * times)).norms().max() < 1e-10 * f.norm()


@pytest.mark.parametrize("t", [0, 1e-300, 1e-3, 10, 1e15])
def test_one_time(s, t):
    assert (ss.evolve(s.L, 1 + s.z, t) - 1 - np.exp(-2 * t) * s.z).norm() < 1e-10


def test_times_keep_their_order_and_quasimatrices_their_columns(s):
    F, times = sf.Quasimatrix([s.z, 1j * s.x * s.y]), [0.5, 0, 0.1, 0.5, 30]
    for t, state in zip(times, ss.evolve(s.L, F, times), strict=True):
        assert (state - F * np.exp(-t * np.array([2, 6]))).norm() < 1e-10
    assert len(ss.evolve(s.L, s.z, [])) == len(ss.evolve(s.L, F[:0], 1)) == 0


def test_growth(s):
    assert (ss.evolve(s.L - 30 * s.I, s.z, 2) / np.exp(56) - s.z).norm() < 1e-9
    with pytest.raises(OverflowError):
        ss.evolve(s.L - 30 * s.I, s.z, 100)


def test_rotation_carries_the_heat_along(ball):
    s, c = ball(16), 20
    for t in (0.05, 2):
        turned = np.exp(s.x * np.cos(c * t) + s.y * np.sin(c * t))
        state = ss.evolve(s.L + c * s.J, np.exp(s.x), t)
        assert state.is_real and (state - ss.evolve(s.L, turned, t)).norm() < 1e-7


@pytest.mark.parametrize(
    ("a", "c", "d", "bc"),
    [(1, 30, 0, "dirichlet"), (1, 8, 0, "neumann"), (1, 0, -15, sf.Robin(3j)), (1 + 4j, 0, 5j, sf.Robin(1))],
)
def test_sectorial_operators_match_the_dense_exponential(a, c, d, bc):
    mesh = sf.rectangle(order=10, patches=(1, 1))
    x, y, _ = sf.coordinates(mesh)
    L = (-a * sf.laplacian(mesh) + c * sf.partial(mesh, "x") + d * sf.identity(mesh)).with_bc(bc)
    Q = (sf.identity(mesh) - L).solve(sf.Quasimatrix.from_values(mesh, np.eye(121).reshape(-1, 1, 11, 11))).orth(1e-10)
    f, times = np.exp(-4 * (x - 0.2) ** 2 - 9 * y**2), [1e-3, 0.03, 0.1, 1]
    for t, state in zip(times, ss.evolve(L, f, times)):
        exact = Q @ (expm(-t * (Q.H @ L @ Q)) @ (Q.H @ f))
        assert (state - exact).norm() < 1e-9 * max(exact.norm(), 1)


def test_what_cannot_be_evolved_is_refused(ball):
    s = ball(6)
    for L, t, message in [
        (-s.L, 1, "use -laplacian"),
        (1j * s.L, 1, "not sectorial"),
        (s.J, 1, "not sectorial"),
        (s.L, -1, "t must"),
        (s.L, 1j, "t must"),
    ]:
        with pytest.raises(ValueError, match=message):
            ss.evolve(L, s.z, t)


@pytest.mark.parametrize(
    "g",
    [
        np.sqrt,
        math.log,
        lambda x: x**-2.0,
        lambda x: 1,
        lambda x: x < 9,
        lambda x: np.cos(3 * np.sqrt(x)),
        lambda x: np.exp(-0.1j * x),
    ],
)
def test_functions_of_the_laplacian(s, g):
    F = sf.Quasimatrix([s.z, s.x * s.y, s.x * s.y * s.z])
    assert (ss.apply_function(g, s.L, F) - F * [g(2.0), g(6.0), g(12.0)]).norms().max() < 1e-8


@pytest.mark.parametrize("g", [np.sqrt, lambda x: np.exp(-((x - 200) ** 2) / 30)])
def test_a_rough_function_matches_the_sum_over_all_modes(ball, g):
    L = ball(6).L
    with pytest.warns(sf.AccuracyWarning):
        modes = ss.eigs(L, sf.Pencil(L).size)
    c = np.random.default_rng(0).standard_normal(len(modes))
    result = ss.apply_function(g, L, modes.functions @ c)
    assert result.is_real and (result - modes.functions @ (g(modes.values) * c)).norm() < 1e-8


def test_a_function_of_a_non_self_adjoint_operator(ball):
    s = ball(14)
    result = ss.apply_function(np.sqrt, s.L + s.I + 0.5 * s.J, s.x)
    assert result.is_real and (result - (np.sqrt(3 + 0.5j) * (s.x + 1j * s.y)).real).norm() < 1e-6


@pytest.mark.slow
def test_a_branch_point_in_the_numerical_range_is_refused(ball):
    s = ball(10)
    with pytest.raises(ValueError, match="analytic"):
        ss.apply_function(np.sqrt, s.L + s.J, s.z)


def test_what_g_cannot_do_is_reported(ball, monkeypatch):
    s = ball(10)
    with pytest.warns(sf.AccuracyWarning, match="left out"):
        assert (ss.apply_function(lambda x: 1 / x, -s.L, 1 + s.z) + s.z / 2).norm() < 1e-6
    with pytest.raises(ValueError, match="nan at the eigenvalue -1"):
        ss.apply_function(np.sqrt, s.L - s.I, 1 + s.z)
    monkeypatch.setattr("surfspec.evolution.calculus._MOST_MODES", 1)
    with pytest.warns(sf.AccuracyWarning, match="may be off"):
        ss.apply_function(np.sin, s.L, np.exp(5 * s.z))

"""g(L) f against harmonics and sums over all modes."""

import math

import numpy as np
import pytest
from scipy.special import eval_legendre

import surfacefunpy as sf
import surfspec as ss


@pytest.fixture(scope="module")
def s(ball):
    return ball(24)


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
    with pytest.warns(sf.AccuracyWarning, match="does not resolve"):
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


@pytest.mark.parametrize(
    "g",
    [
        lambda x: x**3,
        lambda x: x**8,
        lambda x: x**2.5,
        lambda x: abs(x - 20) < 1e-4,
        lambda x: abs(x - 20) > 1e-2,
        lambda x: np.sqrt(x) + np.exp(-(((x - 20) / 1e-2) ** 2)),
        lambda x: x <= 6,
        lambda x: x > 7,
    ],
)
def test_powers_bands_and_steps(ball, g):
    s = ball(16)
    P = eval_legendre(4, s.z)
    exact = float(g(2.0)) * s.z + float(g(20.0)) * P
    assert (ss.apply_function(g, s.L, s.z + P) - exact).norm() < 1e-8 * exact.norm()


@pytest.mark.parametrize(("g", "kept"), [(lambda x: x <= 6, 1), (lambda x: x < 6, 0)])
def test_a_step_on_an_eigenvalue_is_read_as_written_and_reported(ball, g, kept):
    s = ball(10)
    f = s.x * s.y + s.x**2 - s.z**2
    with pytest.warns(sf.AccuracyWarning, match="g jumps"):
        assert (ss.apply_function(g, s.L, s.z + f) - s.z - kept * f).norm() < 1e-4


def test_a_narrow_band_is_found_in_a_rough_function(ball):
    L = ball(6).L
    with pytest.warns(sf.AccuracyWarning):
        modes = ss.eigs(L, 200)

    def band(x):
        return abs(x - modes.values[150]) < 1e-7

    with pytest.warns(sf.AccuracyWarning, match="g jumps"):  # The mesh's error is wider than the band.
        found = ss.apply_function(band, L, modes.functions @ np.ones(200))
    assert (found - modes.functions @ band(modes.values)).norm() < 1e-8


def test_magnified_noise_is_reported(ball):
    s = ball(8)
    with pytest.warns(sf.AccuracyWarning, match="magnifies"):
        ss.apply_function(lambda x: x**3, s.L, eval_legendre(4, s.z))
    with pytest.warns(sf.AccuracyWarning, match="magnifies"):
        ss.apply_function(lambda x: x**2, s.L + s.I + s.J, s.z, tol=1e-4)


def test_a_band_that_was_never_seen_is_reported(ball, monkeypatch):
    s = ball(6)
    monkeypatch.setattr("surfspec.evolution.calculus._MOST_MODES", 9)
    for L in s.L, s.L + s.J:
        with pytest.warns(sf.AccuracyWarning, match="zero wherever"):
            ss.apply_function(lambda x: abs(x - 77.7) < 1e-9, L, abs(s.z))


@pytest.mark.parametrize("g", [np.sqrt, lambda x: x**3])
def test_a_function_that_vanishes_on_f(ball, g):
    assert ss.apply_function(g, ball(10).L, 1).norm() < 1e-9


@pytest.mark.parametrize("order", [11, 12])
@pytest.mark.slow
def test_an_eigenvalue_at_the_end_of_the_domain_of_g(ball, order):
    """-Δ + Δg / g has the ground state g = exp(z) at exactly 0, which the mesh puts on either side of it."""
    s = ball(order)
    H, g = s.L + (1 - s.z**2 - 2 * s.z) * s.I, np.exp(s.z)
    assert ss.apply_function(np.sqrt, H, g).norm() < 1e-6
    assert ss.apply_function(lambda x: np.sqrt(x - 2), s.L, s.z).norm() < 1e-4
    with pytest.warns(sf.AccuracyWarning, match="left out"):
        assert ss.apply_function(lambda x: 1 / x, H, g).norm() < 1e-6

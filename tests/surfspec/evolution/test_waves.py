"""Schrödinger's equation and the wave equation, against harmonics and dense exponentials."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import eval_legendre

import surfacefunpy as sf
import surfspec as ss
from surfspec.evolution import oscillation


@pytest.fixture(params=["modes", "series"])
def route(request, monkeypatch):
    monkeypatch.setattr(oscillation, "_SOLVES_A_MODE", {"modes": 1e-9, "series": 1e9}[request.param])


@pytest.fixture(scope="module")
def harmonics(ball):
    s = ball(18)
    return s.L, sf.Quasimatrix([s.x**0, s.z, s.x * s.y, eval_legendre(4, s.x)]), np.array([0, 2, 6, 20])


@pytest.mark.slow
def test_schrodinger_on_the_sphere(harmonics, route):
    L, Y, λ = harmonics
    f, times = Y @ [1, 1j, 2, 1], np.array([0, 0.1, 10, -3])
    U = ss.evolve(1j * L, f, times)
    assert (U - Y @ ([[1], [1j], [2], [1]] * np.exp(-1j * np.outer(λ, times)))).norms().max() < 1e-9 * f.norm()
    energies = np.diag(U.H @ L @ U).real
    assert abs(U.norms() / f.norm() - 1).max() < 1e-10 and abs(energies / energies[0] - 1).max() < 1e-10


def test_waves_on_the_sphere(harmonics, route):
    L, Y, λ = harmonics
    times = np.array([0, 0.1, 10, -3])
    U, V = ss.wave(L, Y @ np.ones(4), Y @ np.full(4, 0.5), times, velocity=True)
    phase = np.outer(np.sqrt(λ), times)
    assert U.is_real and (U - Y @ (np.cos(phase) + 0.5 * times * np.sinc(phase / np.pi))).norms().max() < 1e-9
    energies = np.diag(U.H @ L @ U) + V.norms() ** 2
    assert abs(energies / energies[0] - 1).max() < 1e-10


@pytest.mark.parametrize(("damping", "shift"), [(0.3, 0), (2 * np.sqrt(6), 0), (1e4, 0), (0, -3), (1, 5)])
def test_damped_and_unstable_waves(harmonics, route, damping, shift):
    L, Y, λ = harmonics
    u, v = ss.wave(L + shift * sf.identity(L.mesh), Y @ np.ones(4), Y[2], 2, damping=damping, velocity=True)
    exact = np.array([expm(2 * np.array([[0, 1], [-μ - shift, -damping]])) @ [1, μ == 6] for μ in λ])
    assert (sf.Quasimatrix([u, v]) - Y @ exact).norm() < 1e-9 * abs(exact).max()


@pytest.mark.parametrize("bc", ["dirichlet", sf.Robin(-1)])
def test_rough_data_match_the_dense_exponential_and_are_reported(route, bc):
    mesh = sf.rectangle(order=6, patches=(1, 1))
    x, y, _ = sf.coordinates(mesh)
    I = sf.identity(mesh)
    H = (-sf.laplacian(mesh) + 9 * x * I + 2j * sf.partial(mesh, "x") * (bc == "dirichlet")).with_bc(bc)
    Q = (99 * I + H).solve(sf.Quasimatrix.from_values(mesh, np.eye(49).reshape(-1, 1, 7, 7))).orth(1e-10)
    F = sf.Quasimatrix([1.0 * (x > y), np.exp(x)])
    with pytest.warns(sf.AccuracyWarning, match="does not resolve"):
        U = ss.evolve(-1j * H, F, 0.3)
    assert (U - Q @ (expm(0.3j * (Q.H @ H @ Q)) @ (Q.H @ F))).norm() < 1e-9


def test_a_very_long_time_costs_no_more(harmonics):
    L, Y, _ = harmonics
    assert (ss.evolve(1j * L, Y[1], 1e5) - np.exp(-2e5j) * Y[1]).norm() < 1e-6


def test_work_that_is_cut_short_is_reported_and_keeps_the_norm(ball, monkeypatch):
    s = ball(12)
    monkeypatch.setattr(oscillation, "_MOST_SOLVES", 60)
    with pytest.warns(sf.AccuracyWarning, match="may be off"):
        assert abs(ss.evolve(1j * s.L, f := np.exp(2 * s.z), 1).norm() / f.norm() - 1) < 1e-12


def test_shapes_and_refusals(ball):
    s = ball(8)
    assert ss.wave(s.L, 0, 0, 1).norm() == 0 and len(ss.wave(s.L, s.z, 0, [])) == 0
    assert [len(U) for U in ss.wave(s.L, sf.Quasimatrix([s.x, s.y, s.z]), 0, [0, 1])] == [3, 3]
    for L, t, damping, message in [
        (-s.L, 1, 0, "negative"),
        (s.L + s.J, 1, 0, "self-adjoint"),
        (s.L, 1, -1, "damping"),
        (s.L, -1, 1, "backward"),
    ]:
        with pytest.raises(ValueError, match=message):
            ss.wave(L, s.z, 0, t, damping=damping)
    with pytest.raises(OverflowError):
        ss.wave(s.L - 100 * s.I, s.z, 0, 100)

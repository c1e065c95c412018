"""exp(-t L) f for a diffusion, against harmonics and dense exponentials."""

import numpy as np
import pytest
from scipy.linalg import expm

import surfacefunpy as sf
import surfspec as ss

# These meshes are small enough for a dense exponential, which is the reference, and too small for the true solution.
coarse = pytest.mark.filterwarnings("ignore:The mesh does not resolve")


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
@coarse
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
        (1j * s.L + s.I, 1, "use simulate"),
        (s.J, 1, "not sectorial"),
        (s.L, -1, "t must"),
        (s.L, 1j, "t must"),
    ]:
        with pytest.raises(ValueError, match=message):
            ss.evolve(L, s.z, t)


@pytest.mark.parametrize(("radius", "unit"), [(1e-12, 1e12), (1e12, 1e-12)])
@pytest.mark.slow
def test_nothing_depends_on_units(ball, radius, unit):
    def results(radius, unit):
        s = ball(7, radius)
        rate, f = unit / radius**2, np.exp(s.x / radius)
        L, A, t = unit * s.L, unit * s.L + rate * (s.J + s.I), 0.1 / rate
        return sf.Quasimatrix(
            [
                ss.evolve(L, f, [t, 1000 * t]),
                ss.evolve(A, f, t),
                ss.evolve(1j * L, f, t),
                ss.wave(L, f, f * rate**0.5, rate**-0.5, damping=rate**0.5),
                ss.apply_function(lambda x: np.sqrt(x / rate), L, f),
                ss.apply_function(lambda x: rate / (x + rate), A, f),
                ss.simulate(L, lambda t, u: -rate * u**2, f, t, tol=1e-4),
            ]
        ).values

    assert abs(results(radius, unit) - results(1, 1)).max() < 1e-8


@coarse
def test_a_complex_robin_condition_on_part_of_the_boundary():
    mesh = sf.rectangle(order=8, patches=(1, 1))
    L = (-sf.laplacian(mesh)).with_bc(sf.Robin(1 + 3j), where=lambda x, y, z: x > 1 - 1e-9)
    Q = (sf.identity(mesh) + L).solve(sf.Quasimatrix.from_values(mesh, np.eye(81).reshape(-1, 1, 9, 9))).orth(1e-10)
    assert (ss.evolve(L, Q[0], 0.2) - Q @ expm(-0.2 * (Q.H @ L @ Q))[:, 0]).norm() < 1e-9

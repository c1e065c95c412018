"""Resolvent norms against distances and dense singular values."""

import numpy as np
import pytest

import surfacefunpy as sf
import surfspec as ss

SPHERE = np.arange(8) * np.arange(1, 9)
GRID = np.linspace(-3, 13, 17) + 1j * np.linspace(-2, 2, 3)[:, None]


def distance(points, values):
    return abs(np.asarray(points)[..., None] - values).min(axis=-1)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("points", [GRID, -1e4, 2 + 1e3j, np.empty((0, 2))])
def test_a_self_adjoint_operator_gives_the_distance(ball, points, sign):
    values = ss.pseudospectrum(sign * ball(16).L, sign * points)
    assert values.shape == np.shape(points) and values == pytest.approx(distance(points, SPHERE), abs=1e-7)


def test_points_far_apart(monkeypatch, s):
    monkeypatch.setattr("surfspec.eigensolvers.pseudospectra._EIGENVALUES_A_POINT", 0)
    assert ss.pseudospectrum(s.L, [0, 2, 3 + 1j, -7]) == pytest.approx([0, 0, 2**0.5, 7], abs=1e-7)


def test_a_nonlinear_family(s):
    points = np.array([0, 1j * 2**0.5, 1j * (2 + 1e-5) ** 0.5, 1 + 1j, 2j, 3])
    values = ss.pseudospectrum(lambda z: z**2 * s.I + s.L, points)
    assert values == pytest.approx(distance(-(points**2), SPHERE), rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("bc", ["dirichlet", "neumann", sf.Robin(1 + 2j)])
def test_advection_matches_a_dense_svd(bc):
    mesh = sf.hemisphere(order=7, refine=0)
    x = sf.coordinates(mesh)[0]
    L, B = (-sf.laplacian(mesh) + 5 * sf.partial(mesh, "x")).with_bc(bc), (2 + x) * sf.identity(mesh)
    (K, M), W = (A.toarray() for A in L.matrices()), B.with_bc(bc).matrices()[0].toarray()
    scale, points = np.outer(*[M.diagonal() ** -0.5] * 2), np.array([-2, 5 + 3j, 5 - 3j, 11 + 0.1j])
    for given, mass in [(None, M), (B, W)]:
        dense = [np.linalg.svd(scale * (z * mass - K), compute_uv=False)[-1] for z in points]
        assert ss.pseudospectrum(L, points, B=given) == pytest.approx(dense, rel=1e-6)


@pytest.mark.parametrize(
    ("bc", "weighted", "largest"),
    [
        ("dirichlet", False, 480),
        (sf.Robin(1 + 2j), True, 480),
        pytest.param("neumann", False, 100, marks=pytest.mark.slow),
    ],
)
def test_a_grid_shares_one_subspace(monkeypatch, bc, weighted, largest):
    mesh, points = sf.rectangle(order=9, patches=(2, 1)), np.linspace(-2, 30, 8) + 1j * np.linspace(-9, 7, 5)[:, None]
    x = sf.coordinates(mesh)[0]
    L, B = (-sf.laplacian(mesh) + 6 * sf.partial(mesh, "x")).with_bc(bc), (2 + weighted * x) * sf.identity(mesh) / 2
    (K, M), W = (A.toarray() for A in L.matrices()), B.with_bc(bc).matrices()[0].toarray()
    scale = np.outer(*[M.diagonal() ** -0.5] * 2)
    dense = [np.linalg.svd(scale * (z * W - K), compute_uv=False)[-1] for z in points.ravel()]
    alone, norm = [], ss.pseudospectra._reciprocal_norm
    monkeypatch.setattr(ss.pseudospectra, "_reciprocal_norm", lambda *given: alone.append(0) or norm(*given))
    monkeypatch.setattr("surfspec.eigensolvers.singular_values._LARGEST", largest)
    assert ss.pseudospectrum(L, points, B=B if weighted else None).ravel() == pytest.approx(dense, rel=3e-4)
    assert len(alone) < 12 or largest < 480


def test_a_well_that_falls_between_the_nodes_is_reported(ball):
    s, (a, b, c) = ball(8), np.array([0.3, 0.5, 0.81]) / np.linalg.norm([0.3, 0.5, 0.81])
    well = -4000 * np.exp(-2 * (1 - a * s.x - b * s.y - c * s.z) / 0.03**2)
    with pytest.warns(sf.AccuracyWarning, match="does not resolve"):
        ss.pseudospectrum(s.L + (well + 1j) * s.I, [-900])


def test_bad_points_and_unresolved_ones(ball):
    s = ball(6)
    with pytest.raises(ValueError, match="finite"):
        ss.pseudospectrum(s.L, [np.nan])
    with pytest.warns(sf.AccuracyWarning, match="does not resolve"):
        ss.pseudospectrum(s.L + s.J, [500])

"""The eigenvalues nearest a number and those of least real part, against closed forms and dense solvers."""

import numpy as np
import pytest
from scipy.linalg import eigvals
from scipy.spatial import ConvexHull

import surfacefunpy as sf
import surfspec as ss


def rotating(c):
    return np.array([l * (l + 1) + 1j * m * c for l in range(20) for m in range(-l, l + 1)])


def nearest(values, point, k):
    return values[np.argsort(abs(values - point), kind="stable")[:k]]


@pytest.mark.parametrize(("c", "k"), [(0.5, 1), (0.5, 7), (15, 4), pytest.param(300, 16, marks=pytest.mark.slow)])
def test_least_real_parts_far_from_the_axis(s, c, k):
    spectrum = ss.eigs(s.L + c * s.J, k)
    assert spectrum.complete and spectrum.converged and spectrum.indices is None
    assert spectrum.values == pytest.approx(rotating(c)[:k], abs=1e-6)
    assert spectrum.functions.norms() == pytest.approx(np.ones(k)) and spectrum.residuals.max() < 1e-2


@pytest.mark.parametrize(("point", "k"), [(2, 3), (6 + 1.4j, 2), (13, 7), (12 + 0.6j, 6), (-500, 4)])
def test_nearest_a_number(s, matches, point, k):
    matches(ss.eigs(s.L + s.J, k, near=point), nearest(rotating(1), point, k), 1e-7)


@pytest.mark.parametrize(("sign", "point", "first", "k"), [(1, 11 + 5j, 10, 7), (1, -900, 1, 4), (-1, -5, 5, 5)])
def test_nearest_of_a_self_adjoint_operator_have_indices(s, matches, sign, point, first, k):
    spectrum = ss.eigs(sign * s.L, k, near=point)
    matches(spectrum, sign * rotating(0)[first - 1 :][:k], 1e-7)
    assert sorted(spectrum.indices) == list(range(first, first + k))


def test_more_copies_than_a_block_has_columns(s, matches):
    spectrum = ss.eigs(s.L + 1j * s.I, 12, near=27 + 1j)
    matches(spectrum, np.array([20] + [30] * 11) + 1j, 1e-4)
    assert spectrum.functions.rank(1e-3) == 12


@pytest.mark.parametrize("k", [2, 9])
def test_jordan_blocks(ball, matches, k):
    s = ball(16)
    spectrum = ss.eigs(s.L + s.raising, k)
    matches(spectrum, rotating(0)[:k], 1e-9)
    assert spectrum.functions.rank(1e-6) == (2 if k == 2 else 3)


@pytest.mark.parametrize("radius", [1e-5, 1e5])
def test_any_scale(ball, matches, radius):
    s, unit = ball(8, radius), radius**-2
    L = 1e3 * (s.L + unit * s.J)
    matches(ss.eigs(L, 4), 1e3 * unit * rotating(1)[:4], 1e-3 * unit)


def test_advection_with_a_tolerance(matches):
    mesh = sf.rectangle(x=(0, 1), y=(0, 1), order=5, patches=(2, 2))
    L, exact = -sf.laplacian(mesh) + 6 * sf.partial(mesh, "x"), 9 + np.pi**2 * np.array([2, 5, 5])
    rough = ss.eigs(L, 3, functions=False)
    assert not rough.has_functions and (abs(rough.values - exact) <= rough.errors).all() and rough.errors.max() < 0.1
    matches(ss.eigs(L, 3, tol=1e-9), exact, 1e-9 * exact.max())


@pytest.mark.parametrize("bc", ["dirichlet", "neumann", sf.Robin(1 + 2j)])
def test_conditions_and_weights_match_a_dense_solver(matches, bc):
    mesh = sf.rectangle(order=10, patches=(2, 1))
    x, y, _ = sf.coordinates(mesh)
    L = (-sf.laplacian(mesh) + 3 * y * sf.partial(mesh, "x") + 5j * x * sf.identity(mesh)).with_bc(bc)
    B = (2 + x) * sf.identity(mesh)
    dense = eigvals(L.matrices()[0].toarray(), B.with_bc(bc).matrices()[0].toarray())
    matches(ss.eigs(L, 5, B=B), np.sort(dense)[:5], 1e-9)
    matches(ss.eigs(L, 5, B=B, near=4 - 1j), nearest(dense, 4 - 1j, 5), 1e-9)


@pytest.mark.parametrize("count", [pytest.param(14, marks=pytest.mark.slow), 300])
def test_triangles_match_a_dense_solver(count):
    points = np.random.default_rng(0).standard_normal((count, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    mesh = sf.from_polygons(points, ConvexHull(points).simplices, elements="linear")
    x, y, _ = sf.coordinates(mesh)
    L = -sf.laplacian(mesh) + x * sf.partial(mesh, "y") - y * sf.partial(mesh, "x")
    with sf.runtime.held_warnings() as held:
        spectrum = ss.eigs(L, 4, near=0.3 if count > 20 else 1e-3j)
    dense = nearest(eigvals(*(A.toarray() for A in L.matrices())), 0.3 if count > 20 else 1e-3j, 4)
    assert np.sort(spectrum.values.round(9)) == pytest.approx(np.sort(dense.round(9)), abs=1e-8)
    assert spectrum.converged and spectrum.complete == (not held) and (count < 20 or not held)


@pytest.mark.slow
def test_an_indefinite_weight_needs_near(ball, matches):
    s = ball(10)
    L, B = s.L + s.I, (s.z + 0.1) * s.I
    dense = eigvals(L.matrices()[0].toarray(), B.matrices()[0].toarray())
    matches(ss.eigs(L, 4, B=B, near=0), nearest(dense, 0, 4), 1e-7)
    with pytest.raises(ValueError, match="near="):
        ss.eigs(L + s.J, 3, B=1j * s.I)


@pytest.mark.slow
def test_what_cannot_be_trusted_warns(ball):
    s = ball(6)
    with pytest.warns(sf.AccuracyWarning, match="does not resolve"):
        assert not ss.eigs(s.L + s.J, 3, near=400).complete
    with pytest.warns(sf.AccuracyWarning, match="does not resolve"):
        assert not ss.eigs(s.L + s.J, 60).complete
    mesh = sf.rectangle(x=(0, 1), y=(0, 1), order=16, patches=(3, 2))
    with pytest.warns(sf.AccuracyWarning, match="ill-conditioned|did not converge"):
        assert not ss.eigs(-sf.laplacian(mesh) + 75 * sf.partial(mesh, "x"), 3).converged


def test_bad_input(ball):
    s = ball(2)
    for call, message in [
        (lambda: ss.eigs(s.J - s.L, 3), "-laplacian"),
        (lambda: ss.eigs(s.L + s.J, 30, near=0), "too few for 30"),
        (lambda: ss.eigs(s.L, 3, near=np.nan), "finite number"),
        (lambda: ss.eigs(s.L, interval=(0, 1), near=1), "goes with k"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert len(ss.eigs(s.L + s.J, 0).functions) == 0

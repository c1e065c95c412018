"""SurfFEAST against closed forms."""

import numpy as np
import pytest

import surfacefunpy as sf
import surfspec as ss


def rotating(contour, c=0.7):
    return [v for l in range(20) for m in range(-l, l + 1) if contour.contains(v := l * (l + 1) + 1j * m * c, 1e-9)]


@pytest.mark.parametrize("method", [None, "collocation"])
def test_ten_test_functions_grow_to_find_48(ball, matches, method):
    spectrum = ss.feast(ball(14).L, ss.Circle(22, 21), m=10, method=method)
    matches(spectrum, rotating(ss.Circle(22, 21), 0), 1e-4)
    assert spectrum.indices.tolist() == list(range(2, 50)) and spectrum.functions.is_real
    assert abs(spectrum.functions.H @ spectrum.functions - np.eye(48)).max() < 1e-12


@pytest.mark.parametrize(
    ("contour", "indices"),
    [
        (ss.Circle(4, 1), []),
        (ss.Circle(2 + 3j, 1), []),
        (ss.Circle(1, 1), [1, 2, 3, 4]),
        (ss.Circle(0, 1e-9), [1]),
        (ss.Circle(2 + 1j, 1.5), [2, 3, 4]),
        (ss.Ellipse(4, 3, 1e-5), range(2, 10)),
        (ss.Circle(6, 1, nodes=5), range(5, 10)),
    ],
)
def test_self_adjoint_contours(s, matches, contour, indices):
    spectrum = ss.feast(s.L, contour)
    matches(spectrum, [(l := int((k - 1) ** 0.5)) * (l + 1) for k in indices], 1e-8)
    assert spectrum.indices.tolist() == list(indices) and len(spectrum.functions) == len(indices)


def test_the_laplacian_counts_from_the_top(s, matches):
    matches(spectrum := ss.feast(-s.L, ss.Circle(-2, 1)), [-2] * 3, 1e-10)
    assert spectrum.indices.tolist() == [4, 3, 2]


@pytest.mark.parametrize(
    "contour",
    [
        ss.Circle(10, 10.5),
        ss.Circle(4, 1),
        ss.Circle(6 + 1.4j, 1),
        ss.Circle(6 + 0.4j, 1.2),  # Its mirror image holds another value.
        ss.Circle(2, 0.7),  # Two values lie on it.
        ss.Circle(2 - np.exp(1j * np.pi / 32), 1),  # One lies on a node.
        ss.Circle(2 - (1 - 1e-7) * np.exp(1j * np.pi / 32), 1),
    ],
)
@pytest.mark.parametrize("start", ["krylov", pytest.param("random", marks=pytest.mark.slow)])
def test_rotation_splits_each_degree(s, matches, monkeypatch, contour, start):
    unused = "iterate" if start == "krylov" else "from_krylov"
    monkeypatch.setattr(f"surfspec.eigensolvers.feast_search.Search.{unused}", lambda *given: None)
    spectrum = ss.feast(s.L + 0.7 * s.J, contour, m=4)
    matches(spectrum, rotating(contour), 1e-5)
    assert spectrum.indices is None and spectrum.residuals.max(initial=0) < 0.1


@pytest.mark.parametrize("radius", [1e-6, 1e6])
def test_any_scale(ball, matches, radius):
    s, unit = ball(10, radius), radius**-2
    matches(
        ss.feast(s.L + unit * s.J, ss.Circle(2 * unit, 1.5 * unit)), unit * (2 + 1j * np.arange(-1, 2)), 1e-8 * unit
    )


def test_a_jordan_block_gives_its_value_thrice_and_one_function(s, matches):
    spectrum = ss.feast(s.L + s.raising, ss.Circle(2, 1))
    matches(spectrum, [2] * 3, 1e-10)
    assert spectrum.functions.rank(1e-6) == 1 and spectrum.residuals.max() < 1e-4


def test_pencils(s, matches):
    matches(ss.feast(s.L, ss.Circle(2 / 3, 0.1), B=s.I + s.L), [2 / 3] * 3, 1e-10)
    matches(ss.feast(s.L + s.J, ss.Circle(-1j, 0.7), B=2j * s.I), [-1j - 0.5, -1j, -1j + 0.5], 1e-10)


def test_an_indefinite_pencil_matches_a_dense_solver(ball, matches):
    from scipy.linalg import eigvals

    s, contour = ball(8), ss.Circle(0, 10)
    L, B = s.L + s.I, (s.z + 0.1) * s.I
    dense = eigvals(L.matrices()[0].toarray(), B.matrices()[0].toarray())
    matches(ss.feast(L, contour, B=B), dense[contour.contains(dense)], 1e-7)  # B @ f aliases a little.


def test_a_condition_on_b_holds_for_l_too(matches):
    mesh = sf.disk(order=8)
    L, I, contour = -sf.laplacian(mesh), sf.identity(mesh), ss.Circle(2, 1)
    matches(ss.feast(L, contour, B=I.with_bc(sf.Robin(1))), ss.eigs(L.with_bc(sf.Robin(1)), 1).values, 1e-10)


def advection(c):
    mesh = sf.rectangle(x=(0, 1), y=(0, 1), order=16, patches=(3, 3))
    return -sf.laplacian(mesh) + c * sf.partial(mesh, "x"), ss.Circle(c**2 / 4 + 35, 25)


@pytest.mark.parametrize(("c", "tolerance"), [(20, 1e-9), (54, 1e-5)])
def test_a_non_normal_operator(matches, c, tolerance):
    matches(ss.feast(*advection(c)), c**2 / 4 + np.pi**2 * np.array([2, 5, 5]), tolerance)


def test_hopeless_conditioning_is_reported():
    with pytest.warns(sf.AccuracyWarning, match="ill-conditioned|did not converge"):
        assert not ss.feast(*advection(61)).converged


def test_an_unresolved_contour_warns(ball):
    s = ball(6)
    with pytest.warns(sf.AccuracyWarning, match="does not resolve"):
        ss.feast(s.L + s.J, ss.Circle(400, 5))


def test_eigenvalues_that_gather_inside_are_reported(ball):
    s = ball(4)
    with pytest.warns(sf.AccuracyWarning, match="does not resolve"):
        assert not ss.feast(s.I, ss.Circle(0, 0.2), B=s.L + 1j * s.I).complete


def test_the_seed_fixes_the_result(ball):
    s = ball(6)
    first, again, other = (ss.feast(s.L, ss.Circle(2, 1), seed=seed).functions for seed in (1, 1, 2))
    assert (first - again).norm() == 0 < (first - other).norm()


def test_bad_input(s):
    with pytest.raises(TypeError, match="use beyn"):
        ss.feast(lambda z: s.L, ss.Circle(0, 1))
    with pytest.raises(TypeError, match="Circle"):
        ss.feast(s.L, (0, 1))
    with pytest.raises(ValueError, match="m must"):
        ss.feast(s.L, ss.Circle(0, 1), 0)
    with pytest.raises(ValueError, match="method must"):
        ss.feast(s.L, ss.Circle(4, 1), method="lu")
    with pytest.raises(ValueError, match="beyn"):
        ss.feast(-sf.laplacian(sf.rectangle()).with_bc("unbounded"), ss.Circle(-2, 1))


@pytest.mark.parametrize("kind", ["operator", "function"])
def test_the_trace_estimates_the_count(ball, kind):
    s = ball(10)
    L = s.L + s.J
    value, error = ss.estimate_count(
        L if kind == "operator" else lambda z: z**2 * s.I + L, ss.Circle(0, 25 if kind == "operator" else 5), 200
    )
    assert abs(value - (25 if kind == "operator" else 50)) < 3 * error < 4


@pytest.mark.slow
@pytest.mark.parametrize(("method", "residual"), [("galerkin", 1e-6), ("collocation", 1e-7)])
def test_the_double_eigenvalue_of_the_mobius_strip(matches, method, residual):
    spectrum = ss.feast(-sf.laplacian(sf.mobius(order=20, patches=(40, 6))), ss.Circle(2081.05, 0.1), method=method)
    matches(spectrum, [2081.0685704] * 2, 1e-7)
    assert spectrum.indices.tolist() == [1008, 1009] and spectrum.residuals.max() < residual


@pytest.mark.slow
def test_a_contour_that_holds_hundreds(ball, matches):
    s, contour = ball(30), ss.Circle(120, 135)
    matches(ss.feast(s.L + 0.7 * s.J, contour, m=10), rotating(contour), 1e-5)

"""SurfBeyn against closed forms and the paper's delay problem."""

import numpy as np
import pytest
from scipy.optimize import newton
from scipy.special import jv, jvp, lambertw

import surfacefunpy as sf
import surfspec as ss

SPHERE = [l * (l + 1) for l in range(12) for _ in range(2 * l + 1)]


@pytest.fixture
def full_search(monkeypatch):
    """Leaves every problem to the search that serves those which are no short polynomials."""
    monkeypatch.setattr("surfspec.core.polynomials.Polynomial.fitted", lambda *given: None)


@pytest.fixture(params=["started", pytest.param("full", marks=pytest.mark.slow)])
def either_search(request, monkeypatch):
    if request.param == "full":
        request.getfixturevalue("full_search")
    else:
        monkeypatch.setattr("surfspec.eigensolvers.beyn_search.Search.run", None)


def roots(polynomial, contour):
    return [root for value in SPHERE for root in np.roots(polynomial(value)) if contour.contains(root, 1e-8)]


@pytest.mark.parametrize(
    ("contour", "m", "count"),
    [
        (ss.Circle(2.45j, 0.3), None, 5),
        (ss.Circle(0, 2.9), 2, 18),  # Both roots of each degree, whose residues cancel.
        (ss.Ellipse(-0.05, 0.02, 1.6), None, 6),
        (ss.Circle(3, 1), None, 0),
        (ss.Circle(-0.05 + 1j * np.sqrt(2 - 0.0025), 1e-5), None, 3),
    ],
)
def test_damped_waves(s, matches, either_search, contour, m, count):
    spectrum = ss.beyn(lambda z: z**2 * s.I + 0.1 * z * s.I + s.L, contour, m)
    matches(spectrum, roots(lambda value: [1, 0.1, value], contour), 1e-8)
    assert len(spectrum) == count and spectrum.residuals.max(initial=0) < 1e-3
    assert spectrum.functions.norms() == pytest.approx(np.ones(count))


def test_five_roots_share_each_eigenfunction(ball, matches, either_search):
    s, contour = ball(8), ss.Circle(0, 1)
    matches(
        ss.beyn(lambda z: (z**5 + 0.5) * s.I + s.L, contour), roots(lambda v: [1, 0, 0, 0, 0, v + 0.5], contour), 1e-10
    )


def test_damping_in_the_leading_part(s, matches, either_search):
    contour = ss.Circle(1.4j, 0.5)
    spectrum = ss.beyn(lambda z: z**2 * s.I + (1 + 0.1 * z) * s.L, contour)
    matches(spectrum, roots(lambda value: [1, 0.1 * value, value], contour), 1e-9)


def test_a_double_root_is_defective(ball, matches, either_search):
    s = ball(8)
    matches(ss.beyn(lambda z: (z - 1) ** 2 * s.I + s.L, ss.Circle(1.1, 0.5)), [1, 1], 1e-10)


@pytest.mark.parametrize("contour", [ss.Circle(1, 1), ss.Circle(2 - np.exp(1j * np.pi / 32), 1)])
def test_eigenvalues_on_the_contour_or_a_node(s, matches, either_search, contour):
    spectrum = ss.beyn(lambda z: z * s.I - s.L, contour)
    matches(spectrum, roots(lambda value: [1, -value], contour), 1e-9)
    assert spectrum.values.dtype == float and spectrum.functions.rank() == len(spectrum)


@pytest.mark.slow
def test_a_faint_root_outside_does_not_pull_at_those_inside(ball, matches):
    s, contour = ball(10), ss.Ellipse(0, 2, 14)
    exact = [z for v in SPHERE for k in range(-3, 4) if contour.contains(z := lambertw(np.exp(v), k) - v)]
    spectrum = ss.beyn(lambda z: (z - np.exp(-z)) * s.I + s.L, contour)
    matches(spectrum, exact, 1e-6)
    assert abs(spectrum.values - lambertw(1, 1)).min() < 1e-10


def test_a_boundary_condition_that_depends_on_the_eigenvalue(matches):
    mesh = sf.disk(order=10)
    L, I = -sf.laplacian(mesh), sf.identity(mesh)
    exact = newton(lambda k: jvp(1, k) - 0.2j * jv(1, k), 1.8 - 0.3j, tol=1e-13)
    matches(ss.beyn(lambda k: (L - k**2 * I).with_bc(sf.Robin(-0.2j * k)), ss.Circle(2, 0.7)), [exact] * 2, 1e-9)


@pytest.mark.parametrize("g", [np.sqrt, abs, np.conj, lambda z: 1 / z, lambda z: z + 1e-9 / (z - 1.3)])
def test_a_family_that_is_not_holomorphic_is_refused(ball, g):
    s = ball(4)
    with pytest.raises(ValueError, match="not holomorphic"):
        ss.beyn(lambda z: g(z) * s.I - s.L, ss.Circle(1, 2))


@pytest.mark.parametrize("n", [18, pytest.param(30, marks=pytest.mark.slow)])
def test_roots_whose_first_moments_vanish(ball, matches, n):
    s = ball(6)
    spectrum = ss.beyn(lambda z: (z**n - 0.5**n) * s.I + s.L, ss.Circle(0, 0.7))
    matches(spectrum, 0.5 * np.exp(2j * np.pi * np.arange(n) / n), 1e-5)


def test_the_argument_principle_reports_what_the_moments_cannot_reach(ball, monkeypatch):
    monkeypatch.setattr("surfspec.eigensolvers.beyn_search._PASSES", 1)
    s = ball(6)
    with pytest.warns(sf.AccuracyWarning, match="argument principle"):
        assert not ss.beyn(lambda z: (z**30 - 0.5**30) * s.I + s.L, ss.Circle(0, 0.7)).complete


@pytest.mark.parametrize(("order", "l"), [(8, 1), (8, 2), (12, 1)])
def test_critical_damping_is_no_false_alarm(ball, matches, order, l):
    s, root = ball(order), -np.sqrt(l * (l + 1))
    spectrum = ss.beyn(lambda z: (z * z - 2 * root * z) * s.I + s.L, ss.Circle(root + 0.01, 0.5))
    matches(spectrum, [root] * (4 * l + 2), 1e-2)
    assert spectrum.values.mean() == pytest.approx(root, abs=1e-7)


def test_a_scalar_factor_changes_nothing(ball, matches, either_search):
    s = ball(10)
    matches(ss.beyn(lambda z: np.exp(5 * z) * (z * s.I - s.L), ss.Circle(3, 4)), SPHERE[:9], 1e-5)


def test_a_pole_outside_is_allowed(ball, matches):
    s = ball(8)
    spectrum = ss.beyn(lambda z: (z + 0.01 / (z - 3.5)) * s.I - s.L, ss.Circle(2, 1))
    matches(spectrum, [np.roots([1, -5.5, 7.01]).min()] * 3, 1e-6)


@pytest.mark.parametrize("weight", [0, 0.1])
def test_eigenvalues_that_gather_inside_are_reported(ball, weight):
    s = ball(4)
    with pytest.warns(sf.AccuracyWarning, match="does not resolve"):
        assert not ss.beyn(lambda z: (z - 1) * (s.L + s.I) + weight * s.I, ss.Circle(1.1, 0.5)).complete


def test_a_search_cut_short_says_so(ball, monkeypatch, full_search):
    monkeypatch.setattr("surfspec.eigensolvers.beyn_search._PASSES", 1)
    s = ball(8)
    with pytest.warns(sf.AccuracyWarning, match="did not settle"):
        assert not ss.beyn(lambda z: z * s.I - s.L, ss.Circle(6, 1), m=2).complete


@pytest.mark.slow
def test_more_roots_than_nodes(ball, matches):
    """On 32 nodes, z³⁶ is a multiple of z⁴."""
    s = ball(4)
    spectrum = ss.beyn(lambda z: (z**36 - 0.8**36) * s.I + s.L, ss.Circle(0, 0.9))
    matches(spectrum, 0.8 * np.exp(2j * np.pi * np.arange(36) / 36), 1e-8)


@pytest.mark.parametrize("bc", ["dirichlet", "neumann", sf.Robin(2)])
def test_a_rough_damping_and_a_flow_match_a_dense_solver(matches, either_search, bc):
    from scipy.linalg import eigvals

    mesh, contour = sf.rectangle(order=8, patches=(2, 1)), ss.Circle(-0.2 + 2.6j, 1.1)
    x, y, _ = sf.coordinates(mesh)
    L, I = -sf.laplacian(mesh).with_bc(bc), sf.identity(mesh)
    C = 0.3 * np.exp(-4 * x**2) * I + 0.2 * y * sf.partial(mesh, "x") + 0.02 * L
    (K, M), D = (A.toarray() for A in L.matrices()), C.matrices()[0].toarray()
    dense = eigvals(np.block([[0 * K, np.eye(len(K))], [-np.linalg.solve(M, K), -np.linalg.solve(M, D)]]))
    matches(ss.beyn(lambda z: z * z * I + z * C + L, contour), dense[contour.contains(dense)], 1e-9)


def test_bad_input(s):
    with pytest.raises(TypeError, match="use feast"):
        ss.beyn(s.L, ss.Circle(0, 1))
    with pytest.raises(TypeError, match="must be a SurfaceOp"):
        ss.beyn(lambda z: z, ss.Circle(0, 1))


@pytest.mark.slow
def test_the_delay_problem(matches):
    mesh = sf.mobius(order=14, patches=(14, 3))
    x, y, z = sf.coordinates(mesh)
    a, b = (np.sin(x) * np.sin(y) * np.sin(z)) ** 2, np.sin(x + y + z) + 1.5
    Δ, I = sf.laplacian(mesh), sf.identity(mesh)

    def T(λ):
        return Δ + (a - λ + np.exp(-λ) * b) * I

    table = {1: -1.3590749705, 2: -1.5956141651, 3: -1.8510163510, 4: -2.0897526725, 5: -2.2914126433}
    table |= {10: -2.8355813557, 20: -3.5570522909, 50: -4.3158803059, 100: -5.000486017}
    spectrum = ss.beyn(T, ss.Ellipse(-3.15, 1.86, 0.4))
    assert spectrum.complete and {k: spectrum.values[-k] for k in table} == pytest.approx(table, abs=1e-8)
    matches(
        ss.beyn(T, ss.Circle(-1.6 + 5.75j, 0.15)), [-1.5167048990 + 5.7173387646j, -1.7290010741 + 5.7816508787j], 1e-8
    )

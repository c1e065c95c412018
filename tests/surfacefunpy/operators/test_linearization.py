"""`linearize` against central differences and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import surfacefunpy as sf
from surfacefunpy.operators.duals import _PARTIALS

MESH = sf.sphere(order=16, refine=0)
x, y, z = sf.coordinates(MESH)
FLOW, DX = sf.SurfaceVec(-y, x, 0), sf.partial(MESH, "x")
U, V = [0.5 + 0.2 * x + 0.1 * y * z, 0.4 - 0.2 * z], [y + x * z, 0.3 + x * y]


def miss(N, u, v, h=1e-4):
    """The relative distance between the derivative and central differences."""
    difference = (N(u + h * v) - N(u - h * v)) / (2 * h)
    return (sf.linearize(N, u) @ v - difference).norm() / max(difference.norm(), 1)


UNARY = [np.sin, np.tanh, lambda a: a**2, lambda a: np.exp(a / 3), lambda a: z * a, lambda a: 2 - a]
BINARY = [np.add, np.subtract, np.multiply, lambda a, b: a / (3 + b * b), lambda a, b: (2 + a * a) ** b]
CALCULUS = [
    lambda a, b: a.diff("y") * b,
    lambda a, b: b * a.lap(),
    lambda a, b: (a * b.grad()).div(),
    lambda a, b: a.grad().dot(b.grad()),
    lambda a, b: FLOW.dot(a.grad()) + (FLOW * b).div(),
    lambda a, b: (a * b.diff("x")).diff("z"),
    lambda a, b: (a.grad() / np.sqrt(1 + b.grad().magnitude() ** 2)).div(),
    lambda a, b: a * (DX @ b),
    lambda a, b: sf.SurfaceVec(a, b, 1).div() + sf.normal(MESH).cross(a.grad())["z"],
]


def formulas(fields):
    """Trees (function, *branches), whose leaves are the numbers of fields."""
    plain = st.recursive(
        st.integers(0, fields - 1),
        lambda a: st.tuples(st.sampled_from(UNARY), a) | st.tuples(st.sampled_from(BINARY), a, a),
        max_leaves=3,
    )
    term = st.tuples(st.sampled_from(CALCULUS), plain, plain)
    return plain | term | st.tuples(st.sampled_from(BINARY[:3]), term, plain)


def value(tree, w):
    return w[tree] if isinstance(tree, int) else tree[0](*(value(branch, w) for branch in tree[1:]))


@settings(max_examples=25)
@given(formulas(1))
def test_random_expressions_of_one_field(tree):
    assert miss(lambda u: value(tree, [u]), U[0], V[0]) < 1e-5


@settings(max_examples=15)
@given(formulas(2), formulas(2))
def test_random_expressions_of_two_fields(first, second):
    assert miss(lambda w: sf.Fields([value(first, w), value(second, w)]), sf.Fields(U), sf.Fields(V)) < 1e-5


@pytest.mark.parametrize("ufunc", [f for f in _PARTIALS if isinstance(f, np.ufunc)], ids=lambda f: f.__name__)
def test_every_ufunc(ufunc):
    shift = ufunc is np.arccosh
    assert miss(lambda u: ufunc(*[u + shift, 1 + u * u][: ufunc.nin]), U[0], V[0]) < 1e-6


@pytest.mark.parametrize(
    "N",
    [
        lambda u: np.where((u > 0) & (x < 2), u**2, np.sqrt(-u)),
        lambda u: np.clip(u, 0, None) * u.real * u.conj() + u**0 + 2**u,
        lambda u: np.exp(1j * u) * np.dot([1, 2, 3], u.grad()),
        lambda u: (u**3).lap() + u.diff("x", 2),
        lambda u: (sf.identity(MESH) - sf.laplacian(MESH)).inverse() @ u**2,
        lambda u: x,
    ],
)
def test_other_spellings(N):
    with np.errstate(invalid="ignore"):
        assert miss(N, U[0], V[0]) < 1e-6


def test_powers_at_zero():
    assert (sf.linearize(lambda u: u**0 + u**1 + u**2 + abs(u) ** 3, 0 * x) @ y - y).norm() < 1e-13


def test_a_complex_field_and_a_tangent_field():
    assert miss(lambda u: np.sin(u) * u**2, x + 1j * y, 1j * z + x) < 1e-6
    assert miss(lambda v: v * v.dot(v), FLOW, z.grad()) < 1e-6


def test_fourth_order_and_self_adjointness():
    A = sf.linearize(lambda u: u.lap().lap() + u**3 - (np.exp(z) * u.grad()).div(), 1 + 0 * x)
    assert A.is_self_adjoint and (A.solve(A @ x) - x).norm() < 1e-8


def test_a_long_formula_gives_a_short_operator():
    def N(u):
        for _ in range(60):
            u = (u + np.sin(u)) / 2
        return u

    assert miss(N, U[0], V[0]) < 1e-6


@pytest.mark.parametrize(
    ("N", "name"),
    [
        (lambda u: abs(1j * u), "abs of a complex field"),
        (lambda u: (1j * u).conj(), "conjugate of a complex field"),
        (lambda u: u - u.mean(), "mean"),
        (lambda u: u * u.integral(), "integral"),
        (lambda u: sf.Quasimatrix([x]).H @ u, "inner product"),
        (lambda u: u.values, "values"),
        (np.floor, "floor"),
        (special.gamma, "gamma"),
        (np.sinc, "sinc"),
        (lambda u: u if u > 0 else -u, "branch"),
        (lambda u: sf.diffusion(MESH, u) @ u, "coefficient"),
        (lambda u: [u, u], "must return a function"),
        (lambda u: None, "must return a function"),
    ],
)
def test_refusals_name_the_cause(N, name):
    with pytest.raises(TypeError, match=name):
        sf.linearize(N, U[0])


def test_no_finite_derivative():
    with pytest.raises(FloatingPointError, match="derivative of N"):
        sf.linearize(np.sqrt, 0 * x)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import surfacefunpy as sf

MESHES = [
    sf.sphere(order=4, refine=0),
    sf.mobius(order=3),
    sf.torus(2e-6, 1e-6, order=2),
    sf.rectangle(order=5, patches=1),
]
x, y, z = sf.coordinates(sf.sphere())
X = sf.Quasimatrix([x, y, z])


@st.composite
def quasimatrices(draw, decades=100):
    """A quasimatrix and its rank: real or complex, with zero, repeated, dependent and badly scaled columns."""
    mesh, unit = draw(st.sampled_from(MESHES)), draw(st.sampled_from([0, 1j]))
    kinds = draw(st.lists(st.sampled_from(["new", "new", "zero", "repeat", "mix"]), max_size=9))
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    values, rank = np.zeros((len(kinds), *mesh.points.shape[:3])) * unit, 0
    for j, kind in enumerate(kinds):
        if kind == "new":
            values[j], rank = rng.normal(size=values[j].shape) + unit * rng.normal(size=values[j].shape), rank + 1
        elif j and kind != "zero":
            values[j] = values[rng.integers(j)] if kind == "repeat" else np.tensordot(rng.normal(size=j), values[:j], 1)
    scales = draw(st.lists(st.integers(-decades, decades), min_size=len(kinds), max_size=len(kinds)))
    return sf.Quasimatrix.from_values(mesh, values) * 10.0 ** np.array(scales), rank


def assert_orthonormal(Q):
    np.testing.assert_allclose([[f.inner(g) for g in Q] for f in Q], np.eye(len(Q)) if len(Q) else [], atol=1e-13)


@given(quasimatrices())
def test_qr(case):
    F, _ = case
    Q, R = F.qr()
    assert_orthonormal(Q)
    assert (len(Q), Q.is_real) == (len(F), F.is_real)
    assert np.array_equal(R, np.triu(R)) and np.array_equal(R.diagonal(), abs(R.diagonal()))
    assert ((Q @ R - F).norms() <= 1e-13 * F.norms()).all()


@given(quasimatrices())
def test_svd(case):
    F, _ = case
    U, s, Vh = F.svd()
    assert_orthonormal(U)
    np.testing.assert_allclose(Vh @ Vh.conj().T, np.eye(len(F)), atol=1e-13)
    assert (np.diff(s) <= 0).all() and (s >= 0).all()
    assert ((U * s) @ Vh - F).norm() <= 1e-13 * F.norm()
    np.testing.assert_allclose([F.norm(), F.norm(2)], [np.linalg.norm(s), s.max(initial=0)], rtol=1e-13)


@given(quasimatrices(decades=3))
def test_rank_range_and_null_space(case):
    F, rank = case
    Q, N = F.orth(), F.null()
    assert (F.rank(), len(Q), N.shape) == (rank, rank, (len(F), len(F) - rank))
    assert_orthonormal(Q)
    np.testing.assert_allclose(N.conj().T @ N, np.eye(len(F) - rank), atol=1e-13)
    assert max((F - Q @ (Q.H @ F)).norm(), (F @ N).norm()) <= 1e-13 * F.norm()


@given(quasimatrices())
def test_least_squares_leaves_a_residual_orthogonal_to_every_column(case):
    F, _ = case
    f = sf.random_functions(F.mesh, 2, seed=0) @ [1, 1j]
    assert (abs(F.H @ (F @ F.lstsq(f) - f)) <= 1e-10 * F.norms() * f.norm()).all()


def test_least_squares_gives_the_shortest_solution():
    np.testing.assert_allclose(sf.Quasimatrix([x, 2 * x, 0 * x, y]).lstsq(5 * x + y + z), [1, 2, 0, 1], atol=1e-13)
    np.testing.assert_allclose(X.lstsq(X[::-1]), np.eye(3)[::-1], atol=1e-13)


def test_qr_of_monomials_gives_legendre_polynomials():
    Q, _ = sf.Quasimatrix(z**k for k in range(6)).qr()
    assert (Q[3] - np.sqrt(7 / (4 * np.pi)) * (5 * z**3 - 3 * z) / 2).norm() < 1e-11


def test_more_columns_than_nodes():
    F = sf.random_functions(sf.rectangle(order=1, patches=1), 7, seed=0)
    (Q, R), (U, s, Vh) = F.qr(), F.svd()
    assert (R.shape, Vh.shape, F.rank(), F.null().shape) == ((4, 7), (4, 7), 4, (7, 3))
    assert max((Q @ R - F).norm(), ((U * s) @ Vh - F).norm()) < 1e-13


def test_indexing_and_joining():
    assert np.array_equal(X[-1].values, z.values) and np.array_equal(X[:, 1].values, y.values)
    for picked in (X[::2], X[[0, 2]], X[np.array([True, False, True])], sf.Quasimatrix([X[:1], X[[]], z])):
        assert np.array_equal(picked.values, [x.values, z.values])


def test_products():
    F, C = X * [1, 1j, 2], np.array([[1, 2j], [3, 4], [0, 1j]])
    gram = 4 * np.pi / 3 * np.diag([1, 1, 4])
    np.testing.assert_allclose(F.H @ F, gram, atol=1e-13)
    np.testing.assert_allclose((F @ C).H @ F, C.conj().T @ gram, atol=1e-12)
    np.testing.assert_allclose(C.conj().T @ F.H @ F, C.conj().T @ gram, atol=1e-12)
    np.testing.assert_allclose((2j * F.H) @ y, [0, 8 * np.pi / 3, 0], atol=1e-13)
    np.testing.assert_allclose((z * sum([X, X])).mean(), [0, 0, 2 / 3], atol=1e-13)
    assert (X.lap() + 2 * X).norm() < 1e-9


def test_unknown_operands_may_take_over():
    class Other:
        def __rmul__(self, other):
            return "taken"

        __rmatmul__ = __rmul__

    assert x * Other() == X * Other() == X.H @ Other() == "taken"


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: sf.Quasimatrix([]), ValueError, "which mesh"),
        (lambda: sf.Quasimatrix(X.values), TypeError, "from_values"),
        (lambda: sf.Quasimatrix.from_values(X.mesh, x.values), ValueError, "shape"),
        (lambda: sf.Quasimatrix([x, sf.SurfaceFun(MESHES[0], 1)]), ValueError, "different meshes"),
        (lambda: X[3], IndexError, "3 columns"),
        (lambda: X + X[:2], ValueError, "2 and 3 columns"),
        (lambda: X @ np.eye(2), ValueError, "3 columns"),
        (lambda: X * np.eye(3), ValueError, "one number for each"),
        (lambda: (X * np.nan).qr(), ValueError, "NaN"),
        (lambda: X.rank(-1), ValueError, "rtol"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()

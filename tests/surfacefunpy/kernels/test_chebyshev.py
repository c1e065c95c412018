import numpy as np
import pytest
from numpy.polynomial import chebyshev

from surfacefunpy.kernels import chebyshev as cheb
from surfacefunpy.kernels.scattered import evaluate, evaluate_on_grids


@pytest.mark.parametrize("n", [2, 3, 8, 33, 101])
def test_the_lobatto_rule_is_exact_to_its_degree(n):
    x, w = cheb.lobatto_rule(n)
    k = np.arange(2 * n - 2)
    np.testing.assert_allclose(w @ x[:, None] ** k, 2 * (1 - k % 2) / (k + 1), atol=1e-14)


@pytest.mark.parametrize("n", [2, 5, 40])
def test_differentiation_is_exact_for_polynomials(n):
    p = chebyshev.Chebyshev.basis(n - 1)
    for x, D in (
        (cheb.chebyshev_points(n), cheb.chebyshev_derivative(n)),
        (cheb.lobatto_rule(n)[0], cheb.lobatto_derivative(n)),
    ):
        np.testing.assert_allclose(D @ p(x), p.deriv()(x), atol=1e-13 * n**2)


@pytest.mark.parametrize("count", [0, 3, 3001])
@pytest.mark.parametrize(("m", "n"), [(4, 4), (9, 5), (3, 8), (12, 12)])
def test_tensor_products(m, n, count):
    rng = np.random.default_rng(0)
    A, values = rng.normal(size=(m, n)), np.moveaxis(rng.normal(size=(count, n, n, 2)) * (1 + 2j), -1, 0)
    np.testing.assert_allclose(cheb.along_both(A, values), A @ values @ A.T, atol=1e-12)


def test_scattered_values_match_the_chebyshev_series():
    rng = np.random.default_rng(0)
    values, patch = rng.normal(size=(3, 7, 7)), np.array([2, 0])
    s, t = np.array([[-1, 0.3, 0], [0.9, 1, -0.2]]), rng.uniform(-1, 1, (2, 3))
    expected = [chebyshev.chebgrid2d(s[k], t[k], cheb.coefficients(values)[patch[k]]) for k in range(2)]
    np.testing.assert_allclose(evaluate_on_grids(values, patch, s, t), expected, atol=1e-13)
    np.testing.assert_allclose(evaluate(values, patch[:, None, None], s[:, :, None], t[:, None]), expected, atol=1e-13)

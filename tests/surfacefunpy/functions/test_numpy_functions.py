"""What people type out of habit from NumPy and SciPy either works or names the right spelling."""

import pickle

import numpy as np
import pytest
from scipy import special

import surfacefunpy as sf

MESH = sf.sphere(order=10)
x, y, z = sf.coordinates(MESH)
F = sf.Quasimatrix([x, 1j * y, z**2])


def test_equality_is_pointwise_and_containers_go_by_identity():
    assert ((np.sign(z + 2) == 1) * z - z).norm() == 0 and (z != z).norm() == 0
    assert np.array_equal((F == 0).values, F.values == 0)
    elsewhere = sf.coordinates(sf.cube(order=2))[0]
    assert z in [None, elsewhere, F, x, z] and z not in [z + 0, elsewhere] and {x: 1, z: 2}[z] == 2
    with pytest.raises(TypeError, match="ComparisonOfUnlikeFunctions"):
        (z == elsewhere) * z


def test_special_functions():
    Y = special.sph_harm_y(3, 2, np.arccos(z), np.arctan2(y, x))
    assert Y.norm() == pytest.approx(1) and (Y.lap() + 12 * Y).norm() < 1e-5
    assert np.allclose(special.legendre_p(2, z), 1.5 * z**2 - 0.5) and np.allclose(special.jv(0, 0 * z), 1)
    assert np.allclose(special.legendre_p_all(2, z)[1], z)
    assert special.sph_harm_y(0, 0, 1.0, 2.0) == pytest.approx((4 * np.pi) ** -0.5)
    with pytest.raises(TypeError, match="single numbers"):
        special.sph_harm_y([1, 2], 0, z, z)


def test_a_quasimatrix_is_a_tall_matrix():
    Q = F[:2].orth()
    assert (Q @ Q.H @ (x + z) - x).norm() < 1e-12 and (Q @ Q.H @ sf.laplacian(MESH) @ x + 2 * x).norm() < 1e-8
    assert ((Q @ Q.H) @ (Q @ Q.H) @ F - F * [1, 1, 0]).norm() < 1e-12
    assert F.shape == np.shape(F) == (np.inf, 3) and F.H.shape == (3, np.inf)
    np.testing.assert_allclose(np.diag(F.T @ F)[:2], [4 * np.pi / 3, -4 * np.pi / 3])
    np.testing.assert_allclose(F.conj().T @ F, F.H @ F, atol=1e-14)
    for joined in (np.hstack([F[:2], F[2]]), np.column_stack(list(F)), np.concatenate([F[:1], F[1:]], axis=1)):
        assert np.array_equal(joined, F)
    assert np.allclose(np.dot(F, [1, 1j, 0]), x - y) and np.allclose(np.sum(F, axis=1), x + 1j * y + z**2)
    assert np.allclose(np.flip(F, axis=1), F[::-1]) and np.array_equal(pickle.loads(pickle.dumps(F)), F)


def test_other_functions_work_pointwise():
    assert np.allclose(x * x + y * y + z * z, 1) and not np.allclose(x, y) and np.iscomplexobj(F)
    assert np.allclose(np.polyval([2, 0, 1], z), 2 * z**2 + 1) and np.allclose(np.interp(z, [-1, 1], [0, 2]), z + 1)
    assert np.ones_like(x).integral() == pytest.approx(4 * np.pi)
    np.testing.assert_allclose((z**5).values, z.values**5)


@pytest.mark.parametrize(
    ("call", "spelling"),
    [
        (lambda: np.gradient(z), r"f.grad\(\)"),
        (lambda: np.sum(F), "integral"),
        (lambda: np.std(z), "standard deviation"),
        (lambda: np.vstack([F, F]), "hstack"),
        (lambda: np.linalg.lstsq(F, z), "F.lstsq"),
        (lambda: np.dot(F, F), "F.H @ G"),
        (lambda: np.max(F), "one real function"),
        (lambda: np.median(z), "f.values"),
        (lambda: np.fft.fft(z), "f.values"),
    ],
)
def test_the_rest_name_the_right_spelling(call, spelling):
    with pytest.raises(TypeError, match=spelling):
        call()

"""The operator algebra, against derivatives of functions and closed forms."""

import pickle

import numpy as np
import pytest
import scipy.linalg

import surfacefunpy as sf

mesh = sf.torus(order=20)
x, y, z = sf.coordinates(mesh)
I, lap = sf.identity(mesh), sf.laplacian(mesh)
Dx, Dy, Dz = (sf.partial(mesh, axis) for axis in "xyz")
u, v = np.sin(x / 2 + z) + 1j * y, np.exp(y / 3) * (z - 0.5j)

OPERATORS = {
    "laplacian": lap,
    "scaled": (2 + z) * lap,
    "after a function": lap @ ((3 + x) * I),
    "advection": 1j * x * Dy + z * I,
    "mixed": Dx @ Dy,
    "adjoint factors": (z * Dx.H + I) @ (Dy.H + 2j * I),
    "anisotropic": sf.diffusion(mesh, [[2, x, 0], [0, 3, 1j], [z, 0, 4]]),
    "variable": sf.diffusion(mesh, 2 + 1j * z),
}


@pytest.mark.parametrize("A", OPERATORS.values(), ids=OPERATORS)
def test_adjoint_moves_across_the_inner_product(A):
    assert v.inner(A @ u) == pytest.approx((A.H @ v).inner(u), abs=1e-7)


@pytest.mark.parametrize("A", OPERATORS.values(), ids=OPERATORS)
def test_weak_form_agrees_with_applying(A):
    Q = sf.Quasimatrix([u, v, x * z])
    assert np.allclose(Q.H @ A @ Q, Q.H @ (A @ Q), rtol=0, atol=1e-7)


@pytest.mark.parametrize("method", ["galerkin", "collocation", pytest.param("impedance", marks=pytest.mark.slow)])
@pytest.mark.parametrize("A", OPERATORS.values(), ids=OPERATORS)
def test_solving_undoes_applying(A, method):
    elliptic = 0.1 * A - 2 * lap + 5 * I
    assert (elliptic.solve(elliptic @ u, method=method) - u).norm() < 1e-7


def test_applying_matches_the_derivatives_of_functions():
    A = np.float64(2) * Dx @ Dy - lap / 4 + (x * I) ** 2 + sum([Dz, Dz])
    lap_u = sum(u.diff(axis, 2) for axis in "xyz")
    expected = 2 * u.diff("y").diff("x") - lap_u / 4 + x**2 * u + 2 * u.diff("z")
    F = sf.Quasimatrix([u * k for k in range(12)])
    assert (A.patchwise(u) - expected).norm() < 1e-10 and (A.patchwise(F)[11] - 11 * expected).norm() < 1e-8
    assert (A @ u - expected).norm() < 1e-7  # The weak form differs by the mesh's error.
    assert ((A @ F)[11] - 11 * (A @ u)).norm() < 1e-8
    assert ((lap @ lap) @ u - u.lap().lap()).norm() < 1e-10


@pytest.mark.parametrize(
    ("A", "expected"),
    [
        (-lap + z * I, True),
        (Dy.H @ Dy, True),
        (Dx @ Dx + Dy @ Dy + Dz @ Dz, True),
        (z * lap @ (z * I), True),
        (-lap + 1j * (x * Dy - y * Dx), True),
        ((1j * Dx + z * I).H @ (1j * Dx + z * I), True),
        (-Dy @ Dy, False),
        ((2 + z) * lap, False),
        (-lap + x * Dy - y * Dx, False),
        (-lap + 1j * Dx, False),
        (-lap + 1e-6j * I, False),
    ],
)
def test_self_adjointness(A, expected):
    assert A.is_self_adjoint is expected


def test_inverse_is_an_operator():
    A = I - lap + x * Dy
    R = A**-1
    assert (R @ (A @ u) - u).norm() < 1e-8
    assert ((2 * R @ A - I) @ u - u).norm() < 1e-8
    assert v.inner(R @ u) == pytest.approx((R.H @ v).inner(u), abs=1e-10)
    S = (1j * I - lap).inverse()
    assert v.inner(S @ u) == pytest.approx((S.H @ v).inner(u), abs=1e-10)
    assert (pickle.loads(pickle.dumps(R)) @ u - R @ u).norm() < 1e-12
    assert (((3 + z) * I).solve(((3 + z) * I) @ u) - u).norm() < 1e-13
    assert (((3 + z) * I).solve(u) - u / (3 + z)).norm() < 1e-10  # The two divide at different nodes.
    assert len(R @ sf.Quasimatrix([u])[:0]) == 0


def test_a_sum_inherits_its_condition():
    disk = sf.disk(order=6)
    L, one = sf.laplacian(disk), sf.identity(disk)
    assert (L.bc, (2 * one - L.with_bc("neumann")).bc, lap.bc) == ("dirichlet", "neumann", None)
    assert (L.with_bc(sf.Robin(2)) + one.with_bc(sf.Robin(2.0))).bc == sf.Robin(2)
    assert L.with_bc(sf.Robin(1j)).H.bc == sf.Robin(-1j)
    assert not L.with_bc(sf.Robin(1j)).is_self_adjoint
    with pytest.raises(ValueError, match="different boundary conditions"):
        L.with_bc("neumann") + L.with_bc("dirichlet")


def test_matrices_have_the_operators_eigenvalues():
    K, M = (-sf.laplacian(sf.rectangle((0, np.pi), (0, np.pi), order=10, patches=(2, 2)))).matrices()
    assert np.allclose(scipy.linalg.eigvalsh(K.toarray(), M.toarray())[:4], [2, 5, 5, 8], rtol=1e-10)


def test_coefficients_are_evaluated_again_on_a_finer_mesh():
    coarse = sf.sphere(order=4, refine=0)
    fine = coarse.resample(20)
    V = np.cos(9 * sf.coordinates(coarse)[2])
    moved = (V * sf.identity(coarse)).on(fine) @ sf.SurfaceFun(fine, 1)
    assert np.allclose(moved.values, np.cos(9 * fine.points[..., 2]), rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    ("mistake", "error", "words"),
    [
        (lambda: lap + 1, TypeError, "identity"),
        (lambda: z + lap, TypeError, "identity"),
        (lambda: lap * u, TypeError, "A @ f"),
        (lambda: lap @ u.values, TypeError, "SurfaceFun"),
        (lambda: lap * lap, TypeError, "A @ B"),
        (lambda: lap**0.5, TypeError, "whole number"),
        (lambda: np.nan * lap, ValueError, "finite"),
        (lambda: (lap @ Dx).solve(u), ValueError, "order 3"),
        (lambda: (Dx + I).solve(u), ValueError, "not elliptic"),
        (lambda: (I + (I - lap) ** -1).solve(u), ValueError, "holds an inverse"),
        (lambda: lap.solve(u, method="lu"), ValueError, "galerkin"),
        (lambda: lap.solve(u, boundary=0), ValueError, "closed"),
        (lambda: lap.with_bc("periodic"), ValueError, "neumann"),
        (lambda: lap + sf.identity(sf.sphere(order=4)), ValueError, "different meshes"),
        (lambda: sf.partial(mesh, "w"), ValueError, "direction"),
        (lambda: sf.diffusion(mesh, np.eye(2)), ValueError, "3 x 3"),
        (lambda: (0 * I).solve(u), np.linalg.LinAlgError, "no inverse"),
    ],
)
def test_mistakes_get_clear_errors(mistake, error, words):
    with pytest.raises(error, match=words):
        mistake()

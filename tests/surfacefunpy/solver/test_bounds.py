"""The inequalities that the bounds on eigenvalues rest on, checked on single cells by separate quadrature."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.polynomial import chebyshev, legendre

import surfacefunpy as sf
from surfacefunpy.solver.bounds import series, triangles
from surfacefunpy.solver.bounds.squares import legendre_values

SEEDS = st.integers(0, 2**32 - 1)
RICH = 12  # The degree of the functions that the cells' unknowns are tried on.


def random_series(rng, degree, decay, lead=()):
    k = np.arange(degree + 1)
    return rng.standard_normal((*lead, degree + 1, degree + 1)) * decay ** np.add.outer(k, k)


def assert_dominates(true, discrete, unknowns, rng):
    """The true form is at least the discrete one: for random functions, and for the worst of their whole space."""
    excess, size = true - unknowns.T @ discrete @ unknowns, abs(true).max()
    u = rng.standard_normal((len(true), 20))
    assert (np.einsum("ij,ij->j", u, excess @ u) > -1e-10 * size).all()
    assert np.linalg.eigvalsh(excess)[0] > -1e-10 * size


@given(SEEDS, st.integers(0, 14), st.sampled_from([0.3, 0.7, 1.0]))
def test_the_bounds_on_a_polynomial_hold(seed, degree, decay):
    matrix = random_series(np.random.default_rng(seed), degree, decay, (3, 2))
    E, F, G = values = series.at(matrix, np.cos(np.linspace(0, np.pi, 157)))
    low, high = series.extent(matrix)
    assert (low - 1e-12 <= values.min(axis=(2, 3))).all() and (values.max(axis=(2, 3)) <= high + 1e-12).all()
    greatest = ((E + G) / 2 + np.hypot((E - G) / 2, F)).max(axis=(1, 2))
    assert (greatest <= series.greatest_eigenvalue(matrix) + 1e-12).all()


@settings(max_examples=20)
@example(0, 2, 0.0, 0, 1.0)  # On a plain square at the ceiling, the inequality has the least to spare.
@example(0, 5, 0.0, 0, 1.0)
@given(SEEDS, st.integers(2, 5), st.sampled_from([0.0, 0.03, 0.1]), st.sampled_from([0, 3, 300]), st.floats(0, 1))
def test_a_patchs_unknowns_never_have_more_energy_than_their_function(seed, p, bend, depth, part):
    rng, nodes = np.random.default_rng(seed), -np.cos(np.pi * np.arange(3) / 2)
    shape = bend * random_series(rng, 2, 0.7, (3,))
    shape[0, 1, 0] += 1
    shape[1, 0, 1] += 1
    stretch = np.diag(10 ** (bend * rng.uniform(-7, 7, 3))) + np.eye(3, k=1) * bend * rng.uniform(-10, 10)
    shape = np.tensordot(stretch, shape, 1)
    a, V, B = (random_series(rng, 2, 0.5 * bool(bend or depth)) for _ in range(3))
    for positive in a, B:
        positive[0, 0] = 1.2 * abs(positive).sum()
    V *= depth
    mesh = sf.SurfaceMesh([np.stack([chebyshev.chebgrid2d(nodes, nodes, c) for c in shape], axis=-1)])
    fa, fV, fB = (sf.SurfaceFun(mesh, chebyshev.chebgrid2d(nodes, nodes, c)[None]) for c in (a, V, B))
    I = sf.identity(mesh)
    cells = sf.BoundingPencils(-sf.diffusion(mesh, fa) + fV * I, fB * I, degree=p)._cells
    assert len(cells.areas) == 1

    x, w = legendre.leggauss(32)
    ds, dt = (
        np.array([chebyshev.chebgrid2d(x, x, chebyshev.chebder(c, axis=k)).ravel() for c in shape]) for k in (0, 1)
    )
    E, F, G = (ds * ds).sum(axis=0), (ds * dt).sum(axis=0), (dt * dt).sum(axis=0)
    J, (a, V, B) = np.sqrt(E * G - F * F), (chebyshev.chebgrid2d(x, x, c).ravel() for c in (a, V, B))
    P, dP, s = legendre_values(x, RICH), legendre_values(x, RICH, 1), part * cells.ceilings[0]
    U, Us, Ut = np.kron(P, P), np.kron(dP, P), np.kron(P, dP)
    terms = (Us, a * G / J, Us), (Ut, a * E / J, Ut), (Us, -a * F / J, Ut), (Ut, -a * F / J, Us)
    terms += ((U, (V - (cells.floor + s) * B) * J, U),)
    true = sum(left.T @ ((f * np.outer(w, w).ravel())[:, None] * right) for left, f, right in terms)

    keep, (start, end) = np.eye(p + 1, RICH + 1), legendre_values(np.array([-1.0, 1.0]), RICH)[:, None]
    along = legendre_values(legendre.leggauss(p + 1)[0], p) @ keep
    pairs = (keep, keep), (along, start), (end, along), (along[::-1], end), (start, along[::-1])
    K, M = cells.lower(np.zeros((1, 4), bool)).matrices(np.arange(1))
    assert (V - cells.floor * B).min() >= -1e-12 and np.linalg.eigvalsh(M[0])[0] > 0
    assert_dominates(true, K[0] - s * M[0], np.vstack([np.kron(*pair) for pair in pairs]), rng)


@given(SEEDS, st.integers(0, 3), st.floats(0, 1))
def test_a_triangles_unknowns_never_have_more_energy_than_their_function(seed, p, part):
    rng, rich = np.random.default_rng(seed), 8
    arms = rng.standard_normal((2, 3)) * 10 ** rng.uniform(-1, 0.5, 3)
    g, (a, V, B) = arms @ arms.T, 10 ** rng.uniform(-1, 1, 3)
    x, w = legendre.leggauss(rich + 2)
    x, w = (x + 1) / 2, w / 2
    places = np.stack([np.repeat(x, len(x)), np.outer(1 - x, x).ravel()], axis=1)
    means = 2 * np.outer(w * (1 - x), w).ravel()
    basis = np.linalg.inv(np.linalg.qr(np.sqrt(means)[:, None] * triangles.polynomials(rich, places)[0], "r"))
    U, *slopes = triangles.polynomials(rich, places) @ basis
    s = part * a / B * (3.8317 / np.linalg.norm([*arms, arms[0] - arms[1]], axis=1).max()) ** 2
    stiffness = np.einsum("q,ij,iqa,jqb->ab", means, np.linalg.inv(g), slopes, slopes, optimize=True)
    true = np.sqrt(np.linalg.det(g)) / 2 * (a * stiffness + (V - s * B) * U.T @ (means[:, None] * U))

    unknowns = [(triangles.polynomials(p, places)[0] @ triangles.reference(p)[-1]).T @ (means[:, None] * U)]
    projection = legendre_values(legendre.leggauss(p + 1)[0], p) @ legendre_values(2 * x - 1, p).T * 2 * w
    for on_edge in (x, 0 * x), (1 - x, x), (0 * x, 1 - x):
        unknowns.append(projection @ triangles.polynomials(rich, np.transpose(on_edge))[0] @ basis)
    K, M = triangles.lower_matrices(g[None], *np.array([[a], [V], [B]]), p)
    assert_dominates(true, K[0] - s * M[0], np.vstack(unknowns), rng)


@pytest.mark.parametrize("graded", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_polynomials_are_told_from_formulas(l_shape, graded):
    mesh = l_shape(3)
    (x, y, _), I, L = sf.coordinates(mesh), sf.identity(mesh), -sf.laplacian(mesh)
    on = sf.Refiner(L).first(1e-3) if graded else mesh
    polynomials = (
        x**2 - y / 3,
        (x * y + 1) ** 3,
        np.square(x),
        sf.SurfaceFun(mesh, np.exp(x).values),
        sf.SurfaceFun(mesh, 2),
    )
    formulas = np.exp(x), abs(x), 1 / (3 + x), (x + 2) ** 0.5, (x + 2) ** -1, sf.SurfaceFun(mesh, lambda x, y, z: x)
    sampled = [sf.BoundingPencils(L + V * I, mesh=on).sampled for V in polynomials + formulas]
    assert sampled == [False] * len(polynomials) + [True] * len(formulas)

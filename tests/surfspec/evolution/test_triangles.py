"""Equations in time on triangle elements, against their own dense matrices."""

import numpy as np
import pytest
import trimesh
from scipy.integrate import solve_ivp
from scipy.linalg import eigh

import surfacefunpy as sf
import surfspec as ss


@pytest.fixture
def problem():
    sphere = trimesh.creation.icosphere(2)
    mesh = sf.from_polygons(sphere.vertices, sphere.faces, elements="linear")
    L, values = -sf.laplacian(mesh), np.exp(np.array(sphere.vertices[:, 0]))
    return L, sf.SurfaceFun.from_vertices(mesh, values), values, *(A.toarray() for A in L.matrices())


@pytest.mark.parametrize(
    ("call", "g"),
    [
        (lambda L, f: ss.evolve(L, f, 0.1), lambda λ: np.exp(-0.1 * λ)),
        (lambda L, f: ss.evolve(1j * L, f, 0.5), lambda λ: np.exp(-0.5j * λ)),
        (lambda L, f: ss.wave(L, f, 0, 2), lambda λ: np.cos(2 * np.sqrt(abs(λ)))),
        (lambda L, f: ss.apply_function(np.log1p, L, f), np.log1p),
    ],
)
def test_linear_equations_stay_compact(problem, call, g):
    L, f, values, K, M = problem
    λ, V = eigh(K, M)
    u = call(L, f)
    assert abs(u.at_vertices() - V @ (g(λ) * (V.T @ M @ values))).max() < 1e-9
    assert u.stored.shape == values.shape and "points" not in vars(L.mesh.tiling)


def test_a_nonlinear_equation(problem):
    L, f, values, K, M = problem
    A = np.linalg.solve(M, K)
    exact = solve_ivp(lambda t, u: -A @ u - (u @ M @ u) * u, (0, 0.5), values, "DOP853", rtol=1e-10, atol=1e-10).y
    u = ss.simulate(L, lambda t, u: -(u.norm() ** 2) * u, f, 0.5, tol=1e-8)
    assert abs(u.at_vertices() - exact[:, -1]).max() < 1e-8

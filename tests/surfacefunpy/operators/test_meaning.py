"""Applying, solving, inner products, lap and div all mean one operator, on every kind of mesh."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import surfacefunpy as sf

CORNERS = np.vstack([np.eye(3), -np.eye(3)]) * [1, 1.3, 0.8]
FACES = [(a, b, c) for c in (2, 5) for a in (0, 3) for b in (1, 4)]
PAGES = [[0, 0, 0], [0, 0, 1], [1, 0, 0], [1, 0, 1], [0, 1, 0], [0, 1, 1], [-1, -1, 0], [-1, -1, 1]]


def book(order):
    """Three sheets on one edge."""
    with sf.runtime.held_warnings():
        return sf.from_polygons(PAGES, [[0, 1, k + 1, k] for k in (2, 4, 6)], order=order)


SHAPES = {
    "sphere": lambda order: sf.sphere(order=order, refine=0),
    "torus": lambda order: sf.torus(order=order, patches=(5, 4)),
    "octahedron": lambda order: sf.from_polygons(CORNERS, FACES, order=order),
    "pyramid": lambda order: sf.from_polygons(CORNERS, FACES[:4], order=order),
    "disk": lambda order: sf.disk(order=order, refine=0),
    "mobius": lambda order: sf.mobius(order=order),
    "book": book,
}
OPERATORS = {
    "laplacian": lambda L, I, D, x, y, z: L,
    "potential": lambda L, I, D, x, y, z: L + (3 + x) * I,
    "anisotropic": lambda L, I, D, x, y, z: L + D.H @ ((4 + y) * D),
    "advection": lambda L, I, D, x, y, z: L + 0.1j * y * D + 0.2 * D.H,
    "no divergence form": lambda L, I, D, x, y, z: (5 + x) * L - 0.2 * D @ D,
}
CONDITIONS = ["dirichlet", "neumann", sf.Robin(2), sf.Robin(lambda x, y, z: 4 + x + 1j), "mixed"]


@cache
def shape(name, order):
    return SHAPES[name](order)


meshes = st.builds(shape, st.sampled_from(list(SHAPES)), st.integers(2, 8))
seeds = st.integers(0, 1000)


def smooth(mesh, seed):
    a, b, c, d = np.random.default_rng(seed).uniform(-1, 1, 4)
    x, y, z = sf.coordinates(mesh)
    return np.exp(1j * (a * x + b * y + c * z)) + d * x * y


def operator(mesh, name, condition):
    A = OPERATORS[name](-sf.laplacian(mesh), sf.identity(mesh), sf.partial(mesh, "x"), *sf.coordinates(mesh))
    if condition != "mixed" or mesh.is_closed:
        return A if condition == "mixed" else A.with_bc(condition)
    labels = np.arange(mesh.topology.boundary.sum()) % 3
    kinds = {"bc.kind0": "dirichlet", "bc.kind1": "neumann", "bc.kind2": 1.5}
    return A.with_bc(sf.Mixed.from_record({"bc.mesh": mesh, "bc.labels": labels, **kinds}))


def close(f, g, tol=1e-10):
    return (f - g).norm() <= tol * g.norm()


@settings(max_examples=80)
@given(meshes, st.sampled_from(list(OPERATORS)), st.sampled_from(CONDITIONS), seeds)
def test_applying_solving_and_inner_products_agree(mesh, name, condition, seed):
    A = operator(mesh, name, condition) + 2 * sf.identity(mesh)
    sources = sf.Quasimatrix([smooth(mesh, seed), smooth(mesh, seed + 1)])
    F = operator(mesh, "potential", condition).solve(sources) if name == "laplacian" else A.solve(sources)
    f, g = F  # They are continuous and meet the condition.
    assert close(A.solve(A @ F), F)
    small = F.H @ A @ F
    assert abs(small - F.H @ (A @ F)).max() < 1e-10 * abs(small).max()
    assert abs(f.inner(A @ g) - small[0, 1]) < 1e-10 * abs(small).max()
    if A.bc not in ("dirichlet", None) and not isinstance(A.bc, sf.Mixed):
        assert close(A @ A.solve(sources), sources)


@given(meshes.filter(lambda mesh: mesh.is_closed), st.sampled_from(list(OPERATORS)), seeds)
def test_on_a_closed_mesh_any_continuous_function_will_do(mesh, name, seed):
    A, f, g = operator(mesh, name, "dirichlet") + 2 * sf.identity(mesh), smooth(mesh, seed), smooth(mesh, seed + 1)
    assert close(A.solve(A @ f), f) and close(A @ A.solve(f), f)
    assert abs(g.inner(A @ f) - (A.H @ g).inner(f)) < 1e-11 * g.norm() * (A @ f).norm()


@given(meshes, seeds)
def test_lap_and_div_grad_are_the_operator(mesh, seed):
    f = smooth(mesh, seed)
    expected = sf.laplacian(mesh) @ f
    assert close(f.lap(), expected) and close(f.grad().div(), expected)
    assert close(sf.SurfaceVec(f, 0, f).lap()[2], expected)
    if not mesh.is_closed:
        assert close(sf.laplacian(mesh).solve(f.lap(), boundary=f), f)


def cap(order):
    def globe(a, b):
        return np.sin(a) * np.cos(b), np.sin(a) * np.sin(b), np.cos(a)

    return sf.parametric(globe, (0, 1), (0, 2 * np.pi), order=order, patches=(2, 4))


@pytest.mark.parametrize("condition", CONDITIONS)
@pytest.mark.parametrize("make", [cap, lambda order: sf.hemisphere(order=order)], ids=["pole", "hemisphere"])
def test_the_result_is_pointwise_up_to_the_boundary_whatever_the_condition(make, condition):
    errors = []
    for order in 7, 12:
        x, y, z = sf.coordinates(mesh := make(order))
        f, L = x * y + z + 1, operator(mesh, "laplacian", condition)
        errors.append((L @ f - (6 * x * y + 2 * z)).norm(np.inf))
        assert errors[-1] < 3 * (L.patchwise(f) - (6 * x * y + 2 * z)).norm(np.inf)
        assert close(f.grad().div(), f.lap(), 1e-9)
    assert errors[1] < 1e-3 * errors[0]


@pytest.mark.parametrize("condition", ["dirichlet", "neumann", sf.Robin(-1), "mixed"])
@pytest.mark.parametrize("mesh", [shape("octahedron", 4), shape("pyramid", 5), shape("disk", 8), cap(6)])
@pytest.mark.parametrize("step", [5e-4, 2e-2])
def test_crank_nicolson_keeps_the_norm(mesh, condition, step):
    L, I = operator(mesh, "potential", condition), sf.identity(mesh)
    R, A = (I + 1j * step * L).inverse(), I - 1j * step * L
    psi = L.solve(smooth(mesh, 0) ** 8)
    start = psi.norm()
    for _ in range(200):
        psi = R @ (A @ psi)
    assert psi.norm() == pytest.approx(start, rel=1e-9)


def test_the_divergence_of_fields_that_are_not_tangent():
    cube, sphere = sf.cube(2, order=4), sf.sphere(order=14)
    assert (sf.SurfaceVec(*sf.coordinates(cube)).div() - 2).norm(np.inf) < 1e-11
    assert sf.SurfaceVec(shape("octahedron", 3), [1, 2, 3]).div().norm(np.inf) < 1e-11
    assert (sf.normal(sphere).div() - 2).norm(np.inf) < 1e-9
    assert sf.normal(cube).div().integral() == pytest.approx(48)  # The rate at which the area 24 (1 + t)² grows.


def test_patchwise_is_blind_to_kinks():
    mesh = shape("octahedron", 4)
    z, L = sf.coordinates(mesh)[2], -sf.laplacian(mesh)
    assert L.patchwise(z).norm() < 1e-11 and z.inner(L @ z) == pytest.approx(z.grad().norm() ** 2)


@pytest.mark.parametrize("between_patches", [True, False])
def test_a_factor_that_jumps_is_not_differentiated(between_patches):
    mesh = sf.rectangle(order=10, patches=(2, 2))
    x, y, _ = sf.coordinates(mesh)
    middles = mesh.points[:, 5:6, 5:6, 0] + np.zeros(mesh.nodal_shape)
    step = 1 + 999 * (sf.SurfaceFun(mesh, middles) > 0 if between_patches else x > 0.3)
    u, A, B = (1 - x**2) * (1 - y**2) * (2 + x), step * sf.laplacian(mesh), step * sf.identity(mesh)
    assert close(A @ u, step * u.lap()) and close(A.solve(step * u.lap()), u)
    assert close(B @ u, step * u) and close(B.solve(u), u / step) and not A.is_self_adjoint
    if between_patches:
        with pytest.warns(sf.AccuracyWarning, match="inside the divergence"):
            A.solve(1, method="galerkin")
        with pytest.warns(sf.AccuracyWarning, match="jumps too"):
            (sf.diffusion(mesh, step) / step).solve(1)

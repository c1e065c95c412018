"""Coefficients and data that jump, on every space."""

import pickle

import numpy as np
import pytest
from scipy.optimize import brentq

import surfacefunpy as sf
import surfspec as ss

SPACES = ["linear", "lumped", "quadratic", "cubic", 2, 3, 6]


def square(space, n=4, side=1.0):
    """In 2 n² triangles with some elements, or in four patches of some order."""
    if not isinstance(space, str):
        return sf.rectangle((0, side), (0, side), order=space, patches=(2, 2))
    vertices = side * np.indices((n + 1, n + 1)).reshape(2, -1).T / n
    k = (np.arange(n)[:, None] * (n + 1) + np.arange(n)).ravel()
    return sf.from_polygons(vertices, np.r_[np.c_[k, k + n + 1, k + n + 2], np.c_[k, k + n + 2, k + 1]], elements=space)


def held_at_the_ends(A, side=1.0):
    return A.with_bc("neumann").with_bc("dirichlet", where=lambda x, y, z: abs(x / side - 0.5) > 0.5 - 1e-9)


def right(x, y, z):
    return x > 1 - 1e-9


@pytest.mark.parametrize("space", SPACES)
def test_two_materials_are_resistances_in_series(space):
    mesh = square(space)
    x, y, _ = sf.coordinates(mesh)
    a, exact = np.where(x < 0.5, 1, 1000), np.minimum(x, 0.5 + (x - 0.5) / 1000) / 0.5005
    spellings = (
        lambda x, y, z: np.where(x <= 0.5, 1, 1000),
        a * (1 + y * y),
        500.5 + 499.5 * np.sign(x - 0.5),
        a * (x > 0),
        a.values,
        [[a, 0, 0], [0, 2, 0], [0, 0, 0]],
    )
    for diffusivity in spellings:
        A = held_at_the_ends(-sf.diffusion(mesh, diffusivity))
        assert (A.solve(0, boundary=right) - exact).norm() < 1e-9
    for diffusivity in a, a.values:
        A = held_at_the_ends(-sf.diffusion(mesh, diffusivity)).on(mesh.refine())
        assert A.solve(0, boundary=right)(0.5, 0.3, 0) == pytest.approx(1 / 1.001, abs=1e-10)


def test_two_materials_on_a_sphere():
    """The flux a du/dz of z / a is continuous across the equator."""
    mesh = sf.sphere(order=10)
    z = sf.coordinates(mesh)[2]
    a = np.where(z > 0, 1, 10)
    assert ((-sf.diffusion(mesh, a)).solve(2 * z) - (z / a - (z / a).mean())).norm() < 1e-8


def test_the_eigenvalue_of_two_materials_or_two_densities():
    mesh = square(10)
    a, I = np.where(sf.coordinates(mesh)[0] < 0.5, 1, 4), sf.identity(mesh)
    stiff = brentq(lambda k: np.tan(k / 2) + np.tan(k / 4) / 2, 3.2, 6) ** 2
    heavy = brentq(lambda k: np.tan(k / 2) + np.tan(k) / 2, 1.6, 3) ** 2
    assert ss.eigs(held_at_the_ends(-sf.diffusion(mesh, a)), 1).values[0] == pytest.approx(stiff, rel=1e-10)
    assert ss.eigs(held_at_the_ends(-sf.laplacian(mesh)), 1, B=a * I).values[0] == pytest.approx(heavy, rel=1e-10)


@pytest.mark.parametrize("space", SPACES[2:])
def test_a_source_or_heat_on_one_material(space):
    mesh = square(space)
    x, L = sf.coordinates(mesh)[0], (-sf.laplacian(mesh)).with_bc("neumann")
    f = x < 0.5
    assert f.integral() == pytest.approx(0.5, abs=1e-14)
    assert (held_at_the_ends(L).solve(f) - np.where(f, 3 * x / 8 - x * x / 2, (1 - x) / 8)).norm() < 1e-13
    assert L.solve(f - f.mean())(0, 0.3, 0) == pytest.approx(1 / 16)
    moved = pickle.loads(pickle.dumps(f.with_limits())).on(mesh.refine())
    assert moved.has_formula and moved.norm() ** 2 == pytest.approx(0.5, abs=1e-14)
    if space in ("cubic", 6):
        assert ss.evolve(L, f, 0.1).mean() == pytest.approx(0.5, abs=1e-7)


def test_what_is_continuous_or_lies_on_the_edges_is_left_alone():
    mesh = square(6)
    x, y, _ = sf.coordinates(mesh)
    for f in lambda x, y, z: abs(x - 0.5) ** 0.25, lambda x, y, z: np.sin(40 * x * y), lambda x, y, z: x - x.mean():
        assert (function := sf.SurfaceFun(mesh, f)).with_limits() is function
    kink = sf.SurfaceFun(mesh, abs(x - 0.5).lap().values)  # Twice the delta function of x - 1/2.
    assert ((kink * sf.identity(mesh)) @ y**0).integral() == pytest.approx(2)


@pytest.mark.parametrize("space", SPACES)
def test_a_positive_diffusivity_that_jumps_inside_cells_gives_a_positive_operator(space):
    mesh = square(space)
    x, y, _ = sf.coordinates(mesh)
    a = 1 + 1e6 * (x + 0.3 * y > 0.43)
    for diffusivity, least in (a, 0), (a - 1, -1e-6), ([[a, a - 1, 0], [a - 1, a, 0], [0, 0, 0]], 0):
        assert np.linalg.eigvalsh((-sf.diffusion(mesh, diffusivity)).matrices()[0].toarray())[0] > least


@pytest.mark.parametrize(("space", "side"), [("linear", 1e-4), ("quadratic", 1e4)])
def test_boundary_data_stay_on_their_side_of_a_fine_mesh(space, side):
    mesh = square(space, 30, side)
    x, L = sf.coordinates(mesh)[0], -sf.laplacian(mesh)
    R = held_at_the_ends(L, side).inverse()
    for data in lambda x, y, z: np.isclose(x / side, 0), x < 1e-9 * side, (x < 1e-9 * side).values:
        assert abs((R.apply(0, boundary=data) - (1 - x / side)).stored).max() < 1e-10
    for where in x > side * (1 - 1e-9), sf.SurfaceFun(mesh, (x > side * (1 - 1e-9)).values):
        assert L.with_bc("neumann", where=where).bc.lengths / side == pytest.approx([3, 1])


def test_data_that_test_for_a_curved_boundary():
    def on_the_circle(x, y, z):
        return x * x + y * y > 1 - 1e-9

    assert (sf.laplacian(sf.disk(order=3)).solve(0, boundary=on_the_circle) - 1).norm() < 1e-12
    ring = np.exp(2j * np.pi * np.arange(12) / 12)
    fan = [[k, (k + 1) % 12, 12] for k in range(12)]
    polygon = sf.from_polygons([*zip(ring.real, ring.imag), (0, 0)], fan, elements="linear")
    with pytest.warns(sf.AccuracyWarning, match="chords"):
        assert (sf.laplacian(polygon).solve(0, boundary=on_the_circle) - 1).norm() < 1e-12


@pytest.mark.parametrize("as_function", [False, True])
def test_a_small_contact_is_kept(as_function):
    def where(x, y, z):
        return (x < 1e-9) | ((x > 1 - 1e-9) & (abs(y - 0.31) < 1e-4))

    mesh = square(4)
    with pytest.warns(sf.AccuracyWarning, match="middle of an edge"):
        L = sf.laplacian(mesh).with_bc("neumann", where=where(*sf.coordinates(mesh)) if as_function else where)
    assert L.fitted().bc.lengths[1] == pytest.approx(1.0002, abs=1e-9)


def test_a_mixed_condition_keeps_its_place_on_other_meshes():
    """-u'' = 1 with u(0) = 0 and u'(1) = 0."""
    first = square("quadratic")
    L = (-sf.laplacian(first)).with_bc("neumann").with_bc("dirichlet", where=lambda x, y, z: x < 1e-9)
    swapped = sf.from_polygons(first.vertices[:, [1, 0, 2]], first.faces, elements="quadratic")
    turned = sf.from_polygons([1, 1, 0] - first.vertices, first.faces, order=2)
    for other in swapped, turned, square("cubic", 1), square("quadratic", 7), square(3):
        x = sf.coordinates(other)[0]
        for A in L.on(other), (-sf.laplacian(other)).with_bc(L.bc):
            assert (A.solve(1) - (x - x * x / 2)).norm() < 1e-11
    with pytest.raises(ValueError, match="another boundary"):
        L.on(sf.rectangle((0, 1), (0, 0.7), order=3))


@pytest.mark.parametrize("space", ["linear", 4])
def test_a_mixed_condition_slides_with_a_displaced_mesh(space):
    mesh = square(space)
    x = sf.coordinates(mesh)[0]
    L = sf.laplacian(mesh).with_bc("neumann", where=x > 0.5)
    assert L.on(mesh.displace(sf.SurfaceVec(0.4 * x * (1 - x), 0, 0))).bc.lengths == pytest.approx([2.2, 1.8])


def test_the_condition_of_an_inverse():
    mesh = square(4)
    one, A = sf.SurfaceFun(mesh, 1), sf.identity(mesh) - sf.laplacian(mesh)
    R = A.inverse().with_bc("neumann")
    assert (R @ one - 1).norm() < 1e-12 and R.bc == R.H.bc == R.on(mesh.refine()).bc == "neumann"
    assert (R.with_bc("dirichlet", where=right) @ one)(1, 0.5, 0) == pytest.approx(0, abs=1e-14)
    assert (R.solve(1, method="galerkin") - 1).norm() < 1e-12
    for composed in 2 * R, R @ R + sf.identity(mesh):
        with pytest.raises(ValueError, match="before you invert"):
            composed.with_bc("dirichlet")
    for options in {"boundary": 1}, {"tol": 1e-6}, {"method": "best"}, {"bounds": 1}:
        with pytest.raises((TypeError, ValueError), match=next(iter(options))):
            R.solve(one, **options)


@pytest.mark.parametrize("space", SPACES)
def test_neumann_means_no_flux_of_the_whole_composition(space):
    """(1 - Δ)(f u) = 1 with no flux of f u has u = 1 / f, whose own slope is not zero."""
    mesh = square(space, 8)
    f, I = np.exp(sf.coordinates(mesh)[0]), sf.identity(mesh)
    assert (((I - sf.laplacian(mesh)) @ (f * I)).with_bc("neumann").solve(1) - 1 / f).norm() < 3e-3


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("condition", ["neumann", sf.Robin(2)])
def test_applying_imposes_a_condition_only_on_a_function_that_meets_it(space, condition):
    mesh = square(space, 8)
    x, y, _ = sf.coordinates(mesh)
    A = (sf.identity(mesh) - sf.laplacian(mesh)).with_bc(condition)
    assert (A @ x - x).norm() < 1e-10
    f = A.solve(np.exp(x) * y)
    assert (A @ A.solve(f) - f).norm() < 1e-10

"""`steady` against closed forms."""

import numpy as np
import pytest

import surfacefunpy as sf
import surfspec as ss


def square(n, elements):
    """The unit square, in 2 n² triangles."""
    k = np.arange((n + 1) ** 2).reshape(n + 1, n + 1)
    a, b, c, d = (part.ravel() for part in (k[:-1, :-1], k[1:, :-1], k[1:, 1:], k[:-1, 1:]))
    vertices = np.stack(np.divmod(k.ravel(), n + 1), axis=1) / n
    return sf.from_polygons(vertices, np.vstack([np.c_[a, b, c], np.c_[a, c, d]]), elements=elements)


def cubic(mesh):
    """L, N and the solution of -Δu + u³ = f with the Neumann condition."""
    x, y, _ = sf.coordinates(mesh)
    wave = np.cos(np.pi * x) * np.cos(np.pi * y)
    f = 2 * np.pi**2 * wave + (wave + 1) ** 3
    return -sf.laplacian(mesh).with_bc("neumann"), lambda u: f - u**3, wave + 1


@pytest.mark.parametrize(("sign", "height"), [(-1, 0), (1, 3)])
def test_both_of_bratus_solutions(sign, height):
    x, y, _ = sf.coordinates(mesh := sf.disk())
    λ, r2 = 1.5, x**2 + y**2
    b = (4 - λ + sign * np.sqrt(16 - 8 * λ)) / λ
    u = ss.steady(-sf.laplacian(mesh), lambda u: λ * np.exp(u), height * (1 - r2))
    assert (u - 2 * np.log((1 + b) / (1 + b * r2))).norm(np.inf) < 1e-10


@pytest.mark.parametrize(
    "λ", [2.0001, pytest.param(2.1, marks=pytest.mark.slow), pytest.param(9, marks=pytest.mark.slow)]
)
def test_there_is_none_beyond_the_fold(λ):
    with pytest.raises(ss.ConvergenceError, match="no solution") as caught:
        ss.steady(-sf.laplacian(sf.disk(order=10, refine=0)), lambda u: λ * np.exp(u), 0)
    assert isinstance(caught.value.last, sf.SurfaceFun)


@pytest.mark.parametrize("count", [1, pytest.param(20, marks=pytest.mark.slow)])
def test_neumanns_condition_holds_whatever_the_guess(count):
    L, N, exact = cubic(sf.rectangle(order=14))
    for guess in [0, *(sf.random_functions(L, count, seed=0) * np.logspace(1, -2, count))]:
        assert (ss.steady(L, N, guess) - exact).norm(np.inf) < 1e-10


@pytest.mark.parametrize(("elements", "rate"), [("linear", 2), ("quadratic", 3), ("cubic", 4)])
def test_triangles_converge_at_their_own_rate(elements, rate):
    errors = []
    for n in (12, 24):
        L, N, exact = cubic(square(n, elements))
        errors.append((ss.steady(L, N, sf.random_functions(L, 1, seed=n)[0]) - exact).norm())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(rate, abs=0.25)


@pytest.mark.parametrize("order", [6, 12])
def test_a_pattern_on_the_sphere_stays_where_it_is(order):
    x, y, z = sf.coordinates(mesh := sf.sphere(order=order, refine=0))
    L, N, guess = -0.3 * sf.laplacian(mesh), lambda u: u - u**3, (x + 2 * y + 3 * z) / np.sqrt(14)
    u = ss.steady(L, N, guess)
    centre = sf.Quasimatrix([x, y, z]).H @ u
    assert centre / np.linalg.norm(centre) == pytest.approx(np.arange(1, 4) / np.sqrt(14), abs=1e-3)
    assert (L @ u - N(u)).norm() < 10.0 ** (-order / 3)


@pytest.mark.slow
def test_a_weak_force_along_a_symmetry_is_followed():
    x, _, z = sf.coordinates(mesh := sf.sphere(order=10, refine=0))
    u = ss.steady(-0.3 * sf.laplacian(mesh), lambda u: u - u**3 + 1e-5 * z, 0.6 * x + 0.8 * z)
    assert abs(x.inner(u)) < 1e-3 * z.inner(u)


@pytest.mark.slow
def test_cahn_hilliard_is_free_to_turn_and_to_gain_mass():
    x, _, z = sf.coordinates(mesh := sf.sphere(order=12, refine=0))
    L = -sf.laplacian(mesh)
    u = ss.steady(0.3 * L @ L, lambda u: (u**3 - u).lap(), x / 2 + z + 0.1)
    potential = 0.3 * L @ u + u**3 - u
    assert u.norm() > 1 and (potential - potential.mean()).norm() < 1e-3


def test_constants_in_the_null_space():
    z = sf.coordinates(mesh := sf.sphere(order=12, refine=0))[2]
    assert (ss.steady(-sf.laplacian(mesh), lambda u: 2 * z, 3) - z - 3).norm() < 1e-8
    with pytest.raises(ss.ConvergenceError):
        ss.steady(-sf.laplacian(mesh), lambda u: 1, 0)


@pytest.mark.slow
def test_a_system_with_a_small_field_and_one_that_does_not_diffuse():
    z = sf.coordinates(mesh := sf.sphere(order=12, refine=0))[2]
    L, I = -sf.laplacian(mesh), sf.identity(mesh)

    def N(w):
        u, v, small = w
        return 2 * z + z**3 - u * v + z - u, u**2, 1e-12 * (8 - (1e12 * small) ** 3)

    for A in [L, 1, L], sf.block([[L, 0, 0], [0, I, 0], [0, 0, L]]):
        u, v, small = ss.steady(A, N, [z / 2, 0, 9e-12])
        assert max((u - z).norm(), (v - z**2).norm(), (1e12 * small - 2).norm()) < 1e-6


@pytest.mark.slow
def test_scherks_minimal_surface():
    x, y, _ = sf.coordinates(mesh := sf.rectangle(order=14))
    exact = np.log(np.cos(x) / np.cos(y))
    L, N = 0 * sf.laplacian(mesh), lambda u: (u.grad() / np.sqrt(1 + u.grad().dot(u.grad()))).div()
    assert (ss.steady(L, N, 0, boundary=exact) - exact).norm() < 1e-9


@pytest.mark.slow
def test_nonlinear_diffusion_with_a_robin_condition():
    x, y, _ = sf.coordinates(mesh := sf.disk(order=12, refine=0))
    L, exact = -sf.laplacian(mesh).with_bc(sf.Robin(2)), 1 + x * y / 4
    data = x * y / 2 + 2 * exact
    u = ss.steady(L, lambda u: (u**2 * u.grad()).div() - (exact**3 / 3).lap(), 1, boundary=data)
    assert (u - exact).norm() < 1e-7
    with pytest.raises(ValueError, match="mix directions"):
        ss.steady(L, lambda u: (u.grad().dot(u.grad()) * u.grad()).div(), 1, boundary=data)


def test_a_coarse_mesh_warns():
    x = sf.coordinates(mesh := sf.rectangle(order=4))[0]
    with pytest.warns(sf.AccuracyWarning, match="does not resolve the steady state"):
        ss.steady(-1e-3 * sf.laplacian(mesh).with_bc("neumann"), lambda u: u - u**3, np.tanh(20 * x))


def test_bad_input():
    L = -sf.laplacian(sf.sphere(order=4, refine=0))
    with pytest.raises(ss.ConvergenceError, match="NaN or infinite"):
        ss.steady(L, np.log, 0)
    with pytest.raises(TypeError, match="one argument"):
        ss.steady(L, lambda t, u: u, 0)
    with pytest.raises(ValueError, match="2 fields"):
        ss.steady([L, L], lambda w: w, [0, 0, 0])
    with pytest.raises(TypeError, match="must be a SurfaceOp"):
        ss.steady(L.mesh, np.sin, 0)


@pytest.mark.parametrize(
    "radius, N", [(1, np.exp), (1, lambda u: 1 + u * u), (1e-6, lambda u: 1 - u**3), (1e-9, lambda u: 1 - u**3)]
)
def test_an_n_that_is_faint_or_never_zero_is_not_taken_for_balanced(radius, N):
    with pytest.raises(ss.ConvergenceError, match="may be no solution"):
        ss.steady(-sf.laplacian(sf.sphere(radius=radius, order=6, refine=0)), N, 0.3)

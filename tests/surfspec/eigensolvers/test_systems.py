"""Coupled fields, plates and tangent fields, against closed forms and published values."""

import numpy as np
import pytest
import trimesh
from numpy import pi

import surfacefunpy as sf
import surfspec as ss


def on(mesh):
    return -sf.laplacian(mesh), sf.identity(mesh), *sf.coordinates(mesh)


def check(spectrum, expected, tol, known=1e-11):
    """The values are right, and their errors cover what is left, down to the digits that the reference has."""
    errors, sizes = abs(spectrum.values - expected), np.maximum(np.abs(expected), 1)
    assert spectrum.complete and (errors <= tol * sizes).all()
    assert (errors <= spectrum.errors + known * sizes).all() and (spectrum.errors <= 100 * tol * sizes).all()


def test_a_turing_system():
    L, I, _, _, z = on(sf.sphere(order=18, refine=0))
    A = sf.block([[0.02 * L - (1 + z / 2) * I, I], [-2 * I, 0.4 * L + 1.5 * I]])
    values = -0.888819549832, -0.853201159876, -0.777750856414, -0.669240252072, -0.666620534005
    check(ss.eigs(A, 8), np.repeat(values, [1, 2, 2, 2, 1]), 1e-9)


def test_two_fields_with_their_own_conditions():
    """Uncoupled, they have the spectra of the square under Dirichlet's and Neumann's condition."""
    L, I, *_ = on(sf.rectangle((0, pi), (0, pi), order=12, patches=(1, 1)))
    A = sf.block([[L, 0], [0, (L + 0.5 * I).with_bc("neumann")]])
    assert A.bc == ("dirichlet", "neumann") and A.is_self_adjoint
    check(ss.eigs(A, 5), [0.5, 1.5, 1.5, 2, 2.5], 1e-9)
    assert ss.count(A, 0, 4.7) == 7


@pytest.mark.slow
def test_a_field_that_does_not_diffuse():
    """(μ - λ)(10 - λ) = 4 for each eigenvalue μ of the sphere, and the lesser roots gather below 10."""
    L, I, *_ = on(sf.sphere(order=12, refine=0))
    A, μ = sf.block([[L, 2 * I], [2 * I, 10 * I]]), np.array([0, 2, 2, 2])
    check(ss.eigs(A, 4), (μ + 10) / 2 - np.hypot((10 - μ) / 2, 2), 1e-8)
    for job in (lambda: ss.eigs(A, interval=(9, 11)), lambda: ss.count(A, 9, 11), lambda: ss.eigs(A, 1000)):
        with pytest.raises(ValueError, match="essential spectrum"):
            job()
    for search, problem in ((ss.feast, A), (ss.beyn, lambda z: z * sf.identity(A) - A)):
        with pytest.raises(ValueError, match="essential spectrum"):
            search(problem, ss.Circle(10, 0.5))


def test_a_system_that_is_not_elliptic_is_never_complete():
    L, I, x, *_ = on(sf.rectangle(order=5, patches=(1, 1)))
    Dx = sf.partial(L.mesh, "x")
    with pytest.warns(sf.AccuracyWarning, match="not elliptic"):
        assert not ss.eigs(sf.block([[Dx.H @ Dx, x * I], [x * I, L]]), 2).complete


def test_a_wave_equation_as_a_system_of_first_order_in_time():
    L, I, *_ = on(sf.rectangle((0, pi), (0, pi), order=12, patches=(1, 1)))
    values = ss.feast(sf.block([[0, -I], [L, I]]), ss.Circle(0.5 + 1.3j, 0.3)).values
    assert values == pytest.approx([0.5 + 1j * np.sqrt(1.75)], abs=1e-9)


def test_the_clamped_disk():
    L = -sf.laplacian(sf.disk(order=14, refine=0))
    values = np.repeat([104.363105559, 452.004510133, 1216.40759971, 1581.74423205], [1, 2, 2, 1])
    check(ss.eigs((L @ L).with_bc("clamped"), 6), values, 1e-8)


def test_the_clamped_square_and_its_buckling():
    L = -sf.laplacian(sf.rectangle((0, 1), (0, 1), order=16, patches=(2, 2)))
    plate = (L @ L).with_bc("clamped")
    check(ss.eigs(plate, 4), [1294.93397959, 5386.65656078, 5386.65656078, 11710.8112382], 1e-8)
    check(ss.eigs(plate, 4, B=L), [52.3446911684, 92.1243939718, 92.1243939718, 128.209584314], 1e-8)


@pytest.mark.parametrize("size", [1e-6, 1e5])
@pytest.mark.parametrize("bc", ["dirichlet", "neumann", "robin"])
def test_each_factor_keeps_its_condition(bc, size):
    L = -sf.laplacian(sf.rectangle((0, size), (0, 1.3 * size), order=10, patches=(1, 2)))
    L = L.with_bc(sf.Robin(2 / size) if bc == "robin" else bc)
    own = ss.eigs(L, 5).values * size**2
    assert np.allclose(ss.eigs(L**2, 5).values * size**4, own**2, rtol=1e-9, atol=1e-8)


def test_fourth_order_with_a_variable_coefficient():
    L, I, _, _, z = on(sf.sphere(order=14, refine=0))
    A = L @ ((2 + z) * L) + I
    # L z = 2 z, and z² - 1/3 is a harmonic of degree 2.
    assert (A.solve(8 * z + 12 * (z**2 - 1 / 3) + z) - z).norm() < 1e-8 and A.is_self_adjoint
    assert (L @ (L + 3 * I)).is_self_adjoint and not ((2 + z) * (L @ L)).is_self_adjoint
    assert ((L @ L).solve(4 * z) - z).norm() < 1e-8


def test_a_clamped_plate_under_a_uniform_load():
    L, _, x, y, _ = on(sf.disk(order=12, refine=0))
    plate, exact = (L @ L).with_bc("clamped"), (1 - x * x - y * y) ** 2
    assert (plate.solve(64) - exact).norm() < 1e-7 and (plate.solve(64, boundary=1) - 1 - exact).norm() < 1e-7
    assert (plate.solve(64, tol=1e-9) - exact.on(plate.solve(64, tol=1e-9).mesh)).norm() < 1e-8


def test_the_connection_laplacian_on_the_torus():
    values = np.repeat([0.12774122697, 0.25839251225, 0.66892050107], [2, 4, 4])
    check(ss.eigs(-sf.vector_laplacian(sf.torus(order=14, patches=(4, 4))), 10), values, 1e-9)


def test_hodges_laplacian():
    spectrum = ss.eigs(-sf.vector_laplacian(mesh := sf.sphere(order=16, refine=0), "hodge"), 16)
    check(spectrum, np.repeat([2, 6], [6, 10]), 1e-9)
    field = spectrum.functions[0]
    assert isinstance(field, sf.SurfaceVec) and field.dot(sf.normal(mesh)).norm() < 1e-7
    values = ss.eigs(-sf.vector_laplacian(sf.torus(order=10, patches=(4, 4)), "hodge"), 3).values
    assert abs(values[:2]).max() < 1e-6 and values[2] > 0.2


@pytest.mark.parametrize("elements", ["linear", "lumped"])
def test_tangent_fields_on_an_icosphere_converge_at_second_order(elements):
    meshes = (sf.as_mesh(trimesh.creation.icosphere(level), elements=elements) for level in (2, 3))
    coarse, fine = (abs(ss.eigs(-sf.vector_laplacian(mesh), 6).values - 1) for mesh in meshes)
    assert np.allclose(coarse / fine, 4, rtol=0.15) and fine.max() < 0.01


def test_hodges_laplacian_on_a_polyhedron_says_what_it_does():
    ring = trimesh.creation.torus(2, 1, 32, 16)
    with pytest.warns(sf.AccuracyWarning, match="polyhedron"):
        values = ss.eigs(-sf.vector_laplacian(sf.as_mesh(ring, elements="linear"), "hodge"), 3).values
    assert abs(values[:2]).max() < 0.02 and values[2] > 0.2


def test_parallel_transport_round_a_fold_and_a_twist():
    """A folded strip is flat, so its tangent fields are two copies of its functions."""
    points = [[0, 0, 0], [1, 0, 0], [1, 0, 1], [0, 1, 0], [1, 1, 0], [1, 1, 1]]
    folded = sf.from_polygons(points, [[0, 1, 4, 3], [1, 2, 5, 4]], order=12)
    check(ss.eigs(-sf.vector_laplacian(folded), 4), pi**2 * np.repeat([1.25, 2], 2), 1e-9)
    strip = sf.mobius(order=8)
    V = sf.vector_laplacian(strip).with_bc("neumann")
    F = (sf.identity(V) - V).solve(sf.random_functions(V, 1, seed=0, wavelength=5))
    assert (F - F.continuous()).norm() < 1e-5 * F.norm()


@pytest.mark.parametrize(
    ("mistake", "error", "words"),
    [
        (lambda L, I: (L @ L).with_bc("free"), ValueError, "Free edges"),
        (lambda L, I: L.with_bc("clamped").solve(1), ValueError, "fourth order"),
        (lambda L, I: (L**3).solve(1), ValueError, "order 6"),
        (lambda L, I: sf.block([[L, I]]), ValueError, "square"),
        (lambda L, I: sf.block([[L, 1], [0, L]]), TypeError, "identity"),
        (lambda L, I: sf.block([[L, 0], [0, L]]) + I, ValueError, r"identity\(A\)"),
        (lambda L, I: sf.block([[L, 0], [0, L]]).solve([1, 2, 3]), ValueError, "2 fields"),
        (lambda L, I: sf.block([[L, 0], [0, L]]) @ sf.SurfaceFun(L.mesh, 1), TypeError, "2 fields"),
        (lambda L, I: sf.vector_laplacian(L.mesh, "hodge"), ValueError, "closed"),
        (lambda L, I: ss.steklov(sf.block([[L, 0], [0, L]]), 2), ValueError, "one function"),
    ],
)
def test_mistakes_get_clear_errors(mistake, error, words):
    with pytest.raises(error, match=words):
        mistake(*on(sf.disk(order=4, refine=0))[:2])


def test_a_block_in_time():
    """On the mode z, the fields turn into each other while they decay."""
    L, I, _, _, z = on(sf.sphere(order=10, refine=0))
    A, exact = sf.block([[L, -I], [I, L]]), np.exp(-1) * sf.Fields([np.cos(0.5) * z, -np.sin(0.5) * z])
    assert (ss.evolve(A, [z, 0], 0.5) - exact).norm() < 1e-6
    assert (ss.simulate(sf.block([[L, 0], [0, L]]), lambda t, w: [w[1], -w[0]], [z, 0], 0.5) - exact).norm() < 1e-5
    assert ss.pseudospectrum(A, np.array([2.5 + 1j])) == pytest.approx([0.5], rel=1e-3)


@pytest.mark.slow
def test_cahn_hilliard_keeps_its_mass_and_loses_energy_in_steps_that_the_mesh_does_not_set():
    calls = []
    for order in 12, 24:
        L, _, x, y, z = on(sf.sphere(order=order, refine=0))
        times, count = np.linspace(0, 0.5, 11), []

        def N(t, u, L=L, count=count):
            count.extend([t] * (u.mesh is L.mesh))
            return L @ (2 * u - u**3)

        states = ss.simulate(0.09 * (L @ L) + L, N, 0.1 + 0.3 * x * y + 0.2 * z, times, tol=1e-4)
        energies = [((u**2 - 1) ** 2).integral() / 4 + 0.045 * u.inner(L @ u) for u in states]
        assert np.ptp(states.integral()) < 1e-10 and (np.diff(energies) < 0).all()
        calls.append(len(count))
    assert calls[1] < 1.3 * calls[0]


def test_lists_stand_for_fields_and_each_field_gets_a_panel(tmp_path):
    L, I, x, y, _ = on(sf.sphere(order=6, refine=0))
    w = sf.Fields([x, y])
    assert (w - [x, y]).norm() == 0 and sf.Quasimatrix([w]).H @ [x, y] == pytest.approx([8 * pi / 3], rel=1e-4)
    ss.eigs(sf.block([[L, I], [I, L]]), 1).plot(tmp_path / "modes.png", kind="modes", dpi=20)
    sf.Quasimatrix([x.grad(), y.grad()]).plot(tmp_path / "arrows.png", dpi=20, arrows=20)
    assert len(list(tmp_path.iterdir())) == 2


def test_tangent_fields_keep_a_positive_energy_where_the_curvature_is_unbounded(smooth_box):
    mesh = smooth_box(5)
    values = ss.eigs(-sf.vector_laplacian(mesh), 6).values * mesh.area / (4 * pi)
    assert np.allclose(values, 1, atol=0.02)  # The surface is nearly a sphere.


def test_each_field_keeps_its_condition_under_cross_diffusion():
    L, I, x, _, _ = on(sf.rectangle((0, 1), (0, 1), order=8, patches=(2, 2)))
    R, N = L.with_bc(sf.Robin(2)), L.with_bc("neumann")
    own = ss.eigs(R, 4).values
    check(ss.eigs(sf.block([[2 * R, R], [R, 2 * R]]), 4), np.sort([*own, *3 * own])[:4], 1e-8)

    def slope(x, y, z):
        return 1.0 * (x > 1 - 1e-9) - (x < 1e-9)

    u, v = sf.block([[2 * N + I, N], [N / 2, 2 * N + I]]).solve([x, 3 * x], boundary=[slope, lambda *p: 3 * slope(*p)])
    assert (u - x).norm() < 1e-10 and (v - 3 * x).norm() < 1e-10


def test_a_large_complex_constant_only_moves_the_spectrum():
    L, I, *_ = on(sf.sphere(order=6, refine=0))
    assert abs(ss.eigs(L + (1e6 + 1e6j) * I, 4).values - (1e6 + 1e6j) - [0, 2, 2, 2]).max() < 1e-5

"""Periodic sides, against the plane waves of flat surfaces and the published spectrum of Bolza's."""

import pickle

import numpy as np
import pytest

import surfacefunpy as sf
import surfspec as ss
from surfacefunpy.runtime import SingularWarning
from surfacefunpy.solver.modal import modes

X, Y = (1, 0, 0), (0, 1, 0)
BLOCH = [-1.64529386378, 19.8213501947, 36.0637371995, 43.9556092051]
BOLZA = np.repeat([0, 3.8388872588422, 5.35360134118905, 8.24955481520066], [1, 3, 4, 2])


def square(order=12, patches=(2, 2)):
    return sf.rectangle((0, 1), (0, 1), order=order, patches=patches)


def triangles(n, elements):
    """The unit square, with its inner vertices out of line."""
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, n + 1)] * 2, indexing="ij"), axis=-1)
    points[1:-1, 1:-1] += np.random.default_rng(0).uniform(-0.15, 0.15, (n - 1, n - 1, 2)) / n
    k = np.arange((n + 1) ** 2).reshape(n + 1, n + 1)
    a, b, c, d = (part.ravel() for part in (k[:-1, :-1], k[1:, :-1], k[1:, 1:], k[:-1, 1:]))
    return sf.from_polygons(points.reshape(-1, 2), np.vstack([np.c_[a, b, c], np.c_[a, c, d]]), elements=elements)


CELLS = {"patches": (square, 1e-8), "triangles": (lambda: triangles(8, "cubic"), 3e-3)}


@pytest.fixture(scope="module", params=CELLS)
def cell(request):
    make, tol = CELLS[request.param]
    return make(), tol


def bloch(A, a, b):
    return A.with_bc(sf.Periodic(X, np.exp(1j * a))).with_bc(sf.Periodic(Y, np.exp(1j * b)))


def plane_waves(a, b, k):
    n = 2 * np.pi * np.arange(-4, 5)
    return np.sort(((n[:, None] + a) ** 2 + (n + b) ** 2).ravel())[:k]


def wave(mesh, a, b):
    return sf.SurfaceFun(mesh, lambda x, y, z: np.exp(1j * (a * x + b * y)))


def assert_covered(spectrum, exact, tol):
    misses = abs(spectrum.values - exact)
    assert spectrum.complete and misses.max() <= tol * max(1, abs(exact[-1]))
    assert (misses <= spectrum.errors + 1e-10).all() and spectrum.errors.max() <= 30 * misses.max() + 1e-7


def test_bloch_values():
    mesh = square(16)
    V = sf.SurfaceFun(mesh, lambda x, y, z: 30 * np.cos(2 * np.pi * x) * np.cos(2 * np.pi * y))
    assert_covered(ss.eigs(bloch(V * sf.identity(mesh) - sf.laplacian(mesh), 1, 0.5), 4), BLOCH, 1e-11)


def bolza(order):
    """The octagon in Poincaré's disk, as a kite at each corner, with its weight."""
    centre = (2**-0.25 + 2**0.25) / (2 * np.cos(np.pi / 8))
    t = (1 - np.cos(np.linspace(0, np.pi, order + 1))) / 2
    arc = centre - np.sqrt(centre**2 - 1) * np.exp(-1j * np.pi / 4 * t)
    other, s = 1j**0.5 * arc.conj(), t[:, None]
    z = (s * arc + t * other[:, None] - s * t * arc[-1]) * 1j ** (np.arange(8)[:, None, None] / 2)
    mesh = sf.SurfaceMesh(np.stack([z.real, z.imag, 0 * z.real], axis=-1))
    L = -sf.laplacian(mesh)
    for n in 1j ** (np.arange(4) / 2):

        def mirror(x, y, z, n=n):
            w = -n * ((x + 1j * y) / n).conj()
            return w.real, w.imag, z

        L = L.with_bc(sf.Periodic(mirror), lambda x, y, z, n=n: abs(np.angle((x + 1j * y) / n)) < np.pi / 8)
    return L, sf.SurfaceFun(mesh, lambda x, y, z: 4 / (1 - x * x - y * y) ** 2) * sf.identity(mesh)


def test_bolza_surface():
    L, B = bolza(16)
    spectrum = ss.eigs(L, 10, B=B)
    assert spectrum.functions.is_real and spectrum.values[0] == 0
    assert_covered(spectrum, BOLZA, 1e-11)


@pytest.mark.parametrize("a, b", [(0, 0), (np.pi, 2 * np.pi), (1, -2.5)])
def test_plane_waves(cell, a, b):
    mesh, tol = cell
    L = bloch(-sf.laplacian(mesh), a, b)
    spectrum = ss.eigs(L, 6)
    assert L.is_self_adjoint and L.is_real == spectrum.functions.is_real == (a != 1)
    assert_covered(spectrum, plane_waves(a, b, 6), tol)
    assert spectrum.residuals.max() < 1e-4
    U = spectrum.functions
    assert np.allclose(U.H @ U, np.eye(6)) and np.allclose(U.H @ L @ U, np.diag(spectrum.values))
    assert np.allclose(U[3](1, 0.3, 0), np.exp(1j * a) * U[3](0, 0.3, 0), 0, 1e-12)
    assert ss.count(L, -1, 60) == (plane_waves(a, b, 20) < 60).sum()


@pytest.mark.parametrize("make", [lambda: square(20, (1, 1)), lambda: square(16, (1, 3))])
def test_a_patch_may_be_tied_to_itself(make):
    assert_covered(ss.eigs(bloch(-sf.laplacian(make()), 2, 1), 5), plane_waves(2, 1, 5), 1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("elements, rate", [("lumped", 2), ("linear", 2), ("quadratic", 4)])
def test_rate_on_triangles(elements, rate):
    L, exact = bloch(-sf.laplacian(mesh := triangles(10, elements)), 1, 2), plane_waves(1, 2, 2)
    coarse, fine = (ss.eigs(A, 2) for A in (L, L.on(mesh.refine())))
    assert_covered(fine, exact, 0.03)
    assert np.log2((coarse.values - exact)[1] / (fine.values - exact)[1]) == pytest.approx(rate, abs=0.3)


@pytest.mark.parametrize("a", [0, 1, 1 - 0.7j, -0.7j])
def test_solving_and_applying(cell, a):
    mesh, tol = cell
    I = sf.identity(mesh)
    A, u = bloch(I - sf.laplacian(mesh), a, 2), wave(mesh, a, 2)
    assert A.is_self_adjoint == np.isreal(a)
    solution = A.solve((5 + a * a) * u)
    assert (solution - u).norm() < tol / 100
    assert (A.solve(A @ solution) - solution).norm() < 1e-10
    assert (A @ u - (5 + a * a) * u).norm() < 100 * tol
    f, g = sf.random_functions(mesh, 2, seed=1)
    for adjoint in A.H.inverse(), A.inverse().H:
        assert g.inner(A.solve(f)) == pytest.approx((adjoint @ g).inner(f), rel=1e-9)
    assert (pickle.loads(pickle.dumps(A)).solve(f) - A.solve(f)).norm() < 1e-12


def test_constants_are_null_on_a_torus(cell):
    mesh, tol = cell
    L, u = bloch(-sf.laplacian(mesh), 0, 0), wave(mesh, 2 * np.pi, 0).imag
    assert (L.solve(4 * np.pi**2 * u) - u).norm() < tol
    with pytest.warns(SingularWarning, match="mean"):
        L.solve(1)
    with pytest.raises(ValueError, match="no boundary data"):
        L.solve(u, boundary=1)


def test_the_rest_keeps_its_condition(cell):
    mesh, tol = cell
    L, periodic = -sf.laplacian(mesh), sf.Periodic(X, np.exp(1j))
    u = sf.SurfaceFun(mesh, lambda x, y, z: np.exp(1j * x + y))
    assert (L.with_bc(periodic).solve(0, boundary=u) - u).norm() < tol
    top = L.with_bc(periodic).with_bc(sf.Robin(2), where=lambda x, y, z: y > 1 - 1e-9)
    data = sf.SurfaceFun(mesh, lambda x, y, z: np.exp(1j * x + y) * (1 + 2 * y))
    assert (top.solve(0, boundary=data) - u).norm() < tol
    assert_covered(ss.eigs(L.with_bc(periodic), 1), [1 + np.pi**2], tol)
    assert_covered(ss.eigs(L.with_bc("neumann").with_bc(periodic), 2), [1, 1 + np.pi**2], tol)
    assert L.with_bc(sf.Periodic(X, -1)).with_bc(periodic).bc == L.with_bc(periodic).bc


def test_klein_bottle(cell):
    mesh, tol = cell
    twist = sf.Periodic(lambda x, y, z: (x + 1, 1 - y, z))
    L = -sf.laplacian(mesh).with_bc(sf.Periodic(Y)).with_bc(twist)
    assert_covered(ss.eigs(L, 6), np.pi**2 * np.array([0, 4, 4, 4, 5, 5]), tol)


def quarter_disk(phase, order=12):
    mesh = sf.parametric(
        lambda r, a: (r * np.cos(a), r * np.sin(a), 0 * r), (0, 1), (0, np.pi / 2), order=order, patches=(1, 1)
    )
    return -sf.laplacian(mesh).with_bc(sf.Periodic(lambda x, y, z: (-y, x, z), phase), lambda x, y, z: y < 1e-9)


def test_phases_that_clash_at_a_corner_hold_it():
    spectrum = ss.eigs(quarter_disk(1j, 16), 1)
    assert_covered(spectrum, [3.8317059702075125**2], 1e-9)
    assert abs(spectrum.functions[0](0, 0, 0)) < 1e-12


def test_tolerance_grades_toward_a_flux_line():
    """Half a quantum of flux gives the Bessel function of order 1/2, whose zeros are multiples of π."""
    assert_covered(ss.eigs(quarter_disk(np.exp(0.25j * np.pi), 6), 1, tol=1e-6), [np.pi**2], 1e-6)


@pytest.mark.slow
def test_tolerance_refines_tied_sides_alike(l_shape):
    """Opposite sides of an L, glued, make one point with the angle 6π, at which eigenfunctions go as r^(1/3)."""
    L = -sf.laplacian(l_shape(4))
    for shift in (2, 0, 0), (0, 2, 0):
        L = L.with_bc(sf.Periodic(shift))
    L = L.with_bc(sf.Periodic(X), lambda x, y, z: (x < -1 + 1e-9) & (y < 0))
    L = L.with_bc(sf.Periodic((0, -1, 0)), lambda x, y, z: (y > 1 - 1e-9) & (x > 0))
    rough, fine = (ss.eigs(L, 3, tol=tol) for tol in (1e-3, 1e-7))
    assert fine.mesh.n_patches > 20 and (abs(rough.values - fine.values) <= rough.errors + 1e-12).all()


def test_a_gauge_may_cross_the_seam():
    mesh = square()
    L = bloch(sf.identity(mesh) - sf.laplacian(mesh) - 2j * sf.partial(mesh, "x"), 0, 0)
    assert L.is_self_adjoint and not L.with_bc("neumann").is_self_adjoint
    assert_covered(ss.eigs(L, 4), plane_waves(1, 0, 4), 1e-9)


@pytest.mark.slow
def test_a_phase_off_the_circle(cell):
    mesh, tol = cell
    a = 1 - 0.5j
    L, exact = bloch(-sf.laplacian(mesh), a, 2), plane_waves(a, 2, 2)
    assert_covered(ss.feast(L, ss.Circle(10, 12)), exact, tol)
    assert_covered(ss.eigs(L, 2, near=10), exact, tol)


@pytest.mark.slow
def test_evolution_and_measure(cell):
    mesh, tol = cell
    L, u = bloch(-sf.laplacian(mesh), 1, 2), wave(mesh, 1, 2)
    assert (ss.evolve(L, u, 0.1) - np.exp(-0.5) * u).norm() < 10 * tol
    assert (ss.evolve(1j * L, u, 0.1) - np.exp(-0.5j) * u).norm() < 10 * tol
    assert ss.measure(L, u, [5.0], epsilon=0.5, order=1).density[0] == pytest.approx(2 / np.pi, rel=10 * tol)


@pytest.mark.slow
def test_sloshing_in_a_periodic_channel(cell):
    mesh, tol = cell
    L = -sf.laplacian(mesh).with_bc("neumann").with_bc(sf.Periodic(X, np.exp(1j)))
    k = np.array([1, 2 * np.pi - 1])
    assert_covered(ss.steklov(L, 2, where=lambda x, y, z: y > 1 - 1e-9), k * np.tanh(k), tol)
    assert_covered(ss.steklov(L, 2), np.tanh(0.5) ** np.array([1, -1]), tol)


def test_a_saved_spectrum_keeps_its_condition(cell, tmp_path):
    L = bloch(-sf.laplacian(cell[0]), 1, np.pi)
    (spectrum := ss.eigs(L, 2)).save(tmp_path / "bands.npz")
    loaded = ss.load(tmp_path / "bands.npz")
    assert np.allclose(ss.eigs(-sf.laplacian(loaded.mesh).with_bc(loaded.bc), 2).values, spectrum.values)
    assert ss.weyl(loaded.mesh, 4 * np.pi, bc=loaded.bc) == pytest.approx(1)


@pytest.mark.slow
def test_other_meshes():
    L = bloch(-sf.laplacian(mesh := square(8)), 1, 2)
    for other in mesh.refine(), mesh.resample(12), square(10, (3, 2)), triangles(6, "cubic"):
        assert np.allclose(ss.eigs(-sf.laplacian(other).with_bc(L.bc), 2).values, plane_waves(1, 2, 2), 1e-4)


def test_a_sweep_diagonalizes_once_and_tells_operators_apart(monkeypatch):
    calls, eigenpairs = [], modes._eigenpairs
    monkeypatch.setattr(modes, "_eigenpairs", lambda K, M: calls.append(K.dtype) or eigenpairs(K, M))
    L, I = -sf.laplacian(mesh := square()), sf.identity(mesh)
    for a in 1, 0, 2:
        assert np.allclose(ss.eigs(bloch(L, a, 2), 3).values, plane_waves(a, 2, 3))
    assert calls == [float]
    assert np.allclose(ss.eigs(bloch(L + I, 1, 2), 3).values, plane_waves(1, 2, 3) + 1)
    for B, weights in (2 * I, 2), (I + L / 100, 1 + plane_waves(1, 2, 3) / 100):
        assert np.allclose(ss.eigs(bloch(L, 1, 2), 3, B=B).values, plane_waves(1, 2, 3) / weights)


@pytest.mark.slow
def test_a_hexagonal_cell():
    """Three cells meet at each corner, and three shifts of which any two give the third."""
    corners, k = np.append(np.exp(1j * np.pi / 3 * np.arange(6)), 0), np.array([0.4, 0.3])
    mesh = sf.from_polygons(np.c_[corners.real, corners.imag], [[6, j, (j + 1) % 6] for j in range(6)], order=9)
    L, periods = -sf.laplacian(mesh), (corners[:3] + corners[1:4]).view(float).reshape(3, 2)
    for period in periods:
        L = L.with_bc(sf.Periodic([*period, 0], np.exp(1j * period @ k)))
    waves = k + np.mgrid[-2:3, -2:3].reshape(2, -1).T @ (2 * np.pi * np.linalg.inv(periods[:2]).T)
    assert_covered(ss.eigs(L, 4), np.sort((waves**2).sum(axis=1))[:4], 1e-9)


@pytest.mark.slow
def test_the_projective_plane():
    antipodes = sf.Periodic(lambda x, y, z: (-x, -y, z))
    L = -sf.laplacian(sf.hemisphere(order=12, refine=0)).with_bc(antipodes)
    assert_covered(ss.eigs(L, 7), [0, 6, 6, 6, 6, 6, 20], 1e-10)


def test_pieces_that_are_tied_float_together():
    corners = [[0, 0], [1, 0], [1, 1], [0, 1], [2, 0], [3, 0], [3, 1], [2, 1]]
    mesh = sf.from_polygons(corners, [[0, 1, 2, 3], [4, 5, 6, 7]], order=12)
    L = -sf.laplacian(mesh).with_bc("neumann").with_bc(sf.Periodic(X), lambda x, y, z: abs(x - 1) < 1e-9)
    u = sf.SurfaceFun(mesh, lambda x, y, z: np.cos(np.pi / 2 * np.where(x > 1.5, x - 1, x)))
    assert (L.solve(np.pi**2 / 4 * u) - u).norm() < 1e-10
    assert (sf.block([[L, 0], [0, 2 * L]]).solve([u, u])[1] - 2 / np.pi**2 * u).norm() < 1e-10
    assert_covered(ss.steklov(L, 2, where=lambda x, y, z: x > 3 - 1e-9), [0, np.pi * np.tanh(2 * np.pi)], 1e-8)


@pytest.mark.slow
def test_two_fields(cell):
    """On a plane wave of wave vector k, the coupling by i ∂/∂x splits |k|² into |k|² ± kₓ."""
    mesh, tol = cell
    L, C = bloch(-sf.laplacian(mesh), 1, 2), 1j * sf.partial(mesh, "x")
    A = sf.block([[L, C], [C, L]])
    assert A.is_self_adjoint
    assert_covered(ss.eigs(A, 4), np.add.outer(plane_waves(1, 2, 2), [-1, 1]).ravel(), tol)
    u = wave(mesh, 1, 2)
    assert (A.solve([4 * u, 4 * u]) - sf.Fields([u, u])).norm() < tol


def test_two_fields_between_walls():
    """The second field does not diffuse, so v = u / 2, and u has the potential -1/2."""
    I, lap = sf.identity(mesh := square()), sf.laplacian(mesh)
    L, u = -lap.with_bc(sf.Periodic(X, np.exp(1j))), wave(mesh, 1, 0) * np.sin(np.pi * sf.coordinates(mesh)[1])
    assert (sf.block([[L, -I], [-I, 2 * I]]).solve([(0.5 + np.pi**2) * u, 0]) - sf.Fields([u, u / 2])).norm() < 1e-10
    assert_covered(ss.eigs(sf.block([[L, I], [I, L]]), 2), np.pi**2 + np.array([0, 2]), 1e-10)


@pytest.mark.slow
def test_fourth_order(cell):
    mesh, tol = cell
    L, u = bloch(-sf.laplacian(mesh), 1, 2), wave(mesh, 1, 2)
    assert_covered(ss.eigs(L @ L, 3), plane_waves(1, 2, 3) ** 2, tol)
    assert ((L @ L).solve(25 * u) - u).norm() < tol


@pytest.mark.slow
def test_a_clamped_periodic_strip():
    """The lowest mode does not vary along the strip, and is that of a clamped beam."""
    lap = sf.laplacian(square())
    assert_covered(ss.eigs((lap @ lap).with_bc("clamped").with_bc(sf.Periodic(X)), 1), [4.730040744862704**4], 1e-9)


def test_refusals():
    L = -sf.laplacian(square(4))
    uneven = sf.from_polygons([[0, 0], [1, 0], [1, 0.4], [0, 0.5], [1, 1], [0, 1]], [[0, 1, 2, 3], [3, 2, 4, 5]])
    tied, free = L.with_bc(sf.Periodic(X)), -sf.laplacian(triangles(4, "linear")).with_bc("neumann")
    for attempt, words in [
        (lambda: sf.laplacian(uneven).with_bc(sf.Periodic(X)), r"do not meet: the side at \(0, 0.25, 0\).*same vert"),
        (lambda: L.with_bc(sf.Periodic((0.5, 0, 0))), "whole period"),
        (lambda: L.with_bc(sf.Periodic((1.001, 0, 0))), "miss those of the nearest side by 0.001"),
        (lambda: L.with_bc(sf.Periodic(X), lambda x, y, z: x > 1 - 1e-9), "its direction"),
        (lambda: L.with_bc(sf.Periodic(lambda x, y, z: (1 - x, y, z), 1j)), "twice"),
        (lambda: L.with_bc(sf.Periodic(lambda x, y, z: (x, y))), "three real arrays"),
        (lambda: tied.with_bc("neumann", lambda x, y, z: x < 1e-9), "both or neither"),
        (lambda: tied.solve(1, method="collocation"), '"collocation" cannot tie'),
        (lambda: tied + L.with_bc(sf.Periodic(X, -1)), "different boundary conditions"),
        (lambda: L.with_bc("unbounded").with_bc(sf.Periodic(X)), "unbounded"),
        (lambda: sf.laplacian(sf.sphere(order=4)).with_bc(sf.Periodic(X)), "closed"),
        (lambda: ss.eigs(L.with_bc(sf.Periodic(X, 2)), 1), "phase of size 1"),
        (lambda: ss.enclose(tied, 1), "periodic"),
        (lambda: ss.eigs(-sf.vector_laplacian(L.mesh).with_bc(sf.Periodic(X)), 1), "Tangent fields take"),
        (lambda: ss.eigs(free.with_bc(sf.Periodic((1, 0.125, 0))), 1), "middles"),
        (lambda: sf.Periodic((1, 0)), "three real numbers"),
        (lambda: sf.Periodic(X, 0), "other than 0"),
    ]:
        with pytest.raises(ValueError, match=words):
            attempt()

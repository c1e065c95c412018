"""Derivatives of eigenvalues against closed forms and against differences."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.special import jn_zeros

import surfacefunpy as sf
import surfspec as ss

STEP = 1e-5
seeds = st.integers(0, 2**32)
quick = settings(max_examples=2, phases=[Phase.generate])  # A seed does not shrink to anything simpler.


def bent(u, v):
    return u + 0.1 * v**2, 0.8 * v + 0.2 * u, 0.3 * u * v + 0.2 * u**2


def grid(cells, **options):
    """The same bent sheet, in triangles."""
    u, v = np.mgrid[0 : 1 : (cells + 1) * 1j, 0 : 1 : (cells + 1) * 1j].reshape(2, -1)
    first = (np.arange(cells)[:, None] * (cells + 1) + np.arange(cells)).reshape(-1, 1)
    faces = np.vstack([first + np.array([0, cells + 1, cells + 2]), first + np.array([0, cells + 2, 1])])
    return sf.from_polygons(np.transpose(bent(u, v)), faces, **options)


MESHES = {
    "patches": lambda: sf.parametric(bent, order=7, patches=2),
    "linear": lambda: grid(16, elements="linear"),
    "quadratic": lambda: grid(3, elements="quadratic").refine(),
}


def edge(x, y, z):
    return y - 0.2 * x < 1e-9


def solver(kind, mesh):
    """A function that solves one problem on any displacement of the mesh, with the coefficients carried along."""
    x, y, z = (f.values for f in sf.coordinates(mesh))
    mixed = sf.laplacian(mesh).with_bc(sf.Robin(1.5)).with_bc("dirichlet", where=edge).bc

    def solve(moved, extra=None):
        I, f, g = sf.identity(moved), sf.SurfaceFun(moved, 2 + x * y), sf.SurfaceFun(moved, np.cos(x - z))
        L, B = -sf.laplacian(moved), None
        if kind in ("coefficients", "steklov"):
            L = -sf.diffusion(moved, [[f, 0.3, 0.2 * g], [0.3, 1, 0.1], [0.2 * g, 0.1, 1.5]]) + 3 * g * I
            L = L.with_bc(sf.Robin(f))
        if kind == "mixed":
            L, B = (-sf.diffusion(moved, f)).with_bc(mixed), g * I
        if kind == "magnetic":
            D = [sf.partial(moved, axis) + 1j * a * I for axis, a in zip("xyz", (f, -g, 0.5))]
            L = sum(part.H @ part for part in D).with_bc("neumann")
        L = L if extra is None else L + extra
        return ss.steklov(L, 3) if kind == "steklov" else ss.eigs(L, 3, B=B)

    return solve


def field(mesh, seed):
    a, b = np.random.default_rng(seed).uniform(-1, 1, (2, 3, 3))
    return sf.SurfaceVec(mesh, lambda *x: np.sin(np.tensordot(2 * a, np.array(x), 1) + b[0, :, None, None, None]))


def difference(function):
    return (function(STEP).values - function(-STEP).values) / (2 * STEP)


def paired(mesh, gradient, V):
    return (gradient * (np.moveaxis(V.values, 0, -1) if mesh.source is None else V.at_vertices())).sum()


@pytest.mark.parametrize(
    "kind",
    ["laplacian", "mixed", "steklov", *(pytest.param(k, marks=pytest.mark.slow) for k in ("coefficients", "magnetic"))],
)
@pytest.mark.parametrize("cells", MESHES)
@quick
@given(seed=seeds)
def test_derivatives_agree_with_central_differences(cells, kind, seed):
    mesh = MESHES[cells]()
    solve, V = solver(kind, mesh), field(mesh, seed)
    spectrum = solve(mesh)
    close = {"rel": 1e-6, "abs": 1e-7 * spectrum.values[-1]}
    assert spectrum.derivative(V) == pytest.approx(difference(lambda t: solve(mesh.displace(t * V))), **close)
    if cells == "quadratic":  # The gradient is for the vertices that the mesh had before it was refined.
        V = sf.SurfaceVec(*sf.Quasimatrix.from_vertices(mesh, V.at_vertices()))
    assert paired(mesh, spectrum.shape_gradient(2), V) == pytest.approx(spectrum.derivative(V)[2], **close)
    A = V[0] * sf.identity(mesh) - sf.diffusion(mesh, V[1])
    assert spectrum.derivative(A) == pytest.approx(difference(lambda t: solve(mesh, t * A)), **close)


@pytest.fixture(scope="module", params=[*MESHES, "sphere", "steklov"])
def spectrum(request):
    if request.param == "steklov":
        return ss.steklov(-sf.laplacian(sf.hemisphere(order=8, refine=0)), 6)
    return ss.eigs(-sf.laplacian(MESHES.get(request.param, lambda: sf.sphere(order=7, refine=0))()), 6)


@settings(quick, max_examples=4)
@given(seed=seeds)
def test_rigid_motions_change_nothing_and_a_dilation_scales(spectrum, seed):
    turn, shift, (rate, *_) = np.random.default_rng(seed).standard_normal((3, 3))
    X = sf.SurfaceVec(*sf.coordinates(spectrum.mesh))
    assert abs(spectrum.derivative(X.cross(turn) + shift)).max() < 1e-10 * spectrum.values[-1]
    power = 1 if spectrum.steklov_length else 2
    assert spectrum.derivative(rate * X) == pytest.approx(-power * rate * spectrum.values, rel=1e-4, abs=1e-10)


@pytest.mark.parametrize("options", [{"k": 4}, {"k": 2}, {"k": 3, "functions": False}, {"interval": (1, 3)}])
def test_the_stretched_sphere(options):
    mesh = sf.sphere(order=14, refine=0)
    spectrum = ss.eigs(-sf.laplacian(mesh), **options)
    expected = np.array([0, -12 / 5, -4 / 5, -4 / 5])[spectrum.indices - 1]
    assert spectrum.derivative(sf.SurfaceVec(0, 0, sf.coordinates(mesh)[2])) == pytest.approx(expected, abs=1e-9)


def test_a_multiple_eigenvalue_that_the_mesh_splits():
    """Under t z² the eigenvalue 6 splits by the means of z² over its harmonics."""
    mesh = sf.sphere(order=6, refine=0)
    L, A = -sf.laplacian(mesh), sf.SurfaceFun(mesh, lambda x, y, z: (x + y + z) ** 2 / 3) * sf.identity(mesh)
    expected = np.array([3, 3, 9, 9, 11]) / 21
    assert np.ptp(ss.eigs(L, 9).values[4:]) > 1e-6
    for k in 9, 6, 7:
        assert ss.eigs(L, k).derivative(A)[4:] == pytest.approx(expected[: k - 4], abs=1e-3)
    assert ss.eigs(L, 9).derivative(-A)[4:] == pytest.approx(-expected[::-1], abs=1e-3)
    assert ss.eigs(-L, interval=(-7, -5)).derivative(A) == pytest.approx(expected, abs=1e-3)
    assert ss.feast(L, ss.Circle(6, 1)).derivative(A) == pytest.approx(expected, abs=1e-3)


def test_a_potential_that_stays_in_space_splits_together_with_the_surface():
    mesh = sf.sphere(order=10, refine=0)
    x, y, z = sf.coordinates(mesh)
    V = sf.SurfaceVec(x * z**2 + y, 0, z)

    def solve(mesh):
        return ss.eigs(-sf.laplacian(mesh) + sum(f**2 for f in sf.coordinates(mesh)) * sf.identity(mesh), 4)

    found = solve(mesh).derivative((V, 2 * V.dot([x, y, z]) * sf.identity(mesh)))
    assert found == pytest.approx((solve(mesh.displace(1e-6 * V)).values - solve(mesh).values) / 1e-6, abs=1e-4)


def test_hadamards_formula_on_the_disk_after_refinement():
    mesh = sf.disk(order=4, refine=0)
    V = sf.SurfaceVec(mesh, lambda x, y, z: (x**3, 0, 0))
    spectrum = ss.eigs(-sf.laplacian(mesh), 1, tol=1e-10)
    assert spectrum.derivative(V) == pytest.approx(-2 * jn_zeros(0, 1) ** 2 * 3 / 8, rel=1e-8)
    assert spectrum.shape_gradient(0).shape == spectrum.mesh.points.shape


def test_a_tolerance_on_triangle_elements_keeps_the_vertices():
    mesh = sf.from_polygons([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]], elements="linear").refine()
    spectrum = ss.eigs(-sf.laplacian(mesh), 3, tol=1e-8)
    for V in sf.SurfaceVec(sf.SurfaceFun.from_vertices(mesh, mesh.vertices[:, 0]), 0, 0), mesh.vertices * [1, 0, 0]:
        assert spectrum.derivative(V) == pytest.approx(-2 * np.pi**2 * np.array([1, 4, 1]), rel=1e-6)
    assert spectrum.shape_gradient(0) == pytest.approx(np.pi**2 * (1 - 2 * mesh.vertices) * [1, 1, 0], abs=1e-5)


def test_sloshing_in_a_deepening_tank():
    mesh = sf.rectangle((0, 1), (-0.5, 0), order=10, patches=(2, 1))
    spectrum = ss.steklov(sf.laplacian(mesh).with_bc("neumann"), 3, where=lambda x, y, z: y > -1e-9)
    k = np.pi * np.arange(3)
    assert spectrum.derivative(sf.SurfaceVec(0, sf.coordinates(mesh)[1], 0)) == pytest.approx(
        k**2 / 2 / np.cosh(k / 2) ** 2, abs=1e-8
    )
    assert spectrum.derivative(sf.identity(mesh))[0] == pytest.approx(-0.5)


def test_a_pole_and_a_second_order_b(sector):
    mesh = sector(8)
    X = sf.SurfaceVec(*sf.coordinates(mesh))
    spectrum = ss.eigs(-sf.laplacian(mesh), 2)
    assert paired(mesh, spectrum.shape_gradient(1), X) == pytest.approx(-2 * spectrum.values[1], rel=1e-9)
    mesh = sf.rectangle((0, 1), (0, 0.7), order=8, patches=2)
    L, X = -sf.laplacian(mesh), sf.SurfaceVec(*sf.coordinates(mesh))
    spectrum = ss.eigs(sf.identity(mesh), interval=(1 / 70, 1), B=L)
    assert len(spectrum) == 2 and spectrum.derivative(X) == pytest.approx(2 * spectrum.values, rel=1e-9)


BOOT = [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2.2], [9, 9]]
POLYGONS = {
    "a concave face": lambda: sf.from_polygons(BOOT, [range(6)], order=4),
    "quadrilaterals": lambda: sf.from_polygons(BOOT, [[0, 1, 2, 3], [0, 3, 4, 5]], order=4).refine(),
    "smooth": lambda: grid(3, smooth=True, order=3),
    "a mask": lambda: (mesh := grid(6, elements="quadratic")).submesh(mesh.vertices[:, 0] < 0.8),
}


@pytest.mark.parametrize("name", POLYGONS)
def test_the_gradient_with_respect_to_vertices(name):
    mesh = POLYGONS[name]()
    shift = np.random.default_rng(0).standard_normal(mesh.vertices.shape)
    spectrum = ss.eigs(-sf.laplacian(mesh), 1)
    expected = difference(lambda t: ss.eigs(-sf.laplacian(mesh.displace(t * shift)), 1))[0]
    assert (spectrum.shape_gradient(0) * shift).sum() == pytest.approx(expected, rel=1e-6)
    assert spectrum.derivative(shift)[0] == pytest.approx(expected, rel=1e-6)
    assert not mesh.elements or "points" not in vars(mesh.tiling)


def test_the_gradient_on_a_graded_mesh_is_still_for_the_vertices(l_shape):
    mesh = l_shape(4)
    gradient = ss.eigs(-sf.laplacian(mesh), 1, tol=1e-6).shape_gradient(0)
    assert (gradient * mesh.vertices).sum() == pytest.approx(-2 * 9.63972384402194, rel=1e-6)
    assert abs(gradient.sum(axis=0)).max() < 1e-8


@pytest.mark.parametrize("k", [2, 4])
def test_a_multiple_eigenvalue_has_no_gradient(k):
    mesh = sf.sphere(order=10, refine=0)
    with pytest.warns(sf.AccuracyWarning, match="multiplicity 3"):
        gradient = ss.eigs(-sf.laplacian(mesh), k).shape_gradient(1)
    assert (gradient[..., 2] * mesh.points[..., 2]).sum() == pytest.approx(-4 / 3, rel=1e-8)


@pytest.mark.parametrize("length", [1e-12, 1e12])
def test_units(length):
    mesh = sf.sphere(length, order=8, refine=0)
    found = ss.eigs(-sf.laplacian(mesh), 3).derivative(sf.SurfaceVec(0, 0, sf.coordinates(mesh)[2]))
    assert found * length**2 == pytest.approx([0, -2.4, -0.8], abs=1e-5)


def test_a_change_that_is_not_self_adjoint():
    mesh = sf.sphere(order=10, refine=0)
    x, y, _ = sf.coordinates(mesh)
    turning = x * sf.partial(mesh, "y") - y * sf.partial(mesh, "x")
    found = ss.eigs(-sf.laplacian(mesh), 4).derivative(turning)
    assert np.sort(found.imag) == pytest.approx([-1, 0, 0, 1], abs=1e-7) and abs(found.real).max() < 1e-7


def test_what_is_refused(tmp_path):
    mesh = sf.rectangle((0, 1), (0, 0.7), order=6, patches=2)
    L, Dx, V = -sf.laplacian(mesh), sf.partial(mesh, "x"), sf.SurfaceVec(mesh, (1, 0, 0))
    spectrum = ss.eigs(L, 2)
    spectrum.save(tmp_path / "two.npz")
    for error, message, call in [
        (ValueError, "from a file", lambda: ss.load(tmp_path / "two.npz").derivative(V)),
        (ValueError, "self-adjoint", lambda: ss.feast(L + Dx, ss.Circle(30, 3)).shape_gradient(0)),
        (ValueError, "divergence form", lambda: ss.eigs(L - Dx @ Dx, 1).derivative(V)),
        (ValueError, "boundary condition", lambda: spectrum.derivative(L.with_bc("neumann"))),
        (ValueError, "no inverse", lambda: spectrum.derivative(L.inverse())),
        (ValueError, "real", lambda: spectrum.derivative(1j * V)),
        (TypeError, "identity", lambda: spectrum.derivative(V[0])),
        (TypeError, "whole number", lambda: spectrum.shape_gradient(0.5)),
        (IndexError, "count from 0", lambda: spectrum.shape_gradient(2)),
    ]:
        with pytest.raises(error, match=message):
            call()


def unit_square(cells, elements, width=1.0):
    corners = [[0, 0], [width, 0], [width, 1], [0, 1]]
    return sf.from_polygons(corners, [[0, 1, 2], [0, 2, 3]], elements=elements).refine(int(np.log2(cells)))


@pytest.mark.parametrize(("elements", "cells", "k"), [("linear", 16, 3), ("quadratic", 8, 3), ("quadratic", 32, 2)])
def test_a_double_eigenvalue_that_triangles_split(elements, cells, k):
    """λ = π² (m² / (1 + t)² + n²) has the rates -2π² m²."""
    x = sf.coordinates(mesh := unit_square(cells, elements))[0]
    rates = ss.eigs(-sf.laplacian(mesh), k).derivative(sf.SurfaceVec(x, 0, 0)) / np.pi**2
    assert rates == pytest.approx([-2, -8, -2][:k], 0.03)


def test_close_eigenvalues_whose_functions_the_mesh_mixes():
    x = sf.coordinates(mesh := unit_square(16, "linear", 1.008))[0]
    with pytest.warns(sf.AccuracyWarning, match="does not resolve the gaps"):
        ss.eigs(-sf.laplacian(mesh), 3).derivative(sf.SurfaceVec(x, 0, 0))


def test_a_field_that_the_mesh_cannot_hold():
    """By Hadamard's formula, moving the disk's rim by cos 24θ leaves the first eigenvalue as it is."""

    def rate(mesh):
        x, y, _ = sf.coordinates(mesh)
        w = ((x + 1j * y) ** 24).real
        return ss.eigs(-sf.laplacian(mesh), 1).derivative(sf.SurfaceVec(x * w, y * w, 0))[0]

    with pytest.warns(sf.AccuracyWarning, match="does not resolve the change"):
        rate(sf.disk(order=8, refine=0))
    assert abs(rate(sf.disk(order=20, refine=1))) < 1e-6


@pytest.mark.parametrize(
    "mesh", [lambda: sf.rectangle((0, 1), (0, 1), order=8, patches=2), lambda: unit_square(4, "quadratic")]
)
def test_changes_that_fall_between_the_nodes(mesh):
    x, y, _ = sf.coordinates(mesh := mesh())
    spectrum = ss.eigs(-sf.laplacian(mesh), 1)
    spike = np.exp(-8000 * ((x - 0.29) ** 2 + (y - 0.41) ** 2))
    for change in spike * sf.identity(mesh), sf.SurfaceVec(1e3 + x * np.exp(-3000 * (y - 0.37) ** 2), 0, 0):
        with pytest.warns(sf.AccuracyWarning, match="does not resolve the change"):
            spectrum.derivative(change)

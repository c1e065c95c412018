"""The coupling to the flat exterior, against solutions known in closed form."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.special import hankel1, kv

import surfacefunpy as sf
from surfacefunpy.kernels.bessel import BesselTable
from surfacefunpy.solver.unbounded.outline import outline
from surfacefunpy.solver.unbounded.potentials import Layers

METHODS = ["galerkin", "collocation", "impedance"]


def tiles(cells, order=12, move=lambda points: points):
    """Unit squares with the given lower left corners, in mixed orientations."""
    square = sf.rectangle((0, 1), (0, 1), order=order, patches=(1, 1)).points[0]
    patches = [np.rot90(square + np.array([*cell, 0]), k)[:: 1 - 2 * (k % 3 == 1)] for k, cell in enumerate(cells)]
    return sf.SurfaceMesh(move(np.array(patches)))


def shifted(mesh, z):
    return (-sf.laplacian(mesh) - z * sf.identity(mesh)).with_bc("unbounded")


def green(z, r):
    """The radial solution of -Δu = z u that decays or goes out."""
    return hankel1(0, np.sqrt(z) * r) if np.isreal(z) and z.real > 0 else kv(0, np.sqrt(-z + 0j) * r)


def gaussian_solution(z, r, a):
    """At distances r where exp(-a r²) has died out, the solution of -Δu - z u = exp(-a r²)."""
    return np.exp(-z / (4 * a)) / a * green(z, r) * (0.25j * np.pi if np.isreal(z) and z.real > 0 else 0.5)


def far_error(mesh, z, method=None, centre=(0, 0, 0), a=30.0):
    """The relative error of a solve with a Gaussian source, away from the source."""
    r = np.linalg.norm(mesh.points - centre, axis=-1)
    u = shifted(mesh, z).solve(np.exp(-a * r**2), method=method).values
    far = a * r**2 > 27
    return abs(u[far] - gaussian_solution(z, r[far], a)).max() / abs(u).max()


@pytest.mark.parametrize("kappa", [1e-7, 3, 2e4, -40j, 0.01 + 3j, 5 - 5j])
def test_bessel_table(kappa):
    r = np.geomspace(1e-16, 1, 500)
    (K0, K1), z = np.tensordot([1, 1j], BesselTable(complex(kappa), 1e-16, 1)(r), (0, 1)), kappa * r
    assert np.allclose([K0, K1], [kv(0, z), z * kv(1, z)], rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize(
    ("method", "z"),
    [("galerkin", z) for z in (-2.0, 3 + 0.01j, 3 - 0.01j, 7.0, np.pi**2 / 2, np.pi**2 / 4, 8 * np.pi**2)]
    + [(method, z) for method in METHODS[1:] for z in (3 - 0.01j, 8 * np.pi**2)],
)
def test_plane(method, z):
    """The multiples of π² are eigenvalues of the square, with either condition, and of its patches."""
    assert far_error(sf.rectangle(order=16), z, method) < (1e-9 if method == "galerkin" else 2e-7)


def test_a_decaying_real_problem_stays_real():
    mesh = sf.rectangle(order=6)
    assert shifted(mesh, -1).solve(1).is_real
    assert not shifted(mesh, 1).solve(1).is_real


@pytest.mark.parametrize(("method", "scale"), list(zip(METHODS, [1e-6, 1e5, 1])))
def test_a_non_convex_polygon_in_any_plane_at_any_scale(method, scale):
    def move(points):
        return scale * (points @ Rotation.from_rotvec([0.3, -1, 2]).as_matrix() + 50)

    mesh = tiles([(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (3, 0), (3, 1)], 16, move).refine()
    assert far_error(mesh, (4 - 0.1j) / scale**2, method, move(np.array([1.0, 1, 0])), 30 / scale**2) < 2e-7


def test_patches_need_not_be_evenly_parametrized():
    mesh = sf.parametric(lambda u, v: (np.sinh(u), v + v**3 / 2, 0 * u), (-1, 1.2), (-1, 1), order=16, patches=(5, 5))
    assert far_error(mesh, 5.0) < 1e-9


@pytest.mark.parametrize(
    "corners",
    [
        [(0, 0), (1, -0.03), (2, 0), (1, 0.03)],  # Angles of 3 degrees.
        [(0, 0), (1, 0), (1, 0.01), (0, 0.01)],
        [(0, 0), (3, 0), (0.5, 0.5), (0, 0.55)],
    ],
)
@pytest.mark.parametrize("kappa", [0.5, 1e-5, -9j, 3 + 4j])
def test_the_quadrature(corners, kappa):
    """Green's identity holds on each panel, however thin the polygon: here for a plane wave inside it."""
    mesh = sf.from_polygons(np.pad(corners, ((0, 0), (0, 1))), [[0, 1, 2, 3]], order=20)
    edge, (t, w) = outline(mesh), np.polynomial.legendre.leggauss(21)
    V, K = Layers(edge)(complex(kappa))
    points, chords = edge.at(np.arange(4), t + np.zeros((4, 1))), edge.chords[:, None]
    u = np.exp(kappa * (points * np.exp(0.7j)).real)
    flux = kappa * u * (-0.5j * chords * np.exp(0.7j)).real
    assert abs(V @ flux.ravel() - K @ (u * abs(chords) / 2).ravel() - (w * u / 2).ravel()).max() < 1e-11


def test_a_source_that_jumps_at_the_edge():
    """With f = 1 on the square, the integral of u is that of the Green's function over pairs of points."""
    from scipy.integrate import dblquad

    def pairs(r, angle):
        return (2 - r * np.cos(angle)) * (2 - r * np.sin(angle)) * kv(0, r) * r

    exact = 4 / np.pi * dblquad(pairs, 0, np.pi / 4, 0, lambda angle: 2 / np.cos(angle), epsabs=1e-12)[0]
    mesh = sf.rectangle(order=12, patches=(2, 2))
    for method, bound in zip(METHODS, (1e-9, 1e-5, 1e-5)):
        assert abs(shifted(mesh, -1).solve(1, method=method).integral() / exact - 1) < bound


@pytest.mark.parametrize("method", METHODS)
def test_a_hole_is_held_at_zero(method):
    """A mesh that reaches further out gives the same solution."""
    ring = [(i, j) for i in range(-1, 2) for j in range(-1, 2) if i or j]
    solutions = []
    for cells in (ring, [*ring, (2, 0), (2, 1), (-1, 2)]):
        mesh = tiles(cells, 14)
        u = shifted(mesh, 2 + 1j).solve(lambda x, y, z: np.exp(-90 * ((x + 0.5) ** 2 + (y - 0.5) ** 2)), method=method)
        assert abs(u([1, 0.4, 0])) < 1e-7
        solutions.append(u([[-0.9, 0.3, 0], [0.5, 1.9, 0]]))
    assert np.allclose(*solutions, rtol=1e-4, atol=0)


@pytest.mark.parametrize("z", [-0.5, 4.0, 4 - 0.1j])
def test_a_pencil_shares_the_patches(z):
    mesh = sf.rectangle(order=8, patches=(3, 2))
    x, y, _ = sf.coordinates(mesh)
    L = (-2 * sf.laplacian(mesh) + np.exp(x * y) * sf.identity(mesh)).with_bc("unbounded")
    u = (L - z * sf.identity(mesh)).solve(x + 1)
    assert (sf.Pencil(L).inverse(z) @ (x + 1) - u).norm() < 1e-11 * u.norm()
    with pytest.raises(ValueError, match="continuous spectrum"):
        sf.Pencil(L).shifted(1)


def test_the_adjoint_of_an_outgoing_inverse():
    mesh = sf.rectangle(order=6)
    x, y, _ = sf.coordinates(mesh)
    R, f, g = shifted(mesh, 3).inverse(), x + 1j, np.exp(y)
    assert not R.is_self_adjoint
    assert np.isclose(g.inner(R @ f), (R.H @ g).inner(f), rtol=1e-12)


def test_a_multiple_of_the_laplacian_however_written():
    mesh = sf.rectangle(order=8, patches=(2, 2))
    Dx, Dy, I = sf.partial(mesh, "x"), sf.partial(mesh, "y"), sf.identity(mesh)
    u = (-3 * (Dx.H @ Dx + Dy.H @ Dy) + 6 * I).with_bc("unbounded").solve(-3)
    assert (u - shifted(mesh, 2).solve(1)).norm() < 1e-11


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: sf.parametric(lambda u, v: (u, v, u * v), order=4), "not flat"),
        (lambda: sf.mobius(order=6), "not flat"),
        (lambda: sf.disk(order=6), "curved"),
        (lambda: sf.hemisphere(order=6), "curved"),
        (lambda: sf.parametric(lambda u, v: (np.cos(u), np.sin(u), v), (0, 2 * np.pi), order=6), "wider"),
        (lambda: tiles([(0, 0), (3, 0)], 3), "separate pieces"),
        (lambda: tiles([(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 1)], 3), "touches"),
        (lambda: sf.sphere(order=4), "closed"),
    ],
)
def test_an_edge_that_is_no_flat_polygon_is_refused(build, cause):
    with pytest.raises(ValueError, match=cause):
        sf.laplacian(build()).with_bc("unbounded")


def test_an_operator_that_does_not_carry_on_is_refused():
    mesh = sf.rectangle(order=4)
    x, Dx, I = sf.coordinates(mesh)[0], sf.partial(mesh, "x"), sf.identity(mesh)
    for A, cause in [
        (I - sf.diffusion(mesh, 2 + x), "diffusivity varies"),
        (I - sf.laplacian(mesh) + Dx.H @ Dx, "anisotropic"),
        (I - sf.laplacian(mesh) + Dx, "first-order"),
        ((2 + x) * I - sf.laplacian(mesh), "without a shift"),
    ]:
        with pytest.raises(ValueError, match=cause):
            A.with_bc("unbounded").solve(1)


@pytest.mark.parametrize("method", [None, "impedance"])
def test_a_shift_at_which_a_patch_resonates(method):
    """2π² is the first Dirichlet eigenvalue of the unit patches, but no eigenvalue of the whole rectangle."""
    mesh = sf.SurfaceMesh(np.concatenate([sf.rectangle(x, (0, 1), patches=(1, 1)).points for x in [(0, 1), (1, 1.7)]]))
    exact = sf.SurfaceFun(mesh, lambda x, y, z: np.exp(x) * np.sin(y + 0.3 * x))
    A = -sf.laplacian(mesh) - 2 * np.pi**2 * sf.identity(mesh)
    f = sf.SurfaceFun(mesh, lambda x, y, z: -((1 + 0.3j) ** 2 - 1 + 2 * np.pi**2) * np.exp(x + 1j * (y + 0.3 * x))).imag
    assert (A.solve(f, boundary=exact, method=method) - exact).norm(np.inf) < 1e-10

"""Equations in time, beside closed forms and SciPy's stiff solver; and smoothing and distance on a large mesh."""

import numpy as np
from harness import peak_gigabytes, race, row, timed, warm_up
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.special import sph_harm_y

import surfacefunpy as sf
import surfspec as ss


def oscillations():
    mesh = sf.sphere()
    x, y, z = sf.coordinates(mesh)
    L, degrees, times = -sf.laplacian(mesh), np.arange(1, 9), np.linspace(0, 10, 21)
    angles = np.arccos(z.values.clip(-1, 1)), np.arctan2(y.values, x.values)
    Y, λ = sf.Quasimatrix.from_values(mesh, [sph_harm_y(l, l // 2, *angles) for l in degrees]), degrees * (degrees + 1)
    c = np.ones(8) / np.sqrt(8)
    warm_up()
    seconds, U = timed(lambda: ss.evolve(1j * L, Y @ c, times))
    error = (U - Y @ (c[:, None] * np.exp(-1j * np.outer(λ, times)))).norms().max()
    yield row("Schrödinger on the sphere to t = 10: error", error, f"21 times in {seconds:.2g} s", most=1e-9)
    drift = max(np.ptp(U.norms()), np.ptp(np.diag(U.H @ L @ U).real) / λ.mean())
    yield row("The same: change of the norm or the energy", drift, most=1e-10)
    seconds, (U, V) = timed(lambda: ss.wave(L, Y @ c, 0, times, velocity=True))
    error = (U - Y @ (c[:, None] * np.cos(np.outer(np.sqrt(λ), times)))).norms().max()
    yield row("Waves on the sphere to t = 10: error", error, f"21 times in {seconds:.2g} s", most=1e-9)
    drift = np.ptp(np.diag(U.H @ L @ U).real + V.norms() ** 2) / λ.mean()
    yield row("The same: change of the energy", drift, most=1e-10)


def allen_cahn():
    """u' = 0.01 Δu + u - u³ to t = 10. Both solvers have the same unknowns and the same tolerance."""
    mesh = sf.sphere()
    x, y, z = sf.coordinates(mesh)
    L, f = -0.01 * sf.laplacian(mesh), np.cos(2 * np.cosh(2 * x * z) - 4 * y)
    K, M = L.matrices()
    mass, A = M.diagonal(), sparse.csc_array(sparse.diags_array(1 / M.diagonal()) @ K)
    places = _places(mesh, len(mass))
    warm_up()

    def ours(tol):
        return ss.simulate(L, lambda t, u: u - u**3, f, 10, tol=tol)

    def theirs(tol):
        def jacobian(t, u):
            return sparse.diags_array(1 - 3 * u**2) - A

        options = {"jac": jacobian, "rtol": tol, "atol": tol, "t_eval": [10]}
        return solve_ivp(lambda t, u: u - u**3 - A @ u, (0, 10), places(f), "BDF", **options).y[:, 0]

    exact = places(ours(1e-9))

    def error(u):
        return np.sqrt(mass @ (u - exact) ** 2 / (mass @ exact**2))

    seconds, u = timed(lambda: ours(1e-6), 3)
    peer, v = timed(lambda: theirs(1e-6))
    detail = f"errors of {error(places(u)):.0e} and {error(v):.0e}, on {len(v):,} unknowns"
    yield race("Allen-Cahn on the sphere, tol = 1e-6", "SciPy's BDF", seconds, peer, detail, least=10)


def _places(mesh, size):
    """The function that takes a SurfaceFun to the unknowns of `matrices()`."""
    from surfacefunpy.kernels.chebyshev import to_lobatto
    from surfacefunpy.solver.leaves.galerkin import Galerkin

    L = sf.laplacian(mesh)
    numbers = Galerkin(L._form, L._boundary).numbers

    def unknowns(f):
        vector = np.empty(size)
        vector[numbers] = to_lobatto(f.values).ravel()
        return vector

    return unknowns


def scans():
    import trimesh

    sphere, point = trimesh.creation.icosphere(7), np.array([2, 3, 6]) / 7
    small = sf.from_polygons((coarse := trimesh.creation.icosphere(5)).vertices, coarse.faces, elements="linear")
    error = abs(ss.distance(small, point).at_vertices() / np.arccos(coarse.vertices @ point) - 1).max()
    yield row("Distance on a sphere of 20,480 triangles: largest relative error", error, most=0.01)
    ss.smooth(sf.coordinates(small)[2], 0.1)
    mesh = sf.from_polygons(sphere.vertices, sphere.faces, elements="linear")
    yield row("Distance on 327,680 triangles: seconds", timed(lambda: ss.distance(mesh, point))[0])
    z = sf.coordinates(mesh)[2]
    seconds, u = timed(lambda: ss.smooth(z, 0.1))
    error = (u - np.exp(-0.02 / (16 * np.log(2))) * z).norm() / z.norm()
    yield row("Smoothing on 327,680 triangles: seconds", seconds, f"error {error:.0e}; {peak_gigabytes():.1f} GB")

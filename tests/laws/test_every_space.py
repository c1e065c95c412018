"""The laws of the algebra and of the algorithms, in every space. Dense linear algebra is the reference."""

import pickle
from functools import cache
from itertools import product

import numpy as np
import pytest
import scipy.linalg
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

import surfacefunpy as sf
import surfspec as ss

pytestmark = pytest.mark.filterwarnings("ignore::surfacefunpy.AccuracyWarning")  # The laws hold on coarse meshes too.

OPTIONS = {"patches": {"order": 3}} | {name: {"elements": name} for name in ("linear", "lumped", "quadratic", "cubic")}
CONDITIONS = {
    "closed": lambda A: A,
    "dirichlet": lambda A: A,
    "robin": lambda A: A.with_bc(sf.Robin(2)),
    "mixed": lambda A: A.with_bc("neumann", where=lambda x, y, z: y < 1e-9),
    "periodic": lambda A: A.with_bc(sf.Periodic(lambda x, y, z: (x + 1, y, y / 3.6), 1j), lambda x, y, z: x < 1e-9),
}


@cache
def surface(space, closed):
    if closed:
        ball = trimesh.creation.icosphere(int(space in ("linear", "lumped")))
        return sf.from_polygons(ball.vertices * [1, 1.1, 1.3], ball.faces, **OPTIONS[space])
    n = 6 if space in ("linear", "lumped") else 3
    x, y = np.mgrid[: n + 1, : n + 1].reshape(2, -1) / n
    k = (np.arange(n)[:, None] * (n + 1) + np.arange(n)).ravel()
    faces = np.r_[np.c_[k, k + n + 1, k + n + 2], np.c_[k, k + n + 2, k + 1]]
    return sf.from_polygons(np.c_[x, 1.2 * y, x * y / 3], faces, **OPTIONS[space])


def scalar(space, condition):
    mesh = surface(space, condition == "closed")
    x, y, _ = sf.coordinates(mesh)
    return CONDITIONS[condition](-sf.diffusion(mesh, 2 + x / 2) + (2 + y) * sf.identity(mesh))


def coupled(space, condition):
    L = scalar(space, condition)
    C = sf.coordinates(L.mesh)[0] * sf.identity(L.mesh) + 0.1 * sf.partial(L.mesh, "x")
    A = sf.block([[L, C], [C.H, -sf.laplacian(L.mesh) + 3 * sf.identity(L.mesh)]])
    return A.with_bc(L.bc) if condition == "periodic" else A


def fourth_order(space, condition):
    L = CONDITIONS[condition](scalar(space, "robin")) if condition == "periodic" else scalar(space, condition)
    return (L @ L + L).with_bc("clamped") if condition == "mixed" else L @ L + L


def tangent(space, condition):
    V = sf.vector_laplacian(surface(space, condition == "closed"))
    return CONDITIONS[condition]((2 + sf.coordinates(V.mesh)[0] / 2) * sf.identity(V) - V)


def dense_values(L):
    """From the sparse matrices; for fourth order, which has none, from the solutions for a whole basis."""
    if L._expression.order < 4:
        return scipy.linalg.eigvalsh(*(matrix.toarray() for matrix in L.matrices()))
    basis = sf.Quasimatrix.wrap(L.space, np.eye(L.space.size).reshape(-1, *L.space.shape))
    return 1 / scipy.linalg.eigvalsh(basis.H @ L.solve(basis), basis.H @ basis)[:-11:-1]


CASES = {f"{space}-{condition}": (scalar, space, condition) for space, condition in product(OPTIONS, CONDITIONS)}
CASES |= {
    f"{build.__name__}-{space}-{condition}": (build, space, condition)
    for build in (coupled, fourth_order, tangent)
    for space, condition in (("patches", "mixed"), ("lumped", "robin"), ("quadratic", "closed"))
}
CASES["coupled-patches-periodic"] = coupled, "patches", "periodic"
CASES["fourth_order-lumped-periodic"] = fourth_order, "lumped", "periodic"


class Case:
    """A positive definite operator, with the identity, some solutions, and the spectrum of its matrices."""

    def __init__(self, build, *arguments):
        self.L = L = build(*arguments)
        self.I = sf.identity(L)
        self.F = L.solve(sf.random_functions(L, 5, seed=0))
        self.F = self.F * (1 / self.F.norms())
        self.values = dense_values(L)
        self.gap = 2 + int(np.diff(self.values[1:7]).argmax())  # So many values lie below a wide gap.
        self.top = self.values[self.gap - 1 : self.gap + 1].mean()
        self.circle = ss.Circle(self.top / 2, self.top / 2)


QUICK = "patches-robin linear-closed lumped-mixed quadratic-dirichlet cubic-robin coupled-lumped-robin"


@pytest.fixture(
    scope="module",
    params=[pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK.split())) for name in CASES],
)
def case(request):
    return Case(*CASES[request.param])


def close(a, b, tol=1e-9):
    return (a - b).norm() <= tol * b.norm()


numbers = st.complex_numbers(min_magnitude=0.1, max_magnitude=10)


@settings(max_examples=3)
@given(numbers, numbers)
def test_the_algebra(case, a, b):
    L, I, F, u, v = case.L, case.I, case.F, case.F[0], case.F[1]
    A = L + (abs(a) + 1j * a.imag) * I
    assert close(A @ (a * u + b * v), a * (A @ u) + b * (A @ v))
    assert close(A.solve(A @ F), F)
    assert np.allclose(F.H @ A @ F, (F.H @ A.H @ F).conj().T) and np.allclose(F.H @ A @ F, F.H @ (A @ F))
    assert v.inner(A.solve(u)) == pytest.approx(A.H.solve(v).inner(u))
    assert close(A.solve(F) - L.solve(F), -(abs(a) + 1j * a.imag) * A.solve(L.solve(F)), 1e-7)


@settings(max_examples=3)
@given(st.integers(0, 99), st.integers(1, 5))
def test_the_factorizations(case, seed, rank):
    rng = np.random.default_rng(seed)
    G = case.F @ (rng.standard_normal((5, rank)) @ (rng.standard_normal((rank, 6)) + 1j))
    (Q, R), (U, s, Vh) = G.qr(), G.svd()
    assert close(Q @ R, G) and close((U * s) @ Vh, G) and G.rank(1e-10) == rank
    assert np.allclose(Q.H @ Q, np.eye(6)) and np.allclose(
        s**2, np.linalg.eigvalsh(G.H @ G)[::-1], atol=1e-9 * s[0] ** 2
    )
    assert np.allclose(case.F.lstsq(case.F @ np.arange(5.0)), np.arange(5))


def test_counted_eigenvalues(case):
    spectrum = ss.eigs(case.L, 8)
    U = spectrum.functions
    assert np.allclose(spectrum.values, case.values[:8], rtol=1e-10, atol=0)
    assert np.allclose(U.H @ U, np.eye(8), atol=1e-9) and close(case.L.solve(U * spectrum.values), U, 1e-7)
    assert sf.Pencil(case.L).shifted(case.top).below == case.gap
    assert (spectrum.errors > 0).all() and np.isfinite(spectrum.errors).all()


def test_contours(case):
    L, I, expected = case.L, case.I, case.values[: case.gap]
    assert np.allclose(ss.feast(L, case.circle).values, expected, rtol=1e-8)
    assert np.allclose(np.sort(ss.beyn(lambda z: z * I - L, case.circle).values.real), expected, rtol=1e-7)


def test_functions_of_an_operator(case):
    spectrum = ss.eigs(case.L, 3)
    U, values = spectrum.functions, spectrum.values
    f, t = U @ np.ones(3), 1 / values[0]
    assert close(ss.evolve(case.L, f, t), U @ np.exp(-t * values), 1e-7)
    assert close(ss.apply_function(np.sqrt, case.L, f), U @ np.sqrt(values), 1e-6)
    assert close(ss.simulate(case.L, lambda _, u: u, f, t, tol=1e-6), U @ np.exp(t - t * values), 1e-4)
    poisson = (0.5 / np.pi / ((values[0] - values) ** 2 + 0.25)).sum()
    assert ss.measure(case.L, f, [values[0]], epsilon=0.5, order=1).density[0] == pytest.approx(poisson, rel=1e-7)


def test_saving(case, tmp_path):
    spectrum = ss.eigs(case.L, 3)
    spectrum.save(tmp_path / "a.npz")
    loaded = ss.load(tmp_path / "a.npz")
    assert np.array_equal(loaded.values, spectrum.values) and loaded.mesh.elements == case.L.mesh.elements
    assert close(loaded.functions, spectrum.functions, 0)
    assert close(pickle.loads(pickle.dumps(case.L)).solve(case.F), case.L.solve(case.F))


@pytest.mark.parametrize("space", OPTIONS)
def test_boundary_data_and_steklov(space):
    """On a flat square, 1 + x - 2y is harmonic, and Steklov's condition on x = 1 has the eigenfunction x."""
    square = surface(space, False)
    mesh = sf.from_polygons(square.vertices * [1, 1, 0], square.faces, **OPTIONS[space])
    x, y, _ = sf.coordinates(mesh)
    L, right = -sf.laplacian(mesh), lambda x, y, z: x > 1 - 1e-9
    assert close(L.solve(0, boundary=1 + x - 2 * y), 1 + x - 2 * y)
    held = L.with_bc("neumann").with_bc("dirichlet", where=lambda x, y, z: x < 1e-9)
    assert close(held.solve(0, boundary=right), x)
    assert ss.steklov(held, 1, where=right).values[0] == pytest.approx(1)
    assert (L.with_bc("neumann") @ x).norm() < 1e-9  # x clearly breaks the condition, which is then left out.

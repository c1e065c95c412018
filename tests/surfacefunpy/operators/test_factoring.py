"""A loop over shifts shares work, gives what separate factorizations do, and leaves nothing behind."""

import gc
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

import surfacefunpy as sf
from surfacefunpy.operators import factoring, keeping
from surfacefunpy.solver.modal import pencil as pencils

SHIFTS = [1 + 1j, -2.5, 3 - 2j, 0.7j, 1 - 1j, 40 + 1e-3j, -1e6, 1 + 1j]


@pytest.fixture
def work(monkeypatch):
    """Counts plain factorizations, diagonalizations and shifts of a pencil."""
    counts = SimpleNamespace(plain=0, diagonalized=0, shifted=0)

    def counted(name, function):
        return lambda *given: setattr(counts, name, getattr(counts, name) + 1) or function(*given)

    factoring.forget()
    monkeypatch.setattr(factoring, "factored", counted("plain", factoring.factored))
    monkeypatch.setattr(pencils, "Modes", counted("diagonalized", pencils.Modes))
    monkeypatch.setattr(pencils.DiscretePencil, "solver", counted("shifted", pencils.DiscretePencil.solver))
    return counts


def parts(mesh=None):
    mesh = mesh or sf.hemisphere(order=6, refine=0)
    x, y, _ = sf.coordinates(mesh)
    I, L, Dx = sf.identity(mesh), -sf.laplacian(mesh), sf.partial(mesh, "x")
    return SimpleNamespace(mesh=mesh, x=x, y=y, I=I, L=L, Dx=Dx, V=x * y, W=(2 + x) * I, S=Dx.H @ Dx, f=np.exp(x - y))


def alone(A, f, **options):
    """The solution by a factorization of its own."""
    factoring.forget()
    return A.solve(f, **options)


FAMILIES = {
    "shift": (lambda s, z: z * s.I - s.L, 1),
    "rebuilt parts": (lambda s, z: s.L + s.V * s.I - z * sf.identity(s.mesh), 1),
    "step": (lambda s, z: s.W + z * s.L, 1),
    "weight": (lambda s, z: (z * s.W - s.L).with_bc(sf.Robin(2)), 1),
    "sobolev": (lambda s, z: s.S + s.V * s.I - z * (s.I + s.L), 1),
    "quadratic": (lambda s, z: (z**2 + 0.1j * z) * s.I + s.L, 1),
    "two parameters": (lambda s, z: z**2 * s.I + z * s.W + s.L, 0),
    "advection": (lambda s, z: z * s.I - s.L - s.Dx, 0),
    "faintly complex": (lambda s, z: z * s.I - s.L - 1e-12j * s.W, 0),
    "condition": (lambda s, z: (s.L + s.I).with_bc(sf.Robin(z)), 0),
    "indefinite": (lambda s, z: z * (s.V * s.I) - s.L, 0),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_a_loop_gives_what_separate_factorizations_do(work, name):
    (T, diagonalized), s, fresh = FAMILIES[name], parts(), parts
    found = [T(s, z).solve(s.f + 1j * s.x) for z in SHIFTS]
    assert work.diagonalized == diagonalized
    assert work.plain <= 3 or not diagonalized
    for z, u in zip(SHIFTS, found):
        exact = alone(T(t := fresh(s.mesh), z), t.f + 1j * t.x)
        assert (u - exact).norm() < 1e-10 * exact.norm()


def test_a_single_solve_neither_diagonalizes_nor_keeps(work):
    s = parts()
    (2j * s.I - s.L).solve(s.f)
    assert (work.plain, work.diagonalized) == (1, 0) and not factoring.forget()


def test_a_repeated_or_conjugate_operator_is_factored_no_more_than_twice(work):
    s = parts()
    for z in [1j, -1j] * 4:
        assert (s.L + (s.x - z) * s.I).solve(1.0).imag.mean() * z.imag > 0
    assert work.plain == 2


def test_a_pencil_lends_its_patches(work):
    s = parts()
    pencil = sf.Pencil(s.L, s.W).prepare()
    with sf.KeptFactors().use():
        u = (3j * s.W - s.L).solve(s.f)
    assert (work.plain, work.diagonalized) == (0, 1) and (u + pencil.inverse(3j) @ s.f).norm() < 1e-13


def test_boundary_data_and_null_spaces_in_a_loop(work):
    s = parts()
    for z in SHIFTS[:5]:
        u = (s.L - z * s.I).solve(-z * (1 + 1j), boundary=1 + 1j)
        assert (u - 1 - 1j).norm() < 1e-11
    L = s.L.with_bc("neumann")
    for z in (1, 2, 3, 0):
        u = (L + z * s.I).solve(s.x)
    assert (u - s.x / 2).norm() < 1e-3 and u.is_real


def test_every_solve_at_an_eigenvalue_warns():
    s = parts(sf.sphere(order=16, refine=0))
    for _ in range(4):
        with pytest.warns(sf.AccuracyWarning):
            (s.L - 2 * s.I).solve(s.x)


def test_an_outgoing_wave_is_not_taken_for_its_conjugate():
    s = parts(sf.rectangle(order=6, patches=(2, 2)))
    H = (s.L - 4 * s.I).with_bc("unbounded")
    wave = H.solve(s.f)
    for c in (1j, -1j, 1j, -1j):
        assert (c * (c * H).solve(s.f) - wave).norm() < 1e-10


def test_what_is_kept_goes_with_its_operator(work):
    s = parts()
    L = -sf.laplacian(s.mesh) + s.V * s.I
    for z in SHIFTS:
        (z * s.I - L).solve(s.f)
    assert work.diagonalized == 1
    mesh = weakref.ref(s.mesh)
    del L
    assert not factoring.forget()
    del s
    gc.collect()
    assert mesh() is None


def test_a_long_sweep_keeps_a_bounded_number_and_a_later_loop_displaces_them(work):
    s = parts(sf.sphere(order=4, refine=0))
    for k in range(100):
        (s.L + (k + 1) * s.I).inverse()
    assert len(keeping.factorizations._entries) == keeping._MOST
    work.shifted = 0
    for _ in range(5):
        (s.L + 0.5 * s.I).inverse()
    assert work.shifted == 2 and len(keeping.factorizations._entries) == keeping._MOST


def test_two_threads_factor_at_the_same_time(monkeypatch):
    s, both, factored = parts(), threading.Barrier(2), factoring.factored
    monkeypatch.setattr(factoring, "factored", lambda *given: (both.wait(timeout=20), factored(*given))[1])
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda c: (c * (s.L + s.Dx)).solve(1.0), (1, 2))
    assert (first - 2 * second).norm() < 1e-12


def test_threads_share_one_diagonalization(work):
    s = parts(sf.sphere(order=8, refine=0))
    shifts = [k % 12 + 1j for k in range(48)]
    with ThreadPoolExecutor(4) as pool:
        means = list(pool.map(lambda z: (z * s.I - s.L).solve(1.0).mean(), shifts))
    assert means == pytest.approx(1 / np.array(shifts), rel=1e-11) and work.diagonalized == 1

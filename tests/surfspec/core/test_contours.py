"""Contours, and integrals over them."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import surfacefunpy as sf
import surfspec as ss
from surfacefunpy.operators import factoring
from surfacefunpy.solver.direct import Solver
from surfspec.core.shifts import Shifts


@pytest.fixture
def calls(monkeypatch):
    """The plain factorizations and their solves, as they happen."""
    seen, factored, solve = [], factoring.factored, Solver.solve
    factoring.forget()
    monkeypatch.setattr(factoring, "factored", lambda *given: seen.append("factor") or factored(*given))
    monkeypatch.setattr(Solver, "solve", lambda *given: seen.append("solve") or solve(*given))
    return seen


@pytest.mark.parametrize("contour", [ss.Circle(1 - 2j, 3, nodes=41), ss.Ellipse(5, 2, 1, nodes=81)])
def test_the_rule_gives_cauchys_integral(contour):
    inner = contour.center + 0.3 + 0.1j
    assert sum(w * np.exp(z) / (z - inner) for z, w in contour) == pytest.approx(np.exp(inner), rel=1e-12)
    assert contour.integrate(lambda z: [np.exp(z) / (z - inner), 1]) == pytest.approx([np.exp(inner), 0], abs=1e-10)
    assert contour.filter([inner, inner + 20]) == pytest.approx([1, 0], abs=1e-12)
    assert len(contour) == len(contour.points) == contour.nodes


@pytest.mark.parametrize(
    "arguments", [(0, 0), (0, -1), (0, 1j), (np.nan, 1), ("0", 1), (0, 1, 1), (0, 1, 8.0), (1, 1e-17)]
)
def test_bad_contours_are_refused(arguments):
    with pytest.raises(ValueError, match=r"must be|rounding"):
        ss.Circle(*arguments)


def test_bad_integrands_are_refused(ball):
    s, contour = ball(4), ss.Circle(2, 1, nodes=4)
    for g in (s.x, 3, lambda z: z * s.I, lambda z: [s.x, s.y], lambda z: None):
        with pytest.raises(TypeError, match="integrand"):
            contour.integrate(g)
    with pytest.raises(ValueError, match="memory"):
        contour.integrate(abs, memory=-1)


@pytest.mark.parametrize(
    ("potential", "side", "factorizations", "solves"), [(0, 0, 4, 4), (0, 1j, 4, 8), (1j, 0, 8, 8), (1e-14j, 0, 8, 8)]
)
def test_only_what_is_real_is_halved(ball, calls, potential, side, factorizations, solves):
    s, contour = ball(6), ss.Circle(2, 1, nodes=8)
    L, F = s.L + s.J + potential * s.x * s.I, sf.Quasimatrix([s.x + side * s.z**2, s.y])
    V = contour.integrate(lambda z: (z * s.I - L).solve(F))
    assert (calls.count("factor"), calls.count("solve"), V.is_real) == (factorizations, solves, solves == 4)
    assert (V - sum(w * (z * s.I - L).solve(F) for z, w in contour)).norm() < 1e-13
    assert calls.count("factor") == factorizations


def test_an_integrand_that_is_symmetric_at_most_nodes(ball):
    s, contour = ball(6), ss.Circle(2, 1, nodes=8)

    def g(z):
        return (z * s.I - s.L).solve(s.x) * (1j if z == contour.points[5] else 1)

    assert (contour.integrate(g) - sum(w * g(z) for z, w in contour)).norm() < 1e-13


@pytest.mark.parametrize(("c", "factorizations"), [(1, 4), (1j, 8)])
def test_a_boundary_condition_can_break_the_symmetry(calls, c, factorizations):
    L = -sf.laplacian(sf.disk(order=4))
    ss.Circle(2, 1, nodes=8).integrate(lambda z: L.with_bc(sf.Robin(c * z)).solve(1))
    assert calls.count("factor") == factorizations


def test_factorizations_are_kept_within_the_budget(ball, calls):
    s, contour = ball(6), ss.Circle(2, 1, nodes=16)
    each = ((1j - s.y) * s.I - s.L - s.J).inverse().nbytes
    for memory, expected in [(None, 8), (3.5 * each, 13), (0, 16)]:
        calls.clear()
        with Shifts(memory=memory):
            first, second = (contour.integrate(lambda z: ((z - s.y) * s.I - s.L - s.J).solve(s.x)) for _ in range(2))
        assert calls.count("factor") == expected and (first - second).norm() == 0
        assert not factoring.forget()


@pytest.mark.slow
def test_a_worker_process_keeps_its_factorizations(ball):
    s, contour = ball(6), ss.Circle(2, 1, nodes=8)
    L, I, x = s.L + s.J, s.I, s.x

    def kept(_):
        from surfacefunpy.operators.keeping import factorizations

        return sorted(id(entry.value) for entry in factorizations._entries.values())

    def g(z):
        return (z * I - L).solve(x)

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        with Shifts(L, I, s.mesh, executor=pool) as shifts:
            (first, before), (second, after) = ((contour.integrate(g), *shifts.map(kept, [0])) for _ in range(2))
        assert len(before) == 4 and before == after and second.mesh is s.mesh
        assert (first - contour.integrate(g)).norm() < 1e-13
        assert (first - contour.integrate(g, executor=pool)).norm() < 1e-13

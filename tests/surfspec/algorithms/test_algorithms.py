"""The paper's algorithms work on their own, and are what the public calls run, in any units and on triangles."""

import sys
from itertools import islice

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.spatial import ConvexHull

import surfacefunpy as sf
import surfspec as ss
from surfspec.algorithms.beyn import surf_beyn
from surfspec.algorithms.feast import surf_feast
from surfspec.algorithms.measure import surf_meas


def test_feast_stops_at_a_small_residual(s):
    F, contour = sf.random_functions(s.mesh, 4, seed=0).orth(), ss.Circle(2, 1.5, nodes=12)
    *earlier, last = islice(surf_feast(s.L + s.J, s.I, contour, F, ε_res=1e-8), 9)
    assert 0 < len(earlier) < 4
    assert sorted(last.Λ[contour.contains(last.Λ)], key=np.imag) == pytest.approx([2 - 1j, 2, 2 + 1j], abs=1e-8)


def test_beyn_stops_at_a_small_residual(s):
    F, contour = sf.random_functions(s.mesh, 4, seed=0), ss.Circle(1.4j, 0.4, nodes=12)
    *earlier, last = islice(surf_beyn(lambda z: z * z * s.I + s.L, contour, F, ε_res=1e-8), 9)
    values = contour.center + contour.size * last.ζ
    assert 0 < len(earlier) < 4 and values[contour.contains(values)] == pytest.approx([2**0.5 * 1j] * 3, abs=1e-9)


def test_measure_with_one_pole_is_poissons_kernel(s):
    points = np.array([1.0, 2.5])
    density = surf_meas(s.L, s.I, s.z, points, np.array([1j]), 0.5)
    assert density == pytest.approx(4 / 3 * 0.5 / ((points - 2) ** 2 + 0.25), rel=1e-8)


def test_the_public_calls_solve_in_the_algorithms(ball, monkeypatch):
    s, callers, solve = ball(8), set(), sf.SurfaceOp.solve

    def watched(*given, **options):
        callers.add(sys._getframe(1).f_globals["__name__"])
        return solve(*given, **options)

    monkeypatch.setattr(sf.SurfaceOp, "solve", watched)
    ss.feast(s.L, ss.Circle(2, 1))
    ss.beyn(lambda z: np.sqrt(z) * s.I - s.L, ss.Circle(4, 3))  # No short polynomial.
    ss.measure(s.L, s.z, 2, epsilon=1)
    assert callers >= {f"surfspec.algorithms.{name}" for name in ("feast", "beyn", "measure")}


def test_a_polynomial_problem_gets_its_values_from_algorithm_2_on_a_projection(s, monkeypatch):
    passes = []

    def watched(*given, **options):
        passes.append((given[1], next(surf_beyn(*given, **options))))
        yield passes[-1][1]

    monkeypatch.setattr("surfspec.eigensolvers.beyn_start.surf_beyn", watched)
    values = ss.beyn(lambda z: z * z * s.I + s.L + s.J, ss.Circle(1.4j, 0.5)).values
    ((rule, only),) = passes
    assert len(values) == 3 and set(values) == set(rule.center + rule.size * only.ζ)


def results(ball, radius, c):
    """Results for c (-Δ + ...) on a sphere of that radius, in the units of the unit sphere, and every decision."""
    s, unit = ball(8, radius), c / radius**2
    L, A = c * s.L, c * s.L + unit * s.J
    counted, turning = (ss.feast(K, ss.Circle(2 * unit, 1.5 * unit)) for K in (L, A))
    waves = ss.beyn(lambda z: (z * z / unit + 0.1 * z) * s.I + L, ss.Circle(0, 1.9 * unit))
    curve = ss.measure(L, np.exp(s.z / radius) / radius, unit * np.array([0, 2, 3]), epsilon=0.5 * unit)
    values = [spectrum.values / unit for spectrum in (counted, turning, waves)]
    values += [curve.density * unit, ss.pseudospectrum(A, unit * np.array([1, 3j])) / unit]
    errors = [spectrum.errors.max() / unit for spectrum in (counted, turning, waves)] + [curve.errors.max() * unit]
    decisions = [(len(spectrum), spectrum.complete, spectrum.converged) for spectrum in (counted, turning, waves)]
    return np.concatenate(values), np.array(errors), [*decisions, curve.resolved]


@pytest.fixture(scope="module")
def unscaled(ball):
    return results(ball, 1, 1)


@pytest.mark.slow
@settings(max_examples=12, phases=[Phase.generate])
@given(st.floats(-12, 12), st.floats(-12, 12))
def test_any_units(ball, unscaled, length, size):
    test_units_scale_every_result_and_change_no_decision(ball, unscaled, 10**length, 10**size)


@pytest.mark.parametrize(("radius", "c"), [(1e-12, 1e12), (1e12, 1e-12)])
@pytest.mark.slow
def test_units_scale_every_result_and_change_no_decision(ball, unscaled, radius, c):
    values, errors, decisions = results(ball, radius, c)
    assert decisions == unscaled[2] and values == pytest.approx(unscaled[0], rel=1e-6, abs=1e-9)
    assert errors == pytest.approx(unscaled[1], rel=0.5)


@pytest.mark.parametrize("elements", ["linear", "quadratic"])
def test_triangle_elements_stay_compact(matches, elements):
    from scipy.linalg import eigh

    points = np.random.default_rng(0).standard_normal((150, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    mesh = sf.from_polygons(points, ConvexHull(points).simplices, elements=elements)
    L, I, z = -sf.laplacian(mesh), sf.identity(mesh), sf.coordinates(mesh)[2]
    values = eigh(*(A.toarray() for A in L.matrices()), eigvals_only=True)[1:4]
    spectra = [
        ss.feast(L, ss.Circle(2, 1)),
        ss.feast(L + 1j * I, ss.Circle(2 + 1j, 1)),
        ss.beyn(lambda s: s * s * I + L, ss.Circle(1.4j, 0.4)),
    ]
    for spectrum, exact in zip(spectra, [values, values + 1j, 1j * values**0.5]):
        matches(spectrum, exact, 1e-9)
        assert spectrum.functions.space == mesh.space
    assert ss.pseudospectrum(L + 1j * I, [1.5]) == pytest.approx([abs(values[0] + 1j - 1.5)], rel=1e-6)
    u = ss.generalized_eigenfunction(L, z, 2, epsilon=200, order=1)
    assert u.space == mesh.space
    assert ss.measure(L, z, 2, epsilon=200, order=1).density == pytest.approx(z.inner(u), rel=1e-10)
    assert z.inner(u) == pytest.approx(z.norm() ** 2 / (200 * np.pi), rel=1e-2) and "points" not in vars(mesh.tiling)

"""`complete` is a claim about the true problem."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import surfacefunpy as sf
import surfspec as ss
from surfspec.estimates.scope import Scope

missing = pytest.mark.filterwarnings("ignore:The mesh does not resolve")


def reported():
    return pytest.warns(sf.AccuracyWarning, match="some may be missing")


def square(order):
    return sf.rectangle((0, 1), (0, 1), order=order, patches=2)


def test_a_well_between_the_nodes(well):
    L = well[0](sf.sphere(order=5, refine=0))
    with reported():
        assert ss.count(L, -np.inf, -5) == 0
    with reported():
        assert not ss.eigs(L, interval=(-np.inf, -5)).complete


def test_a_spike_of_the_surface_between_the_nodes():
    mesh = sf.parametric(
        lambda u, v: (u, v, 2 * np.exp(-2500 * ((u - 0.35) ** 2 + (v - 0.37) ** 2))), order=6, patches=1
    )
    with reported():
        assert not ss.eigs(-sf.laplacian(mesh), 1).complete


def test_a_gauge_that_makes_the_lowest_modes_oscillate():
    mesh = square(6)
    L = -sf.laplacian(mesh) + 80j * sf.partial(mesh, "x") + 1600 * sf.identity(mesh)
    with reported():
        assert not ss.eigs(L, interval=(0, 60)).complete
    assert ss.eigs(L, interval=(0, 60), tol=1e-5).values == pytest.approx(np.pi**2 * np.array([2, 5, 5]), 1e-5)


def test_a_strong_flow():
    mesh = square(5)
    with reported():
        assert not ss.feast(-sf.laplacian(mesh) + 30 * sf.partial(mesh, "x"), ss.Circle(245, 5, 8)).complete


@pytest.mark.slow
def test_a_boundary_layer():
    """The eigenvalues are -q², where q I_n'(q) = α I_n(q). That gives -α² - α + n² - 1/2 + O(1/α)."""
    L = -sf.laplacian(sf.disk(order=10, refine=0)).with_bc(sf.Robin(-1e3))
    with reported():
        rough = ss.eigs(L, 1)
    assert not rough.complete
    with pytest.warns(sf.AccuracyWarning):
        assert 1 < rough.errors[0] / (rough.values[0] + 1e6 + 1e3) < 2
    assert ss.eigs(L, 1, tol=1e-7).values == pytest.approx([-1e6 - 1e3 - 0.5], 1e-7)


def test_a_pencil_whose_small_eigenvalues_oscillate(ball):
    s = ball(5)
    with reported():
        assert not ss.eigs(s.I, interval=(1 / 160, 1 / 150), B=s.I + s.L).complete
    assert ss.eigs(s.I, interval=(1 / 160, 1 / 150), B=s.I + s.L, tol=1e-4).values == pytest.approx(
        [1 / 157] * 25, 1e-4
    )
    with reported():  # Infinitely many lie near zero.
        ss.count(s.I, -1, 0.2, B=s.I + s.L)


def test_an_empty_contour_that_the_mesh_cannot_see():
    L = -sf.laplacian(sf.disk(order=4, refine=0))
    with reported():
        spectrum = ss.beyn(lambda s: L.with_bc(sf.Robin(-s)), ss.Circle(20, 0.4, 8))
    assert not spectrum.complete


def test_a_value_within_its_error_of_an_end_is_inside(ball):
    s = ball(6)
    spectrum = ss.eigs(s.L, interval=(0, 20))
    assert spectrum.values.max() > 20.001 and spectrum.complete
    assert len(spectrum) == ss.count(s.L, 0, 20) == len(ss.feast(s.L, ss.Circle(16, 4))) + 9 == 25
    assert len(ss.eigs(s.L, interval=(12, 20), tol=1e-6)) == 16
    with reported():  # Here a richer mesh shows that they are outside after all.
        ss.count(s.L, 0, 19.99)


@pytest.mark.parametrize(
    "find",
    [
        lambda L: ss.eigs(L, interval=(5, 19.9998)),
        lambda L: ss.eigs(-L, interval=(-19.9998, -5)),
        lambda L: ss.feast(L, ss.Circle(12.4998, 7.5)),
        lambda L: ss.feast(1j * L, ss.Circle(12.4998j, 7.5)),
    ],
)
def test_a_tie_that_proves_to_be_outside_is_no_alarm(ball, find):
    spectrum = find(ball(8).L)
    ties = abs(spectrum.values) > 19
    assert spectrum.complete and ties.any() and (~ties).sum() == 12
    assert (abs(abs(spectrum.values) - 20) <= spectrum.errors)[ties].all()


def test_rounding_at_a_great_contrast_is_reported():
    mesh = sf.rectangle(order=12, patches=2)
    a = np.array([1, 1, 1e12, 1e12])[:, None, None] * np.ones(mesh.nodal_shape)
    with pytest.warns(sf.AccuracyWarning, match="rounding"):
        assert not ss.eigs(-sf.diffusion(mesh, a).with_bc("neumann"), 3).complete


def test_a_great_contrast_is_no_trouble_where_the_stiff_part_is_held():
    mesh = sf.rectangle(order=12, patches=2)
    a = np.array([1, 1, 1e12, 1e12])[:, None, None] * np.ones(mesh.nodal_shape)
    assert ss.eigs(-sf.diffusion(mesh, a), 3).values == pytest.approx(np.pi**2 * np.array([1.25, 2, 3.25]), 1e-9)


@pytest.mark.slow
def test_a_great_jump_inside_a_patch_leaves_the_operator_positive():
    """The stiff part is held at zero, which leaves a rectangle of width 0.3."""
    L = -sf.diffusion(square(12), lambda x, y, z: 1 + 1e12 * (x > 0.3))
    with reported():
        rough = ss.eigs(L, 1)
    assert not rough.complete and 0 < rough.values[0] < 1000
    assert ss.eigs(L, 1, tol=1e-2).values == pytest.approx([np.pi**2 * (1 + 1 / 0.09)], 1e-2)


def test_a_weight_that_dips_below_zero_between_the_nodes(ball):
    s = ball(6)
    B = (1 + 300 * np.exp(-40 * (1 - s.z))) * s.I
    with pytest.raises(ValueError, match="positive weight can dip"):
        ss.eigs(s.L, 2, B=B)
    assert ss.eigs(s.L, 2, B=B, tol=1e-4).converged


def test_a_mild_jump_is_no_false_alarm():
    mesh = sf.sphere(order=12)
    assert ss.eigs(-sf.laplacian(mesh) + sf.SurfaceFun(mesh, lambda x, y, z: z > 0.3) * sf.identity(mesh), 4).complete


def test_a_resolved_problem_needs_no_richer_mesh(monkeypatch, ball):
    monkeypatch.setattr(Scope, "richer", None)
    s = ball(12)
    L = s.L + np.sin(s.x) * s.I
    assert len(ss.eigs(L, 16)) == len(ss.eigs(L, interval=(-1, 16))) == ss.count(L, -1, 16) == 16
    assert ss.feast(L + s.J, ss.Circle(0, 0.5, 8)).complete


@missing
@settings(max_examples=6)
@given(length=st.sampled_from([1e-12, 1, 1e12]), factor=st.sampled_from([1e-12, 1e12]), order=st.sampled_from([3, 7]))
@pytest.mark.slow
def test_units_scale_every_result_and_change_no_decision(length, factor, order):
    def results(length, factor):
        mesh = sf.disk(length, order=order, refine=0)
        x = sf.coordinates(mesh)[0] / length
        L = factor * (np.exp(x) / length**2 * sf.identity(mesh) - sf.laplacian(mesh)).with_bc(sf.Robin(-2 / length))
        unit = factor / length**2
        spectra = ss.eigs(L, 6), ss.eigs(L, interval=(-3 * unit, 9 * unit)), ss.eigs(L, 3, tol=1e-7)
        decisions = [(s.complete, s.converged, len(s), s.mesh.n_patches, s.mesh.order) for s in spectra]
        numbers = (np.concatenate([getattr(s, name) for s in spectra]) / unit for name in ("values", "errors"))
        return [*decisions, ss.count(L, 0, 20 * unit)], *numbers

    (decisions, values, errors), plain = results(length, factor), results(1, 1)
    assert decisions == plain[0]
    assert values == pytest.approx(plain[1], 1e-9) and errors == pytest.approx(plain[2], rel=0.01, abs=1e-10)


def test_a_zero_eigenvalue_meets_a_tolerance_in_any_units(ball):
    spectrum = ss.eigs(1e12 * ball(6).L, 4, tol=1e-8)
    assert spectrum.converged and spectrum.mesh.n_patches == 6
    assert spectrum.scales()[0] == pytest.approx(1e12 / (4 * np.pi))

"""Smoothing and signatures against closed forms."""

import numpy as np
import pytest
import trimesh

import surfacefunpy as sf
import surfspec as ss


@pytest.fixture(params=["linear", "quadratic"])
def triangles(request):
    sphere = trimesh.creation.icosphere(3)
    return sf.from_polygons(sphere.vertices, sphere.faces, elements=request.param)


def test_smoothing_damps_a_harmonic_by_the_closed_form(ball):
    s = ball(20)
    F, factors = sf.Quasimatrix([s.x**0, s.z, s.x * s.y * s.z]), np.exp(-np.array([0, 2, 12]) * 0.49 / 16 / np.log(2))
    assert (ss.smooth(F, 0.7) - F * factors).norm() < 1e-10
    assert (ss.smooth(s.z, 0) - s.z).norm() == 0


def test_a_smoothed_point_has_the_width_asked_for_and_keeps_its_mass():
    mesh = sf.rectangle(order=16, patches=(4, 4))
    x, y, _ = sf.coordinates(mesh)
    f = 0.5 ** ((x**2 + y**2) / 0.15**2)  # Of width 0.3, and widths add in squares.
    u = ss.smooth(f, 0.4)
    assert abs(u(0.25, 0, 0) / u(0, 0, 0) - 0.5) < 1e-6 and abs(ss.smooth(f, 3).mean() / f.mean() - 1) < 1e-10


def test_triangle_meshes_stay_compact(triangles):
    z = sf.coordinates(triangles)[2]
    spectrum = ss.eigs(-sf.laplacian(triangles), 16)
    smoothed, heat, wave = ss.smooth(z, 1), ss.heat_signature(spectrum, [0.5]), ss.wave_signature(spectrum, np.log(6))
    assert (smoothed - np.exp(-2 / 16 / np.log(2)) * z).norm() < 5e-3
    assert np.allclose(heat.at_vertices(), (1 + 3 / np.e + 5 / np.e**3 + 7 / np.e**6) / (4 * np.pi), 0.02)
    assert np.allclose(wave.at_vertices(), 1 / (4 * np.pi), 0.03)
    assert {f.stored.shape[-1:] for f in (smoothed, heat, wave)} == {triangles.stored_shape}
    assert "points" not in vars(triangles.tiling)


def test_signatures_of_a_rectangle():
    mesh = sf.rectangle((0, np.pi), (0, 2), order=16, patches=(2, 1))
    x, y, _ = sf.coordinates(mesh)
    spectrum = ss.eigs(-sf.laplacian(mesh), 30)
    along = sum(np.exp(-(m**2)) * np.sin(m * x) ** 2 for m in range(1, 9))
    across = sum(np.exp(-((n * np.pi / 2) ** 2)) * np.sin(n * np.pi / 2 * y) ** 2 for n in range(1, 9))
    assert (ss.heat_signature(spectrum, 1)[0] - 2 / np.pi * along * across).norm() < 1e-9
    first = ss.wave_signature(spectrum, [np.log(1 + np.pi**2 / 4)], width=0.01)[0]
    assert (first - 2 / np.pi * (np.sin(x) * np.sin(np.pi / 2 * y)) ** 2).norm() < 1e-9
    assert np.isclose(ss.shape_dna(spectrum)[0], 2 * np.pi * (1 + np.pi**2 / 4))


def test_misuse_is_reported(s):
    spectrum = ss.eigs(s.L, 9)
    with pytest.warns(sf.AccuracyWarning, match="beyond these 9 modes"):
        ss.heat_signature(spectrum, [0.01, 1])
    with pytest.warns(sf.AccuracyWarning, match="logarithms"):
        ss.wave_signature(spectrum, [6])
    with pytest.raises(TypeError, match="Spectrum"):
        ss.shape_dna(s.mesh)
    with pytest.raises(TypeError, match="from_vertices"):
        ss.smooth(np.ones(5), 1)
    with pytest.raises(ValueError, match="fwhm"):
        ss.smooth(s.z, -1)


def test_a_spectrum_that_ends_inside_an_eigenspace_is_completed(triangles, tmp_path):
    spectrum, whole = (ss.eigs(-sf.laplacian(triangles), k) for k in (11, 16))
    found, exact = (ss.wave_signature(s, np.log(12), width=0.1) for s in (spectrum, whole))
    assert (found - exact).norm() < 1e-8 and np.allclose(found.at_vertices(), 1 / (4 * np.pi), 0.05)
    assert (ss.heat_signature(spectrum, 0.3) - ss.heat_signature(whole, 0.3)).norm() < 1e-8
    spectrum.save(tmp_path / "cut.npz", estimates=False)
    with pytest.warns(sf.AccuracyWarning, match="ends inside"):
        ss.heat_signature(ss.load(tmp_path / "cut.npz"), 1)


def test_a_spectrum_without_its_foot_is_reported(ball):
    positive, high = (ss.eigs(ball(10).L, interval=(low, 25)) for low in (1, 5))
    for call in ss.shape_dna, lambda s: ss.heat_signature(s, 1), lambda s: ss.wave_signature(s, 1.5, width=0.5):
        with pytest.warns(sf.AccuracyWarning, match="lacks [34] of them"):
            call(high)
    for spectrum, energy in (positive, np.log(2)), (high, np.log(20)):  # No missing mode has any weight.
        assert np.allclose(ss.wave_signature(spectrum, energy).values, 1 / (4 * np.pi), 1e-3)

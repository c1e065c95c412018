import numpy as np
import pytest

import surfacefunpy as sf


def scrambled(points, seed=0):
    """The same surface with each patch flipped at random."""
    flip = np.random.default_rng(seed).random(len(points)) < 0.5
    return sf.SurfaceMesh(np.where(flip[:, None, None, None], points[:, ::-1], points))


@pytest.mark.parametrize(
    ("shape", "euler"),
    [(sf.sphere, 2), (sf.torus, 0), (sf.blob, 2), (sf.ellipsoid, 2), (sf.cyclide, 0), (sf.stellarator, 0)],
)
def test_gauss_bonnet(shape, euler):
    assert sf.gaussian_curvature(shape()).integral() == pytest.approx(2 * np.pi * euler, abs=1e-9)


def test_the_curvatures_of_the_torus():
    mesh = scrambled(sf.torus(order=20).points)
    x, y, _ = sf.coordinates(mesh)
    around = 1 - 2 / np.hypot(x, y)
    assert (sf.gaussian_curvature(mesh) - around).norm(np.inf) < 1e-9
    assert (sf.mean_curvature(mesh) - (1 + around) / 2).norm(np.inf) < 1e-9


def test_the_laplacian_of_position_is_the_mean_curvature_vector():
    mesh = sf.blob()
    H, n = sf.mean_curvature(mesh), sf.normal(mesh)
    assert (sf.SurfaceVec(*sf.coordinates(mesh)).lap() + 2 * H * n).norm() < 1e-7
    assert (n.div() - 2 * H).norm() < 1e-6


def test_curvature_at_a_pole():
    mesh = sf.parametric(lambda u, v: (v * np.cos(u), v * np.sin(u), v**2 / 2), (0, 2 * np.pi), (0, 1), order=16)
    assert sf.gaussian_curvature(mesh)(0, 0, 0) == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_every_closed_component_faces_outwards(seed):
    ball = sf.sphere(order=12).points
    mesh = scrambled(np.concatenate([ball, 2 * ball + 1e4]), seed)
    outwards = np.where(mesh.points > 10, (mesh.points - 1e4) / 2, mesh.points)
    np.testing.assert_allclose(np.moveaxis(sf.normal(mesh).values, 0, -1), outwards, atol=1e-8)
    assert sf.volume(mesh) == pytest.approx(12 * np.pi, rel=1e-10)


def test_open_shapes_face_upwards():
    for shape in (sf.hemisphere, sf.disk, sf.rectangle):
        assert sf.normal(shape(order=8).refine())["z"].values.min() > -1e-6


def test_volumes():
    volumes = [sf.volume(mesh) for mesh in (sf.torus(), sf.ellipsoid(1, 2, 3), sf.cube(1e-3, order=1))]
    np.testing.assert_allclose(volumes, [4 * np.pi**2, 8 * np.pi, 1e-9], rtol=1e-12)
    with pytest.raises(ValueError, match="open"):
        sf.volume(sf.hemisphere())


@pytest.mark.parametrize(
    "call",
    [
        sf.normal,
        sf.mean_curvature,
        sf.volume,
        lambda mesh: sf.SurfaceVec(mesh, 1, 0, 0).vorticity(),
        lambda mesh: sf.SurfaceVec(mesh, 1, 0, 0).hodge(),
    ],
)
def test_the_mobius_strip_has_no_orientation(call):
    with pytest.raises(ValueError, match="not orientable"):
        call(sf.mobius(order=4))


def test_the_mobius_strip_has_a_gaussian_curvature():
    u = np.linspace(0, 2 * np.pi, 30)
    np.testing.assert_allclose(sf.gaussian_curvature(sf.mobius())(np.cos(u), np.sin(u), 0), -0.25, atol=1e-9)


@pytest.mark.parametrize("curvature", [sf.mean_curvature, sf.gaussian_curvature])
def test_curvature_hidden_in_creases_is_reported(curvature):
    with pytest.warns(sf.AccuracyWarning, match="100% .* creases"):
        curvature(sf.cube(order=3))
    assert curvature(scrambled(sf.disk().points)).norm() < 1e-12

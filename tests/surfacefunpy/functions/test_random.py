import numpy as np
import pytest

import surfacefunpy as sf
from surfacefunpy.kernels.waves import cosine_of_turns


def together(*parts):
    return sf.SurfaceMesh(np.concatenate(parts))


BALL = sf.sphere(order=8).points
MESHES = {
    "sphere": sf.sphere(order=8),
    "tiny": sf.sphere(1e-9, order=8),
    "distant": together(BALL + 1e7),
    "flat": sf.disk(order=8),
    "thread": sf.rectangle((0, 1000), (0, 1), order=8),
    "mobius": sf.mobius(order=8),
    "unequal": together(BALL, 1e-3 * BALL + 5),
    "nested": together(BALL, 0.9 * BALL),
}


@pytest.mark.parametrize("name", MESHES)
def test_hundreds_of_columns_are_well_conditioned(name):
    s = sf.random_functions(MESHES[name], 300, seed=0).svd()[1]
    assert s[0] / s[-1] < 1e4


def test_every_component_has_independent_functions():
    F = sf.random_functions(together(BALL, BALL + 5), 200, seed=0)
    first, second = (sf.Quasimatrix.from_values(MESHES["sphere"], half) for half in np.split(F.values, 2, axis=1))
    assert sf.Quasimatrix([first, second]).rank(1e-8) == 400


def test_seeds():
    a, b, c, d = (sf.random_functions(MESHES["sphere"], 3, seed=seed).values for seed in (1, 1, 2, None))
    assert np.array_equal(a, b) and not np.allclose(a, c) and not np.allclose(a, d)


def test_the_variance_is_one():
    F = sf.random_functions(MESHES["sphere"], 200, seed=0)
    assert (abs(F.mean().mean()), (F**2).mean().mean()) == pytest.approx((0, 1), abs=0.05)


def test_the_wavelength_sets_the_band():
    # Wave vectors fill the ball of radius k evenly, so the mean square of their tangential part is 2 k² / 5.
    F = sf.random_functions(sf.sphere(), 200, wavelength=1, seed=0)
    assert sum(G.norm() ** 2 for G in F.grad()) / F.norm() ** 2 == pytest.approx(0.4 * (2 * np.pi) ** 2, rel=0.1)


def test_a_seed_and_a_wavelength_give_one_function_on_every_mesh():
    mesh = sf.blob(refine=1)
    f, g = (sf.random_functions(m, 1, wavelength=2, seed=3)[0] for m in (mesh, mesh.refine()))
    assert (f.on(g.mesh) - g).norm() < 1e-7


@pytest.mark.parametrize("options", [{"m": -1}, {"m": 2.5}, {"m": 1, "wavelength": 0}])
def test_bad_input(options):
    with pytest.raises(ValueError, match="must be"):
        sf.random_functions(MESHES["sphere"], **options)


def test_the_cosine_is_exact_to_rounding():
    fraction = np.arange(-1024, 1025) / 1024
    turns = fraction + np.array([[0], [-7], [2**20]])
    cosine_of_turns(turns.ravel())
    assert abs(turns - np.cos(2 * np.pi * fraction)).max() < 2e-15

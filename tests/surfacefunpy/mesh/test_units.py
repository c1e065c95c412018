"""Scaling a surface scales every length, and changes no decision about its mesh."""

import numpy as np
import pytest

import surfacefunpy as sf

# A prism over an L: two of its faces are not convex.
OUTLINE = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2.5), (0, 2)]
VERTICES = np.array([(x, y, z) for z in (0, 1) for x, y in OUTLINE])
FACES = [range(6), range(6, 12), *([k, (k + 1) % 6, (k + 1) % 6 + 6, k + 6] for k in range(6))]
MAKERS = {
    "flat": lambda c: sf.from_polygons(c * VERTICES, FACES, order=3),
    "smooth": lambda c: sf.from_polygons(c * VERTICES, FACES, order=6, smooth=True),
    "poles": lambda c: sf.parametric(
        lambda u, v: c * np.array([np.sin(v) * np.cos(u), np.sin(v) * np.sin(u), np.cos(v)]), (0, 2 * np.pi), (0, np.pi)
    ),
    "cyclide": lambda c: sf.cyclide(2 * c, 0.8 * c, 0.4 * c, order=6),
}


@pytest.mark.parametrize("scale", [1e-12, 1e12])
@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_a_scaled_mesh_has_the_same_patches_outside_and_closest_points(make, scale):
    plain, mesh = make(1.0), make(scale)
    assert np.array_equal(mesh.topology.edges, plain.topology.edges)
    assert np.allclose(mesh.points / scale, plain.points, rtol=0, atol=1e-13)
    assert sf.volume(mesh) / scale**3 == pytest.approx(sf.volume(plain), rel=1e-11)
    x, points = sf.coordinates(mesh)[0], plain.resample(4).points[::3, 1, 1]
    assert np.allclose(x(scale * points) / scale, sf.coordinates(plain)[0](points), rtol=0, atol=1e-10)
    with pytest.raises(ValueError, match="from the surface"):
        x(scale * np.array([9, 9, 9]))

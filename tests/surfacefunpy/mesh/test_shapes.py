import pickle

import numpy as np
import pytest

import surfacefunpy as sf

# The Euler characteristic and the number of boundary loops.
SHAPES = {
    "sphere": (2, 0),
    "hemisphere": (1, 1),
    "ellipsoid": (2, 0),
    "blob": (2, 0),
    "cube": (2, 0),
    "disk": (1, 1),
    "torus": (0, 0),
    "mobius": (0, 1),
    "stellarator": (0, 0),
    "cyclide": (0, 0),
    "rectangle": (1, 1),
}


@pytest.mark.parametrize("order", [1, 2, 7])
@pytest.mark.parametrize("name", SHAPES)
def test_topology(name, order):
    mesh = getattr(sf, name)(order=order)
    topology = mesh.topology
    euler = topology.vertices.max() - topology.edges.max() + mesh.n_patches
    assert (euler, mesh.n_boundary_loops) == SHAPES[name]
    assert (mesh.order, mesh.n_components, mesh.is_orientable) == (order, 1, name != "mobius")


@pytest.mark.parametrize("name", SHAPES)
def test_no_patch_degenerates(name):
    jacobian = getattr(sf, name)().metric.jacobian
    assert (jacobian.min(axis=(1, 2)) > 0.2 * jacobian.max(axis=(1, 2))).all()


@pytest.mark.parametrize("name", SHAPES)
def test_a_pickled_shape_keeps_its_formula(name):
    shape = getattr(sf, name)
    copy = pickle.loads(pickle.dumps(shape(order=2)))
    np.testing.assert_allclose(copy.resample(6).points, shape(order=6).points, atol=1e-14)


@pytest.mark.parametrize(
    ("name", "arguments", "area", "boundary"),
    [
        ("sphere", [3], 36 * np.pi, 0),
        ("sphere", [1e-9], 4e-18 * np.pi, 0),
        ("hemisphere", [2], 8 * np.pi, 4 * np.pi),
        ("ellipsoid", [1, 1, 2], 2 * np.pi + 8 * np.pi**2 / 27**0.5, 0),
        ("cube", [2], 24, 0),
        ("disk", [1e6], 1e12 * np.pi, 2e6 * np.pi),
        ("torus", [3, 0.5], 6 * np.pi**2, 0),
        ("cyclide", [3, 0.5, 0], 6 * np.pi**2, 0),
        ("rectangle", [(5, 2), (0, 0.1)], 0.3, 6.2),
    ],
)
def test_measures(name, arguments, area, boundary):
    mesh = getattr(sf, name)(*arguments)
    np.testing.assert_allclose([mesh.area, mesh.boundary_length], [area, boundary], rtol=1e-10)


def test_the_tube_of_the_cyclide_swells():
    x, _, z = sf.coordinates(sf.cyclide(2, 0.8, 0.4))
    assert (x.min(), x.max()) == pytest.approx((-3.2, 2.4), abs=1e-9)
    assert abs(z([[1.6, 0, 0], [-0.8, 0, 0]], tol=1e-8)).max() < 1e-8


def test_patch_counts():
    assert [sf.sphere(order=2, refine=k).n_patches for k in range(3)] == [6, 24, 96]
    assert (sf.torus().n_patches, sf.torus().order, sf.sphere().order) == (24, 16, 16)
    assert sf.torus(patches=(1, 1), order=24).is_closed


def test_the_blob_is_seeded_and_has_no_symmetry():
    mesh = sf.blob(order=8)
    assert np.array_equal(mesh.points, sf.blob(0, order=8).points)
    assert not np.allclose(mesh.points, sf.blob(1, order=8).points)
    # A symmetry fixes the centroid and, where the moments of inertia differ, can only flip the principal axes.
    X = sf.Quasimatrix(sf.coordinates(mesh))
    X = X - X.mean()
    moments, axes = np.linalg.eigh(X.H @ X)
    assert np.diff(moments).min() > 0.02 * moments[0]
    a, b, c = X @ axes
    assert min(abs(f.mean()) for f in (a**3, b**3, c**3, a * b * c)) > 1e-4


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("sphere", {"radius": 0}, "radius"),
        ("sphere", {"radius": np.nan}, "radius"),
        ("sphere", {"order": 0}, "order"),
        ("sphere", {"order": 4.5}, "order"),
        ("sphere", {"refine": -1}, "refine"),
        ("ellipsoid", {"b": "1"}, "b must"),
        ("blob", {"seed": -1}, "seed"),
        ("cube", {"side": -1}, "side"),
        ("torus", {"R": 1, "r": 1}, "runs into itself"),
        ("torus", {"patches": (0, 3)}, "patches"),
        ("cyclide", {"offset": 1}, "offset"),
        ("rectangle", {"x": (1, 1)}, "x must"),
    ],
)
def test_bad_parameters(name, options, message):
    with pytest.raises(ValueError, match=message):
        getattr(sf, name)(**options)

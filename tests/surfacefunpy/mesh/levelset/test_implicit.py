"""Level sets: their geometry against closed forms, their topology against Morse theory, and what is refused."""

import pickle
from functools import cache
from itertools import product

import numpy as np
import pytest
from numpy import cos, pi, sin

import surfacefunpy as sf
import surfspec as ss

slow = pytest.mark.slow


def ball(x, y, z):
    return x * x + y * y + z * z - 1


def ring(x, y, z):
    return (x * x + y * y + z * z + 3) ** 2 - 16 * (x * x + y * y)


def pretzel(x, y, z):
    return 2 * y * (y * y - 3 * x * x) * (1 - z * z) + (x * x + y * y) ** 2 - (9 * z * z - 1) * (1 - z * z)


def tanglecube(x, y, z):
    return sum(t**4 - 5 * t * t for t in (x, y, z)) + 11.8


def gyroid(x, y, z):
    return sin(x) * cos(y) + sin(y) * cos(z) + sin(z) * cos(x)


@cache
def meshed(phi, box):
    return sf.implicit(phi, box)


def euler(mesh):
    return mesh.topology.vertices.max() + 1 - len(mesh.topology.sheets) + mesh.n_patches


def sines(mesh):
    """The sine of the angle between the grid lines at each node."""
    return mesh.metric.jacobian / np.linalg.norm(mesh.metric.tangents, axis=1).prod(axis=0)


@pytest.mark.parametrize(
    ("phi", "box", "genus", "most"),
    [
        (ball, (-2, 2), 0, 80),
        (ring, (-4, 4), 1, 300),
        pytest.param(pretzel, (-2, 2), 2, 2000, marks=slow),
        pytest.param(tanglecube, (-3, 3), 5, 2500, marks=slow),
    ],
)
def test_a_coarse_layout_of_good_patches_has_the_total_curvature_of_its_genus(phi, box, genus, most):
    mesh = meshed(phi, box)
    assert mesh.is_closed and mesh.n_components == 1 and mesh.n_patches < most
    assert sines(mesh).min() > 0.4
    assert sf.gaussian_curvature(mesh).integral() == pytest.approx(2 * pi * (2 - 2 * genus), abs=1e-8)


@pytest.mark.slow
def test_the_torus_has_the_eigenvalues_of_its_parametrization():
    found = ss.eigs(-sf.laplacian(meshed(ring, (-4, 4))), 100, tol=1e-9)
    assert found.complete
    assert found.values[1:] == pytest.approx(ss.eigs(-sf.laplacian(sf.torus(order=18)), 100).values[1:], rel=1e-9)


def test_refining_resampling_and_tolerances_go_back_to_phi():
    mesh = sf.implicit(ball, (-2, 2), order=2)
    errors = [abs(m.area - 4 * pi) for m in (mesh, mesh.refine(), mesh.refine(2), mesh.resample(16))]
    assert errors[0] > 10 * errors[1] > 100 * errors[2] and errors[3] < 1e-12
    assert abs(ball(*mesh.refine().resample(5).points.T)).max() < 2e-15
    assert ss.eigs(-sf.laplacian(mesh), 9, tol=1e-10).values[1:] == pytest.approx([2] * 3 + [6] * 5, rel=1e-10)


@pytest.mark.parametrize(
    ("phi", "box", "area", "length", "loops"),
    [
        (ball, ((-2, 2), (-2, 2), (0, 2)), 2 * pi, 2 * pi, 1),
        (ball, ((-2, 2), (-2, 2), (0.99, 2)), 0.02 * pi, 2 * pi * np.sqrt(1 - 0.99**2), 1),  # At a shallow angle.
        (ball, ((-2, 2), (-2, 2), (-2, 0.9999)), 3.9998 * pi, 2 * pi * np.sqrt(1 - 0.9999**2), 1),  # Between nodes.
        (ball, (0, 1), pi / 2, 1.5 * pi, 1),  # Through corners of the box.
        (ball, (-1, 1), 4 * pi, 0, 0),  # Touching its walls.
        (ball, (-300, 200), 4 * pi, 0, 0),  # Far smaller than a cell.
        (lambda x, y, z: x * x + y * y - 1, (-1, 1), 4 * pi, 4 * pi, 2),
        (lambda x, y, z: x - y, (0, 1), 2**0.5, 2 + 8**0.5, 1),  # Along its edges.
        (lambda x, y, z: x + y + z, (-1, 1), 27**0.5, 72**0.5, 1),
    ],
)
def test_the_box_cuts_the_surface(phi, box, area, length, loops):
    mesh = sf.implicit(phi, box)
    assert (mesh.area, mesh.boundary_length, mesh.n_boundary_loops) == pytest.approx((area, length, loops), rel=1e-10)


def test_a_cut_surface_has_its_exact_spectrum():
    mesh = sf.implicit(ball, ((-2, 2), (-2, 2), (0, 2)))
    assert ss.eigs(-sf.laplacian(mesh), 6, tol=1e-9).values == pytest.approx([2, 6, 6, 12, 12, 12], rel=1e-9)


@slow
def test_eight_gyroid_octants_make_a_cell():
    cell = sf.implicit(gyroid, (0, 2 * pi), order=12)
    assert sf.gaussian_curvature(cell).integral() == pytest.approx(-16 * pi, abs=1e-5)  # Genus 5 in the 3-torus.
    assert cell.area == pytest.approx(8 * sf.implicit(gyroid, (0, pi), order=12).area, rel=1e-10)


@slow
def test_components_smaller_than_a_cell_are_found():
    mesh = sf.implicit(lambda x, y, z: ball(x, y, z) * ((x - 1.5) ** 2 + y * y + z * z - 1e-6), (-2, 2))
    areas = np.bincount(mesh.topology.components, mesh.weights.sum(axis=(1, 2)))
    assert np.sort(areas) == pytest.approx([4e-6 * pi, 4 * pi], rel=1e-9)


@pytest.mark.parametrize(("level", "components"), [(1e-3, 1), (-1e-3, 2)])
@pytest.mark.slow
def test_a_neck_or_a_gap_narrower_than_a_cell_is_seen(level, components):
    mesh = sf.implicit(lambda x, y, z: x * x + y * y - z * z - level, ((-2, 2), (-2, 2), (-1, 1)), order=3)
    assert (mesh.n_components, mesh.n_boundary_loops) == (components, 2)


@pytest.mark.parametrize(("length", "height"), [(1e-12, 1e100), (1e12, 1e-100), (1, -1)])
def test_units_change_no_decision(length, height):
    mesh = sf.implicit(lambda *p: height * ball(*np.divide(p, length)), (-2 * length, 2 * length))
    assert mesh.area / length**2 == pytest.approx(4 * pi, rel=1e-12)
    if height > 0:
        assert mesh.points / length == pytest.approx(meshed(ball, (-2, 2)).points, abs=1e-6)


@slow
def test_a_sharp_rim_has_its_exact_area():
    e = np.sqrt(1 - 1 / 36)
    mesh = sf.implicit(lambda x, y, z: ball(x, y, 6 * z), (-2, 2), order=10)
    assert mesh.area == pytest.approx(2 * pi * (1 + np.arctanh(e) / e / 36), rel=1e-10)


@slow
def test_close_sheets_stay_apart():
    mesh = sf.implicit(lambda x, y, z: ball(x, y, z) * (ball(x, y, z) - 0.1), (-1.5, 1.5))
    assert (mesh.n_components, mesh.area) == pytest.approx((2, 8.4 * pi), rel=1e-10)


@slow
@pytest.mark.parametrize("seed", range(8))
def test_random_boxes_cut_good_patches_that_add_up(seed):
    phi, cuts = Waves(1), np.random.default_rng(seed).uniform(-0.3, 0.3, 3)
    boxes = [((a, b), (cuts[1], 2), (cuts[2], 2)) for a, b in ((-2, 2), (-2, cuts[0]), (cuts[0], 2))]
    whole, *halves = (sf.implicit(phi, box, order=10) for box in boxes)
    assert whole.area == pytest.approx(sum(half.area for half in halves), rel=1e-10)
    assert min(sines(mesh).min() for mesh in (whole, *halves)) > 0.05


@slow
def test_a_size_is_met_by_thousands_of_patches():
    assert sf.implicit(ball, (-2, 2), order=6, size=0.1).area == pytest.approx(4 * pi, rel=1e-10)


@pytest.mark.parametrize("distance", [1.05, *(pytest.param(d, marks=slow) for d in (0.93, 1.04, 1.08))])
def test_a_bubble_beside_a_sphere(distance):
    def phi(x, y, z):
        bubble = np.sqrt((x - 0.48 * distance) ** 2 + (y - 0.6 * distance) ** 2 + (z - 0.64 * distance) ** 2) - 0.02
        return np.minimum(np.sign(distance - 1) * (np.sqrt(x * x + y * y + z * z) - 1), bubble)

    mesh = sf.implicit(phi, (-2, 2), order=6)
    areas = np.bincount(mesh.topology.components, mesh.weights.sum(axis=(1, 2)))
    assert np.sort(areas) == pytest.approx([4 * pi * 0.02**2, 4 * pi], rel=1e-6)


def test_size_bounds_the_patches():
    corners = sf.implicit(ball, (-2, 2), order=2, size=0.3).points.reshape(-1, 9, 3)
    widths = np.linalg.norm(corners[:, None] - corners[:, :, None], axis=-1).max(axis=(1, 2))
    assert np.median(widths) > 0.15 and widths.max() <= 0.3


def test_a_mesh_keeps_its_phi_in_a_loop_and_a_pickle_and_opens_without_it(tmp_path):
    meshes = [sf.implicit(lambda x, y, z: ball(x, y, z) - c, (-3, 3), order=3) for c in (0, 3)]  # noqa: B023
    assert pickle.loads(pickle.dumps(meshes[0])).resample(14).area == pytest.approx(4 * pi, rel=1e-12)
    sf.save(tmp_path / "ball.npz", meshes[1].resample(14))
    assert sf.load(tmp_path / "ball.npz").refine().area == pytest.approx(16 * pi, rel=1e-12)


class Waves:
    """A sum of random plane waves in a quartic bowl, with its exact derivatives."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.k, self.phase = 2.2 * rng.standard_normal((3, 8)), rng.uniform(0, 2 * pi, 8)

    def __call__(self, x, y, z):
        return (x * x + y * y + z * z) ** 2 - 1 + 0.6 * cos(np.stack([x, y, z], axis=-1) @ self.k + self.phase).sum(-1)

    def derivatives(self, p):
        angles, squares = p @ self.k + self.phase, (p * p).sum(axis=-1)[..., None]
        hessian = 4 * squares[..., None] * np.eye(3) + 8 * p[..., None] * p[..., None, :]
        waves = np.einsum("...m,im,jm->...ij", cos(angles), self.k, self.k)
        return 4 * squares * p - 0.6 * sin(angles) @ self.k.T, hessian - 0.6 * waves

    def euler(self):
        """By Morse theory, twice the signed count of the critical points at which phi is negative."""
        p = np.array(list(product(np.linspace(-1.5, 1.5, 14), repeat=3)))
        for _ in range(30):
            gradient, hessian = self.derivatives(p)
            step = np.linalg.solve(hessian, gradient[..., None])[..., 0]
            p = p - step / (np.linalg.norm(step, axis=1, keepdims=True) / 0.15).clip(1)
        p = np.unique(p[(abs(step).max(axis=1) < 1e-12) & (self(*p.T) < 0)].round(6) + 0.0, axis=0)
        return 2 * np.sign(np.linalg.det(self.derivatives(p)[1])).sum()


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=slow) for seed in range(2, 30))])
def test_random_level_sets_have_the_right_genus_and_no_folded_patch(seed):
    phi = Waves(seed)
    mesh = sf.implicit(phi, (-1.8, 1.8), order=8)
    assert mesh.is_closed and euler(mesh) == phi.euler()
    gradient = phi.derivatives(mesh.points)[0]
    assert (
        np.vecdot(np.moveaxis(mesh.metric.normal, 0, -1), gradient) > 0.999 * np.linalg.norm(gradient, axis=-1)
    ).all()
    assert sines(mesh).min() > 0.2


@pytest.mark.parametrize(
    ("phi", "message"),
    [
        (lambda x, y, z: (x - 0.5) ** 2 + y * y - z * z, r"singular point.* near \(0.5, 0, 0\).* Add a small constant"),
        pytest.param(lambda x, y, z: 4 * abs(x) + y * y + z * z - 1, r"crease.* near \(0, ", marks=slow),
        pytest.param(lambda x, y, z: z - 2 + x * y / 4, r"tangent to a wall of the box near \(0, 0, 2\)", marks=slow),
        pytest.param(lambda x, y, z: 1 / (x - 1), r"jumps across zero near \(1, ", marks=slow),
        (lambda x, y, z: ball(x, y, z) + 2, "empty.* where it is 1.* enlarge the box"),
        (lambda x, y, z: 1.0, "empty"),
        (lambda x, y, z: ball(x, y, z) ** 2, "touches zero near .* without changing sign"),
        (lambda x, y, z: np.sqrt(x) - z, r"NaN at \(-2, "),
        (lambda x, y, z: (x, y), "one number for each point"),
    ],
)
def test_what_is_no_smooth_surface_is_refused_with_its_place(phi, message):
    with pytest.raises(ValueError, match=message):
        sf.implicit(phi, (-2, 2))


def test_a_slight_crease_and_a_stray_zero_warn():
    with pytest.warns(sf.MeshWarning, match=r"not smooth near \(-?0[.,]"):
        sf.implicit(lambda x, y, z: z - 0.1 * abs(x), (-1, 1), order=2)
    with pytest.warns(sf.MeshWarning, match=r"touches zero near \(1.5, 0, 0\)"):
        sf.implicit(lambda x, y, z: ball(x, y, z) * ((x - 1.5) ** 2 + y * y + z * z), (-2, 2), order=2)


def test_bad_arguments_are_refused():
    for box in (2, (2, -2), (0, np.inf), (-1, 1, -1, 1, -1, 1), ((-1, -1, -1), (1, 1, 1)), "box"):
        with pytest.raises(ValueError, match="box must be"):
            sf.implicit(ball, box)
    with pytest.raises(ValueError, match="size must be"):
        sf.implicit(ball, (-2, 2), size=0)
    with pytest.raises(ValueError, match="order must be"):
        sf.implicit(ball, (-2, 2), order=0)
    with pytest.raises(TypeError, match="must be a function"):
        sf.implicit("x**2 - 1", (-2, 2))
    with pytest.raises(TypeError, match="return a - b"):
        sf.implicit(lambda x, y, z: x * x < 1, (-2, 2))

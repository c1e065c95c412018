"""Pictures are read back and compared with what geometry says they must show."""

import subprocess
import sys

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.figure import Figure
from PIL import Image

import surfacefunpy as sf
from surfacefunpy.plot import backend
from surfacefunpy.plot.style import Colours, Style
from surfacefunpy.plot.surfaces import plot_field

SMALL = {"size": 1.6, "dpi": 60}


@pytest.fixture(params=["matplotlib", "pyvista"])
def drawn(request):
    """A function that calls a plot on new axes and gives the RGBA image, from 0 to 1."""
    if request.param == "pyvista" and not backend._window_kind():
        pytest.skip("OpenGL does not work here")

    def image(plot, **options):
        ax = Figure().subplots()
        assert plot(ax, **{"backend": request.param, "size": 1.6, "dpi": 80, **options}) is ax
        return np.asarray(ax.images[0].get_array()) / 255

    return image


@pytest.fixture(scope="module")
def ball():
    return sf.sphere(order=8, refine=0)


@pytest.fixture(scope="module")
def square():
    return sf.rectangle(order=6, patches=(2, 2))


def test_a_sphere_is_a_disk_with_no_holes_or_seams(drawn, ball):
    image = drawn(sf.SurfaceFun(ball, 1.0).plot)
    rows, columns = np.indices(image.shape[:2]) - (np.array(image.shape[:2])[:, None, None] - 1) / 2
    radius = np.hypot(rows, columns) / (len(image) / 2 / 1.03)
    assert (image[radius < 0.98, 3] == 1).all()
    assert (image[radius > 1.02, 3] == 0).all()
    assert abs(np.diff(image[..., :3], axis=0))[radius[1:] < 0.9].max() < 0.025


def test_a_flat_surface_shows_the_colours_of_its_values_the_right_way_round(drawn, square):
    x, y, _ = sf.coordinates(square)
    image = drawn((x + 0.5 * y).plot, clim=(-2, 2))
    at = 1.03 * (2 * (np.arange(len(image)) + 0.5) / len(image) - 1)
    expected = colormaps["RdBu_r"]((at - 0.5 * at[:, None] + 2) / 4)
    assert abs(image - expected)[8:-8, 8:-8].max() < 0.06


@pytest.mark.parametrize(("view", "red"), [("z", True), ("-z", False), ((0, 90), True), ((0, 0, -2), False)])
def test_the_near_side_hides_the_far_side(drawn, ball, view, red):
    image = drawn(sf.coordinates(ball)[2].plot, view=view)
    centre = image[len(image) // 2, len(image) // 2]
    assert (centre[0] > centre[2]) == red


def test_a_contour_is_an_unbroken_line_at_its_level(drawn, ball):
    f = sf.coordinates(ball)[2]
    ink = (drawn(f.plot, view="z", cmap="autumn") - drawn(f.plot, view="z", cmap="autumn", contours=[0.8]))[..., 0]
    rows, columns = np.array(np.nonzero(ink > 0.15)) - (len(ink) - 1) / 2
    assert abs(np.hypot(rows, columns) / (len(ink) / 2 / 1.03) - 0.6).max() < 0.03
    assert np.histogram(np.arctan2(rows, columns), 60)[0].min() > 0


def test_patch_edges_are_drawn_where_patches_meet(drawn, square):
    grey = drawn(lambda ax, **options: sf.plot_mesh(square, ax, **options))[20, 10:-10, 0]
    assert abs(grey.argmin() - (len(grey) - 1) / 2) <= 1
    assert grey.min() < np.median(grey) - 0.1


def test_arrows_point_along_the_field(drawn, square):
    field = np.zeros((3, *square.points.shape[:3]))
    field[0] = 1
    dark = (
        drawn(lambda ax, **options: plot_field(square.space, field, ax, **options), arrows=9, cmap="autumn")[..., 0]
        < 0.4
    )
    assert (dark[:, 3:] & dark[:, :-3]).sum() > 1.3 * (dark[3:] & dark[:-3]).sum() > 0


def test_both_sides_of_the_mobius_strip_are_lit(drawn):
    image = drawn(lambda ax, **options: sf.plot_mesh(sf.mobius(order=6), ax, edges=False, **options))
    assert np.quantile(image[image[..., 3] == 1, 2], 0.1) > 0.87 * 0.5


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e6, 0), (1, 1e5)])
def test_scale_and_place_do_not_change_the_picture(drawn, ball, scale, shift):
    moved = sf.SurfaceMesh(scale * ball.points + shift)
    first, second = (drawn(sf.SurfaceFun(mesh, ball.points[..., 0]).plot, contours=3) for mesh in (ball, moved))
    assert abs(first - second).mean() < 1e-3


def test_complex_values_show_their_phase(drawn, square):
    x, y, _ = sf.coordinates(square)
    image = drawn((x + 1j * y).plot)
    middle = len(image) // 2
    assert image[middle, middle, :3].min() > 0.9
    assert image[middle, 10, :3].argmax() == 0 == image[middle, -10, :3].argmin()


@pytest.mark.parametrize(
    ("values", "name", "ends"),
    [([-1, 3], "RdBu_r", (-3, 3)), ([1, 2.9999], "viridis", (1, 3)), ([-1e-9, 1], "viridis", (0, 1)),
     ([2, 2 + 1e-14], "viridis", (1, 3)), ([0, 0], "viridis", (-0.5, 0.5)), ([np.nan, 1, 2], "viridis", (1, 2))],
)  # fmt: skip
def test_signed_values_get_a_diverging_scale_about_zero(values, name, ends):
    colours = Colours.of(np.array(values, dtype=float), Style())
    assert (colours.cmap.name, colours.low, colours.high) == (name, *map(pytest.approx, ends))


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")])
def test_files_have_the_format_of_their_suffix(ball, tmp_path, suffix, start):
    sf.coordinates(ball)[0].plot(tmp_path / f"x.{suffix}", **SMALL)
    assert (tmp_path / f"x.{suffix}").read_bytes().startswith(start)


def test_long_labels_are_not_clipped(ball, tmp_path):
    (1e-7 * sf.coordinates(ball)[0]).plot(
        tmp_path / "x.png", title="A title wider than the picture", label="u", **SMALL
    )
    image = np.asarray(Image.open(tmp_path / "x.png").convert("L"))
    assert min(image[[0, -1]].min(), image[:, [0, -1]].min()) == 255


def test_a_grid_fills_given_axes_or_shares_one(ball):
    F = sf.Quasimatrix(sf.coordinates(ball))
    axes = Figure().subplots(2, 2)
    F.plot(axes, titles=["x", "y", "z"], **SMALL)
    assert [(ax.get_title(), len(ax.images)) for ax in axes.flat] == [("x", 1), ("y", 1), ("z", 1), ("", 0)]
    assert [len(ax.images) for ax in F.plot(Figure().subplots(), **SMALL).child_axes] == [1, 1, 1]
    with pytest.raises(ValueError, match="3 axes"):
        F.plot(axes[0])


def test_a_plotter_gets_the_values_and_a_colour_bar(ball):
    if not backend._window_kind():
        pytest.skip("OpenGL does not work here")
    import pyvista

    plotter = pyvista.Plotter(off_screen=True)
    assert sf.coordinates(ball)[2].plot(plotter) is plotter
    (surface,) = plotter.meshes
    np.testing.assert_allclose(surface.active_scalars, surface.points[:, 2], atol=1e-12)
    assert len(plotter.scalar_bars) == 1
    plotter.close()


@pytest.mark.parametrize("suffix", ["gif", "png", "webp"])
def test_a_film_has_one_colour_scale(square, tmp_path, suffix):
    x = sf.coordinates(square)[0]
    sf.Quasimatrix([x, x / 2, x / 100]).animate(tmp_path / f"film.{suffix}", colorbar=False, **SMALL)
    with Image.open(tmp_path / f"film.{suffix}") as film:
        colourful = []
        for frame in range(film.n_frames):
            film.seek(frame)
            assert film.convert("L").getpixel((0, 0)) == 255
            colourful.append(np.ptp(np.asarray(film.convert("RGB")), axis=2).mean())
    assert len(colourful) == 3
    assert colourful[0] > colourful[1] > 5 * colourful[2]


@pytest.mark.parametrize("probe", ["import os; os._exit(134)", "print('nothing drawn')"])
def test_saving_falls_back_when_opengl_fails(ball, tmp_path, monkeypatch, probe):
    monkeypatch.setattr(backend, "_PROBE", probe)
    monkeypatch.setattr(backend, "_window_kind", backend._window_kind.__wrapped__)
    monkeypatch.delenv("SURFACEFUNPY_PLOT_BACKEND", raising=False)
    sf.plot_mesh(ball, tmp_path / "fallback.png", **SMALL)
    sf.plot_mesh(ball, tmp_path / "asked.png", backend="matplotlib", **SMALL)
    assert (tmp_path / "fallback.png").read_bytes() == (tmp_path / "asked.png").read_bytes()
    with pytest.raises(RuntimeError, match="OpenGL"):
        sf.plot_mesh(ball, tmp_path / "refused.png", backend="pyvista")


@pytest.mark.slow
def test_showing_with_no_display_says_so_and_returns(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setenv("SURFACEFUNPY_PLOT_BACKEND", "matplotlib")
    script = "import sys, surfacefunpy as sf; sf.plot_mesh(sf.cube(), size=1); print('pyvista' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120, check=True)
    assert "no display" in done.stderr
    assert done.stdout == "False\n"


@pytest.mark.parametrize(
    ("target", "options", "error", "words"),
    [
        ("x.docx", {}, ValueError, "png"),
        ("missing/x.png", {}, FileNotFoundError, "no folder"),
        (3, {}, TypeError, "target"),
        ("x.png", {"colour": "red"}, TypeError, "cmap"),
        ("x.png", {"clim": (1, 0)}, ValueError, "lower first"),
        ("x.png", {"view": "above"}, ValueError, "azimuth"),
        ("x.png", {"part": "angle"}, ValueError, "phase"),
        ("x.png", {"backend": "vtk"}, ValueError, "pyvista"),
        ("x.png", {"size": 1e5}, MemoryError, "dpi"),
    ],
)
def test_bad_requests_name_the_remedy_and_write_nothing(ball, tmp_path, monkeypatch, target, options, error, words):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(error, match=words):
        sf.coordinates(ball)[0].plot(target, **options)
    assert not list(tmp_path.iterdir())


def test_a_window_has_one_view_for_each_panel(ball, monkeypatch):
    if not backend._window_kind():
        pytest.skip("OpenGL does not work here")
    import pyvista

    images = []
    monkeypatch.setattr(pyvista, "OFF_SCREEN", True)
    monkeypatch.setattr(pyvista.Plotter, "show", lambda plotter: images.append(plotter.screenshot()) or plotter.close())
    monkeypatch.setattr("surfacefunpy.plot.surfaces.opens_window", lambda backend: True)
    z = sf.coordinates(ball)[2]
    sf.Quasimatrix([z, -z]).plot(view="z")
    (image,) = images
    left, right = image[len(image) // 2, [image.shape[1] // 4, 3 * image.shape[1] // 4]]
    assert (left.argmax(), right.argmax()) == (0, 2)

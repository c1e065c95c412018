"""Scenes drawn by PyVista: in a plotter, in a window, or off screen."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..kernels import Array
from ..runtime.notebook import import_pyvista
from .arrows import Solid
from .camera import Camera
from .scene import ARROW_COLOUR, Panel, Scene
from .style import AMBIENT, HEADLIGHT, INK, KEY_DIRECTION, KEY_LIGHT, MISSING, PLAIN

_SCREEN_PIXELS = 1000


@contextmanager
def _quiet() -> Iterator[None]:
    """Hide VTK's complaints about the kinds of window it tries before the one that works."""
    from vtkmodules.vtkCommonCore import vtkObject

    before = vtkObject.GetGlobalWarningDisplay()
    vtkObject.SetGlobalWarningDisplay(0)
    try:
        yield
    finally:
        vtkObject.SetGlobalWarningDisplay(before)


def _new_plotter(**options: Any) -> Any:
    """A plotter with a white background and the same lights as the z-buffer."""
    pyvista = import_pyvista()
    with _quiet():
        plotter: Any = pyvista.Plotter(lighting="none", border=False, **options)
    plotter.set_background("white")
    for renderer in plotter.renderers:
        renderer.add_light(pyvista.Light(light_type="headlight", intensity=HEADLIGHT))
        renderer.add_light(pyvista.Light(position=KEY_DIRECTION, light_type="camera light", intensity=KEY_LIGHT))
    return plotter


def _add_solid(plotter: Any, solid: Solid, shift: Array, **options: Any) -> Any:
    pyvista = import_pyvista()
    data = pyvista.PolyData.from_regular_faces(solid.points + shift, solid.triangles)
    data.point_data.active_normals = solid.normals
    # The lights of a user's plotter may be brighter than ours, and would bleach the colours.
    dimming = 1 / max(1.0, sum(light.intensity for light in plotter.renderer.lights))
    material = {"ambient": AMBIENT, "diffuse": dimming, "specular": 0.15 * dimming, "specular_power": 15}
    plotter.add_mesh(data, render=False, **material, **options).prop.interpolation = "phong"
    return data


def _add_lines(plotter: Any, lines: Any, width: float, pixel: float) -> None:
    """Draw lines just above each side of the surface, which would otherwise hide parts of them."""
    if lines.n_points:
        look = {"color": INK, "line_width": max(width, 1.0), "opacity": min(width, 1.0), "lighting": False}
        for side in (-1, 1):
            lifted = lines.copy()
            lifted.points += side * 0.6 * max(width, 1.0) * pixel * lines.point_data["Normals"]
            lifted.clear_data()
            plotter.add_mesh(lifted, render=False, **look)


def _add_panel(plotter: Any, scene: Scene, panel: Panel, pixels: int, shift: Array, colorbar: bool) -> None:
    pyvista = import_pyvista()
    contour_width, edge_width = scene.line_widths(pixels)
    pixel = scene.camera.extent[:2].max() / pixels
    if panel.values is None or panel.colours is None:
        data = _add_solid(plotter, scene.surface, shift, color=PLAIN)
    else:
        colours = panel.colours
        with np.errstate(invalid="ignore"):
            values = scene.sample(panel.values)
        paint: dict[str, Any] = {"scalars": (255 * colours(values)).astype(np.uint8), "rgb": True}
        if not colours.phase:
            # Bars that share a title share their range, so each gets its own, made of blanks.
            title = (scene.style.label or "") + " " * (1 + len(plotter.scalar_bars))
            paint = {"scalars": values, "cmap": colours.cmap, "clim": (colours.low, colours.high), "nan_color": MISSING}
            paint["scalar_bar_args"] = {"title": title, "fmt": "%.3g", "color": INK, "position_x": 0.2, "n_labels": 3}
        data = _add_solid(plotter, scene.surface, shift, show_scalar_bar=colorbar and not colours.phase, **paint)
        if len(levels := colours.levels(scene.style.contours)):
            heights = abs(values) if colours.phase else values
            levels = levels + 1e-6 * (colours.high - colours.low)  # Or rounding errors would break up a nodal line.
            _add_lines(plotter, data.copy().contour(levels, scalars=heights), contour_width, pixel)
    if scene.arrows is not None:
        _add_solid(plotter, scene.arrows, shift, color=ARROW_COLOUR)
    boundary = scene.cells.boundary
    for chosen, width in ((boundary, contour_width), (~boundary & bool(scene.style.edges), edge_width)):
        if len(sides := scene.cells.sides[chosen]):
            numbers = np.insert(np.arange(sides.size).reshape(sides.shape), 0, sides.shape[1], axis=1)
            lines = pyvista.PolyData(data.points[sides.ravel()], lines=numbers.ravel())
            lines.point_data["Normals"] = scene.surface.normals[sides.ravel()]
            _add_lines(plotter, lines, width, pixel)


def _aim(plotter: Any, camera: Camera, wideness: float, room: float = 1.0) -> None:
    """Point the active view, of the given width over height, as the camera points."""
    eye = camera.centre + 2 * np.linalg.norm(camera.extent) * camera.basis[2]
    plotter.camera_position = [tuple(eye), tuple(camera.centre), tuple(camera.basis[1])]
    plotter.camera.enable_parallel_projection()
    plotter.camera.parallel_scale = room * max(camera.extent[1], camera.extent[0] / wideness) / 2
    plotter.renderer.ResetCameraClippingRange()


def aspect(plotter: Any) -> float:
    """The width of the active view over its height."""
    left, bottom, right, top = plotter.renderer.GetViewport()
    width, height = plotter.window_size
    return float(width * (right - left) / (height * (top - bottom)))


def draw_in_plotter(plotter: Any, scene: Scene, panels: Sequence[Panel], columns: int, colorbar: bool) -> None:
    """Add the panels to a plotter: one a subplot if it has enough, and else side by side in the active one."""
    camera, count = scene.camera, len(panels)
    if 1 < count <= len(plotter.renderers):
        for k, panel in enumerate(panels):
            plotter.subplot(*np.atleast_1d(plotter.renderers.index_to_loc(k)))
            draw_in_plotter(plotter, scene, [panel], 1, colorbar)
        return
    was_empty = not plotter.renderer.actors
    places = np.array([(k % columns, -(k // columns)) for k in range(count)])
    steps = camera.extent[:2] * (1.05, 1.2)
    shifts = places * steps @ camera.basis[:2]
    for panel, shift in zip(panels, shifts):
        _add_panel(plotter, scene, panel, _SCREEN_PIXELS // columns, shift, colorbar and panel is panels[0])
        if panel.title and count == 1:
            plotter.add_text(panel.title, position="upper_edge", font_size=12, color=INK)
        elif panel.title:
            top = camera.centre + shift + 0.52 * camera.extent[1] * camera.basis[1]
            plotter.add_point_labels(
                [top], [panel.title], shape=None, show_points=False, always_visible=True, text_color=INK,
                bold=False, justification_horizontal="center",
            )  # fmt: skip
    if was_empty or scene.style.view is not None:
        centre = camera.centre + (places.min(axis=0) + places.max(axis=0)) / 2 * steps @ camera.basis[:2]
        whole = Camera(camera.basis, centre, camera.extent + np.append(np.ptp(places, axis=0) * steps, 0))
        _aim(plotter, whole, aspect(plotter), room=1.35 if colorbar else 1.15)


def show_in_window(scene: Scene, panels: Sequence[Panel], columns: int, colorbar: bool) -> None:
    """Open a window in which the panels turn together, and wait until it is closed."""
    plotter = _new_plotter(shape=(-(-len(panels) // columns), columns), title=scene.style.title or "surfacefunpy")
    draw_in_plotter(plotter, scene, panels, columns, colorbar)
    plotter.link_views()
    plotter.show()


class OffScreen:
    """Draws the panels of one scene as RGBA images, with values from 0 to 1, of the given shape."""

    def __init__(self, scene: Scene, shape: tuple[int, int]) -> None:
        self.scene, self.shape = scene, shape
        self.plotter = _new_plotter(off_screen=True, notebook=False, window_size=list(shape[::-1]))
        self.plotter.disable_anti_aliasing()

    def __call__(self, panel: Panel) -> Array:
        self.plotter.clear_actors()
        _add_panel(self.plotter, self.scene, panel, max(self.shape), np.zeros(3), colorbar=False)
        _aim(self.plotter, self.scene.camera, self.shape[1] / self.shape[0])
        self.plotter.render()
        image = self.plotter.screenshot(transparent_background=True, return_img=True) / np.float32(255)
        image[..., :3] *= image[..., 3:]
        return np.asarray(image)

    def close(self) -> None:
        """Release the OpenGL context."""
        self.plotter.close()

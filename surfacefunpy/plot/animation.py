"""Films of a function that changes in time."""

import os
from typing import Any

import numpy as np

from ..kernels import Array
from ..mesh.surface import SurfaceMesh
from . import figures
from .backend import uses_pyvista
from .canvas import picture_path
from .scene import Panel, Scene, captions, nodal
from .style import Colours, Style

_PILLOW, _FFMPEG = ("gif", "png", "webp"), ("mp4",)


def animate(mesh: SurfaceMesh, values: Array, path: str | os.PathLike[str], *, fps: float = 15, **options: Any) -> None:
    """Write frames (m, patches, n, n) on one colour scale as a .gif, .png, .webp or, with ffmpeg, an .mp4.

    The z-buffer is the default, since it finds what is visible once for all frames.
    """
    from matplotlib.animation import FFMpegWriter, PillowWriter
    from matplotlib.figure import Figure

    style = Style.of({"dpi": 100, **options})
    values = style.shown(nodal(mesh, values, None))
    titles = ["\n".join(filter(None, [style.title, title])) for title in captions(style, len(values))]
    path = picture_path(path, _PILLOW + _FFMPEG)
    if not 0 < fps < np.inf:
        raise ValueError(f"fps must be a positive number, not {fps!r}.")
    kind: Any = FFMpegWriter if path.suffix.lower()[1:] in _FFMPEG else PillowWriter
    if not kind.isAvailable():
        raise RuntimeError(f"Writing {path} needs the program ffmpeg. Install it, or write a .gif.")

    scene, colours, colorbar = Scene(mesh, style), Colours.of(values, style), style.colorbar is not False
    inches, pixels = figures.figure_size(scene, 1, 1, colorbar)
    figure = Figure(figsize=inches, dpi=style.dpi, layout="constrained")
    ax = figure.subplots()
    image = ax.imshow(np.zeros((*scene.camera.shape(pixels), 4)), origin="upper", aspect="equal")
    ax.set_axis_off()
    ax.set_title(max(titles, key=len))
    if colorbar:
        figures.add_colorbar([ax], colours, style.label)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # Or the picture would jitter as its title changes.
    writer = kind(fps=fps)
    with (
        figures.painter(scene, pixels, uses_pyvista(style.backend, "matplotlib")) as paint,
        writer.saving(figure, path, style.dpi),
    ):
        for frame, title in zip(values, titles):
            image.set_data(paint(Panel(frame, colours)))
            ax.set_title(title)
            writer.grab_frame()

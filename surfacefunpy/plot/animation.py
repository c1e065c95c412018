"""Films of a function that changes in time."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..kernels import Array
from ..mesh.surface import SurfaceMesh
from ..runtime import replacing, require_memory
from . import figures
from .backend import uses_pyvista
from .canvas import picture_path
from .scene import Panel, Scene, captions, nodal
from .style import Colours, Style

_FORMATS = ("gif", "png", "webp", "mp4")


def animate(mesh: SurfaceMesh, values: Array, path: str | os.PathLike[str], *, fps: float = 15, **options: Any) -> None:
    """Write frames (m, patches, n, n) on one colour scale as a .gif, .png, .webp or, with ffmpeg, an .mp4.

    The z-buffer is the default, since it finds what is visible once for all frames.
    """
    from matplotlib.animation import FFMpegWriter
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    style = Style.of({"dpi": 100, **options})
    values = style.shown(nodal(mesh, values, None))
    titles = ["\n".join(filter(None, [style.title, title])) for title in captions(style, len(values))]
    path = picture_path(path, _FORMATS)
    if not 0 < fps < np.inf:
        raise ValueError(f"fps must be a positive number, not {fps!r}.")
    video = path.suffix.lower() == ".mp4"
    if video and not FFMpegWriter.isAvailable():
        raise RuntimeError(f"Writing {path} needs the program ffmpeg. Install it, or write a .gif.")

    scene, colours, colorbar = Scene(mesh, style), Colours.of(values, style), style.colorbar is not False
    inches, pixels = figures.figure_size(scene, 1, 1, colorbar)
    require_memory(
        5 * len(values) * np.prod(inches) * style.dpi**2, f"A film of {len(values):,} frames", "Lower size or dpi."
    )
    figure = Figure(figsize=inches, dpi=style.dpi, layout="constrained")
    canvas, ax = FigureCanvasAgg(figure), figure.subplots()
    image = ax.imshow(np.zeros((*scene.camera.shape(pixels), 4)), origin="upper", aspect="equal")
    ax.set_axis_off()
    ax.set_title(max(titles, key=len))
    if colorbar:
        figures.add_colorbar([ax], colours, style.label)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # Or the picture would jitter as its title changes.

    def frames() -> Iterator[FigureCanvasAgg]:
        with figures.painter(scene, pixels, uses_pyvista(style.backend, "matplotlib")) as paint:
            for frame, title in zip(values, titles):
                image.set_data(paint(Panel(frame, colours)))
                ax.set_title(title)
                yield canvas

    with replacing(path) as draft:
        if video:
            with FFMpegWriter(fps=fps).saving(figure, draft, style.dpi) as writer:  # type: ignore[arg-type]
                for _ in frames():
                    writer.grab_frame()
        else:
            _write_images(map(_photograph, frames()), draft, fps)


def _photograph(canvas: Any) -> Any:
    from PIL import Image

    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _write_images(frames: Iterable[Any], path: Path, fps: float) -> None:
    """Write a looping film. The 256 colours of a GIF are dithered, or shaded surfaces would show bands."""
    from PIL import Image

    images = list(frames)
    if path.suffix.lower() == ".gif":
        samples = np.vstack([np.asarray(image)[::3, ::3] for image in images[:: 1 + len(images) // 8]])
        colours = Image.fromarray(samples).quantize(254).getpalette() or []
        palette = Image.new("P", (1, 1))
        palette.putpalette([255, 255, 255, 0, 0, 0, *colours])
        for k, image in enumerate(images):
            images[k] = image.quantize(palette=palette)
            images[k].paste(0, mask=Image.fromarray((np.asarray(image) == 255).all(axis=2)))  # Keep the page white.
    duration = max(round(1000 / fps), 1)
    images[0].save(path, save_all=True, append_images=images[1:], duration=duration, loop=0, lossless=True)

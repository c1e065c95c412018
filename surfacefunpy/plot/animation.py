"""Films of a function that changes in time."""

from base64 import b64encode
from collections.abc import Iterable, Iterator
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ..kernels import Array
from ..runtime import FilePath, replacing, require_memory
from ..runtime.notebook import in_notebook
from ..spaces.space import Space
from . import figures
from .backend import uses_pyvista
from .canvas import has_display, picture_path
from .scene import Panel, Scene, captions, drawable
from .style import Colours, Style

_FORMATS = ("gif", "png", "webp", "mp4")


def animate(space: Space, values: Array, path: FilePath | None = None, *, fps: float = 15, **options: Any) -> None:
    """Show functions as the frames of a film on one colour scale, or write it as a .gif, .png, .webp or .mp4.

    The z-buffer is the default, since it finds what is visible once for all frames.
    """
    if path is not None:
        _write(space, values, path, fps, options)
    elif in_notebook() or has_display("animate('film.gif')"):
        with TemporaryDirectory() as folder:
            _write(space, values, film := Path(folder, "film.gif"), fps, options)
            (_show_in_notebook if in_notebook() else _show_in_window)(film.read_bytes(), fps)


def _show_in_notebook(gif: bytes, fps: float) -> None:
    from IPython.display import display

    text = b64encode(gif).decode()  # Some notebooks show no GIF but one inside HTML.
    display({"text/html": f'<img src="data:image/gif;base64,{text}">', "text/plain": "<film>"}, raw=True)


def _show_in_window(gif: bytes, fps: float) -> None:
    from matplotlib import pyplot
    from matplotlib.animation import ArtistAnimation
    from PIL import Image, ImageSequence

    frames = [frame.convert("RGB") for frame in ImageSequence.Iterator(Image.open(BytesIO(gif)))]
    figure: Any = pyplot.figure(figsize=(frames[0].width / 100, frames[0].height / 100))
    ax = figure.add_axes((0, 0, 1, 1))
    ax.set_axis_off()
    figure.film = ArtistAnimation(figure, [[ax.imshow(frame)] for frame in frames], 1000 / fps)  # It plays while held.
    pyplot.show()


def _write(space: Space, values: Array, path: FilePath, fps: float, options: dict[str, Any]) -> None:
    from matplotlib.animation import FFMpegWriter
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    style = Style.of({"dpi": 100, **options})
    values = style.shown(drawable(values))
    titles = ["\n".join(filter(None, [style.title, title])) for title in captions(style, len(values))]
    path = picture_path(path, _FORMATS)
    if not 0 < fps < np.inf:
        raise ValueError(f"fps must be a positive number, not {fps!r}.")
    video = path.suffix.lower() == ".mp4"
    if video and not FFMpegWriter.isAvailable():
        raise RuntimeError(f"Writing {path} needs the program ffmpeg. Install it, or write a .gif.")

    scene, colours, colorbar = Scene(space, style), Colours.of(values, style), style.colorbar is not False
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

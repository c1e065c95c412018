"""Scenes laid out by Matplotlib: an image of the surface on a plain axes, with titles and colour bars."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from ..kernels import Array
from ..runtime import require_memory
from .plotters import OffScreen
from .scene import Panel, Scene
from .style import Colours

# VTK's off-screen windows are only known to work up to this size.
_OPENGL_PIXELS = 4096


@contextmanager
def painter(scene: Scene, pixels: int, pyvista: bool) -> Iterator[Callable[[Panel], Array]]:
    """A function from a panel to its antialiased RGBA bytes, with about so many pixels along the longer side."""
    from .raster import Rasterizer

    rows, columns = scene.camera.shape(max(pixels, 16))
    shape = 2 * rows, 2 * columns
    require_memory(200 * shape[0] * shape[1], f"A picture of {columns:,} x {rows:,} pixels", "Lower size or dpi.")
    renderer = OffScreen(scene, shape) if pyvista and max(shape) <= _OPENGL_PIXELS else Rasterizer(scene, shape)

    def paint(panel: Panel) -> Array:
        fine = renderer(panel)
        image = (fine[::2, ::2] + fine[1::2, ::2] + fine[::2, 1::2] + fine[1::2, 1::2]) / 4
        cover = image[..., 3:]
        image[..., :3] = np.where(cover > 0, image[..., :3] / np.maximum(cover, 1e-6), 1)
        return (255 * image + 0.5).astype(np.uint8)

    with closing(renderer):
        yield paint


def figure_size(scene: Scene, count: int, columns: int, bars: int) -> tuple[tuple[float, float], int]:
    """The inches of a figure with `count` panels and `bars` colour bars in a row, and the pixels a panel needs."""
    style, rows = scene.style, -(-count // columns)
    size = style.size or (5.0 if count == 1 else min(3.0, 14 / max(rows, columns)))
    width, height = size * scene.camera.proportions
    height = max(height, 1.2 * bool(bars)) + 0.3 * (style.titles is not None)
    inches = columns * max(width, size / 2) + 0.9 * bars + 0.15, rows * height + 0.35 * bool(style.title) + 0.15
    return inches, int(size * style.dpi)


def adopt(given: Sequence[Any], count: int, columns: int) -> tuple[list[Any], float]:
    """Plain axes for `count` panels, in place of those given or within the only one, and their size in inches."""
    if len(given) != 1 and len(given) < count:
        raise ValueError(f"{count} panels need {count} axes, or one to share, but {len(given)} were given.")
    rows, columns = (-(-count // columns), columns) if len(given) == 1 else (1, 1)
    inches = max(max(ax.bbox.width / columns, ax.bbox.height / rows) / ax.figure.dpi for ax in given)
    for ax in given:
        ax.set_axis_off()
    if len(given) < count:
        corners = [(k % columns / columns, 1 - (k // columns + 1) / rows) for k in range(count)]
        return [given[0].inset_axes([x, y, 0.95 / columns, 0.85 / rows]) for x, y in corners], inches
    return [ax if ax.name == "rectilinear" else ax.figure.add_axes(ax.get_position()) for ax in given[:count]], inches


def add_colorbar(axes: Sequence[Any], colours: Colours, label: str | None) -> None:
    """A colour bar beside the axes; of the argument, if the colours show a phase."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    ends = (-np.pi, np.pi) if colours.phase else (colours.low, colours.high)
    place: dict[str, Any] = {"ax": axes[0] if len(axes) == 1 else list(axes), "shrink": 0.75, "pad": 0.03}
    if axes[-1].get_subplotspec() is None:
        place = {"cax": axes[-1].inset_axes([1.02, 0.1, 0.04, 0.8])}
    bar = axes[0].figure.colorbar(ScalarMappable(Normalize(*ends), colours.cmap), **place)
    bar.outline.set_linewidth(0.5)
    if colours.phase:
        bar.set_ticks([-np.pi, 0, np.pi], labels=["−π", "0", "π"])
        label = label or f"phase; white at 0, full colour at {colours.high:.3g}"
    else:
        bar.formatter.set_powerlimits((-3, 4))
        bar.ax.yaxis.set_offset_position("left")
        bar.ax.yaxis.OFFSETTEXTPAD = 8
    bar.set_label(label or "")


def draw_on_axes(axes: Sequence[Any], scene: Scene, panels: Sequence[Panel], pixels: int, pyvista: bool) -> None:
    """Put the image of each panel, with its title, on its axes."""
    with painter(scene, pixels, pyvista) as paint:
        for ax, panel in zip(axes, panels):
            ax.imshow(paint(panel), origin="upper", aspect="equal", interpolation="antialiased")
            ax.set_axis_off()
            if panel.title:
                ax.set_title(panel.title)

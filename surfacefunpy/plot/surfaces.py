"""Pictures of meshes, functions, grids of functions and vector fields.

A target is None to show the picture, a file name, a Matplotlib axes (or several, for a grid) or a PyVista plotter.
An axes or plotter is returned. The options are the fields of `Style`.
"""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..kernels import Array
from ..mesh.surface import SurfaceMesh
from ..spaces.space import Space
from . import figures, plotters
from .backend import opens_window, uses_pyvista
from .canvas import new_figure, picture_path
from .scene import Panel, Scene, captions, drawable
from .style import Colours, Style, extremes, is_signed

_MOST_PANELS = 64
# Pale enough throughout for dark arrows to stand out.
_BEHIND_ARROWS = ("#fbf7e4", "#c5e6b8", "#6cc5c0", "#4a9bd8")


def plot_mesh(mesh: SurfaceMesh, target: Any = None, **options: Any) -> Any:
    """Draw the surface and the edges of its patches.

    `target` is None to show the picture, a file name, a Matplotlib axes or a PyVista plotter.

    >>> from matplotlib.figure import Figure
    >>> from surfacefunpy import sphere
    >>> plot_mesh(sphere(), Figure(figsize=(1, 1)).subplots(), title="Sphere").get_title()
    'Sphere'
    """
    if not isinstance(mesh, SurfaceMesh):
        raise TypeError(f"A picture needs a SurfaceMesh, not {type(mesh).__name__}. To draw a function, call f.plot().")
    style = Style.of({"edges": True, **options})
    return _draw(Scene(mesh.space, style), [Panel(title=style.title)], target)


def plot_function(space: Space, values: Array, target: Any = None, **options: Any) -> Any:
    """Colour the surface by a function. A complex one shows its phase, paling toward zero."""
    style = Style.of(options)
    values = style.shown(values)
    return _draw(Scene(space, style), [Panel(values, Colours.of(values, style), style.title)], target)


def plot_field(space: Space, values: Array, target: Any = None, **options: Any) -> Any:
    """Draw arrows for a field (3, patches, n, n), or its real part, on a surface coloured by its length."""
    from matplotlib.colors import LinearSegmentedColormap

    style = Style.of({"cmap": LinearSegmentedColormap.from_list("lengths", _BEHIND_ARROWS), **options})
    if style.part not in (None, "real", "imag"):
        raise ValueError(f"The part of a vector field must be 'real' or 'imag', not {style.part!r}.")
    values = style.shown(values)
    lengths = np.linalg.norm(values, axis=0)
    colours = Colours.of(lengths, replace(style, clim=style.clim or (0, extremes(lengths)[1] or 1)))
    return _draw(Scene(space, style, values.real), [Panel(lengths, colours, style.title)], target)


def plot_fields(space: Space, values: Array, target: Any = None, **options: Any) -> Any:
    """Draw each of a stack of vector fields in a panel of its own, into a file, a window or as many axes."""
    style, count = Style.of(options), len(drawable(values))
    if count == 1:
        return plot_field(space, values[0], target, **options)

    def fill(axes: Sequence[Any]) -> None:
        for field, ax, title in zip(values, axes, captions(style, count)):
            plot_field(space, field, ax, **({"colorbar": False} | options | {"title": title, "titles": None}))

    if target is None or isinstance(target, str | os.PathLike):
        scene = Scene(space, style)
        columns = min(style.columns or _columns(count, scene, None), count)
        inches = figures.figure_size(scene, count, columns, 0)[0]
        with new_figure(None if target is None else picture_path(target), inches, style.dpi) as figure:
            fill([figure.add_subplot(-(-count // columns), columns, k + 1) for k in range(count)])
        return None
    if not isinstance(target, list | tuple | np.ndarray) or np.size(target) < count:
        raise TypeError(
            f"{count} vector fields need a file name or {count} Matplotlib axes. F[j].plot(target) draws one."
        )
    fill(list(np.ravel(target)))
    return target


def plot_grid(space: Space, values: Array, target: Any = None, **options: Any) -> Any:
    """Draw one panel for each function of a stack, each on its own scale unless `clim` is given."""
    style, values = Style.of(options), drawable(values)
    titles = captions(style, len(values))
    if len(values) > _MOST_PANELS:
        style = replace(style, title=f"{style.title or ''} (the first {_MOST_PANELS} of {len(values)})".strip())
    values = style.shown(values[:_MOST_PANELS])
    signed = any(map(is_signed, values))
    panels = [Panel(one, Colours.of(one, style, signed), title) for one, title in zip(values, titles)]
    if len(panels) == 1:
        panels = [panels[0]._replace(title="\n".join(filter(None, [style.title, titles[0]])))]
    return _draw(Scene(space, style), panels, target)


def _columns(count: int, scene: Scene, target: Any) -> int:
    """The columns that fill one axes or plotter best; else those of a grid a little wider than tall, with few gaps."""
    if count > 1 and (hasattr(target, "add_mesh") or hasattr(target, "imshow")):
        room = plotters.aspect(target) if hasattr(target, "add_mesh") else target.bbox.width / target.bbox.height
        width, height = scene.camera.proportions
        return min(range(1, count + 1), key=lambda columns: max(columns * width / room, -(-count // columns) * height))
    fewest = int(np.ceil(np.sqrt(count)))
    return count if count <= 4 else min(range(fewest, fewest + 3), key=lambda columns: -count % columns)


def _draw(scene: Scene, panels: Sequence[Panel], target: Any) -> Any:
    style, count = scene.style, len(panels)
    columns = min(style.columns or _columns(count, scene, target), count)
    shared = count == 1 or style.clim is not None
    colorbar = panels[0].colours is not None and bool(shared if style.colorbar is None else style.colorbar)
    if hasattr(target, "add_mesh"):
        plotters.draw_in_plotter(target, scene, panels, columns, colorbar)
        return target
    if target is None and opens_window(style.backend):
        plotters.show_in_window(scene, panels, columns, colorbar)
        return None

    def fill(axes: list[Any], pixels: int, pyvista: bool) -> None:
        figures.draw_on_axes(axes, scene, panels, pixels, pyvista)
        for group, panel in zip([axes] if shared else [[ax] for ax in axes], panels):
            if colorbar and panel.colours is not None:
                figures.add_colorbar(group, panel.colours, style.label)
        if count > 1 and style.title:
            (target.set_title if hasattr(target, "set_title") else axes[0].figure.suptitle)(style.title)

    if target is None or isinstance(target, str | os.PathLike):
        path = None if target is None else picture_path(target)
        inches, pixels = figures.figure_size(scene, count, columns, colorbar * (1 if shared else columns))
        with new_figure(path, inches, style.dpi) as figure:
            axes = [figure.add_subplot(-(-count // columns), columns, k + 1) for k in range(count)]
            fill(axes, pixels, uses_pyvista(style.backend))
        return None
    given = list(np.ravel(target)) if isinstance(target, list | tuple | np.ndarray) else [target]
    if not given or not all(hasattr(ax, "imshow") for ax in given):
        raise TypeError(f"The target must be None, a file name, Matplotlib axes or a PyVista plotter, not {target!r}.")
    axes, side = figures.adopt(given, count, columns)
    fill(axes, int(1.25 * (style.size or side) * style.dpi), uses_pyvista(style.backend, "matplotlib"))
    return target

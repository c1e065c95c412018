"""Where a Matplotlib figure goes: to the screen or to a file."""

import os
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..runtime import replacing, writable


def picture_path(path: str | os.PathLike[str], suffixes: Collection[str] | None = None) -> Path:
    """The path, checked before any drawing to be writable and have a known suffix: by default, one of Matplotlib's."""
    if suffixes is None:
        from matplotlib.backend_bases import FigureCanvasBase

        suffixes = FigureCanvasBase.get_supported_filetypes()
    path = Path(path).expanduser()
    if path.suffix.lower()[1:] not in suffixes:
        raise ValueError(f"Cannot tell a format from the name {path}. End it in .{', .'.join(sorted(suffixes))}.")
    writable(path)
    return path


@contextmanager
def new_figure(path: Path | None, inches: tuple[float, float], dpi: float = 150) -> Iterator[Any]:
    """A figure that is saved at the end of the block, or shown if there is no path. Only that involves pyplot."""
    if path is not None:
        from matplotlib.figure import Figure

        figure = Figure(figsize=inches, dpi=dpi, layout="constrained")
        yield figure
        with replacing(path) as draft:
            figure.savefig(draft, dpi=dpi, bbox_inches="tight")
        return
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=inches, layout="constrained")
    try:
        yield figure
    except BaseException:
        pyplot.close(figure)
        raise
    if has_display("plot('picture.png')"):
        pyplot.show()
    else:
        pyplot.close(figure)


def has_display(example: str) -> bool:
    """Whether Matplotlib can show a figure. If not, say so, with an example of the call that writes a file."""
    from matplotlib import pyplot

    if blind := pyplot.get_backend().lower() in ("agg", "cairo", "pdf", "pgf", "ps", "svg"):
        print(f"There is no display to show the picture on. Give a file name: {example}.", file=sys.stderr)
    return not blind


@contextmanager
def plot_axes(target: Any = None, inches: tuple[float, float] = (6.0, 3.8)) -> Iterator[Any]:
    """The axes to draw on: the target itself, or new ones that are shown (None) or saved (a file name) at the end.

    >>> from matplotlib.figure import Figure
    >>> with plot_axes(Figure().subplots()) as ax:
    ...     len(ax.plot([1, 4, 9]))
    1
    """
    if hasattr(target, "plot") and hasattr(target, "figure"):
        yield target
    elif target is None or isinstance(target, str | os.PathLike):
        with new_figure(None if target is None else picture_path(target), inches) as figure:
            yield figure.subplots()
    else:
        raise TypeError(f"The target of a chart must be None, a file name or a Matplotlib axes, not {target!r}.")

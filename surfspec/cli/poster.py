"""The picture of a spectrum: its first modes, above its count against Weyl's law."""

from argparse import Namespace
from pathlib import Path

import numpy as np

import surfacefunpy as sf
import surfspec as ss

from ..results.charts import plot_counts

_ROWS, _COLUMNS = 2, 4


def draw_poster(spectrum: "ss.Spectrum", options: Namespace, path: Path) -> None:
    """Write the picture."""
    from matplotlib.figure import Figure

    values, mesh = spectrum.values, spectrum.mesh
    count = min(len(values), _ROWS * _COLUMNS)
    rows = max(1, -(-count // _COLUMNS))
    figure = Figure(figsize=(11, 2.5 * rows + 3.6), layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=(2.5 * rows, 3.3))
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    figure.suptitle(Path(options.surface).name, fontsize="x-large", parse_math=False)
    if count:
        axes = [top.add_subplot(rows, -(-count // rows), k + 1) for k in range(count)]
        shown = np.where(abs(values) < 1e-9 * max(abs(values).max(), 1 / mesh.area), 0, values)
        titles = [rf"$\lambda_{{{index}}}$ = {value:.6g}" for index, value in zip(spectrum.indices[:count], shown)]
        spectrum.functions[:count].plot(axes, titles=titles, colorbar=False, view=options.view, up=options.up)

    # A potential moves high eigenvalues by its mean, and Robin's condition counts as Neumann's.
    shift = 0.0 if options.potential is None else sf.SurfaceFun(mesh, options.potential).mean()
    bc = "dirichlet" if options.bc in (None, "dirichlet") else "neumann"
    plot_counts(values, spectrum.indices, lambda at: ss.weyl(mesh, at - shift, bc=bc), bottom.subplots())
    figure.savefig(path, dpi=150)

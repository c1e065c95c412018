"""Matplotlib charts of spectra, measures and pseudospectra.

A target is None to show the chart, a file name, or an axes to draw on, which is returned.
Keyword options set properties of the axes: `title=`, `xlim=`, `yscale=` and so on.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surfacefunpy import plot_axes


def _dots(count: int) -> dict[str, Any]:
    """Markers that shrink as they crowd."""
    return {"linestyle": "none", "marker": "o", "markersize": np.clip(40 / np.sqrt(count + 1), 1.5, 5), "mew": 0}


def _finish(ax: Any, options: dict[str, Any], target: Any, **defaults: Any) -> Any:
    ax.grid(alpha=0.25, linewidth=0.5)
    ax.set(**{**defaults, **options})
    return ax if ax is target else None


def _say_if_empty(ax: Any, values: np.ndarray) -> None:
    if not values.size:
        ax.text(0.5, 0.5, "no eigenvalues", ha="center", va="center", color="0.4", transform=ax.transAxes)


def _is_real(values: np.ndarray) -> bool:
    return bool(abs(values.imag).max(initial=0) <= 1e-9 * abs(values).max(initial=0))


def _places(values: np.ndarray, indices: ArrayLike | None) -> np.ndarray:
    return np.arange(1, len(values) + 1) if indices is None else np.asarray(indices)


def plot_values(values: ArrayLike, target: Any = None, *, indices: ArrayLike | None = None, **options: Any) -> Any:
    """Real eigenvalues against their indices, or complex ones in the plane."""
    values = np.ravel(values)
    with plot_axes(target) as ax:
        _say_if_empty(ax, values)
        if _is_real(values):
            ax.plot(_places(values, indices), values.real, **_dots(len(values)))
            ax.locator_params(axis="x", integer=True, min_n_ticks=1)
            return _finish(ax, options, target, xlabel="index", ylabel="eigenvalue λ")
        ax.plot(values.real, values.imag, **_dots(len(values)))
        return _finish(ax, options, target, xlabel="Re λ", ylabel="Im λ")


def plot_counts(
    values: ArrayLike,
    indices: ArrayLike | None,
    weyl: Callable[[np.ndarray], ArrayLike],
    target: Any = None,
    **options: Any,
) -> Any:
    """The number of eigenvalues up to λ, as a staircase, and the count that `weyl` predicts."""
    values = np.ravel(values)
    if not _is_real(values):
        raise ValueError("Weyl's law counts real eigenvalues, but these are complex. Plot the values instead.")
    values, counts = np.sort(values.real), _places(values, indices)
    with plot_axes(target) as ax:
        _say_if_empty(ax, values)
        if values.size:
            ax.step(np.r_[values[0], values], np.r_[counts[0] - 1, counts], where="post", lw=1.4, label="computed")
            room = 0.02 * np.ptp(values) or 0.02 * abs(values[0]) or 1
            grid = np.linspace(values[0], values[-1] + room, 400)
            ax.plot(grid, weyl(grid), "--", lw=1.1, color="0.15", label="Weyl's law")
            ax.legend(frameon=False)
        ax.locator_params(axis="y", integer=True, min_n_ticks=1)
        return _finish(ax, options, target, xlabel="λ", ylabel="eigenvalues up to λ")


def plot_residuals(
    values: ArrayLike, residuals: ArrayLike, errors: ArrayLike | None = None, target: Any = None, **options: Any
) -> Any:
    """Residuals, and error estimates if there are any, on a logarithmic scale. Exact zeros sit at its foot."""
    values = np.ravel(values)
    series = {"residual": residuals} if errors is None else {"residual": residuals, "error estimate": errors}
    sizes = np.array([np.ravel(one) for one in series.values()], dtype=float)
    usable = sizes[np.isfinite(sizes) & (sizes > 0)]
    foot = usable.min() / 10 if usable.size else 1e-17
    with plot_axes(target) as ax:
        _say_if_empty(ax, values)
        for label, size, marker in zip(series, sizes, "oD"):
            ax.plot(values.real, np.maximum(size, foot), label=label, **{**_dots(len(values)), "marker": marker})
        if not np.isfinite(sizes).any():
            ax.set_ylim(1e-16, 1)
        if errors is not None:
            ax.legend(frameon=False)
        xlabel, ylabel = "λ" if _is_real(values) else "Re λ", "residual" if errors is None else ""
        return _finish(ax, options, target, xlabel=xlabel, ylabel=ylabel, yscale="log")


def plot_density(
    points: ArrayLike, density: ArrayLike, target: Any = None, *, label: str | None = None, **options: Any
) -> Any:
    """A smoothed spectral measure against λ. Curves drawn on one axes can each have a `label`."""
    rank = np.argsort(np.ravel(points))
    points, density = np.ravel(points)[rank], np.ravel(density)[rank].real
    with plot_axes(target) as ax:
        (line,) = ax.plot(points, density, lw=1.4, marker="o" if len(points) <= 25 else "", markersize=4, label=label)
        ax.fill_between(points, density, color=line.get_color(), alpha=0.12, linewidth=0)
        ax.margins(x=0.02 if len(points) <= 25 else 0)
        if label is not None:
            ax.legend(frameon=False)
        return _finish(ax, options, target, xlabel="λ", ylabel="spectral density")


def plot_pseudospectrum(
    points: ArrayLike,
    values: ArrayLike,
    target: Any = None,
    *,
    eigenvalues: ArrayLike = (),
    levels: ArrayLike | None = None,
    **options: Any,
) -> Any:
    """Draw `values = pseudospectrum(L, points)`: contours of log10 ε in the plane, or a curve for points in line.

    `levels` are values of ε, and `eigenvalues` are marked. `target` is None, a file name or a Matplotlib axes.

    >>> from matplotlib.figure import Figure
    >>> z = np.linspace(-1, 1, 10) + 1j * np.linspace(-1, 1, 10)[:, None]
    >>> plot_pseudospectrum(z, abs(z), Figure().subplots(), eigenvalues=[0]).get_xlabel()
    'Re z'
    """
    z, sizes, marks = np.asarray(points, dtype=complex), np.asarray(values), np.ravel(eigenvalues)
    if z.shape != sizes.shape or not z.size:
        raise ValueError(
            f"points and values must have one shape and not be empty, but have {z.shape} and {sizes.shape}."
        )
    if np.iscomplexobj(sizes) or not (np.isfinite(z).all() and np.isfinite(sizes).all() and (sizes >= 0).all()):
        raise ValueError(
            "Give finite points first, then the values of pseudospectrum(L, points), which are at least 0."
        )
    if levels is not None and not (np.ndim(levels) == 1 and np.size(levels) and (np.asarray(levels) > 0).all()):
        raise ValueError(f"levels must be a list of positive values of ε, not {levels!r}.")
    # A point that hits an eigenvalue would stretch the scale over sixteen decades.
    foot = max(np.quantile(sizes, 0.02) / 100, 1e-16 * sizes.max(), 1e-300)
    offsets = z.ravel() - z.mean()
    with plot_axes(target, (6.0, 4.4)) as ax:
        if _is_real(offsets * offsets[abs(offsets).argmax()].conj()):
            part, name = (np.real, "Re z") if np.ptp(z.real) >= np.ptp(z.imag) else (np.imag, "Im z")
            rank = np.argsort(part(z).ravel())
            ax.semilogy(part(z).ravel()[rank], sizes.clip(foot).ravel()[rank], marker="o" if z.size <= 25 else "")
            ax.plot(part(marks), np.full(len(marks), 0.02), "k^", transform=ax.get_xaxis_transform(), scalex=False)
            return _finish(ax, options, target, xlabel=name, ylabel="1 / ‖resolvent‖")
        logs = None if levels is None else np.log10(np.unique(levels))
        _draw_contours(ax, z, np.log10(sizes.clip(foot if logs is None else min(foot, 10 ** logs[0] / 10))), logs)
        ax.plot(marks.real, marks.imag, "o", color="crimson", mec="white", mew=0.6, ms=5, scalex=False, scaley=False)
        aspect = "equal" if 1 / 3 < np.ptp(z.real) / np.ptp(z.imag) < 3 else "auto"
        return _finish(ax, options, target, xlabel="Re z", ylabel="Im z", aspect=aspect)


def _draw_contours(ax: Any, z: np.ndarray, heights: np.ndarray, levels: np.ndarray | None) -> None:
    """Filled contours with a colour bar, on a grid or on scattered points."""
    fill, outline = ax.contourf, ax.contour
    if z.ndim != 2 or 1 in z.shape:
        fill, outline, z, heights = ax.tricontourf, ax.tricontour, z.ravel(), heights.ravel()
    scale: dict[str, Any] = {"levels": 12}
    if levels is not None:
        scale = {"levels": levels if len(levels) > 1 else [levels[0] - 1, levels[0]], "extend": "both"}
    bands = fill(z.real, z.imag, heights, cmap="YlGnBu_r", **scale)
    if np.ptp(heights) > 0:
        lines = bands.levels if levels is None else levels
        outline(z.real, z.imag, heights, levels=lines, colors="0.15", linewidths=0.4, linestyles="solid")
    ax.figure.colorbar(bands, cax=ax.inset_axes([1.03, 0, 0.04, 1]), label="log₁₀ ε").outline.set_linewidth(0.5)

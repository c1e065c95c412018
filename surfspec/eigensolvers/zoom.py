"""Solving again for a Spectrum: inside a small circle about one of its values, or on a richer mesh."""

from numbers import Integral
from typing import Any

import numpy as np

from ..core.contours import Circle, Ellipse
from ..core.problem import Problem
from ..core.ritz import clusters
from ..results.spectrum import Spectrum
from .beyn import beyn
from .beyn import search as nonlinear_search
from .feast import feast
from .feast import search as linear_search

_NEIGHBOURS = 80  # The nearest values, whose errors are estimated to choose the circle.


def search(problem: Problem, contour: Ellipse, slack: float) -> Spectrum:
    """The eigenvalues of the problem on its mesh, up to `slack` outside the contour."""
    return (linear_search if problem.is_linear else nonlinear_search)(problem, contour, slack, progress=False)


def zoom(spectrum: Spectrum, j: int, tol: float | None, radius: float | None, options: dict[str, Any]) -> Spectrum:
    """See `Spectrum.zoom`."""
    if (problem := spectrum.problem) is None:
        raise ValueError("A spectrum from a file has no operator to zoom with. Call feast with a small Circle.")
    if isinstance(j, bool) or not isinstance(j, Integral):
        raise TypeError(f"zoom takes a position in .values, a whole number, not {j!r}.")
    if not -len(spectrum) <= j < len(spectrum):
        raise IndexError(f"There is no values[{j}] among {len(spectrum)} eigenvalues. Positions count from 0.")
    circle = _around(spectrum, j % len(spectrum)) if radius is None else Circle(spectrum.values[j], radius)
    if problem.is_linear:
        return feast(problem.operator, circle, B=problem.B, tol=tol, **options)
    return beyn(problem.operator, circle, tol=tol, **options)


def _around(spectrum: Spectrum, j: int) -> Circle:
    """A circle about the values whose errors do not tell them apart from values[j], and clear of the others."""
    rows = np.sort(np.argsort(abs(spectrum.values - spectrum.values[j]), kind="stable")[:_NEIGHBOURS])
    rows = np.union1d(rows, [j])
    values = spectrum.values[rows]
    errors = np.nan_to_num(spectrum.estimates(rows))
    radii = errors + 1e-6 * spectrum.scales()[rows]
    group = next(group for group in clusters(values, 2 * (radii[:, None] + radii)) if j in rows[group])
    center = values[group].mean()
    inner = (abs(values[group] - center) + radii[group]).max()
    others = abs(np.delete(spectrum.values, rows[group]) - center)
    gap = others.min(initial=0.2 * spectrum.scales()[j])
    return Circle(center, max(gap / 2, 1.1 * inner), nodes=16)

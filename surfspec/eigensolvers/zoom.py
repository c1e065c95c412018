"""One eigenvalue or cluster again, inside a small circle."""

from numbers import Integral
from typing import Any

import numpy as np

from ..core.contours import Circle
from ..core.problem import Problem
from ..core.ritz import clusters
from ..estimates.errors import scales
from ..results.spectrum import Spectrum
from .beyn import beyn
from .feast import feast

_NEIGHBOURS = 80


def zoom(
    spectrum: Spectrum, problem: Problem, j: int, tol: float | None, radius: float | None, options: dict[str, Any]
) -> Spectrum:
    """See `Spectrum.zoom`."""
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
    errors = np.nan_to_num(spectrum._estimates(rows) if spectrum._errors is None else spectrum._errors[rows])
    radii = errors + 1e-6 * scales(values, spectrum.mesh)
    group = next(group for group in clusters(values, 2 * (radii[:, None] + radii)) if j in rows[group])
    center = values[group].mean()
    inner = (abs(values[group] - center) + radii[group]).max()
    others = abs(np.delete(spectrum.values, rows[group]) - center)
    gap = others.min(initial=0.2 * scales(center, spectrum.mesh))
    return Circle(center, max(gap / 2, 1.1 * inner), nodes=16)

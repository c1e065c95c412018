"""Smoothing along a surface, by the heat equation."""

from numbers import Real
from typing import Any

import numpy as np

from surfacefunpy import Quasimatrix, SurfaceFun, laplacian

from ..evolution.semigroup import evolve


def smooth(f: Any, fwhm: float) -> Any:
    """A function or quasimatrix, blurred along the surface by a Gaussian whose full width at half maximum is `fwhm`.

    This is the heat equation at the time t = fwhm² / (16 ln 2), so an eigenfunction shrinks by exp(-t λ). Nothing flows
    through the boundary, and so the mean is kept.

    >>> import surfacefunpy as sf
    >>> x, y, z = sf.coordinates(sf.sphere())
    >>> bool((smooth(z, 1) - np.exp(-2 / (16 * np.log(2))) * z).norm() < 1e-9)
    True
    """
    if not isinstance(f, SurfaceFun | Quasimatrix):
        raise TypeError(
            f"smooth takes a SurfaceFun or a Quasimatrix, not {type(f).__name__}. "
            "Values at the vertices become a function by SurfaceFun.from_vertices(mesh, values)."
        )
    if not isinstance(fwhm, Real) or not 0 <= float(fwhm) < np.inf:
        raise ValueError(f"fwhm must be a width of at least 0, in the units of the mesh, not {fwhm!r}.")
    return evolve((-laplacian(f.mesh)).with_bc("neumann"), f, float(fwhm) ** 2 / (16 * np.log(2)))

"""Smoothing along a surface, by the heat equation."""

from numbers import Real
from typing import TypeVar

import numpy as np

from surfacefunpy import Quasimatrix, SurfaceFun, laplacian

from ..evolution.arguments import columns
from ..evolution.semigroup import exponential

_Functions = TypeVar("_Functions", SurfaceFun, Quasimatrix)


def smooth(f: _Functions, fwhm: float) -> _Functions:
    """A function or quasimatrix, blurred along the surface by a Gaussian whose full width at half maximum is `fwhm`.

    This is the heat equation at the time t = fwhm² / (16 ln 2), so an eigenfunction shrinks by exp(-t λ). Nothing flows
    through the boundary, and so the mean is kept. It filters the values on the mesh, and unlike `evolve` does not ask
    whether a finer one would give others.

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
    L, time = (-laplacian(f.mesh)).with_bc("neumann"), float(fwhm) ** 2 / (16 * np.log(2))
    if len(F := columns(L, f)) and time:
        F = exponential(L, F, np.array([time]), 0, progress=None)[0][0]
    return F if isinstance(f, Quasimatrix) else F[0]

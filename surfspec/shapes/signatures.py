"""Descriptions of a shape, and of each point on it, that bending without stretching does not change."""

import numpy as np
from numpy.typing import ArrayLike

from surfacefunpy import Quasimatrix
from surfacefunpy.runtime import warn

from ..results.spectrum import Spectrum

_ZERO = 1e-9  # An eigenvalue below this share of the largest is that of a constant.
_WIDTH = 0.07  # Of a band of the wave signature, as a share of the range of the logarithms of the eigenvalues.
_CUT_OFF = 0.05  # The share of the heat signature that may lie in modes that were not computed, without a warning.
_BLOCK = 2**22  # Numbers that are squared at a time.


def shape_dna(spectrum: Spectrum) -> np.ndarray:
    """The eigenvalues times the area: numbers that describe a shape whatever its position and size.

    >>> import surfacefunpy as sf
    >>> from surfspec import eigs
    >>> (shape_dna(eigs(-sf.laplacian(sf.sphere(radius=5)), 4)) / (4 * np.pi)).round(6)
    array([0., 2., 2., 2.])
    """
    return _require_spectrum(spectrum).values * spectrum.mesh.area


def heat_signature(spectrum: Spectrum, times: ArrayLike) -> Quasimatrix:
    """Σ exp(-λ t) |u|² over the eigenpairs, with a column for each time: the heat that is still where it was put.

    It warns if a time is so short that modes beyond the spectrum's last would matter.

    >>> import surfacefunpy as sf
    >>> from surfspec import eigs
    >>> signature = heat_signature(eigs(-sf.laplacian(sf.sphere()), 4), [5])
    >>> np.allclose(signature.values, (1 + 3 * np.exp(-10)) / (4 * np.pi))
    True
    """
    λ, t = _real_values(spectrum), _row(times, "times")
    if (t < 0).any():
        raise ValueError(f"The times must be at least 0, not {t.min():g}.")
    # By Weyl's law the eigenvalues are about evenly spread, so this is the share of the sum that is left out.
    if len(t) and (missing := np.exp(-t.min() * np.ptp(λ))) > _CUT_OFF:
        remedy = f"Use times from {-np.log(_CUT_OFF) / np.ptp(λ):.3g} on, or" if np.ptp(λ) else "You need to"
        warn(
            f"At t = {t.min():.3g}, about {missing:.0%} of the heat signature lies beyond these {len(λ)} modes. "
            f"{remedy} compute more modes."
        )
    return _weighted_squares(spectrum.functions, np.exp(-np.outer(λ, t)))


def wave_signature(spectrum: Spectrum, energies: ArrayLike, *, width: float | None = None) -> Quasimatrix:
    """The mean of |u|² over the modes near each energy e, with a column for each: where such a particle would be.

    Energies are logarithms of eigenvalues. A mode has the weight exp(-(e - log λ)² / (2 width²)), and the weights are
    scaled to sum to 1. `width` is by default 7% of the range of log λ. The constant mode is left out.

    >>> import surfacefunpy as sf
    >>> from surfspec import eigs
    >>> signature = wave_signature(eigs(-sf.laplacian(sf.sphere()), 9), np.log([2, 6]))
    >>> np.allclose(signature.values, 1 / (4 * np.pi))
    True
    """
    λ, e = _real_values(spectrum), _row(energies, "energies")
    if not (positive := λ > _ZERO * abs(λ).max()).any():
        raise ValueError("The wave signature needs positive eigenvalues. Use -laplacian(mesh), and more modes.")
    logs = np.log(λ[positive])
    width = max(_WIDTH * np.ptp(logs), _WIDTH**2) if width is None else width
    if not 0 < width < np.inf:
        raise ValueError(f"width must be a positive number, not {width!r}.")
    if len(outside := e[abs(e - e.clip(logs.min(), logs.max())) > 2 * width]):
        warn(
            f"The energy {outside[0]:.4g} is far from all the modes. Energies are logarithms of eigenvalues, which "
            f"here run from {logs.min():.4g} to {logs.max():.4g}."
        )
    exponents = np.full((len(λ), len(e)), -np.inf)
    exponents[positive] = -0.5 * ((e - logs[:, None]) / width) ** 2
    weights = np.exp(exponents - exponents.max(axis=0))
    return _weighted_squares(spectrum.functions, weights / weights.sum(axis=0))


def _require_spectrum(spectrum: Spectrum) -> Spectrum:
    if not isinstance(spectrum, Spectrum):
        raise TypeError(f"Give a Spectrum, such as eigs(-laplacian(mesh), 100), not {type(spectrum).__name__}.")
    return spectrum


def _real_values(spectrum: Spectrum) -> np.ndarray:
    if np.iscomplexobj(λ := _require_spectrum(spectrum).values) or not len(λ):
        raise ValueError("A signature needs some real eigenvalues, such as eigs(-laplacian(mesh), 100) gives.")
    return λ


def _row(given: ArrayLike, name: str) -> np.ndarray:
    row = np.atleast_1d(given)
    if row.ndim > 1 or row.dtype.kind not in "iuf" or not np.isfinite(row).all():
        raise ValueError(f"{name} must be a list of finite, real numbers, not {given!r}.")
    return row.astype(float)


def _weighted_squares(U: Quasimatrix, weights: np.ndarray) -> Quasimatrix:
    """|U|² @ weights, at the nodes where U is stored. On triangle elements it is therefore stored as compactly as U."""
    rows = U.stored.reshape(len(U), -1)
    total, step = np.empty((weights.shape[1], rows.shape[1])), max(_BLOCK // len(U), 1)
    for first in range(0, rows.shape[1], step):
        total[:, first : first + step] = weights.T @ abs(rows[:, first : first + step]) ** 2
    return Quasimatrix.wrap(U.mesh, total.reshape(len(total), *U.stored.shape[1:]))

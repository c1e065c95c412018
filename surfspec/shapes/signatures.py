"""Descriptions of a shape, and of each point on it, that bending without stretching does not change."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from surfacefunpy import Quasimatrix
from surfacefunpy.runtime import warn

from ..results.spectrum import Spectrum
from ..slicing.cuts import count_below
from ..slicing.eigenpairs import eigenpairs

_ZERO = 1e-9  # An eigenvalue below this share of the largest is that of a constant.
_WIDTH = 0.07  # Of a band of the wave signature, as a share of the range of the logarithms of the eigenvalues.
_CUT_OFF = 0.05  # The share of the heat signature that may lie in modes that were not computed, without a warning.
_EQUAL = 1e-8  # Values this close, relatively, are one multiple eigenvalue.
_APART = 20  # So are values within the mesh's error of each other, if the gap before them is this many times wider.
_REACH = 3  # In widths. A mode that is farther from an energy has at most a hundredth of the weight.
_BLOCK = 2**22  # Numbers that are squared at a time.


def shape_dna(spectrum: Spectrum) -> np.ndarray:
    """The eigenvalues times the area: numbers that describe a shape whatever its position and size.

    >>> import surfacefunpy as sf
    >>> from surfspec import eigs
    >>> (shape_dna(eigs(-sf.laplacian(sf.sphere(radius=5)), 4)) / (4 * np.pi)).round(6)
    array([0., 2., 2., 2.])
    """
    _check_foot(_require_spectrum(spectrum), "Shape-DNA")
    return spectrum.values * spectrum.mesh.area


def heat_signature(spectrum: Spectrum, times: ArrayLike) -> Quasimatrix:
    """Σ exp(-λ t) |u|² over the eigenpairs, with a column for each time: the heat that is still where it was put.

    It warns if lower modes are missing, or if a time is so short that modes beyond the last would matter.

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
    _check_foot(spectrum, "The heat signature")
    return _weighted_squares(spectrum, lambda λ: np.exp(-np.outer(λ, t)))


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
    if not (positive := λ > (least := _ZERO * abs(λ).max())).any():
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
    if len(e):  # Above the first of its modes, a spectrum that starts high has all that matter.
        _check_foot(spectrum, "The wave signature", max(np.exp(e.min() - _REACH * width), least))

    def weights(λ: np.ndarray) -> np.ndarray:
        exponents = np.full((len(λ), len(e)), -np.inf)
        exponents[λ > least] = -0.5 * ((e - np.log(λ[λ > least, None])) / width) ** 2
        shares = np.exp(exponents - exponents.max(axis=0))
        return shares / shares.sum(axis=0)

    return _weighted_squares(spectrum, weights)


def _check_foot(spectrum: Spectrum, what: str, lowest: float = -np.inf) -> None:
    """Warn if eigenvalues between `lowest` and the spectrum's last are missing from it."""
    λ, indices = spectrum.values.real, spectrum.indices
    if not len(λ):
        return
    first, last = (0, len(λ)) if indices is None else (int(indices.min()) - 1, int(indices.max()))
    missing = last - first - len(λ)
    if (first or indices is None) and lowest < λ.min():
        if (pencil := spectrum.problem and spectrum.problem.detached().pencil) and pencil.sign > 0:
            if indices is None:
                first = count_below(pencil, λ.min() - _EQUAL * spectrum.scales().max())
            first -= count_below(pencil, lowest)
        elif lowest > 0 and (spectrum.mesh.is_closed or spectrum.bc == "neumann"):
            first -= spectrum.mesh.n_components  # Those of the constants.
        missing += max(first, 0)
    if missing:
        warn(
            f"{what} needs the lowest eigenvalues, and this spectrum lacks {missing} of them. Compute it by "
            "eigs(L, k), or by an interval that starts below 0."
        )


def _whole(spectrum: Spectrum) -> tuple[int, np.ndarray, Quasimatrix | None]:
    """How many eigenpairs to keep, and those that follow them if the spectrum ends inside a multiple eigenvalue.

    A part of an eigenspace is arbitrary, and would give a signature that lacks the symmetry of the surface.
    """
    λ, as_it_is = spectrum.values, (len(spectrum), np.empty(0), None)
    if spectrum.indices is None or spectrum.following == np.inf:  # Only the lowest k can end so.
        return as_it_is
    problem, rounding = spectrum.problem and spectrum.problem.detached(), _EQUAL * spectrum.scales()[-1]
    pencil = problem and problem.pencil
    error = (
        pencil.expected_error(λ[-1])
        if pencil
        else np.nan_to_num(spectrum.estimates(np.array([len(λ) - 1]))[0], nan=np.inf)
    )
    reaches = np.minimum(np.diff(λ, prepend=λ[0] - _APART * rounding) / _APART, error + rounding)
    kept = int(np.argmax(reaches * (λ[-1] - λ <= reaches)))
    if spectrum.following > (top := λ[-1] + max(reaches[kept], rounding)):
        return as_it_is
    if not problem or not pencil:
        if np.isfinite(spectrum.following):
            warn(
                f"The spectrum ends inside the multiple eigenvalue {λ[-1]:.6g}, so the signature holds an arbitrary "
                f"part of its eigenspace. Compute {kept or 'more'} modes, or enough to pass it."
            )
        return as_it_is
    if count_below(pencil, top) <= spectrum.indices[-1]:
        return as_it_is
    found = eigenpairs(pencil, problem, interval=(λ[kept] - max(reaches[kept], rounding), top))
    return int((spectrum.indices < found.indices[0]).sum()), found.values, found.functions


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


def _weighted_squares(spectrum: Spectrum, weigh: Callable[[np.ndarray], np.ndarray]) -> Quasimatrix:
    """Σ weigh(λ) |u|² over whole eigenspaces."""
    U, (kept, values, V) = spectrum.functions, _whole(spectrum)
    weights = weigh(np.append(spectrum.values[:kept], values))
    parts = [(U[:kept], weights[:kept]), (V, weights[kept:])]
    first, *rest = (_squares(functions, rows) for functions, rows in parts if functions is not None and len(rows))
    return first + rest[0] if rest else first


def _squares(U: Quasimatrix, weights: np.ndarray) -> Quasimatrix:
    """|U|² @ weights, at the nodes where U is stored, so that it is stored as compactly as U."""
    rows = U.stored.reshape(len(U), -1)
    total, step = np.empty((weights.shape[1], rows.shape[1])), max(_BLOCK // len(U), 1)
    for first in range(0, rows.shape[1], step):
        total[:, first : first + step] = weights.T @ abs(rows[:, first : first + step]) ** 2
    return Quasimatrix.wrap(U.space.part, total.reshape(len(total), U.space.fields, *U.space.part.shape).sum(axis=1))

"""Computed eigenvalues at which a function jumps, or ceases to be defined."""

from collections.abc import Callable

import numpy as np

from surfacefunpy.runtime import held_warnings, warn

from ..results.spectrum import Spectrum

_ROUNDING = 1e-11  # No eigenvalue is trusted to a smaller relative error.
_OFFSETS = np.geomspace(_ROUNDING, 3e-2, 1000)  # Relative distances from an eigenvalue at which g is looked at.
_SHARP = 10  # A change this many times those on both sides of it is a jump.
_STEEP = 0.3  # And so is one by this share of the values nearby, which a narrow peak has.
_NEGLIGIBLE = 1e-6
_ROUNDABLE = 1e-3  # With a larger relative error, rounding would change g where it is smooth.


def settled(g: Callable[[np.ndarray], np.ndarray], modes: Spectrum, present: np.ndarray, spacing: float) -> np.ndarray:
    """The eigenvalues at which to take g. It warns if g jumps within the error of one that is `present` in the data.

    Such an eigenvalue is rounded to the digits that are right, so that `s <= 6` includes a computed 6.0000000001.
    One that is within its error of an end of g's domain, as -1e-12 is for the square root, moves to that end.
    """
    λ = modes.values.copy()
    scales, gaps = np.maximum(abs(λ), spacing), np.full(len(λ), np.inf)
    faint = _NEGLIGIBLE * abs(np.nan_to_num(g(λ), nan=0, posinf=0, neginf=0)).max()
    for j in np.flatnonzero(present & (λ != 0)):  # The eigenvalue of the constants is exact.
        gaps[j] = _distance_to_jump(g, λ[j], scales[j], faint)
    # Zero is where roots, logarithms and negative powers end, and where a semidefinite operator begins.
    is_singular = not np.isfinite(g(_ROUNDING * spacing * np.array([-1.0, 0, 1]))).all()
    small = present & (λ != 0) & (abs(λ) < _ROUNDABLE * spacing) & is_singular
    outside = present & (λ != 0) & np.isnan(g(λ))
    if np.isfinite(gaps).any() or (small | outside).any():
        with held_warnings():
            errors = np.maximum(modes.errors, 2 * _ROUNDING * scales)
        zero = (small | outside) & (abs(λ) <= errors) & is_singular
        λ[zero], gaps[zero] = 0, np.inf
        for j in np.flatnonzero(outside & ~zero):
            λ[j], gaps[j] = _into_domain(g, λ[j], errors[j]), np.inf
        if len(unsure := np.flatnonzero(gaps <= errors)):
            for j in unsure[errors[unsure] < _ROUNDABLE * scales[unsure]]:
                λ[j] = round(λ[j], -int(np.ceil(np.log10(2 * errors[j]))))
            warn(
                f"g jumps within the error, {errors[unsure[0]]:.1e}, of the eigenvalue {λ[unsure[0]]:.12g}, and f has "
                "a part in its eigenspace, which may have been put on the wrong side. Move the jump into a gap of the "
                "spectrum, or use a finer mesh."
            )
    return λ


def _into_domain(g: Callable[[np.ndarray], np.ndarray], λ: float, error: float) -> float:
    """The nearest point at which g is defined, if one is within the error of λ; else λ."""
    for inside in (λ + error, λ - error):
        if not np.isnan(g(np.array([inside]))[0]):
            while (middle := (λ + inside) / 2) not in (λ, inside):
                λ, inside = (middle, inside) if np.isnan(g(np.array([middle]))[0]) else (λ, middle)
            return inside
    return λ


def _distance_to_jump(g: Callable[[np.ndarray], np.ndarray], λ: float, scale: float, faint: float) -> float:
    offsets = scale * np.concatenate([-_OFFSETS[::-1], [0], _OFFSETS])
    y = np.nan_to_num(g(λ + offsets), nan=0, posinf=0, neginf=0)
    changes, size = abs(np.diff(y)), abs(y).max()
    slopes = np.pad(changes / np.diff(offsets / scale), 1, "edge")
    sudden = (slopes[1:-1] > _SHARP * np.maximum(slopes[:-2], slopes[2:])) | (changes > _STEEP * size)
    jumps = sudden & (changes > max(_NEGLIGIBLE * size, faint))
    return float(np.minimum(abs(offsets[1:]), abs(offsets[:-1]))[jumps].min(initial=np.inf))

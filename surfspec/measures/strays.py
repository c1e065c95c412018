"""Peaks of a measure that two meshes both put in the wrong place."""

import numpy as np

from .stone import Stone

_UNSETTLED = 0.02  # A larger relative change in ‖g‖² between two meshes may come from a misplaced peak.


def stray_mass(stone: Stone, z: np.ndarray, h: np.ndarray, change: np.ndarray, noise: float) -> np.ndarray:
    """At each shift, the mass of a peak that may belong there, though both meshes put it more than ε away.

    Such a peak shows in neither density, but the inner product h changes between the meshes as w / (δ + iε) does,
    which gives its mass w and distance δ. It counts if ‖g‖² = -Im h / ε has not settled. Where the mesh is expected to
    misplace eigenvalues by more than ε, all the change is put down to a peak at that distance.
    """
    unsettled = abs(change.imag) > _UNSETTLED * abs(h.imag) + noise
    distance = abs(z.imag * change) / np.where(unsettled, abs(change.imag), np.inf)
    if stone.mirrored and (pencil := stone.pencil) and pencil.sign:
        x = np.unique(np.linspace(z.real.min(), z.real.max(), 9))
        expected = np.exp(np.interp(z.real, x, np.log([pencil.expected_error(value) + 1e-300 for value in x])))
        distance = np.maximum(distance, expected * (expected > abs(z.imag)))
    return distance * (abs(change) - noise).clip(0)

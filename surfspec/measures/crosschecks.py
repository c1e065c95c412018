"""The error of a smoothed measure, from the same computation on another mesh."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from surfacefunpy.runtime import held_warnings

from .stone import Stone

_UNSETTLED = 0.02  # A larger relative change in ‖g‖² between two meshes may come from a misplaced peak.
_NEXT_DEGREE = 1.3  # Triangle elements of the next degree remove at least three quarters of the error.
_PLACED = 1e-5  # A second opinion places eigenvalues to this part of ε,
_ACCURATE = 1e-9  # and to this relative error, since the mass that it gives modes which f lacks goes as that.
_LITTLE_WORK = 1e11  # It may take this many operations, which is a few seconds,
_MORE_WORK = 3  # or this many times the work on the given mesh.


def compared(stone: Stone, shifts: np.ndarray, differences: Callable[[Stone], Any], enough: float) -> Any:
    """Errors from the differences to another mesh; NaN if there is no room for one.

    A lower order is cheap and errs on the safe side. It serves if the differences are well below `enough`.
    """
    mesh, errors = stone.f.mesh, np.nan
    with held_warnings(), suppress(MemoryError):
        if enough and mesh.order >= 6:
            errors = differences(stone.on(mesh.resample(mesh.order - 2 * max(1, mesh.order // 8))))
        if not np.max(errors) <= enough / 4:
            finer, safety = (mesh.enriched(), _NEXT_DEGREE) if mesh.elements else stone.refiner(shifts).enriched()  # type: ignore[attr-defined]
            errors = safety * differences(stone.on(finer))
    return errors


def second_opinion(stone: Stone, shifts: np.ndarray, compute: Callable[[Stone], Any]) -> Any:
    """`compute` on a mesh that is planned to resolve the shifts; None if that would take long.

    Two meshes that both fail to resolve them can only raise a doubt, which this settles before anyone is warned.
    """
    if (mesh := stone.f.mesh).elements:  # Their error is seldom in doubt, and other meshes would be far larger.
        return None
    refiner, ε = stone.refiner(shifts), abs(shifts.imag).max()
    with held_warnings(), suppress(MemoryError):
        better = refiner.first(min(_PLACED * ε / abs(shifts).max(), _ACCURATE))
        if better is not mesh and refiner.work(better) <= max(_LITTLE_WORK, _MORE_WORK * refiner.work(mesh)):
            return compute(stone.on(better))
    return None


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

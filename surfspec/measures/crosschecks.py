"""The error of a smoothed measure, from the same computation on another mesh."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from surfacefunpy import Pencil
from surfacefunpy.runtime import held_warnings

from .stone import Problem

_UNSETTLED = 0.02


def compared(problem: Problem, shifts: np.ndarray, differences: Callable[[Problem], Any], enough: float) -> Any:
    """Errors from the differences to another mesh; NaN if there is no room for one.

    A lower order is cheap and errs on the safe side. It serves if the differences are well below `enough`.
    """
    mesh, errors = problem.f.mesh, np.nan
    with held_warnings(), suppress(MemoryError):
        if enough and mesh.order >= 6:
            errors = differences(problem.on(mesh.resample(mesh.order - 2 * max(1, mesh.order // 8))))
        if not np.max(errors) <= enough / 4:
            finer, safety = problem.refiner(shifts).enriched()
            errors = safety * differences(problem.on(finer))
    return errors


def stray_mass(problem: Problem, z: np.ndarray, h: np.ndarray, change: np.ndarray, noise: float) -> np.ndarray:
    """At each shift, the mass of a peak that may belong there, though both meshes put it more than ε away.

    Such a peak shows in neither density, but the inner product h changes between the meshes as w / (δ + iε) does,
    which gives its mass w and distance δ. It counts if ‖g‖² = -Im h / ε has not settled. Where the mesh is expected to
    misplace eigenvalues by more than ε, all the change is put down to a peak at that distance.
    """
    unsettled = abs(change.imag) > _UNSETTLED * abs(h.imag) + noise
    distance = abs(z.imag * change) / np.where(unsettled, abs(change.imag), np.inf)
    if problem.mirrored:
        with suppress(ValueError):  # An operator with no derivatives has no waves to misplace.
            pencil, x = Pencil(problem.L, problem.B), np.unique(np.linspace(z.real.min(), z.real.max(), 9))
            if pencil.sign:
                expected = np.exp(np.interp(z.real, x, np.log([pencil.expected_error(value) + 1e-300 for value in x])))
                distance = np.maximum(distance, expected * (expected > abs(z.imag)))
    return distance * (abs(change) - noise).clip(0)

"""The error that a time step may make in each field.

An error grows with the field that it is in, so it is measured against what the field is now, however far that has
decayed. A constant says nothing about what happens on top of it, so only the field's variation counts. Noise in N can
put such an error out of reach, and a field in which that shows is measured against its former size.
"""

from collections.abc import Sequence

import numpy as np

from surfacefunpy import Quasimatrix, SurfaceFun

ROUNDING = 3e-14
_FLAT = 1e-11  # Of its norm: the least error that is asked of a nearly constant field.
_STRIDE = 4  # A field at a zero counts as its last norm over this, and a flat one as this times its change.
_FAINT = 1e-3  # Of its largest norm. A field that varies by less may be drowned in noise.
_EXTINCT = 1e-100  # Of its largest norm. Squares of much less would underflow.
_LEVEL = 0.2  # A step's series is level, as that of noise is, if its last term is this share of that two before.
_FELT = 1e-5  # Of the allowed error. A smaller last term holds no step back.
_BINDING = 0.05  # And a larger one in a series that falls shows that it is not noise that does so.
_PATIENCE = 100  # After so many level or failed steps a field is allowed its former rounding errors, and then more.


class Allowance:
    """Follows the sizes of some fields from step to step."""

    def __init__(self, u: Sequence[SurfaceFun], tol: float) -> None:
        self.tol, self.peaks = tol, np.array([field.norm() for field in u])
        self._empty, self._faint, self._noisy = self.peaks == 0, np.zeros(len(u), bool), np.zeros(len(u), int)

    def _sizes(self, V: Quasimatrix) -> tuple[float, float]:
        """The norm of a field in a step, and how much it varies in space or in time."""
        norm, means = max(V[-1].norm(), V[0].norm() / _STRIDE), V.mean() * (not V.space.vector)
        drift = _STRIDE * abs(means - means[-1]).max() * np.sqrt(V.mesh.area)
        return norm, min(norm, max((V[-1] - means[-1]).norm(), drift, _FLAT / self.tol * norm))

    def bounds(self, fields: list[Quasimatrix]) -> tuple[np.ndarray, np.ndarray]:
        """For each field of a step, the error that is allowed, and the size of its rounding errors."""
        norms, variations = np.transpose([self._sizes(V) for V in fields])
        former = np.maximum(norms, _FAINT * self.peaks)
        floors = [_EXTINCT * self.peaks, ROUNDING * self.peaks, self.tol * former]
        bounds = np.maximum(self.tol * variations, np.choose(self._noisy // _PATIENCE, floors, mode="clip"))
        # A field that starts at zero may hold nothing but the rounding errors of the others.
        bounds = np.maximum(bounds, self._empty * ROUNDING * former.max()).clip(np.finfo(float).tiny)
        return bounds, ROUNDING * np.maximum(norms, bounds / self.tol)

    def record(self, fields: list[Quasimatrix], series: np.ndarray) -> None:
        """Take note of a step that was accepted. `series` takes its fields to their Legendre series."""
        for j, V in enumerate(fields):
            norm, variation = self._sizes(V)
            self.peaks[j] = max(self.peaks[j], norm)
            self._faint[j] = variation <= _FAINT * self.peaks[j]
            if self._faint[j]:
                before, last = (V @ series[:, [-3, -1]]).norms() / (self.tol * variation or 1)
                smooth = last <= _LEVEL * before
                self._noisy[j] = max(self._noisy[j] + (-int(last > _BINDING) if smooth else last > _FELT), 0)
        self._noisy *= self._faint

    def setback(self) -> None:
        """Take note of a step that failed."""
        self._noisy += self._faint

    def relax(self) -> bool:
        """Measure every field against its former size, as a jump in N may need. False if that was so already."""
        changed = self._noisy.min() < 2 * _PATIENCE
        self._noisy[:] = 3 * _PATIENCE
        return bool(changed)

"""Solving (K - z) u = f for one f at many shifts z, from one factorization and one Krylov space.

With R = (K - σ)⁻¹ and τ = z - σ, the equation reads (1 - τ R) y = f and u = R y. The Krylov space of R and f does not
depend on τ. So once R V = V H + V' h is known, a shift costs a small system and one combination of the columns of V.
"""

import hashlib
import threading
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..functions.quasimatrix import Quasimatrix
from ..functions.spans import Span
from ..kernels import Array
from ..runtime import checkpoint, held_warnings
from ..solver.direct import Solves
from ..spaces.space import Stored
from .combinations import ROUNDING
from .keeping import Shelf

_WIDEST = 32  # With more right-hand sides, the space costs as much as the factorizations of a contour.
_FEWEST = 4000  # With fewer unknowns, a factorization takes less time than the steps' own overhead.
_PATIENCE = 2  # Shifts that are factored before a sweep is believed in. Each space that does not pay doubles it.
_RESIDUAL = 1e-14  # Relative to each right-hand side.
_LOUD = 1e4  # If τ H y may be that much larger than f, rounding leaves a larger residual than elimination does.
_FIRST, _GROWTH = 6, 1.12  # Blocks before the first look at the residual, and the growth between two looks.
_LONGEST, _BLOCKS = 3, 24  # A space ends at that many times the bytes of real factors, or at that many blocks if more.
_POLE = 0.4  # The cost of the pole's real factorization, over that of a complex one.
_PRICE = 0.5  # Of a complex factorization, in columns of a space for each column that the real factors would fill.

spaces = Shelf(2)
Factor = Callable[[float], tuple[Solves, float] | None]


class _Space:
    """The block Krylov space of f, which grows as the shifts need it."""

    def __init__(self, solver: Solves, pole: complex, f: Stored) -> None:
        F, columns = Quasimatrix.wrap(*f), solver.nbytes / (8 * f.space.size)
        self.solver, self.pole, self.sizes, self.price = solver, pole, F.norms(), _PRICE * columns
        self.most = int(max(_LONGEST * columns, _BLOCKS * len(F)))
        self.span = Span(F, self.most + 2 * len(F))
        self.start, self.H = self.span.coefficients(F), np.zeros((len(self.span), 0))
        self.served, self._own = set[complex](), threading.local()

    def solution(self, z: complex) -> Stored | None:
        """None if the space would grow too large. LinAlgError if z is too near the spectrum."""
        # The solution at a conjugate shift must be the exact conjugate, for a contour's sum to come out real.
        if getattr(self._own, "z", None) == z.conjugate() and np.isrealobj(self.H):
            return self._own.u.conj()
        τ, columns = z - self.pole, _FIRST * len(self.start)
        while True:
            self._grow(columns)
            H, m = self.H, self.H.shape[1]
            y = np.linalg.solve(np.eye(m) - τ * H[:m], np.pad(self.start, ((0, m - len(self.start)), (0, 0))))
            # The residual f - (K - z) u is τ V' h y.
            if (abs(τ) * np.linalg.norm(H[m:] @ y, axis=0) <= _RESIDUAL * self.sizes).all():
                break
            if len(H) >= self.most:
                return None
            columns = min(int(_GROWTH * len(H)), self.most)
        if (abs(τ) * abs(H).max() * np.linalg.norm(y, axis=0) > _LOUD * self.sizes).any():
            raise np.linalg.LinAlgError
        self.served.add(_upper(z))
        self._own.z, self._own.u = z, (self.span @ (H @ y)).stack
        return self._own.u

    def _grow(self, columns: int) -> None:
        while (m := self.H.shape[1]) < min(columns, len(self.span)):
            checkpoint()
            C = self.span.extend(Quasimatrix.wrap(*self.solver.solve(self.span[m:].stack)))
            self.H = np.hstack([np.pad(self.H, ((0, len(C) - len(self.H)), (0, 0))), C])


class Sweep:
    """Watches the solves with K - z that find no factors, and takes over once they are seen to share K and f.

    Kept factors serve any f, and a space only one. So a shift that comes back with ever new right-hand sides is
    factored after all, once its shares of the spaces have cost as much.
    """

    def __init__(self) -> None:
        self._lock, self._K, self._digest = threading.Lock(), np.empty(0), b""
        self._patience, self._waited, self._last = _PATIENCE, 0, complex(np.nan)
        self._spent: dict[complex, float] = {}  # On the shifts of the last space, in factorizations.

    def solution(self, K: Array, z: complex, f: Stored, factor: Factor) -> Stored | None:
        """The u for the coefficients K; None if it is better to factor. `factor(x)` factors K at a pole σ near x."""
        if not 0 < len(f.array) <= _WIDEST or f.space.size < _FEWEST:
            return None
        digest = hashlib.sha256(np.ascontiguousarray(f.array).data).digest() + f.array.dtype.char.encode()
        with self._lock, suppress(np.linalg.LinAlgError, MemoryError):
            same = K.shape == self._K.shape and np.allclose(K, self._K, ROUNDING, 0)
            if not same or digest != self._digest:
                self._drop()
                self._K, self._digest, self._spent = K, digest, self._spent if same else {}
            if self._spent.get(_upper(z), 0) > 1 or not (space := spaces.get(id(self)) or self._started(z, f, factor)):
                return None
            if (u := space.solution(z)) is None:
                self._drop()
                self._spent = {}
            return u
        return None

    def _started(self, z: complex, f: Stored, factor: Factor) -> _Space | None:
        """The pole is real, which keeps a real problem so. If the shifts are those of last time, it is their middle."""
        self._waited, self._last = self._waited + (z != self._last), z
        if not (again := _upper(z) in self._spent) and self._waited <= self._patience:
            return None
        with held_warnings() as held:
            found = factor(float(np.mean(list(self._spent)).real) if again else z.real)
        if found is None or held:
            self._patience, self._spent = 2 * self._patience, {}
            return None
        spaces.put(id(self), space := _Space(*found, f), [self])
        return space

    def _drop(self) -> None:
        """Forget the space. If it served too few shifts to pay for itself, wait longer for the next."""
        if (space := spaces.get(id(self))) is not None:
            share = (_POLE + len(space.span) / space.price) / max(len(space.served), 1)
            self._spent = {z: self._spent.get(z, 0) + share for z in space.served}
            self._patience = _PATIENCE if share < 1 and space.served else 2 * self._patience
            spaces.remove(id(self))
        self._waited = 0


def _upper(z: complex) -> complex:
    return complex(z.real, abs(z.imag))

"""The Bessel functions K0 and K1 at a great many points on one ray, from a table of polynomials."""

import numpy as np
from scipy.special import kv, wrightomega

from . import Array
from .chebyshev import first_kind_points
from .compiling import compiled

_STEP, _TERMS = 0.5, 10
_DECAYED = 45


@compiled()
def _look_up(places: Array, table: Array, out: Array) -> None:
    for k in range(len(places)):
        piece = int(places[k])
        x = places[k] - piece - 0.5
        a = b = c = d = 0.0
        if piece < len(table):
            for term in range(_TERMS):
                a, b = a * x + table[piece, term, 0], b * x + table[piece, term, 1]
                c, d = c * x + table[piece, term, 2], d * x + table[piece, term, 3]
        out[0, k], out[1, k], out[2, k], out[3, k] = a, b, c, d


class BesselTable:
    """K0(κr) and κr K1(κr) for r from `least` to `most`, and Re κ >= 0. Both are smooth in log|κr| + |κr|."""

    def __init__(self, kappa: complex, least: float, most: float) -> None:
        self._size = abs(kappa)
        most = min(most, _DECAYED / kappa.real) if kappa.real else most
        self._start, stop = (np.log(self._size * r) + self._size * r for r in (least / 2, max(most, least)))
        x = first_kind_points(_TERMS) / 2
        places = np.arange(int((stop - self._start) / _STEP) + 2)[:, None] + 0.5 + x
        z = kappa / self._size * wrightomega(self._start + _STEP * places)
        self._table = np.linalg.solve(np.vander(x), np.stack([kv(0, z), z * kv(1, z)], axis=-1).view(float))

    def __call__(self, r: Array) -> Array:
        """The values, of shape (2, 2, *r.shape): the function, then its real and imaginary part."""
        scaled, out = self._size * r.ravel(), np.empty((4, r.size))
        _look_up(((np.log(scaled) + scaled - self._start) / _STEP).clip(max=len(self._table)), self._table, out)
        return out.reshape(2, 2, *r.shape)

"""Newton's method for the nearest minimum on a patch, which finds both extrema and closest points."""

import numpy as np

from . import Array
from .chebyshev import coefficients
from .compiling import compiled
from .scattered import plain


def descend(values: Array, patch: Array, start: Array, weight: float, offsets: Array) -> tuple[Array, Array]:
    """Local minima over [-1, 1]² of weight * Σ (p_c - offset_c)², or of Σ p_c if the weight is 0.

    The polynomials p_c have the real values (components, patches, n, n). Search k runs on `patch[k]` from the
    parameters `start[k]`, with `offsets[k]`. Returns the parameters reached, (searches, 2), and the minima.
    """
    used, local = np.unique(patch, return_inverse=True)
    series = plain(coefficients(values[:, used]), float)
    found, minima = np.array(start, float, order="C"), np.empty(len(patch))
    _descend(series, plain(local, np.int64), float(weight), plain(offsets, float), found, minima)
    return found, minima


@compiled()
def _chebyshev(x: float, T: Array) -> None:
    """The Chebyshev polynomials at x, and their first and second derivatives, in three rows."""
    T[0, 0], T[1, 0], T[2, 0], T[0, 1], T[1, 1], T[2, 1] = 1.0, 0.0, 0.0, x, 1.0, 0.0
    for k in range(2, T.shape[1]):
        T[0, k] = 2 * x * T[0, k - 1] - T[0, k - 2]
        T[1, k] = 2 * x * T[1, k - 1] - T[1, k - 2] + 2 * T[0, k - 1]
        T[2, k] = 2 * x * T[2, k - 1] - T[2, k - 2] + 4 * T[1, k - 1]


@compiled(fastmath={"reassoc", "contract"})
def _objective(series: Array, patch: int, weight: float, offset: Array, S: Array, T: Array) -> tuple[float, ...]:
    """The objective f and its derivatives: f, fs, ft, fss, fst, ftt."""
    f = fs = ft = fss = fst = ftt = 0.0
    for c in range(len(series)):
        p = ps = pt = pss = pst = ptt = 0.0
        for i in range(S.shape[1]):
            row = row_t = row_tt = 0.0
            for j in range(T.shape[1]):
                a = series[c, patch, i, j]
                row, row_t, row_tt = row + a * T[0, j], row_t + a * T[1, j], row_tt + a * T[2, j]
            p, ps, pss = p + S[0, i] * row, ps + S[1, i] * row, pss + S[2, i] * row
            pt, pst, ptt = pt + S[0, i] * row_t, pst + S[1, i] * row_t, ptt + S[0, i] * row_tt
        p -= offset[c]
        slope, bend = 2 * weight * p if weight else 1.0, 2 * weight
        f, fs, ft = f + (weight * p * p if weight else p), fs + slope * ps, ft + slope * pt
        fss += slope * pss + bend * ps * ps
        fst += slope * pst + bend * ps * pt
        ftt += slope * ptt + bend * pt * pt
    return f, fs, ft, fss, fst, ftt


@compiled()
def _descend(series: Array, patch: Array, weight: float, offsets: Array, found: Array, minima: Array) -> None:
    S, T = np.empty((3, series.shape[2])), np.empty((3, series.shape[2]))
    for k in range(len(patch)):
        s, t = trial_s, trial_t = found[k, 0], found[k, 1]
        f, fs, ft, fss, fst, ftt = np.inf, 0.0, 0.0, 0.0, 0.0, 0.0
        damping, step = 1.0, 1.0
        for _ in range(100):
            _chebyshev(trial_s, S)
            _chebyshev(trial_t, T)
            trial = _objective(series, patch[k], weight, offsets[k], S, T)
            # A step this short changes f by less than its rounding error, but the gradient still knows the way.
            if trial[0] < f or step < 1e-7:
                f, fs, ft, fss, fst, ftt = trial
                s, t, damping = trial_s, trial_t, max(damping / 4, 0.05)
                if step < 1e-7:
                    break
            else:
                damping *= 8
            # A parameter that presses against the patch's side stays there.
            held_s, held_t = abs(s) == 1 and s * fs <= 0, abs(t) == 1 and t * ft <= 0
            gs, gt = 0.0 if held_s else fs, 0.0 if held_t else ft
            a, b, c = 0.0 if held_s else fss, 0.0 if held_s or held_t else fst, 0.0 if held_t else ftt
            # The shift makes the Hessian positive definite, and vanishes with the gradient.
            shift = max(np.hypot((a - c) / 2, b) - (a + c) / 2, 0.0) + damping * np.hypot(gs, gt)
            determinant = (a + shift) * (c + shift) - b * b
            if not determinant > 0:
                break
            trial_s = min(max(s - ((c + shift) * gs - b * gt) / determinant, -1.0), 1.0)
            trial_t = min(max(t - ((a + shift) * gt - b * gs) / determinant, -1.0), 1.0)
            step = max(abs(trial_s - s), abs(trial_t - t))
        found[k, 0], found[k, 1], minima[k] = s, t, f

"""Functions of a self-adjoint operator as Chebyshev series in one resolvent.

If no eigenvalue is below `bottom`, then X = 2 σ (L - bottom + σ)⁻¹ - I has its spectrum in [-1, 1], however fine the
mesh. The eigenvalue λ = bottom + σ tan²(ψ / 2) becomes cos ψ, so a series in X is a cosine series in ψ. It takes one
real factorization and one solve a term, and any number of functions of L share the solves.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.fft import dct

from surfacefunpy import Quasimatrix, SurfaceOp
from surfacefunpy.runtime import checkpoint

from ..core.progress import progress_bar
from .solving import resolvent, threads_for

_BATCH = 32  # Terms that are added in one matrix product, if there are as many results.
_ROUNDING = 1e-14


def cosine_series(g: Callable[[np.ndarray], np.ndarray], count: int) -> np.ndarray:
    """The coefficients (parts, results, terms) of g(ψ) on [0, π]. The search starts from `count` points."""
    before = np.inf
    while True:
        values = g(np.pi * (np.arange(count) + 0.5) / count)
        c = dct(values, axis=-1) / count
        c[..., 0] /= 2
        sizes = (abs(c) / abs(values).max(axis=-1, keepdims=True).clip(np.finfo(float).tiny)).max(axis=(0, 1))
        # The series has converged when its end is at the level of rounding, or when more points do not lower it.
        if (end := sizes[-count // 5 :].max()) < _ROUNDING or before / 10 < end < np.sqrt(_ROUNDING):
            return c[..., : np.flatnonzero(sizes > max(2 * end, _ROUNDING)).max(initial=0) + 1]
        count, before = 2 * count, end


def summed(
    c: np.ndarray, L: SurfaceOp, bottom: float, σ: float, F: Quasimatrix, progress: bool | None
) -> list[Quasimatrix]:
    """Σ c[j, r, k] T_k(X) F_j over the parts j and the terms k, for each result r. F holds its parts side by side."""
    (parts, results, terms), R = c.shape, resolvent(L, bottom - σ)
    batch, totals, width = list[Quasimatrix](), list[Any]([0] * (len(F) // parts)), len(F) // parts
    before, term = None, F
    with progress_bar(progress, terms, "terms") as bar, threads_for(F):
        for k in range(terms):
            checkpoint()
            if k:
                image = 2 * σ * (R @ term) - term
                before, term = term, image if before is None else 2 * image - before
            batch.append(term)
            if len(batch) == min(_BATCH, results) or k == terms - 1:
                weights = np.moveaxis(c[..., k + 1 - len(batch) : k + 1], -1, 0).reshape(-1, results)
                T, batch = Quasimatrix(batch), []
                totals = [total + T[j::width] @ weights for j, total in enumerate(totals)]
            bar.update()
    return by_result(totals)


def by_result(columns: list[Quasimatrix]) -> list[Quasimatrix]:
    """From a quasimatrix of results for each function, a quasimatrix of functions for each result."""
    return [Quasimatrix(functions) for functions in zip(*columns)]

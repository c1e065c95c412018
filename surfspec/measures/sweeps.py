"""The values of an analytic function at many points of a line, from a few of them and a checked rational model."""

from collections.abc import Callable, Generator, Iterable

import numpy as np

from surfacefunpy.runtime import muted_warnings, single_thread

_FIRST = 12  # The samples behind a window's first model. So few points are not worth a model.
_STEP = 6  # The samples that test each model.
_MOST = 72  # A window with more samples is cut in two.

_Window = Generator[np.ndarray, None, list["_Window"]]


def sweep(
    sample: Callable[[list[complex]], Iterable[complex]],
    shifts: np.ndarray,
    rtol: float,
    atol: float = 0.0,
    *,
    mirrored: bool = False,
) -> np.ndarray:
    """h at shifts that have one imaginary part, where `sample` gives h at a list of them.

    A model is accepted once it has foretold new samples, and the model that knows them too, to `atol` plus `rtol`
    times the largest value nearby. Where no model does, every shift is sampled. `mirrored` says that h is
    meromorphic and real on the real axis, so that each sample gives a second one.
    """
    z, places = np.unique(shifts, return_inverse=True)
    values, known = np.zeros(len(z), complex), np.zeros(len(z), bool)

    def model(span: np.ndarray) -> np.ndarray:
        have = span[known[span]]
        return np.where(known[span], values[span], _fitted(z[have], values[have], z[span], rtol / 100, mirrored))

    def window(span: np.ndarray) -> _Window:
        """Yield the places to sample, until the span is filled in or gives way to its halves."""
        x, guess, doubt = z[span].real, None, np.zeros(len(span))
        if (~known[span]).sum() > 2 * _FIRST and known[span].sum() < _FIRST:
            yield span[np.searchsorted(x, np.linspace(x[0], x[-1], _FIRST))]
        while (~known[span]).sum() > _FIRST * (1 + (guess is None)):
            if known[span].sum() > _MOST:
                middle = np.flatnonzero(known[span])[known[span].sum() // 2]
                return [window(span[: middle + 1]), window(span[middle:])]
            guess = model(span) if guess is None else guess
            yield span[_tests(x, known[span], doubt)]
            better = model(span)
            guess, doubt = better, abs(better - guess)
            if doubt.max() <= atol + rtol * abs(values[span]).max():
                values[span] = better
                return []
        yield span
        return []

    windows = [window(np.arange(len(z)))]
    while windows:
        wanted, waiting, windows = np.zeros(len(z), bool), windows, []
        while waiting:
            try:
                wanted[next(current := waiting.pop())] = True
                windows.append(current)
            except StopIteration as end:
                waiting += end.value
        wanted &= ~known
        values[wanted] = list(sample(z[wanted].tolist()))
        known |= wanted
    return values[places].reshape(shifts.shape)


def _fitted(z: np.ndarray, values: np.ndarray, targets: np.ndarray, rtol: float, mirrored: bool) -> np.ndarray:
    from scipy.interpolate import AAA

    if mirrored:
        z, values = np.append(z, z.conj()), np.append(values, values.conj())
    with muted_warnings(), np.errstate(all="ignore"), single_thread():  # The next samples judge if AAA converged.
        return AAA(z, values, rtol=max(rtol, 1e-14), max_terms=len(z) // 2, clean_up=False)(targets)


def _tests(x: np.ndarray, known: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """New places, in different gaps between samples: where the last two models differ most, and far from all."""
    gap, samples = np.cumsum(known), np.r_[-np.inf, x[known], np.inf]
    distance = np.minimum(x - samples[gap], samples[gap + 1] - x)
    free, chosen = ~known, []
    for score in [doubt * distance, doubt * distance, distance] * (_STEP // 3):
        if free.any():
            chosen.append(np.where(free, score if score[free].any() else distance, -1).argmax())
            free &= gap != gap[chosen[-1]]
    return np.array(chosen)

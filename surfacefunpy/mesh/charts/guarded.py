"""A chart made from a user's formula, which must go on describing the surface that it first gave."""

import pickle
from contextlib import suppress
from typing import Any

from ...kernels import Array
from ...runtime import MeshWarning, warn
from .atlas import Chart, PolynomialChart, node_sites

_WITNESSES = 64  # The number of patches on which the formula is checked each time that it is used.
_SAME = 1e-12  # Of the size of the coordinates: another machine may round the formula differently.


class GuardedChart:
    """A chart that gives way, with a warning, to the patches first sampled from it if it changes or is lost."""

    degree: int | None = None  # That of the chart, if it is known to be a polynomial.

    def __init__(self, chart: Chart, points: Array) -> None:
        self._chart: Chart | None = chart
        self._first = PolynomialChart(points)
        self._witness = self._testimony()

    def _testimony(self) -> Array | None:
        """The chart's points at a few fixed sites; None if it gives none."""
        count = len(self._first.points)
        patch, s, t = node_sites(min(count, _WITNESSES), 4)
        with suppress(Exception):
            if self._chart is not None:
                return self._chart(patch * count // len(patch), s, t)
        return None

    def __call__(self, patch: Array, s: Array, t: Array) -> Array:
        then, now = self._witness, self._testimony()
        if self._chart is None:
            cause = "could not be pickled with it"
        elif then is None or (now is not None and abs(now - then).max() <= _SAME * abs(then).max()):
            return self._chart(patch, s, t)
        else:
            cause = "no longer gives the points that it gave when the mesh was made"
        warn(
            f"The formula of this mesh {cause}, so its first patches, of order {self._first.points.shape[1] - 1}, "
            "stand for the surface and the geometry gets no better. Let the formula depend only on its arguments and "
            "on plain variables, not on a module's or a class's attributes, open files or random numbers.",
            MeshWarning,
        )
        return self._first(patch, s, t)

    def __getstate__(self) -> dict[str, Any]:
        state = self.__dict__ | {"_chart": None}
        with suppress(Exception):
            state["_chart"] = pickle.dumps(self._chart)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _chart=None)
        with suppress(Exception):
            self._chart = pickle.loads(state["_chart"])

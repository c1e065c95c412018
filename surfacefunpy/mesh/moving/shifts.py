"""What moving patches and moving triangles share."""

from typing import Any

import numpy as np

from ...kernels import Array, frozen
from ..polygonal.faces import sums
from ..polygons import Polygons

_ROUNDING = 1e-13  # A field is the interpolant of its values at the vertices if they differ by this part of its size.


def agree(a: Array, b: Array) -> bool:
    """Whether two motions are equal to rounding."""
    return bool(abs(a - b).max() <= _ROUNDING * abs(b).max())


def moved_source(source: Any, shift: Array, kind: str) -> Polygons:
    """The polygons with their vertices moved."""
    return Polygons(frozen(source.vertices + shift), source.faces, kind, source.structure)


def means(labels: Array, rows: Array, size: int) -> Array:
    """For each label, the mean of the rows that have it."""
    return sums(labels, rows, size) / np.bincount(labels, minlength=size).clip(1)[:, None]

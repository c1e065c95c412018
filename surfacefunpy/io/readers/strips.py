"""Triangle strips, in which each vertex makes a triangle with the two before it."""

import numpy as np

from ...kernels import Array
from ...mesh.polygonal.faces import Faces


def triangles_of_strips(strips: Faces) -> Array:
    """The triangles, turned alike, of shape (triangles, 3). The vertex -1 ends a strip and starts another."""
    stream = np.insert(strips.corners, strips.starts, -1)
    places = np.arange(len(stream))
    odd = (places - np.maximum.accumulate(np.where(stream == -1, places, 0)))[:-2] % 2 == 1
    a, b, c = stream[:-2], stream[1:-1], stream[2:]
    triangles = np.column_stack([np.where(odd, a, b), np.where(odd, b, a), c])
    return triangles[(triangles != -1).all(axis=1)]

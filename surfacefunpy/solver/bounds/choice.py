"""Which cells a mesh is enclosed on, and how a search for narrower bounds goes on from them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...mesh.surface import SurfaceMesh
from .cells import Cells
from .envelopes import Coefficient, stretch, surface_degree
from .squares import Squares
from .triangles import BY_DEGREE, Triangles

_MANY_TRIANGLES = 20_000  # More are not cut into patches to meet a tolerance.


class Way(NamedTuple):
    cells: Callable[[SurfaceMesh, int, list[Coefficient], float], Cells]
    least_degree: int
    uncut_degree: int  # A search raises the degree up to this one before it cuts any cell,
    most_cut: float  # and cuts no more cells than these.
    surface_degree: Callable[[SurfaceMesh], int | None]
    stretch: Callable[[SurfaceMesh, SurfaceMesh], int]  # The factor on a degree when the second is cut into the first.
    finer: Callable[[SurfaceMesh, int], SurfaceMesh]  # For a mesh that is too bent or too small, at some degree.


_FLAT = Way(Triangles, 1, max(BY_DEGREE), _MANY_TRIANGLES, lambda _: 1, lambda *_: 1, SurfaceMesh.resample)
_CURVED = Way(
    Squares,
    2,
    0,
    np.inf,
    surface_degree,
    lambda cut, whole: stretch(cut.atlas, len(whole.atlas.splits)),
    lambda mesh, _: mesh.refine(),
)


def way_for(mesh: SurfaceMesh) -> Way:
    return _FLAT if mesh.elements else _CURVED

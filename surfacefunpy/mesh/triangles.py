"""Flat triangles that carry finite elements."""

from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from ..kernels import Array, frozen
from ..runtime import MeshWarning, require_memory, warn
from .charts.atlas import Atlas
from .defects import warn_of_seams
from .elements import Element
from .facets import Facets
from .lagrange import expansion, rule
from .polygonal.triangulation import Triangulation
from .tiling import Patches, Tiling
from .topology import Topology, classes

_BYTES_PER_TRIANGLE = 600
_BYTES_PER_NODE = 300  # For the metric of the patches.
# With more triangles than this each covers a few pixels, and values at its corners show all that there is to see.
_FINE = 10_000


class Triangles(Tiling):
    """A triangulation and its element. Each triangle is also three patches, whose points are made on first use."""

    def __init__(self, triangulation: Triangulation, element: Element) -> None:
        self.triangulation, self.element, self.elements = triangulation, element, element.name
        self.n_patches, self.order = len(triangulation.faces.corners), element.order

    def __reduce__(self) -> tuple[Any, ...]:
        return Triangles, (self.triangulation, self.element)

    @cached_property
    def points(self) -> Array:  # type: ignore[override]
        require_memory(24 * prod(self.nodal_shape), f"Making the points of {self.cells}", "Use mesh.vertices.")
        corners = self.triangulation.points[self.triangulation.triangles]
        return frozen((expansion(1, self.order + 1).T @ corners).reshape(*self.nodal_shape, 3))

    @property
    def topology(self) -> Topology:  # type: ignore[override]
        return self.triangulation.topology

    @property
    def atlas(self) -> Atlas:  # type: ignore[override]
        return self.triangulation.atlas

    @property
    def source(self) -> Any:
        return self.triangulation.source

    @property
    def layout(self) -> object:
        return self.triangulation.root.faces

    @property
    def area(self) -> float:
        return float(self.triangulation.areas.sum())

    @property
    def boundary_length(self) -> float:
        start, end = self.triangulation.points[self._rim]
        return float(np.linalg.norm(end - start, axis=1).sum())

    @property
    def is_closed(self) -> bool:
        return not self.triangulation.boundary.any()

    @property
    def n_components(self) -> int:
        return int(self.triangulation.components.max()) + 1

    @cached_property
    def n_boundary_loops(self) -> int:
        if self.is_closed:
            return 0
        fans, boundary = self.triangulation.fans, self.triangulation.boundary
        starts, ends = fans[boundary], np.roll(fans, -1, axis=1)[boundary]
        return len(np.unique(classes(fans.max() + 1, starts, ends)[starts]))

    @property
    def _rim(self) -> Array:
        faces, boundary = self.triangulation.faces, self.triangulation.boundary.ravel()
        return np.array([faces.corners[boundary], faces.ends[boundary]])

    def refined(self, times: int) -> "Triangles":
        triangulation = self.triangulation
        count = len(triangulation.faces) * 4**times
        require_memory(_BYTES_PER_TRIANGLE * count, f"A mesh of {count:,} triangles", "Refine fewer times.")
        for _ in range(times):
            triangulation = triangulation.refined()
        return Triangles(triangulation, self.element)

    @property
    def splits(self) -> int:
        return self.triangulation.level

    def resampled(self, order: int) -> Patches:
        return Patches.sampled(self.atlas, self.topology, order, sound=True)

    def facets(self) -> Facets | None:
        return Facets(self.triangulation) if len(self.triangulation.faces) > _FINE else None

    @property
    def cells(self) -> str:
        count = len(self.triangulation.faces)
        return f"{count} triangle{'s' * (count != 1)}, {self.elements} elements"

    @cached_property
    def weights(self) -> Array:
        return frozen(np.outer(self.triangulation.areas, rule(self.order + 1)[1]).reshape(self.nodal_shape))

    def local_xyz(self) -> Array:
        job = f"Differentiating nodal values on {self.cells}"
        remedy = "Stay with functions that solves, from_vertices and coordinates give, or use fewer triangles."
        require_memory(_BYTES_PER_NODE * prod(self.nodal_shape), job, remedy)
        return super().local_xyz()

    def is_same(self, other: Tiling) -> bool:
        alike = isinstance(other, Triangles) and self.element == other.element
        return alike and self.triangulation.is_same(other.triangulation)  # type: ignore[attr-defined]

    def warn_of_defects(self) -> None:
        """Warn of cracks, of edges with three sheets, and of pieces that linear elements join at a point."""
        triangulation = self.triangulation
        sheets = triangulation.faces.sheets
        if len(odd := np.flatnonzero((sheets != 2)[triangulation.faces.edges].reshape(-1, 3).any(axis=1))):
            patches = (3 * odd[:, None] + np.arange(3)).ravel()
            areas = np.repeat(triangulation.areas[odd] / 3, 3)
            warn_of_seams(triangulation.patch_corners(odd), areas, triangulation.faces.topology(True).part(patches))
        if self.element.degree > 1 or self.n_components == 1:
            return
        corners = triangulation.triangles
        joined = len(np.unique(classes(len(triangulation.points), corners[:, :-1], corners[:, 1:])[corners[:, 0]]))
        if joined < self.n_components:
            warn(
                f"Pieces of this surface touch at single vertices. Linear elements join them there, which leaves "
                f'{joined} of {self.n_components}. Use elements="quadratic" to keep them apart, or remove the strays.',
                MeshWarning,
            )

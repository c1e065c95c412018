"""What a picture shows, whichever way it is drawn."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..kernels import Array
from ..mesh.facets import Facets
from ..mesh.surface import SurfaceMesh
from ..mesh.tessellation import Tessellation
from ..spaces.space import Space
from .arrows import Solid, arrows
from .camera import Camera, viewing_basis
from .style import Colours, Style

ARROW_COLOUR = (0.2, 0.2, 0.22)


class Panel(NamedTuple):
    """One colouring of the surface: nodal values (patches, n, n) and their colours, or neither."""

    values: Array | None = None
    colours: Colours | None = None
    title: str | None = None


@dataclass(frozen=True)
class Scene:
    """What all the panels of a picture share: the surface, the arrows of a field (3, patches, n, n), and the camera."""

    space: Space  # That of the panels' values and of the field.
    style: Style
    field: Array | None = None

    @property
    def mesh(self) -> SurfaceMesh:
        return self.space.mesh

    @cached_property
    def cells(self) -> Tessellation | Facets:
        """The sampled surface."""
        facets = self.mesh.tiling.facets() if self.style.samples is None else None
        return facets or Tessellation(self.mesh, self.style.samples)

    def sample(self, values: Array) -> Array:
        """Functions at the points of the cells."""
        return self.space.sampled(values, self.cells)

    @cached_property
    def surface(self) -> Solid:
        """The surface as triangles, patch by patch."""
        return Solid(self.cells.points, self.cells.triangles, self.cells.normals)

    @cached_property
    def arrows(self) -> Solid | None:
        """The field's arrows, if any."""
        if self.field is None:
            return None
        return arrows(self.cells, self.sample(self.field), self.style.arrows, self.style.arrow_scale)

    @cached_property
    def camera(self) -> Camera:
        """The camera that frames the surface and its arrows."""
        points = self.cells.points
        basis = viewing_basis(points, self.style.view, self.style.up)
        return Camera.framing(points if self.arrows is None else np.vstack([points, self.arrows.points]), basis)

    def line_widths(self, pixels: int) -> tuple[float, float]:
        """The widths in pixels of contours and of patch edges. Edges thin as patches shrink, so as not to hide them."""
        patch = pixels * np.sqrt(self.mesh.area / self.mesh.n_patches) / self.camera.extent[:2].max()
        width = np.sqrt(pixels) / 22
        return width, min(width, patch / 14)


def drawable(values: Array) -> Array:
    """The values, unless there are none."""
    if not values.size:
        raise ValueError("There is nothing to draw: no function was given.")
    return values


def captions(style: Style, count: int) -> list[str | None]:
    """The titles of `count` panels or frames."""
    if style.titles is None:
        return [None] * count
    if isinstance(style.titles, str) or len(style.titles) != count:
        raise ValueError(f"titles must be a list of {count} titles, one for each function.")
    return [str(title) for title in style.titles]

"""What a picture shows, whichever way it is drawn."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..kernels import Array
from ..mesh.facets import Facets, is_fine
from ..mesh.surface import SurfaceMesh
from ..mesh.tessellation import Tessellation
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

    mesh: SurfaceMesh
    style: Style
    field: Array | None = None

    @cached_property
    def cells(self) -> Tessellation | Facets:
        """The sampled surface."""
        if self.style.samples is None and is_fine(self.mesh):
            return Facets(self.mesh)
        return Tessellation(self.mesh, self.style.samples)

    @property
    def boundary(self) -> Array:
        """Whether each of the cells' `sides` is on the boundary."""
        return self.cells.mesh.triangulation.boundary if isinstance(self.cells, Facets) else self.mesh.topology.boundary

    @cached_property
    def surface(self) -> Solid:
        """The surface as triangles, patch by patch."""
        return Solid(self.cells.points, self.cells.triangles, self.cells.normals)

    @cached_property
    def arrows(self) -> Solid | None:
        """The field's arrows, if any."""
        if self.field is None:
            return None
        return arrows(self.cells, self.cells.sample(self.field), self.style.arrows, self.style.arrow_scale)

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


def nodal(mesh: SurfaceMesh, values: Array, *leading: int | None) -> Array:
    """The values as an array, checked to be stored functions after the leading axes; None allows any length."""
    if not isinstance(mesh, SurfaceMesh):
        raise TypeError(f"A picture needs a SurfaceMesh, not {type(mesh).__name__}. To draw a function, call f.plot().")
    values, wanted = np.asarray(values), (*leading, *mesh.nodal_shape)
    if mesh.is_compact(values):
        wanted = (*leading, *mesh.stored_shape)
    if values.ndim != len(wanted) or any(size not in (None, found) for size, found in zip(wanted, values.shape)):
        raise ValueError(f"The values must have shape {str(wanted).replace('None', 'm')}, not {values.shape}.")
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

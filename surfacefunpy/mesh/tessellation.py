"""A mesh cut into small flat cells, for pictures and for other programs."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..kernels import Array
from ..kernels.chebyshev import along_both, chebyshev_points, interpolation_matrix
from ..runtime import require_memory
from ..runtime.notebook import import_pyvista
from .arguments import whole_number
from .facets import CREASE
from .surface import SurfaceMesh
from .topology import side_nodes

if TYPE_CHECKING:
    import pyvista

_CELLS = 300_000
_FEWEST_CELLS = 10_000
_EXPORTED_NUMBERS = 20_000_000
# Values on two sides of an edge that differ by more than this fraction of the array's range are a true jump.
_JUMP = 1e-3


def default_samples(mesh: SurfaceMesh, cells: float = _CELLS) -> int:
    """The points along a patch's side: four a degree if that makes no more than `cells` cells, and at least one."""
    wanted = max(4 * mesh.order, np.sqrt(_FEWEST_CELLS / mesh.n_patches))
    return 1 + max(mesh.order, int(min(wanted, np.sqrt(cells / mesh.n_patches))))


class Tessellation:
    """Each patch sampled on an even grid of its parameters. Points are listed patch by patch, so edges repeat."""

    def __init__(self, mesh: SurfaceMesh, samples: int | None = None) -> None:
        self.mesh, self.area, self.boundary = mesh, mesh.area, mesh.topology.boundary
        self.samples = default_samples(mesh) if samples is None else whole_number(samples, "samples", 2)
        self.size = mesh.n_patches * self.samples**2
        require_memory(400 * self.size, f"Sampling the surface at {self.size:,} points", "Ask for fewer samples.")
        self.parameters = np.linspace(-1, 1, self.samples)
        self._matrix = interpolation_matrix(chebyshev_points(mesh.order + 1), self.parameters)
        self._grid = np.arange(self.size).reshape(-1, self.samples, self.samples)

    def sample(self, values: Array) -> Array:
        """Nodal values at the points, of shape (..., points)."""
        first = values[..., :1, :1]
        return (along_both(self._matrix, values - first) + first).reshape(*values.shape[:-3], self.size)

    @cached_property
    def points(self) -> Array:
        """The points, of shape (points, 3)."""
        return np.ascontiguousarray(self.sample(np.moveaxis(self.mesh.points, -1, 0)).T)

    @cached_property
    def _signs(self) -> Array:
        orientation = self.mesh.topology.orientation
        return np.ones(self.mesh.n_patches, int) if orientation is None else orientation

    @cached_property
    def quads(self) -> Array:
        """The cells, of shape (cells, 4). They all turn the same way if the surface has two sides."""
        grid = self._grid
        quads = np.stack([grid[:, :-1, :-1], grid[:, 1:, :-1], grid[:, 1:, 1:], grid[:, :-1, 1:]], axis=-1)
        quads[self._signs < 0] = quads[self._signs < 0, ..., ::-1]
        return quads.reshape(-1, 4)

    @property
    def triangles(self) -> Array:
        """Two triangles for each cell, in order."""
        return split(self.quads)

    @cached_property
    def sides(self) -> Array:
        """The points along each side of each patch, of shape (patches, 4, samples)."""
        return self._grid.reshape(len(self._grid), -1)[:, side_nodes(self.samples)]

    @cached_property
    def twins(self) -> Array:
        """For each point, the first one at the same place on the surface."""
        topology, m = self.mesh.topology, self.samples
        along = np.where(topology.reversed[..., None], np.arange(m)[::-1], np.arange(m))
        labels = np.where(
            topology.collapsed[..., None], -1 - topology.vertices[..., None], topology.edges[..., None] * m + along
        )
        labels[..., 0] = -1 - topology.vertices
        rim = self.sides[..., :-1].ravel()
        _, first, group = np.unique(labels[..., :-1].ravel(), return_index=True, return_inverse=True)
        twins = np.arange(self.size)
        twins[rim] = rim[first][group]
        return twins

    @cached_property
    def normals(self) -> Array:
        """Unit normals for shading, of shape (points, 3), that follow the cells' turn and round off slight creases."""
        own = _unit(self.sample(self.mesh.metric.normal * self._signs[:, None, None]))
        side = np.where((own * own[:, self.twins]).sum(axis=0) < 0, -1, 1)
        mean = side * _unit(np.array([np.bincount(self.twins, c * side) for c in own]))[:, self.twins]
        return np.ascontiguousarray(np.where((mean * own).sum(axis=0) > CREASE, mean, own).T)


def split(quads: Array) -> Array:
    """Two triangles for each quadrilateral, in order."""
    return quads[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=0), 1e-300)


def real_arrays(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """The arrays, with `name_real` and `name_imag` in place of each complex one."""
    named = []
    for name, values in arrays.items():
        if np.iscomplexobj(values):
            named += [(f"{name}_real", values.real), (f"{name}_imag", values.imag)]
        else:
            named.append((str(name), np.asarray(values, float)))
    if len(dict(named)) < len(named):
        raise ValueError("Two arrays would get one name: a complex array takes name_real and name_imag. Rename one.")
    return dict(named)


def to_pyvista(
    mesh: SurfaceMesh, arrays: Mapping[str, Array] | None = None, samples: int | None = None
) -> "pyvista.PolyData":
    """The surface as quadrilateral cells, with nodal values (patches, n, n) or (3, patches, n, n) as point data.

    A complex array becomes `name_real` and `name_imag`. `samples` is the number of points along a patch's side.
    Patches share their points except where an array jumps. The cell array `patch` numbers them.

    >>> from surfacefunpy import SurfaceMesh
    >>> s, t = np.meshgrid([-1, 1], [-1, 1], indexing="ij")
    >>> square = SurfaceMesh([np.stack([s, t, 0 * s], axis=-1)])
    >>> to_pyvista(square, {"x": square.points[..., 0]}, samples=3).n_points
    9
    """
    pyvista, named = import_pyvista(), list(real_arrays(arrays or {}).items())
    for name, values in named:
        if values.shape not in (mesh.nodal_shape, (3, *mesh.nodal_shape)):
            raise ValueError(
                f"{name!r} must have shape {mesh.nodal_shape} or {(3, *mesh.nodal_shape)}, not {values.shape}."
            )
    columns = 3 + sum(3 if values.ndim == 4 else 1 for _, values in named)
    if samples is None:
        samples = default_samples(mesh, min(_CELLS, _EXPORTED_NUMBERS / columns))
    cells = Tessellation(mesh, samples)
    require_memory(16 * columns * cells.size, f"Sampling {len(named):,} arrays", "Take fewer functions or samples.")

    sampled = {name: cells.sample(values) for name, values in named}
    twins = cells.twins.copy()
    repeats = np.flatnonzero(twins != np.arange(cells.size))
    for values in sampled.values():
        finite = values[np.isfinite(values)]
        slack = _JUMP * np.ptp(finite) + 1e-9 * abs(finite).max() if finite.size else 0
        agree = np.atleast_2d(abs(values[..., repeats] - values[..., cells.twins[repeats]]) <= slack).all(axis=0)
        twins[repeats[~agree]] = repeats[~agree]
    kept, numbers = np.unique(twins, return_inverse=True)

    faces: Array = numbers[cells.quads]
    surface = pyvista.PolyData.from_regular_faces(cells.points[kept], faces, deep=True)
    surface.cell_data.set_array(np.repeat(np.arange(mesh.n_patches), (cells.samples - 1) ** 2), "patch")
    for name in list(sampled):
        surface.point_data[name] = np.ascontiguousarray(sampled.pop(name)[..., kept].T)
    return surface

"""The mesh that users hold, whatever it is made of."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import Array
from ..kernels.chebyshev import resample
from .arguments import whole_number
from .charts.atlas import Atlas, PolynomialChart, Sites, Source, Split, interpolate, node_sites
from .defects import warn_of_closed_slits, warn_of_folds, warn_of_seams
from .matching import match_sides
from .metric import Metric
from .tiling import Patches, Tiling
from .topology import Topology

if TYPE_CHECKING:
    import pyvista

    from ..spaces.space import Space


class NoPolygonsError(ValueError, AttributeError):
    """A mesh was not made from polygons. As an AttributeError it lets hasattr and inspect pass over the mesh."""


class SurfaceMesh:
    """A surface made of quadrilateral polynomial patches.

    `points` has shape (patches, n, n, 3) and samples each patch at the ascending second-kind Chebyshev points.
    Neighbours are found from the geometry, in any orientation.

    >>> s, t = np.meshgrid([-1, 0, 1], [-1, 0, 1], indexing="ij")
    >>> SurfaceMesh([np.stack([s, t, 0 * s], axis=-1)])
    SurfaceMesh(1 patch, order 2, area 4, 1 component, 1 boundary loop)
    """

    tiling: Tiling
    least_order: int | None = None  # Where the order was chosen for the user, `tol=` may come down to this one.

    def __init__(self, points: ArrayLike) -> None:
        if np.iscomplexobj(points):
            raise ValueError("The points of a mesh must be real.")
        given = np.array(points, dtype=float, order="C")
        self.tiling = self.glued(given, Atlas(PolynomialChart(given))).tiling

    @staticmethod
    def of(tiling: Tiling) -> "SurfaceMesh":
        """The mesh of a tiling."""
        mesh = SurfaceMesh.__new__(SurfaceMesh)
        mesh.tiling = tiling
        return mesh

    @classmethod
    def glued(cls, points: Array, atlas: Atlas, slack: float | None = 0.0) -> "SurfaceMesh":
        """A mesh of known origin whose neighbours are found from its points. See `match_sides` for `slack`."""
        mesh = cls.of(patches := Patches(points, atlas))
        patches.topology = match_sides(mesh.points, mesh.weights.sum(axis=(1, 2)), slack)
        warn_of_closed_slits(mesh.points, mesh.topology)
        mesh._warn_of_seams()
        mesh._warn_of_folds()
        return mesh

    @classmethod
    def assembled(cls, points: Array, topology: Topology, atlas: Atlas) -> "SurfaceMesh":
        """A mesh whose topology and origin are already known."""
        return cls.of(Patches(points, atlas, topology))

    @classmethod
    def _sample(cls, atlas: Atlas, topology: Topology, order: int) -> "SurfaceMesh":
        return cls.of(Patches.sampled(atlas, topology, order))

    def _warn_of_seams(self) -> None:
        warn_of_seams(self.points, self.weights.sum(axis=(1, 2)), self.topology)

    def _warn_of_folds(self) -> None:
        warn_of_folds(self.points, self.quadrature)

    @property
    def points(self) -> Array:
        """The nodes, of shape (patches, n, n, 3)."""
        return self.tiling.points

    @property
    def n_patches(self) -> int:
        """The number of patches."""
        return self.tiling.n_patches

    @property
    def order(self) -> int:
        """The polynomial degree of a patch in each parameter: n - 1."""
        return self.tiling.order

    @property
    def elements(self) -> str | None:
        """The name of the mesh's triangle elements, such as "linear"; None on a mesh of patches."""
        return self.tiling.elements

    @property
    def area(self) -> float:
        """The area of the surface."""
        return self.tiling.area

    @property
    def units(self) -> str | None:
        """The unit of length that the mesh's CAD file states, such as "mm"; None for any other mesh."""
        return self.tiling.units

    @property
    def boundary_length(self) -> float:
        """The length of the boundary; 0 on a closed surface."""
        return self.tiling.boundary_length

    @property
    def is_closed(self) -> bool:
        """Whether the surface has no boundary."""
        return self.tiling.is_closed

    @property
    def is_orientable(self) -> bool:
        """Whether the surface has two sides."""
        return self.topology.orientation is not None

    @property
    def n_components(self) -> int:
        """The number of connected pieces."""
        return self.tiling.n_components

    @property
    def n_boundary_loops(self) -> int:
        """The number of connected pieces of the boundary."""
        return self.tiling.n_boundary_loops

    @property
    def vertices(self) -> Array:
        """The vertices of the polygons that the mesh was made from, in the file's numbering; of shape (vertices, 3)."""
        return self._polygons.vertices

    @property
    def faces(self) -> Any:
        """The vertex numbers of those polygons: an array with a row for each, or a list if their sizes differ."""
        return self._polygons.rows

    def submesh(self, keep: ArrayLike) -> "SurfaceMesh":
        """The mesh of the faces whose vertices all have a true value in `keep`. The vertices keep their numbers.

        >>> from surfacefunpy import from_polygons
        >>> square = from_polygons([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]], elements="linear")
        >>> square.submesh([True, True, True, False]).faces
        array([[0, 1, 2]])
        """
        return self._polygons.submesh(keep, self)

    @property
    def _polygons(self) -> Source:
        if (source := self.source) is None:
            raise NoPolygonsError(
                "This mesh has no vertices or faces of its own: only one from read_mesh or from_polygons has. "
                "Its nodes are in .points, and .to_pyvista() cuts it into flat cells."
            )
        return source

    def refine(self, times: int = 1) -> "SurfaceMesh":
        """The mesh with every patch or triangle cut into 4**times. A shape from a formula is sampled again."""
        return self.of(self.tiling.refined(times)) if whole_number(times, "times", 0, 30) else self

    def resample(self, order: int) -> "SurfaceMesh":
        """The same patches at another order, three to a triangle. A shape from a formula is sampled again."""
        same = order == self.order and isinstance(self.tiling, Patches)
        return self if same else self.of(self.tiling.resampled(order))

    def displace(self, V: Any) -> "SurfaceMesh":
        """The mesh with each point x moved to x + V(x). It raises ValueError if that folds a patch or a triangle.

        `V` is a SurfaceVec, or an array shaped like `points` or `vertices`. Triangle elements stay flat, so there only
        the values at their vertices count.

        >>> import surfacefunpy as sf
        >>> round(sf.disk().displace(sf.SurfaceVec(sf.disk(), lambda x, y, z: (x, 0, 0))).area / np.pi, 9)
        2.0
        """
        from .moving.motions import displace  # Upward: it makes every kind of mesh.

        return displace(self, V)

    def to_pyvista(self, samples: int | None = None) -> "pyvista.PolyData":
        """The surface as flat cells, with `samples` points along the side of each patch."""
        return self.space.to_pyvista({}, samples)

    def __repr__(self) -> str:
        def some(count: int, noun: str) -> str:
            return f"{count} {noun}{'s' * (count != 1)}"

        return (
            f"SurfaceMesh({self.cells}, area {self.area:.6g}{f' {self.units}^2' if self.units else ''}, "
            f"{some(self.n_components, 'component')}, {some(self.n_boundary_loops, 'boundary loop')})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {"tiling": self.tiling}

    # What follows serves the other layers of the package.

    @property
    def space(self) -> "Space":
        """The space that solutions on this mesh lie in."""
        from ..spaces.choice import space_of  # Upward: spaces are built on meshes.

        return space_of(self)

    @property
    def stored_shape(self) -> tuple[int, ...]:
        """The shape of the array that holds a solution."""
        return self.space.shape

    @cached_property
    def kept(self) -> dict[Any, Any]:
        """What higher layers have derived from this mesh. None of it may refer to the mesh, or both would linger."""
        return {}

    @property
    def topology(self) -> Topology:
        """How the patches are glued."""
        return self.tiling.topology

    @property
    def atlas(self) -> Atlas:
        """Where the points of the patches come from."""
        return self.tiling.atlas

    @property
    def cells(self) -> str:
        """What the mesh consists of, in words."""
        return self.tiling.cells

    @property
    def source(self) -> Source | None:
        """The polygons that the mesh was made from, if it was."""
        return self.tiling.source

    @property
    def nodal_shape(self) -> tuple[int, ...]:
        """The shape of a function's nodal values."""
        return self.tiling.nodal_shape

    def local_xyz(self) -> Array:
        """The coordinates (3, patches, n, n), measured from the first node of each patch."""
        return self.tiling.local_xyz()

    @property
    def metric(self) -> Metric:
        """The geometry at the Chebyshev points, where functions live."""
        return self.tiling.metric

    @property
    def quadrature(self) -> Metric:
        """The geometry at the Gauss-Lobatto points, where integrals are taken."""
        return self.tiling.quadrature

    @property
    def weights(self) -> Array:
        """Positive weights of shape (patches, n, n): the integral of f is `(to_lobatto(f) * weights).sum()`."""
        return self.tiling.weights

    @property
    def side_weights(self) -> Array:
        """The Gauss-Lobatto weights of arc length along each side, of shape (patches, 4, n)."""
        return self.tiling.side_weights

    def _split(self, split: Split, order: int | None = None) -> "SurfaceMesh":
        return self.of(Patches.cut(self.tiling, split, order))

    def is_same(self, other: "SurfaceMesh") -> bool:
        """Whether stored functions mean the same on both meshes."""
        return self.tiling is other.tiling or self.tiling.is_same(other.tiling)

    def require_same(self, other: "SurfaceMesh") -> None:
        if not self.is_same(other):
            raise ValueError(
                f"The operands live on different meshes, {self} and {other}. Build both on one mesh, "
                "or move one with .on(mesh) if one mesh is a refinement of the other."
            )

    def is_related(self, other: "SurfaceMesh") -> bool:
        """Whether both meshes come from one by refining and resampling."""
        return self.atlas.chart is other.atlas.chart

    def transfer(self, values: Array, target: "SurfaceMesh") -> Array:
        """Nodal values (..., patches, n, n) on this mesh, interpolated at the nodes of a related one."""
        if self.is_same(target):
            return values
        if not self.is_related(target):
            raise ValueError(f"{target} does not come from {self} by refine or resample, so values cannot move to it.")
        if self.atlas.splits == target.atlas.splits:
            return resample(values, target.order + 1)
        return interpolate(values, target.atlas.translate(node_sites(target.n_patches, target.order + 1), self.atlas))

    @cached_property
    def _vertex_sites(self) -> Sites | None:
        """Where the vertices of the mesh's file lie on these patches, in the file's order; patch -1 if unused."""
        if (first := self.atlas.vertices) is None:
            return None
        patch, s, t = Atlas(self.atlas.chart).translate(first._replace(patch=first.patch.clip(0)), self.atlas)
        return Sites(np.where(first.patch < 0, -1, patch), s, t)

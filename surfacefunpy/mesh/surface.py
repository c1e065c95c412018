"""The mesh of high-order quadrilateral patches."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import Array, frozen
from ..kernels.chebyshev import chebyshev_points, lobatto_rule, resample, to_lobatto
from ..runtime import require_memory
from .arguments import whole_number
from .charts.atlas import Atlas, PolynomialChart, Sites, Source, Split, interpolate, node_sites
from .defects import warn_of_closed_slits, warn_of_folds, warn_of_seams
from .matching import match_sides
from .metric import Metric
from .refining.splits import grid_split
from .tessellation import to_pyvista
from .topology import Topology

if TYPE_CHECKING:
    import pyvista

MAX_ORDER = 100
MAX_COORDINATE = 1e60  # The squares of areas must not overflow.
_BYTES_PER_NODE = 400


def require_room(patches: int, order: int) -> None:
    """Refuse a bad order, or a mesh too large for memory, before anything is allocated."""
    n = whole_number(order, "order", 1, MAX_ORDER) + 1
    require_memory(_BYTES_PER_NODE * patches * n * n, f"A mesh of {patches:,} patches at order {order}")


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

    topology: Topology
    atlas: Atlas
    least_order: int | None = None  # Where the order was chosen for the user, `tol=` may come down to this one.
    elements: str | None = None  # "linear" or "quadratic" where the solver works with triangle elements.
    _displace: ClassVar[Callable[..., Any]]  # It needs every kind of mesh, so displacement.py puts it here.

    def __init__(self, points: ArrayLike) -> None:
        if np.iscomplexobj(points):
            raise ValueError("The points of a mesh must be real.")
        self._set_points(np.array(points, dtype=float))
        self.atlas = Atlas(PolynomialChart(self._points))
        self._find_neighbours(0.0)

    @classmethod
    def glued(cls, points: Array, atlas: Atlas, slack: float | None = 0.0) -> "SurfaceMesh":
        """A mesh of known origin whose neighbours are found from its points. See `match_sides` for `slack`."""
        mesh = cls.__new__(cls)
        mesh._set_points(points)
        mesh.atlas = atlas
        mesh._find_neighbours(slack)
        return mesh

    @classmethod
    def assembled(cls, points: Array, topology: Topology, atlas: Atlas) -> "SurfaceMesh":
        """A mesh whose topology and origin are already known."""
        mesh = cls.__new__(cls)
        mesh._set_points(points)
        mesh.topology, mesh.atlas = topology, atlas
        return mesh

    @classmethod
    def _sample(cls, atlas: Atlas, topology: Topology, order: int) -> "SurfaceMesh":
        """The atlas's surface, sampled at the given order."""
        patches = len(topology.edges)
        require_room(patches, order)
        return SurfaceMesh.assembled(atlas(node_sites(patches, order + 1)), topology, atlas)

    def _set_points(self, points: Array) -> None:
        shape = points.shape
        if (
            len(shape) != 4
            or shape[0] < 1
            or shape[1] != shape[2]
            or shape[3] != 3
            or not 1 < shape[1] <= MAX_ORDER + 1
        ):
            raise ValueError(
                f"points must have shape (patches, n, n, 3) with n from 2 to {MAX_ORDER + 1}, not {shape}."
            )
        if not (finite := (abs(points) < MAX_COORDINATE).all(axis=(1, 2, 3))).all():
            raise ValueError(f"Patch {finite.argmin()} has a point that is NaN, infinite or huge. Mend or remove it.")
        self._points = frozen(np.ascontiguousarray(points))
        extent = abs(points - points[:, :1, :1]).reshape(shape[0], -1).max(axis=1)
        if (flat := ~(self.weights.sum(axis=(1, 2)) > 1e-14 * extent**2)).any():
            raise ValueError(f"Patch {flat.argmax()} has no area: its points lie on one curve. Remove it.")

    def _find_neighbours(self, slack: float | None) -> None:
        self.topology = match_sides(self._points, self.weights.sum(axis=(1, 2)), slack)
        warn_of_closed_slits(self._points, self.topology)
        self._warn_of_seams()
        self._warn_of_folds()

    def _warn_of_seams(self) -> None:
        warn_of_seams(self._points, self.weights.sum(axis=(1, 2)), self.topology)

    def _warn_of_folds(self) -> None:
        warn_of_folds(self._points, self.quadrature)

    @property
    def points(self) -> Array:
        """The nodes, of shape (patches, n, n, 3)."""
        return self._points

    @property
    def n_patches(self) -> int:
        """The number of patches."""
        return len(self._points)

    @property
    def order(self) -> int:
        """The polynomial degree of a patch in each parameter: n - 1."""
        return int(self._points.shape[1]) - 1

    @property
    def area(self) -> float:
        """The area of the surface."""
        return float(self.weights.sum())

    @property
    def units(self) -> str | None:
        """The unit of length that the mesh's CAD file states, such as "mm"; None for any other mesh."""
        return None if self.elements else self.atlas.units

    @property
    def boundary_length(self) -> float:
        """The length of the boundary; 0 on a closed surface."""
        return 0.0 if self.is_closed else float(self.side_weights[self.topology.boundary].sum())

    @property
    def is_closed(self) -> bool:
        """Whether the surface has no boundary."""
        return not self.topology.boundary.any()

    @property
    def is_orientable(self) -> bool:
        """Whether the surface has two sides."""
        return self.topology.orientation is not None

    @property
    def n_components(self) -> int:
        """The number of connected pieces."""
        return int(self.topology.components.max()) + 1

    @property
    def n_boundary_loops(self) -> int:
        """The number of connected pieces of the boundary."""
        return self.topology.n_boundary_loops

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
        """The mesh with every patch cut into 4**times. A shape from a formula is sampled again."""
        pieces = 2 ** whole_number(times, "times", 0, 30)
        require_room(self.n_patches * pieces**2, self.order)
        return self._split(grid_split(np.full((self.n_patches, 2), pieces))) if times else self

    def resample(self, order: int) -> "SurfaceMesh":
        """The same patches at another order. A shape from a formula is sampled again."""
        return self if order == self.order else self._sample(self.atlas, self.topology, order)

    def displace(self, V: Any) -> "SurfaceMesh":
        """The mesh with each point x moved to x + V(x). It raises ValueError if that folds a patch or a triangle.

        `V` is a SurfaceVec, or an array shaped like `points` or `vertices`. Triangle elements stay flat, so there only
        the values at their vertices count.

        >>> import surfacefunpy as sf
        >>> round(sf.disk().displace(sf.SurfaceVec(sf.disk(), lambda x, y, z: (x, 0, 0))).area / np.pi, 9)
        2.0
        """
        return self._displace(V)

    def to_pyvista(self, samples: int | None = None) -> "pyvista.PolyData":
        """The surface as flat cells, with `samples` points along the side of each patch."""
        return to_pyvista(self, samples=samples)

    def __repr__(self) -> str:
        def some(count: int, noun: str) -> str:
            return f"{count} {noun}{'s' * (count != 1)}"

        return (
            f"SurfaceMesh({self.cells}, area {self.area:.6g}{f' {self.units}^2' if self.units else ''}, "
            f"{some(self.n_components, 'component')}, {some(self.n_boundary_loops, 'boundary loop')})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: self.__dict__[name] for name in ("_points", "topology", "atlas")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _points=frozen(state["_points"]))

    # What follows serves the other layers of the package.

    @property
    def cells(self) -> str:
        """What the mesh consists of, in words."""
        return f"{self.n_patches} patch{'es' * (self.n_patches != 1)}, order {self.order}"

    @property
    def source(self) -> Source | None:
        """The polygons that the mesh was made from, if it was."""
        return self.atlas.source

    @property
    def nodal_shape(self) -> tuple[int, ...]:
        """The shape of a function's nodal values."""
        return self._points.shape[:3]

    @property
    def stored_shape(self) -> tuple[int, ...]:
        """The shape of the array that holds a solution."""
        return self.nodal_shape

    def is_compact(self, array: Array) -> bool:
        """Whether an array of functions holds the coefficients of triangle elements, and not nodal values."""
        return False

    def nodal(self, array: Array) -> Array:
        """The nodal values of functions that are held in either way."""
        return array

    if TYPE_CHECKING:  # Where `is_compact` holds, the mesh is a TriangleMesh and has these.
        mass: Any
        shape_integrals: Any

        def at(self, array: Array, patch: Array, s: Array, t: Array) -> Array: ...

        def loads(self, stack: Array) -> Array: ...

        def embedding(self, other: "SurfaceMesh") -> Any: ...

    def local_xyz(self) -> Array:
        return np.ascontiguousarray(np.moveaxis(self._points - self._points[:, :1, :1], -1, 0))

    @cached_property
    def metric(self) -> Metric:
        """The geometry at the Chebyshev points, where functions live."""
        return Metric(self.local_xyz(), chebyshev_points(self.order + 1))

    @cached_property
    def quadrature(self) -> Metric:
        """The geometry at the Gauss-Lobatto points, where integrals are taken."""
        if self.order <= 2:
            return self.metric
        return Metric(to_lobatto(self.local_xyz()), lobatto_rule(self.order + 1)[0])

    @cached_property
    def weights(self) -> Array:
        """Positive weights of shape (patches, n, n): the integral of f is `(to_lobatto(f) * weights).sum()`."""
        w = lobatto_rule(self.order + 1)[1]
        return frozen(self.quadrature.jacobian * np.outer(w, w))

    @cached_property
    def side_weights(self) -> Array:
        """The Gauss-Lobatto weights of arc length along each side, of shape (patches, 4, n)."""
        return self.quadrature.side_speed * lobatto_rule(self.order + 1)[1]

    def _split(self, split: Split, order: int | None = None) -> "SurfaceMesh":
        return SurfaceMesh._sample(self.atlas.split(split), split.topology(self.topology), order or self.order)

    def is_same(self, other: "SurfaceMesh") -> bool:
        """Whether nodal values mean the same on both meshes."""
        return self is other or (other.elements is None and np.array_equal(self._points, other._points))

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

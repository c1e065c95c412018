"""What a mesh is made of. Any tiling can show itself as quadrilateral patches, whose geometry is here."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from ..kernels import Array, frozen
from ..kernels.chebyshev import chebyshev_points, lobatto_rule, to_lobatto
from ..runtime import require_memory
from .arguments import whole_number
from .charts.atlas import Atlas, Source, Split, node_sites
from .facets import Facets
from .metric import Metric
from .refining.splits import grid_split
from .topology import Topology

MAX_ORDER = 100
MAX_COORDINATE = 1e60  # The squares of areas must not overflow.
_BYTES_PER_NODE = 400


def require_room(patches: int, order: int) -> None:
    """Refuse a bad order, or a mesh too large for memory, before anything is allocated."""
    n = whole_number(order, "order", 1, MAX_ORDER) + 1
    require_memory(_BYTES_PER_NODE * patches * n * n, f"A mesh of {patches:,} patches at order {order}")


class Tiling(ABC):
    """The cells of a mesh. `SurfaceMesh` documents the members that it passes on."""

    points: Array
    topology: Topology
    atlas: Atlas
    n_patches: int
    order: int
    elements: str | None = None
    units: str | None = None

    @property
    @abstractmethod
    def cells(self) -> str: ...

    @abstractmethod
    def is_same(self, other: "Tiling") -> bool: ...

    @abstractmethod
    def refined(self, times: int) -> "Tiling":
        """The tiling with every cell cut into 4**times."""

    @property
    @abstractmethod
    def splits(self) -> int:
        """How many times the cells were cut into four since they were made from faces."""

    def resampled(self, order: int) -> "Patches":
        """The same patches at another order."""
        return Patches.sampled(self.atlas, self.topology, order)

    def facets(self) -> Facets | None:
        """The cells as they stand, if they are flat and so many that a picture need not cut them up."""
        return None

    @property
    def source(self) -> Source | None:
        return self.atlas.source

    @property
    def layout(self) -> object:
        """What a displaced tiling shares with the one that it came from."""
        return self.topology

    @property
    def nodal_shape(self) -> tuple[int, ...]:
        return self.n_patches, self.order + 1, self.order + 1

    @property
    def area(self) -> float:
        return float(self.weights.sum())

    @property
    def boundary_length(self) -> float:
        return 0.0 if self.is_closed else float(self.side_weights[self.topology.boundary].sum())

    @property
    def is_closed(self) -> bool:
        return not self.topology.boundary.any()

    @property
    def n_components(self) -> int:
        return int(self.topology.components.max()) + 1

    @property
    def n_boundary_loops(self) -> int:
        return self.topology.n_boundary_loops

    def local_xyz(self) -> Array:
        return np.ascontiguousarray(np.moveaxis(self.points - self.points[:, :1, :1], -1, 0))

    @cached_property
    def metric(self) -> Metric:
        return Metric(self.local_xyz(), chebyshev_points(self.order + 1))

    @cached_property
    def quadrature(self) -> Metric:
        if self.order <= 2:
            return self.metric
        return Metric(to_lobatto(self.local_xyz()), lobatto_rule(self.order + 1)[0])

    @cached_property
    def weights(self) -> Array:
        w = lobatto_rule(self.order + 1)[1]
        return frozen(self.quadrature.jacobian * np.outer(w, w))

    @cached_property
    def side_weights(self) -> Array:
        return self.quadrature.side_speed * lobatto_rule(self.order + 1)[1]


class Patches(Tiling):
    """Quadrilateral polynomial patches. Their `topology` may be set after the points have been checked.

    Patches that are known to be `sound` are not checked for an area, so their metric is made only if it is used.
    """

    def __init__(self, points: Array, atlas: Atlas, topology: Topology | None = None, sound: bool = False) -> None:
        shape = points.shape
        if len(shape) != 4 or not shape[0] or shape[1:] != (shape[1], shape[1], 3) or not 1 < shape[1] <= MAX_ORDER + 1:
            raise ValueError(
                f"points must have shape (patches, n, n, 3) with n from 2 to {MAX_ORDER + 1}, not {shape}."
            )
        if not (finite := (abs(points) < MAX_COORDINATE).all(axis=(1, 2, 3))).all():
            raise ValueError(f"Patch {finite.argmin()} has a point that is NaN, infinite or huge. Mend or remove it.")
        self.points, self.atlas, self.units = frozen(np.ascontiguousarray(points)), atlas, atlas.units
        self.n_patches, self.order = shape[0], shape[1] - 1
        if topology is not None:
            self.topology = topology
        if sound:
            return
        extent = abs(points - points[:, :1, :1]).reshape(shape[0], -1).max(axis=1)
        if (flat := ~(self.weights.sum(axis=(1, 2)) > 1e-14 * extent**2)).any():
            raise ValueError(f"Patch {flat.argmax()} has no area: its points lie on one curve. Remove it.")

    @classmethod
    def sampled(cls, atlas: Atlas, topology: Topology, order: int, sound: bool = False) -> "Patches":
        """The atlas's surface, sampled at the given order."""
        require_room(len(topology.edges), order)
        return cls(atlas(node_sites(len(topology.edges), order + 1)), atlas, topology, sound)

    @classmethod
    def cut(cls, whole: Tiling, split: Split, order: int | None = None) -> "Patches":
        """The patches of a tiling after one more split."""
        return cls.sampled(whole.atlas.split(split), split.topology(whole.topology), order or whole.order)

    def __reduce__(self) -> tuple[Any, ...]:
        return Patches, (self.points, self.atlas, self.topology)

    @property
    def cells(self) -> str:
        return f"{self.n_patches} patch{'es' * (self.n_patches != 1)}, order {self.order}"

    def is_same(self, other: Tiling) -> bool:
        return isinstance(other, Patches) and np.array_equal(self.points, other.points)

    def refined(self, times: int) -> "Patches":
        require_room(self.n_patches * 4**times, self.order)
        return self.cut(self, grid_split(np.full((self.n_patches, 2), 2**times)))

    @property
    def splits(self) -> int:
        first = self.atlas.splits[0].parent[-1] + 1 if self.atlas.splits else self.n_patches
        return int(np.log2(self.n_patches / first + 0.5) / 2)

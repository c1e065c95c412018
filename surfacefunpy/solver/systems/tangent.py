"""An operator on the three components of a vector field, restricted to tangent fields.

A node has two unknowns, the components along a frame that all its cells share. Each cell turns that frame into its own
tangent plane by the least rotation. Across a crease that is the unfolding of the surface, which is parallel transport.

The covariant derivative is the derivative in space less its normal part. So the energy of that part is taken from the
second-order term, node by node, which leaves a sum of squares however sharply the surface bends.
"""

from functools import cached_property

import numpy as np

from ...kernels import Array
from ...kernels.sparse import assemble
from ...mesh.surface import SurfaceMesh
from ...spaces.products import ProductSpace
from ...spaces.space import Stored
from ..leaves.conforming import Conforming, Slopes
from .blocks import BlockLeaves, Entries

_FOLDED = 1e-8  # The least 1 + cos θ for a cell that is turned by θ from the mean plane of a node.


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-300)


def _frames(mesh: SurfaceMesh, leaves: Conforming) -> Array:
    """For each unknown of each scalar leaf, two orthonormal tangent vectors: an array (cells, unknowns, 3, 2)."""
    signs, outer = mesh.topology.orientation, leaves.labels().outer
    own = curved.normals if (curved := leaves.slopes()) else np.moveaxis(leaves.local(mesh.metric.normal), 0, -1)
    own = _unit(own * (1 if signs is None else signs.reshape(leaves.cells, -1)[:, :1, None]))
    shared, mean = own[:, leaves.inner :], own.copy()
    if signs is None:  # Each node takes the side that one of its cells shows.
        one = np.empty((outer.max() + 1, 3))
        one[outer] = shared
        shared *= np.where(np.vecdot(shared, one[outer]) < 0, -1, 1)[..., None]
    sums = np.stack([np.bincount(outer.ravel(), shared[..., axis].ravel()) for axis in range(3)], axis=-1)
    mean[:, leaves.inner :] = _unit(sums)[outer]
    first = _unit(np.cross(mean, np.eye(3)[abs(mean).argmin(axis=-1)]))
    frames = np.stack([first, np.cross(mean, first)], axis=-1)
    # The least rotation from the normal m to n takes a vector t ⊥ m to t - (t · n) (m + n) / (1 + m · n).
    halfway = (mean + own) / (1 + np.vecdot(mean, own)).clip(_FOLDED)[..., None]
    return frames - halfway[..., None] * (own[..., None, :] @ frames)


class TangentLeaves(BlockLeaves):
    """`entries` is 3 x 3, and all components have one boundary condition. Solutions are nodal values."""

    def __init__(self, space: ProductSpace, entries: Entries, symmetric: bool) -> None:
        super().__init__(space, entries, symmetric, fields=2)
        self.scalar, kept = self.parts[0], space.mesh.kept
        if (frames := kept.get(key := (TangentLeaves, type(self.scalar)))) is None:
            frames = kept[key] = _frames(space.mesh, self.scalar)
        self.frames: Array = frames

    def matrices(self, cells: Array) -> Array:
        T, blocks = self.frames[cells], dict.fromkeys([(0, 0), (0, 1), (1, 0), (1, 1)], np.zeros(1))
        for (c, d), entry in self.entries.items():
            K = entry.matrices(cells)
            for a, b in blocks:
                blocks[a, b] = blocks[a, b] + T[:, :, c, a, None] * K * T[:, None, :, d, b]
        if self._slopes is not None:
            D, G, normals = self._slopes.D, self._slopes.G[cells], self._slopes.normals[cells]
            heights = [[along * (normals @ T[..., a].mT) for along in D] for a in range(2)]
            for a, b in blocks:
                for i in range(2):
                    flux = sum(G[:, i, j, :, None] * heights[b][j] for j in range(2))
                    blocks[a, b] = blocks[a, b] - heights[a][i].mT @ flux
        return self.joined(blocks)

    @cached_property
    def _slopes(self) -> Slopes | None:
        return self.scalar.slopes() if self.scalar.form.order == 2 else None

    def normal_loads(self, u: Array) -> Array | float:
        """The loads of the normal part of the derivative, for Cartesian numbers (m, 3, cells, unknowns)."""
        if self._slopes is None:
            return 0.0
        D, G, normals = self._slopes.D, self._slopes.G, np.moveaxis(self._slopes.normals, -1, 0)
        heights = [(normals * (u @ along.T)).sum(axis=1, keepdims=True) for along in D]
        return sum((normals * (G[:, i, 0] * heights[0] + G[:, i, 1] * heights[1])) @ D[i] for i in range(2))

    @property
    def fields(self) -> list[Array]:
        return []  # The frames differ from leaf to leaf.

    def diagonal(self) -> Array | None:
        alike = all(np.array_equal(self.entries[k, k].form.d, self.scalar.form.d) for k in (1, 2))
        return super().diagonal() if alike else None

    @property
    def floating(self) -> Array:  # type: ignore[override]
        """Parallel fields exist only on flat pieces, and get no special care."""
        return np.zeros(3 * len(self.scalar.floating), bool)

    def pins(self, pieces: Array) -> Array:
        return np.empty(0, np.int64)

    def coordinates(self, local: Array) -> Array:
        """From Cartesian numbers (m, 3, cells, unknowns) on each leaf to those along the frames, (m, 2, ...)."""
        return np.einsum("mcpk,pkca->mapk", local, self.frames)

    def cartesian(self, local: Array) -> Array:
        """The transpose of `coordinates`."""
        return np.einsum("mapk,pkca->mcpk", local, self.frames)

    @cached_property
    def _rows(self) -> Array:
        return self.rows[:, self.columns].swapaxes(0, 1).ravel()

    @cached_property
    def _summing(self) -> Array:
        ones = np.ones((len(self._rows), 1, 1))
        return assemble(ones, self._rows[:, None], np.arange(len(ones))[:, None], (self.size, len(ones)))

    def summed(self, loads: Array) -> Array:
        """The vectors (size, m) that sum Cartesian loads (m, 3, cells, unknowns)."""
        return np.ascontiguousarray(self._summing @ self.coordinates(loads).reshape(len(loads), len(self._rows)).T)

    def load(self, f: Stored, data: Array | None) -> Array:
        if data is not None:
            raise ValueError("An operator on tangent fields takes no boundary data. Subtract a field that has them.")
        return self.summed(self.scalar.local_integrals(f.nodal))

    def write(self, vectors: Array, out: Array) -> None:
        local = (self._summing.T @ vectors[: self.size]).T.reshape(len(out), 2, self.cells, self.columns.shape[1])
        out[:] = self.scalar.from_local(self.cartesian(local))

    def write_cell(self, cell: int, local: Array, out: Array) -> None:
        for c in range(3):
            own = np.einsum("akm,ka->km", local[self.columns], self.frames[cell, :, c])
            self.scalar.write_cell(cell, own, out[:, c])

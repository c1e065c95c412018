"""Joining the patches: sums over shared nodes, and the continuous function that has given loads.

The load of a function at a Gauss-Lobatto node is its integral against that node's basis function.
"""

from weakref import WeakKeyDictionary

import numpy as np

from ..kernels import Array
from ..kernels.chebyshev import from_lobatto, lobatto_rule
from ..kernels.sharing import add_up
from ..mesh.surface import SurfaceMesh
from ..mesh.topology import side_nodes

_KNOWN: "WeakKeyDictionary[SurfaceMesh, Assembly]" = WeakKeyDictionary()


class Assembly:
    """The nodes that the patches of a mesh share, and those on its boundary."""

    def __init__(self, mesh: SurfaceMesh) -> None:
        topology, n = mesh.topology, mesh.order + 1
        along = np.where(topology.reversed[..., None], np.arange(n - 1, 0, -1), np.arange(n - 1))
        labels = topology.vertices.max() + 1 + topology.edges[..., None] * n + along
        labels[..., 0] = topology.vertices
        labels[topology.collapsed] = topology.vertices[topology.collapsed, None]
        nodes = np.arange(mesh.n_patches)[:, None, None] * n * n + side_nodes(n)
        order = np.argsort(labels, axis=None, kind="stable")
        self._nodes = nodes[..., :-1].ravel()[order]
        self._starts = np.flatnonzero(np.diff(labels.ravel()[order], prepend=-1, append=-1))
        self._metric = mesh.quadrature
        self._inverse_masses = ~self._metric.degenerate / self.summed(mesh.weights.copy())
        self.rim = nodes[topology.boundary]  # The flat index of each node along each boundary side.

    @staticmethod
    def of(mesh: SurfaceMesh) -> "Assembly":
        """The assembly of a mesh, which is made once."""
        if mesh not in _KNOWN:
            _KNOWN[mesh] = Assembly(mesh)
        return _KNOWN[mesh]

    def summed(self, values: Array) -> Array:
        """Contiguous values (..., patches, n, n), overwritten by their sum at each shared node."""
        add_up(values.reshape(-1, self._metric.jacobian.size), self._starts, self._nodes)
        return values

    def add_on_rim(self, loads: Array, extra: Array) -> None:
        """Add `extra` (m, boundary sides, n) to the contiguous loads (m, patches, n, n)."""
        rows = np.arange(len(loads))[:, None, None] * self._metric.jacobian.size
        np.add.at(loads.reshape(-1), (rows + self.rim).ravel(), extra.ravel())

    def add_on_sides(self, loads: Array, extra: Array) -> None:
        """Add `extra` (patches, 4, n) to each of the contiguous loads (m, patches, n, n)."""
        n = loads.shape[-1]
        for side, nodes in enumerate(side_nodes(n)):
            loads.reshape(*loads.shape[:2], n * n)[..., nodes] += extra[:, side]

    def function(self, loads: Array) -> Array:
        """The nodal values of the continuous functions with these loads, which are overwritten.

        A pole has no mass, so the value there is extrapolated.
        """
        loads = self.summed(np.ascontiguousarray(loads))
        loads *= self._inverse_masses
        return from_lobatto(self._metric.mend(loads))


def outflow(mesh: SurfaceMesh, flux: list[Array]) -> Array:
    """The part of the loads that is flow through the boundary, of shape (m, boundary sides, n).

    `flux` holds the weighted flows (m, patches, n, n) along the two parameters.
    """
    rim, side = Assembly.of(mesh).rim, np.nonzero(mesh.topology.boundary)[1][:, None]
    along_s, along_t = (part.reshape(len(part), mesh.weights.size)[:, rim] for part in flux)
    return np.where(side % 2, along_s, along_t) * (np.array([-1, 1, 1, -1])[side] / lobatto_rule(mesh.order + 1)[1][0])

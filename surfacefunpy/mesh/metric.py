"""The differential geometry of patches, and the calculus of nodal values on them."""

from functools import cached_property

import numpy as np

from ..kernels import Array
from ..kernels.chebyshev import along_both, along_s, along_t, differentiation_matrix, interpolation_matrix
from .topology import side_nodes

# A node whose Jacobian is below this fraction of its patch's mean is degenerate, as at a pole.
_DEGENERATE = 1e-10


def dot(a: Array, b: Array) -> Array:
    """The pointwise product of vectors whose components lie along the first axis."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Array, b: Array) -> Array:
    """The pointwise cross product of vectors whose components lie along the first axis."""
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


class Metric:
    """Tangents, Jacobian and derivatives at one tensor grid of nodes.

    Values have shape (..., patches, n, n); vectors carry their three components on a further first axis.
    """

    def __init__(self, xyz: Array, nodes: Array) -> None:
        self.nodes = nodes
        self.D = differentiation_matrix(nodes)
        self.tangents = np.array(self.partials(xyz))  # (2, 3, patches, n, n)
        jacobian = np.linalg.norm(cross(*self.tangents), axis=0)
        floor = _DEGENERATE * jacobian.mean(axis=(1, 2), keepdims=True)
        self.degenerate = jacobian <= floor
        self.jacobian = np.maximum(jacobian, floor)

    @cached_property
    def normal(self) -> Array:
        """The unit normal of each patch's own orientation."""
        normal = self.mend(cross(*self.tangents) / self.jacobian)
        return normal / np.maximum(np.linalg.norm(normal, axis=0), 1e-300)

    @cached_property
    def duals(self) -> Array:
        """The surface gradients of the two parameters, of shape (2, 3, patches, n, n); zero at degenerate nodes."""
        xs, xt = self.tangents
        return np.array([cross(xt, self.normal), cross(self.normal, xs)]) * (~self.degenerate / self.jacobian)

    @cached_property
    def side_speed(self) -> Array:
        """Arc length per unit of parameter along each side, of shape (patches, 4, n)."""
        speeds = self.on_sides(np.linalg.norm(self.tangents, axis=1))
        return np.stack([speeds[k % 2, :, k] for k in range(4)], axis=1)

    @cached_property
    def side_normal(self) -> Array:
        """The outward unit conormal along each side, of shape (3, patches, 4, n)."""
        ds, dt = self.on_sides(self.duals)
        outward = np.stack([-dt[:, :, 0], ds[:, :, 1], dt[:, :, 2], -ds[:, :, 3]], axis=2)
        return outward / np.maximum(np.linalg.norm(outward, axis=0), 1e-300)

    def on_sides(self, values: Array) -> Array:
        """Values along each side, of shape (..., patches, 4, n)."""
        n = len(self.nodes)
        return values.reshape(*values.shape[:-2], n * n)[..., side_nodes(n)]

    def partials(self, values: Array) -> tuple[Array, Array]:
        """The derivatives in the two parameters."""
        values = values - values[..., :1, :1]  # Constants then give exactly zero, however large.
        return along_s(self.D, values), along_t(self.D, values)

    def derivative(self, values: Array, axis: int) -> Array:
        """The tangential derivative along the Cartesian axis 0, 1 or 2."""
        us, ut = self.partials(values)
        return self.mend(self.duals[0, axis] * us + self.duals[1, axis] * ut)

    def gradient(self, values: Array) -> Array:
        """The surface gradient."""
        us, ut = self.partials(values)
        return self.mend(np.array([ds * us + dt * ut for ds, dt in zip(*self.duals)]))

    def divergence(self, vector: Array) -> Array:
        """The sum of the tangential derivatives of the three components."""
        return self.derivative(vector[0], 0) + self.derivative(vector[1], 1) + self.derivative(vector[2], 2)

    def tangential(self, vector: Array) -> Array:
        """The vector less its normal part."""
        height = dot(self.normal, vector)
        return np.array([v - n * height for v, n in zip(vector, self.normal)])

    def laplacian(self, values: Array) -> Array:
        """The divergence of the gradient."""
        return self.divergence(self.gradient(values))

    @cached_property
    def _damaged(self) -> Array:
        return np.flatnonzero(self.degenerate.any(axis=(1, 2)))

    def mend(self, values: Array) -> Array:
        """Fill the degenerate nodes, in place, by extrapolation from their patches' interiors."""
        if len(self._damaged) and len(self.nodes) > 2:
            block = values[..., self._damaged, :, :]
            outward = along_both(interpolation_matrix(self.nodes[1:-1], self.nodes), block[..., 1:-1, 1:-1])
            values[..., self._damaged, :, :] = np.where(self.degenerate[self._damaged], outward, block)
        return values

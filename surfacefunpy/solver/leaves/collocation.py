"""Collocation at the interior Chebyshev points, with fluxes matched at first-kind points on each edge."""

from functools import cache

import numpy as np

from ...kernels import Array, frozen
from ...kernels.chebyshev import (
    barycentric_weights,
    chebyshev_derivative,
    chebyshev_points,
    first_kind_points,
    interpolation_matrix,
)
from ...mesh.metric import dot
from ...mesh.topology import side_nodes
from ...spaces.space import Stored
from ..form import Boundary, Form
from .patches import PatchLeaves, edge_labels


@cache
def _extension(n: int) -> Array:
    """From a leaf's unknowns to its n x n nodal values. A corner takes the mean of its two sides' values."""
    inner = (n - 2) ** 2
    E = np.zeros((n * n, inner + 4 * (n - 2)))
    E[np.arange(n * n).reshape(n, n)[1:-1, 1:-1].ravel(), np.arange(inner)] = 1
    along = interpolation_matrix(first_kind_points(n - 2), chebyshev_points(n))
    along[[0, -1]] /= 2
    for side, nodes in enumerate(side_nodes(n)):
        E[nodes, inner + side * (n - 2) : inner + (side + 1) * (n - 2)] = along
    return frozen(E)


@cache
def _derivatives(n: int) -> Array:
    """From a leaf's unknowns to u, u_s, u_t, u_ss, u_st and u_tt at each node; shape (n², 6, unknowns)."""
    powers = [np.linalg.matrix_power(chebyshev_derivative(n), k) for k in range(3)]
    orders = (0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)
    return frozen(np.stack([np.kron(powers[i], powers[j]) @ _extension(n) for i, j in orders], axis=1))


class Collocation(PatchLeaves):
    """A leaf's unknowns are its interior nodes, then n - 2 points on each side. Rows are weighted like integrals."""

    def __init__(self, form: Form, boundary: Boundary) -> None:
        if form.mesh.order < 4:  # Below that, the values at corners are too crude for it to converge.
            raise ValueError("Collocation needs a mesh of order 4 or more. Resample it, or use method='galerkin'.")
        super().__init__(form, boundary)
        mesh, metric = self.mesh, self.mesh.metric
        P, n, _ = mesh.nodal_shape
        self.inner = self.interior = (n - 2) ** 2
        a, A, b, c, d = (k.real if form.is_real else k for k in form.coefficients)
        duals, spacing = metric.duals, np.pi / (n - 1) * np.sqrt(1 - chebyshev_points(n) ** 2)
        self.weights = (metric.jacobian * np.outer(spacing, spacing))[:, 1:-1, 1:-1]
        flows = [a * dual + dot(dual, A.swapaxes(0, 1)) for dual in duals]  # The flux of each parameter.
        g = [[dot(dual, flow) for flow in flows] for dual in duals]
        # The Hessian of u is its second derivatives in the parameters, less those of the surface itself.
        bends = [metric.partials(tangent) for tangent in metric.tangents]
        velocity = b - c - form.diffusion_drift + sum(g[i][j] * bends[i][j] for i in range(2) for j in range(2))
        terms = [d - form.divergence(c), *(dot(velocity, dual) for dual in duals)]
        terms += [-g[0][0], -g[0][1] - g[1][0], -g[1][1]]
        self._equation = np.stack(
            [np.broadcast_to(k, mesh.nodal_shape)[:, 1:-1, 1:-1] * self.weights for k in terms], -1
        )

        # With no divergence form it is the gradient that is continuous, and the flux matters only on the boundary.
        outer = mesh.topology.boundary
        free = outer & ~boundary.held(mesh) & (boundary.kind != "unbounded")
        conormal = free[..., None] | form.has_divergence_form
        normal = metric.side_normal
        slopes = [
            dot(normal, np.where(conormal, metric.on_sides(flow), form.strength * metric.on_sides(dual)))
            for flow, dual in zip(flows, duals)
        ]
        across = sum(slope * dot(normal, metric.on_sides(tangent)) for slope, tangent in zip(slopes, metric.tangents))
        self._data_weights = (across * metric.side_speed)[outer]
        value = dot(normal, metric.on_sides(np.broadcast_to(c, (3, P, n, n)))) * metric.side_speed * conormal
        value = value.astype(np.result_type(value, self._data_weights, boundary.alpha))
        value[outer] += self._data_weights * boundary.alpha
        self._flux = np.stack([value, *(slope * metric.side_speed for slope in slopes)], axis=-1)
        points = first_kind_points(n - 2)
        self.to_edge = interpolation_matrix(chebyshev_points(n), points)
        self.edge_rule = np.pi / (n - 2) * np.sqrt(1 - points**2)

    def _outer(self) -> Array:
        labels = edge_labels(self.mesh.topology, self.mesh.order - 1)
        return labels.reshape(len(labels), -1)

    def matrices(self, patches: Array) -> Array:
        n, count = self.mesh.order + 1, len(patches)
        derivatives = _derivatives(n).reshape(n, n, 6, -1)
        size = derivatives.shape[-1]
        equations = np.moveaxis(np.moveaxis(self._equation[patches], 0, 2) @ derivatives[1:-1, 1:-1], 2, 0)
        fluxes = np.moveaxis(self._flux[patches], 0, 2) @ _derivatives(n)[side_nodes(n), :3]
        # A side that is a point has no flux. There the solution only has to be smooth: its top coefficient vanishes.
        top, values = barycentric_weights(chebyshev_points(n)), derivatives[:, :, 0]
        for patch, side in zip(*np.nonzero(self.mesh.topology.collapsed[patches])):
            smooth = np.tensordot(top / top[0], np.rot90(values, -side), (0, 1))
            fluxes[side, :, patch] = self.form.strength * smooth
        fluxes = (self.edge_rule[:, None] * self.to_edge) @ np.moveaxis(fluxes, 2, 0)
        return np.concatenate([equations.reshape(count, -1, size), fluxes.reshape(count, -1, size)], axis=1)

    def load(self, f: Stored, data: Array | None) -> Array:
        m, P, values = len(f.array), self.cells, f.nodal
        dtype = values.dtype if data is None else np.result_type(values, data, self.dtype)
        vectors = np.zeros((self.size if data is None else self.height, m), dtype)
        inside = (values[..., 1:-1, 1:-1] * self.weights).reshape(m, P, -1)
        vectors[: self.offset].reshape(P, -1, m)[:, : self.interior] = np.moveaxis(inside, 0, -1)
        if data is not None:
            fluxes = (data * self._data_weights) @ self.to_edge.T * self.edge_rule
            values = np.where(self.held[:, None], data @ self.to_edge.T, fluxes)
            vectors[self.offset + self.edge_unknowns[self.mesh.topology.boundary]] = np.moveaxis(values, 0, -1)
        return vectors

    @property
    def edge_unknowns(self) -> Array:
        """The tree's numbers for u at the edge points, of shape (patches, 4, n - 2)."""
        count = self.mesh.order - 1
        return self.tree.unknowns[:, : 4 * count].reshape(-1, 4, count)

    def _local(self, vectors: Array) -> Array:
        """Each leaf's unknowns, of shape (patches, unknowns, m)."""
        return np.pad(vectors, ((0, self.height - len(vectors)), (0, 0)))[self.rows]

    def write(self, vectors: Array, out: Array) -> None:
        (P, n, _), m = self.mesh.nodal_shape, vectors.shape[1]
        local = np.moveaxis(self._local(vectors), -1, 0)
        out[..., 1:-1, 1:-1] = local[..., : self.interior].reshape(m, P, n - 2, n - 2)
        rim = side_nodes(n)[:, :-1].ravel()
        out.reshape(m, P, -1)[..., rim] = local[..., self.interior :] @ _extension(n)[rim, self.interior :].T

"""The weak form of an operator, by the Gauss-Lobatto rule on each patch."""

from functools import cached_property

import numpy as np

from ..kernels import Array
from ..kernels.chebyshev import along_s, along_t, lobatto_rule, to_lobatto
from ..mesh.metric import dot
from ..mesh.topology import side_nodes
from .form import Boundary, Form


class WeakForm:
    """The sum over nodes of ∂v·G ∂u + v advection·∂u + u drift·∂v + reaction u v, with ∂ in the parameters.

    The coefficients hold the weights, and have the patches along their first axis.
    """

    def __init__(self, form: Form, boundary: Boundary) -> None:
        self.mesh = mesh = form.mesh
        self.dtype = float if form.is_real and not boundary.alpha.imag.any() else complex
        self.has_first_order = bool(form.b.any() or form.c.any())
        self._a, self._A, b, c, d = (self._at_nodes(k) for k in form.coefficients)
        metric, weights = mesh.quadrature, mesh.weights
        P, n, _ = mesh.nodal_shape
        self.G = np.zeros((P, 2, 2, n, n), self.dtype)
        self.advection, self.drift = np.zeros((2, P, 2, n, n), self.dtype)
        if self._a.any():
            xs, xt = metric.tangents
            scale = self._a * (weights / metric.jacobian / metric.jacobian) * ~metric.degenerate
            self.G[:, 0, 0], self.G[:, 1, 1] = scale * dot(xt, xt), scale * dot(xs, xs)
            self.G[:, 0, 1] = self.G[:, 1, 0] = -scale * dot(xs, xt)
        for i in range(2):
            if self._A.any():
                row = weights * dot(metric.duals[i], self._A)
                self.G[:, i] += np.stack([dot(row, dual) for dual in metric.duals], axis=1)
            if self.has_first_order:
                self.advection[:, i], self.drift[:, i] = (weights * dot(metric.duals[i], v) for v in (b, c))
        self.reaction = (weights * d).astype(self.dtype)
        if boundary.kind == "robin" and boundary.alpha.any():
            self.reaction += self.edge_weights * self._at_nodes(boundary.alpha)

    def _at_nodes(self, coefficient: Array) -> Array:
        coefficient = coefficient.real if self.dtype is float else coefficient
        return coefficient if coefficient.shape[-1] == 1 else to_lobatto(coefficient)

    @cached_property
    def edge_weights(self) -> Array:
        """At each node, its share of the boundary times the normal diffusivity: what turns du/dn into a load."""
        mesh, metric = self.mesh, self.mesh.quadrature
        P, n, _ = mesh.nodal_shape
        normal = metric.on_sides(np.broadcast_to(self._a, mesh.nodal_shape))
        if self._A.any():
            A = metric.on_sides(np.broadcast_to(self._A, (3, 3, P, n, n)))
            normal = normal + dot(dot(metric.side_normal, A), metric.side_normal)
        shares = normal * metric.side_speed * lobatto_rule(n)[1] * mesh.topology.boundary[..., None]
        weights = np.zeros((P, n * n), self.dtype)
        for side, nodes in enumerate(side_nodes(n)):
            weights[:, nodes] += shares[:, side]
        return weights.reshape(P, n, n)

    @property
    def fields(self) -> list[Array]:
        """The coefficients that are present."""
        return [self.G, self.reaction, *([self.advection, self.drift] if self.has_first_order else [])]

    def loads(self, u: Array) -> Array:
        """The form between each node's basis function and the functions with the values u at Gauss-Lobatto nodes."""
        metric = self.mesh.quadrature
        us, ut = metric.partials(u)
        flux = [self.G[:, i, 0] * us + self.G[:, i, 1] * ut for i in range(2)]
        load = self.reaction * u
        if self.has_first_order:
            flux = [flux[i] + self.drift[:, i] * u for i in range(2)]
            load += self.advection[:, 0] * us + self.advection[:, 1] * ut
        load += along_s(metric.D.T, flux[0]) + along_t(metric.D.T, flux[1])
        return load

    def between(self, left: Array, right: Array) -> Array:
        """The matrix of the form between two stacks of nodal values, conjugating the left ones."""
        u = to_lobatto(right)
        load = self.loads(u)
        v = u if left is right else to_lobatto(left)
        return v.reshape(len(v), self.reaction.size).conj() @ load.reshape(len(u), self.reaction.size).T

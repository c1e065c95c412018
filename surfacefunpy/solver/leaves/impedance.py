"""Collocation leaves that exchange impedance data, so that no part of the surface has a resonance of its own."""

import numpy as np

from ...kernels import Array
from ..form import Boundary, Form
from .collocation import Collocation


class Impedance(Collocation):
    """Each edge point carries a value v and a flux q. A leaf solves with the incoming data flux + iη u = ±q + iη v.

    All its collocation unknowns are then inner ones, and the edge equations ask that u = v on both sides.
    """

    def __init__(self, form: Form, boundary: Boundary) -> None:
        topology = form.mesh.topology
        if topology.sheets.max() > 2:
            raise ValueError("Impedance leaves cannot join three sheets at an edge. Use method='galerkin'.")
        super().__init__(form, boundary)
        self.matrix_type = self.dtype = complex
        self.inner = self.interior + 4 * (self.mesh.order - 1)
        self._signs = np.ones(topology.edges.shape)
        self._signs.ravel()[topology.neighbours[1]] = -1
        # η matches the wave number, or the patch where that is larger, and absorbs in the sense that d does.
        ratio = np.mean(form.d) / form.strength
        speed = self.mesh.metric.side_speed @ self.to_edge.T
        scale = np.sqrt(abs(ratio) + 1 / self.mesh.weights.sum(axis=(1, 2)))[:, None, None]
        absorbing = (1j if ratio.imag > 0 else -1j) * form.strength
        self._absorption = absorbing * scale * speed * self.edge_rule

    def _outer(self) -> Array:
        labels = super()._outer()
        return np.hstack([labels, labels + labels.max() + 1])

    def matrices(self, patches: Array) -> Array:
        b = self.inner - self.interior
        u, v, q = (self.interior + k * b + np.arange(b) for k in range(3))
        K = np.zeros((len(patches), self.inner + 2 * b, self.inner + 2 * b), complex)
        K[:, : self.inner, : self.inner] = super().matrices(patches)
        eta = self._absorption[patches].reshape(-1, b)
        sign = np.repeat(self._signs[patches], b // 4, axis=1) * abs(self.form.strength)
        K[:, u, u] += eta
        K[:, u, v], K[:, u, q] = -eta, -sign
        K[:, v, u], K[:, v, v], K[:, v, q] = -eta, eta, sign
        K[:, q, u], K[:, q, v] = sign, -sign
        return K

    def _local(self, vectors: Array) -> Array:
        return vectors[: self.offset].reshape(-1, self.inner, vectors.shape[1])

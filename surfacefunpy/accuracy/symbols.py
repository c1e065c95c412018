"""The waves that an operator takes to zero, read off its coefficients point by point."""

from functools import cached_property

import numpy as np

from ..kernels import Array
from ..mesh.metric import dot
from ..mesh.surface import SurfaceMesh
from ..solver.form import Boundary, Form

_DEFINITE = 1e-7  # A lesser principal value below this part of the greater one is zero to rounding.
_DEGENERATE = 1e-2  # The part of the diffusivity that stands in for a principal value that is zero or negative.
_DIP = 1e-3  # A diffusivity is taken to be no less than this part of its lower quartile on the patch.
_CONTRAST = 1e-15  # Nor less than this part of its greatest value, since rounding hides the rest.


def alpha_on_sides(mesh: SurfaceMesh, boundary: Boundary) -> Array:
    """Robin's α along each side, of shape (patches, 4, n); zero where there is none."""
    alpha = np.zeros((mesh.n_patches, 4, mesh.order + 1), boundary.alpha.dtype)
    alpha[mesh.topology.boundary] = boundary.alpha
    return alpha


class Symbol:
    """The wave numbers k for which exp(i k·x) nearly solves A u = 0. Arrays broadcast against nodal values."""

    def __init__(self, form: Form, boundary: Boundary) -> None:
        self.mesh, self.boundary = form.mesh, boundary
        self.form = form.scaled(abs(form.strength) / form.strength) if form.strength else form
        least, most = self.form.principal_values if form.A.any() else (abs(form.a),) * 2
        self.is_elliptic = form.order == 2 and bool((least >= _DEFINITE * most).all() and self.form.a.real.min() >= 0)
        if not self.is_elliptic:
            most = np.maximum(abs(least), abs(most))
            least = least.clip(_DEGENERATE * abs(form.diffusivity).clip(1e-4 * abs(form.strength)))
        floor = _CONTRAST * most.max() or 1.0
        if least.size > 1:
            floor = (_DIP * np.quantile(least, 0.25, axis=(1, 2), keepdims=True)).clip(floor)
        self.least = least.clip(floor)
        self.most = most.clip(self.least)

    @property
    def varies(self) -> bool:
        """Whether any coefficient differs from node to node."""
        return any(field.shape[-1] > 1 for field in (*self.form.coefficients, self.boundary.alpha))

    @property
    def speed(self) -> Array:
        """The diffusivity that Weyl's law sees: the geometric mean of the principal values."""
        return np.sqrt(self.least) * np.sqrt(self.most)

    @cached_property
    def energy(self) -> Array:
        """k² in the slowest direction, without the first-order terms. Where it is negative, waves decay."""
        form = self.form
        return (form.order == 2) * ((form.divergence(form.c) if self.is_elliptic else 0) - form.d) / self.least

    @cached_property
    def drift(self) -> Array:
        """The vector w by which first-order terms multiply each wave with exp(w·x): a flow if real, a gauge if not."""
        difference = self.form.b - self.form.c
        if not (self.is_elliptic and difference.any()):
            return np.zeros((3, 1, 1, 1))
        return self.mesh.metric.tangential(difference) / (2 * self.least)

    def wave_number(self, energy: Array | float, drift: Array) -> Array:
        """The greatest |k| at each node. A mode's energy is real on average, so only changes of the rest count."""
        inner = energy - dot(drift, drift)
        flow, gauge = (np.linalg.norm(part, axis=0) for part in (drift.real, drift.imag))
        return gauge + np.sqrt(flow**2 + inner.real.clip(0) + abs(inner.imag).clip(max=np.ptp(inner.imag)))

    @cached_property
    def density(self) -> Array:
        """Weyl's number of modes in a unit of area."""
        return (self.energy - dot(self.drift, self.drift)).real.clip(0) * self.least / self.speed / (4 * np.pi)

    @cached_property
    def directions(self) -> Array:
        """The share (patches, 2) of the greatest wave number that can lie along each parameter."""
        if not (self.form.A.any() and self.is_elliptic):
            return np.ones((self.mesh.n_patches, 2))
        a, A, shares = self.form.a.real, self.form.A.real, []
        for tangent in self.mesh.metric.tangents:
            along = a + dot(dot(tangent, A), tangent) / dot(tangent, tangent).clip(1e-300)
            shares.append(((self.least + self.most - along).clip(self.least, self.most) / self.most).max(axis=(1, 2)))
        return np.sqrt(shares).T

    @cached_property
    def layers(self) -> tuple[Array, Array]:
        """On each side (patches, 4), how fast the modes bound to it by a negative α decay, and how fast they wave."""
        if self.form.order < 2 or not self.boundary.alpha.real.min(initial=0) < 0:
            return (np.zeros((self.mesh.n_patches, 4)),) * 2
        alpha = alpha_on_sides(self.mesh, self.boundary)
        square = alpha**2 + self.mesh.metric.on_sides(np.broadcast_to(self.energy, self.mesh.nodal_shape))
        along = np.sqrt(square.real.clip(0) + abs(square.imag))
        return (abs(alpha) * (alpha.real < 0)).max(axis=2), (along * (alpha.real < 0)).max(axis=2)

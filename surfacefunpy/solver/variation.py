"""How the weak form of an operator changes when the points of the mesh move.

These are the exact derivatives of the solver's own sums, with the coefficients and the functions carried along by the
points. If a motion V has the surface gradient H = Σ ∂ₖV ⊗ ∇sₖ, for the parameters sₖ, then an area grows at the rate
tr H, and the gradient g of a function changes at the rate n (n · H g) - Hᵀ g.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..kernels import Array
from ..mesh.metric import cross, dot
from ..runtime import parallel_map
from ..spaces.regions import Region
from .form import Form
from .leaves.weak import along_sides

_DEGENERATE = 1e-10  # As in the metric: below this part of the cell's mean Jacobian, a point is a pole.


def _pairs(left: Array, right: Array) -> Array:
    """The sums of conj(left) right over cells and points, for each pair of functions."""
    return left.reshape(len(left), -1).conj() @ right.reshape(len(right), -1).T


class _Sample:
    """The geometry and the coefficients at the points of a region. Vectors have their components first."""

    def __init__(self, region: Region, form: Form) -> None:
        self.region, self.tangents = region, region.slopes(region.points)
        normal = cross(*self.tangents)
        self.jacobian = np.sqrt(dot(normal, normal))
        regular = self.jacobian > _DEGENERATE * self.jacobian.mean(axis=-1, keepdims=True)
        inverse = regular / np.where(regular, self.jacobian, 1)
        self.normal = normal * inverse
        self.duals = np.array([cross(self.tangents[1], self.normal), cross(self.normal, self.tangents[0])]) * inverse
        self.a, self.A, self.b, self.c, self.d = (
            region.sample(k.real if form.is_real else k, form.mesh.nodal_shape) if k.any() else None
            for k in form.coefficients
        )


class _Inside(_Sample):
    """The density conj(v) r + conj(∇v) · f, with the flux f = (a + A) ∇u + c u and the rest r = b · ∇u + d u."""

    def fields(self, stack: Array) -> tuple[Array, Any, Any, Any]:
        """The functions, their gradients, and r and f times the weights. Without derivatives, two of them are None."""
        region, local = self.region, self.region.local(stack)
        u, weights = region.functions(local, 0), self.jacobian * region.weights
        rest = 0 * u if self.d is None else weights * self.d * u
        if all(k is None for k in (self.a, self.A, self.b, self.c)):
            return u, None, rest, None
        us, ut = (region.functions(local, part) for part in (1, 2))
        g = self.duals[0][:, None] * us + self.duals[1][:, None] * ut
        flux = 0 * g if self.a is None else weights * self.a * g
        if self.A is not None:
            flux = flux + weights * np.array([dot(row, g) for row in self.A])
        if self.c is not None:
            flux = flux + weights * self.c[:, None] * u
        return u, g, rest if self.b is None else rest + weights * dot(self.b, g), flux

    def between(self, stack: Array) -> Array:
        u, g, rest, flux = self.fields(stack)
        return _pairs(u, rest) + (0 if g is None else sum(map(_pairs, g, flux)))

    def rate(self, stack: Array, motion: Array) -> Array:
        (u, g, rest, flux), V = self.fields(stack), self.region.slopes(motion)
        growth = dot(V[0], self.duals[0]) + dot(V[1], self.duals[1])
        half = _pairs(growth / 2 * u, rest)
        if g is not None:
            n = self.normal
            N = np.add(*(n[:, None] * dot(n, v) * w - w[:, None] * v for v, w in zip(V, self.duals)))
            half = half + sum(_pairs(dot(N[i], g) + growth / 2 * g[i], flux[i]) for i in range(3))
        return half + half.conj().T

    def forces(self, stack: Array) -> Array:
        u, g, rest, flux = self.fields(stack)
        density = (u.conj() * rest + (0 if g is None else dot(g.conj(), flux))).real.sum(axis=0)
        forces = density * self.duals
        for force, dual in zip(forces, self.duals) if g is not None else ():
            force -= 2 * (g.conj() * dot(dual, flux)).real.sum(axis=1)
            force += 2 * (dot(self.normal, flux) * dot(dual, g).conj()).real.sum(axis=0) * self.normal
        return forces


class _Rim(_Sample):
    """The density α (a + ν · A ν) conj(v) u along the boundary, whose conormal is ν."""

    def __init__(self, region: Region, form: Form, alpha: Array) -> None:
        super().__init__(region, form)
        velocity = np.tensordot(region.direction, self.tangents, 1)  # type: ignore[arg-type]
        speed = np.sqrt(dot(velocity, velocity))
        self.along = velocity / speed.clip(1e-300)
        self.outward, self.weights = cross(self.along, self.normal), speed * region.weights * alpha[region.sides]
        self.across = 0 if self.a is None else self.a
        if self.A is not None:
            self.across = self.across + dot(dot(self.outward, self.A), self.outward)

    @cached_property
    def _forces(self) -> Array:
        """What multiplies the slopes of a motion in the rate of the weights."""
        terms = [(self.across * self.along, self.along)]
        if self.A is not None:  # The conormal turns toward the tangent and toward the normal.
            pull = dot(self.outward, self.A + self.A.swapaxes(0, 1))
            terms += [(-dot(pull, self.along) * self.outward, self.along)]
            terms += [(dot(pull, self.normal) * self.normal, self.outward)]
        return (self.weights * np.array([sum(v * dot(w, dual) for v, w in terms) for dual in self.duals])).real

    def _values(self, stack: Array) -> Array:
        return self.region.functions(self.region.local(stack), 0)

    def between(self, stack: Array) -> Array:
        return _pairs(u := self._values(stack), self.weights * self.across * u)

    def rate(self, stack: Array, motion: Array) -> Array:
        return _pairs(u := self._values(stack), (self._forces * self.region.slopes(motion)).sum(axis=(0, 1)) * u)

    def forces(self, stack: Array) -> Array:
        return self._forces * (abs(self._values(stack)) ** 2).sum(axis=0)


class Energy:
    """The weak form of `form` with Robin's real `alpha`; without `inside`, only the term on the boundary.

    Its methods take stacks of stored functions. Those that differentiate need a Hermitian form.
    """

    def __init__(self, form: Form, alpha: Array, inside: bool = True) -> None:
        self.form, self.alpha, self.inside, mesh = form, alpha, inside, form.mesh
        self._regions = [mesh.space.surface_region(any(k.shape[-1] > 1 for k in form.coefficients))] if inside else []
        if form.order == 2 and alpha.any() and not mesh.is_closed:
            self._at_points = along_sides(np.broadcast_to(alpha, (mesh.topology.boundary.sum(), mesh.order + 1)))
            (patch, side), chosen = np.nonzero(mesh.topology.boundary), abs(self._at_points).max(axis=1) > 0
            for k in np.unique(side[chosen]):
                sides = np.flatnonzero(chosen & (side == k))
                self._regions += mesh.space.side_region(patch[sides], k, sides)

    def _map(self, task: Callable[[Any], Any], columns: int) -> list[Any]:
        def run(part: Region) -> Any:
            return task(_Inside(part, self.form) if part.sides is None else _Rim(part, self.form, self._at_points))

        parts = [part for region in self._regions for part in region.batches(columns)]
        return list((parallel_map if len(parts) > 2 * len(self._regions) else map)(run, parts))

    def between(self, stack: Array) -> Array:
        """The matrix of the form between the functions."""
        return sum(self._map(lambda sample: sample.between(stack), len(stack)), np.zeros((len(stack),) * 2))

    def rate(self, stack: Array, motion: Array) -> Array:
        """The derivative of that matrix along a motion of the points."""
        return sum(self._map(lambda sample: sample.rate(stack, motion), len(stack)), np.zeros((len(stack),) * 2))

    def gradient(self, stack: Array) -> Array:
        """The gradient of the trace of that matrix with respect to the points."""
        parts = self._map(lambda sample: (sample.region.cells, sample.region.loads(sample.forces(stack))), len(stack))
        return self._regions[0].gathered(*map(np.concatenate, zip(*parts)))

"""The one form in which the solver sees every operator, and its boundary condition."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..kernels import Array
from ..kernels.decay import rough_patches
from ..mesh.metric import dot
from ..mesh.surface import SurfaceMesh
from ..runtime import warn
from ..spaces.assembly import Assembly
from .unbounded.outline import outline

_ROUNDING = 1e-11  # The relative error of a coefficient that was differentiated.
_LAST_BITS = 32 * np.finfo(float).eps  # That of a number after a few operations.
UNIT = 1e-14  # A phase this near to the unit circle or to an axis lies on it, as exp(2πi) is meant to be 1.
_JUMP = 1e-6  # A coefficient jumps if its values at a shared node differ by this fraction of its size.


def _zeros(*components: int) -> Callable[[], Array]:
    return lambda: np.zeros((*components, 1, 1, 1))


def _any(coefficient: Array) -> bool:
    """As `any`, and several times as fast for a constant."""
    return bool(np.count_nonzero(coefficient) if coefficient.size < 10 else coefficient.any())


def _size(coefficient: Array) -> float:
    return float(abs(coefficient).max())


def _sizes(coefficient: Array) -> Array:
    """The largest value on each patch, of shape (patches, 1, 1) or (1, 1, 1)."""
    return abs(coefficient).reshape(-1, *coefficient.shape[-3:]).max(axis=(0, 2, 3))[:, None, None]


def _jumps(mesh: SurfaceMesh, f: Array) -> bool:
    """Whether a coefficient jumps between patches. A phase alone may, as that of a gauge does at its branch cut."""
    if f.size == 1:
        return False
    f, assembly = abs(f) if f.imag.any() else f.real, Assembly.of(mesh)
    return _size(assembly.summed(f.copy()) - f * assembly.summed(np.ones(f.shape))) > _JUMP * _size(f)


@dataclass(frozen=True, eq=False)
class Form:
    """L u = -div((a + A) grad u) + b · grad u - div(c u) + d u, where div sees the tangential part of a vector.

    Coefficients are Cartesian, with their components first, and broadcast against nodal values.
    """

    mesh: SurfaceMesh
    a: Array = field(default_factory=_zeros())
    A: Array = field(default_factory=_zeros(3, 3))
    b: Array = field(default_factory=_zeros(3))
    c: Array = field(default_factory=_zeros(3))
    d: Array = field(default_factory=_zeros())
    constant: complex = 0  # The part of d that is a multiple of the identity, and so carries on past the mesh.
    derived: bool = False  # Whether a second-order coefficient was differentiated to reach this form.
    rough: bool = False  # Whether a factor that was differentiated jumps inside a patch, or is as steep.
    torn: bool = False  # Whether it jumps between patches, which its derivative does not show.

    @property
    def coefficients(self) -> tuple[Array, ...]:
        return self.a, self.A, self.b, self.c, self.d

    @cached_property
    def order(self) -> int:
        return 2 if _any(self.a) or _any(self.A) else int(_any(self.b) or _any(self.c))

    @cached_property
    def is_real(self) -> bool:
        return not any(np.iscomplexobj(k) and k.imag.any() for k in self.coefficients)

    @property
    def has_divergence_form(self) -> bool:
        """Whether the weak form is the natural one, and not an artefact of the product rule."""
        return not self.torn and (not self.derived or self.is_symmetric or self.is_hermitian)

    @cached_property
    def has_weak_form(self) -> bool:
        """Whether the weak form stands for the operator. It does unless a factor that jumps was differentiated."""
        return not (self.rough or self.torn) or (self.order == 2 and self.has_divergence_form)

    @cached_property
    def diffusivity(self) -> Array:
        """Half the trace of the second-order coefficient in the tangent plane."""
        return self.a + np.trace(self._tangential_A) / 2

    @cached_property
    def strength(self) -> complex:
        """A typical value of the diffusivity."""
        mean, size = self.diffusivity.mean(), _size(self.a) + _size(self.A)
        return mean.item() if abs(mean) > 1e-6 * size else size

    @cached_property
    def principal_values(self) -> Array:
        """The lesser and greater eigenvalue of a Hermitian second-order coefficient, in the tangent plane."""
        T = self._tangential_A
        spread = (abs(T) ** 2).sum(axis=(0, 1)) / 2 - abs(np.trace(T)) ** 2 / 4
        return np.array([self.diffusivity.real + sign * np.sqrt(spread.clip(0)) for sign in (-1, 1)])

    @property
    def has_drift(self) -> bool:
        """Whether the term -div(c u) is there, which does not take constants to zero."""
        return not self._small(self._tangential(self.c), 1)

    @property
    def diffusion_drift(self) -> Array:
        """The vector v with div((a + A) grad u) = (a + A) : Hess u + v · grad u."""
        metric = self.mesh.metric
        drift = metric.gradient(np.broadcast_to(self.a, self.mesh.nodal_shape))
        drift = drift + metric.divergence(self._tangential_A) if self.A.any() else drift
        return drift.real if self.is_real else drift

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether the weak form equals its transpose."""
        T = self._tangential_A
        return self._small(T - T.swapaxes(0, 1), 2) and self._small(self._tangential(self.b - self.c), 1)

    @cached_property
    def is_hermitian(self) -> bool:
        """Whether L equals its formal adjoint: L - L* = 2 Re r · grad + div(conj r) + 2i Im d, for r = b - conj c."""
        if self.torn:
            return False
        T, r = self._tangential_A, self._tangential(self.b - self.c.conj())
        if not (self._small(self.a.imag, 2) and self._small(T - T.swapaxes(0, 1).conj(), 2) and self._small(r.real, 1)):
            return False
        if self._small(r, 1):
            return self._small(self.d.imag, 0)
        left = self.divergence((self.b - self.c.conj()).conj()) + 2j * self.d.imag
        return _size(left) * self.mesh.area**0.5 <= 1e-6 * _size(r) and self.crosses_no(~self.mesh.topology.boundary)

    def crosses_no(self, sides: Array, ties: Array | None = None) -> bool:
        """Whether the skew part of the advection has no net flux through the marked (patches, 4) sides.

        What leaves by one of two sides that have `ties` may come back by the other.
        """
        r = self._tangential(self.b - self.c.conj())
        if self._small(r, 1) or not sides.any():
            return True
        metric, topology = self.mesh.metric, self.mesh.topology if ties is None else self.mesh.topology.glued(ties)
        flux = dot(metric.on_sides(r), metric.side_normal)
        flux = np.where(topology.reversed[..., None], flux[..., ::-1], flux)
        net = np.zeros((len(topology.sheets), flux.shape[-1]), flux.dtype)
        np.add.at(net, topology.edges[sides], flux[sides])
        return _size(net) <= 1e-6 * _size(r)

    def __add__(self, other: "Form") -> "Form":
        a, A, b, c, d = (mine + theirs for mine, theirs in zip(self.coefficients, other.coefficients))
        flags = self.derived or other.derived, self.rough or other.rough, self.torn or other.torn
        return Form(self.mesh, a, A, b, c, d, self.constant + other.constant, *flags)

    def scaled(self, factor: complex) -> "Form":
        a, A, b, c, d = (factor * k for k in self.coefficients)
        return replace(self, a=a, A=A, b=b, c=c, d=d, constant=factor * self.constant)

    def adjoint(self) -> "Form":
        a, A, b, c, d = (k.conj() for k in self.coefficients)
        return replace(self, a=a, A=A.swapaxes(0, 1), b=c, c=b, d=d, constant=self.constant.conjugate())

    def conj(self) -> "Form":
        a, A, b, c, d = (k.conj() for k in self.coefficients)
        return replace(self, a=a, A=A, b=b, c=c, d=d, constant=self.constant.conjugate())

    def hermitian_part(self) -> "Form":
        return (self + self.adjoint()).scaled(0.5)

    def __matmul__(self, inner: "Form") -> "Form":
        """The composition, of order at most 2."""
        if self.order + inner.order > 2:
            raise ValueError(
                f"This operator has order {self.order + inner.order}, and this needs one of order at most 2. "
                "It can still be applied. To invert a product, invert its factors: B.solve(A.solve(f))."
            )
        if self.order == 0:
            return inner._after(self)
        if inner.order == 0:
            return self.adjoint()._after(inner.adjoint()).adjoint()
        # The outer factor is written -div(g w) + e w, and the inner one h · grad u + k u.
        g, e = self.c - self.b, self.d - self.divergence(self.b)
        h, k = inner.b - inner.c, inner.d - self.divergence(inner.c)
        derived = bool(self.b.any() or inner.c.any())
        return Form(
            self.mesh,
            A=g[:, None] * h,
            b=e * h,
            c=g * k,
            d=e * k,
            constant=self.constant * inner.constant,
            derived=derived,
            rough=self.rough or inner.rough,
            torn=self.torn or inner.torn,
        )

    def _after(self, factor: "Form") -> "Form":
        """f L, by f div(v) = div(f v) - v · grad f."""
        f = factor.d
        if f.size == 1 and f.item() == factor.constant:
            return self.scaled(factor.constant)
        a, A, b, c, d = (f * k if k.any() else k for k in self.coefficients)
        if self.order == 2 or self.c.any():
            slope = self.mesh.metric.gradient(np.broadcast_to(f, self.mesh.nodal_shape))
            b = b + self.a * slope + (dot(slope, self.A) if self.A.any() else 0)
            d = d + dot(slope, self.c)
        varies = bool(np.ptp(f.real) or np.ptp(f.imag))
        derived = self.derived or (self.order == 2 and varies)
        differentiated = varies and (self.order == 2 or bool(self.c.any()))
        rough, torn = differentiated and bool(rough_patches(f).any()), differentiated and _jumps(self.mesh, f)
        if torn and _jumps(self.mesh, self.a):
            warn(
                "A function that jumps between patches multiplies a diffusion that jumps too, and no method can solve "
                "with that product. Divide the equation by the function; for eigenvalues give its reciprocal as B."
            )
        flags = derived, self.rough or rough, self.torn or torn
        return Form(self.mesh, a, A, b, c, d, self.constant * factor.constant, *flags)

    def divergence(self, vector: Array) -> Array:
        """The divergence of the tangential part of a vector."""
        if not vector.any():
            return np.zeros((1, 1, 1))
        metric = self.mesh.metric
        bending = dot(metric.normal, vector) * metric.divergence(metric.normal)
        return -bending if vector[0].size == 1 else metric.divergence(vector) - bending

    def _tangential(self, vector: Array) -> Array:
        return self.mesh.metric.tangential(vector) if _any(vector) else vector

    @cached_property
    def _tangential_A(self) -> Array:
        if not _any(self.A):
            return self.A
        rows = np.array([self.mesh.metric.tangential(row) for row in self.A])
        return np.array([self.mesh.metric.tangential(column) for column in rows.swapaxes(0, 1)]).swapaxes(0, 1)

    def _small(self, coefficient: Array, order: int) -> bool:
        """Whether a coefficient of that order is rounding, next to those of its order and above on the same patch."""
        if not _any(coefficient):
            return True
        # A number has no error but its last bits, and a function may have been differentiated.
        plain = self.d.size == 1
        sizes = [abs(self.d) * (not plain), _sizes(self.b) + _sizes(self.c), _sizes(self.a) + _sizes(self.A)]
        near = sum(sizes[k] / self.mesh.area ** ((k - order) / 2) for k in range(order, 3))
        anywhere = np.max(near) + (_size(self.d) if order == 0 else 0)
        return bool((abs(coefficient) <= _ROUNDING * near + _LAST_BITS * anywhere).all())


@dataclass(frozen=True, eq=False)
class Boundary:
    """The condition on the boundary: "dirichlet", "robin" for du/dn + alpha u, "mixed" for both, or "unbounded".

    Boundary sides are counted in the order of `np.nonzero(mesh.topology.boundary)`. Values on the boundary, such as
    `alpha` and boundary data, lie at the Chebyshev points of each side, and broadcast to (boundary sides, n).
    """

    kind: str = "dirichlet"
    alpha: Array = field(default_factory=lambda: np.zeros((1, 1)))
    fixed: Array | None = None  # Of a mixed condition, whether each boundary side has the Dirichlet condition.
    steklov: Array | None = None  # Of a Steklov problem, whether each boundary side has du/dn = σ u.
    clamped: Array | None = None  # Of fourth order, whether each boundary side has du/dn = 0 as well as u = 0.
    # Periodic sides, in pairs as for `Topology.glued`: u on the second is the phase times u on the first.
    ties: Array = field(default_factory=lambda: np.empty((0, 3), np.int64))
    phases: Array = field(default_factory=lambda: np.empty(0))

    @property
    def is_real(self) -> bool:
        return not (self.alpha.imag.any() or self.phases.imag.any())

    @property
    def is_unitary(self) -> bool:
        """Whether all phases have size 1."""
        return bool((abs(abs(self.phases) - 1) <= UNIT).all())

    @property
    def is_hermitian(self) -> bool:
        """Whether the adjoint operator has the same condition."""
        return self.is_unitary and not self.alpha.imag.any()

    @property
    def is_symmetric(self) -> bool:
        """Whether the transposed operator has."""
        return bool((self.phases**2 == 1).all())

    def tied(self, mesh: SurfaceMesh) -> Array:
        """Whether each boundary side is periodic."""
        return np.bincount(self.ties[:, :2].ravel(), minlength=mesh.topology.boundary.sum()) > 0

    def held(self, mesh: SurfaceMesh) -> Array:
        """Whether u is given on each side, of shape (patches, 4). That leaves out the outline of an unbounded mesh."""
        held = mesh.topology.boundary & (self.kind != "robin")
        if self.fixed is not None:
            held[mesh.topology.boundary] = self.fixed
        if self.kind == "unbounded":
            held.ravel()[outline(mesh).sides] = False
        return held

    def changes(self, mesh: SurfaceMesh) -> Array:
        """Whether each corner, of shape (patches, 4), lies at a vertex where a held side meets one that is not."""
        topology, held = mesh.topology.glued(self.ties), self.held(mesh)
        vertices = topology.vertices
        ends = np.stack([vertices, np.roll(vertices, -1, axis=1)])
        return np.isin(vertices, np.intersect1d(ends[:, held], ends[:, topology.boundary & ~held]))

    def unclamped(self) -> "Boundary":
        """The condition of the hidden field of fourth order: this one, but with none where u is clamped."""
        if self.clamped is None:
            return self
        fixed = ~self.clamped & (True if self.fixed is None else self.fixed)
        return replace(
            self, kind="mixed" if fixed.any() else "robin", fixed=fixed if fixed.any() else None, clamped=None
        )

    def homogeneous(self) -> "Boundary":
        """The condition with the same sides held or tied, and the Neumann condition in place of Robin's."""
        return Boundary(self.kind, fixed=self.fixed, ties=self.ties, phases=self.phases)


def radiates(form: Form, boundary: Boundary) -> bool:
    """Whether a real shift lies in the spectrum of the plane outside, so that solutions are outgoing waves."""
    ratio = complex(form.constant / form.strength) if boundary.kind == "unbounded" and form.order == 2 else 0j
    return ratio.real < 0 and abs(ratio.imag) <= 1e-15 * abs(ratio)

"""The weak form of an operator, by the Gauss-Lobatto rule on each patch."""

from functools import cache, cached_property
from weakref import WeakKeyDictionary

import numpy as np

from ...kernels import Array, frozen
from ...kernels.chebyshev import (
    along_both,
    along_s,
    along_t,
    chebyshev_points,
    interpolation_matrix,
    lobatto_rule,
    to_lobatto,
)
from ...mesh.metric import dot
from ...mesh.surface import SurfaceMesh
from ...spaces.assembly import Assembly
from ..form import Boundary, Form

_GIBBS = 1e-3  # An undershoot by this part of the greatest value marks a jump, which is interpolated linearly.
_ROUNDING = 1e-14  # That of the lesser eigenvalue of a singular tensor, relative to the greater.
_CONDUCTANCES: WeakKeyDictionary[SurfaceMesh, Array] = WeakKeyDictionary()


def conductances(mesh: SurfaceMesh) -> Array:
    """The Laplacian's G, of shape (patches, 2, 2, n, n): the weights times the inverse of the metric tensor."""
    if (G := _CONDUCTANCES.get(mesh)) is None:
        metric = mesh.quadrature
        xs, xt = metric.tangents
        scale, across = mesh.weights / metric.jacobian / metric.jacobian * ~metric.degenerate, -dot(xs, xt)
        G = np.stack([dot(xt, xt), across, across, dot(xs, xs)], axis=1) * scale[:, None]
        G = _CONDUCTANCES[mesh] = frozen(G.reshape(len(G), 2, 2, *G.shape[2:]))
    return G


def along_sides(values: Array) -> Array:
    """Values (..., n) at the Chebyshev points of sides, taken to their Gauss-Lobatto points."""
    n = values.shape[-1]
    return values if n <= 3 else values @ interpolation_matrix(chebyshev_points(n), lobatto_rule(n)[0]).T


@cache
def _hats(n: int) -> Array:
    """Piecewise linear interpolation from Chebyshev to Gauss-Lobatto points. Its means keep a coefficient positive."""
    return frozen(np.array([np.interp(lobatto_rule(n)[0], chebyshev_points(n), row) for row in np.eye(n)]).T)


def without_undershoot(alpha: Array) -> Array:
    """As `along_sides`, but piecewise linear on a side where a coefficient that is nowhere negative would become so."""
    result = along_sides(alpha)
    dips = (alpha.real.min(axis=1) >= 0) & (result.real.min(axis=1) < 0)
    return np.where(dips[:, None], alpha @ _hats(alpha.shape[-1]).T, result) if dips.any() else result


def _least(tensor: Array, normal: Array) -> Array:
    """The lesser eigenvalue, in the tangent plane, of the Hermitian part of a tensor (3, 3, ...)."""
    H = (tensor + tensor.swapaxes(0, 1).conj()) / 2
    Hn = (H * normal).sum(axis=1)
    across = dot(normal, Hn).real
    # Projecting takes n·Hn from the trace, and 2 |Hn|² - (n·Hn)² from the squared Frobenius norm.
    trace, squares = np.trace(H).real - across, (abs(H) ** 2).sum(axis=(0, 1)) - 2 * dot(Hn.conj(), Hn).real + across**2
    return trace / 2 - np.sqrt((squares / 2 - trace**2 / 4).clip(0))


def of_one_sign(mesh: SurfaceMesh, given: Array) -> Array:
    """A scalar or 3 x 3 diffusivity at the Gauss-Lobatto nodes, mended where only the interpolation changes its sign.

    Left alone, the overshoot at a jump inside a patch would make the operator indefinite.
    """
    if given.shape[-1] <= 3 or not given.any():
        return given
    found, is_tensor = to_lobatto(given), given.ndim == 5
    sizes = np.trace(given) if is_tensor else given
    phase = np.sign(sizes.flat[abs(sizes).argmax()]) or 1
    before, after = (given / phase).real, (found / phase).real
    if is_tensor:
        before, after = _least(given / phase, mesh.metric.normal), _least(found / phase, mesh.quadrature.normal)
    scale = abs(sizes).max(axis=(1, 2))
    lowest, dip, slack = before.min(axis=(1, 2)), after.min(axis=(1, 2)), _ROUNDING * is_tensor * scale
    jumps = (lowest >= -slack) & (dip < -_GIBBS * scale)
    if len(dipped := np.flatnonzero(jumps | ((lowest > slack) & (dip <= 0)))):
        linear = along_both(_hats(given.shape[-1]), given[..., dipped, :, :])
        mended = jumps[dipped, None, None] | (after[dipped] <= 0)
        found[..., dipped, :, :] = np.where(mended, linear, found[..., dipped, :, :])
    return found


class WeakForm:
    """The sum over nodes of ∂v·G ∂u + v advection·∂u + u drift·∂v + reaction u v, with ∂ in the parameters.

    The coefficients hold the weights, and have the patches along their first axis.
    """

    def __init__(self, form: Form, boundary: Boundary) -> None:
        self.mesh = mesh = form.mesh
        self.dtype = float if form.is_real and not boundary.alpha.imag.any() else complex
        self.has_first_order = bool(form.b.any() or form.c.any())
        a, A, *others = (k.real if self.dtype is float else k for k in form.coefficients)
        self._a, self._A = of_one_sign(mesh, a), of_one_sign(mesh, A)
        b, c, d = map(to_lobatto, others)
        metric, weights = mesh.quadrature, mesh.weights
        P, n, _ = mesh.nodal_shape
        self.G = (self._a[:, None, None] * conductances(mesh)).astype(self.dtype, copy=False)
        self.advection, self.drift = np.zeros((2, P, 2, n, n), self.dtype)
        for i in range(2):
            if self._A.any():
                row = weights * dot(metric.duals[i], self._A)
                self.G[:, i] += np.stack([dot(row, dual) for dual in metric.duals], axis=1)
            if self.has_first_order:
                self.advection[:, i], self.drift[:, i] = (weights * dot(metric.duals[i], v) for v in (b, c))
        self.reaction = self._inner_reaction = (weights * d).astype(self.dtype)
        self._robin: Array | None = None
        if boundary.alpha.any() and not mesh.is_closed:
            alpha = boundary.alpha.real if self.dtype is float else boundary.alpha
            self._robin, self.reaction = self.side_weights * without_undershoot(alpha), self.reaction.copy()
            Assembly.of(mesh).add_on_rim(self.reaction[None], self._robin)

    @cached_property
    def side_weights(self) -> Array:
        """Arc length times the normal diffusivity at the nodes of each boundary side: what turns du/dn into a load."""
        mesh, metric = self.mesh, self.mesh.quadrature
        outer, nodes = mesh.topology.boundary, np.unravel_index(Assembly.of(mesh).rim, mesh.nodal_shape)
        normal = np.broadcast_to(self._a, mesh.nodal_shape)[nodes]
        if self._A.any():
            A = np.broadcast_to(self._A, (3, 3, *mesh.nodal_shape))[:, :, nodes[0], nodes[1], nodes[2]]
            outward = metric.side_normal[:, outer]
            normal = normal + dot(dot(outward, A), outward)
        return normal * mesh.side_weights[outer]

    @property
    def fields(self) -> list[Array]:
        """The coefficients that are present."""
        return [self.G, self.reaction, *([self.advection, self.drift] if self.has_first_order else [])]

    def loads(self, u: Array) -> Array:
        """The form between each node's basis function and the functions with the values u at Gauss-Lobatto nodes."""
        return self._loads(u, self.reaction)[0]

    def inside(self, u: Array) -> tuple[Array, list[Array]]:
        """The loads without those of a Robin condition, and the weighted flux along each parameter."""
        return self._loads(u, self._inner_reaction)

    def robin_loads(self, u: Array) -> Array:
        """The loads of a Robin condition, of shape (m, boundary sides, n)."""
        on_rim = u.reshape(len(u), self.reaction.size)[:, Assembly.of(self.mesh).rim]
        return on_rim * (0 if self._robin is None else self._robin)

    def _loads(self, u: Array, reaction: Array) -> tuple[Array, list[Array]]:
        metric = self.mesh.quadrature
        us, ut = metric.partials(u)
        flux = [self.G[:, i, 0] * us for i in range(2)]
        for i in range(2):
            flux[i] += self.G[:, i, 1] * ut
            if self.has_first_order:
                flux[i] += self.drift[:, i] * u
        load = np.ascontiguousarray(along_s(metric.D.T, flux[0]))
        load += along_t(metric.D.T, flux[1])
        load += reaction * u
        if self.has_first_order:
            load += self.advection[:, 0] * us + self.advection[:, 1] * ut
        return load, flux

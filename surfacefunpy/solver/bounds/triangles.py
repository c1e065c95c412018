"""The two pencils on flat triangles, with each coefficient between two numbers on each of them."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ...kernels import Array
from ...mesh import lagrange
from ...mesh.elements import ELEMENTS
from ...mesh.surface import SurfaceMesh
from ...spaces.elements import ElementSpace
from ..elimination.dissection import dissect_triangles
from ..elimination.tree import Dissection
from .cells import Cells, Scheme
from .envelopes import Coefficient, Sampler, not_positive
from .series import EPS, degree, extent, in_chunks

BY_DEGREE = {element.degree: element for element in ELEMENTS.values() if not element.lumped}
# A triangle's Poincaré constant is at most its longest side over the first root of the Bessel function J₁, 3.83170...
_BESSEL_ROOT = 3.8317
_THINNEST = 1e-2  # Rounding may take no more than this part of a triangle's energy.
_NEEDLE = 5000  # Past this aspect ratio, rounding was measured to grow faster than a triangle's stiffness.
_GRID_POINTS = 25**2  # At which a coefficient's range is taken.


class Triangles(Cells):
    """Continuous elements of that `degree` for the upper pencil, and projections of one degree less for the lower."""

    def __init__(self, mesh: SurfaceMesh, degree: int, given: list[Coefficient], goal: float) -> None:
        self.mesh, self.degree = mesh, degree
        self._triangulation = triangulation = mesh.space.triangulation  # type: ignore[attr-defined]
        self.areas, self._widths = triangulation.areas, triangulation.widths
        self.thicknesses = 2 * self.areas / self._widths
        s, t = triangulation.arms()
        self._metric = np.einsum("ikc,jkc->cij", [s, t], [s, t])
        # Rounding costs a thin triangle the square of its aspect ratio.
        lost = 16 * EPS * degree**4 * (self._widths / self.thicknesses) ** 2
        if not lost.max() < _THINNEST:
            raise ValueError(
                f"Triangle {lost.argmax()} is so thin that rounding would spoil the bounds. Merge its nearest "
                "vertices, or flip its longest edge."
            )
        sampler = Sampler(mesh, degree, goal, least=2)
        a, V, self._B = (self._range(sampler, coefficient) for coefficient in given)
        self._a = a * np.array([1 - lost, 1 + lost])
        self.floor = c = float((V[0] / np.where(V[0] > 0, self._B[1], self._B[0])).min())
        self._V = (V - c * self._B[:: -1 if c > 0 else 1]).clip(0)
        self.masses, self.speeds, self.potentials = self.areas * self._B[1], a[1] / self._B[1], self._V[1] / self._B[1]
        self._stiffness *= 1 + (self._widths / self.thicknesses / _NEEDLE) ** 2

    def _range(self, sampler: Sampler, coefficient: Coefficient) -> Array:
        """Numbers (2, triangles) below and above a coefficient, from its envelope on the three patches of each."""
        low, high = sampler.envelope(coefficient)
        least, most = in_chunks(
            lambda cells: (extent(low[cells])[0], extent(high[cells])[1]),
            np.arange(len(low)),
            _GRID_POINTS if degree(low) > 1 else 4,
        )
        if coefficient.positive and not least.min() > 0:
            raise not_positive(coefficient.name)
        return np.array([least.reshape(-1, 3).min(axis=1), most.reshape(-1, 3).max(axis=1)])

    def dissection(self, unknowns: int) -> Dissection:
        return dissect_triangles(self._triangulation, on_edges=unknowns > 3)

    @staticmethod
    def _halves(held: Array) -> Array:
        """From the sides of the patches to the two halves (2, triangles, 3) of each edge."""
        sides = held.reshape(-1, 3, 4)
        return np.array([sides[..., 0], np.roll(sides[..., 3], -1, axis=1)])

    @property
    def ceilings(self) -> Array:
        return self._a[0] / self._B[1] * (_BESSEL_ROOT / self._widths) ** 2

    def lower(self, held: Array) -> Scheme:
        count, faces = self.degree, self._triangulation.faces
        along = np.where((faces.corners > faces.ends)[:, None], np.arange(count)[::-1], np.arange(count))
        labels = (count * faces.edges[:, None] + along).reshape(-1, 3, count)

        def matrices(cells: Array) -> tuple[Array, Array]:
            return lower_matrices(
                self._metric[cells], self._a[0, cells], self._V[0, cells], self._B[1, cells], count - 1
            )

        fixed = labels[self._halves(held).all(axis=0)]
        return Scheme(count * (count + 1) // 2, labels.reshape(len(labels), -1), fixed, matrices)

    def upper(self, held: Array) -> Scheme:
        element, d, edge = BY_DEGREE[self.degree], self.degree, np.arange(3)[:, None]
        labels = ElementSpace.of(self._triangulation, element).labels
        on_edges = np.hstack([edge, 3 + (d - 1) * edge + np.arange(d - 1), (edge + 1) % 3])
        places, weights = lagrange.rule(d + 2)
        shapes = element.shapes(places)
        tables = np.einsum("q,iqa,jqb->ijab", weights, shapes, shapes)

        def matrices(cells: Array) -> tuple[Array, Array]:
            areas, (a, V, B) = self.areas[cells], (k[cells] for k in (self._a[1], self._V[1], self._B[0]))
            A = _adjugate(self._metric[cells]) * (a / (4 * areas))[:, None, None]
            K = np.tensordot(A, tables[1:, 1:]) + np.multiply.outer(V * areas, tables[0, 0])
            return K, np.multiply.outer(B * areas, tables[0, 0])

        return Scheme(0, labels, labels[:, on_edges][self._halves(held).any(axis=0)], matrices)


def _adjugate(g: Array) -> Array:
    return g[:, ::-1, ::-1] * np.array([[1, -1], [-1, 1]])


def polynomials(p: int, places: Array) -> Array:
    """The monomials up to degree p about the centroid, and their two derivatives: (3, places, monomials)."""
    i, j = np.array([(total - j, j) for total in range(p + 1) for j in range(total + 1)]).T
    s, t = (places - 1 / 3).T[..., None]
    return np.array([s**i * t**j, i * s ** abs(i - 1) * t**j, j * s**i * t ** abs(j - 1)])


def _raviart_thomas(p: int, places: Array) -> Array:
    """The two components and the divergence (3, places, fields) of a basis: P_p² and x times its highest terms."""
    value, ds, dt = polynomials(p, places)
    top, (s, t) = value[:, -p - 1 :], (places - 1 / 3).T[..., None]
    return np.block([[[value, 0 * value, s * top]], [[0 * value, value, t * top]], [[ds, dt, (p + 2) * top]]])


def _orthonormalizer(values: Array, weights: Array) -> Array:
    weighted = np.sqrt(weights)[:, None] * values
    return np.linalg.inv(np.linalg.qr(weighted.reshape(-1, values.shape[-1]), "r"))


@cache
def reference(p: int) -> tuple[Array, ...]:
    """Means over the unit triangle, in orthonormal bases φ of P_p and τ of the Raviart-Thomas fields.

    They are the matrix from the unknowns to those of ∇u·τ; those of τᵢ τⱼ; and those of τᵢ ∂ⱼφ, without the constant φ.
    Last comes φ in monomials. The unknowns are the coefficients of Πu, and then the values at Gauss's points of u's
    projection on each edge.
    """
    places, w = lagrange.rule(p + 3)
    phi, tau = polynomials(p, places), _raviart_thomas(p, places)
    to_phi, to_tau = _orthonormalizer(phi[0], w), _orthonormalizer(tau[:2], w)
    phi, tau, (x, along) = phi @ to_phi, tau @ to_tau, legendre.leggauss(p + 1)
    blocks, corners = [-tau[2].T @ (w[:, None] * phi[0])], lagrange.UNIT[3]
    for start, (ds, dt) in zip(corners, np.roll(corners, -1, axis=0) - corners):
        on_edge = _raviart_thomas(p, start + np.outer((x + 1) / 2, [ds, dt])) @ to_tau
        blocks.append((dt * on_edge[0] - ds * on_edge[1]).T * along)
    fluxes, gradients = (np.einsum("q,iqa,jqb->ijab", w, tau[:2], other) for other in (tau[:2], phi[1:, :, 1:]))
    return np.hstack(blocks), fluxes, gradients, to_phi


def lower_matrices(g: Array, a: Array, V: Array, weight: Array, p: int) -> tuple[Array, Array]:
    """K and M with ∫ a |∇u|² + (V - s B) u² ≥ K - s M on the unknowns of any u, for s from 0 to the cell's ceiling.

    `g` is the metric of each triangle in the coordinates of the unit one, and V ≥ 0.
    """
    B, fluxes, gradients, to_phi = reference(p)
    E, F, G = g[:, 0, 0], g[:, 0, 1], g[:, 1, 1]
    areas, longest = np.sqrt(E * G - F * F)[:, None, None] / 2, np.max([E, G, E + G - 2 * F], axis=0)
    # Fields are held in an orthonormal basis, so that no squares are subtracted: a thin triangle would lose all digits.
    root = np.linalg.cholesky(np.tensordot(g / areas, fluxes))
    flux = beyond = np.linalg.solve(root, B)
    if p:
        nearest = np.linalg.qr(root.mT @ np.tensordot(_adjugate(g), gradients))[0]
        beyond = flux - nearest @ (nearest.mT @ flux)
    K = a[:, None, None] * (flux.mT @ flux)
    M, inner = (weight * longest / _BESSEL_ROOT**2)[:, None, None] * (beyond.mT @ beyond), np.arange(len(to_phi))
    K[:, inner, inner] += V[:, None] * areas[:, 0]
    M[:, inner, inner] += weight[:, None] * areas[:, 0]
    return (K + K.mT) / 2, (M + M.mT) / 2

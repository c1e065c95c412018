"""The plane past the outer edge of a mesh, as a dense block on that edge's unknowns."""

import threading
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import sparse

from ...kernels import Array
from ...kernels.chebyshev import (
    chebyshev_derivative,
    chebyshev_points,
    first_kind_points,
    interpolation_matrix,
    lobatto_derivative,
    lobatto_rule,
)
from ...runtime import checkpoint
from ..form import Form
from .outline import Outline, outline
from .potentials import Layers

_SLACK = 1e-6  # How far the coefficients on the edge may be from those of a multiple of the Laplacian.
_RESONANT = 4  # No region of diameter 1 has a Dirichlet eigenvalue below 4.8².
_PLANES: WeakKeyDictionary[Outline, "Plane"] = WeakKeyDictionary()
_lock = threading.Lock()


class Plane:
    """The Dirichlet-to-Neumann map of -Δ + κ² outside a polygon, by Galerkin boundary elements.

    The trace u is continuous, and given at the Gauss-Lobatto points of each panel but its last. The outward flux φ,
    per unit of a panel's parameter, is given at the Gauss points, and may jump.
    """

    def __init__(self, edge: Outline) -> None:
        self._layers, n, count = Layers(edge), edge.n, len(edge.sides)
        (self._gauss, weights), (lobatto, shares) = leggauss(edge.terms), lobatto_rule(n)
        self.nodes = ((n - 1) * np.arange(count)[:, None] + np.arange(n)) % (count * (n - 1))
        self._copies = sparse.csr_array((np.ones(count * n), (np.arange(count * n), self.nodes.ravel())))
        to_gauss, lengths = interpolation_matrix(lobatto, self._gauss), abs(edge.chords)[:, None]
        derivative = interpolation_matrix(chebyshev_points(n), self._gauss) @ chebyshev_derivative(n)
        speeds = lengths * edge.fractions @ derivative.T
        values = self._each(to_gauss) @ self._copies
        self._slopes = self._each(to_gauss @ lobatto_derivative(n)) @ self._copies
        self._densities = sparse.diags_array(speeds.ravel()) @ values
        self._mass = sparse.diags_array(np.tile(weights, count)) @ values
        self._smoothing = self._mass @ sparse.diags_array(1 / (self._copies.T @ (lengths / 2 * shares).ravel()))
        self._directions = np.repeat(edge.chords / abs(edge.chords), edge.terms)

    def _each(self, matrix: Array) -> Any:
        return sparse.kron(sparse.eye_array(len(self.nodes)), matrix, format="csr")

    def stiffness(self, kappa: complex) -> Array:
        """The symmetric matrix of -∮ v ∂u/∂n, for the u that goes as exp(-κr).

        Green's identities give V φ + (1/2 - K) u = 0 and (1/2 + K') φ + W u = 0. Each fails at some resonances of the
        polygon's inside; Burton and Miller's combination, which gives φ, fails at none. The matrix is the value of
        Costabel's symmetric functional, which is stationary at the true φ, so that the error of φ enters squared.
        """
        V, K = self._layers(kappa)
        cosines = np.outer(self._directions, self._directions.conj()).real
        W = self._slopes.T @ V @ self._slopes + kappa**2 * (self._densities.T @ (V * cosines) @ self._densities)
        B = self._mass / 2 - K @ self._densities
        checkpoint()
        if abs(kappa.imag) < _RESONANT:
            return _symmetric(W + B.T @ np.linalg.solve(V, B))
        mix = 1j * np.sign(kappa.imag) / abs(kappa) * self._smoothing
        flux = -np.linalg.solve(V + mix @ (self._mass - B).T, B + mix @ W)
        checkpoint()
        return _symmetric(W - flux.T @ (2 * B + V @ flux))

    def collocated(self, stiffness: Array) -> Array:
        """The map from u at the first-kind points of each panel to -φ there, times the weights of those points.

        The ends of a panel take the mean of two panels' values. The flux is the polynomial through those points that
        does the same work as `stiffness` on every such trace.
        """
        n = self.nodes.shape[1]
        points, lobatto = first_kind_points(n - 2), lobatto_rule(n)[0]
        inside = self._each(interpolation_matrix(points, lobatto))
        jumps = self._copies @ sparse.diags_array(1 / self._copies.sum(axis=0)) @ self._copies.T @ inside - inside
        mending = interpolation_matrix(np.r_[-1, points, 1], lobatto)[:, [0, -1]] @ np.eye(n)[[0, -1]]
        trace = (inside + self._each(mending) @ jumps)[np.arange(self.nodes.size) % n < n - 1]
        work = trace.T @ self._mass.T @ self._each(interpolation_matrix(points, self._gauss))
        weights = np.tile(np.pi / (n - 2) * np.sqrt(1 - points**2), len(self.nodes))
        return weights[:, None] * np.linalg.solve(work.toarray(), trace.T @ stiffness @ trace)


def _symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2


def _outer_diffusivity(form: Form, edge: Outline) -> complex:
    """The a for which the operator is -aΔ + d along the edge."""
    mesh = form.mesh

    def on_edge(coefficient: Array) -> Array:
        values = mesh.metric.on_sides(np.broadcast_to(coefficient, coefficient.shape[:-3] + mesh.nodal_shape))
        return values.reshape(*coefficient.shape[:-3], -1, edge.n)[..., edge.sides, :]

    a = on_edge(form.diffusivity)
    faults = {"its diffusivity varies or vanishes": abs(a - a.mean()).max() if a.all() else np.inf}
    if form.A.any():
        A, normal = on_edge(form._tangential_A), on_edge(mesh.metric.normal)
        plane = np.eye(3)[..., None, None] - normal[:, None] * normal
        faults["its diffusion is anisotropic"] = abs(A - np.trace(A) / 2 * plane).max()
    faults["it has a first-order term"] = edge.width * max(
        abs(on_edge(form._tangential(v))).max() for v in (form.b, form.c)
    )
    for fault, size in faults.items():
        if size > _SLACK * abs(a.mean()):
            raise ValueError(
                f"Past the edge of an unbounded surface the operator must be -a * laplacian + c * identity with "
                f"constant a and c, but on the outer edge {fault}. Extend the mesh to where such terms have died out."
            )
    return complex(a.mean())


def exterior_block(form: Form, on_sides: Array, size: int, has_corners: bool) -> Array:
    """What the plane adds to the matrix of the last of a tree's `size` unknowns, which lie `on_sides` of the patches.

    The solution decays. Where none does, at a real shift in the spectrum, it is outgoing: exp(ikr) with k > 0.
    """
    edge = outline(form.mesh)
    a = _outer_diffusivity(form, edge)
    if form.constant == 0:
        raise ValueError(
            "The plane has no decaying solution without a shift, since 0 is the edge of its spectrum. Add a number "
            "times identity(mesh): a function times the identity counts as zero past the mesh."
        )
    square = form.constant / a * edge.width**2
    radiating = square.real < 0 and abs(square.imag) <= 1e-15 * abs(square)
    kappa = complex(-1j * np.sqrt(-square.real) if radiating else np.sqrt(square))
    with _lock:
        plane = _PLANES[edge] = _PLANES.get(edge) or Plane(edge)
    block, unknowns = a * plane.stiffness(kappa), edge.along(on_sides)
    block, unknowns = (block, unknowns[:, :-1]) if has_corners else (plane.collocated(block), unknowns)
    places = unknowns.ravel() - unknowns.min()
    root = np.zeros((size - unknowns.min(),) * 2, complex)
    root[np.ix_(places, places)] = block
    return root.real if form.is_real and not radiating else root

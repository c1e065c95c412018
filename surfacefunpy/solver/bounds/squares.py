"""The two pencils on patches. Every coefficient is a polynomial on one side of the true one, and every rule exact."""

from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import solve_triangular

from ...kernels import Array
from ...kernels.chebyshev import interpolation_matrix, lobatto_derivative, lobatto_rule
from ...mesh.surface import SurfaceMesh
from ...mesh.topology import side_nodes
from ..elimination.dissection import dissect_patches
from ..elimination.tree import Dissection
from ..leaves.patches import edge_labels
from . import series
from .cells import Cells, Scheme, Shapeless
from .envelopes import Coefficient, Envelope, Sampler, floor, not_positive
from .series import EPS, defect, degree, extent, in_chunks, plus, power, product, trimmed

SPLIT = 0.125  # The ε in (x + y)² ≤ (1 + ε) x² + (1 + 1/ε) y².
KAPPA = 0.125  # The part of the ceiling that a potential takes.
_DEGREES = 16, 96  # The range of the greatest degree of a polynomial that stands for a root or a reciprocal,
_MOST_TERMS = 1e7  # which falls as the patches grow in number.
_NOISE = 16 * EPS
_WORST = 0.5  # No greater defect is accepted of such a polynomial.


class Fields(NamedTuple):
    """Series on the square. The forms are ∫ ∇u·A∇u + v u² and ∫ m u², and `matrix` is A or its inverse."""

    matrix: Array  # (3, cells, n, n): the entries ss, st and tt.
    v: Array
    m: Array


class Squares(Cells):
    """Patches, with polynomials of the degree `order`."""

    def __init__(self, mesh: SurfaceMesh, order: int, given: list[Coefficient], goal: float) -> None:
        self.mesh, self.degree, self._goal, self._every = mesh, order, goal, np.arange(mesh.n_patches)
        self._most = int(np.clip(np.sqrt(_MOST_TERMS / mesh.n_patches), *_DEGREES))
        sampler = Sampler(mesh, order, goal)
        self._measure(*sampler.tangents())
        self._a, V, self._B = map(sampler.envelope, given)
        self._over_a = self._reciprocal(self._a.low, given[0].name)
        weights = 1 / extent(self._reciprocal(self._B.low, given[2].name))[1], extent(self._B.high)[1]
        self.floor = c = floor(V, weights)
        self._V = Envelope(*(plus(v, -c * b) for v, b in zip(V, self._B[:: -1 if c > 0 else 1])))
        a, B = (envelope.high[:, 0, 0] for envelope in (self._a, self._B))
        self.masses, self.speeds, self.potentials = self.areas * B, a / B, extent(self._V.high)[1] / B
        factors = self._metric, self._over_J, self._J, self._over_a, *self._a, *self._V, *self._B
        self._points = (2 * max(map(degree, factors)) + 2 * order + 8) ** 2

    def _measure(self, tangents: Array, distortion: Array, reach: Array) -> None:
        """The metric g; polynomials for J = √det g and for 1 / J; and a factor within which all three are right."""

        def measured(cells: Array) -> tuple[Array, ...]:
            s, t = trimmed(tangents[:, :, cells])
            grid = 2 * degree(s)
            s, t = series.on_grid(s, grid), series.on_grid(t, grid)
            metric = np.array([(u * v).sum(axis=0) for u, v in ((s, s), (s, t), (t, t))])
            normal = np.cross(s, t, axis=0)
            squares, traces = (normal**2).sum(axis=0), metric[0] + metric[2]
            metric, normal = (series.chopped(series.coefficients(values)) for values in (metric, normal))
            det = series.chopped(product(normal, normal).sum(axis=0))
            J, over_J = (power(det, exponent, self._most, self._goal) for exponent in (0.5, -0.5))
            defects = np.maximum(defect(over_J, over_J, det), defect(over_J, J))
            with np.errstate(divide="ignore", invalid="ignore"):
                thin, skewed = (squares / traces).min(axis=(1, 2)), (traces**2 / squares).max(axis=(1, 2))
            return metric.swapaxes(0, 1), J, over_J, defects, 2 * np.sqrt(thin), skewed

        points = max(self._most, 4 * degree(tangents)) ** 2
        metric, self._J, self._over_J, defects, self.thicknesses, skewed = in_chunks(measured, self._every, points)
        self._metric, self.areas = metric.swapaxes(0, 1), 4 * self._J[:, 0, 0]
        # Rounding moves the points by eps times their size, and costs a thin patch the square of its aspect ratio.
        with np.errstate(divide="ignore", invalid="ignore"):
            distortion = distortion + 4 * EPS * (degree(tangents) ** 2 * reach / self.thicknesses + skewed)
        if (bad := ~(np.maximum(defects, distortion) < _WORST)).any():
            x, y, z = self.mesh.points[bad.argmax()].mean(axis=(0, 1))
            raise Shapeless(
                f"Bounds need patches whose area element is positive everywhere. That cannot be shown of {bad.sum()} "
                f"of them, such as the one near ({x:.4g}, {y:.4g}, {z:.4g}): it folds, has a corner of 0° or 180°, or "
                'is not smooth. Use other patches there, or flat triangles with elements="cubic".'
            )
        self._slack = ((1 - defects) ** -1.5 * (1 - distortion) ** -2)[:, None, None]

    def _reciprocal(self, given: Array, name: str) -> Array:
        """Polynomials that are at least 1 / given, which they prove positive."""

        def inverted(cells: Array) -> tuple[Array, Array]:
            f = trimmed(given[cells])
            near = power(f, -1, self._most, self._goal)
            return near, np.where(f[:, 0, 0] > 0, defect(near, f), np.inf)

        near, defects = in_chunks(inverted, self._every, self._most**2 if degree(given) else 1)
        if not defects.max() < _WORST:
            raise not_positive(name)
        return near / (1 - defects[:, None, None])

    def dissection(self, unknowns: int) -> Dissection:
        return dissect_patches(self.mesh, unknowns)

    def _fields(self, cells: Array, upper: bool) -> Fields:
        """A and v from above, and m from below; or the inverse of A and m from above, and v from below."""
        a, V, B = (self._a.high, self._V.high, self._B.low) if upper else (self._over_a, self._V.low, self._B.high)
        a, V, B, J, over_J = (trimmed(f[cells]) for f in (a, V, B, self._J, self._over_J))
        g, slack = trimmed(self._metric[:, cells]), self._slack[cells]
        more = slack if upper else 1 / slack
        matrix = product(slack, a, over_J, np.array([g[2], -g[1], g[0]]) if upper else g)
        return Fields(matrix, product(more, V, J), product(1 / more, B, J))

    # The lower pencil.

    @cached_property
    def ceilings(self) -> Array:  # type: ignore[override]
        def of(cells: Array) -> tuple[Array]:
            return (Constants.of(self._fields(cells, False), self.degree).ceilings,)

        return in_chunks(of, self._every, self._points)[0]

    def lower(self, held: Array) -> Scheme:
        p, labels = self.degree, edge_labels(self.mesh.topology, self.degree + 1)

        def matrices(cells: Array) -> list[Array]:
            return in_chunks(lambda some: lower_matrices(self._fields(some, False), p), cells, self._points)

        return Scheme((p + 1) ** 2, labels.reshape(len(labels), -1), labels[held], matrices)

    # The upper pencil.

    def upper(self, held: Array) -> Scheme:
        p, topology = self.degree, self.mesh.topology
        between = topology.vertices.max() + 1 + edge_labels(topology, p - 1)
        labels = np.concatenate([topology.vertices[..., None], between], axis=2)
        fixed = np.append(labels[held], np.roll(topology.vertices, -1, axis=1)[held])

        def matrices(cells: Array) -> list[Array]:
            return in_chunks(lambda some: upper_matrices(self._fields(some, True), p), cells, self._points)

        return Scheme((p - 1) ** 2, labels.reshape(len(labels), -1), fixed, matrices)


class Constants(NamedTuple):
    """For each cell, the numbers that the proof calls γ, m̄, η and κ."""

    gamma: Array
    heaviest: Array
    eta: Array
    kappa: Array

    @classmethod
    def of(cls, fields: Fields, p: int) -> "Constants":
        gamma = (1 + SPLIT) * series.greatest_eigenvalue(fields.matrix) / ((p + 1) * (p + 2))
        kappa = np.where(fields.v.reshape(len(gamma), -1)[:, 1:].any(axis=1), KAPPA, 0)
        # Where v is constant nothing is divided by η, and any positive number serves.
        return cls(gamma, extent(fields.m)[1], extent(fields.v)[0].clip(0) + KAPPA / gamma, kappa)

    @property
    def ceilings(self) -> Array:
        return (1 - self.kappa) / ((1 + SPLIT) * self.heaviest * self.gamma)


def legendre_values(x: Array, most: int, derivative: int = 0) -> Array:
    """The orthonormal Legendre polynomials up to a degree at x, one in each column."""
    return legendre.legval(x, legendre.legder(np.diag(np.sqrt(np.arange(most + 1) + 0.5)), derivative)).T


@cache
def _gauss(points: int) -> tuple[Array, Array]:
    x, w = legendre.leggauss(points)
    return x, np.outer(w, w)


def _gram(weights: Array, left: tuple[Array, Array], right: tuple[Array, Array]) -> Array:
    """The sums of `weights` times two products of a function of s and one of t, taken one parameter at a time."""
    s, t = ((a[:, :, None] * b[:, None]).reshape(len(a), -1) for a, b in zip(left, right))
    (i, j), (k, l) = ([table.shape[1] for table in side] for side in (left, right))
    return (s.T @ (weights @ t)).reshape(-1, i, k, j, l).swapaxes(2, 3).reshape(-1, i * j, k * l)


def _vector_gram(matrix: Array, first: tuple[Array, Array], second: tuple[Array, Array]) -> list[list[Array]]:
    """The blocks of the same for a symmetric matrix of weights, and vectors with those two components."""
    mixed = _gram(matrix[1], first, second)
    return [[_gram(matrix[0], first, first), mixed], [mixed.mT, _gram(matrix[2], second, second)]]


@cache
def moments(p: int) -> tuple[Array, Array]:
    """The matrix from a cell's unknowns to the moments of ∇u with the Raviart-Thomas fields, and its high rows.

    The unknowns are the Legendre coefficients of Πu, and then the values at Gauss's points of u's projection on each
    side. Integration by parts gives the moments. The high ones have degree p or more along their own component.
    """
    x, w = legendre.leggauss(p + 1)
    along, same = legendre_values(x, p).T * w, np.eye(p + 1)
    slopes = -legendre_values(x, p + 1, 1).T @ along.T
    start, end = legendre_values(np.array([-1.0, 1.0]), p + 1)[..., None]
    none = np.zeros(((p + 1) * (p + 2), p + 1))
    matrix = np.block(
        [
            [np.kron(slopes, same), none, np.kron(end, along), none, np.kron(-start, along[:, ::-1])],
            [np.kron(same, slopes), np.kron(along, -start), none, np.kron(along[:, ::-1], end), none],
        ]
    )
    high = np.arange(p + 2) >= p
    return matrix, np.append(np.repeat(high, p + 1), np.tile(high, p + 1))


@cache
def _moment_grams(p: int) -> tuple[Array, Array]:
    B, high = moments(p)
    return B.T @ B, B[high].T @ B[high]


def lower_matrices(fields: Fields, p: int) -> tuple[Array, Array]:
    """K and M with ∫ ∇u·R⁻¹∇u + (v - s m) u² ≥ K - s M on the unknowns of any u, for s from 0 to the cell's ceiling."""
    gamma, heaviest, eta, kappa = (number[:, None, None] for number in Constants.of(fields, p))
    x, w = _gauss(max(map(degree, fields)) + p + 2)
    (E, F, G), v, m = (series.at(field, x) for field in fields)
    P, longer = legendre_values(x, p), legendre_values(x, p + 1)
    fluxes, inner, B, (whole, high) = ((longer, P), (P, longer)), (p + 1) ** 2, moments(p)[0], _moment_grams(p)

    # σ is held in a basis that R makes orthonormal. In any other, a thin patch loses the fourth power of its aspect.
    roots = np.linalg.cholesky(np.block(_vector_gram(w * np.array([E, F, G]), *fluxes)))
    squared: Array = np.block(_vector_gram(w * np.array([E * E + F * F, F * (E + G), F * F + G * G]), *fluxes))
    flux = np.empty((len(roots), *B.shape))
    for cell, root in enumerate(roots):
        over = partial(solve_triangular, root, lower=True, check_finite=False)
        flux[cell], squared[cell] = over(B), over(over(squared[cell]).T)
    # That matrix is still off by eps times the condition of R, as a part of its norm. So much is added to it.
    noise = _NOISE * ((E + G) ** 3 / (E * G - F * F)).max(axis=(1, 2))
    squared[:, range(len(B)), range(len(B))] += noise[:, None]
    # By Pythagoras, the part of R σ outside the Raviart-Thomas fields is all of it less its moments, which are ∇u's.
    S = (high + (1 + 1 / SPLIT) * (flux.mT @ squared @ flux - whole)) / ((p + 1) * (p + 2))
    K, M = flux.mT @ flux - kappa / gamma * S, (1 + SPLIT) * heaviest * S
    for matrix, weight, factor in ((K, v, -np.sign(kappa) / eta), (M, m, 1 / (SPLIT * heaviest))):
        if weight.any():
            plain = _gram(w * weight, (P, P), (P, P))
            matrix[:, :inner, :inner] += plain + factor * (_gram(w * weight**2, (P, P), (P, P)) - plain @ plain)
    return (K + K.mT) / 2, (M + M.mT) / 2


def upper_matrices(fields: Fields, p: int) -> tuple[Array, Array]:
    """The two forms between the Lagrange polynomials of Lobatto's points: those inside, then those round the sides."""
    x, w = _gauss(max(map(degree, fields)) // 2 + p + 1)
    A, v, m = (w * series.at(field, x) for field in fields)
    P = interpolation_matrix(lobatto_rule(p + 1)[0], x)
    slopes, rim = P @ lobatto_derivative(p + 1), side_nodes(p + 1)[:, :-1].ravel()
    K = sum(sum(row) for row in _vector_gram(A, (slopes, P), (P, slopes))) + _gram(v, (P, P), (P, P))
    order = np.append(np.setdiff1d(np.arange((p + 1) ** 2), rim), rim)
    return K[:, order[:, None], order], _gram(m, (P, P), (P, P))[:, order[:, None], order]

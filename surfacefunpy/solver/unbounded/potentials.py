"""Galerkin matrices of the single and double layer potentials of -Δ + κ² on a polygon."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from ...kernels import Array
from ...kernels.bessel import BesselTable
from ...kernels.chebyshev import chebyshev_points, interpolation_matrix
from ...runtime import checkpoint, require_memory
from .outline import Outline

_LEAST = 1e-16  # Distances below this are rounding, and have no weight to speak of.
_BATCH_NODES = 2**16


def _gauss(count: int, low: float = 0, high: float = 1) -> Array:
    """Nodes and weights, as two rows."""
    x, w = leggauss(count)
    return np.array([low + (high - low) * (x + 1) / 2, (high - low) * w / 2])


def _radial(n: int) -> Array:
    """A rule on [0, 1] for a polynomial of degree 2n times a function with a logarithm, or a thin layer, at 0."""
    x, w = _gauss(14)
    pieces = [_gauss(max(12, int((n + 8) / 1.5**k)), 4.0 ** -(k + 1), 4.0**-k) for k in range(7)]
    return np.hstack([*pieces, 4.0**-7 * np.array([x**4, 4 * x**3 * w])])


def _apart_rule(n: int) -> tuple[Array, ...]:
    x, w = _gauss(n + 6)
    return x[:, None], x, w[:, None] * w


def _diagonal_rule(n: int) -> tuple[Array, ...]:
    """For the half of the unit square below its diagonal, on which the integrand is singular."""
    (gap, v), (x, w) = _radial(n)[..., None], _gauss(n + 4)
    return gap + (1 - gap) * x, (1 - gap) * x, (1 - gap) * v * w


def _corner_rule(n: int, sharpness: int) -> tuple[Array, ...]:
    """Duffy's rule for the unit square, singular at the origin, and nearly so within 2**-sharpness of the diagonal."""
    cuts = [*(1 - 0.5 ** np.arange(sharpness + 1)), 1]
    slope, w = np.hstack([_gauss(max(12, (n + 6) // (k + 1)), *ends) for k, ends in enumerate(pairwise(cuts))])
    radius, v = _radial(n)[..., None]
    x, y = np.broadcast_arrays(radius, radius * slope)
    return np.hstack([x, y]), np.hstack([y, x]), np.tile(radius * v * w, 2)


class _Batch(NamedTuple):
    """Cells that share a rule, with all that does not depend on κ."""

    panels: Array  # (2, cells)
    pieces: Array  # (2, cells, n, n): from a panel's basis to that of its piece, times the piece's length.
    distances: Array  # (cells, nodes)
    slants: Array  # (2, cells, nodes): (x - y) · n(y) / r², and the same with x and y exchanged.
    products: Array  # (nodes, n²): the weights times the products of two basis functions.


class Layers:
    """The integrals of G = K0(κr) / 2π and ∂G/∂n(y) against p(s) q(t) ds dt, for x(s) and y(t) on any two panels.

    p and q are the Lagrange polynomials of `edge.terms` Gauss points in a panel's parameter.
    """

    def __init__(self, edge: Outline) -> None:
        self.count, self.n = count, n = len(edge.sides), edge.terms
        size = 24 * len(edge.apart) * (n + 7) ** 2 + 200 * (count * n) ** 2
        require_memory(size, f"The coupling to the plane along {count:,} patch sides")
        turns = abs(np.angle(-np.roll(edge.chords, -1) / edge.chords))
        sharpness = np.ceil(-np.log2(turns.clip(1e-6, 1))).astype(int)
        whole = np.stack([np.arange(count), -np.ones(count), np.ones(count)], axis=1)
        self._batches: list[_Batch] = []
        self._add(edge, np.stack([whole, whole], axis=1), _diagonal_rule(n))
        self._add(edge, edge.apart, _apart_rule(n))
        for level in np.unique(sharpness):
            self._add(edge, edge.corners[sharpness == level], _corner_rule(n, level))

    def _add(self, edge: Outline, cells: Array, rule: tuple[Array, ...]) -> None:
        *nodes, weights = (part.ravel() for part in np.broadcast_arrays(*rule))
        gauss = leggauss(self.n)[0]
        bases = [interpolation_matrix(gauss, 2 * x - 1) for x in nodes]
        products = np.einsum("k,ki,kj->kij", weights / (2 * np.pi), *bases).reshape(len(weights), -1)
        fractions = edge.fractions @ interpolation_matrix(chebyshev_points(edge.n), gauss).T
        step = max(8, _BATCH_NODES // len(weights))
        for start in range(0, len(cells), step):
            checkpoint()
            panels, low, high = cells[start : start + step].T[..., None]
            panels = panels[..., 0].astype(int)
            pieces = interpolation_matrix(gauss, low + (high - low) * (gauss + 1) / 2)
            along = (pieces @ fractions[panels][..., None])[..., 0]
            x, y = (edge.chords[panels[k], None] * (along[k] @ bases[k].T) for k in range(2))
            gaps = (edge.starts[panels[0]] - edge.starts[panels[1]])[:, None] + x - y
            distances = abs(gaps).clip(_LEAST)
            normals = -1j * np.exp(1j * np.angle(edge.chords[panels]))[..., None]
            slants = np.array([(gaps * normals[1].conj()).real, -(gaps * normals[0].conj()).real]) / distances**2
            slants[:, panels[0] == panels[1]] = 0
            self._batches.append(_Batch(panels, pieces * abs(high - low)[..., None], distances, slants, products))

    def __call__(self, kappa: complex) -> tuple[Array, Array]:
        """The single and the double layer, with a row and a column for each Gauss point."""
        count, n, table = self.count, self.n, BesselTable(kappa, _LEAST, 1.01)
        blocks = np.zeros((count, count, 3, n, n), complex)
        for panels, pieces, distances, slants, products in self._batches:
            checkpoint()
            K0, K1 = table(distances)
            kernels = np.array([K0, K1 * slants[0], K1 * slants[1]])
            local = (kernels.reshape(-1, len(products)) @ products).reshape(3, 2, -1, n, n)
            local = pieces[0].mT @ local @ pieces[1]
            np.add.at(blocks, tuple(panels), (local[:, 0] + 1j * local[:, 1]).swapaxes(0, 1))
        single, double, exchanged = blocks.transpose(2, 0, 3, 1, 4).reshape(3, count * n, count * n)
        return single + single.T, double + exchanged.T

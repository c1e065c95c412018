"""What a mesh misses of the surface and of the coefficients, seen on many more nodes than it has."""

from collections.abc import Iterator
from functools import cache, cached_property
from weakref import WeakKeyDictionary

import numpy as np
from numpy.polynomial import legendre

from ..kernels import Array
from ..kernels.chebyshev import along_both, along_t, chebyshev_points
from ..mesh.charts.atlas import PolynomialChart, node_sites
from ..mesh.refining.grading import widths
from ..mesh.surface import SurfaceMesh
from .singularities import singularities
from .symbols import Symbol, alpha_on_sides

_JUMP = 2  # The squared coefficients of a jump fall as this power of the degree, and none are taken to fall slower.
_ROUGH = 5  # Those of a kink fall as the fourth power. A series that falls faster than this one counts as smooth.
_NOISE = 1e-24  # Squared coefficients below this part of the largest are rounding.
_SHAPES: WeakKeyDictionary[SurfaceMesh, dict[int, Array]] = WeakKeyDictionary()


@cache
def legendre_basis(n: int) -> tuple[Array, Array]:
    """The Legendre polynomials of mean square 1 at n Chebyshev points, and the inverse of that matrix."""
    V = legendre.legvander(chebyshev_points(n), n - 1) * np.sqrt(2 * np.arange(n) + 1)
    return V, np.linalg.inv(V)


def powers(values: Array) -> Array:
    """The squared Legendre coefficients (patches, n, n), summed over any axes in front."""
    series = abs(along_both(legendre_basis(values.shape[-1])[1], values)) ** 2
    return series.reshape(-1, *values.shape[-3:]).sum(axis=0)


def by_degree(squares: Array) -> Array:
    """Sums over the degree in the other parameter, of shape (patches, 2, n)."""
    return np.stack([squares.sum(axis=2), squares.sum(axis=1)], axis=1)


def shares(mesh: SurfaceMesh) -> Array:
    """Each patch's part of the area, of shape (patches, 1)."""
    return mesh.weights.sum(axis=(1, 2))[:, None] / mesh.area


def _shape(mesh: SurfaceMesh, order: int) -> Array:
    """By degree up to `order`, the squares of what the surface adds to the tangents of its patches, relatively."""
    known = _SHAPES.setdefault(mesh, {})
    if order not in known:
        chart, squares = mesh.atlas.chart, np.zeros((mesh.n_patches, 2, order + 1))
        if not (isinstance(chart, PolynomialChart) and chart.points.shape[1] <= mesh.order + 1):
            points = mesh.atlas(node_sites(mesh.n_patches, order + 1))
            squares = by_degree(powers(np.ascontiguousarray(np.moveaxis(points - points[:, :1, :1], -1, 0))))
            squares *= (4 * np.arange(order + 1) / widths(mesh)[..., None]) ** 2
            squares[singularities(mesh).in_chart[mesh.topology.vertices].any(axis=1)] = 0  # Layers see to these.
        known[order] = squares
    return known[order]


def _at(table: Array, degree: Array) -> Array:
    return np.take_along_axis(table, degree.clip(max=table.shape[-1] - 1)[..., None], axis=-1)[..., 0]


def _beyond(squares: Array) -> Array:
    return np.cumsum(squares[..., ::-1], axis=-1)[..., ::-1]


class _Decay:
    """The upper envelope of squared coefficients (patches, 2, n), carried on past the last as a power of the degree."""

    def __init__(self, squares: Array, order: int) -> None:
        squares = np.where(squares > _NOISE * squares.max(axis=-1, keepdims=True), squares, 0)
        self.envelope = np.maximum.accumulate(squares[..., ::-1], axis=-1)[..., ::-1]
        self.anchor = max(3 * (squares.shape[-1] - 1) // 4, order + 1)  # Higher degrees are spoilt by aliasing.
        early, late = (self.envelope[..., degree].clip(1e-300) for degree in (self.anchor // 2, self.anchor))
        self.power = (np.log2(early) - np.log2(late)).clip(_JUMP)
        self.is_rough = (self.power < _ROUGH) & (late > 1e-300)

    def __call__(self, degree: Array) -> Array:
        known = degree.clip(max=self.anchor)
        return _at(self.envelope, known) * (known / degree) ** self.power


class Tails:
    """The Legendre series of a mesh's surface, and of operators and data that were sampled at the higher `order`."""

    def __init__(self, mesh: SurfaceMesh, order: int, symbols: list[Symbol], data: list[Array]) -> None:
        self.mesh, self.order, self.symbols, self.data = mesh, order, symbols, data

    @cached_property
    def _relative(self) -> Array:
        fields, length = [*self.data], np.sqrt(self.mesh.area / (4 * np.pi))
        for symbol in self.symbols:
            for field, order in zip(symbol.form.coefficients, (2, 2, 1, 1, 0)):
                if field.shape[-1] > 1 and field.any():
                    fields.append(field / (abs(field).max() + abs(symbol.form.strength) * length ** (order - 2)))
        squares = _shape(self.mesh, self.order) + sum(by_degree(powers(field)) for field in fields)
        return _beyond(squares * shares(self.mesh)[..., None])

    def mean_square(self, order: int, pieces: Array) -> Array:
        """What a mesh of that order and those pieces (patches, 2) misses of each field, relative to its size."""
        degree = (order * pieces**0.8).astype(np.int64) + 1
        return _at(self._relative, degree.clip(max=self.order - 1)) * 0.7 ** (degree - self.order + 1).clip(0)

    def _effects(self, symbol: Symbol) -> Iterator[Array]:
        """For each coefficient that varies, its squared series in units of the shift that it gives the count."""
        form, areas = symbol.form, (shares(self.mesh) * self.mesh.area)[..., None]
        density = symbol.density.mean(axis=(1, 2), keepdims=True) + 1 / self.mesh.area
        wave_number = np.sqrt(4 * np.pi * density) + abs(symbol.drift).max()
        typical = symbol.most.mean(axis=(1, 2), keepdims=True)
        fields = [field * (density / typical) for field in (form.a, form.A) if field.shape[-1] > 1]
        fields += [field * (wave_number / typical / (4 * np.pi)) for field in (form.b, form.c) if field.shape[-1] > 1]
        fields += [form.d / symbol.speed / (4 * np.pi)]
        for field in fields:
            if field.shape[-1] > 1 and field.any():
                yield by_degree(powers(field)) * areas**2
        if symbol.boundary.alpha.shape[-1] > 1:
            series = along_t(legendre_basis(self.order + 1)[1], alpha_on_sides(form.mesh, symbol.boundary))
            squares = abs(series * self.mesh.side_weights.sum(axis=2, keepdims=True) / np.pi) ** 2
            yield squares[:, :2] + squares[:, 2:]

    @cached_property
    def _decay(self) -> _Decay:
        each = [
            sum(self._effects(symbol), np.zeros((self.mesh.n_patches, 2, self.order + 1))) for symbol in self.symbols
        ]
        return _Decay(np.max(each, axis=0), self.mesh.order)

    @cached_property
    def _bumps(self) -> _Decay:
        return _Decay(_shape(self.mesh, self.order), self.mesh.order)

    @property
    def is_rough(self) -> bool:
        """Whether a coefficient jumps or kinks inside a patch, or changes too fast to tell."""
        return bool(self.symbols) and bool(self._decay.is_rough.any())

    def drift(self, order: int, pieces: Array, modes: Array) -> Array:
        """By how many gaps (patches, 2) the missed parts may move an eigenvalue, given each patch's number of modes."""
        degree = (order * pieces).astype(np.int64) + 1
        drift = self._bumps(degree) * (1 + degree / self._bumps.power) * (modes[:, None] + shares(self.mesh))
        if self.symbols:
            # The quadrature errs by the terms of twice the order. Those that it integrates act at second order.
            drift = drift + 2 * np.sqrt(self._decay(2 * degree)) + 3 * self._decay(degree) / degree
        return drift

"""Each cell's own limit, on its rim, of a function that jumps there.

A formula such as `np.where(x < 0.5, 1, 10)` has one value at x = 0.5, which is wrong for the patches on one side of
that line. In the same way `x > 1 - 1e-9` is meant for one side of a square, yet is true at the ends of two others. So
the formula is asked again a little way inside each cell, where a cell is a patch or a side of the boundary. Without a
formula, the values inside a cell foretell those on its rim.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..kernels import Array
from ..kernels.chebyshev import along_s, along_t, chebyshev_points, interpolation_matrix
from ..kernels.decay import last_rows
from ..mesh.surface import SurfaceMesh
from ..mesh.topology import side_nodes
from ..runtime import held_warnings
from .nodal import Nodal
from .point_formulas import PointFormula, formula_of
from .recipes import Recipe

Kind = TypeVar("Kind", bound=Nodal)

_INSET = 1 / 32  # Of the way to the next node: beyond the slack of np.isclose, yet near enough to extrapolate from.
# A node jumps if it misses the limit by this many times the change from one inset to two. For the power x^α the ratio
# is 1 / (2^α - 1), so roots down to the tenth count as continuous.
_CLEARLY = 16
_ROUGHER = 4  # Limits that leave a cell this many times rougher come from insets that fell off a curved boundary.
_DECAY = 0.03  # Terms that fall by this factor for each degree leave no room for a jump that matters.
_SURPRISE = 4  # Without a formula, an end jumps if it is off by this many times what the last terms can explain.
_SHARED = 50  # More patches than share a vertex.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class _Cells:
    """The patches of a mesh, with values (..., patches, n, n), or its boundary sides, with (..., sides, 1, n)."""

    mesh: SurfaceMesh
    are_sides: bool

    def take(self, values: Array, which: Any = slice(None)) -> Array:
        """The values on some cells, from nodal values."""
        if not self.are_sides:
            return values[..., which, :, :]
        patch, side = (index[which] for index in np.nonzero(self.mesh.topology.boundary))
        n = values.shape[-1]
        return values[..., patch[:, None, None], *np.divmod(side_nodes(n)[side, None], n)]


def with_limits(f: Kind, *, foretell: bool = False) -> Kind:
    """The function with each patch's own limits along its sides; itself if it does not jump there.

    One without a formula is taken as it stands, unless `foretell` is true.
    """
    if f._recipe is None and not foretell:
        return f
    if (key := f"_limits{foretell}") not in vars(f):
        values = None
        if f.space == f.space.nodal_space:  # Any other space is continuous.
            values = _asked(_Cells(f.mesh, False), f.stored, f)
            values = _foretold_between_patches(f) if values is None and foretell else values
        vars(f)[key] = None if values is None or values is f.stored else f.wrap(f.space, values, _recipe(f))
    return f if vars(f)[key] is None else vars(f)[key]


def _recipe(f: Nodal) -> Recipe | None:
    return f._recipe and Recipe.of(_followed, (type(f), f._recipe))  # In a tuple the recipe is a constant.


def _followed(mesh: SurfaceMesh, source: tuple[type[Nodal], Recipe]) -> Array:
    """The limits of a recipe on another mesh."""
    kind, recipe = source
    return with_limits(kind.wrap(mesh.space.nodal_space, recipe.follow(mesh), recipe)).stored


def on_boundary(mesh: SurfaceMesh, values: Array, source: Any) -> tuple[Array, Array]:
    """Nodal values (m, patches, n, n) along the boundary sides: as they stand, and with each side's own limits.

    `source` is the callable or function that gave them, if any. Both results have the shape (m, sides, n).
    """
    cells = _Cells(mesh, True)
    found = given = cells.take(values)
    is_continuous = isinstance(source, Nodal) and source.space != source.space.nodal_space
    if np.isfinite(given).all() and not is_continuous and (given != given[..., :1]).any():
        asked = _asked(cells, given, source)
        # Long sides foretell their ends even where a formula holds only on the curve, which the insets miss.
        found = _foretold(given) if asked is None else _foretold(asked) if given.shape[-1] > 4 else asked
    return given[..., 0, :], found[..., 0, :]


def _asked(cells: _Cells, values: Array, source: Any) -> Array | None:
    """The values with the limits that a formula gives, or themselves if it does not jump; None if there is none."""
    if (formula := formula_of(source)) is None:
        return None
    if not formula.may_jump or not len(which := _suspects(values)):
        return values
    given = values[..., which, :, :]
    try:
        near, far = (_inset(formula, cells, which, k).reshape(given.shape) for k in (1, 2))
    except Exception:  # The callable holds arrays that fit only the whole mesh.
        return None
    inner = (..., slice(None) if cells.are_sides else slice(1, -1), slice(1, -1))
    rounding = _ROUNDING * _largest(given)
    if not (abs(near - given)[inner] <= rounding).all():  # It depends on all the nodes at once, or has changed.
        return None
    with np.errstate(all="ignore"):
        limits, others = (_changed(found, _insets(given.shape[-1], k)[1]) for k, found in ((1, near), (2, far)))
        doubt = abs(limits - others) + rounding
        jumps = abs(limits - given) > _CLEARLY * doubt
        if not jumps.any():
            return values
        # Where a second jump cuts the cell, extrapolating only adds an overshoot.
        mended = np.where(jumps, np.where(abs(limits - near) > _SURPRISE * doubt, limits, near), given)
    before, after = (_last_terms(part, 2) for part in (given, mended))
    values = values.copy()
    values[..., which, :, :] = np.where(after <= _ROUGHER * before, mended, given)
    return values


def _suspects(values: Array) -> Array:
    """The cells whose last terms are large enough to come from a jump."""
    degree = values.shape[-1] - 1
    explained = _DECAY ** max(degree - 2, 1) * _largest(values - values[..., :1, :1]) if degree > 1 else 0
    rough = _last_terms(values, 1 + (degree > 2)) > explained + _ROUNDING * abs(values[..., :1, :1])
    return np.flatnonzero(rough.reshape(-1, values.shape[-3]).any(axis=0))


def _largest(values: Array) -> Array:
    """The largest size on each cell, with the axes kept. With the cells last, NumPy's loops are long ones."""
    rows = values.reshape(-1, values.shape[-2] * values.shape[-1])
    return np.abs(rows.T, order="C").max(axis=0).reshape(*values.shape[:-2], 1, 1)


def _last_terms(values: Array, count: int) -> Array:
    """The size of the last Chebyshev terms on each cell, with the axes kept."""
    n = values.shape[-1]
    rows = np.linalg.inv(chebvander(chebyshev_points(n), n - 1))[max(n - count, 1) :] if n <= 4 else last_rows(n)
    sizes = _largest(along_t(rows, values))
    return sizes if values.shape[-2] == 1 else np.maximum(sizes, _largest(along_s(rows, values)))


@cache
def _insets(n: int, steps: int) -> tuple[Array, Array]:
    """The matrices from the Chebyshev points to the same with their ends moved in by some steps, and back."""
    x = chebyshev_points(n)
    moved = x.copy()
    moved[[0, -1]] += np.array([1, -1]) * steps * _INSET * (x[1] - x[0])
    return interpolation_matrix(x, moved), interpolation_matrix(moved, x)


def _changed(values: Array, matrix: Array) -> Array:
    """Values on cells at other nodes. Constants, and nodes that stay, keep every bit, so that x == 1 still holds."""
    change = matrix - np.eye(len(matrix))
    values = values + along_t(change, values - values[..., :1])
    return values if values.shape[-2] == 1 else values + along_s(change, values - values[..., :1, :])


def _inset(formula: PointFormula, cells: _Cells, which: Array, steps: int) -> Array:
    """A formula on some cells, whose outermost nodes are moved in."""

    def moved(values: Array) -> Array:
        return _changed(cells.take(values, which), _insets(values.shape[-1], steps)[0])

    with np.errstate(all="ignore"), held_warnings():
        return formula(cells.mesh, moved(np.moveaxis(cells.mesh.points, -1, 0)), moved)


def _foretold(lines: Array) -> Array:
    """Values (..., n), with the ends that the rest of their line clearly contradicts replaced by what it foretells."""
    n, ends = lines.shape[-1], lines[..., [0, -1]]
    if n > 4:
        limits, last = (along_t(rows, lines[..., 1:-1]) for rows in _foretelling(n))
        doubt = np.maximum(abs(last[..., :1]), abs(last[..., 1:])) + np.finfo(float).eps * _largest(lines)
        jumps = abs(ends - limits) > _SURPRISE * n * doubt
    else:  # So few values show only a step: all but one end are equal.
        limits = lines[..., [1, -2]]
        same = [abs(limits - other) <= _ROUNDING * abs(limits) for other in (ends, ends[..., ::-1], limits[..., ::-1])]
        jumps = ~same[0] & same[1] & same[2] & (n > 2)
    if jumps.any():
        lines = lines.copy()
        lines[..., [0, -1]] = np.where(jumps, limits, ends)
    return lines


@cache
def _foretelling(n: int) -> tuple[Array, Array]:
    """From the values inside a line to their polynomial's values at the ends, and to its last two coefficients."""
    inside = chebyshev_points(n)[1:-1]
    return interpolation_matrix(inside, np.array([-1, 1])), np.linalg.inv(chebvander(inside, n - 3))[-2:]


def _foretold_between_patches(f: Nodal) -> Array:
    """The values, with the foretold ones where neighbours foretell different ones. So a spike on an edge stays."""
    values = f.stored
    given = values[..., which := _suspects(values), :, :]
    if not len(which) or np.array_equal(found := _foretold(_foretold(given).mT).mT, given):
        return values
    limits = values.copy()
    limits[..., which, :, :] = found
    return np.where(_SHARED * abs(limits - f.space.continuous(limits)) > abs(limits - values), limits, values)

"""Coefficients and data on the boundary, side by side.

A formula such as `x > 1 - 1e-9` is meant for one side, yet it is also true at the ends of the two next to it. Each
side therefore gets its own limit at its ends, so that a jump at a vertex stays there.
"""

from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..functions.quasimatrix import Quasimatrix
from ..functions.sampling import call, numbers
from ..functions.scalar import SurfaceFun
from ..kernels import Array
from ..kernels.chebyshev import chebyshev_points, interpolation_matrix
from ..kernels.decay import last_rows
from ..mesh.surface import SurfaceMesh
from ..mesh.topology import side_nodes

_ORDER = 10  # The least order at which the inside of a side foretells its ends. Coarser meshes are sampled again.
_MOST_PATCHES = 5000  # Above this that would cost more than a solve, and the sides are too short to matter.
_SURPRISE = 4  # An end jumps if it is off by this many times what the last terms of its side can explain.
_SMOOTH = 1e-3  # Last terms below this fraction of the range leave room for a jump of 2% at most.
_PROBES: WeakKeyDictionary[SurfaceMesh, SurfaceMesh] = WeakKeyDictionary()


def trace(mesh: SurfaceMesh, given: Any) -> Array:
    """A number, callable, function, quasimatrix or nodal array, as values (m, boundary sides, n)."""
    if isinstance(given, SurfaceFun | Quasimatrix):
        mesh.require_same(given.mesh)
    values = closer = _sampled(mesh, given)
    if not np.isfinite(values).all():
        raise ValueError("The boundary data is NaN or infinite somewhere on the boundary. It must be finite there.")
    if (values == values[..., :1]).all():
        return values
    if mesh.order < _ORDER and callable(given) and mesh.n_patches <= _MOST_PATCHES and not _is_smooth(values):
        if mesh not in _PROBES:
            _PROBES[mesh] = mesh.resample(_ORDER)
        try:
            closer = _sampled(_PROBES[mesh], given)
        except ValueError:  # The callable holds arrays that fit only its own mesh.
            closer = values
    if (n := closer.shape[-1]) > 4:
        with np.errstate(invalid="ignore"):
            limits, last = (closer[..., 1:-1] @ rows.T for rows in _foretelling(n))
            doubt = _SURPRISE * n * (abs(last).max(axis=-1) + np.finfo(float).eps * abs(closer).max(axis=-1))
            jumps = abs(closer[..., [0, -1]] - limits) > doubt[..., None]
        values[..., [0, -1]] = np.where(jumps, limits, values[..., [0, -1]])
    return values


def _is_smooth(values: Array) -> bool:
    """Whether the last terms along every side show that no end jumps by much."""
    n = values.shape[-1]
    return n > 4 and abs(values @ last_rows(n).T).max() < _SMOOTH * abs(values - values[..., :1, :1]).max()


@cache
def _foretelling(n: int) -> tuple[Array, Array]:
    """From the values inside a side to their polynomial's values at the ends, and to its last two coefficients."""
    inside = chebyshev_points(n)[1:-1]
    return interpolation_matrix(inside, np.array([-1, 1])), np.linalg.inv(chebvander(inside, n - 3))[-2:]


def _sampled(mesh: SurfaceMesh, given: Any) -> Array:
    if isinstance(given, SurfaceFun | Quasimatrix):
        values = given.on(mesh).values
    else:
        values = numbers(call(mesh, given) if callable(given) else given, "Boundary data")
    patch, side = np.nonzero(mesh.topology.boundary)
    nodes = side_nodes(mesh.order + 1)[side]
    if values.ndim == 0:
        return np.full((1, *nodes.shape), values)
    if values.shape[-3:] != mesh.nodal_shape:
        raise ValueError(f"Boundary data is a number, a callable or a function, not an array of shape {values.shape}.")
    return values.reshape(-1, mesh.n_patches, (mesh.order + 1) ** 2)[:, patch[:, None], nodes]

"""Finding the patch and the parameters of points in space."""

from itertools import chain
from numbers import Real
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree

from ..kernels import Array
from ..kernels.chebyshev import along_both, chebyshev_points, first_kind_points, interpolation_matrix, resample
from ..kernels.descent import descend
from ..mesh.charts.atlas import Sites, interpolate
from ..mesh.surface import SurfaceMesh

_NEAR = 1e-3  # Of the radius of the sphere with the same area.
_BLOCK = 8192


class _Finder:
    """Samples inside each patch to start Newton's method from, and a box around each patch."""

    def __init__(self, mesh: SurfaceMesh) -> None:
        n = mesh.order + 1
        self.origins, self.xyz = mesh.points[:, 0, 0], mesh.local_xyz()
        x = first_kind_points(n)
        self.starts = np.stack(np.meshgrid(x, x, indexing="ij"), axis=-1).reshape(-1, 2)
        inside = along_both(interpolation_matrix(chebyshev_points(n), x), self.xyz)
        self.samples = inside.reshape(3, mesh.n_patches, -1).transpose(1, 2, 0) + self.origins[:, None]
        self.tree = KDTree(self.samples.reshape(-1, 3), balanced_tree=False)
        finer = resample(self.xyz, 2 * n - 1)
        low, high = finer.min(axis=(2, 3)).T, finer.max(axis=(2, 3)).T
        self.centres, self.halves = self.origins + (low + high) / 2, 0.6 * (high - low)
        self.radii = np.linalg.norm(self.halves, axis=1)
        self.rounding = 8 * np.finfo(float).eps * abs(mesh.points).max()

    def nearest(self, points: Array, reach: float) -> tuple[Array, Array, Array]:
        """The patch, parameters and distance of each point's closest on the surface, if that is within reach."""
        patch, start = np.divmod(self.tree.query(points)[1], len(self.starts))
        found, distance = self._project(points, patch, start)
        # The nearest sample can lie on the wrong patch, beside a smaller one or across a thin gap.
        if len(unsure := np.flatnonzero(distance > 1e-13 * self.radii[patch] + self.rounding)):
            k, rival = self._rivals(points[unsure], np.minimum(distance[unsure], reach))
            other = rival != patch[unsure[k]]
            k, rival = unsure[k[other]], rival[other]
            for first in range(0, len(k), _BLOCK):
                ks, ps = k[first : first + _BLOCK], rival[first : first + _BLOCK]
                gaps = self.samples[ps] - points[ks, None]
                there, gap = self._project(points[ks], ps, np.vecdot(gaps, gaps).argmin(axis=1))
                np.minimum.at(distance, ks, gap)
                won = gap == distance[ks]
                patch[ks[won]], found[ks[won]] = ps[won], there[won]
        return patch, found, distance

    def _rivals(self, points: Array, reach: Array) -> tuple[Array, Array]:
        """The pairs of a point and a patch whose box is within the point's reach."""
        lists = KDTree(points).query_ball_point(self.centres, self.radii + reach.max(), return_sorted=False)
        patch = np.repeat(np.arange(len(lists)), list(map(len, lists)))
        k = np.fromiter(chain.from_iterable(lists), np.int64, len(patch))
        outside = (abs(points[k] - self.centres[patch]) - self.halves[patch]).clip(0)
        close = np.linalg.norm(outside, axis=1) <= reach[k] + self.rounding
        return k[close], patch[close]

    def _project(self, points: Array, patch: Array, start: Array) -> tuple[Array, Array]:
        unit = self.radii.max()
        found, squares = descend(self.xyz, patch, self.starts[start], unit**-2, points - self.origins[patch])
        return found, unit * np.sqrt(squares)


_finders: WeakKeyDictionary[SurfaceMesh, _Finder] = WeakKeyDictionary()


def locate(mesh: SurfaceMesh, given: tuple[Any, ...], tol: float | None) -> Sites:
    """The sites closest to points given as one array (..., 3) or as x, y and z; an error if one is beyond `tol`."""
    points = _points(given)
    if tol is not None and not (isinstance(tol, Real) and tol >= 0):
        raise ValueError(f"tol must be a distance of at least 0, not {tol!r}.")
    if (finder := _finders.get(mesh)) is None:
        finder = _finders[mesh] = _Finder(mesh)
    flat = points.reshape(-1, 3)
    reach = _NEAR * np.sqrt(mesh.area / (4 * np.pi)) if tol is None else tol + finder.rounding
    patch, found, distance = np.zeros(len(flat), np.int64), np.zeros((len(flat), 2)), np.zeros(len(flat))

    def search(which: Array) -> None:
        for first in range(0, len(which), _BLOCK):
            k = which[first : first + _BLOCK]
            patch[k], found[k], distance[k] = finder.nearest(flat[k], reach)

    search(np.arange(len(flat)))
    if tol is None and (distance > reach).any() and (slack := 3 * _geometric_error(mesh)) > reach:
        missed, reach = np.flatnonzero(distance > reach), slack
        search(missed)
    if (far := distance > reach).any():
        x, y, z = flat[distance.argmax()]
        raise ValueError(
            f"The point ({x:.6g}, {y:.6g}, {z:.6g}) lies about {distance.max():.3g} from the surface; {far.sum()} of "
            f"{len(far)} are farther than {reach:.3g}. Pass tol=np.inf for the values at the closest points on it."
        )
    return Sites(*(part.reshape(points.shape[:-1]) for part in (patch, *found.T)))


def _points(given: tuple[Any, ...]) -> Array:
    points = np.stack(np.broadcast_arrays(*given), axis=-1) if len(given) == 3 else np.asarray(given)
    if len(given) == 1:
        points = points[0]
    if len(given) not in (1, 3) or points.shape[-1:] != (3,):
        raise ValueError(f"Call f(x, y, z), or f(points) with points of shape (..., 3), not {points.shape}.")
    if points.dtype.kind not in "iuf" or not np.isfinite(points).all():
        raise ValueError("The coordinates of the points must be real, finite numbers.")
    return points.astype(float)


def _geometric_error(mesh: SurfaceMesh) -> float:
    """How far the patches stray, between their nodes, from the surface that they sample."""
    x = np.array([-0.77, -0.04, 0.43])
    sites = Sites(*np.broadcast_arrays(np.arange(mesh.n_patches)[:, None, None], x[:, None], x))
    patches = np.moveaxis(interpolate(np.moveaxis(mesh.points, -1, 0), sites), 0, -1)
    return float(np.linalg.norm(mesh.atlas(sites) - patches, axis=-1).max())

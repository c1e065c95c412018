"""Rhino CSV: x, y, z rows, with the n x n Chebyshev points of one patch after those of another."""

from math import isqrt

import numpy as np

from ...kernels import Array
from ...kernels.chebyshev import chebyshev_points
from ...mesh.charts.atlas import Atlas, Blend, PolynomialChart, Sites, node_sites
from ...mesh.polygonal.cleaning import first_rows
from ...mesh.polygons import default_order
from ...mesh.surface import SurfaceMesh
from ...mesh.tiling import MAX_COORDINATE, MAX_ORDER
from ...mesh.topology import row_labels
from ..text.decoding import decode
from ..text.table import Table, read_table

_SAMPLE_ROWS, _SAMPLE_PATCHES = 4000, 40
# Patches of at least this order were sampled with computing in mind, and keep it.
_USABLE_ORDER = 4
# Roughness up to this is a true bend. Of the counts that fit so well, the largest is right.
_SMOOTH = 0.6


def _is_grid(points: Array, n: int) -> Array:
    """Whether each run of n * n points looks like a patch. With a wrong n, the lines of a patch double back."""
    grid = points[: len(points) // n**2 * n**2].reshape(-1, n, n, 3)
    ds, dt = np.diff(grid, axis=1), np.diff(grid, axis=2)
    if n == 2:  # Four points along one line, or in the order of a bow tie, are not a patch.
        normals = np.cross(ds[:, 0, :, None], dt[:, :, 0][:, None]).reshape(-1, 4, 3)
        least = 1e-12 * (ds**2).sum(axis=(1, 2, 3)) * (dt**2).sum(axis=(1, 2, 3))
        agreement = np.vecdot(normals, normals.sum(axis=1, keepdims=True))
        return (agreement.min(axis=1) >= -least) & (agreement.max(axis=1) > least)
    good = np.ones(len(grid), bool)
    for steps in (ds.swapaxes(1, 2), dt):
        lengths = np.linalg.norm(steps, axis=-1)
        longest = lengths.max(axis=(1, 2), keepdims=True)
        onward = np.vecdot(steps[:, :, 1:], steps[:, :, :-1])
        # Short steps, which rounded digits can turn round, prove nothing.
        good &= (onward > -0.3 * lengths[:, :, 1:] * lengths[:, :, :-1] - 0.1 * longest**2 / n**2).all(axis=(1, 2))
    return good & (np.cross(ds[:, :, 1:], dt[:, 1:]) != 0).any(axis=(1, 2, 3))


def _roughness(points: Array, n: int) -> float:
    """How abruptly the velocity changes along the lines of n x n patches: near 1 where a wrong n joins two lines."""
    if n == 2:
        return _SMOOTH
    grid = points[: len(points) // n**2 * n**2].reshape(-1, n, n, 3)
    velocity = np.diff(np.stack([grid, grid.swapaxes(1, 2)], axis=1), axis=3) / np.diff(chebyshev_points(n))[:, None]
    speed, change = (np.linalg.norm(v, axis=-1) for v in (velocity, np.diff(velocity, axis=3)))
    scale = speed[..., 1:] + speed[..., :-1] + 0.1 * np.median(speed, axis=(2, 3), keepdims=True) + 1e-300
    return max(float((change / scale).max(axis=(1, 2, 3)).mean()), _SMOOTH)


def _points_per_side(table: Table) -> int:
    """The n for which the rows fall into patches."""
    points, rows = table.points, len(table.points)

    def merit(n: int) -> tuple[float, bool, float, int]:
        sample = points[: max(n * n, min(_SAMPLE_ROWS, _SAMPLE_PATCHES * n * n))]
        share, whole = _is_grid(sample, n).mean(), rows % n**2 == 0
        return round(share + 0.2 * whole, 6), whole, -_roughness(sample, n) if share > 0.5 else -1, n

    best, whole, _, n = max(map(merit, range(2, min(isqrt(rows), MAX_ORDER + 1) + 1)), default=(0, False, 0, 2))
    good = _is_grid(points, n)
    if best < 0.75:
        raise ValueError(
            f"its {rows} rows do not fall into patches of n x n points for any n. Is the file cut off, or are rows "
            "missing? A Rhino CSV lists each patch's Chebyshev grid in turn; a point cloud must be meshed first."
        )
    if not whole and good.all():
        raise ValueError(
            f"it is cut off: patches have {n} x {n} points, but the last one, from line "
            f"{table.lines[len(good) * n * n]}, has only {rows % n**2}."
        )
    if not whole or good.mean() < 0.75:
        raise ValueError(
            f"patches have {n} x {n} points, but the one from line {table.lines[good.argmin() * n * n]} is not such "
            "a grid. Rows are missing, repeated or out of order there."
        )
    return n


def _patches(table: Table) -> Array:
    if (huge := (abs(table.points) >= MAX_COORDINATE).any(axis=1)).any():
        raise ValueError(f"line {table.lines[huge.argmax()]} has a coordinate beyond {MAX_COORDINATE:g}.")
    try:
        n = _points_per_side(table)
    except ValueError:
        if table.points[0].tolist() != [0, 1, 2] or len(table.points) == 1:
            raise
        return _patches(Table(table.points[1:], table.lines[1:], table.rounding))  # The header that pandas writes.
    return table.points.reshape(-1, n, n, 3)


def read_rhino(data: bytes, order: int | None) -> SurfaceMesh:
    """The mesh of a Rhino CSV file. Its rows are its vertices."""
    table = read_table(decode(data))
    points = _patches(table)
    n = points.shape[1]
    rows = np.arange(points.size // 3).reshape(-1, n * n)
    places = row_labels(*points.reshape(-1, n * n, 3).transpose(2, 0, 1))
    distinct = first_rows(places)
    vertices = Sites(*(np.ravel(array) for array in node_sites(int(distinct.sum()), n)))
    if not distinct.all():
        source = np.empty(places.max() + 1, np.int64)
        source[places[distinct].ravel()] = np.arange(len(vertices.patch))
        vertices = Sites(*(array[source[places.ravel()]] for array in vertices))
    points = points[distinct]
    blend = Blend(((rows[distinct].reshape(-1, n, n), None),))
    mesh = SurfaceMesh.glued(points, Atlas(PolynomialChart(points), (), vertices, blend), table.rounding)
    if order is None:
        order = n - 1 if n - 1 >= _USABLE_ORDER else default_order(len(points), n - 1)
    return mesh.resample(order)

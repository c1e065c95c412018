"""Smooth random functions."""

import numpy as np

from ..kernels import Array
from ..kernels.chebyshev import to_lobatto
from ..kernels.waves import cosine_of_turns
from ..mesh.shapes import positive_number
from ..mesh.surface import SurfaceMesh, whole_number
from ..runtime import parallel_map, require_memory
from .quasimatrix import Quasimatrix
from .sampling import require_mesh

_NODES_PER_WAVELENGTH = 4
_BLOCK = 512


def random_functions(
    mesh: SurfaceMesh, m: int, *, wavelength: float | None = None, seed: int | np.random.Generator | None = None
) -> Quasimatrix:
    """m smooth random functions of mean 0 and variance 1: Gaussian sums of plane waves no shorter than `wavelength`.

    By default the shortest waves span four nodes, or fewer if m independent functions need that. Each connected
    component gets waves of its own.

    >>> from surfacefunpy import sphere
    >>> random_functions(sphere(), 20, seed=0).rank()
    20
    """
    require_mesh(mesh)
    m, nodes = whole_number(m, "m", 0), mesh.weights.size
    count = m + m // 2 + 128
    require_memory(8 * m * (nodes + count), f"{m:,} functions on {nodes:,} nodes", "Ask for fewer.")
    component = mesh.topology.components
    if wavelength is None:
        wavenumber = _resolved_wavenumbers(mesh, m)[component, None, None, None]
    else:
        wavenumber = np.array(2 * np.pi / positive_number(wavelength, "wavelength"))

    rng = np.random.default_rng(seed)
    directions = rng.standard_normal((3, count))
    waves = directions * np.cbrt(rng.random(count)) / np.linalg.norm(directions, axis=0)  # Uniform in the unit ball.
    phases = rng.random((mesh.n_components, count))
    amplitudes = rng.standard_normal((m, count)) * np.sqrt(2 / count)
    points = (wavenumber / (2 * np.pi) * (mesh.points - _centres(mesh)[component, None, None])).reshape(-1, 3)
    owner = np.repeat(component, nodes // mesh.n_patches)
    values = np.empty((m, nodes))

    def fill(start: int) -> None:
        block = slice(start, start + _BLOCK)
        turns = points[block] @ waves
        turns += phases[owner[block]]
        cosine_of_turns(turns.ravel())
        values[:, block] = amplitudes @ turns.T

    list(parallel_map(fill, range(0, nodes, _BLOCK)))
    return Quasimatrix.wrap(mesh, values.reshape(m, *mesh.nodal_shape))


def _totals(mesh: SurfaceMesh, per_patch: Array) -> Array:
    return np.bincount(mesh.topology.components, per_patch)


def _centres(mesh: SurfaceMesh) -> Array:
    """The centre of mass of each component, which refining does not move."""
    moments = (to_lobatto(np.moveaxis(mesh.points, -1, 0)) * mesh.weights).sum(axis=(2, 3))
    return (
        np.array([_totals(mesh, moment) for moment in moments]).T
        / _totals(mesh, mesh.weights.sum(axis=(1, 2)))[:, None]
    )


def _resolved_wavenumbers(mesh: SurfaceMesh, m: int) -> Array:
    """The largest wavenumber on each component: what its nodes resolve, and by Weyl's law room for 4 m modes."""
    areas = mesh.weights.sum(axis=(1, 2))
    total = _totals(mesh, areas)
    spacing = _totals(mesh, areas * np.sqrt(areas)) / total / mesh.order
    return np.maximum(2 * np.pi / (_NODES_PER_WAVELENGTH * spacing), np.sqrt(16 * np.pi * m / total))

"""Smooth random functions."""

from typing import Protocol

import numpy as np

from ..kernels import Array
from ..kernels.waves import cosine_of_turns
from ..mesh.arguments import whole_number
from ..mesh.shapes import positive_number
from ..mesh.surface import SurfaceMesh
from ..runtime import parallel_map, require_memory
from ..spaces.space import Space
from .quasimatrix import Quasimatrix
from .sampling import require_mesh

_NODES_PER_WAVELENGTH = 4
_BLOCK = 512


class HasSpace(Protocol):
    """An operator."""

    @property
    def space(self) -> Space: ...


def random_functions(
    mesh: SurfaceMesh | HasSpace,
    m: int,
    *,
    wavelength: float | None = None,
    seed: int | np.random.Generator | None = None,
) -> Quasimatrix:
    """m smooth random functions of mean 0 and variance 1: Gaussian sums of plane waves no shorter than `wavelength`.

    By default the shortest waves span four nodes, or fewer if m independent functions need that. Each connected
    component gets waves of its own. Given an operator in place of a mesh, the columns are whatever it acts on.

    >>> from surfacefunpy import sphere
    >>> random_functions(sphere(), 20, seed=0).rank()
    20
    """
    if not isinstance(mesh, SurfaceMesh) and isinstance(space := getattr(mesh, "space", None), Space):
        F = random_functions(space.mesh, whole_number(m, "m", 0) * space.fields, wavelength=wavelength, seed=seed)
        space = space.like(F.space)
        array = F.held.within(space.part).reshape(m, *space.shape)
        if space.vector:
            array = np.ascontiguousarray(np.moveaxis(space.mesh.metric.tangential(np.moveaxis(array, 1, 0)), 0, 1))
        return Quasimatrix.wrap(space, array)
    require_mesh(mesh)
    assert isinstance(mesh, SurfaceMesh)
    m, nodes = whole_number(m, "m", 0), mesh.space.size
    count = m + m // 2 + 128
    require_memory(8 * m * (nodes + count), f"{m:,} functions on {nodes:,} nodes", "Ask for fewer.")
    points, owner, centres, resolved = _layout(mesh.space, m)
    wavenumber = resolved[owner, None] if wavelength is None else 2 * np.pi / positive_number(wavelength, "wavelength")

    rng = np.random.default_rng(seed)
    directions = rng.standard_normal((3, count))
    waves = directions * np.cbrt(rng.random(count)) / np.linalg.norm(directions, axis=0)  # Uniform in the unit ball.
    phases = rng.random((len(centres), count))
    amplitudes = rng.standard_normal((m, count)) * np.sqrt(2 / count)
    points = wavenumber / (2 * np.pi) * (points - centres[owner])
    values = np.empty((m, nodes))

    def fill(start: int) -> None:
        block = slice(start, start + _BLOCK)
        turns = points[block] @ waves
        turns += phases[owner[block]]
        cosine_of_turns(turns.ravel())
        values[:, block] = amplitudes @ turns.T

    list(parallel_map(fill, range(0, nodes, _BLOCK)))
    return Quasimatrix.wrap(mesh.space, values.reshape(m, *mesh.space.shape))


def _layout(space: Space, m: int) -> tuple[Array, Array, Array, Array]:
    """The points where functions are stored and their components; each component's centre and largest wavenumber.

    The centre is that of mass, which refining does not move. The wavenumber is what the nodes resolve, and by Weyl's
    law leaves room for 4 m modes.
    """
    points, owner = space.points.reshape(-1, 3), np.broadcast_to(space.pieces, space.shape).ravel()
    total, spacing = (np.bincount(space.cell_pieces, space.cell_areas * part) for part in (1, space.spacings))
    centre = np.array([np.bincount(owner, space.shape_integrals * axis) for axis in points.T])
    resolved = np.maximum(2 * np.pi * total / (_NODES_PER_WAVELENGTH * spacing), np.sqrt(16 * np.pi * m / total))
    return points, owner, (centre / total).T, resolved

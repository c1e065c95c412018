"""Meshes that are finer in some places than in others."""

import numpy as np

from ...kernels import Array
from ..charts.atlas import Split
from ..surface import SurfaceMesh
from ..tiling import require_room
from ..topology import CORNERS, Topology
from .splits import corner_split, grid_split, side_split, strip_pieces

RATIO = 0.25  # The size of a layer over that of the next one out.
_SMALLEST = 1e-9  # A smaller patch, next to its distance from the origin, loses its shape to rounding.
_MOST_SLICES = 9  # The sides of thinner slices could not be told apart when they are glued.


def widths(mesh: SurfaceMesh) -> Array:
    """The length of each patch along its two parameters, at the greatest speed of each; shape (patches, 2)."""
    return 2 * np.linalg.norm(mesh.quadrature.tangents, axis=1).max(axis=(2, 3)).T


def deepest(mesh: SurfaceMesh) -> Array:
    """For each vertex, the most layers that rounding leaves room for."""
    reach = np.maximum(abs(mesh.points).max(axis=(1, 2, 3)), np.sqrt(mesh.area))
    room = np.log(_SMALLEST * reach / widths(mesh).min(axis=1)) / np.log(RATIO)
    layers = np.full(mesh.topology.vertices.max() + 1, np.inf)
    np.minimum.at(layers, mesh.topology.vertices, room[:, None])
    return layers.clip(0).astype(np.int64)


def at_corners(topology: Topology, layers: Array) -> Array:
    """The layers of the vertices at the corners (patches, 4). Of the two ends of a collapsed side, the first counts."""
    return layers[topology.vertices] * ~np.roll(topology.collapsed, 1, axis=1)


def _carried(split: Split, children: Topology, layers: Array) -> Array:
    """Layers at the parents' corners, at the same vertices of the children; zero at new vertices."""
    same = (abs(split.corners[:, :, None] - CORNERS) < 1e-12).all(axis=-1)
    at_vertices = np.zeros(children.vertices.max() + 1, np.int64)
    np.maximum.at(at_vertices, children.vertices, (same * layers[split.parent, None]).sum(axis=-1))
    return at_corners(children, at_vertices)


def refined(mesh: SurfaceMesh, order: int, pieces: Array, layers: Array) -> SurfaceMesh:
    """The mesh cut into at least `pieces` (patches, 2), then graded in `layers` toward each vertex."""
    atlas, topology = mesh.atlas, mesh.topology
    layers = at_corners(topology, layers)
    pieces = strip_pieces(topology, np.maximum(pieces, 1 + ((layers > 0).sum(axis=1) > 1)[:, None]))
    require_room(int(pieces.prod(axis=1).sum() + 2 * layers.sum()), order)
    if pieces.max() > 1:
        split = grid_split(pieces)
        atlas, topology = atlas.split(split), split.topology(topology)
        layers = _carried(split, topology, layers)
    while layers.max() > 0:
        split = corner_split(layers > 0, RATIO, topology.collapsed)
        atlas, topology = atlas.split(split), split.topology(topology)
        layers = _carried(split, topology, (layers - 1).clip(0))
    return mesh.resample(order) if atlas is mesh.atlas else mesh._sample(atlas, topology, order)


def sliced(mesh: SurfaceMesh, rates: Array, glued: Topology | None = None) -> SurfaceMesh:
    """The mesh graded toward its sides until the patch at each is no thicker than 1 / `rates` (patches, 4).

    Sides that are one edge of the `glued` topology are cut alike.
    """
    excess = np.maximum(rates[:, :2], rates[:, 2:])[:, ::-1] * widths(mesh)
    layers = np.ceil(np.log(excess.clip(1)) / -np.log(RATIO)).clip(max=_MOST_SLICES).astype(np.int64)
    if not layers.any():
        return mesh
    return mesh._split(side_split(strip_pieces(glued or mesh.topology, layers + 1) - 1, RATIO))

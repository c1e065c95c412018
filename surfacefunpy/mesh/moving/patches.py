"""Moving patches. A motion has the shape of `mesh.points`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ...kernels import Array
from ...kernels.chebyshev import chebyshev_points, interpolation_matrix
from ..charts.atlas import Atlas, Blend, Chart, PolynomialChart, Sites, node_sites
from ..polygonal.faces import Faces, sums
from ..polygonal.subdivision import LimitChart
from ..polygons import Polygons, limit_chart
from ..surface import SurfaceMesh
from ..topology import side_nodes
from ..vertex_data import at_vertices, from_vertices
from .folds import refuse_folded_patches, refuse_inside_out
from .shifts import agree, means, moved_source


def joined(mesh: SurfaceMesh, field: Array) -> tuple[Array, float]:
    """The continuous motion nearest a field shaped like the points, and how far it is from that field."""
    motion = _shared(mesh, field)
    return motion, abs(motion - field).max()


def of_vertices(mesh: SurfaceMesh, shift: Array) -> Array:
    """The motion of the points when the vertices move. It is linear in theirs."""
    blended, atlas = np.moveaxis(from_vertices(mesh, shift.T), 0, -1), mesh.atlas
    if isinstance(atlas.chart, LimitChart) and atlas.blend:
        return limit_chart(shift, control_faces(atlas.blend))(*_chart_sites(mesh))
    return blended


def displaced(mesh: SurfaceMesh, shift: Array, given: Array | None) -> SurfaceMesh:
    """The mesh after a motion of its points. `given` is that of the vertices, if it came from one."""
    points = mesh.points + shift
    refuse_folded_patches(mesh.points, points, mesh.topology)
    refuse_inside_out(mesh.points.reshape(-1, 3), points.reshape(-1, 3), mesh.is_closed)
    return SurfaceMesh.assembled(points, mesh.topology, _moved_atlas(mesh, points, shift, given))


def gradient(mesh: SurfaceMesh, force: Array) -> Array:
    """The transpose of `of_vertices`. Without vertices, the copies of a node get equal shares of its force."""
    atlas = mesh.atlas
    if mesh.source is None or atlas.blend is None:
        return _shared(mesh, force)
    if isinstance(atlas.chart, LimitChart):
        return _on_control_points(mesh, control_faces(atlas.blend), force)
    rows, weights = atlas.blend.groups[0]
    x, (patch, s, t) = chebyshev_points((rows if weights is None else weights).shape[-1]), _chart_sites(mesh)
    moments = np.einsum("pija,pijb,pijc->pabc", *(interpolation_matrix(x, k) for k in (s, t)), force, optimize=True)
    on_chart = sums(patch[:, 0, 0], moments.reshape(len(patch), -1), patch.max() + 1).reshape(-1, len(x) ** 2, 3)
    total = np.zeros(mesh.vertices.shape)
    for rows, weights in atlas.blend.groups:
        count = len(rows) * (1 if weights is None else weights.shape[1])
        block, on_chart = on_chart[:count].reshape(len(rows), -1, 3), on_chart[count:]
        block = block if weights is None else weights.reshape(len(weights), -1) @ block
        total += sums(rows.ravel(), block.reshape(-1, 3), len(total))
    return total


def _on_control_points(mesh: SurfaceMesh, faces: Faces, force: Array) -> Array:
    """The transpose of taking the limit surface, by moving at one time many control points that share no face."""
    count, sites = len(mesh.vertices), _chart_sites(mesh)
    owns = sparse.csr_array((np.ones(len(faces.corners)), (faces.owner, faces.corners)), (len(faces), count))
    reach = (owns @ owns.T @ owns).tocoo()  # The control points that each face depends on.
    rivals, colours = (reach.T @ reach).tocsr(), np.full(count, -1)
    for vertex in np.unique(faces.corners):
        taken = set(colours[rivals.indices[rivals.indptr[vertex] : rivals.indptr[vertex + 1]]].tolist())
        colours[vertex] = min(set(range(len(taken) + 1)) - taken)
    face = sites.patch[:, 0, 0] if faces.all_quads else faces.owner[sites.patch[:, 0, 0]]
    shares = []
    for first in range(0, colours.max() + 1, 3):
        moves = limit_chart((colours[:, None] == first + np.arange(3)) * 1.0, faces)(*sites)
        shares.append(sums(face, np.einsum("pijk,pijc->pkc", moves, force).reshape(-1, 9), len(faces)))
    return sums(reach.col, np.hstack(shares).reshape(len(faces), -1, 3)[reach.row, colours[reach.col]], count)


def _shared(mesh: SurfaceMesh, values: Array) -> Array:
    """Values shaped like the points, with their mean at each node that several patches have."""
    topology, n = mesh.topology, mesh.order + 1
    along = np.where(topology.reversed[..., None], np.arange(n - 1, 0, -1), np.arange(n - 1))
    labels = topology.vertices.max() + 1 + topology.edges[..., None] * n + along
    labels[..., 0] = topology.vertices
    labels[topology.collapsed] = topology.vertices[topology.collapsed, None]
    flat, nodes, labels = values.reshape(-1, n * n, 3).astype(float), side_nodes(n)[:, :-1].ravel(), labels.ravel()
    flat[:, nodes] = means(labels, flat[:, nodes].reshape(-1, 3), labels.max() + 1)[labels].reshape(len(flat), -1, 3)
    return flat.reshape(values.shape)


def control_faces(blend: Blend) -> Faces:
    """The faces of a smooth surface, as its chart was made from them."""
    return Faces.from_blocks([rows for rows, _ in blend.groups])


def _chart_sites(mesh: SurfaceMesh) -> Sites:
    return mesh.atlas.translate(node_sites(mesh.n_patches, mesh.order + 1), Atlas(mesh.atlas.chart))


@dataclass(frozen=True, eq=False)
class _SplitChart:
    """The patches of a split mesh, as a chart with the parameters of the patches before the splits."""

    patches: PolynomialChart
    splits: tuple[Any, ...]

    def __call__(self, patch: Array, s: Array, t: Array) -> Array:
        return self.patches(*Atlas(self).translate(Sites(patch, s, t), Atlas(self, self.splits)))


def _moved_atlas(mesh: SurfaceMesh, points: Array, shift: Array, given: Array | None) -> Atlas:
    """Polygons stay polygons if only their vertices move. Otherwise the moved patches are the surface."""
    atlas, source = mesh.atlas, mesh.source
    chart: Chart = PolynomialChart(points)
    if not isinstance(source, Polygons) or atlas.blend is None or atlas.vertices is None:
        return Atlas(chart)
    exact = given is not None
    if given is None:
        given = np.nan_to_num(at_vertices(mesh, np.moveaxis(shift, -1, 0)).T)
        exact = source.kind == "flat" and agree(of_vertices(mesh, given), shift)
    else:  # Welded vertices move with the first of them, and unused ones stay.
        given = np.nan_to_num(at_vertices(mesh, from_vertices(mesh, given.T)).T)
    kind = source.kind if exact else "curved"
    source = moved_source(source, given, kind)
    if kind == "smooth":
        chart = limit_chart(source.vertices, control_faces(atlas.blend))
    elif kind == "flat":
        chart = PolynomialChart(np.moveaxis(atlas.blend(source.vertices.T), 0, -1))
    elif atlas.splits:
        chart = _SplitChart(PolynomialChart(points), atlas.splits)
    return replace(atlas, chart=chart, source=source)

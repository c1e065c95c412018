"""Motions of a mesh: from what a user gives to the motion of its points, and from a force on those back again.

The points of triangle elements are those of the triangulation, and a motion of them has the shape (points, 3). On
patches a motion has the shape of `mesh.points`.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ...kernels import Array
from ...kernels.chebyshev import chebyshev_points, interpolation_matrix
from ...runtime import MeshWarning, warn
from ..charts.atlas import Atlas, Blend, Sites, node_sites
from ..polygonal.faces import Faces, sums
from ..polygonal.subdivision import LimitChart
from ..polygonal.triangulation import Triangulation
from ..polygons import limit_chart
from ..surface import SurfaceMesh
from ..topology import side_nodes
from ..triangles import TriangleMesh
from ..vertex_data import from_vertices

_TEAR = 0.1  # A field that differs from its mean at a shared node by this part of its largest size is no motion.
_FORMS = "a SurfaceVec, or an array shaped like mesh.points or mesh.vertices"


def motion(mesh: SurfaceMesh, given: Any) -> tuple[Array, Array | None]:
    """The continuous motion of the points that a field or an array stands for; and that of the vertices, if given."""
    if hasattr(given, "tangential"):  # A SurfaceVec, which lies in a layer above.
        shift = np.moveaxis(given.on(mesh).stored, 0, -1)
    elif isinstance(given, np.ndarray) or (isinstance(given, list | tuple) and not any(map(callable, given))):
        shift = np.asarray(given)
    else:
        raise TypeError(f"A displacement is {_FORMS}, not {type(given).__name__}. For a height f use f * normal(mesh).")
    if shift.dtype.kind not in "fiu":
        raise ValueError(f"A displacement must be real numbers, not {shift.dtype}.")
    if mesh.source is not None and shift.shape == mesh.vertices.shape:
        return _of_vertices(mesh, shift * 1.0), shift * 1.0
    if shift.shape != (*mesh.nodal_shape, 3):
        shapes = f"{(*mesh.nodal_shape, 3)}" + (f" or {mesh.vertices.shape}" if mesh.source else "")
        raise ValueError(f"A displacement is {_FORMS}: here {shapes}, not {shift.shape}.")
    if not np.isfinite(shift).all():
        raise ValueError("The displacement is NaN or infinite somewhere. It must be finite everywhere.")
    if isinstance(mesh, TriangleMesh):
        corners, shift = mesh.triangulation.faces.corners, shift[:, 0, 0]
        joined = _means(corners, shift, len(mesh.triangulation.points))
        tear = abs(joined[corners] - shift).max()
    else:
        tear = abs((joined := _shared(mesh, shift)) - shift).max()
    if tear > _TEAR * abs(shift).max():
        warn(
            f"The displacement jumps by about {2 * tear:.2g} between cells, as the normal does at a crease, "
            "and would tear the surface. Its mean is used there. Pass V.continuous() if that is what you want.",
            MeshWarning,
        )
    return joined, None


def _means(labels: Array, rows: Array, size: int) -> Array:
    return sums(labels, rows, size) / np.bincount(labels, minlength=size).clip(1)[:, None]


def _shared(mesh: SurfaceMesh, values: Array) -> Array:
    """Values shaped like the points, with their mean at each node that several patches have."""
    topology, n = mesh.topology, mesh.order + 1
    along = np.where(topology.reversed[..., None], np.arange(n - 1, 0, -1), np.arange(n - 1))
    labels = topology.vertices.max() + 1 + topology.edges[..., None] * n + along
    labels[..., 0] = topology.vertices
    labels[topology.collapsed] = topology.vertices[topology.collapsed, None]
    flat, nodes, labels = values.reshape(-1, n * n, 3).astype(float), side_nodes(n)[:, :-1].ravel(), labels.ravel()
    flat[:, nodes] = _means(labels, flat[:, nodes].reshape(-1, 3), labels.max() + 1)[labels].reshape(len(flat), -1, 3)
    return flat.reshape(values.shape)


def halving(triangulation: Triangulation) -> list[Any]:
    """From the root on, the matrices that take values at the points of each level to those of the next."""
    if (parent := triangulation.parent) is None:
        return []
    faces, count = parent.faces, len(parent.points)
    ends = np.empty((len(faces.sheets), 2), np.int64)
    ends[faces.edges] = np.transpose([faces.corners, faces.ends])
    columns = np.concatenate([np.arange(count).repeat(2), ends.ravel()])
    step = sparse.csr_array((np.full(len(columns), 0.5), columns, np.arange(0, len(columns) + 1, 2)))
    step.resize(len(triangulation.points), count)
    return [*halving(parent), step]


def control_faces(blend: Blend) -> Faces:
    """The faces of a smooth surface, as its chart was made from them."""
    return Faces.from_blocks([rows for rows, _ in blend.groups])


def _chart_sites(mesh: SurfaceMesh) -> Sites:
    return mesh.atlas.translate(node_sites(mesh.n_patches, mesh.order + 1), Atlas(mesh.atlas.chart))


def _of_vertices(mesh: SurfaceMesh, shift: Array) -> Array:
    """The motion of the points when the vertices move. It is linear in theirs."""
    if isinstance(mesh, TriangleMesh):
        root = mesh.triangulation.root
        moved = np.zeros_like(shift)
        moved[np.unique(root.faces.corners)] = from_vertices(TriangleMesh(root, 1), shift.T).T
        for step in halving(mesh.triangulation):
            moved = step @ moved
        return moved
    blended, atlas = np.moveaxis(from_vertices(mesh, shift.T), 0, -1), mesh.atlas
    if isinstance(atlas.chart, LimitChart) and atlas.blend:
        return limit_chart(shift, control_faces(atlas.blend))(*_chart_sites(mesh))
    return blended


def gradient(mesh: SurfaceMesh, force: Array) -> Array:
    """From the gradient of a number with respect to the points, that with respect to the vertices if there are any.

    Otherwise the copies of a node get equal shares. Of vertices that were welded, the first gets everything.
    """
    if isinstance(mesh, TriangleMesh):
        for step in halving(mesh.triangulation)[::-1]:
            force = step.T @ force
        return force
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

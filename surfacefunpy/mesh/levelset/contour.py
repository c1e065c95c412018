"""Fine triangles on the surface, by marching cubes."""

import numpy as np

from ...kernels import Array
from ..topology import row_labels
from .field import Field
from .search import MOST_NODES, Grid, bisected, first_axes, search
from .triangles import Triangles

_BISECTIONS = 44  # They place a vertex to 1e-13 of its cell.
_JUMP = 1e-3  # If phi is still this fraction of its change across the cell, it has no zero there.
_BENT = 0.3  # A smaller cosine between the normals at the ends of an edge shows a feature that the grid hid.
_ROUNDS = 8  # Of finer grids for such features.


def _march(positive: Array) -> tuple[Array, Array]:
    """Triangles that part the true nodes from the false: their vertices, midway along the grid's edges, and faces."""
    from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
    from vtkmodules.vtkCommonDataModel import vtkImageData
    from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D

    image, marcher = vtkImageData(), vtkFlyingEdges3D()
    image.SetDimensions(*positive.shape)
    image.GetPointData().SetScalars(numpy_to_vtk(positive.ravel(order="F").astype(np.float32), deep=True))
    marcher.SetInputData(image)
    marcher.SetValue(0, 0.5)
    marcher.ComputeNormalsOff()
    marcher.Update()
    surface = marcher.GetOutput()
    faces = vtk_to_numpy(surface.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    return vtk_to_numpy(surface.GetPoints().GetData()).astype(float), faces[:, ::-1].astype(np.int64)


def _zeros(field: Field, grid: Grid, below: Array, above: Array) -> Array:
    """The zero of phi between each pair of nodes, where it is negative at the first and not at the second."""
    start, end = grid.points(below), grid.points(above)
    fractions = np.full((len(start), 1), 0.5)
    for k in range(2, _BISECTIONS + 2):
        values = field(start + fractions * (end - start))
        fractions += np.where(values < 0, 0.5**k, -(0.5**k))[:, None]
    points, exact = start + fractions * (end - start), grid.at(above) == 0
    if (jumps := ~exact & (abs(values) > _JUMP * (grid.at(above) - grid.at(below)))).any():
        raise ValueError(
            f"phi jumps across zero near {field.place(points[jumps.argmax()])}. It must be smooth near the surface: "
            "multiply through by a denominator that vanishes, and interpolate sampled data with a spline."
        )
    return np.where(exact[:, None], end, points)


def contour(field: Field, size: float | None) -> tuple[Triangles, Array]:
    """Triangles with their vertices on the surface, anticlockwise about the gradient, and each vertex's cell width."""
    axes = first_axes(field, size)
    for _ in range(_ROUNDS):
        net, nodes = _extracted(field, grid := search(field, axes))
        if not len(bent := net.tails[np.vecdot(net.normals[net.tails], net.normals[net.heads]) < _BENT]):
            break
        axes = bisected(grid, nodes[bent])
        if np.prod([len(axis) for axis in axes]) > MOST_NODES:
            break
    return net, grid.widths(nodes).max(axis=1)


def _extracted(field: Field, grid: Grid) -> tuple[Triangles, Array]:
    """The triangles on one grid, and a node beside each vertex."""
    middles, faces = _march(grid.values >= 0)
    first, second = np.floor(middles).astype(np.int64), np.ceil(middles).astype(np.int64)
    rising = grid.at(first)[:, None] < 0
    points = _zeros(field, grid, np.where(rising, first, second), np.where(rising, second, first))
    # Several vertices fall on a node at which phi is zero, and the triangles between them go.
    faces = np.unique(labels := row_labels(*points.T), return_index=True)[1][labels][faces]
    used, faces = np.unique(faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)], return_inverse=True)
    points, cells = points[used], grid.widths(first[used]).max(axis=1)
    net = Triangles(field, points, field.normals(points, cells), field.walls(points), faces.reshape(-1, 3))
    _require_manifold(net)
    return net, first[used]


def _require_manifold(net: Triangles) -> None:
    """Refuse a side that two triangles share in one direction, and a boundary that forks or leaves the walls."""
    open_ = net.twins < 0
    repeated = net.side(net.tails, net.heads) != np.arange(len(open_))
    if (bad := repeated | open_ & ((net.rim[1][net.tails] != net.heads) | (net.side_walls == 0))).any():
        raise ValueError(
            f"The surface touches itself, or grazes the box, near {net.field.place(net.points[net.tails[bad][0]])}. "
            "Move the walls of the box a little, or add a small constant to phi."
        )

"""Which side of a surface is its outside."""

import numpy as np

from ..kernels import Array
from ..kernels.chebyshev import to_lobatto
from ..mesh.metric import dot
from ..mesh.surface import SurfaceMesh


def signs(mesh: SurfaceMesh, need: str) -> Array:
    """The sign, of shape (patches, 1, 1), that turns each patch's own normal outwards on a closed component.

    An open component follows its first patch. `need` names what fails if the surface has no orientation.
    """
    topology = mesh.topology
    if topology.orientation is None:
        cause = "three or more patches meet at an edge" if topology.sheets.max() > 2 else "it is like a Möbius strip"
        raise ValueError(
            f"{need} needs an orientation, but this surface is not orientable: {cause}. "
            "grad, div, curl, tangential and gaussian_curvature need none."
        )
    volumes = np.bincount(topology.components, topology.orientation * cone_volumes(mesh))
    closed = np.bincount(topology.components, topology.boundary.any(axis=1)) == 0
    return (topology.orientation * np.where(closed & (volumes < 0), -1, 1)[topology.components])[:, None, None]


def cone_volumes(mesh: SurfaceMesh) -> Array:
    """The signed volume of the cone over each patch, from one point of its component."""
    components = mesh.topology.components
    apex = mesh.points[np.unique(components, return_index=True)[1][components], :1, :1]
    rays = to_lobatto(np.moveaxis(mesh.points - apex, -1, 0))
    return (dot(rays, mesh.quadrature.normal) * mesh.weights).sum(axis=(1, 2)) / 3


def unit_normal(mesh: SurfaceMesh, need: str) -> Array:
    """The nodal values (3, patches, n, n) of the oriented unit normal."""
    return signs(mesh, need) * mesh.metric.normal

"""The potential of a vector field."""

import numpy as np

from ..kernels import Array
from ..kernels.chebyshev import along_s, along_t, from_lobatto, to_lobatto
from ..mesh.metric import dot
from ..mesh.surface import SurfaceMesh
from ..spaces.space import Stored
from .direct import Solver
from .form import Boundary, Form
from .leaves.galerkin import Galerkin


def potential(mesh: SurfaceMesh, field: Array, boundary: str = "neumann") -> Array:
    """The continuous u that minimises the L2 norm of grad u - field: of mean zero, or zero on the boundary."""
    metric = mesh.quadrature
    flux = [mesh.weights * dot(dual, to_lobatto(field)) for dual in metric.duals]
    load = along_s(metric.D.T, flux[0]) + along_t(metric.D.T, flux[1])
    condition = Boundary("robin" if boundary == "neumann" else "dirichlet")
    solver = Solver(leaves := Galerkin(Form(mesh, a=np.ones((1, 1, 1))), condition))
    return solver.solve(Stored(leaves.space, from_lobatto(load / mesh.weights)[None]), check=False).array[0]

"""The error of eigenvalues on triangle elements, from the elements of the next degree."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..kernels import Array
from ..kernels.narrow import WIDTH
from ..kernels.sparse import times
from ..mesh.triangles import TriangleMesh, assemble
from ..runtime import parallel_map
from ..solver.form import Boundary, Form
from ..solver.triangles.forms import TriangleForm
from ..solver.triangles.leaves import Unknowns

# The gain from the bubbles misses two things: what the vertices would gain along with them, and what all still higher
# degrees would. These factors cover both on the meshes of docs/errors.md.
_SAFETY = {1: 2.5, 2: 3.0}


def errors(mesh: TriangleMesh, stiffness: Form, mass: Form, boundary: Boundary, values: Array, U: Array) -> Array:
    """Estimates for eigenvalues and their normalized coefficients U on `mesh`, from forms on `mesh.enriched()`.

    The bubbles are the richer functions that vanish at all vertices. If an eigenpair leaves the residual r on them, and
    they have the matrix K, then adding them lowers its eigenvalue by r* K⁻¹ r. One factorization serves all pairs.
    """
    K, M = TriangleForm(stiffness, boundary), TriangleForm(mass, boundary)
    fixed = K.fixed.copy()
    fixed[K.mesh.labels[:, :3]] = True
    bubbles = Unknowns(K.mesh, fixed, 3)
    shape = bubbles.size, *mesh.stored_shape
    coupling = [assemble(part.matrices(mesh.degree, 3), bubbles.tree.unknowns, mesh.labels, shape) for part in (K, M)]
    # The energy of a bubble: that of the form at the lowest value, with no term that could make it indefinite.
    lowest = stiffness + mass.scaled(-values.min())
    lowest = lowest.scaled(np.sign(lowest.strength.real) or 1)
    form = Form(K.mesh, lowest.a, lowest.A, d=lowest.d.real.clip(abs(lowest.strength) / mesh.area))
    energy = TriangleForm(form, replace(boundary, alpha=boundary.alpha.real.clip(0)))
    factors = bubbles.factor(
        lambda: energy.matrices(first=3, columns=slice(3, None)), energy.dtype, energy.dtype is float
    )
    # Variable coefficients are sampled anew for the richer elements, which shows the error of their quadrature.
    varying = any(k.shape[-1] > 1 for k in (*stiffness.coefficients, *mass.coefficients, boundary.alpha))
    embedding: Any = mesh.embedding(K.mesh) if varying else None
    again = [embedding.T @ assemble(part.matrices(), K.mesh.labels) @ embedding for part in (K, M) if varying]

    def some(columns: slice) -> Array:
        u, value = np.ascontiguousarray(U[columns].T), values[columns]
        residual = times(coupling[0], u).astype(np.result_type(u, *(part.dtype for part in coupling)), copy=False)
        residual -= times(coupling[1], u * value)
        gain = abs(np.einsum("ij,ij->j", residual.conj(), factors.solve(residual.copy())))
        drift = abs(np.einsum("ij,ij->j", u.conj(), again[0] @ u - value * (again[1] @ u))) if again else 0
        return _SAFETY[mesh.degree] * (gain + drift)

    return np.concatenate(list(parallel_map(some, [slice(j, j + WIDTH) for j in range(0, len(U), WIDTH)])))

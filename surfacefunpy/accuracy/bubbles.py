"""The error of eigenvalues on triangle elements, from the elements of the next degree."""

from dataclasses import replace

import numpy as np

from ..kernels import Array
from ..kernels.narrow import WIDTH
from ..kernels.sparse import assemble, times
from ..runtime import parallel_map
from ..solver.elimination.factorization import Factorization
from ..solver.form import Form
from ..solver.leaves.base import Labels
from ..solver.leaves.conforming import Conforming
from ..solver.leaves.elements import ElementLeaves
from ..solver.leaves.tied import Tied
from ..spaces.elements import ElementSpace


class _Bubbles(Conforming):
    """The functions of the space that vanish at all vertices."""

    def labels(self) -> Labels:
        outer, fixed, kept = super().labels()  # type: ignore[safe-super]
        fixed = fixed.copy()
        fixed[outer[:, :3]] = True
        return Labels(outer[:, 3:], fixed, kept)

    def matrices(self, cells: Array) -> Array:
        return super().matrices(cells)[:, 3:, 3:]  # type: ignore[safe-super]


class _PlainBubbles(_Bubbles, ElementLeaves):
    pass


class _TiedBubbles(_Bubbles, Tied):
    """The two bubbles on a pair of periodic edges are one."""


def gains(space: ElementSpace, K: ElementLeaves, M: ElementLeaves, values: Array, U: Array) -> Array:
    """How far the pencil of the richer space would move eigenvalues with the normalized coefficients U in `space`.

    If an eigenpair leaves the residual r on the bubbles, and they have the matrix K, then adding them lowers its
    eigenvalue by r* K⁻¹ r. One factorization serves all pairs.
    """
    # The energy of a bubble: that of the form at the lowest value, with no term that could make it indefinite.
    lowest = K.form + M.form.scaled(-values.min())
    lowest = lowest.scaled(np.sign(lowest.strength.real) or 1)
    form = Form(K.mesh, lowest.a, lowest.A, d=lowest.d.real.clip(abs(lowest.strength) / K.mesh.area))
    boundary = replace(K.boundary, alpha=K.boundary.alpha.real.clip(0))
    bubbles = _TiedBubbles(K.of(form, boundary)) if len(boundary.ties) else _PlainBubbles(K.space, form, boundary)
    # The richer elements integrate variable coefficients, and a lumped mass, anew. That shows the error of quadrature.
    inexact = any(k.shape[-1] > 1 for k in (*K.form.coefficients, *M.form.coefficients, K.boundary.alpha))
    inexact |= space.is_mass_diagonal
    embedding, coupling, again = space.element.shapes(K.space.element.nodes)[0], [], []
    for part in K, M:
        local = part.matrices(np.arange(part.cells))
        local = (local.reshape(-1, len(embedding)) @ embedding).reshape(part.cells, *embedding.shape)
        tested = local[:, 3:] if bubbles.factors is None else local[:, 3:] / bubbles.factors[:, 3:, None]
        coupling.append(assemble(tested, bubbles.rows, space.labels, (bubbles.size, space.size)))
        again += [assemble(embedding.T @ local, space.labels)] if inexact else []
    del local, tested
    factors = Factorization.of(bubbles)

    def some(columns: slice) -> Array:
        u, value = np.ascontiguousarray(U[columns].T), values[columns]
        residual = times(coupling[0], u).astype(np.result_type(u, *(part.dtype for part in coupling)), copy=False)
        residual -= times(coupling[1], u * value)
        gain = abs(np.einsum("ij,ij->j", residual.conj(), factors.solve(residual)))
        drift = abs(np.einsum("ij,ij->j", u.conj(), again[0] @ u - value * (again[1] @ u))) if again else 0
        return gain + drift

    return np.concatenate(list(parallel_map(some, [slice(j, j + WIDTH) for j in range(0, len(U), WIDTH)])))

"""Applying an operator on triangle elements, by the weak form that the solver inverts."""

from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ...kernels import Array
from ...kernels.sparse import times
from ...mesh.lagrange import shapes
from ...mesh.triangles import TriangleMesh, assemble
from ..elimination.factorization import by_columns
from ..form import Boundary, Form
from .forms import TriangleForm
from .leaves import Factors, Unknowns

_MASSES: WeakKeyDictionary[TriangleMesh, Factors] = WeakKeyDictionary()


def with_loads(mesh: TriangleMesh, loads: Any, count: int, dtype: Any) -> Array:
    """The coefficients of `count` functions of the space. `loads(columns)` gives their integrals against its basis."""
    unknowns = Unknowns(mesh, np.zeros(mesh.stored_shape, bool))
    if (factors := _MASSES.get(mesh)) is None:
        local = TriangleForm(Form(mesh, d=np.ones((1, 1, 1))), Boundary()).matrices
        factors = _MASSES[mesh] = unknowns.factor(local, float, True)

    def fill(columns: slice, out: Array) -> None:
        unknowns.write(factors.solve(np.take(loads(columns), unknowns.rows, axis=0)), out)

    return by_columns(fill, (count, *mesh.stored_shape), dtype)


def projected(mesh: TriangleMesh, stack: Array) -> Array:
    """The coefficients of the functions of the space that are nearest in L2 to some nodal values."""
    return with_loads(mesh, lambda columns: mesh.loads(stack[columns]), len(stack), stack.dtype.type)


class CompactAction:
    """M⁻¹ K u for coefficients u. As on patches, the flux through sides with a Dirichlet condition is left out."""

    def __init__(self, form: Form, boundary: Boundary) -> None:
        self._weak = TriangleForm(form, boundary)
        self._mesh = self._weak.mesh

    @cached_property
    def _matrix(self) -> Any:
        return assemble(self._weak.matrices(), self._mesh.labels)

    @property
    def open(self) -> Array:
        """Whether the flux through each boundary side is left out: wherever no condition says what it is."""
        return self._weak.rim.held | (self._weak.form.order < 2 or self._weak.boundary.kind == "unbounded")

    @cached_property
    def _without_outflow(self) -> Any:
        if self._mesh.is_closed or not self.open.any():
            return self._matrix
        rim, mesh = self._weak.rim, self._mesh
        basis = shapes(mesh.degree, rim.places)
        local = np.einsum("sqa,isq,isqb->sab", basis[0], rim.flow * self.open[:, None], basis)
        return self._matrix - assemble(local, mesh.labels[rim.triangle], shape=self._matrix.shape)

    def apply(self, u: Array) -> Array:
        """The operator applied to each function."""
        K = self._without_outflow
        return with_loads(self._mesh, lambda columns: times(K, u[columns].T), len(u), np.result_type(u, K.dtype).type)

    def between(self, left: Array, right: Array) -> Array:
        """The matrix of the weak form between two stacks, conjugating the left one."""
        step = 32  # Columns at a time, to bound the memory.
        parts = [left @ times(self._matrix, right[j : j + step].T).conj() for j in range(0, max(len(right), 1), step)]
        return np.hstack(parts).conj()

    def imbalance(self, u: Array) -> Array:
        """K u on the unknowns, over the diagonal of M: a cheap stand-in for `apply` in the residual of an equation."""
        mesh, K = self._mesh, self._matrix
        scale = ~self._weak.fixed / mesh.mass.diagonal() * (mesh.mass.diagonal().sum() / mesh.area)
        return by_columns(
            lambda k, out: np.multiply(times(K, u[k].T).T, scale, out=out), u.shape, np.result_type(u, K.dtype).type
        )

"""Solving with an operator on triangle elements."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...kernels import Array
from ...mesh.lagrange import shapes
from ...mesh.triangles import assemble
from ..direct import COMPATIBLE, check_inverse, warn_of_mean
from ..elimination.factorization import by_columns
from ..form import Boundary, Form
from .forms import TriangleForm
from .leaves import Factors, Unknowns

RESONANT = 1e5  # Multipliers above this leave fewer than eleven digits.


def matrices(form: Form, boundary: Boundary) -> tuple[Any, Any]:
    """The sparse stiffness and mass matrices on the coefficients that no condition fixes, in ascending order."""
    weak = TriangleForm(form, boundary)
    free = np.flatnonzero(~weak.fixed)
    return assemble(weak.matrices(), weak.mesh.labels)[free][:, free], weak.mesh.mass[free][:, free]


class _Pivoted:
    """SuperLU's factors. They pivot across the tree, which is slower, but safe where a part of the mesh resonates."""

    def __init__(self, matrix: Any) -> None:
        self._lu = splu(matrix.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0.1)
        self.dtype, self.nbytes = matrix.dtype, (matrix.dtype.itemsize + 4) * self._lu.nnz
        probe = np.random.default_rng(0).standard_normal((matrix.shape[0], 1))
        self.response = abs(self.solve(probe / abs(probe).sum())).max()

    def solve(self, loads: Array) -> Array:
        loads = np.ascontiguousarray(loads, np.result_type(loads, self.dtype))
        return np.ascontiguousarray(self._lu.solve(loads.view(self.dtype))).view(loads.dtype)


class Shifted:
    """Solves with factors that are at hand, for zero boundary data."""

    def __init__(self, unknowns: Unknowns, factors: Factors | _Pivoted) -> None:
        self.unknowns, self.factors, self.nbytes, self.mesh = unknowns, factors, factors.nbytes, unknowns.mesh

    def solve(self, f: Array, data: Array | None = None) -> Array:
        """The coefficients of the solutions, for right-hand sides that are held in either way."""
        if data is not None:
            raise ValueError("The inverse from a Pencil takes no boundary data. Use (L - z * B).inverse().")
        return self._columns(f, None)

    def _columns(self, f: Array, data: Array | None) -> Array:
        def fill(k: slice, out: Array) -> None:
            self.unknowns.write(self._vectors(self.mesh.loads(f[k]), None if data is None else data[k]), out)

        dtype = np.result_type(f, self.factors.dtype, float if data is None else data)
        return by_columns(fill, (len(f), *self.mesh.stored_shape), dtype.type)

    def _vectors(self, loads: Array, data: Array | None) -> Array:
        return self.factors.solve(np.take(loads, self.unknowns.rows[: self.unknowns.size], axis=0))


class TriangleSolver(Shifted):
    """The inverse of an operator. It treats constants in the null space as `Solver` does, by a spring."""

    def __init__(self, form: Form, boundary: Boundary) -> None:
        self.weak = weak = TriangleForm(form, boundary)
        mesh, unknowns = weak.mesh, Unknowns(weak.mesh, weak.fixed)
        self.pins = np.unique(mesh.pieces, return_index=True)[1][weak.floating]
        springs = np.zeros(unknowns.size, weak.dtype)
        springs[unknowns.tree.numbers[self.pins]] = form.strength.real if weak.dtype is float else form.strength
        factors: Any = unknowns.factor(weak.matrices, weak.dtype, form.is_symmetric, diagonal=springs)
        response = factors.merges.response
        if factors.growth > RESONANT:
            free = unknowns.rows[: unknowns.size]
            try:
                factors = _Pivoted(self._matrix[free][:, free] + sparse.diags_array(springs))
                response = factors.response
            except RuntimeError:
                response = np.inf
        check_inverse(response * abs(form.strength))
        super().__init__(unknowns, factors)
        if len(self.pins):
            self._unit = self._columns(weak.floating[None, mesh.pieces] * 1.0, None)[0]

    @cached_property
    def _matrix(self) -> Any:
        return assemble(self.weak.matrices(), self.weak.mesh.labels)

    def _vectors(self, loads: Array, data: Array | None) -> Array:
        if data is None:
            return super()._vectors(loads, None)
        mesh, rim, (rows, size) = self.mesh, self.weak.rim, (self.unknowns.rows, self.unknowns.size)
        values, labels = shapes(mesh.degree, rim.places)[0], mesh.labels[rim.triangle]
        data = np.moveaxis(self.weak.along_rim(np.broadcast_to(data, (len(data), *rim.weights.shape))), 0, -1)
        loads, free = loads.astype(np.result_type(loads, data, self._matrix.dtype)), ~rim.held
        np.add.at(loads, labels[free], values[free].mT @ (rim.weights[free, :, None] * data[free]))
        # Each coefficient on a held side is the value at one of its points; at a vertex, the mean over two sides.
        side, point, node = np.nonzero((values > 1 - 1e-9) & rim.held[:, None, None])
        given, at = np.zeros_like(loads), labels[side, node]
        np.add.at(given, at, data[side, point] / np.bincount(at)[at, None])
        return np.vstack([super()._vectors(loads - self._matrix @ given, None), given[rows[size:]]])

    def solve(self, f: Array, data: Array | None = None, check: bool = True) -> Array:
        u, mesh = self._columns(f, data), self.mesh
        if not len(self.pins):
            return u
        floating, pieces = self.weak.floating, mesh.pieces
        excess = np.zeros((len(u), len(floating)), u.dtype)
        excess[:, floating] = u[:, self.pins] / self._unit[self.pins]
        shares = mesh.shape_integrals * (floating / np.bincount(pieces, mesh.shape_integrals))[pieces]
        averaging = sparse.csr_array((shares, (pieces, np.arange(len(pieces)))))
        for column, constants in zip(u, excess):
            column -= constants[pieces] * self._unit
            column -= (averaging @ column)[pieces]
        sizes = np.array([abs(column).max() for column in f])
        if data is not None:
            flux = abs(data).max(axis=(1, 2), initial=0) * abs(self.weak.form.strength)
            sizes = sizes + flux * mesh.boundary_length / mesh.area
        if check and (abs(excess).max(axis=1) > COMPATIBLE * sizes).any():
            warn_of_mean(excess.ravel()[abs(excess).argmax()])
        return u

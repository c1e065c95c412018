"""Applying an operator by the weak form that the solver inverts.

With the stiffness matrix K and the diagonal mass matrix M, the result is M⁻¹ K u. It counts the jumps of the flux
between patches. At the boundary K u also holds the amount by which u misses the condition, which is left out, so that
the result is the pointwise one there too.
"""

from functools import cached_property

import numpy as np

from ..kernels import Array
from ..kernels.chebyshev import from_lobatto, lobatto_rule, to_lobatto
from ..kernels.decay import rough_patches, tails
from ..mesh.triangles import TriangleMesh
from ..runtime import serial_blas
from ..spaces.assembly import Assembly, outflow
from .form import Boundary, Form
from .leaves.weak import WeakForm
from .triangles.action import CompactAction, projected


def _steepest(p: int) -> float:
    """A bound on how far solutions miss a Neumann or Robin condition, in slope, over the size of their last terms.

    A term of degree p and size 1 has the slope p² at its ends. The highest eigenfunctions reach 1 + p / 3 times that.
    """
    return p**2 * (2 + p / 2)


class Multiplication:
    """The product with a function, taken at the Gauss-Lobatto nodes as in the mass matrix.

    On patches where the function is rough it is taken at the Chebyshev points, where its values are the true ones.
    """

    def __init__(self, factor: Array) -> None:
        self._factor = factor if factor.imag.any() else factor.real
        if factor.size > 1:
            self._rough, self._at_nodes = np.flatnonzero(rough_patches(factor)), to_lobatto(self._factor)

    def apply(self, values: Array, operation: np.ufunc = np.multiply) -> Array:
        """The products with values (m, patches, n, n), or with `np.divide` the quotients."""
        if self._factor.size == 1:
            return operation(values, self._factor.item())
        with np.errstate(divide="ignore", invalid="ignore"):
            result = from_lobatto(operation(to_lobatto(values), self._at_nodes))
        result[:, self._rough] = operation(values[:, self._rough], self._factor[self._rough])
        return result


class Action:
    """An operator of order up to 2 and its boundary condition, acting on stacks of values (m, patches, n, n)."""

    def __init__(self, form: Form, boundary: Boundary) -> None:
        self._form, self._boundary, self._mesh = form, boundary, form.mesh

    @cached_property
    def weak(self) -> WeakForm:
        return WeakForm(self._form, self._boundary)

    @cached_property
    def _multiplication(self) -> Multiplication:
        return Multiplication(self._form.d)

    def apply(self, values: Array) -> Array:
        """The operator applied to each function."""
        form, mesh = self._form, self._mesh
        if form.order == 0:
            return self._multiplication.apply(values)
        u = to_lobatto(values)
        loads, flux = self.weak.inside(u)
        if form.order == 1 and not form.c.any():  # There is no flux, and the patches do not meet.
            return from_lobatto(mesh.quadrature.mend(loads / mesh.weights))
        assembly = Assembly.of(mesh)
        if not mesh.is_closed:
            assembly.add_on_rim(loads, self._on_boundary(values, u, outflow(mesh, flux)))
        return assembly.function(loads)

    def between(self, left: Array, right: Array) -> Array:
        """The matrix of the weak form between two stacks, conjugating the left one."""
        u, size = to_lobatto(right), self._mesh.weights.size
        loads = self.weak.loads(u) if self._form.order else to_lobatto(self.apply(right)) * self._mesh.weights
        v = u if left is right else to_lobatto(left)
        with serial_blas(2 * len(v) * u.size):
            return v.reshape(len(v), size).conj() @ loads.reshape(len(u), size).T

    def _on_boundary(self, values: Array, u: Array, flow: Array) -> Array:
        """The loads along the boundary: those that cancel the flow through it, or those of the condition.

        The two agree for a function that meets a Neumann or Robin condition exactly. A solution meets it only to the
        mesh's accuracy, and needs the second for applying to undo solving. So the second is taken for each function
        whose miss is no larger than its own last terms can explain, where the choice costs no accuracy.
        """
        mesh, weak = self._mesh, self.weak
        free = ~self._boundary.held(mesh)[mesh.topology.boundary] & (self._boundary.kind != "unbounded")
        if self._form.order < 2 or not free.any():
            return -flow
        robin, patches = weak.robin_loads(u), np.nonzero(mesh.topology.boundary)[0][free]
        weights = lobatto_rule(mesh.order + 1)[1]
        stiffness = abs(weak.G[patches]).max(axis=(1, 2)).reshape(len(patches), -1)
        stiffness = np.take_along_axis(stiffness, Assembly.of(mesh).rim[free] % stiffness.shape[1], axis=1)
        explained = tails(values[:, patches]) * (_steepest(mesh.order) / weights[0] * stiffness.max(axis=1))
        meets = abs(flow + robin)[:, free].max(axis=(1, 2)) <= explained.max(axis=1)
        return np.where(meets[:, None, None] & free[:, None], robin, -flow)


class TriangleAction(Action):
    """The same on triangle elements, where the result is the function of their space with the same loads.

    Coefficients never become nodal values on the way. A Neumann or Robin condition always counts as met, since
    solutions of so low a degree miss it by as much as any other function does.
    """

    _mesh: TriangleMesh

    @cached_property
    def compact(self) -> CompactAction:
        return CompactAction(self._form, self._boundary)

    def apply(self, values: Array) -> Array:
        form, mesh = self._form, self._mesh
        if form.order < 2 and not form.c.any():  # The result is exact at each point, though not in the space.
            return super().apply(values if form.order == 0 and form.d.size == 1 else mesh.nodal(values))
        if self._boundary.kind == "unbounded":  # Only the patches solve that.
            return super().apply(mesh.nodal(values))
        return self.compact.apply(values) if mesh.is_compact(values) else projected(mesh, super().apply(values))

    def between(self, left: Array, right: Array) -> Array:
        if self._mesh.is_compact(left) and self._mesh.is_compact(right):
            return self.compact.between(left, right)
        return super().between(self._mesh.nodal(left), self._mesh.nodal(right))

    def _on_boundary(self, values: Array, u: Array, flow: Array) -> Array:
        held = self.compact.open[:, None]
        return np.where(held, -flow, self.weak.robin_loads(u))


def action(form: Form, boundary: Boundary) -> Action:
    """What applies an operator on the form's mesh."""
    return (TriangleAction if form.mesh.elements else Action)(form, boundary)

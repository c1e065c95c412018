"""Applying an operator by the weak form that the solver inverts.

With the stiffness matrix K and the mass matrix M, the result is M⁻¹ K u. It counts the jumps of the flux between
cells. At the boundary K u also holds the amount by which u misses the condition, which is left out, so that the result
is the pointwise one there too.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..kernels import Array
from ..kernels.chebyshev import from_lobatto, to_lobatto
from ..spaces.space import Stored, common
from .divergence import derivative, is_broken
from .form import Boundary, Form
from .leaves.choice import conforming
from .leaves.conforming import Conforming, Loads
from .leaves.galerkin import Galerkin
from .multiplication import Multiplication


class Action:
    """An operator of order up to 2 and its boundary condition, acting on stacks in any space on its mesh."""

    def __init__(self, form: Form, boundary: Boundary) -> None:
        self._form, self._boundary, self._mesh = form, boundary, form.mesh

    @cached_property
    def leaves(self) -> Conforming:
        return conforming(self._form, self._boundary)

    @cached_property
    def nodal_leaves(self) -> Galerkin:
        """The leaves of the nodal space, which holds every other."""
        plain: Any = self.leaves.plain
        return plain if plain.space == plain.space.nodal_space else Galerkin(self._form, self._boundary)

    @cached_property
    def _multiplication(self) -> Multiplication:
        return Multiplication(self._form.d)

    def apply(self, f: Stored) -> Stored:
        """The operator applied to each function."""
        form, mesh = self._form, self._mesh
        if form.order == 0:
            return self._multiplication.apply(f)
        if form.order == 1 and not form.c.any():  # There is no flux, so the result is exact at each node.
            if is_broken(mesh, values := f.nodal):
                slopes = (b * derivative(mesh, values, axis) for axis, b in enumerate(form.b) if b.any())
                return Stored(f.space.nodal_space, sum(slopes, form.d * values))
            loads = self.nodal_leaves.weak.inside(to_lobatto(values))[0]
            return Stored(self.nodal_leaves.space, from_lobatto(mesh.quadrature.mend(loads / mesh.weights)))
        found = self.leaves.loads(f)
        return self.leaves.with_loads(found.inside, None if mesh.is_closed else self.on_boundary(f, found))

    def imposed(self, f: Stored) -> Stored:
        """The same with the condition taken as met, whatever f does: what a solve undoes."""
        return self.leaves.imposed(f) if self._form.order else self.apply(f)

    def imbalance(self, f: Stored, patchwise: Callable[[Stored], Stored]) -> Stored:
        """As `Conforming.imbalance`."""
        return self.leaves.imbalance(f, patchwise)

    def between(self, left: Stored, right: Stored) -> Array:
        """The matrix of the weak form between two stacks, conjugating the left one."""
        space = common(left.space, right.space)
        if self._form.order == 0 and space == space.nodal_space:
            return left.space.gram(left.array, self.apply(right))
        leaves = self.leaves if space == self.leaves.space else self.nodal_leaves
        return leaves.between(left.within(leaves.space), right.within(leaves.space))

    def on_boundary(self, f: Stored, loads: Loads) -> Array:
        """The loads along the boundary: those that cancel the flow through it, or those of the condition.

        The two agree for a function that meets a Neumann or Robin condition exactly. A solution meets it only to the
        mesh's accuracy, and needs the second for applying to undo solving. So the second is taken for each function
        whose miss is no larger than the error of its space can explain, where the choice costs no accuracy.
        """
        free = ~self.leaves.held & (self._boundary.kind != "unbounded")
        if self._form.order < 2 or not free.any():
            return -loads.flow
        meets = abs(loads.flow + loads.robin)[:, free].max(axis=(1, 2)) <= self.leaves.explained(f, free)
        return np.where(meets[:, None, None] & free[:, None], loads.robin, -loads.flow)

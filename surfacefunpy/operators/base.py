"""What an operator is apart from its algebra: an expression and a boundary condition."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from ..mesh.surface import SurfaceMesh
from ..solver.form import Boundary, Form
from ..spaces.space import Space
from . import conditions
from .conditions import Condition
from .expressions import Expression


class OperatorBase(ABC):
    """The part of `SurfaceOp` that inversion and refinement rely on, so that it can rely on them in turn."""

    def __init__(self, expression: Expression, condition: Condition = None) -> None:
        if not isinstance(expression, Expression):
            raise TypeError("Build an operator from identity(mesh), laplacian(mesh), partial and diffusion.")
        self._expression, self._condition = expression, condition

    @property
    def mesh(self) -> SurfaceMesh:
        """The mesh of the functions that it acts on."""
        return self._expression.mesh

    @property
    def space(self) -> Space:
        """The space that its solutions lie in."""
        return self.mesh.space

    @property
    def bc(self) -> Condition:
        """The boundary condition; None on a closed surface."""
        return None if self.mesh.is_closed else self._condition or "dirichlet"

    @property
    def is_real(self) -> bool:
        """Whether the coefficients and the boundary condition are real."""
        return self._form.is_real and self._boundary.is_real

    @cached_property
    def is_self_adjoint(self) -> bool:
        """Whether it equals its adjoint in L2, boundary condition included."""
        mesh = self.mesh
        free = (
            np.zeros((mesh.n_patches, 4), bool)
            if mesh.is_closed
            else mesh.topology.boundary & ~self._boundary.held(mesh)
        )
        if len(ties := self._boundary.ties):  # What leaves by a periodic side must come back by its partner.
            inner = ~mesh.topology.glued(ties).boundary
            if not self._form.crosses_no(free & inner, ties):
                return False
            free = free & ~inner
        return self._expression.skew_terms(free) is None and self._boundary.is_hermitian

    @property
    @abstractmethod
    def H(self) -> "OperatorBase": ...

    @abstractmethod
    def on(self, mesh: SurfaceMesh) -> "OperatorBase": ...

    @abstractmethod
    def fitted(self) -> "OperatorBase": ...

    @abstractmethod
    def solve(self, F: Any, *, boundary: Any = None, method: str | None = None, tol: float | None = None) -> Any: ...

    def __getstate__(self) -> dict[str, Any]:
        return {"_expression": self._expression, "_condition": self._condition}

    @property
    def _form(self) -> Form:
        return self._expression.form

    @cached_property
    def _boundary(self) -> Boundary:
        return conditions.for_solver(self._condition)

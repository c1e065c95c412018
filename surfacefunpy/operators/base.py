"""What an operator is apart from its algebra: an expression and a boundary condition."""

from abc import ABC, abstractmethod
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from ..accuracy.symbols import Symbol
from ..accuracy.systems import stand_ins
from ..mesh.surface import SurfaceMesh
from ..solver.action import Action
from ..solver.form import Form
from ..solver.systems.action import SystemAction
from ..solver.systems.system import System
from ..spaces.space import Space
from . import fieldwise
from .blocks import Block
from .conditions import Condition
from .expressions import Expression


class OperatorBase(ABC):
    """The part of `SurfaceOp` that inversion and refinement rely on, so that it can rely on them in turn."""

    def __init__(self, expression: Expression, condition: Condition | tuple[Condition, ...] = None) -> None:
        if not isinstance(expression, Expression):
            raise TypeError("Build an operator from identity(mesh), laplacian(mesh), partial and diffusion.")
        self._expression = expression
        self._condition: Any = condition

    @property
    def mesh(self) -> SurfaceMesh:
        """The mesh of the functions that it acts on."""
        return self._expression.mesh

    @property
    def space(self) -> Space:
        """The space that its solutions lie in."""
        return self._expression.space

    @property
    def bc(self) -> Any:
        """The boundary condition; None on a closed surface. Where fields differ in it, a tuple has that of each."""
        if self.mesh.is_closed or not self.space.axes:
            return None if self.mesh.is_closed else self._condition or "dirichlet"
        each = [
            own or ("dirichlet" if needed else "neumann")
            for own, needed in zip(self._conditions, self._needs_condition)
        ]
        return each[0] if all(own == each[0] for own in each) else tuple(each)

    @property
    def _conditions(self) -> tuple[Condition, ...]:
        return self._condition if isinstance(self._condition, tuple) else (self._condition,) * self.space.fields

    @property
    def _needs_condition(self) -> list[bool]:
        """Whether each field does. If none does, as in the identity, they all take one for the sums to come."""
        block = self._expression
        needs = [isinstance(block, Block) and block.differentiates(k) for k in range(self.space.fields)]
        return needs if any(needs) else [True] * len(needs)

    @property
    def is_real(self) -> bool:
        """Whether the coefficients and the boundary condition are real."""
        if self._system:
            return self._system.is_real
        return self._form.is_real and self._boundary.is_real

    @cached_property
    def is_self_adjoint(self) -> bool:
        """Whether it equals its adjoint in L2, boundary condition included."""
        if self._system:
            return self._system.is_self_adjoint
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
    def _boundary(self) -> Any:
        return fieldwise.for_solver(self._conditions if self.space.axes else self._condition)

    @cached_property
    def _block(self) -> Block | None:
        """The expression as a system, which one of fourth order is too; None for others, and if it holds an inverse."""
        expression = self._expression
        if isinstance(expression, Block):
            return expression
        if expression.order is None or expression.has_form:
            return None
        if self.space.axes:
            raise ValueError(
                "Operators on tangent fields can be solved with up to order 2. Invert the factors in turn."
            )
        return Block(self.mesh, self.space, {(0, 0): expression})

    @cached_property
    def _system(self) -> System | None:
        return self._block.system(self._boundary) if self._block else None

    def _as_system(self) -> System:
        """Even a scalar operator of second order is a system, of one field."""
        return self._system or Block(self.mesh, self.space, {(0, 0): self._expression}).system(self._boundary)

    @cached_property
    def _action(self) -> Action | SystemAction | None:
        """What applies the weak form that the solver inverts, if there is one."""
        if self._expression.has_weak_form:
            return self._expression.action(self._boundary)
        with suppress(ValueError):
            return self._block.action(self._boundary) if self._block else None
        return None

    @cached_property
    def _symbols(self) -> list[Symbol]:
        """What the judge of accuracy sees of it."""
        return stand_ins(self._system) if self._system else [Symbol(self._form, self._boundary)]

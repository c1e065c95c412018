"""The inverse of an operator as an expression, which holds its factorization."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..functions.quasimatrix import Quasimatrix
from ..kernels import Array
from ..mesh.surface import SurfaceMesh
from ..runtime import warn
from ..solver.direct import Solves
from ..solver.form import Boundary, Form, radiates
from ..solver.leaves.choice import METHODS
from ..solver.multiplication import Multiplication
from ..spaces.space import Space, Stored
from .base import OperatorBase
from .expressions import Expression, Product, Sum
from .factoring import solver_for, system_solver_for
from .solvability import Solvability
from .traces import trace


def require_unclamped(operator: OperatorBase) -> None:
    """Refuse the clamped condition for an operator of second order, which has room for only one condition."""
    if operator._boundary.clamped is not None and operator._form.order:
        raise ValueError('"clamped" is for operators of fourth order, such as L @ L. Use "dirichlet" for this one.')


def boundary_data(operator: OperatorBase, given: Any) -> Array:
    """Boundary data as the solver takes it: (m, boundary sides, n), with an axis of fields after m for a block."""
    mesh, space, system = operator.mesh, operator.space, operator._system
    if system and not all(system.boundaries[square.column].kind == "dirichlet" for square in system.squares):
        raise ValueError("Fourth order takes boundary data only for u itself, where the whole boundary holds it.")
    if not space.axes:
        return trace(mesh, given)
    if isinstance(given, Quasimatrix):
        given = [given.field(k) for k in range(space.fields)]
    parts = [given] * space.fields if np.isscalar(given) else list(given) if isinstance(given, Iterable) else []
    if len(parts) != space.fields:
        raise ValueError(f"The operator acts on {space.holds}. Give a list with the boundary data of each.")
    return np.stack(np.broadcast_arrays(*(trace(mesh, part) for part in parts)), axis=1)


def require_method(method: str | None) -> None:
    """Refuse a method that does not exist."""
    if method is not None and method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(map(repr, METHODS))} or None, not {method!r}.")


def takes_no_condition(expression: Expression) -> bool:
    """Whether all the derivatives of an expression lie in inverses, which have their own conditions."""

    def parts(whole: Expression) -> list[Expression]:
        inner = (
            whole.terms if isinstance(whole, Sum) else (whole.outer, whole.inner) if isinstance(whole, Product) else ()
        )
        return [part for each in inner for part in parts(each)] or [whole]

    return expression.order is None and not any(part.order for part in parts(expression))


class _Division:
    """The inverse of an operator with no derivatives."""

    def __init__(self, form: Form) -> None:
        d = form.d
        if not d.all():
            raise np.linalg.LinAlgError("The operator multiplies by a function that vanishes, so it has no inverse.")
        self._multiplication, self.nbytes = Multiplication(d), d.nbytes

    def solve(self, f: Stored, data: Array | None = None) -> Stored:
        if data is not None:
            raise ValueError("An operator with no derivatives takes no boundary data. Leave out boundary=.")
        return self._multiplication.apply(f, np.divide)


class _Once(NamedTuple):
    """Looks for factors only when the right-hand side is known."""

    operator: OperatorBase
    method: str
    nbytes: int = 0

    def solve(self, f: Stored, data: Array | None = None) -> Stored:
        A = self.operator
        return solver_for(A._expression, A._condition, self.method, f if data is None else None).solve(f, data)


@dataclass(frozen=True, eq=False)
class Inverted(Expression):
    operator: OperatorBase
    method: str
    order = None

    @classmethod
    def of(
        cls, operator: OperatorBase, method: str | None, solver: Solves | None = None, once: bool = False
    ) -> "Inverted":
        """Factor the operator, unless its `solver` is at hand, or it is solved with `once` and may need no factors."""
        require_method(method)
        if operator._system:
            return cls._of_system(operator, method, solver)
        form = operator._form
        require_unclamped(operator)
        if form.order == 1:
            raise ValueError("A first-order operator is not elliptic, so it cannot be solved with. Add some diffusion.")
        if method is None:
            method = "galerkin" if form.has_weak_form or operator.mesh.order < 4 else "collocation"
        if form.torn and method == "galerkin":
            warn(
                "A function that jumps between patches multiplies a second derivative, and the Galerkin method solves "
                "as if it stood inside the divergence. Divide the equation by it, or use collocation, from order 4."
            )
        made = cls(operator.mesh, operator, method)
        solver = _Once(operator, method) if once and form.order else solver
        vars(made)["solver"] = solver or made._factor()  # In Python 3.11 the property would factor one at a time.
        return made

    @classmethod
    def _of_system(cls, operator: OperatorBase, method: str | None, solver: Solves | None) -> "Inverted":
        if method not in (None, "galerkin"):
            raise ValueError(
                f"Systems and fourth order are solved by the Galerkin method. Leave out method={method!r}."
            )
        made = cls(operator.mesh, operator, "galerkin")
        vars(made)["solver"] = solver or made._factor()
        return made

    @property
    def space(self) -> Space:
        return self.operator.space

    @cached_property
    def solver(self) -> Solves:
        return self._factor()

    def _factor(self) -> Solves:
        A = self.operator
        if A._system and A._block:
            return system_solver_for(A._system, A._block.entries.values())
        return solver_for(A._expression, A._condition, self.method) if A._form.order else _Division(A._form)

    @cached_property
    def _solvability(self) -> Solvability:
        return Solvability(self.operator, self.method)

    def solve(self, f: Stored, data: Array | None = None) -> Stored:
        """The solutions for a stack of right-hand sides, and boundary data (m, boundary sides, n)."""
        if not np.isfinite(f.array).all():
            raise ValueError("The right-hand side is NaN or infinite somewhere. It must be finite everywhere.")
        u = self.solver.solve(f, data)
        if not self.operator._system:
            self._solvability.check(f, data, u)
        return u

    def patchwise(self, values: Array) -> Array:
        return self.solve(Stored(self.space.nodal_space, values)).nodal

    def _by_parts(self, f: Stored, boundary: Boundary) -> Stored:
        return self.solve(f)

    @property
    def radiates(self) -> bool:
        return not self.operator._system and radiates(self.operator._form, self.operator._boundary)

    def adjoint(self) -> Expression:
        return self if self.operator.is_self_adjoint and not self.radiates else self._adjoint

    @cached_property
    def _adjoint(self) -> Expression:
        A = self.operator
        if (
            (self.method == "galerkin" or self.radiates)
            and not A._system
            and A._form.is_symmetric
            and A._boundary.is_symmetric
        ):
            return _Conjugated(self.mesh, self)
        if self.radiates:
            raise ValueError("The adjoint of this inverse has incoming waves. Give the shift a small imaginary part.")
        return Inverted(self.mesh, self.operator.H, self.method)

    def on(self, mesh: SurfaceMesh) -> Expression:
        return Inverted(mesh, self.operator.on(mesh), self.method)

    def _form(self) -> Form:
        raise ValueError(
            "This operator holds an inverse, so it can be applied but has no coefficients to solve with. "
            "Multiply the equation through by the inverted operator, or solve with the factors one by one."
        )


@dataclass(frozen=True, eq=False)
class _Conjugated(Expression):
    """The adjoint of a symmetric inverse, from the same factors."""

    original: Expression
    order = None

    def patchwise(self, values: Array) -> Array:
        return self.original.patchwise(values.conj()).conj()

    def _by_parts(self, f: Stored, boundary: Boundary) -> Stored:
        return self.original.apply(f.conj(), boundary).conj()

    def adjoint(self) -> Expression:
        return self.original

    def on(self, mesh: SurfaceMesh) -> Expression:
        return _Conjugated(mesh, self.original.on(mesh))

    def _form(self) -> Form:
        return self.original.form

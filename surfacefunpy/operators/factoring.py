"""Where every factorization of an operator comes from."""

from ..solver.pencils import DiscretePencil, Solves, factored
from .conditions import Condition, for_solver
from .expressions import Expression, Multiply


def solver_for(expression: Expression, condition: Condition, method: str) -> Solves:
    """The factors of a second-order operator."""
    return factored(expression.form, for_solver(condition), method)


def pencil_for(L: Expression, B: Expression | None, condition: Condition) -> DiscretePencil:
    """The discrete pencil of two self-adjoint operators. B is the identity if None."""
    mass = (B or Multiply(L.mesh, 1.0)).form
    return DiscretePencil(L.form.hermitian_part(), mass.hermitian_part(), for_solver(condition))

"""The inverse of an operator, which holds its factorization."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..functions.quasimatrix import Quasimatrix
from ..functions.scalar import SurfaceFun
from ..kernels import Array
from ..mesh.surface import SurfaceMesh
from ..solver.direct import METHODS
from ..solver.form import Form, radiates
from ..solver.pencils import Solves
from .conditions import boundary_data
from .expressions import Expression
from .factoring import solver_for
from .operator import SurfaceOp


def _finite(f: Array) -> Array:
    if not np.isfinite(f).all():
        raise ValueError("The right-hand side is NaN or infinite somewhere. It must be finite everywhere.")
    return f


class _Division:
    """The inverse of an operator with no derivatives."""

    def __init__(self, d: Array) -> None:
        if not d.all():
            raise np.linalg.LinAlgError("The operator multiplies by a function that vanishes, so it has no inverse.")
        self.d, self.nbytes = d, d.nbytes

    def solve(self, f: Array, data: Array | None = None) -> Array:
        if data is not None:
            raise ValueError("An operator with no derivatives takes no boundary data. Leave out boundary=.")
        return f / self.d


@dataclass(frozen=True, eq=False)
class _Inverted(Expression):
    operator: SurfaceOp
    method: str
    order = None

    @cached_property
    def solver(self) -> Solves:
        A = self.operator
        return solver_for(A._expression, A._condition, self.method) if A._form.order else _Division(A._form.d)

    def apply(self, values: Array) -> Array:
        return self.solver.solve(_finite(values))

    @property
    def radiates(self) -> bool:
        return radiates(self.operator._form, self.operator._boundary)

    def adjoint(self) -> Expression:
        return self if self.operator.is_self_adjoint and not self.radiates else self._adjoint

    @cached_property
    def _adjoint(self) -> Expression:
        if (self.method == "galerkin" or self.radiates) and self.operator._form.is_symmetric:
            return _Conjugated(self.mesh, self)
        if self.radiates:
            raise ValueError("The adjoint of this inverse has incoming waves. Give the shift a small imaginary part.")
        return _Inverted(self.mesh, self.operator.H, self.method)

    def on(self, mesh: SurfaceMesh) -> Expression:
        return _Inverted(mesh, self.operator.on(mesh), self.method)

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

    def apply(self, values: Array) -> Array:
        return self.original.apply(values.conj()).conj()

    def adjoint(self) -> Expression:
        return self.original

    def on(self, mesh: SurfaceMesh) -> Expression:
        return _Conjugated(mesh, self.original.on(mesh))

    def _form(self) -> Form:
        return self.original.form


class Inverse(SurfaceOp):
    """What `A.inverse()` returns. `R @ F` solves with zero boundary data."""

    _expression: _Inverted

    @classmethod
    def of(cls, operator: SurfaceOp, method: str | None, solver: Solves | None = None) -> "Inverse":
        """Factor the operator, unless its `solver` is at hand."""
        if method is not None and method not in METHODS:
            raise ValueError(f"method must be one of {', '.join(map(repr, METHODS))} or None, not {method!r}.")
        form = operator._form
        if form.order == 1:
            raise ValueError("A first-order operator is not elliptic, so it cannot be solved with. Add some diffusion.")
        if method is None:
            method = "galerkin" if form.has_divergence_form or operator.mesh.order < 4 else "collocation"
        expression = _Inverted(operator.mesh, operator, method)
        vars(expression)["solver"] = solver or expression.solver
        return cls(expression)

    @property
    def nbytes(self) -> int:
        """The memory that the factorization takes."""
        return self._expression.solver.nbytes

    @property
    def is_real(self) -> bool:
        return self._expression.operator.is_real and not self._expression.radiates

    @cached_property
    def is_self_adjoint(self) -> bool:
        return self._expression.operator.is_self_adjoint and not self._expression.radiates

    def apply(self, F: Any, *, boundary: Any = None) -> Any:
        """The same as `A.solve(F, boundary=boundary)`, without factoring again."""
        mesh = self.mesh
        F = F if isinstance(F, SurfaceFun | Quasimatrix) else SurfaceFun(mesh, F)
        if boundary is None:
            return self @ F
        if self._expression.operator.bc == "unbounded":
            raise ValueError("An unbounded surface has no boundary, so it takes no boundary data.")
        mesh.require_same(F.mesh)
        f, data = F.values.reshape(-1, *mesh.nodal_shape), boundary_data(mesh, boundary)
        if len(f) != len(data) and 1 not in (len(f), len(data)):
            raise ValueError(f"There are {len(f)} right-hand sides but {len(data)} columns of boundary data.")
        u = self._expression.solver.solve(*np.broadcast_arrays(_finite(f), data))
        if isinstance(F, Quasimatrix) or isinstance(boundary, Quasimatrix):
            return Quasimatrix.wrap(mesh, u)
        return SurfaceFun.wrap(mesh, u[0])

    def inverse(self, method: str | None = None) -> Any:
        return self._expression.operator

    def solve(self, F: Any, **options: Any) -> Any:
        return self._expression.operator @ F

    def __repr__(self) -> str:
        return f"{self._expression.operator!r}.inverse({self._expression.method!r})"

"""Linear operators on functions, and their algebra."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from ..functions.quasimatrix import Adjoint, Quasimatrix
from ..functions.scalar import SurfaceFun
from ..mesh.surface import SurfaceMesh
from ..solver.factorization import by_columns
from ..solver.form import Boundary, Form
from ..solver.galerkin import Galerkin
from ..solver.weak import WeakForm
from . import conditions
from .coefficients import coefficient, number
from .conditions import Condition, Robin
from .expressions import Expression, Multiply, Product, Sum

if TYPE_CHECKING:
    from .inverse import Inverse


class SurfaceOp:
    """A linear operator with its boundary condition, built from `identity`, `laplacian`, `partial` and `diffusion`.

    `*` multiplies by a number or a function; `@` composes and applies.

    >>> import surfacefunpy as sf
    >>> mesh = sf.sphere()
    >>> x, y, z = sf.coordinates(mesh)
    >>> L = sf.identity(mesh) - sf.laplacian(mesh)
    >>> (L.solve(3 * z) - z).norm() < 1e-10
    True
    """

    __array_ufunc__ = None  # NumPy's scalars then leave `c * A` to us.

    def __init__(self, expression: Expression, condition: Condition = None) -> None:
        if not isinstance(expression, Expression):
            raise TypeError("Build an operator from identity(mesh), laplacian(mesh), partial and diffusion.")
        self._expression, self._condition = expression, condition

    @property
    def mesh(self) -> SurfaceMesh:
        """The mesh of the functions that it acts on."""
        return self._expression.mesh

    @property
    def bc(self) -> str | Robin | None:
        """The boundary condition; None on a closed surface."""
        return None if self.mesh.is_closed else self._condition or "dirichlet"

    @property
    def is_real(self) -> bool:
        """Whether the coefficients and the boundary condition are real."""
        return self._form.is_real and not self._boundary.alpha.imag.any()

    @cached_property
    def is_self_adjoint(self) -> bool:
        """Whether it equals its adjoint in L2, boundary condition included."""
        form, boundary = self._form, self._boundary
        if not form.is_hermitian or self.bc in (None, "dirichlet"):
            return form.is_hermitian
        return not boundary.alpha.imag.any() and form.crosses_no(self.mesh.topology.boundary)

    @property
    def H(self) -> "SurfaceOp":
        """The adjoint in L2."""
        return SurfaceOp(self._expression.adjoint(), conditions.adjoint(self._condition))

    def with_bc(self, kind: str | Robin) -> "SurfaceOp":
        """The operator with the condition "dirichlet", "neumann", `Robin(alpha)` or "unbounded"."""
        return SurfaceOp(self._expression, conditions.checked(self.mesh, kind))

    def on(self, mesh: SurfaceMesh) -> "SurfaceOp":
        """The operator on a refined or resampled mesh. Coefficients that come from formulas are evaluated again."""
        if not isinstance(mesh, SurfaceMesh):
            raise TypeError(f"on() takes a SurfaceMesh, not {type(mesh).__name__}.")
        return self if mesh is self.mesh else SurfaceOp(self._expression.on(mesh), conditions.on(self._condition, mesh))

    def inverse(self, method: str | None = None) -> "Inverse":
        """The inverse, which holds the factorization. `method` is "galerkin", "collocation" or "impedance"."""
        from .inverse import Inverse

        return Inverse.of(self, method)

    def solve(self, F: Any, *, boundary: Any = None, method: str | None = None, tol: float | None = None) -> Any:
        """The u with A u = F, for a function, quasimatrix, number or callable. `boundary` is the boundary data.

        With `tol`, u lives on a mesh that is refined until its estimated relative error in L2 is below that.
        """
        if tol is not None:
            from .tolerance import solve_to_tolerance

            return solve_to_tolerance(self, F, boundary, method, tol)
        return self.inverse(method).apply(F, boundary=boundary)

    def matrices(self) -> tuple[Any, Any]:
        """The sparse Galerkin stiffness and mass matrices, on the Gauss-Lobatto nodes that no condition fixes."""
        if self.bc == "unbounded":
            raise ValueError("The unbounded condition has no sparse matrix. Choose another with with_bc.")
        return Galerkin(self._form, self._boundary).sparse()

    def __add__(self, other: Any) -> "SurfaceOp":
        if not isinstance(other, SurfaceOp):
            if isinstance(other, Integral) and other == 0:  # The start of the builtin sum.
                return self
            if isinstance(other, SurfaceFun) or number(other) is not None:
                raise TypeError("Only operators add to an operator. Write c * identity(mesh) for a number or function.")
            return NotImplemented
        self.mesh.require_same(other.mesh)
        parts = self._expression, other._expression
        terms = tuple(term for part in parts for term in (part.terms if isinstance(part, Sum) else [part]))
        return SurfaceOp(Sum(self.mesh, terms), conditions.merged(self._condition, other._condition))

    __radd__ = __add__

    def __sub__(self, other: Any) -> "SurfaceOp":
        return self + -other

    def __rsub__(self, other: Any) -> "SurfaceOp":
        return -self + other

    def __neg__(self) -> "SurfaceOp":
        return -1 * self

    def __pos__(self) -> "SurfaceOp":
        return self

    def __rmul__(self, other: Any) -> "SurfaceOp":
        if not isinstance(other, SurfaceFun) and number(other) is None:
            return NotImplemented
        factor = Multiply(self.mesh, coefficient(self.mesh, other))
        return SurfaceOp(Product(self.mesh, factor, self._expression), self._condition)

    def __mul__(self, other: Any) -> "SurfaceOp":
        if isinstance(other, SurfaceOp | Quasimatrix) or (
            isinstance(other, SurfaceFun) and self._expression.order != 0
        ):
            raise TypeError("Use A @ B to compose, A @ f to apply, and f * A to multiply the result by a function.")
        return self.__rmul__(other)

    def __truediv__(self, other: Any) -> "SurfaceOp":
        if (value := number(other)) is not None:
            return (1 / value) * self
        return (1 / other) * self if isinstance(other, SurfaceFun) else NotImplemented

    def __pow__(self, power: Any) -> "SurfaceOp":
        if not isinstance(power, Integral):
            raise TypeError(f"The power must be a whole number, not {power!r}. surfspec.apply_function takes others.")
        if power == 0:
            return SurfaceOp(Multiply(self.mesh, 1.0))
        result = base = self if int(power) > 0 else self.inverse()
        for _ in range(abs(int(power)) - 1):
            result = result @ base
        return result

    def __matmul__(self, other: Any) -> Any:
        if not isinstance(other, SurfaceOp):
            return self.patchwise(other)
        self.mesh.require_same(other.mesh)
        product = Product(self.mesh, self._expression, other._expression)
        return SurfaceOp(product, conditions.merged(self._condition, other._condition))

    def patchwise(self, F: Any) -> Any:
        """The operator applied inside each patch alone, without the kinks between patches or the condition."""
        if not isinstance(F, SurfaceFun | Quasimatrix):
            raise TypeError(
                f"An operator applies to a SurfaceFun or a Quasimatrix, not {type(F).__name__}. "
                "SurfaceFun(mesh, f) makes one from a number, a callable or nodal values."
            )
        self.mesh.require_same(F.mesh)
        stack, apply = F.values.reshape(-1, *self.mesh.nodal_shape), self._expression.apply
        if self._expression.has_form and len(stack) > 8:
            real = F.is_real and self._form.is_real

            def fill(columns: slice, out: np.ndarray) -> None:
                out[:] = apply(stack[columns]).real if real else apply(stack[columns])

            values = by_columns(fill, stack.shape, float if real else complex)
        else:
            values = apply(stack)
        return F.wrap(self.mesh, values.reshape(F.values.shape))

    def __rmatmul__(self, other: Any) -> Any:
        if not isinstance(other, Adjoint):
            return NotImplemented
        self.mesh.require_same(other.H.mesh)
        return _Rows(other.H, self)

    def __repr__(self) -> str:
        order = self._expression.order
        facts = ["with an inverse" if order is None else f"order {order}"]
        if self._expression.has_form:
            facts += ["real" if self.is_real else "complex", "not " * (not self.is_self_adjoint) + "self-adjoint"]
            facts += [str(self.bc)] * bool(self.bc and order)
        patches = f"{self.mesh.n_patches} patch{'es' * (self.mesh.n_patches != 1)}"
        return f"SurfaceOp({', '.join(facts)}, on {patches} of order {self.mesh.order})"

    def __getstate__(self) -> dict[str, Any]:
        return {"_expression": self._expression, "_condition": self._condition}

    @property
    def _form(self) -> Form:
        return self._expression.form

    @property
    def _boundary(self) -> Boundary:
        return conditions.for_solver(self._condition)

    @cached_property
    def _weak(self) -> WeakForm | None:
        """The weak form, if it sees more than applying the operator does: the jumps of the flux."""
        if not self._expression.has_form or self._form.order == 0 or not self._form.has_divergence_form:
            return None
        return WeakForm(self._form, self._boundary)


@dataclass(frozen=True, eq=False)
class _Rows:
    """Q.H @ A, waiting for the functions on its right."""

    left: Quasimatrix
    operator: SurfaceOp
    __array_ufunc__ = None

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, SurfaceOp):
            return _Rows(self.left, self.operator @ other)
        if not isinstance(other, SurfaceFun | Quasimatrix):
            return NotImplemented
        if (weak := self.operator._weak) is None:
            return self.left.H @ (self.operator @ other)
        self.left.mesh.require_same(other.mesh)
        if isinstance(other, SurfaceFun):
            return weak.between(self.left.values, other.values[np.newaxis])[:, 0]
        return weak.between(self.left.values, other.values)

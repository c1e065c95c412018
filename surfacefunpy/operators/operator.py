"""Linear operators on functions, and their algebra."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Integral
from typing import Any, TypeAlias, TypeVar, overload

import numpy as np

from ..accuracy.systems import essential, is_elliptic
from ..functions.fields import Fields
from ..functions.limits import with_limits
from ..functions.nodal import Nodal, StandIn
from ..functions.quasimatrix import Adjoint, Quasimatrix, member, member_of
from ..functions.repeated import differentiated
from ..functions.scalar import SurfaceFun
from ..functions.vector import SurfaceVec
from ..mesh.surface import SurfaceMesh
from ..solver.direct import Solves
from ..solver.elimination.factorization import by_columns
from ..solver.leaves.choice import conforming
from ..solver.leaves.conforming import unit_mass
from ..spaces.space import Stored
from . import conditions, fieldwise
from .base import OperatorBase
from .blocks import plus, spread, times
from .coefficients import coefficient, number
from .conditions import Mixed, Robin
from .expressions import Multiply, gain
from .inversion import Inverted, boundary_data, require_method, takes_no_condition
from .periodic import Periodic
from .tolerance import solve_to_tolerance

Functions = TypeVar("Functions", SurfaceFun, Quasimatrix, Fields, SurfaceVec)
Data: TypeAlias = SurfaceFun | complex | Callable[..., Any] | np.ndarray  # What stands for one function.

_FEW_COLUMNS = 8  # More are applied to in batches, on all cores.


class SurfaceOp(OperatorBase):
    """A linear operator with its boundary condition, built from `identity`, `laplacian`, `partial` and `diffusion`.

    `*` multiplies by a number or a function; `@` composes and applies. `A @ f` is the operator that `solve` inverts:
    it counts the kinks of f between patches, which `A.patchwise(f)` leaves out.

    >>> import surfacefunpy as sf
    >>> mesh = sf.sphere()
    >>> x, y, z = sf.coordinates(mesh)
    >>> L = sf.identity(mesh) - sf.laplacian(mesh)
    >>> (L.solve(3 * z) - z).norm() < 1e-10
    True
    """

    __array_ufunc__ = None  # NumPy's scalars then leave `c * A` to us.

    @property
    def H(self) -> "SurfaceOp":
        """The adjoint in L2."""
        return SurfaceOp(self._expression.adjoint(), fieldwise.adjoint(self._condition))

    def with_bc(
        self, kind: str | Robin | Periodic | Mixed | tuple[Any, ...], where: Callable[..., Any] | None = None
    ) -> "SurfaceOp":
        """The operator with the condition "dirichlet", "neumann", `Robin(alpha)`, `Periodic(move)` or "unbounded".

        With `where`, the condition holds only on the part of the boundary on which `where(x, y, z)` is true, and the
        rest keeps the condition that it had. So it does with a periodic condition, which finds its own sides. Fourth
        order also takes "clamped". A block operator takes one condition for all its fields, or a tuple of them.

        >>> import surfacefunpy as sf
        >>> L = sf.laplacian(sf.rectangle()).with_bc("neumann", where=lambda x, y, z: abs(y) > 1 - 1e-9)
        >>> round(L.solve(-2).max(), 9)  # 1 - x²
        1.0
        """
        if takes_no_condition(self._expression):
            raise ValueError(
                "An inverse keeps the condition that it was factored with, and this operator has no other derivatives. "
                "Call with_bc on the operator before you invert it, or on the inverse itself."
            )
        if not self.space.axes:
            return SurfaceOp(self._expression, conditions.checked(self.mesh, kind, where, self._condition))
        if not isinstance(kind, tuple | list):
            kind = tuple(kind if needed else None for needed in self._needs_condition)
        elif self.space.vector or len(kind) != self.space.fields:
            raise ValueError(f"The operator acts on {self.space.holds}, so it cannot take {len(kind)} conditions.")
        return SurfaceOp(self._expression, fieldwise.checked(self.mesh, tuple(kind), where, self._conditions))

    def fitted(self) -> "SurfaceOp":
        """The operator on a mesh with a vertex wherever its boundary condition changes; itself if its mesh has them."""
        return self.on(fieldwise.fitted(self._condition, self.mesh))

    def on(self, mesh: SurfaceMesh) -> "SurfaceOp":
        """The operator on a refined or resampled mesh. Coefficients that come from formulas are evaluated again."""
        if not isinstance(mesh, SurfaceMesh):
            raise TypeError(f"on() takes a SurfaceMesh, not {type(mesh).__name__}.")
        return self if mesh is self.mesh else SurfaceOp(self._expression.on(mesh), fieldwise.on(self._condition, mesh))

    def inverse(self, method: str | None = None) -> "Inverse":
        """The inverse, which holds the factorization. `method` is "galerkin", "collocation" or "impedance"."""
        return Inverse.of(self, method)

    @overload
    def solve(  # type: ignore[overload-overlap]
        self, F: Quasimatrix, *, boundary: Any = None, method: str | None = None, tol: float | None = None
    ) -> Quasimatrix: ...

    @overload
    def solve(  # type: ignore[overload-overlap]
        self, F: Data, *, boundary: Quasimatrix, method: str | None = None, tol: float | None = None
    ) -> Quasimatrix: ...

    @overload
    def solve(  # type: ignore[overload-overlap]
        self,
        F: Fields | list[Any] | tuple[Any, ...],
        *,
        boundary: Any = None,
        method: str | None = None,
        tol: float | None = None,
    ) -> Fields: ...

    @overload
    def solve(  # type: ignore[overload-overlap]
        self, F: SurfaceVec, *, boundary: None = None, method: str | None = None, tol: float | None = None
    ) -> SurfaceVec: ...

    @overload
    def solve(
        self, F: Data, *, boundary: Data | None = None, method: str | None = None, tol: float | None = None
    ) -> SurfaceFun: ...

    def solve(self, F: Any, *, boundary: Any = None, method: str | None = None, tol: float | None = None) -> Any:
        """The u with A u = F, for a function, quasimatrix, number or callable. `boundary` is the boundary data.

        With `tol`, u lives on a mesh that is refined until its estimated relative error in L2 is below that.
        """
        if tol is not None:
            return solve_to_tolerance(self, F, boundary, method, tol)
        return Inverse(Inverted.of(self, method, once=True)).apply(F, boundary=boundary)

    def matrices(self) -> tuple[Any, Any]:
        """The sparse Galerkin stiffness and mass matrices, on the unknowns that no condition fixes.

        On patches those are values at Gauss-Lobatto nodes. With linear elements they are the vertices in use, in
        ascending order, and higher ones add their nodes on edges and inside triangles after them.
        """
        if self.bc == "unbounded":
            raise ValueError("The unbounded condition has no sparse matrix. Choose another with with_bc.")
        if self._system:
            if self._system.squares:
                raise ValueError(
                    "Fourth order is solved with hidden fields, and has no such pair. Take its factors' own."
                )
            stiffness, mass = (A._as_system().leaves() for A in (self, SurfaceOp((self**0)._expression, self.bc)))
            return stiffness.sparse(), mass.sparse()
        leaves = conforming(self._form, self._boundary)
        return leaves.sparse(), unit_mass(leaves).sparse()

    def __add__(self, other: Any) -> "SurfaceOp":
        if not isinstance(other, SurfaceOp):
            if isinstance(other, Integral) and other == 0:  # The start of the builtin sum.
                return self
            if isinstance(other, SurfaceFun) or number(other) is not None:
                raise TypeError("Only operators add to an operator. Write c * identity(mesh) for a number or function.")
            return NotImplemented
        return SurfaceOp(plus(self._expression, other._expression), fieldwise.merged(self._condition, other._condition))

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
        return SurfaceOp(times(spread(factor, self.space), self._expression), self._condition)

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
            return SurfaceOp(spread(Multiply(self.mesh, 1.0), self.space))
        result = base = self if int(power) > 0 else self.inverse()
        for _ in range(abs(int(power)) - 1):
            result = result @ base
        return result

    @overload
    def __matmul__(self, other: "SurfaceOp") -> "SurfaceOp": ...

    @overload
    def __matmul__(self, other: Functions) -> Functions: ...

    @overload
    def __matmul__(self, other: list[Any] | tuple[Any, ...]) -> Fields: ...

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, StandIn):
            return other.after(self)
        if not isinstance(other, SurfaceOp):
            expression, apply = self._expression, partial(self._expression.apply, boundary=self._boundary)
            if self.space.axes:
                return self._applied(other, apply)
            if expression.order == 4 and self._boundary.clamped is not None and self._action:
                return self._applied(other, self._action.apply)  # Neither factor has that condition by itself.
            return differentiated(self._applied(other, apply), other, expression.order, partial(gain, expression))
        product = times(self._expression, other._expression)
        return SurfaceOp(product, fieldwise.merged(self._condition, other._condition))

    def patchwise(self, F: Functions) -> Functions:
        """The operator applied inside each patch alone, without the kinks between patches or the condition."""
        return self._applied(F, self._expression.pointwise)

    def imbalance(self, F: Functions) -> Functions:
        """What the residual of an equation is measured with: `patchwise`, except on triangle elements.

        Their second derivatives mean little, so there it is the weak form on the unknowns, over their areas.
        """
        if (action := self._action) is None:
            return self.patchwise(F)
        return self._applied(F, partial(action.imbalance, patchwise=self._expression.pointwise))

    def operand(self, given: Any) -> Any:
        """What it acts on, from that or from a number, a callable or a list. A quasimatrix stays one."""
        return member_of(self.space, given)

    def essential_values(self, B: "SurfaceOp | None" = None) -> np.ndarray | None:
        """Samples of the essential spectrum of a system, a column for each branch; None if it is not elliptic."""
        if not self._system:
            return np.empty((0, 0))
        return essential(self._system, (B or self**0)._as_system()) if is_elliptic(self._system) else None

    def _applied(self, F: Any, apply: Callable[[Stored], Stored]) -> Any:
        if not isinstance(F, SurfaceFun | Quasimatrix) and not (
            self.space.axes and isinstance(F, Nodal | list | tuple)
        ):
            raise TypeError(
                f"An operator applies to a SurfaceFun or a Quasimatrix, not {type(F).__name__}. "
                "SurfaceFun(mesh, f) makes one from a number, a callable or nodal values."
            )
        F = self.operand(F)
        stack = (with_limits(F) if self._expression.order is None else F).members
        if self._expression.has_form and len(stack.array) > _FEW_COLUMNS:
            first = apply(stack.columns(slice(1)))  # This also prepares what the threads share.

            def fill(columns: slice, out: np.ndarray) -> None:
                out[:] = apply(stack.columns(columns)).array

            shape = len(stack.array), *first.space.shape
            made = Stored(first.space, by_columns(fill, shape, first.array.dtype.type))
        else:
            made = apply(stack)
        return F.wrap(*made) if isinstance(F, Quasimatrix) else member(made.columns(0))

    def __rmatmul__(self, other: Adjoint) -> "_Rows":
        if not isinstance(other, Adjoint):
            return NotImplemented
        self.mesh.require_same(other.H.mesh)
        return _Rows(other.H, self)

    def __repr__(self) -> str:
        order = self._expression.order
        facts = ["with an inverse" if order is None else f"order {order}"]
        facts += [f"for {self.space.holds}"] * bool(self.space.axes)
        if self._expression.has_form or self._action:
            facts += ["real" if self.is_real else "complex", "not " * (not self.is_self_adjoint) + "self-adjoint"]
            facts += [str(self.bc)] * bool(self.bc and order)
        return f"SurfaceOp({', '.join(facts)}, on {self.mesh.cells.replace(', order', ' of order')})"


class Inverse(SurfaceOp):
    """What `A.inverse()` returns. `R @ F` solves with zero boundary data."""

    _expression: Inverted

    @classmethod
    def of(cls, operator: SurfaceOp, method: str | None, solver: Solves | None = None) -> "Inverse":
        """Factor the operator, unless its `solver` is at hand."""
        return cls(Inverted.of(operator, method, solver))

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

    @overload
    def apply(self, F: Quasimatrix, *, boundary: Any = None) -> Quasimatrix: ...  # type: ignore[overload-overlap]

    @overload
    def apply(self, F: Data, *, boundary: Quasimatrix) -> Quasimatrix: ...  # type: ignore[overload-overlap]

    @overload
    def apply(self, F: Fields | list[Any] | tuple[Any, ...], *, boundary: Any = None) -> Fields: ...  # type: ignore[overload-overlap]

    @overload
    def apply(self, F: SurfaceVec, *, boundary: None = None) -> SurfaceVec: ...  # type: ignore[overload-overlap]

    @overload
    def apply(self, F: Data, *, boundary: Data | None = None) -> SurfaceFun: ...

    def apply(self, F: Any, *, boundary: Any = None) -> Any:
        """The same as `A.solve(F, boundary=boundary)`, without factoring again."""
        mesh = self.mesh
        F = self.operand(F)
        if boundary is None:
            return self @ F
        if self._expression.operator.bc == "unbounded":
            raise ValueError("An unbounded surface has no boundary, so it takes no boundary data.")
        if mesh.is_closed:
            raise ValueError("The surface is closed, so it takes no boundary data. Leave out boundary=.")
        (space, f), data = with_limits(F).members, boundary_data(self._expression.operator, boundary)
        if len(f) != len(data) and 1 not in (len(f), len(data)):
            raise ValueError(f"There are {len(f)} right-hand sides but {len(data)} columns of boundary data.")
        columns = np.broadcast_shapes(len(f), len(data))
        f, data = (np.broadcast_to(part, columns + part.shape[1:]) for part in (f, data))
        U = Quasimatrix.wrap(*self._expression.solve(Stored(space, f), data))
        return U if isinstance(F, Quasimatrix) or isinstance(boundary, Quasimatrix) else U[0]

    def inverse(self, method: str | None = None) -> Any:
        return self._expression.operator

    def solve(self, F: Any, *, boundary: Any = None, method: str | None = None, tol: float | None = None) -> Any:
        """`A @ F`, for the operator A that this inverts. Nothing is factored, so `method` has no effect."""
        if boundary is not None or tol is not None:
            raise ValueError(
                "Solving with an inverse applies the operator itself, which takes neither boundary= nor tol=. To solve "
                "with that operator, write R.apply(F, boundary=g) or A.solve(F, boundary=g, tol=tol)."
            )
        require_method(method)
        return self.inverse() @ self.operand(F)

    @property
    def bc(self) -> Any:
        """The condition that its results meet."""
        return self._expression.operator.bc

    @property
    def H(self) -> SurfaceOp:
        adjoint = self._expression.adjoint()
        return Inverse(adjoint) if isinstance(adjoint, Inverted) else SurfaceOp(adjoint)

    def with_bc(self, kind: Any, where: Callable[..., Any] | None = None) -> "Inverse":
        """The inverse of the operator with that condition, which is factored anew."""
        return self.inverse().with_bc(kind, where).inverse(self._expression.method)

    def fitted(self) -> SurfaceOp:
        return self.on(self.inverse().fitted().mesh)

    def on(self, mesh: SurfaceMesh) -> SurfaceOp:
        return self if (moved := super().on(mesh)) is self else Inverse(moved._expression)

    def __repr__(self) -> str:
        return f"{self._expression.operator!r}.inverse({self._expression.method!r})"


@dataclass(frozen=True, eq=False)
class _Rows:
    """Q.H @ A, waiting for the functions on its right."""

    left: Quasimatrix
    operator: SurfaceOp
    __array_ufunc__ = None

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, SurfaceOp):
            return _Rows(self.left, self.operator @ other)
        if not isinstance(other, Nodal):
            return NotImplemented
        A = self.operator
        if A._action is None:
            return self.left.H @ (A @ A.operand(other))
        matrix = A._action.between(A.operand(self.left).members, A.operand(other).members)
        return matrix if isinstance(other, Quasimatrix) else matrix[:, 0]

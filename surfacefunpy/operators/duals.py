"""Stand-ins for functions that carry their derivatives through a formula: forward differentiation."""

from collections.abc import Callable, Iterator
from functools import partial, reduce
from numbers import Number
from operator import add
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from ..functions.calculus import axis_number
from ..functions.fields import Fields
from ..functions.nodal import Nodal, StandIn, pointwise
from ..functions.scalar import SurfaceFun
from ..functions.vector import SurfaceVec
from ..mesh.arguments import whole_number
from ..mesh.surface import SurfaceMesh
from . import slopes
from .expressions import Diffusion
from .operator import SurfaceOp
from .slopes import Slope

# For each argument of a ufunc, the partial derivative, given the result r and the arguments.
_PARTIALS: dict[Any, tuple[Any, ...]] = {
    np.add: (1.0, 1.0),
    np.subtract: (1.0, -1.0),
    np.multiply: (lambda r, a, b: b, lambda r, a, b: a),
    np.divide: (lambda r, a, b: 1 / b, lambda r, a, b: -r / b),
    **dict.fromkeys(
        (np.power, np.float_power),
        (lambda r, a, b: b * a ** (b - (b != 0)), lambda r, a, b: r * np.log(a + (a == 0) + 0 * r)),
    ),
    np.hypot: (lambda r, a, b: a / (r + (r <= 0)), lambda r, a, b: b / (r + (r <= 0))),
    np.arctan2: (lambda r, a, b: b / (a * a + b * b), lambda r, a, b: -a / (a * a + b * b)),
    np.logaddexp: (lambda r, a, b: np.exp(a - r), lambda r, a, b: np.exp(b - r)),
    **dict.fromkeys((np.maximum, np.fmax), (lambda r, a, b: a >= b, lambda r, a, b: a < b)),
    **dict.fromkeys((np.minimum, np.fmin), (lambda r, a, b: a <= b, lambda r, a, b: a > b)),
    np.where: (0.0, lambda r, test, a, b: test, lambda r, test, a, b: test == 0),
    **dict.fromkeys((np.absolute, np.fabs), (lambda r, a: np.sign(a),)),
    **dict.fromkeys((np.positive, np.conjugate, np.real), (1.0,)),
    **dict.fromkeys((np.sign, np.imag), (0.0,)),
    np.negative: (-1.0,),
    np.deg2rad: (np.pi / 180,),
    np.rad2deg: (180 / np.pi,),
    np.square: (lambda r, a: 2 * a,),
    np.reciprocal: (lambda r, a: -r * r,),
    np.sqrt: (lambda r, a: 0.5 / r,),
    np.cbrt: (lambda r, a: 1 / (3 * r * r),),
    np.exp: (lambda r, a: r,),
    np.exp2: (lambda r, a: np.log(2) * r,),
    np.expm1: (lambda r, a: np.exp(a),),
    np.log: (lambda r, a: 1 / a,),
    np.log2: (lambda r, a: 1 / (np.log(2) * a),),
    np.log10: (lambda r, a: 1 / (np.log(10) * a),),
    np.log1p: (lambda r, a: 1 / (1 + a),),
    np.sin: (lambda r, a: np.cos(a),),
    np.cos: (lambda r, a: -np.sin(a),),
    np.tan: (lambda r, a: 1 + r * r,),
    np.sinh: (lambda r, a: np.cosh(a),),
    np.cosh: (lambda r, a: np.sinh(a),),
    np.tanh: (lambda r, a: 1 - r * r,),
    np.arcsin: (lambda r, a: 1 / np.cos(r),),
    np.arccos: (lambda r, a: -1 / np.sin(r),),
    np.arctan: (lambda r, a: 1 / (1 + a * a),),
    np.arcsinh: (lambda r, a: 1 / np.cosh(r),),
    np.arccosh: (lambda r, a: 1 / np.sinh(r),),
    np.arctanh: (lambda r, a: 1 / (1 - a * a),),
    special.erf: (lambda r, a: 2 / np.sqrt(np.pi) * np.exp(-a * a),),
    special.erfc: (lambda r, a: -2 / np.sqrt(np.pi) * np.exp(-a * a),),
    special.expit: (lambda r, a: r * (1 - r),),
}
_TESTS = np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal
_LOGIC = {np.bitwise_and: np.logical_and, np.bitwise_or: np.logical_or, np.invert: np.logical_not}
_CHOICES = np.where, np.maximum, np.minimum, np.fmax, np.fmin
_NOT_ANALYTIC = np.absolute, np.conjugate, np.real, np.imag, np.sign, *_CHOICES[1:]
_LOCAL = "It follows arithmetic, NumPy's elementary functions, and diff, grad, div and lap."
_NOT_LOCAL = "That depends on the whole of u, so its derivative is no differential operator. Hold the number fixed."


def refuse(what: str, why: str = _LOCAL) -> NoReturn:
    raise TypeError(f"linearize cannot differentiate {what}. {why}")


class Varying(StandIn, NDArrayOperatorsMixin):
    """What one function and several have in common. Every operator of Python goes to a ufunc."""

    mesh: SurfaceMesh

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or set(options) - {"out"} or options.get("out", [self])[0] is not self:
            refuse(f"this call of np.{ufunc.__name__}")
        return _pointwise(_LOGIC.get(ufunc, ufunc), self.mesh, operands)  # Even `u += 1` makes a new object.

    def __array_function__(self, function: Any, types: Any, operands: tuple[Any, ...], options: dict[str, Any]) -> Any:
        if function in (np.where, np.real, np.imag) and not options:
            return _pointwise(function, self.mesh, operands)
        if function is np.clip and len(operands) == 3 and not options:
            u, low, high = operands
            u = u if low is None else np.maximum(u, low)
            return u if high is None else np.minimum(u, high)
        if function in (np.dot, np.cross) and len(operands) == 2:
            return getattr(Duals.vector(self.mesh, operands[0]), function.__name__)(operands[1])
        return self.__array__() if function is np.ndim else refuse(f"np.{function.__name__}")

    def __array__(self, *arguments: Any, **options: Any) -> NoReturn:
        refuse("u as an array, a coefficient or a right-hand side", "For div(a grad u) write (a * u.grad()).div().")

    def __getattr__(self, name: str) -> NoReturn:
        if name in ("integral", "mean", "inner", "norm", "max", "min", "argmax", "argmin"):
            refuse(f".{name}()", _NOT_LOCAL)
        if not name.startswith("_") and hasattr(getattr(self, "_like", SurfaceFun), name):
            refuse(f".{name}")
        raise AttributeError(f"A function has no attribute {name!r}.")

    def __rmatmul__(self, other: Any) -> NoReturn:
        refuse("an inner product with u", _NOT_LOCAL)

    def __bool__(self) -> NoReturn:
        refuse("a branch on u", "Use np.where(u > 0, a, b).")

    @property
    def real(self) -> Any:
        return np.real(self)

    @property
    def imag(self) -> Any:
        return np.imag(self)

    def conj(self) -> Any:
        return np.conjugate(self)

    def joined(self, parts: list[Any], vector: bool) -> "Duals":
        return Duals(self.mesh, parts, vector)

    def after(self, A: SurfaceOp) -> "Dual":
        if A.space.axes or not isinstance(self, Dual):
            refuse("an operator on several fields", "Apply an operator to each field, or move this one into L.")
        expression = A.on(self.mesh)._expression  # Without its condition, since N imposes none.
        return Dual(SurfaceOp(expression) @ self.value, slopes.applied(expression, self.slope))


class Dual(Varying):
    """One function, with its derivative."""

    def __init__(self, value: SurfaceFun, slope: Slope) -> None:
        self.value, self.slope, self.mesh = value, slope, value.mesh

    @classmethod
    def of(cls, mesh: SurfaceMesh, given: Any) -> "Dual":
        """What does not vary has no slope."""
        return given if isinstance(given, Dual) else cls(SurfaceFun(mesh, given).with_limits(), {})

    def diff(self, axis: str, times: int = 1) -> "Dual":
        slope = self.slope
        for _ in range(whole_number(times, "times", 0)):
            slope = slopes.derivative(self.mesh, slope, axis_number(axis))
        return Dual(self.value.diff(axis, times), slope)

    def _gradient(self) -> list[Slope]:
        return [slopes.derivative(self.mesh, self.slope, axis) for axis in range(3)]

    def grad(self) -> "Duals":
        return Duals(self.mesh, list(map(Dual, self.value.grad(), self._gradient())), vector=True)

    def lap(self) -> "Dual":
        if any(action is not None for _, action in self.slope):
            return Dual(self.value.lap(), slopes.applied(Diffusion(self.mesh, (1.0,)), self.slope))
        return Dual(self.value.lap(), slopes.divergence(self.mesh, self._gradient()))


class Duals(Varying):
    """Several fields, or the three components of a vector field."""

    def __init__(self, mesh: SurfaceMesh, parts: list[Any], vector: bool) -> None:
        self.mesh, self.parts, self._like = mesh, [Dual.of(mesh, f) for f in parts], SurfaceVec if vector else Fields

    @classmethod
    def vector(cls, mesh: SurfaceMesh, given: Any) -> "Duals":
        if not isinstance(given, Duals | SurfaceVec | list | tuple | np.ndarray) or len(given) != 3:
            raise TypeError(f"This needs a vector field or three numbers, not {type(given).__name__}.")
        return cls(mesh, list(given), True)

    def __len__(self) -> int:
        return len(self.parts)

    def __iter__(self) -> Iterator[Dual]:
        return iter(self.parts)

    def __getitem__(self, index: Any) -> Any:
        return self.parts[axis_number(index) if isinstance(index, str) else index]

    def _each(self, change: Callable[[Dual], Dual]) -> "Duals":
        return Duals(self.mesh, list(map(change, self)), self._like is SurfaceVec)

    def diff(self, axis: str, times: int = 1) -> "Duals":
        return self._each(partial(Dual.diff, axis=axis, times=times))

    def lap(self) -> "Duals":
        return self._each(Dual.lap)

    def div(self) -> Dual:
        value = SurfaceVec(*(f.value for f in self)).div()
        return Dual(value, slopes.divergence(self.mesh, [f.slope for f in self]))

    def dot(self, other: Any) -> Dual:
        return reduce(add, (a * b for a, b in zip(self, Duals.vector(self.mesh, other), strict=True)))

    def cross(self, other: Any) -> "Duals":
        a, b = self, Duals.vector(self.mesh, other)
        return Duals(self.mesh, [a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)], vector=True)

    def magnitude(self) -> Dual:
        return reduce(np.hypot, map(abs, self))


def _pointwise(function: Any, mesh: SurfaceMesh, operands: tuple[Any, ...]) -> Any:
    """The chain rule, on each field or component."""
    if several := [a for a in operands if isinstance(a, Duals | Fields | SurfaceVec | list | tuple) or _is_row(a)]:
        rows = [list(a) if any(a is b for b in several) else [a] * len(several[0]) for a in operands]
        vector = any(isinstance(a, SurfaceVec) or getattr(a, "_like", None) is SurfaceVec for a in several)
        return Duals(mesh, [_pointwise(function, mesh, row) for row in zip(*rows, strict=True)], vector)
    if not all(isinstance(a, Dual | SurfaceFun | Number | np.ndarray | np.bool_) for a in operands):
        return NotImplemented
    given = [Dual.of(mesh, a) if isinstance(a, Nodal) else a for a in operands]
    values = [a.value if isinstance(a, Dual) else a for a in given]
    varying = [(k, a) for k, a in enumerate(given) if isinstance(a, Dual) and a.slope]
    if function in _TESTS or not varying:
        return Dual.of(mesh, function(*values))
    if function not in _PARTIALS:
        refuse(function.__name__)
    if function in _NOT_ANALYTIC and not all(a.value.is_real for _, a in varying):
        refuse(
            f"{'abs' if function is np.absolute else function.__name__} of a complex field",
            "Its derivative is not linear over the complex numbers. Make two fields of the real and imaginary parts.",
        )
    r, parts = function(*values), []
    for k, a in varying:
        factor = rule(r, *values) if callable(rule := _PARTIALS[function][k]) else rule
        if function in _CHOICES and isinstance(factor, SurfaceFun):  # The branch that is not taken may be NaN.
            parts.append({key: pointwise(np.where, (factor, c, 0.0)) for key, c in a.slope.items()})
        else:
            parts.append(slopes.scaled(factor, a.slope))
    return Dual(r, slopes.summed(*parts))


def _is_row(a: Any) -> bool:
    return isinstance(a, np.ndarray) and a.ndim == 1

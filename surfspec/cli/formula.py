"""Arithmetic in x, y and z. The text is parsed into a tree of NumPy calls and is never run as Python."""

import ast
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from surfacefunpy.runtime import muted_warnings

_LONGEST = 10_000
_CONSTANTS = {"pi": np.pi, "π": np.pi, "e": np.e}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
FUNCTIONS = "sin cos tan asin acos atan atan2 sinh cosh tanh exp log log10 sqrt abs sign hypot min max erf"
_SYNONYMS = {"min": "minimum", "max": "maximum"}


def parse_tree(text: str) -> ast.expr:
    """The syntax tree of one expression."""
    if len(text) > _LONGEST:
        raise ValueError(f"It has more than {_LONGEST:,} characters.")
    try:
        with muted_warnings():
            return ast.parse(" ".join(text.split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError("Check the brackets, and write every product with *, as in 2*x.") from None


def _function(name: str) -> Any:
    name = name.replace("arc", "a", 1)
    if name not in FUNCTIONS.split():
        raise ValueError(f"There is no function {name}. The functions are {FUNCTIONS}.")
    if name == "erf":
        from scipy.special import erf

        return erf
    return getattr(np, _SYNONYMS.get(name, name))


def _evaluate(node: ast.expr, names: dict[str, Any]) -> Any:
    arguments: list[ast.expr]
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return np.float64(number)
        case ast.Name(id=name):
            if name not in names:
                raise ValueError(f"{name} is not known. The names are x, y, z, pi and e.")
            return names[name]
        case ast.UnaryOp(op=operator, operand=operand) if type(operator) in _OPERATORS:
            function, arguments = _OPERATORS[type(operator)], [operand]
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:  # type: ignore[misc]
            function, arguments = _OPERATORS[type(node.op)], [left, right]
        case ast.Compare(left=left, ops=[relation], comparators=[right]) if type(relation) in _OPERATORS:
            function, arguments = _OPERATORS[type(relation)], [left, right]
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            function = _function(name)
            if len(arguments) != (count := function.nin):  # type: ignore[attr-defined]
                raise ValueError(f"{name} takes {count} argument{'s' * (count > 1)}.")
        case _:
            raise ValueError(f"Use real numbers, x, y, z, pi, e, + - * / ** < > and the functions {FUNCTIONS}.")
    return np.asarray(function(*[_evaluate(argument, names) for argument in arguments]), dtype=float)


@dataclass(frozen=True)
class Formula:
    """A real function of x, y and z, given as text. `^` is a power, and a comparison is 1 or 0.

    >>> float(Formula("-x^2 + max(y, 3) * (z > 0)")(2, 1, 1))
    -1.0
    """

    text: str

    def __post_init__(self) -> None:
        try:
            if "#" in self.text:
                raise ValueError("It holds a #.")
            self.values(0.0, 0.0, 0.0)
        except (ValueError, OverflowError, RecursionError) as error:
            cause = error if isinstance(error, ValueError) else "It is too deep, or a number in it is too large."
            raise ValueError(f"Cannot read {self._quoted} as arithmetic. {cause}") from None

    @property
    def _quoted(self) -> str:
        return repr(self.text if len(self.text) <= 60 else self.text[:57] + "...")

    def values(self, x: Any, y: Any, z: Any) -> Any:
        """The values, which are NaN or infinite where the formula is not defined."""
        tree = parse_tree(self.text.replace("^", "**").replace("−", "-"))
        with np.errstate(all="ignore"):
            return _evaluate(tree, {**_CONSTANTS, "x": x, "y": y, "z": z})

    def __call__(self, x: Any, y: Any, z: Any) -> np.ndarray:
        values, *point = np.broadcast_arrays(self.values(x, y, z), x, y, z)
        if not (finite := np.isfinite(values)).all():
            where = ", ".join(f"{coordinate.flat[finite.argmin()]:.4g}" for coordinate in point)
            raise ValueError(f"{self._quoted} is not a finite real number at ({where}), which is on the surface.")
        return np.array(values, dtype=float)

"""What NumPy's functions that are no ufuncs, and SciPy's special functions, do with ours."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import numpy as np
from scipy import special

from ..kernels import Array
from .nodal import Nodal, pointwise
from .quasimatrix import Quasimatrix

_POINTWISE = """where clip real imag angle sinc round around nan_to_num isclose isreal iscomplex real_if_close fix i0
    isposinf isneginf copy zeros_like ones_like full_like""".split()  # noqa: SIM905
_METHODS: dict[Any, str] = {
    **{f: f.__name__ for f in (np.max, np.min, np.mean, np.cross, np.linalg.norm, np.linalg.qr, np.linalg.svd)},
    np.amax: "max",
    np.amin: "min",
    np.vdot: "inner",
    np.linalg.matrix_rank: "rank",
}
_SPELLINGS = {
    "sum nansum trapezoid cumsum": "f.integral(), or np.sum(F, axis=1) to add columns",
    "gradient diff ediff1d": 'f.grad() or f.diff("x")',
    "max min amax amin nanmax nanmin ptp": "f.max() and f.min() on one real function",
    "argmax argmin nanargmax nanargmin": "f.argmax() or f.argmin(), which give a point",
    "average nanmean": "f.mean()",
    "std var nanstd nanvar": "(f - f.mean()).norm() / mesh.area**0.5 for the standard deviation",
    "dot inner vdot einsum tensordot outer": "f.inner(g), F.H @ G or F @ c",
    "lstsq solve pinv inv": "F.lstsq(f), or A.solve(f) for an operator",
    "vstack dstack concatenate block append": "np.hstack([F, G]) or Quasimatrix([F, G])",
    "all any": "f.min() > 0 or f.max() > 0, or np.allclose(f, g) to compare",
    "save savez savetxt": "surfacefunpy.save(path, f)",
}


def refusal(function: Any) -> TypeError:
    """The error for a NumPy function that has no meaning here, with the spelling that has."""
    name = function.__name__
    spelling = next((f"Write {text}. " for names, text in _SPELLINGS.items() if name in names.split()), "")
    return TypeError(
        f"np.{name} does not apply to functions on a surface. {spelling}Plain arrays come from f.values, which holds "
        "the values at mesh.points, and from f.at_vertices()."
    )


def _with_gaps(function: Any, fixed: dict[int, Any], options: dict[str, Any], *given: Any) -> Array:
    """The function's value, with the `fixed` arguments put back at their places."""
    arguments = list(given)
    for place, argument in fixed.items():
        arguments.insert(place, argument)
    return function(*arguments, **options)


def _node_by_node(function: Any, *operands: Any, tables: tuple[int, ...] = (), **options: Any) -> Any:
    """A pointwise function. Its arguments at the places `tables`, and any None, are passed as they are."""
    if any(isinstance(a, Nodal) for a in options.values()):
        raise TypeError(f"Give np.{function.__name__} its functions by position, not by keyword.")
    if function is np.where and len(operands) != 3:
        raise TypeError("Write np.where(condition, f, g). For the indices of nodes, work on .values.")
    if function in (np.real, np.imag):
        return pointwise(function, operands)
    fixed = {k: a if a is None else np.array(a) for k, a in enumerate(operands) if a is None or k in tables}
    given = tuple(a for k, a in enumerate(operands) if k not in fixed)
    return pointwise(partial(_with_gaps, function, fixed, options), given)


def _method(function: Any, first: Any, *others: Any, **options: Any) -> Any:
    if not isinstance(first, Nodal) or not hasattr(first, _METHODS[function]):
        raise refusal(function)
    return getattr(first, _METHODS[function])(*others, **options)


def _dot(function: Any, a: Any, b: Any) -> Any:
    if isinstance(a, Nodal) and hasattr(a, "dot"):
        return a.dot(b)
    if isinstance(a, Quasimatrix) and not isinstance(b, Nodal):
        return a @ b
    if isinstance(b, Nodal) and not isinstance(a, Nodal) and np.ndim(a) == 1:
        return _dot(function, b, a)
    if isinstance(a, Nodal) == isinstance(b, Nodal):
        raise refusal(function)
    return a * b


def _join(function: Any, parts: Any, axis: int | None = None) -> Quasimatrix:
    if function is np.concatenate and axis not in (1, -1):
        raise refusal(function)
    return Quasimatrix(parts)


def _along_columns(function: Any, F: Any, *arguments: Any, axis: int | None = None, **options: Any) -> Any:
    """A function that picks or combines columns, which it shows by what it does to the identity matrix."""
    if not isinstance(F, Quasimatrix) or axis == 0 or (axis is None and function is np.sum):
        raise refusal(function)
    return F @ function(np.eye(len(F)), *arguments, axis=1, **options)


def _all_nodes(test: Any, function: Any, *operands: Any, **options: Any) -> bool:
    return bool(_node_by_node(test, *operands, **options).values.all())


def _transpose(function: Any, F: Any) -> Any:
    if not isinstance(F, Quasimatrix):
        raise refusal(function)
    return F.T


def dispatch(function: Any, *operands: Any, **options: Any) -> Any:
    """What a NumPy function that is no ufunc does with our functions."""
    if function not in _HANDLERS:
        raise refusal(function)
    return _HANDLERS[function](function, *operands, **options)


_HANDLERS: dict[Any, Callable[..., Any]] = {
    **{getattr(np, name): _node_by_node for name in _POINTWISE if hasattr(np, name)},
    **dict.fromkeys(_METHODS, _method),
    **dict.fromkeys((np.hstack, np.column_stack, np.stack, np.concatenate), _join),
    **dict.fromkeys((np.sum, np.cumsum, np.diff, np.flip, np.roll, np.take, np.delete), _along_columns),
    np.polyval: partial(_node_by_node, tables=(0,)),
    np.interp: partial(_node_by_node, tables=(1, 2)),
    np.dot: _dot,
    np.allclose: partial(_all_nodes, np.isclose),
    np.array_equal: partial(_all_nodes, np.equal),
    np.transpose: _transpose,
    np.iscomplexobj: lambda _, f: not f.is_real,
    np.isrealobj: lambda _, f: f.is_real,
    np.shape: lambda _, f: f.shape if isinstance(f, Quasimatrix) else np.shape.__wrapped__(f),  # type: ignore[attr-defined]
    np.ndim: lambda _, f: len(np.shape(f)),
}


def _one_output(call: Any, shape: tuple[int, ...], index: int, options: dict[str, Any], *arguments: Any) -> Array:
    outputs = np.asarray(call(*arguments, **options))
    return outputs.reshape(-1, *outputs.shape[len(shape) :])[index]


def _accepting_functions(call: Callable[..., Any]) -> Callable[..., Any]:
    """SciPy's call of `sph_harm_y`, `legendre_p` and their kin, made to pass functions on as its other ufuncs do.

    It turns its arguments into arrays before NumPy can ask them, so it has to be wrapped. Other calls are unchanged.
    """

    @wraps(call)
    def wrapper(self: Any, *arguments: Any, **options: Any) -> Any:
        if not any(isinstance(a, Nodal) for a in arguments):
            return call(self, *arguments, **options)
        if any(np.ndim(a) for a in arguments if not isinstance(a, Nodal)) or options.get("diff_n"):
            raise TypeError(
                "With a function as its argument, a special function takes single numbers as its degree and order, and "
                "no diff_n. Make one call for each, or work on .values."
            )
        # A trial with numbers shows how many functions come out.
        shape = np.shape(call(self, *(0.5 if isinstance(a, Nodal) else a for a in arguments), **options))
        rules = [partial(_one_output, self, shape, k, options) for k in range(int(np.prod(shape)))]
        outputs = np.fromiter((pointwise(rule, arguments) for rule in rules), object).reshape(shape).squeeze()
        return outputs.tolist()

    return wrapper


def wrap_special_functions() -> None:
    """Make those of SciPy's special functions that are no ufuncs take our functions."""
    family: Any = type(special.sph_harm_y)
    if family is not np.ufunc and not hasattr(family.__call__, "__wrapped__"):
        family.__call__ = _accepting_functions(family.__call__)

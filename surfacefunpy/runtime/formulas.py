"""Keeping a user's callable as it is now, so that calling it later gives the same values.

Python looks a function's outer variables up when it is called, so every lambda made in a loop ends with the loop's
last value. A copy with variables of its own does not.
"""

import copy
import sys
import sysconfig
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

# Larger data are shared and not copied, which keeps a snapshot cheap beside one call of the formula.
_MOST_BYTES = 2**24
_MOST_ITEMS = 10_000
_SETTING = {"__builtins__", "__name__", "__package__"}  # The globals that any function relies on.
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))


class Formula:
    """A snapshot of a callable, with the numbers, arrays, containers and helper functions that it refers to.

    It can be pickled even if it is a lambda. Modules, classes, the objects of libraries and very large data stay
    shared, so a caller that must be sure also compares a few values.

    >>> lines = [Formula(lambda x: slope * x) for slope in (1, 2)]
    >>> [line(10) for line in lines]
    [10, 20]
    """

    _f: Callable[..., Any]

    def __init__(self, f: Callable[..., Any]) -> None:
        try:
            self._f = f._f if isinstance(f, Formula) else _Copier()(f)
        except Exception:  # Some object refuses to be copied.
            self._f = f

    def __call__(self, *arguments: Any) -> Any:
        return self._f(*arguments)

    def __getstate__(self) -> tuple[bytes]:
        import cloudpickle

        return (cloudpickle.dumps(self._f),)

    def __setstate__(self, state: tuple[bytes]) -> None:
        import cloudpickle

        self._f = cloudpickle.loads(state[0])


@cache
def _is_library(module: str | None) -> bool:
    """Whether a module is installed code, whose variables a user's loop does not change."""
    if module in (None, "__main__"):
        return False
    if str(module).partition(".")[0] in ("surfacefunpy", "surfspec", *sys.builtin_module_names):
        return True
    path = Path(getattr(sys.modules.get(str(module)), "__file__", None) or "")
    return path.is_relative_to(_STANDARD_LIBRARY) or not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def _names(code: CodeType) -> Iterator[str]:
    """The names that some code, or code nested in it, may look up among its globals."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


class _Copier:
    """Like `copy.deepcopy`, but it copies functions too, and leaves the objects of libraries alone."""

    def __init__(self) -> None:
        self._copies: dict[int, Any] = {}

    def __call__(self, thing: Any) -> Any:
        if id(thing) in self._copies:
            return self._copies[id(thing)]
        kind = type(thing)
        if kind is FunctionType:
            return self._function(thing)
        if kind is MethodType:
            return MethodType(self(thing.__func__), self(thing.__self__))
        if kind is partial:
            return partial(self(thing.func), *map(self, thing.args), **self(thing.keywords))
        if isinstance(thing, np.ndarray):
            return self._note(thing, thing.copy(order="K")) if thing.nbytes <= _MOST_BYTES else thing
        if isinstance(thing, list | dict | set | tuple):
            return self._container(thing) if len(thing) <= _MOST_ITEMS else thing
        plain = kind in (SimpleNamespace, Namespace, np.vectorize) or not _is_library(kind.__module__)
        if plain and hasattr(thing, "__dict__") and not isinstance(thing, type | ModuleType):
            return self._instance(thing)
        return thing

    def _note(self, thing: Any, twin: Any) -> Any:
        self._copies[id(thing)] = twin
        return twin

    def _container(self, thing: Any) -> Any:
        if isinstance(thing, tuple):
            return tuple(map(self, thing)) if type(thing) is tuple else thing
        twin = self._note(thing, copy.copy(thing))
        if not isinstance(thing, set):
            for key, item in thing.items() if isinstance(thing, dict) else enumerate(thing):
                twin[key] = self(item)
        return twin

    def _instance(self, thing: Any) -> Any:
        if hasattr(thing, "__del__"):  # Its twin would release what the two share.
            return thing
        twin = self._note(thing, copy.copy(thing))
        if vars(twin) is not vars(thing):
            vars(twin).update({name: self(value) for name, value in vars(thing).items()})
        return twin

    def _function(self, f: FunctionType) -> FunctionType:
        shared = _is_library(f.__globals__.get("__name__"))
        if shared and not f.__closure__:
            return f
        scope = f.__globals__ if shared else {name: f.__globals__[name] for name in _SETTING & f.__globals__.keys()}
        cells = tuple(self._copies.setdefault(id(cell), CellType()) for cell in f.__closure__ or ())
        twin = self._note(f, FunctionType(f.__code__, scope, f.__name__, None, cells))
        twin.__defaults__, twin.__kwdefaults__ = self(f.__defaults__), self(f.__kwdefaults__)
        vars(twin).update(vars(f))
        for new, old in zip(cells, f.__closure__ or ()):
            with suppress(ValueError):  # The variable has no value yet.
                new.cell_contents = self(old.cell_contents)
        if not shared:
            names = set(_names(f.__code__))
            if names & {"eval", "globals"}:
                scope.update(f.__globals__)
            scope.update({name: self(f.__globals__[name]) for name in names & f.__globals__.keys()})
        return twin

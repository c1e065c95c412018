"""The warnings of both packages, and ways to hold or mute warnings that leave other threads alone."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LIBRARY_FRAMES = ("surfacefunpy", "surfspec", "functools", "contextlib")
_listener: ContextVar[Callable[[str, type[Warning]], object] | None] = ContextVar("listener", default=None)
_muted: ContextVar[bool] = ContextVar("muted", default=False)


class AccuracyWarning(UserWarning):
    """A result is unconverged, unresolved or incomplete."""


class SingularWarning(AccuracyWarning):
    """An operator that was solved with is singular, or the right-hand side lies outside its range."""


class MeshWarning(UserWarning):
    """A mesh has a defect that changes the surface it describes."""


def divert(message: str, category: type[Warning]) -> bool:
    """Give a warning to the listener of the enclosing `diverted_warnings`. Returns whether there is one."""
    if (listener := _listener.get()) is not None:
        listener(message, category)
    return listener is not None


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Issue a warning that points at the caller's own line, however deep in the library it arose."""
    if divert(message, category):
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARY_FRAMES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def diverted_warnings(listener: Callable[[str, type[Warning]], object]) -> Iterator[None]:
    """Pass the arguments of the calls to `warn` in this block, its parallel work included, to `listener` instead."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def held_warnings() -> Iterator[list[tuple[str, type[Warning]]]]:
    """Collect the arguments of the calls to `warn` in this block, its parallel work included, and issue none."""
    held: list[tuple[str, type[Warning]]] = []
    with diverted_warnings(lambda message, category: held.append((message, category))):
        yield held


class _WhileMuted(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _muted.get()


class _Muted(Warning, metaclass=_WhileMuted):
    """A category that holds every warning inside `muted_warnings`, and none elsewhere."""


@contextmanager
def muted_warnings() -> Iterator[None]:
    """Ignore Python's warnings, such as another library's, in this block and this thread only.

    Python's own context manager swaps the filters of the whole process, and two threads that overlap in it leave them
    swapped for good. Here one filter stays in place, and matches only in a thread that is inside this block.

    >>> with muted_warnings():
    ...     warnings.warn("unheard")
    """
    if not warnings.filters or warnings.filters[0][2] is not _Muted:
        warnings.simplefilter("ignore", _Muted)
    token = _muted.set(True)
    try:
        yield
    finally:
        _muted.reset(token)

"""The warnings of both packages."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LIBRARY_FRAMES = ("surfacefunpy", "surfspec", "functools", "contextlib")
_held: ContextVar[list[tuple[str, type[Warning]]] | None] = ContextVar("held", default=None)


class AccuracyWarning(UserWarning):
    """A result is unconverged, unresolved or incomplete."""


class SingularWarning(AccuracyWarning):
    """An operator that was solved with is singular, or the right-hand side lies outside its range."""


class MeshWarning(UserWarning):
    """A mesh has a defect that changes the surface it describes."""


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Issue a warning that points at the caller's own line, however deep in the library it arose."""
    if (held := _held.get()) is not None:
        held.append((message, category))
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARY_FRAMES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def held_warnings() -> Iterator[list[tuple[str, type[Warning]]]]:
    """Collect the arguments of the calls to `warn` in this block, its parallel work included, and issue none."""
    held: list[tuple[str, type[Warning]]] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)

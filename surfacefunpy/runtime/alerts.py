"""The warnings of both packages."""

import inspect
import warnings

_LIBRARY_FRAMES = ("surfacefunpy", "surfspec", "functools", "contextlib")


class AccuracyWarning(UserWarning):
    """A result is unconverged, unresolved or incomplete."""


class MeshWarning(UserWarning):
    """A mesh has a defect that changes the surface it describes."""


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Issue a warning that points at the caller's own line, however deep in the library it arose."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARY_FRAMES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)

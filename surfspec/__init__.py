"""Eigenvalues, nonlinear eigenvalues and spectral measures of operators on surfaces."""

from surfacefunpy import __version__

__all__ = [
    "__version__",
]

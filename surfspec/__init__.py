"""Eigenvalues, nonlinear eigenvalues and spectral measures of operators on surfaces."""

from importlib import import_module
from typing import Any

from surfacefunpy import __version__ as __version__

_EXPORTS = {
    "eigenvalues": "eigs count",
    "asymptotics": "weyl",
    "contours": "Circle Ellipse",
    "linear": "feast",
    "nonlinear": "beyn",
    "traces": "estimate_count",
    "pseudospectra": "pseudospectrum",
    "semigroup": "evolve",
    "calculus": "apply_function",
    "spectrum": "Spectrum load",
    "measures": "measure generalized_eigenfunction",
    "density": "SpectralMeasure",
    "charts": "plot_pseudospectrum",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)

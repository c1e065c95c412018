"""Eigenvalues, nonlinear eigenvalues and spectral measures of operators on surfaces."""

from surfacefunpy import __version__

from .asymptotics import weyl
from .calculus import apply_function
from .charts import plot_pseudospectrum
from .contours import Circle, Ellipse
from .density import SpectralMeasure
from .eigenvalues import count, eigs
from .linear import feast
from .measures import generalized_eigenfunction, measure
from .nonlinear import beyn
from .pseudospectra import pseudospectrum
from .semigroup import evolve
from .spectrum import Spectrum, load
from .traces import estimate_count

__all__ = [
    "Circle",
    "Ellipse",
    "SpectralMeasure",
    "Spectrum",
    "__version__",
    "apply_function",
    "beyn",
    "count",
    "eigs",
    "estimate_count",
    "evolve",
    "feast",
    "generalized_eigenfunction",
    "load",
    "measure",
    "plot_pseudospectrum",
    "pseudospectrum",
    "weyl",
]

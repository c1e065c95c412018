"""Eigenvalues, nonlinear eigenvalues and spectral measures of operators on surfaces."""

from surfacefunpy import __version__, distance

from . import former_names as _former_names
from .core.contours import Circle, Ellipse
from .eigensolvers.beyn import beyn
from .eigensolvers.eigs import count, eigs
from .eigensolvers.enclose import enclose
from .eigensolvers.feast import feast
from .eigensolvers.pseudospectra import pseudospectrum
from .eigensolvers.traces import estimate_count
from .evolution.calculus import apply_function
from .evolution.newton import ConvergenceError
from .evolution.realization import realize
from .evolution.semigroup import evolve
from .evolution.simulation import BlowUpError, simulate
from .evolution.steady import steady
from .evolution.waves import wave
from .measures.measure import generalized_eigenfunction, measure
from .results.bounds import Bounds
from .results.charts import plot_pseudospectrum
from .results.density import SpectralMeasure
from .results.spectrum import Spectrum, load
from .results.weyl import weyl
from .shapes.alignment import align
from .shapes.signatures import heat_signature, shape_dna, wave_signature
from .shapes.smoothing import smooth
from .shapes.steklov import steklov

_former_names.register()

__all__ = [
    "BlowUpError",
    "Bounds",
    "Circle",
    "ConvergenceError",
    "Ellipse",
    "SpectralMeasure",
    "Spectrum",
    "__version__",
    "align",
    "apply_function",
    "beyn",
    "count",
    "distance",
    "eigs",
    "enclose",
    "estimate_count",
    "evolve",
    "feast",
    "generalized_eigenfunction",
    "heat_signature",
    "load",
    "measure",
    "plot_pseudospectrum",
    "pseudospectrum",
    "realize",
    "shape_dna",
    "simulate",
    "smooth",
    "steady",
    "steklov",
    "wave",
    "wave_signature",
    "weyl",
]

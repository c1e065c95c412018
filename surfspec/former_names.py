"""In version 0.1 the modules of surfspec lay side by side. Imports from those places keep working."""

import sys
from importlib import import_module

_MOVED = {
    "adaptivity": "eigensolvers.tolerance",
    "arguments": "core.arguments",
    "arnoldi": "evolution.arnoldi",
    "asymptotics": "results.weyl",
    "calculus": "evolution.calculus",
    "charts": "results.charts",
    "contours": "core.contours",
    "counted": "slicing.eigenpairs",
    "crosschecks": "measures.strays",
    "density": "results.density",
    "eigenvalues": "eigensolvers.eigs",
    "enclosures": "slicing.enclosures",
    "errors": "estimates.errors",
    "linear": "eigensolvers.feast",
    "nonlinear": "eigensolvers.beyn",
    "problems": "core.problem",
    "progress": "core.progress",
    "pseudospectra": "eigensolvers.pseudospectra",
    "rational": "evolution.rational",
    "residuals": "core.residuals",
    "ritz": "core.ritz",
    "semigroup": "evolution.semigroup",
    "smoothing": "measures.smoothing",
    "spectrum": "results.spectrum",
    "stone": "measures.stone",
    "sweeps": "measures.sweeps",
    "tables": "results.tables",
    "traces": "eigensolvers.traces",
    "windows": "slicing.windows",
    "workers": "core.workers",
    "zoom": "eigensolvers.zoom",
}


def register() -> None:
    """Give each module that moved its former name as well."""
    for former, present in _MOVED.items():
        sys.modules[f"{__package__}.{former}"] = module = import_module(f".{present}", __package__)
        setattr(sys.modules[__package__], former, module)

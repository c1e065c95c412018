"""In version 0.1 the modules of surfspec lay side by side. Imports from those places keep working."""

import sys
from importlib import import_module

_MOVED = {
    "asymptotics": "results.weyl",
    "calculus": "evolution.calculus",
    "charts": "results.charts",
    "contours": "core.contours",
    "density": "results.density",
    "eigenvalues": "eigensolvers.eigs",
    "linear": "eigensolvers.feast",
    "nonlinear": "eigensolvers.beyn",
    "pseudospectra": "eigensolvers.pseudospectra",
    "semigroup": "evolution.semigroup",
    "spectrum": "results.spectrum",
    "traces": "eigensolvers.traces",
    "workers": "core.workers",
    "zoom": "eigensolvers.zoom",
}


def register() -> None:
    """Give each module that held a public name its former name as well."""
    for former, present in _MOVED.items():
        sys.modules[f"{__package__}.{former}"] = module = import_module(f".{present}", __package__)
        setattr(sys.modules[__package__], former, module)

"""Functions and operators on surfaces, in the style of Chebfun."""

from .mesh.parametric import parametric
from .mesh.surface import SurfaceMesh
from .runtime import AccuracyWarning, MeshWarning

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "MeshWarning",
    "SurfaceMesh",
    "parametric",
]

"""Functions and operators on surfaces, in the style of Chebfun."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_EXPORTS = {
    "runtime": "AccuracyWarning MeshWarning",
    "mesh.surface": "SurfaceMesh",
    "mesh.parametric": "parametric",
    "mesh.shapes": "sphere hemisphere ellipsoid blob cube disk torus mobius stellarator cyclide rectangle",
    "mesh.polygons": "from_polygons",
    "io.reading": "read_mesh",
    "functions.scalar": "SurfaceFun coordinates",
    "functions.vector": "SurfaceVec",
    "functions.quasimatrix": "Quasimatrix",
    "functions.random": "random_functions",
    "functions.geometry": "normal mean_curvature gaussian_curvature volume",
    "functions.storage": "save load export_vtu",
    "plot.surfaces": "plot_mesh",
    "plot.canvas": "plot_axes",
    "operators.operator": "SurfaceOp",
    "operators.builders": "identity laplacian partial diffusion",
    "operators.conditions": "Robin",
    "operators.pencil": "Pencil",
    "operators.refinement": "Refiner",
    "operators.defects": "WeakResidual",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)

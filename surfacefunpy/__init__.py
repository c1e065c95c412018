"""Functions and operators on surfaces, in the style of Chebfun."""

from .functions import numpy_functions as _numpy_functions
from .functions.data_files import read_data, read_mask, write_data
from .functions.distance import distance
from .functions.fields import Fields
from .functions.geometry import gaussian_curvature, mean_curvature, normal, volume
from .functions.quasimatrix import Quasimatrix
from .functions.random import random_functions
from .functions.scalar import SurfaceFun, coordinates
from .functions.spans import Span as Span  # For surfspec.
from .functions.storage import export_vtu, load, save
from .functions.vector import SurfaceVec
from .io.objects import as_mesh
from .io.reading import read_mesh
from .mesh.levelset.implicit import implicit
from .mesh.parametric import parametric
from .mesh.polygons import from_polygons
from .mesh.shapes import blob, cube, cyclide, disk, ellipsoid, hemisphere, mobius, rectangle, sphere, stellarator, torus
from .mesh.surface import SurfaceMesh
from .operators.bounds import BoundingPencils
from .operators.builders import diffusion, identity, laplacian, partial
from .operators.conditions import Mixed, Robin
from .operators.defects import WeakResidual
from .operators.keeping import KeptFactors
from .operators.linearization import linearize
from .operators.operator import SurfaceOp
from .operators.pencil import Pencil
from .operators.periodic import Periodic
from .operators.refinement import Refiner
from .operators.sensitivity import Sensitivity
from .operators.steklov import SteklovPencil
from .operators.systems import block, vector_laplacian
from .plot.canvas import plot_axes
from .plot.surfaces import plot_mesh
from .runtime import AccuracyWarning, MeshWarning

__version__ = "0.2.0"
_numpy_functions.wrap_special_functions()

__all__ = [
    "AccuracyWarning",
    "BoundingPencils",
    "Fields",
    "KeptFactors",
    "MeshWarning",
    "Mixed",
    "Pencil",
    "Periodic",
    "Quasimatrix",
    "Refiner",
    "Robin",
    "Sensitivity",
    "SteklovPencil",
    "SurfaceFun",
    "SurfaceMesh",
    "SurfaceOp",
    "SurfaceVec",
    "WeakResidual",
    "__version__",
    "as_mesh",
    "blob",
    "block",
    "coordinates",
    "cube",
    "cyclide",
    "diffusion",
    "disk",
    "distance",
    "ellipsoid",
    "export_vtu",
    "from_polygons",
    "gaussian_curvature",
    "hemisphere",
    "identity",
    "implicit",
    "laplacian",
    "linearize",
    "load",
    "mean_curvature",
    "mobius",
    "normal",
    "parametric",
    "partial",
    "plot_axes",
    "plot_mesh",
    "random_functions",
    "read_data",
    "read_mask",
    "read_mesh",
    "rectangle",
    "save",
    "sphere",
    "stellarator",
    "torus",
    "vector_laplacian",
    "volume",
    "write_data",
]

"""What could be imported from a module in version 0.1 still can."""

from importlib import import_module

import pytest

PLACES = """
surfspec.asymptotics weyl
surfspec.calculus apply_function
surfspec.charts plot_pseudospectrum
surfspec.contours Circle Ellipse
surfspec.density SpectralMeasure
surfspec.eigenvalues count eigs
surfspec.linear feast
surfspec.measures generalized_eigenfunction measure
surfspec.nonlinear beyn
surfspec.pseudospectra pseudospectrum
surfspec.semigroup evolve
surfspec.spectrum Spectrum load
surfspec.traces estimate_count
surfacefunpy.functions.quasimatrix Quasimatrix
surfacefunpy.functions.scalar SurfaceFun coordinates
surfacefunpy.io.reading read_mesh
surfacefunpy.mesh.polygons from_polygons
surfacefunpy.mesh.surface SurfaceMesh
surfacefunpy.operators.conditions Robin
surfacefunpy.operators.operator SurfaceOp
surfacefunpy.runtime AccuracyWarning MeshWarning
"""


@pytest.mark.parametrize("line", PLACES.strip().splitlines())
def test_a_public_name_is_where_it_was(line):
    place, *names = line.split()
    module, package = import_module(place), import_module(place.partition(".")[0])
    assert all(getattr(module, name) is getattr(package, name) for name in names)

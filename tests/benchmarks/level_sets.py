"""What it costs to give a surface by its equation."""

import numpy as np
from harness import row, timed, warm_up
from references import torus_eigenvalues

import surfacefunpy as sf
import surfspec as ss


def level_set():
    reference = torus_eigenvalues(100)

    def from_equation():
        return sf.implicit(lambda x, y, z: (x * x + y * y + z * z + 3) ** 2 - 16 * (x * x + y * y), (-4, 4))

    def eigenvalues(mesh):
        return ss.eigs(-sf.laplacian(mesh), 100, tol=1e-9)

    warm_up()
    known = timed(lambda: eigenvalues(sf.torus()), 3)[0]
    meshing = timed(from_equation, 2)[0]
    seconds, spectrum = timed(lambda: eigenvalues(from_equation()), 2)
    error = np.max(abs(spectrum.values - reference)[1:] / reference[1:])
    detail = f"{seconds:.2f} s, of which {meshing:.2f} s to mesh, against {known:.2f} s"
    yield row("Torus as a level set over sf.torus: 100 eigenvalues, tol=1e-9", seconds / known, detail, most=10)
    yield row("Their largest relative error", error, repr(spectrum.functions.mesh), most=1e-9)

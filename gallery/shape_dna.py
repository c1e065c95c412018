"""Shape-DNA: the eigenvalues of a surface times its area, a fingerprint that ignores position and size."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from _run import Run, check
from _triceratops import VIEW, control_mesh
from scipy.spatial.transform import Rotation

import surfacefunpy as sf
import surfspec as ss

parser = argparse.ArgumentParser()
parser.add_argument("file", nargs="?", type=Path, help="a mesh file (default: a triceratops that the script writes)")
parser.add_argument("--smooth", action="store_true", help="take the Catmull-Clark limit surface")
run = Run(__doc__, parser)
k, order, file = run.size(15, 50), run.size(3, None), run.arguments.file


def dna(mesh: sf.SurfaceMesh) -> tuple[np.ndarray, sf.Quasimatrix]:
    """The first k eigenvalues above zero, scaled to the area of the unit sphere, and their eigenfunctions."""
    zeros = mesh.n_components
    spectrum = ss.eigs((-sf.laplacian(mesh)).with_bc("neumann"), zeros + k)
    return spectrum.values[zeros:] * mesh.area / (4 * np.pi), spectrum.functions[zeros:]


if file:
    mesh = sf.read_mesh(file, smooth=run.arguments.smooth)
else:
    vertices, faces = control_mesh()
    with tempfile.TemporaryDirectory() as folder:
        with open(path := Path(folder, "triceratops.obj"), "w") as obj:
            np.savetxt(obj, vertices, "v %f %f %f")
            np.savetxt(obj, np.add(faces, 1), "f %d %d %d %d")
        mesh = sf.read_mesh(path, order=order, smooth=True)

values, modes = dna(mesh)
print("Shape-DNA:", values.round(4))
others = {"sphere": dna(sf.sphere(order=10))[0], "torus": dna(sf.torus(order=10))[0]}

with run.figure("abs;cds", (10, 4.4), width_ratios=[1, 1, 1.3]) as ax:
    titles = [f"Mode {j}: λ · area / 4π = {value:.2f}" for j, value in enumerate(values[:4], 1)]
    modes[:4].plot([ax[panel] for panel in "abcd"], titles=titles, contours=12, view=None if file else VIEW)
    for name, one in {file.name if file else "triceratops": values, **others}.items():
        ax["s"].plot(range(1, k + 1), one, ".-", linewidth=0.7, label=name)
    ax["s"].set(title="The fingerprints of three shapes", xlabel="mode, not counting constants", ylabel="λ · area / 4π")
    ax["s"].legend(frameon=False)
    ax["s"].figure.suptitle("Shape-DNA: each mode gives one number, which ignores position and size")
    ax["s"].figure.supxlabel("A mode is red where it is positive, and blue where it is negative.", size="medium")

moved = sf.SurfaceMesh(25.4 * mesh.points @ Rotation.from_rotvec([1, 2, 3]).as_matrix() + np.sqrt(mesh.area))
check("a turned, scaled and shifted copy", dna(moved)[0], values, 1e-7)
l = np.arange(1, 8)
check("the sphere, l(l + 1)", others["sphere"], np.repeat(l * (l + 1), 2 * l + 1)[:k], 1e-7)

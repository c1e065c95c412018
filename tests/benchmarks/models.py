"""CAD models from the file to 20 eigenvalues, against the 200 default modes of a surface like a masked cortex."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
from harness import SHARED, row, timed, warm_up
from references import bumpy_ball
from triangles import runs

import surfacefunpy as sf
import surfspec as ss

CORTEX_TRIANGLES = 59_147  # Of the fsLR 32k cortex without its medial wall.
OPTIONAL = "as1_pe_203.stp", "surf114.igs"  # Models of others, which join in if they are there.


def write_filleted_box(path):
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.fillet([gmsh.model.occ.addBox(0, 0, 0, 100, 60, 20)], list(range(1, 13)), [1.0])
    gmsh.model.occ.synchronize()
    gmsh.write(str(path))
    gmsh.finalize()


def cad():
    vertices, faces = bumpy_ball(6)
    faces = faces[np.argsort(vertices[faces[:, 0], 2])[:CORTEX_TRIANGLES]]
    yardstick = runs(vertices, faces, 200, "default")[0]["seconds"]
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        write_filleted_box(box := Path(folder, "filleted_box.step"))
        for path in box, *filter(Path.exists, (SHARED / "meshes" / name for name in OPTIONAL)):
            with warnings.catch_warnings(record=True) as said:
                warnings.simplefilter("always")
                reading, mesh = timed(lambda: sf.read_mesh(path))  # noqa: B023
                solving, spectrum = timed(lambda: ss.eigs(-sf.laplacian(mesh), 20))  # noqa: B023
            assert len(spectrum.values) == 20
            detail = f"{reading:.1f} s to read {mesh.n_patches:,} patches and {solving:.1f} s to solve"
            detail += f", against {yardstick:.1f} s" + ", with a warning" * bool(said)
            ratio = (reading + solving) / yardstick
            yield row(f"{path.name}, 20 eigenvalues: time over that of 200 default modes", ratio, detail, most=8)

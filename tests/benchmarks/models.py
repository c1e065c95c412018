"""CAD models from the file to 20 eigenvalues, against the 200 default modes of a masked cortex."""

import tempfile
import warnings
from pathlib import Path

from harness import row, shared, timed, warm_up
from triangles import runs

import surfacefunpy as sf
import surfspec as ss


def write_filleted_box(path):
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.fillet([gmsh.model.occ.addBox(0, 0, 0, 100, 60, 20)], list(range(1, 13)), [1.0])
    gmsh.model.occ.synchronize()
    gmsh.write(str(path))
    gmsh.finalize()


def cad():
    whole = sf.read_mesh(shared("meshes/fsLR_32k_midthickness-lh.vtk.gz"))
    cortex = whole.submesh(sf.read_mask(shared("meshes/fsLR_32k_cortex-lh_mask.txt"), whole))
    yardstick = runs(cortex.vertices, cortex.faces, 200, "default")[0]["seconds"]
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        write_filleted_box(box := Path(folder, "filleted_box.step"))
        for path in box, shared("meshes/as1_pe_203.stp"), shared("meshes/surf114.igs"):
            with warnings.catch_warnings(record=True) as said:
                warnings.simplefilter("always")
                reading, mesh = timed(lambda: sf.read_mesh(path))  # noqa: B023
                solving, spectrum = timed(lambda: ss.eigs(-sf.laplacian(mesh), 20))  # noqa: B023
            assert len(spectrum.values) == 20
            detail = f"{reading:.1f} s to read {mesh.n_patches:,} patches and {solving:.1f} s to solve"
            detail += f", against {yardstick:.1f} s" + ", with a warning" * bool(said)
            ratio = (reading + solving) / yardstick
            yield row(f"{path.name}, 20 eigenvalues: time over that of the masked cortex", ratio, detail, most=8)

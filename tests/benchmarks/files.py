"""Reading a million triangles, against trimesh or meshio on the same file."""

import tempfile
from pathlib import Path

from harness import race, timed

from surfacefunpy.io.readers.gmsh import read_gmsh
from surfacefunpy.io.readers.obj import read_obj
from surfacefunpy.io.readers.ply import read_ply
from surfacefunpy.io.readers.stl import read_stl
from surfacefunpy.io.readers.vtk import read_vtk


def readers():
    import meshio
    import trimesh

    ball = trimesh.creation.icosphere(8)
    cells = meshio.Mesh(ball.vertices, {"triangle": ball.faces})
    cases = [
        ("text.obj", read_obj, ball.export, None),
        ("binary.ply", read_ply, ball.export, None),
        ("binary.stl", read_stl, ball.export, None),
        ("text.msh", read_gmsh, lambda path: meshio.gmsh.write(path, cells, "2.2", False), meshio.gmsh.read),
        ("binary.vtk", read_vtk, cells.write, meshio.read),
    ]
    with tempfile.TemporaryDirectory() as folder:
        for name, read, write, peer in cases:
            write(path := Path(folder, name))
            ours = timed(lambda: read(path.read_bytes()))[0]  # noqa: B023
            theirs = timed(lambda: peer(path) if peer else trimesh.load(path, process=False))[0]  # noqa: B023
            yield race(f"Parsing {len(ball.faces):,} triangles, {name}", "meshio" if peer else "trimesh", ours, theirs)

"""Gmsh files, through meshio."""

import re

from ..kernels import Array
from ..mesh.elements import Elements
from .libraries import guarded, on_disk
from .solids import outer_faces
from .text import decode, require_numbers

_HINT = "Is it damaged? Save it from Gmsh in version 2.2 or 4.1, without parametric nodes or incomplete elements."


def _section(data: bytes, name: str) -> re.Match[bytes]:
    found = re.search(rf"^\${name}\r?\n(.*?)\$End{name}".encode(), data, re.DOTALL | re.MULTILINE)
    if found is None:
        cause = "is cut off in its" if f"${name}".encode() in data else "has no"
        raise ValueError(f"it {cause} ${name} section. {_HINT}")
    return found


def _geometry(data: bytes) -> bytes:
    """The three sections that hold the mesh. The others, physical groups above all, can make meshio fail."""
    if is_text := not re.search(rb"\$MeshFormat\s+\S+ 1 ", data[:1000]):
        data = "\n".join(" ".join(line.split()) for line in decode(data).split("\n")).encode()
    sections = [_section(data, name) for name in ("MeshFormat", "Nodes", "Elements")]
    if not (version := sections[0][1][:3].decode("latin1").strip()).startswith(("2", "4.1")):
        raise ValueError(f"it has Gmsh format {version[:1]}.{version[2:] or 0}. Save it in version 2.2 or 4.1.")
    if not is_text:
        return b"".join(section[0] + b"\n" for section in sections)
    for section in sections:
        require_numbers(section[1].decode(), data.count(b"\n", 0, section.start(1)) + 1)
    return re.sub(rb"\n\n+", b"\n", b"".join(section[0] + b"\n" for section in sections))


def read_gmsh(data: bytes) -> tuple[Array, list[Elements]]:
    """The nodes of a Gmsh file and its surface elements or, if it has none, the outer faces of its solid ones."""
    import meshio

    with on_disk(_geometry(data)) as path, guarded("Gmsh", _HINT):
        try:
            mesh = meshio.gmsh.read(path)
        except KeyError as error:
            raise ValueError(f"elements of type {error.args[0]} cannot be read") from None
    cells = [block for block in mesh.cells if len(block)]
    if any(block.data.min() < 0 for block in cells):
        raise ValueError("an element uses a node that the $Nodes section does not list.")
    surface = [Elements(3 if block.type.startswith("tri") else 4, block.data) for block in cells if block.dim == 2]
    return mesh.points, surface or outer_faces([block.data for block in cells if block.dim == 3])

"""Telling a mesh file's format from its name and its first bytes."""

import re
from pathlib import PurePath

from .stl import is_binary_stl
from .text import decode

SUFFIXES = {
    ".obj": "OBJ",
    ".stl": "STL",
    ".ply": "PLY",
    ".off": "OFF",
    ".vtk": "VTK",
    ".vtp": "VTK",
    ".vtu": "VTK",
    ".msh": "Gmsh",
    ".gii": "GIFTI",
    ".csv": "Rhino CSV",
    ".tsv": "Rhino CSV",
}
_PLAIN_TEXT = (".txt", ".dat", ".prn", "")
_OPENINGS = {
    "PLY": r"\Aply\s*\n",
    "OFF": r"\A(?:#.*\n\s*)*(?:ST)?C?N?OFF(?![a-z])",
    "VTK": r"\A# vtk DataFile|<VTKFile",
    "Gmsh": r"^\$MeshFormat",
    "GIFTI": r"<GIFTI|<!DOCTYPE GIFTI",
    "STL": r"\Asolid.*\n\s*facet",
    "OBJ": r"^[ \t]*v[ \t]+[-+.\d]",
}
_FREESURFER = (b"\xff\xff\xfe", b"\xff\xff\xff", b"\xff\xff\xfd")
_FOREIGN = {
    b"PK\x03\x04": "a zip archive, such as a spreadsheet or a saved result. Export it as CSV, unpack it, or use load",
    b"\xd0\xcf\x11\xe0": "an old Office document. Export it as CSV",
    b"3D Geometry File Format": "a Rhino model. Export it as an OBJ mesh",
    b"ISO-10303": "a STEP model. Mesh it first, with Gmsh for example",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the real file with git lfs pull",
    b"<!DOCTYPE html": "a web page. Download the raw file instead",
    b"<html": "a web page. Download the raw file instead",
    b"{\\rtf": "rich text. Save it as plain text",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}


def _by_contents(data: bytes) -> str | None:
    if data.startswith(_FREESURFER):
        return "FreeSurfer"
    if is_binary_stl(data):
        return "STL"
    head = decode(data[:8192]).lstrip()
    return next((name for name, start in _OPENINGS.items() if re.search(start, head, re.MULTILINE)), None)


def format_of(name: str, data: bytes) -> str:
    """The format that a known suffix names, or else the one that the contents show."""
    start = data[:8192].lstrip()
    if len(data) <= 8192 and not decode(data).strip():
        raise ValueError("the file is empty.")
    suffix = PurePath(name.lower().removesuffix(".gz")).suffix
    named, seen = SUFFIXES.get(suffix), _by_contents(data)
    if not seen and (foreign := [what for magic, what in _FOREIGN.items() if start.startswith(magic)]):
        raise ValueError(f"this is not a mesh file but {foreign[0]}.")
    if named and seen and named != seen:
        raise ValueError(f"its name says {named}, but its contents are in {seen} format. Rename it.")
    if found := named or seen or ("Rhino CSV" if suffix in _PLAIN_TEXT else None):
        return found
    raise ValueError(f"its format is unknown. The formats are {', '.join(SUFFIXES)} and FreeSurfer surfaces.")

"""Telling a mesh file's format from its name and its first bytes."""

import re
from pathlib import PurePath

from ..text.decoding import decode
from .foreign import by_name, by_opening
from .stl import is_binary_stl

SUFFIXES = {
    ".obj": "OBJ",
    ".stl": "STL",
    ".ply": "PLY",
    ".off": "OFF",
    ".3mf": "3MF",
    ".gltf": "glTF",
    ".glb": "glTF",
    ".vtk": "VTK",
    ".vtp": "VTK",
    ".vtu": "VTK",
    ".vts": "VTK",
    ".msh": "Gmsh",
    ".gii": "GIFTI",
    ".step": "STEP",
    ".stp": "STEP",
    ".iges": "IGES",
    ".igs": "IGES",
    ".brep": "BREP",
    ".csv": "Rhino CSV",
    ".tsv": "Rhino CSV",
}
CAD_FORMATS = ("STEP", "IGES", "BREP")
_PLAIN_TEXT = (".txt", ".dat", ".prn", "")
_HEAD = 8192
_OPENINGS = {
    "STEP": r"\AISO-10303-21\s*;(?!(?s:.*)FILE_SCHEMA\W*IFC)",
    "IGES": r"\A.{0,72}S[ 0]{6}1$",
    "BREP": r"^CASCADE Topology V",
    "PLY": r"\A(?:ply|PLY)\s*\n",
    "OFF": r"\A(?:#.*\n\s*)*(?:ST)?[CN]*OFF(?![a-z])",
    "VTK": r"\A# vtk DataFile|<VTKFile",
    "Gmsh": r"^\$MeshFormat",
    "GIFTI": r"<GIFTI|<!DOCTYPE GIFTI",
    "STL": r"(?i)\Asolid.*\n\s*facet",
    "FreeSurfer text": r"\A#!ascii version of(?! patch)",
    "MNI": r"\AP\s*(?:[-+.\d][-+.\deE]*\s+){6}",
    "glTF": r'\A\{(?s:.*)"(?:asset|accessors|bufferViews|scenes)"\s*:',
    "OBJ": r"^[ \t]*v[ \t]+[-+.\d]",
}
_FREESURFER = (b"\xff\xff\xfe", b"\xff\xff\xff", b"\xff\xff\xfd")


def _by_contents(data: bytes) -> str | None:
    if is_binary_stl(data):
        return "STL"
    if data.startswith(_FREESURFER):
        return "FreeSurfer"
    if data.startswith(b"glTF"):
        return "glTF"
    if data.startswith(b"PK\x03\x04"):
        return "3MF" if re.search(rb"(?i)3D/[^\0]{1,100}\.model", data[:_HEAD] + data[-8 * _HEAD :]) else None
    head = decode(data[:_HEAD]).lstrip()
    return next((name for name, start in _OPENINGS.items() if re.search(start, head, re.MULTILINE)), None)


def format_of(name: str, data: bytes) -> str:
    """The format that the contents show, or else the one that the suffix names."""
    if len(data) <= _HEAD and not decode(data).strip():
        raise ValueError("the file is empty.")
    suffix = PurePath(name.lower().removesuffix(".gz")).suffix
    named, seen = SUFFIXES.get(suffix), _by_contents(data)
    if named and seen and named != seen and (named, seen) != ("OBJ", "MNI"):
        raise ValueError(f"its name says {named}, but its contents are in {seen} format. Rename it.")
    if seen:
        return seen
    if foreign := by_name(suffix) or by_opening(data[:_HEAD], named):
        raise ValueError(f"this is {foreign}.")
    if found := named or ("Rhino CSV" if suffix in _PLAIN_TEXT else None):
        return found
    raise ValueError(f"its format is unknown. The formats are {', '.join(SUFFIXES)} and FreeSurfer surfaces.")

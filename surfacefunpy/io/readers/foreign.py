"""The files that people try to read as meshes, but that we do not read: what each is, and what to do about it."""

import re

_EXPORT = "which cannot be read. Export it as OBJ, STL or GLB, for example from Blender or MeshLab"
_STEP = "which cannot be read. Export it as STEP from the program that made it"
_CONVERT = "which cannot be read. Convert it to .vtu or .msh with meshio, Gmsh or ParaView"
_BRAIN = "which cannot be read. Convert it to GIFTI"
_CLOUD = "which has no faces. Mesh it first, for example in MeshLab"
_VOLUME = "which holds no surface. Extract one first; for values at vertices, use read_data"
_DATA = "which holds no surface. Read the surface first, and then this with read_data or read_mask"
_UNPACK = "which must be unpacked first"

# What a file is, the remedy, its suffixes, and a pattern for its first bytes.
_FORMATS = [
    ("an FBX model", _EXPORT, "fbx", rb"Kaydara FBX|; FBX"),
    ("a COLLADA model", _EXPORT, "dae zae", rb".{0,300}<COLLADA"),
    ("a 3ds Max model", _EXPORT, "3ds max", None),
    ("a Blender file", _EXPORT, "blend", rb"BLENDER[-_\d]"),
    ("a Maya scene", _EXPORT, "ma mb", rb"//Maya"),
    ("a USD scene", _EXPORT, "usd usda usdc usdz", rb"#usda|PXR-USDC"),
    ("an Alembic scene", _EXPORT, "abc", rb"Ogawa"),
    ("a VRML model", _EXPORT, "wrl vrml", rb"#VRML"),
    ("an X3D model", _EXPORT, "x3d", rb".{0,300}<X3D"),
    ("an AMF model", _EXPORT, "amf", rb".{0,300}<amf"),
    ("a Draco-compressed model", _EXPORT, "drc", rb"DRACO"),
    ("a SketchUp model", _EXPORT, "skp", None),
    ("an AutoCAD drawing", _STEP, "dxf dwg", rb"AC10\d\d"),
    ("a Rhino model", _STEP, "3dm", rb"3D Geometry File Format"),
    ("a SolidWorks model", _STEP, "sldprt sldasm", None),
    ("a Parasolid model", _STEP, "x_t x_b", None),
    ("an ACIS model", _STEP, "sat sab", None),
    ("a CATIA model", _STEP, "catpart catproduct", None),
    ("an Inventor or Fusion model", _STEP, "ipt iam f3d", None),
    ("an NX or Creo model", _STEP, "prt jt", None),
    ("a FreeCAD document", _STEP, "fcstd", None),
    ("an IFC building model", _STEP, "ifc", None),
    ("an OpenSCAD script", "which cannot be read. Export it as STL or 3MF", "scad", None),
    ("a Gmsh script", "which is not a mesh yet. Mesh it with gmsh -2", "geo", None),
    ("a Gmsh file of version 1", "which cannot be read. Save it in version 2.2 or 4.1", "", rb"\$NOD"),
    ("a Medit mesh", _CONVERT, "mesh meshb", rb"MeshVersionFormatted"),
    ("an Abaqus input file", _CONVERT, "inp", rb"(?i:\*heading)"),
    ("a Nastran mesh", _CONVERT, "nas bdf", None),
    ("a Fluent mesh", _CONVERT, "cas", rb"\(\d{1,2} [\d(\"]"),
    ("a Netgen mesh", _CONVERT, "vol", rb"mesh3d\s+dimension"),
    ("a TetGen mesh", _CONVERT, "node ele", None),
    ("an I-DEAS universal mesh", _CONVERT, "unv", None),
    ("a Salome MED mesh", _CONVERT, "med", None),
    ("a CGNS mesh", _CONVERT, "cgns", None),
    ("an Exodus mesh", _CONVERT, "exo ex2 e", None),
    ("an SU2 mesh", _CONVERT, "su2", None),
    ("an XDMF or HDF5 file", _CONVERT, "xdmf xmf h5 hdf5 vtkhdf", rb"\x89HDF"),
    ("a VTK collection or grid", _CONVERT, "pvd pvtu pvtp vtm vti vtr", None),
    ("an MZ3 surface", _BRAIN, "mz3", None),
    ("a BrainVoyager surface", _BRAIN, "srf", None),
    ("a BrainSuite surface", _BRAIN, "dfs", None),
    ("a BYU surface", _CONVERT, "byu", None),
    ("a binary MNI surface", "which cannot be read. Save it as text", "", rb"p(?:[>?].{3}|.{3}[>?]){2}.{0,20}\0"),
    ("a point cloud", _CLOUD, "xyz pcd pts las laz e57", rb"LASF|# \.PCD"),
    ("a NIfTI or CIFTI image", _VOLUME, "nii", None),
    ("an image volume", _VOLUME, "mgh mgz nrrd mha mnc dcm", None),
    ("per-vertex data", _DATA, "annot label npy", rb"#!ascii label|\x93NUMPY"),
    ("a MATLAB file", "not a mesh file. Pass its arrays to from_polygons", "mat", rb"MATLAB \d\.\d MAT"),
    ("a NumPy archive", "such as save writes. Open it with load", "npz", None),
    ("a spreadsheet", "which cannot be read. Export it as CSV", "xls xlsx ods", None),
    ("an old Office document", "which cannot be read. Export it as CSV", "", rb"\xd0\xcf\x11\xe0"),
    ("a zip archive", f"{_UNPACK}. Open a saved result with load, and export a spreadsheet as CSV", "", rb"PK\x03\x04"),
    ("a compressed archive", _UNPACK, "tar tgz 7z rar bz2 xz zst", rb"BZh\d|\xfd7zXZ|7z\xbc\xaf|Rar!|.{257}ustar"),
    ("a Git LFS pointer", "not the file itself. Fetch that with git lfs pull", "", rb"version https://git-lfs"),
    ("a web page", "not a mesh file. Download the raw file instead", "", rb"(?i:<!DOCTYPE html|<html)"),
    ("rich text", "not a mesh file. Save it as plain text", "", rb"\{\\rtf"),
    ("a PDF document", "not a mesh file", "", rb"%PDF"),
    ("a picture", "not a mesh file", "", rb"\x89PNG|\xff\xd8\xff"),
    ("a compiler's object file", "not a mesh file", "", rb"\x7fELF|(?:\x64\x86|\x4c\x01).\0"),
]


def by_name(suffix: str) -> str | None:
    """What a file with this suffix is, and the remedy."""
    return next((f"{what}, {remedy}" for what, remedy, names, _ in _FORMATS if suffix[1:] in names.split()), None)


def by_opening(head: bytes, named: str | None) -> str | None:
    """What a file that starts so is, and the remedy. `named` is the format that its suffix claims."""
    if (named == "3MF" and head.startswith(b"PK")) or (named == "STL" and head[80:84] == bytes(4)):
        return None
    starts = ((what, remedy) for what, remedy, _, start in _FORMATS if start and re.match(start, head.lstrip(), re.S))
    return next(map(", ".join, starts), None)

"""Sound files that stray from the usual form are read, and formats that we do not read are refused by name."""

import struct

import numpy as np
import pytest

import surfacefunpy as sf

# Every sample is a surface of area 2: most are the rectangle with these corners.
POINTS = np.array([[0, 0, 0], [2, 0, 0], [0, 1, 0], [2, 1, 0]])
TRIANGLES = np.array([[0, 1, 2], [2, 1, 3]])
XYZ = "0 0 0\n2 0 0\n0 1 0\n2 1 0\n"
OBJ = "v 0 0 0\nv 2 0 0\nv 0 1 0\nv 2 1 0{}\nf 1 2 3\nf 3 2 4\n"
FACETS = b"".join(struct.pack("<12fH", 0, 0, 1, *corners.ravel(), 0) for corners in POINTS[TRIANGLES])
STL = "".join(
    "facet normal nan nan nan\nouter loop\n"
    + "".join("vertex {} {} {}\n".format(*p) for p in t)
    + "endloop\nendfacet\n"
    for t in POINTS[TRIANGLES]
)
FREESURFER = struct.pack(">2i", 4, 2) + POINTS.astype(">f4").tobytes() + TRIANGLES.astype(">i4").tobytes()
MNI = "P 0.3 0.3 0.4 10 1 4\n" + XYZ + "0 0 1\n" * 4 + "2\n{}\n3 6\n0 1 2 2\n1 3\n"


def ply(encoding, element, extra=""):
    return (
        f"ply\nformat {encoding} 1.0\nelement vertex 4\nproperty float x\nproperty float y\nproperty float z\n{extra}"
        f"element {element}\nproperty list int int vertex_indices\nend_header\n"
    )


def binary_ply(element, numbers, end="\n"):
    header = ply("binary_little_endian", element).replace("\n", end)
    return header.encode() + POINTS.astype("<f4").tobytes() + np.array(numbers, "<i4").tobytes()


SOUND = {
    "nan_colours.obj": OBJ.format(" nan -nan(ind) 1.#QNAN"),
    "unused_nan.obj": OBJ.format("\nv nan inf -1.#IND"),
    "fortran.obj": OBJ.format("#comment").replace("v 2 1", "v 0.2D+01 1."),
    "long_digits.obj": OBJ.format("." + "0" * 60),
    "mni.obj": MNI.format("0 1 1 1 1"),
    "mni_face_colours.obj": MNI.format("1" + " 1 1 1 1" * 2),
    "mni_vertex_colours.obj": MNI.format("2" + " 1 1 1 1" * 4),
    "uncounted.stl": bytes(84) + FACETS,
    "zeros_after.stl": bytes(80) + struct.pack("<I", 2) + FACETS + bytes(328),
    "end_marks_after.stl": b"solid".ljust(80) + struct.pack("<I", 2) + FACETS + b"\x1a" * 72,
    "zeros_in_name.stl": f"solid a\0\0\0\n{STL}endsolid",
    "capitals.stl": f"solid\n{STL}end solid".upper().replace("ENDLOOP", "END LOOP"),
    "strips.ply": ply("ascii", "tristrips 1") + XYZ + "5 0 1 2 3 -1\n",
    "two_strips.ply": binary_ply("tristrips 1", [7, 0, 1, 2, -1, 2, 1, 3]),
    "carriage_returns.ply": binary_ply("face 2", [3, 0, 1, 2, 3, 2, 1, 3], "\r"),
    "odd_names.ply": ply("ascii", "face 1", "property float my value\nproperty float my value\n")
    + XYZ.replace("\n", " nan 7\n")
    + "4 0 1 3 2\n",
    "counts_on_keyword.off": "NCOFF4 1 0\n" + XYZ + "4 0 1 3 2 0.5 0.5 0.5\n",
    "version_4_0.msh": "$MeshFormat\n4 0 8\n$EndMeshFormat\n$Nodes\n1 4\n1 2 0 4\n9 0 0 0\n2 2 0 0\n30 0 1 0\n4 2 1 0\n"
    "$EndNodes\n$Elements\n1 1\n1 2 3 1\n1 9 2 4 30\n$EndElements\n",
    "tags_on_one_line.msh": f"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 4 0 3\n2 1 0 4\n0 1 2 3\n{XYZ}"
    "$EndNodes\n$Elements\n1 1 1 1\n2 1 3 1\n1 0 1 3 2\n$EndElements\n",
    "lh.latin": b"\xff\xff\xfecreated by l\xe9o\n\n" + FREESURFER,
    "lh.one_line": b"\xff\xff\xfecreated by us\n" + FREESURFER + b"\0\0\0\x14valid = 1\n",
    "lh.pial.asc": "#!ascii version of lh.pial\n4 2\n" + XYZ.replace("\n", " 0\n") + "0 1 2 0\n2 1 3 0\n",
}


@pytest.mark.parametrize("name", SOUND)
def test_sound_files(read, name):
    mesh = read(name, SOUND[name], order=2)
    assert (mesh.area, mesh.n_components) == (pytest.approx(2), 1)


@pytest.mark.parametrize("name", [name for name in SOUND if name.startswith(("mni", "lh", "un")) and "nan" not in name])
def test_they_are_refused_when_cut_off(read, name):
    with pytest.raises(ValueError, match="cut off"):
        read(name, SOUND[name][: -20 if name == "lh.one_line" else -4])


def test_a_binary_stl_with_more_facets_than_it_counts_is_refused(read):
    with pytest.raises(ValueError, match="1 facets has 134 bytes"):
        read("a.stl", bytes(80) + struct.pack("<I", 1) + FACETS[:50] + FACETS[50:-2] + b"\1\1" + FACETS)


def test_gifti_with_its_arrays_in_another_file(tmp_path):
    def array(intent, kind, count, offset):
        return (
            f'<DataArray Intent="NIFTI_INTENT_{intent}" DataType="NIFTI_TYPE_{kind}" Dimensionality="2" Dim0="{count}" '
            'Dim1="3" ArrayIndexingOrder="RowMajorOrder" Encoding="ExternalFileBinary" Endian="LittleEndian" '
            f'ExternalFileName="a.dat" ExternalFileOffset="{offset}"><Data/></DataArray>'
        )

    arrays = array("POINTSET", "FLOAT32", 4, 0) + array("TRIANGLE", "INT32", 2, 48)
    (tmp_path / "a.gii").write_text(f'<GIFTI Version="1.0" NumberOfDataArrays="2">{arrays}</GIFTI>')
    with pytest.raises(ValueError, match=r"a\.dat"):
        sf.read_mesh(tmp_path / "a.gii")
    (tmp_path / "a.dat").write_bytes(POINTS.astype("<f4").tobytes() + TRIANGLES.astype("<i4").tobytes())
    assert sf.read_mesh(tmp_path / "a.gii", order=2).area == pytest.approx(2)


@pytest.mark.parametrize(
    ("name", "contents", "what"),
    [
        ("a.fbx", "anything", "FBX"),
        ("download", b"Kaydara FBX Binary  \0", "FBX"),
        ("a.obj", '<?xml version="1.0"?>\n<COLLADA>', "COLLADA"),
        ("a.usdz", b"PK\x03\x04", "USD"),
        ("a.SLDPRT", b"\xd0\xcf\x11\xe0", "SolidWorks.*STEP"),
        ("a.msh", '(0 "grid")\n(2 3)', "Fluent"),
        ("a.msh", "$NOD\n3\n", "version 1"),
        ("a.mesh", "MeshVersionFormatted 1", "Medit"),
        ("a.xyz", XYZ, "point cloud"),
        ("a.nii.gz", b"\x5c\1\0\0", "NIfTI"),
        ("a.off", "OFF BINARY\n\0\0\0\4", "OFF BINARY"),
        ("a.stl", "version https://git-lfs", "Git LFS"),
        ("a.obj", b"\x64\x86\x07\0\0\0", "compiler"),
    ],
)
def test_other_formats_are_refused_by_name(read, name, contents, what):
    with pytest.raises(ValueError, match=what):
        read(name, contents)

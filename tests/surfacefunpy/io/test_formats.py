"""One pyramid in every format: as it is written, as editors save it again, and damaged."""

import gzip
import struct
import warnings

import meshio
import nibabel
import numpy as np
import pytest
import pyvista
from hypothesis import given, settings
from hypothesis import strategies as st

import surfacefunpy as sf

# Single precision would lose these digits.
VERTICES = np.array([[0, 0, 0], [2, 0, 0], [2, 2, 0], [0, 2, 0], [1, 1, 1.0]]) + 100000.001
FACES = [[0, 1, 4], [1, 2, 4], [3, 2, 1, 0], [2, 3, 4], [3, 0, 4]]
TRIANGLES = np.array([*FACES[:2], [3, 2, 1], [3, 1, 0], *FACES[3:]], np.int32)
AREA = 4 + 4 * 2**0.5


def lines(rows, form="{}"):
    return "".join(
        form.format(" ".join(map(str, row)), k=k, n=len(row), kind=len(row) - 1) + "\n" for k, row in enumerate(rows, 1)
    )


def ply_header(kind, real):
    return (
        f"ply\nformat {kind} 1.0\ncomment a pyramid\nelement vertex 5\nproperty uchar red\n"
        + "".join(f"property {real} {axis}\n" for axis in "xyz")
        + "element face 5\nproperty list uchar int vertex_indices\nproperty list uchar float texcoord\n"
        "element edge 1\nproperty short a\nend_header\n"
    )


def binary_ply(kind, order):
    body = [struct.pack(f"{order}B3d", 10, *vertex) for vertex in VERTICES]
    body += [struct.pack(f"{order}B{len(face)}iBf", len(face), *face, 1, 0.5) for face in FACES]
    return ply_header(kind, "double").encode() + b"".join(body) + b"\0\1"


FROM_ONE = [np.add(face, 1) for face in FACES]
FACETS = "".join(
    f"facet normal 0 0 0\n outer loop\n{lines(t, '  vertex {}')} endloop\nendfacet\n" for t in VERTICES[TRIANGLES]
)
TEXTS = {
    "a.obj": "# A pyramid\nmtllib a.mtl\no pyramid\n"
    + lines(VERTICES, "v {}")
    + "vt 0 0\n"
    + lines(FROM_ONE, "f {}/1"),
    "a.off": "OFF\n# A pyramid\n5 5 8\n" + lines(VERTICES) + lines(FACES, "{n} {} 255 0 0"),
    "a.ply": ply_header("ascii", "float") + lines(VERTICES, "7 {}") + lines(FACES, "{n} {} 2 0.5 0.5") + "1\n",
    "a.stl": f"solid a pyramid\n{FACETS}endsolid a pyramid\n",
    "a.vtk": "# vtk DataFile Version 3.0\npyramid\nASCII\nDATASET POLYDATA\nPOINTS 5 float\n"
    + f"{lines(VERTICES)}POLYGONS 5 21\n{lines(FACES, '{n} {}')}",
    "a.msh": f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n5\n{lines(VERTICES, '{k} {}')}$EndNodes\n"
    + f"$Elements\n5\n{lines(FROM_ONE, '{k} {kind} 2 0 1 {}')}$EndElements\n",
}
BINARIES = {
    "little.ply": binary_ply("binary_little_endian", "<"),
    "big.ply": binary_ply("binary_big_endian", ">"),
    "b.stl": b"solid, but binary".ljust(80)
    + struct.pack("<I", 6)
    + b"".join(struct.pack("<12fH", 0, 0, 0, *t.ravel(), 0) for t in (VERTICES - VERTICES[0])[TRIANGLES]),
}
WAYS = {
    "plain": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "code page": lambda text: text.replace("pyramid", "pyramide à base carrée").encode("cp1252"),
    "trailing spaces": lambda text: text.replace("\n", " \t\n") + "\n\n",
    "no last newline": str.rstrip,
    "gzip": lambda text: gzip.compress(text.encode()),
}


def check(mesh, vertices=VERTICES):
    assert mesh.is_closed
    assert mesh.area == pytest.approx(AREA, rel=1e-9)
    assert np.allclose(sf.Quasimatrix(sf.coordinates(mesh)).at_vertices(), vertices, rtol=0, atol=1e-9)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", TEXTS)
def test_text_files_saved_in_any_way(read, name, way):
    mesh = read(name.upper(), WAYS[way](TEXTS[name]), order=2)
    check(mesh, VERTICES[TRIANGLES.ravel()] if name == "a.stl" else VERTICES)


@pytest.mark.parametrize("name", BINARIES)
def test_binary_files(read, name):
    check(read(name, BINARIES[name]), (VERTICES - VERTICES[0])[TRIANGLES.ravel()] if name == "b.stl" else VERTICES)


@pytest.mark.parametrize("name", TEXTS | BINARIES)
def test_the_contents_tell_the_format_when_the_name_does_not(read, name):
    assert read("download", (TEXTS | BINARIES)[name], order=2).area == pytest.approx(AREA)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("name", ["a.vtk", "a.vtp", "a.vtu", "a.ply", "a.stl"])
def test_files_from_pyvista(tmp_path, name, binary):
    surface = pyvista.PolyData.from_irregular_faces(VERTICES - VERTICES[0], FACES)
    (surface.cast_to_unstructured_grid() if name == "a.vtu" else surface).save(tmp_path / name, binary=binary)
    mesh = sf.read_mesh(tmp_path / name, order=2)
    assert (mesh.is_closed, mesh.area) == (True, pytest.approx(AREA))


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("version", ["2.2", "4.1"])
def test_files_from_meshio(tmp_path, version, binary):
    meshio.gmsh.write(tmp_path / "a.msh", meshio.Mesh(VERTICES, {"triangle": TRIANGLES}), version, binary)
    check(sf.read_mesh(tmp_path / "a.msh", order=2))


def test_brain_formats(tmp_path, read):
    vertices = (VERTICES - VERTICES[0]).astype(np.float32)
    arrays = [nibabel.gifti.GiftiDataArray(*pair) for pair in ((vertices, "pointset"), (TRIANGLES, "triangle"))]
    gifti = nibabel.GiftiImage(darrays=arrays).to_bytes()
    check(read("lh.surf.gii", gifti), vertices)
    check(read("lh.gii.gz", gzip.compress(gifti)), vertices)
    nibabel.freesurfer.write_geometry(tmp_path / "lh.pial", vertices, TRIANGLES)
    check(sf.read_mesh(tmp_path / "lh.pial"), vertices)

    nibabel.freesurfer.write_morph_data(tmp_path / "lh.curv", np.ones(5))
    with pytest.raises(ValueError, match="holds no surface"):
        sf.read_mesh(tmp_path / "lh.curv")
    with pytest.raises(ValueError, match="holds no surface"):
        read("lh.shape.gii", nibabel.GiftiImage(darrays=[nibabel.gifti.GiftiDataArray(vertices[:, 0])]).to_bytes())


def test_obj_seams_relative_numbers_colours_and_continued_lines(read):
    text = "v 0 0 0 1 0 0\nv 1,0 0,0 0,0\nv 0 \\\n1 0\nf -3/1/1 -2//1 -1 # first\nv 1 1 0\nl 1 4\nf\t2/7 4/8 3/9"
    assert repr(read("a.obj", text, order=2)) == "SurfaceMesh(6 patches, order 2, area 1, 1 component, 1 boundary loop)"


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("a.obj", "100002.001", "nan", "line 5 .* NaN"),
        ("a.obj", "f 1 2", "f 1 6", "line 10 uses vertex 6"),
        ("a.obj", "f 1 2", "f 0 2", "line 10 .* counts from 1"),
        ("a.obj", "f 1 2", "f 2", "line 10 .* fewer than three"),
        ("a.obj", "f ", "p ", "no faces"),
        ("a.off", "5 5 8", "5 6 8", "line 3 announces"),
        ("a.off", "3 0 1 4", "3 0 1 5", "line 9 uses vertex 5"),
        ("a.ply", "100002.001", "x", "line 16 "),
        ("a.ply", "face 5", "face 4", "past the end"),
        ("a.stl", "100002.001", "inf", "line 5 .* infinite"),
        ("a.msh", "100002.001", "nan", "line 7 "),
        ("a.msh", "2.2 0", "3 0", "format 3.0"),
        ("a.msh", "$Elements\n5", "$Elements\n4", "line 18 is past the end"),
        ("a.msh", "$Elements\n5", "$Elements\n6", "fewer lines"),
        ("a.msh", "$Nodes\n5", "$Nodes\n4", "line 10 is past the end"),
        ("a.msh", "0 1 1 2 5", "0 1 0 2 5", "node 0"),
        ("a.msh", "0 1 1 2 5", "0 1 1 2", "line 14 should end in the 3 nodes"),
        ("a.msh", "0 1 1 2 5", "0 1 1 2 5 3", "line 14 should end in the 3 nodes"),
        ("a.msh", "0 1 1 2 5", "0 1 1 2.5 5", "line 14 .* whole numbers"),
        ("a.msh", "\n3 100002.001", "\n2 100002.001", "node 2 two different places"),
        ("a.msh", "\n3 100002.001", "\n3", "line 8 should hold 4 numbers"),
        ("a.obj", "100001.001\n", "1.#QNAN\n", "line 8 .* NaN"),
        ("a.obj", "100001.001\n", "100_001\n", "line 8 should give x y z"),
        ("a.obj", "100001.001\n", "100,001\n", "line 8 mixes"),
        ("a.obj", "100001.001\n", "100001.001 ", "line 8 has more than a vertex"),
        ("a.obj", "f 1 2 5/1", "\0" * 100, "zero bytes"),
        ("a.ply", "3 0 1 4 2", "3 0 1 4 2 2 2", "line 20 is too long"),
        ("a.off", "5 5 8", "5 4 1", "line 13 is past the faces"),
        ("a.msh", "1 2 2 0", "1 20 2 0", "type 20"),
        ("a.msh", "\n3 100002.001 100002.001", "\n9 100002.001 100002.001", "does not list"),
        ("a.vtk", "3 0 1 4", "3 0 1 9", "vertex 9"),
        ("a.vtk", "POINTS 5", "POINTS 999999999", "announces 999,999,999"),
        ("a.vtk", "100002.001", "x", "not a sound VTK"),
    ],
)
def test_errors_name_the_line_or_the_cause(read, name, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(name, TEXTS[name].replace(old, new))


@pytest.mark.parametrize("name", [name for name in TEXTS | BINARIES if name != "a.obj"])
def test_a_cut_off_file_is_never_read(read, name, capfd):
    whole = (TEXTS | BINARIES)[name]
    for length in range(0, len(whole) - 25, 70 if name == "a.vtk" else 7):
        with pytest.raises(ValueError, match="Cannot read"):
            read(name, whole[:length])
    assert capfd.readouterr() == ("", "")


def test_a_cut_off_grid_does_not_crash_python(read, tmp_path):
    grid = pyvista.PolyData.from_irregular_faces(VERTICES, FACES).cast_to_unstructured_grid()
    grid.save(tmp_path / "a.vtk", binary=False)
    with pytest.raises(ValueError, match="cut off"):
        read("a.vtk", (tmp_path / "a.vtk").read_text().partition("CELL_TYPES")[0][:-12])


def test_wrong_names_and_options(read, tmp_path):
    with pytest.raises(ValueError, match="name says STL, but its contents are in OBJ"):
        read("a.stl", TEXTS["a.obj"])
    with pytest.raises(ValueError, match=r"unknown.*\.obj"):
        read("a.qqq", "words")
    with pytest.raises(ValueError, match="gzip"):
        read("a.obj.gz", gzip.compress(TEXTS["a.obj"].encode())[:-20])
    with pytest.raises(ValueError, match="order must be"):
        read("a.obj", TEXTS["a.obj"], order=0)
    with pytest.raises(FileNotFoundError):
        sf.read_mesh(tmp_path / "absent.obj")


SAMPLES = {name: text.encode() for name, text in TEXTS.items() if name != "a.vtk"} | BINARIES
SAMPLES["a.csv"] = lines(sf.cube(order=2, refine=0).points.reshape(-1, 3)).replace(" ", ",").encode()
SCRAPS = st.binary(max_size=4) | st.text('0123456789-+.,;e \t\n"/\\#vf', max_size=6).map(str.encode)
SCRAPS |= st.sampled_from([b"nan", b"1e308", b"e-320", b"9" * 30, b"-1", b"\xff\xff\xff\xff"])


def mesh_or_clear_error(read, name, contents):
    with warnings.catch_warnings(action="ignore", category=sf.MeshWarning):
        try:
            assert 0 < read(name, contents, order=2).area < np.inf
        except ValueError as error:
            assert str(error).startswith("Cannot read") and str(error).endswith((".", "?"))


@pytest.mark.parametrize("name", SAMPLES)
@given(contents=st.text().map(str.encode) | st.binary() | st.lists(SCRAPS).map(b" ".join))
def test_any_text_gives_a_mesh_or_a_clear_error(read, name, contents):
    mesh_or_clear_error(read, name, contents)


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=80)
@given(edits=st.lists(st.tuples(st.integers(0, 999), st.integers(0, 6), SCRAPS), min_size=1, max_size=3))
def test_any_damage_gives_a_mesh_or_a_clear_error(read, name, edits):
    contents = SAMPLES[name]
    for place, length, scrap in edits:
        start = place * len(contents) // 1000
        contents = contents[:start] + scrap + contents[start + length :]
    mesh_or_clear_error(read, name, contents)

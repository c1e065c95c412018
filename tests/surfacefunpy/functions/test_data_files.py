"""Values and masks at vertices, in files that nibabel and NumPy write and read."""

import gzip

import nibabel
import numpy as np
import pytest
from nibabel import freesurfer
from nibabel.gifti import GiftiDataArray, GiftiImage

import surfacefunpy as sf

VERTICES = [[0, 0], [1, 0], [1, 1], [0, 1], [2, 0.5]]
FACES = [[0, 1, 2], [0, 2, 3], [1, 4, 2]]
KEEP = np.array([1, 1, 1, 1, 0])
TABLE = np.array([[0.5, 2, -3, 4, 5], [1.25, 0, 0, 7, 8]], np.float32).T
LABEL = "#!ascii label , from subject\n4\n" + "".join(f"{k} 0.0 0.0 0.0 0.0\n" for k in (3, 0, 1, 2))


@pytest.fixture(params=[{"elements": "linear"}, {"elements": "quadratic"}, {"order": 3}], ids=str)
def mesh(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return sf.from_polygons(VERTICES, FACES, **request.param)


def text_file(name, text):
    with open(name, "wb") as file:
        file.write(text if isinstance(text, bytes) else text.encode())
    return name


def gifti(name, *columns):
    GiftiImage(darrays=[GiftiDataArray(np.float32(column)) for column in columns]).to_filename(name)
    return name


def test_reading_what_others_write(mesh):
    freesurfer.write_morph_data("lh.thickness", TABLE[:, 0])
    freesurfer.MGHImage(TABLE.reshape(5, 1, 1, 2), np.eye(4)).to_filename("a.mgz")
    nibabel.Nifti1Image(TABLE.reshape(5, 1, 1, 2), np.eye(4)).to_filename("a.nii.gz")
    np.save("rows.npy", TABLE.T)
    for name in ("a.mgz", "a.nii.gz", "rows.npy", gifti("a.func.gii", *TABLE.T), gifti("whole.gii", TABLE)):
        F = sf.read_data(name, mesh)
        assert isinstance(F, sf.Quasimatrix) and np.allclose(F.at_vertices(), TABLE)
    f = sf.read_data("lh.thickness", mesh)
    assert isinstance(f, sf.SurfaceFun) and f.integral() == pytest.approx((-0.5 + 1.5 + 4) / 6)


@pytest.mark.parametrize(
    "text",
    [
        "0.5 1.25\n2 0\n-3 0\n4 7\n5 8",
        '# maps\r\n"depth","age"\r\n0.5,1.25\r\n2,0\r\n-3,0\r\n4,7\r\n5,8\r\n\r\n'.encode("utf-16"),
        "depth;age\n0,5;1,25\n2;0\n-3;0\n4;7\n5;8\n",
        ",0,1\n0,0.5,1.25\n1,2,0\n2,-3,0\n3,4,7\n4,5,8\n",
        '"","depth","age"\n"1",0.5,1.25\n"2",2,0\n"3",-3,0\n"4",4,7\n"5",5,8\n',
        gzip.compress(b"0.5\t2\t-3\t4\t5\n1.25\t0\t0\t7\t8\n"),
    ],
)
def test_text_in_any_dress(mesh, text):
    assert np.allclose(sf.read_data(text_file("a.txt", text), mesh).at_vertices(), TABLE)


READERS = {
    "a.func.gii": lambda name: np.transpose([array.data for array in nibabel.load(name).darrays]),
    "a.mgz": lambda name: nibabel.load(name).get_fdata()[:, 0, 0],
    "a.npy": np.load,
    "a.txt": np.loadtxt,
    "a.csv": lambda name: np.loadtxt(name, delimiter=","),
}


@pytest.mark.parametrize("name", READERS)
def test_others_read_what_we_write_with_nan_where_masked(mesh, name):
    part, expected = mesh.submesh(KEEP), np.where(KEEP[:, None], TABLE, np.nan)
    sf.write_data(name, sf.Quasimatrix.from_vertices(part, TABLE))
    assert np.allclose(READERS[name](name), expected, equal_nan=True)
    assert np.allclose(sf.read_data(name, part).at_vertices(), expected, equal_nan=True)
    with pytest.raises(ValueError, match="NaN or infinite at 1 of"):
        sf.read_data(name, mesh)


def test_one_function(mesh):
    f = sf.SurfaceFun.from_vertices(mesh, TABLE[:, 0])
    for name, g in [("lh.smoothed", f), ("a.mgh", f), ("a.shape.gii", f), ("a.npy", 1j * f)]:
        sf.write_data(name, g)
        assert (sf.read_data(name, mesh) - g).norm() < 1e-6
    assert np.allclose(freesurfer.read_morph_data("lh.smoothed"), TABLE[:, 0])
    for name, g, message in [
        ("a.gii", 1j * f, "complex"),
        ("a.gii", 1e-60 * f, "single precision"),
        ("a.curv", sf.Quasimatrix([f, f]), "one function"),
        ("a.png", f, "End it in"),
    ]:
        with pytest.raises(ValueError, match=message):
            sf.write_data(name, g)


def test_masks(mesh):
    np.save("a.npy", KEEP > 0)
    texts = text_file("a.txt", "1\n1\n1\n1\n0\n"), text_file("b.csv", "TRUE\nTRUE\nTrue\ntrue\nFALSE\n")
    for name in (*texts, "a.npy", gifti("a.label.gii", 7 * KEEP), text_file("lh.cortex.label", LABEL)):
        assert mesh.submesh(sf.read_mask(name, mesh)).area == pytest.approx(1)
    with pytest.warns(sf.MeshWarning, match="fractional at 2"):
        sf.read_mask(gifti("a.gii", TABLE[:, 0]), mesh)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.txt", "1\n1\n1\n0\n", "it has 4 values, but the mesh has 5 vertices. Check"),
        ("a.txt", "1\n" * 6, "it has 6 values, but the mesh has 5"),
        ("a.txt", "1\nnan\nNA\n1\n1\n", "NaN.* at 2 of"),
        ("a.txt", "1\n1\nx\n1\n1\n", "line 3"),
        ("a.txt", "1 2\n1\n1 2\n1 2\n1 2\n", "line 2"),
        ("a.txt", "0,5\n" * 5, "decimal comma"),
        ("a.txt", "", "empty"),
        ("a.label", LABEL.replace("\n3 ", "\n9 "), "to 9, but the mesh has 5"),
        ("a.label", LABEL[:-20], "cut off"),
        ("a.gii", "<GIFTI", "not a sound GIFTI"),
        ("a.npy", b"\x93NUMPY\1", "not a sound NumPy"),
        ("a.mgz", b"junk", "not a sound MGH"),
        ("lh.pial", b"\xff\xff\xfe", "read_mesh"),
    ],
)
def test_errors_give_the_lengths_the_count_or_the_line(mesh, name, text, message):
    for read in (sf.read_data, sf.read_mask):
        with pytest.raises(ValueError, match=message):
            read(text_file(name, text), mesh)

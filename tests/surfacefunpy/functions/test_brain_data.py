"""CIFTI, hemispheres and annotations, in files that nibabel writes."""

import pickle
from pathlib import Path

import nibabel
import numpy as np
import pytest
import trimesh
from nibabel import cifti2
from nibabel.gifti import GiftiDataArray, GiftiImage, GiftiMetaData

import surfacefunpy as sf
import surfspec as ss

BALL = trimesh.creation.icosphere(1)
X, Y, Z = np.float32(BALL.vertices.T + 2)
CORTEX = Z > 1.3
KEY = "AnatomicalStructurePrimary"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def surface(name="a.surf.gii", structure=None, **options):
    points = GiftiDataArray(np.float32(BALL.vertices), "pointset", meta={KEY: structure} if structure else {})
    GiftiImage(darrays=[points, GiftiDataArray(np.int32(BALL.faces), "triangle")]).to_filename(name)
    return sf.read_mesh(name, **(options or {"elements": "linear"}))


def written_structure(mesh):
    sf.write_data("out.func.gii", sf.coordinates(mesh)[0])
    return nibabel.load("out.func.gii").meta.get(KEY)


def cifti(name, maps, **tables):
    """Voxels, and then each structure's table at the vertices of the cortex, in descending order."""
    models = cifti2.BrainModelAxis.from_mask(np.ones((2, 1, 1)), "thalamus_left", np.eye(4))
    listed, rows = np.flatnonzero(CORTEX)[::-1], [np.zeros((len(maps), 2))]
    for structure, table in tables.items():
        models += cifti2.BrainModelAxis.from_surface(listed, len(X), structure)
        rows.append(np.array(table)[:, listed])
    image = nibabel.Cifti2Image(np.hstack(rows, dtype=np.float32), (maps, models))
    image.to_filename(name)
    with open(name, "r+b") as file:  # The HCP leaves pixdim at zero.
        file.seek(104)
        file.write(bytes(64))
    return name


@pytest.mark.parametrize(
    "maps", [cifti2.ScalarAxis(["a", "b"]), cifti2.SeriesAxis(0, 0.72, 2)], ids=["scalar", "series"]
)
def test_cifti_gives_one_hemisphere(maps, capfd, caplog):
    name = cifti("a.nii", maps, CortexRight=[Y, Z], CortexLeft=[X, -Y])
    left, unknown = surface(structure="CortexLeft"), surface()
    keep = sf.read_mask(name, left)
    assert np.array_equal(keep, CORTEX)
    for mesh, side, table in [(left, None, [X, -Y]), (left, "right", [Y, Z]), (unknown, "left", [X, -Y])]:
        found = sf.read_data(name, mesh.submesh(keep), structure=side).at_vertices()
        assert np.array_equal(found[keep], np.transpose(table)[keep])
    assert capfd.readouterr() == ("", "") and not caplog.records
    with pytest.warns(sf.MeshWarning, match=f"no values at {np.sum(~CORTEX)} of"):
        assert np.array_equal(sf.read_data(name, left)[0].at_vertices(), X * CORTEX)
    with pytest.raises(ValueError, match='structure="left" or "right"'):
        sf.read_data(name, unknown)
    with pytest.raises(ValueError, match="structure must be"):
        sf.read_data(name, left, structure="both")


def test_cifti_labels_and_refusals():
    labels = cifti2.LabelAxis(["atlas"], {0: ("???", (0, 0, 0, 0)), 3: ("V1", (1, 0, 0, 1))})
    name = cifti("a.dlabel.nii", labels, CortexRight=[3 * (X > 2)])
    assert np.array_equal(sf.read_mask(name, surface()), CORTEX & (X > 2))
    with pytest.raises(ValueError, match=r"CortexRight on 42 vertices, and nothing for this mesh's left"):
        sf.read_mask(name, surface(structure="CortexLeft"))
    with pytest.raises(ValueError, match="mesh has 12 vertices"):
        sf.read_mask(name, sf.as_mesh(trimesh.creation.icosahedron()))
    with open(name, "r+b") as file:
        file.truncate(file.seek(-4, 2))
    with pytest.raises(ValueError, match="cut off"):
        sf.read_mask(name, surface())
    parcels = cifti2.ParcelsAxis.from_brain_models([("V1", cifti2.BrainModelAxis.from_mask(CORTEX, "CortexLeft"))])
    nibabel.Cifti2Image(np.ones((1, 1)), (cifti2.ScalarAxis(["a"]), parcels)).to_filename("a.pscalar.nii")
    with pytest.raises(ValueError, match=r"each parcel.*template\.$"):
        sf.read_data("a.pscalar.nii", surface())


def test_cifti_gives_the_structure_that_the_mesh_names():
    name = cifti("a.dscalar.nii", cifti2.ScalarAxis(["a"]), CortexLeft=[X], HippocampusLeft=[Y])
    whole = surface(structure="HippocampusLeft")
    mesh = whole.submesh(sf.read_mask(name, whole))
    assert np.array_equal(sf.read_data(name, mesh, structure="left").at_vertices()[CORTEX], Y[CORTEX])


@pytest.mark.parametrize("options", [{"elements": "linear"}, {"order": 2}], ids=str)
def test_the_structure_stays_with_the_mesh(options):
    mesh = surface("rh.misnamed.gii", "HippocampusLeft", **options)
    sf.save("a.npz", mesh)
    others = [mesh.submesh(CORTEX).refine(), mesh.resample(3), mesh.displace(0.1 * mesh.vertices), sf.load("a.npz")]
    others += [pickle.loads(pickle.dumps(mesh)), sf.as_mesh(mesh, elements="quadratic")]
    others += [sf.as_mesh(nibabel.load("rh.misnamed.gii"), **options)]
    assert {written_structure(other) for other in others} == {"HippocampusLeft"}


@pytest.mark.parametrize(
    ("name", "structure"),
    [
        ("lh.pial.gii", "CortexLeft"),
        ("sub-01_hemi-R_pial.surf.gii", "CortexRight"),
        ("S1200.L.midthickness.surf.gii", "CortexLeft"),
        ("pial_right.gii", "CortexRight"),
        ("Left-Cortex.gii", "CortexLeft"),
        ("white_R.gii", "CortexRight"),
        ("left_hand.gii", None),
        ("lh.rh.flipped.gii", None),
        ("rhino_L_cleft.gii", None),
    ],
)
def test_the_name_of_a_file_may_give_the_hemisphere(name, structure):
    assert written_structure(surface(name, "Invalid")) == structure


def test_data_of_the_other_hemisphere():
    mesh = surface(structure="CortexLeft")
    GiftiImage(meta=GiftiMetaData({KEY: "CortexRight"}), darrays=[GiftiDataArray(X)]).to_filename("a.func.gii")
    nibabel.freesurfer.write_morph_data("rh.thickness", X)
    for name in ("a.func.gii", "rh.thickness"):
        with pytest.warns(sf.MeshWarning, match="right hemisphere, but the mesh is the left"):
            sf.read_data(name, mesh)
        with pytest.raises(ValueError, match="belongs to the right"):
            sf.read_mask(name, mesh, structure="left")
        assert np.array_equal(sf.read_data(name, mesh, structure="right").at_vertices(), X)
    np.savetxt("both.txt", np.r_[Y, X])
    assert np.array_equal(sf.read_data("both.txt", mesh).at_vertices(), Y)
    both = GiftiMetaData({KEY: "CortexRightAndLeft"})
    GiftiImage(meta=both, darrays=[GiftiDataArray(X)]).to_filename("both.func.gii")
    assert np.array_equal(sf.read_data("both.func.gii", surface(structure="CortexRight")).at_vertices(), X)


@pytest.mark.parametrize("first", ["V1", "unknown", "Background+FreeSurfer_Defined_Medial_Wall"])
def test_annotations(first):
    regions, colours = np.arange(len(X)) % 3 - 1, np.array([[200, 0, 0, 0], [9, 0, 0, 0]])
    nibabel.freesurfer.write_annot("a.annot", regions, colours, [first, "V2"])
    with open("a.annot", "r+b") as file:  # The first vertex gets a colour that the table does not have.
        file.seek(8)
        file.write((50).to_bytes(4, "big"))
    assert np.array_equal(sf.read_data("a.annot", surface()).at_vertices(), regions)
    assert np.array_equal(sf.read_mask("a.annot", surface()), regions >= (first != "V1"))


def test_an_annotation_lists_its_vertices_in_any_order():
    regions, end = np.arange(len(X)) % 2, 4 + 8 * len(X)
    nibabel.freesurfer.write_annot("a.annot", regions, np.array([[200, 0, 0, 0], [9, 0, 0, 0]]), ["V1", "V2"])
    data = Path("a.annot").read_bytes()
    Path("a.annot").write_bytes(data[:4] + data[12:end] + data[4:12] + data[end:])
    assert np.array_equal(sf.read_data("a.annot", surface()).at_vertices(), regions)
    Path("a.annot").write_bytes(data[:end] + bytes(4))
    with pytest.raises(ValueError, match=r"no colour table.*label file\.$"):
        sf.read_data("a.annot", surface())


def test_two_maps_in_a_nifti_file_are_not_two_hemispheres():
    nibabel.Nifti1Image(np.c_[X, Y], np.eye(4)).to_filename("a.nii.gz")
    assert np.array_equal(sf.read_data("a.nii.gz", surface(structure="CortexLeft")).at_vertices(), np.c_[X, Y])


@pytest.mark.slow
def test_conte69(shared):
    path = shared / "meshes" / "Conte69.MyelinAndCorrThickness.32k_fs_LR.dscalar.nii"
    mesh = sf.read_mesh(shared / "meshes" / "fsLR_32k_midthickness-lh.vtk.gz", elements="linear")
    image = nibabel.load(path)
    _, columns, model = next(image.header.get_axis(1).iter_structures())
    expected = np.zeros((len(mesh.vertices), 2))
    expected[model.vertex] = image.get_fdata()[:, columns].T
    part = mesh.submesh(sf.read_mask(path, mesh))
    used = np.unique(part.faces)
    assert len(used) > 30_400 and np.array_equal(sf.read_data(path, part).at_vertices()[used], expected[used])


@pytest.mark.slow
def test_the_hippocampus_with_two_nan_vertices(shared):
    with pytest.warns(sf.MeshWarning, match="NaN or infinite at 2 of"):
        mesh = sf.read_mesh(shared / "meshes" / "hippocampus_den-2k.surf.gii", elements="quadratic")
    spectrum = ss.eigs(-sf.laplacian(mesh).with_bc("neumann"), 5)
    assert spectrum.complete and abs(spectrum.values[0]) < 1e-9 * spectrum.values[1]

"""save, load and export_vtu."""

import json
from pathlib import Path

import numpy as np
import pytest
import pyvista

import surfacefunpy as sf
from surfacefunpy.io import archive

VERTICES = np.array([[0, 0, 0], [2, 0, 0], [2, 2, 0], [0, 2, 0], [1, 1, 1], [9, 9, 9.0]])
FACES = [[0, 1, 4], [1, 2, 4], [3, 2, 1, 0], [2, 3, 4]]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.npz"


@pytest.fixture
def again(path):
    return lambda obj: sf.save(path, obj) or sf.load(path)


def bits(array):
    return array.dtype, array.shape, array.tobytes()


def test_functions_come_back_bit_for_bit(again):
    mesh = sf.mobius(order=5)
    x, y, z = sf.coordinates(mesh)
    F = sf.Quasimatrix([x, y, z])
    for obj in (np.exp(1j * x), -0.0 * y, z.grad(), F, F[::-2], F[:0]):
        loaded = again(obj)
        assert type(loaded) is type(obj)
        assert bits(loaded.values) == bits(obj.values)
        assert bits(loaded.mesh.points) == bits(mesh.points)
    assert (again(x) - x).norm() == 0


def test_a_formula_comes_back_as_its_patches(again):
    mesh = again(sf.mobius().refine())
    assert (mesh.is_orientable, mesh.n_boundary_loops) == (False, 1)
    assert np.allclose(mesh.refine().points, sf.mobius().refine().refine().points, rtol=0, atol=1e-13)


@pytest.mark.parametrize("smooth", [False, True])
def test_a_file_mesh_keeps_its_exact_surface_and_vertices(again, smooth):
    mesh = sf.from_polygons(VERTICES, FACES, order=2, smooth=smooth).refine()
    meshes = [each.refine().resample(5) for each in (mesh, again(mesh))]
    assert bits(meshes[0].points) == bits(meshes[1].points)
    f, g = (sf.SurfaceFun.from_vertices(each, np.arange(6)) for each in meshes)
    assert bits(f.values) == bits(g.values)
    assert np.allclose(g.at_vertices(), [0, 1, 2, 3, 4, np.nan], equal_nan=True)


def test_a_dict_keeps_its_keys_order_and_shared_meshes(again, path):
    mesh = sf.from_polygons(VERTICES, FACES, order=2)
    x = sf.coordinates(mesh)[0]
    plain = {"a/b": 0.1, "": 3, "λ": 2j, "_header": True, "a.npy": "é\0", "a": None, "mesh0.points": -np.inf}
    loaded = again({"x": x, "mesh": mesh, "fine": mesh.refine(), "values": np.arange(3, dtype="i2"), **plain})
    assert list(loaded) == ["x", "mesh", "fine", "values", *plain]
    assert [(type(loaded[key]), loaded[key]) for key in plain] == [(type(value), value) for value in plain.values()]
    assert loaded["x"].mesh is loaded["mesh"]
    assert np.allclose(loaded["x"].on(loaded["fine"]).values, loaded["fine"].points[..., 0])
    with np.load(path, allow_pickle=False) as arrays:
        assert bits(arrays["values"]) == bits(loaded["values"]) == bits(np.arange(3, dtype="i2"))


def test_a_version_1_file_opens():
    saved = sf.load(Path(__file__).with_name("version1.npz"))
    assert (saved["note"], saved["count"], saved["nothing"], saved["array"].tolist()) == ("pyramid", 3, None, [1.5, 2])
    assert saved["flat"].area == pytest.approx(4 + 3 * 2**0.5)
    assert np.allclose(saved["columns"].at_vertices()[:5], VERTICES[:5])
    assert np.allclose(saved["function"].values, saved["flat"].points @ [1, 1j, 0])
    assert np.allclose(saved["vector"].values, sf.normal(saved["formula"]).values)
    assert saved["formula"].refine().area == pytest.approx(6)
    assert np.allclose(
        saved["smooth"].resample(4).points, sf.from_polygons(VERTICES, FACES, order=4, smooth=True).refine().points
    )


def test_a_version_2_file_opens():
    saved = sf.load(Path(__file__).with_name("version2.npz"))
    for elements in ("linear", "quadratic"):
        assert saved[elements].elements == elements
        assert saved[elements].area == pytest.approx(4 + 3 * 2**0.5)
    assert np.allclose(saved["data"].at_vertices()[:5], np.arange(5))
    assert np.allclose(saved["columns"].at_vertices()[:5], VERTICES[:5])
    assert np.allclose(saved["product"].values, saved["quadratic"].points.prod(axis=-1))


def test_a_version_3_file_opens():
    saved = sf.load(Path(__file__).with_name("version3.npz"))
    assert [saved[name].elements for name in ("lumped", "cubic")] == ["lumped", "cubic"]
    assert np.allclose(saved["fields"].at_vertices()[:5], np.array(VERTICES)[:5, :2])
    assert np.allclose(saved["columns"][1][0].values, 2 * saved["cubic"].points[..., 0])
    assert np.allclose(saved["vectors"][0].values, sf.normal(saved["cubic"]).values)


@pytest.mark.parametrize("failure", [OSError("No space left on device"), KeyboardInterrupt()])
def test_a_save_that_fails_midway_leaves_the_earlier_file(path, monkeypatch, failure):
    sf.save(path, sf.cube(order=2))
    before, write = path.read_bytes(), archive.write_array

    def failing(file, array, **options):
        write(file, array, **options)
        if array.ndim == 4:
            raise failure

    monkeypatch.setattr(archive, "write_array", failing)
    with pytest.raises(type(failure)):
        sf.save(path, sf.sphere())
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_links_and_permissions_survive(path):
    sf.save(path, 1)
    path.chmod(0o640)
    (link := path.with_name("link")).symlink_to(path)
    sf.save(link, 2)
    assert (link.is_symlink(), path.stat().st_mode & 0o777, sf.load(path)) == (True, 0o640, 2)


@pytest.mark.parametrize("obj", [{"a": {"b": 1}}, {1: 2}, [1, 2], np.array([None]), np.ma.array([1]), 10**30, print])
def test_what_would_not_come_back_is_refused(path, obj):
    with pytest.raises(TypeError, match=r"Cannot save|must be strings"):
        sf.save(path, obj)
    assert not path.exists()


def test_bad_paths(path):
    with pytest.raises(FileNotFoundError, match="no folder"):
        sf.save(path / "deeper.npz", 1)
    with pytest.raises(IsADirectoryError):
        sf.save(path.parent, 1)
    with pytest.raises(TypeError, match="name comes first"):
        sf.save(sf.cube(), path)


def test_damage_anywhere_is_noticed_or_harmless(path):
    f = sf.coordinates(sf.cube(order=2, refine=0))[0]
    sf.save(path, f)
    whole = path.read_bytes()
    for k in range(0, len(whole), 23):
        path.write_bytes(whole[:k])
        with pytest.raises(ValueError, match=r"cut off|empty"):
            sf.load(path)
        path.write_bytes(whole[:k] + bytes([whole[k] ^ 16]) + whole[k + 1 :])
        try:
            assert (sf.load(path) - f).norm() == 0
        except ValueError as error:
            assert "damaged" in str(error) or "not written by save" in str(error)


def test_newer_foreign_and_inconsistent_files(path):
    sf.save(path, sf.cube(order=2))
    with np.load(path) as file:
        arrays = dict(file)
    newer = json.dumps(json.loads(arrays["_header"].item()) | {"version": 4})
    for members, message in [
        (arrays | {"_header": newer}, "version 4.*Upgrade"),
        (arrays | {"mesh0.edges": -arrays["mesh0.edges"]}, "damaged.*out of range"),
        (arrays | {"mesh0.points": np.array([print])}, "damaged.*pickle"),
        ({"a": np.ones(3)}, "not written by save"),
    ]:
        np.savez(path, **members)
        with pytest.raises(ValueError, match=message):
            sf.load(path)


def test_export_to_paraview(tmp_path):
    mesh = sf.cube(order=2)
    x, y, z = sf.coordinates(mesh)
    path = tmp_path / "a.vtu"
    sf.export_vtu(path, {"u": sf.Quasimatrix([x, y]), "w": 1j * z, "n": sf.normal(mesh)}, samples=3)
    grid = pyvista.read(path)
    assert set(grid.point_data) == {"u0", "u1", "w_real", "w_imag", "n"}
    assert np.allclose(np.transpose([grid[name] for name in ("u0", "u1", "w_imag")]), grid.points)
    assert np.allclose(np.vecdot(grid["n"], grid.points), 0.5)
    assert sf.read_mesh(path, order=2).area == pytest.approx(6)
    for obj, message in [({"x": x, "m": sf.sphere()}, "different meshes"), ({"a<b": x}, "cannot name"), ({}, "empty")]:
        with pytest.raises(ValueError, match=message):
            sf.export_vtu(path, obj)

"""3MF and glTF, against vertices worked out by hand from their specifications."""

import base64
import io
import json
import struct
import zipfile

import numpy as np
import pytest
import trimesh

import surfacefunpy as sf

# A rectangle of area 2.
POINTS = np.array([[0, 0, 0], [2, 0, 0], [0, 1, 0], [2, 1, 0]], "<f4")
TRIANGLES = np.array([[0, 1, 2], [2, 1, 3]], "<u2")
SCHEMAS = "http://schemas.microsoft.com/3dmanufacturing"
QUARTER_TURN = [0, 0, 0.5**0.5, 0.5**0.5]
TURNED = POINTS[:, [1, 0, 2]] * [-1, 1, 1]


@pytest.mark.parametrize("suffix", ["glb", "gltf"])
def test_a_scene_has_every_copy_of_a_part_in_its_place(tmp_path, read, suffix, capfd):
    scene = trimesh.Scene()
    scene.add_geometry(trimesh.creation.box(), geom_name="box")
    scene.graph.update("copy", matrix=[[2, 0, 0, 5], [0, 2, 0, 0], [0, 0, 2, 0], [0, 0, 0, 1]], geometry="box")
    scene.export(path := tmp_path / f"a.{suffix}")
    mesh = sf.read_mesh(path, order=2)
    assert (mesh.area, mesh.n_components, mesh.is_closed) == (pytest.approx(30), 2, True)
    assert mesh.points[..., 0].max() == pytest.approx(6)
    if suffix != "gltf":
        assert read("download", path.read_bytes(), order=2).area == pytest.approx(30)
    with pytest.raises(ValueError, match="cut off"):
        read(path.name, path.read_bytes()[:-40])
    assert capfd.readouterr() == ("", "")


def model(resources, build="", more=""):
    spaces = (
        f'xmlns="{SCHEMAS}/core/2015/02" xmlns:p="{SCHEMAS}/production/2015/06" xmlns:b="{SCHEMAS}/beamlattice/2017/02"'
    )
    return f"<model {spaces} {more}><resources>{resources}</resources><build>{build}</build></model>"


def body(number, points=POINTS, more="", inside=""):
    vertices = "".join('<vertex x="{}" y="{}" z="{}"/>'.format(*point) for point in points)
    faces = "".join('<triangle v1="{}" v2="{}" v3="{}"/>'.format(*face) for face in TRIANGLES)
    mesh = f"<mesh><vertices>{vertices}</vertices><triangles>{faces}</triangles>{inside}</mesh>"
    return f'<object id="{number}" name="same" {more}>{mesh}</object>'


def group(number, *members):
    components = "".join(f"<component {member}/>" for member in members)
    return f'<object id="{number}" name="same"><components>{components}</components></object>'


def package(root, **others):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in ({"3D/3dmodel.model": root} | others).items():
            archive.writestr(name, text)
    return stream.getvalue()


FIRST = '<item objectid="1"/>'


def test_3mf_objects_are_known_by_their_model_and_id(read):
    path = 'p:path="/3D/My%20Parts.model"'
    resources = body(1, POINTS - 7) + group(2, f'objectid="2" {path} transform="0 1 0 -1 0 0 0 0 1 0 0 1"')
    build = f'<item objectid="2" transform="2 0 0 0 1 0 0 0 1 0 0 9"/>{FIRST}<item objectid="1" {path}/>'
    parts = {"3D/my parts.model": model(body(1) + body(2, 3 * POINTS) + body(3))}
    data = package(model(resources, build, 'requiredextensions="p"'), **parts)
    expected = np.vstack([3 * TURNED * [2, 1, 1] + [0, 0, 10], POINTS - 7, POINTS])
    for name in ("a.3mf", "download"):
        assert np.array_equal(read(name, data, order=2).vertices, expected)
    with pytest.raises(ValueError, match="cut off"):
        read("a.3mf", data[:-40])


def test_the_relations_name_the_root_model_and_a_mirror_keeps_the_outside(read):
    link = f'<Relationships><Relationship Target="/b.model" Type="{SCHEMAS}/2013/01/3dmodel"/></Relationships>'
    mirrored = model(body(1), '<item objectid="1" transform="-1 0 0 0 1 0 0 0 1 0 0 0"/>')
    mesh = read("a.3mf", package(model(""), **{"_rels/.rels": link, "b.model": mirrored}), order=2)
    a, b, c = mesh.vertices[mesh.faces[0]]
    assert np.cross(b - a, c - a).tolist() == [0, 0, 2]


def test_a_slicers_modifiers_are_noticed(read):
    resources = body(1) + body(2, POINTS + 5, 'type="other"') + group(3, 'objectid="1"', 'objectid="2"')
    with pytest.warns(sf.MeshWarning, match="left out"):
        assert read("a.3mf", package(model(resources, '<item objectid="3"/>')), order=2).area == pytest.approx(2)
    settings = {"Metadata/Slic3r_PE_model.config": '<metadata type="volume" key="volume_type" value="NegativeVolume"/>'}
    with pytest.warns(sf.MeshWarning, match="read as bodies"):
        read("a.3mf", package(model(body(1), FIRST), **settings), order=2)


@pytest.mark.parametrize(
    ("root", "message", "damaged"),
    [
        (model(body(1), FIRST, 'requiredextensions="p b"'), "beamlattice", False),
        (model(body(1, inside="<b:beamlattice/>"), FIRST), "beamlattice", False),
        (model('<object id="1"><b:booleanshape/></object>', FIRST), "booleanshape", False),
        (model(body(1)), "lists no object", False),
        (model(body(1), FIRST + '<item objectid="77"/>'), "object 77", True),
        (model(body(1) + body(1), FIRST), "same id", True),
        (model(group(1, 'objectid="1"'), FIRST), "contains itself", True),
        (model(group(1, 'objectid="1" p:path="/3D/lost.model"'), FIRST), "lost.model", True),
        (model(body(1, POINTS[:3]), FIRST), "uses a vertex", True),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_3mf_refusals(read, root, message, damaged):
    with pytest.raises(ValueError, match=message) as error:
        read("a.3mf", package(root))
    assert ("damaged" in str(error.value)) == damaged


def test_copies_of_copies_are_counted_before_they_are_made(read):
    doublings = "".join(group(k + 1, *[f'objectid="{k}"'] * 2) for k in range(1, 50))
    with pytest.raises(MemoryError, match="copies"):
        read("a.3mf", package(model(body(1) + doublings, '<item objectid="50"/>')))


def gltf(node=(), primitive=(), mesh=(), arrays=(), accessors=(), **top):
    """A file whose accessors are the points, the triangles, and then `arrays` with their further keys."""
    data, views, listed = b"", [], []
    for array, more in [(POINTS, {}), (TRIANGLES.reshape(-1, 1), {}), *arrays]:
        kind = {1: "SCALAR", 16: "MAT4"}.get(array.shape[1], f"VEC{array.shape[1]}")
        component = {"b": 5120, "B": 5121, "h": 5122, "H": 5123, "f": 5126}[array.dtype.char]
        listed.append({"bufferView": len(views), "componentType": component, "count": len(array), "type": kind} | more)
        views.append({"buffer": 0, "byteOffset": len(data), "byteLength": array.nbytes})
        data += array.tobytes()
    uri = f"data:application/octet-stream;base64,{base64.b64encode(data).decode()}"
    return {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0} | dict(node)],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1} | dict(primitive)]} | dict(mesh)],
        "accessors": [*listed, *accessors],
        "bufferViews": views,
        "buffers": [{"byteLength": len(data), "uri": uri}],
    } | top


LIFT = np.float32([[0, 0, 0], [0, 0, 0], [0, 0, 0], [0, 0, 4]])
MORPH = {"primitive": {"targets": [{"NORMAL": 0}, {"POSITION": 2}]}, "mesh": {"weights": [1, 0.5]}}
SPARSE = {"count": 1, "indices": {"bufferView": 2, "componentType": 5123}, "values": {"bufferView": 3}}
SKIN = {
    "nodes": [
        {"children": [1, 2], "scale": [2] * 3},
        {"mesh": 0, "skin": 0, "scale": [9] * 3},
        {"translation": [0, 0, 5]},
    ],
    "primitive": {"attributes": {"POSITION": 0, "JOINTS_0": 2, "WEIGHTS_0": 3}},
    "skins": [{"joints": [0, 2], "inverseBindMatrices": 4}],
    "arrays": [
        (np.uint8([[0, 1, 0, 0]] * 4), {}),
        (np.uint8([[255, 0, 0, 0]] * 3 + [[51, 204, 0, 0]]), {"normalized": True}),
        (np.float32([np.eye(4), np.eye(4) + np.eye(4, k=-3)]).reshape(2, 16), {}),
    ],
}
INSTANCES = {"extensions": {"EXT_mesh_gpu_instancing": {"attributes": {"TRANSLATION": 2}}}, "scale": [1, 1, 2]}
HIDDEN = {"extensions": {"KHR_node_visibility": {"visible": False}}, "children": [2]}
# The options of each file, and its vertices.
SCENES = {
    "scale, turn, shift": (
        {"node": {"scale": [3, 1, 1], "rotation": QUARTER_TURN, "translation": [0, 0, 1]}},
        TURNED * [1, 3, 1] + [0, 0, 1],
    ),
    "matrix in columns": (
        {"node": {"matrix": [0, 1, 0, 0, -1, 0, 0, 0, 0, 0, 1, 0, 5, 0, 0, 1]}},
        np.add(TURNED, [5, 0, 0]),
    ),
    "tiny shift": ({"node": {"translation": [0, 0, 1e-9]}}, np.add(POINTS, [0, 0, 1e-9])),
    "nested namesakes": (
        {
            "nodes": [
                {"name": "world", "children": [1], "scale": [2, 1, 1]},
                {"name": "world", "mesh": 0, "rotation": QUARTER_TURN},
            ]
        },
        TURNED * [2, 1, 1],
    ),
    "with a camera": ({"node": {"camera": 0}, "cameras": [{"type": "perspective"}]}, POINTS),
    "second scene": (
        {"nodes": [{"mesh": 0}, {"mesh": 0, "scale": [2] * 3}], "scenes": [{"nodes": [0]}, {"nodes": [1]}], "scene": 1},
        2 * POINTS,
    ),
    "index with a point": ({"nodes": [{"mesh": 0.0}], "scene": 0.0}, POINTS),
    "no scene": ({"scenes": [], "node": {"scale": [2] * 3}}, 2 * POINTS),
    "no nodes": ({"scenes": [], "nodes": []}, POINTS),
    "hidden": ({"nodes": [{"mesh": 0, "children": [1]}, HIDDEN, {"mesh": 0}]}, POINTS),
    "morph": (MORPH | {"arrays": [(LIFT, {})]}, POINTS + LIFT / 2),
    "node's weights": (MORPH | {"arrays": [(LIFT, {})], "node": {"weights": [0, 2]}}, POINTS + 2 * LIFT),
    "sparse morph": (
        {
            "primitive": {"targets": [{"POSITION": 4}]},
            "mesh": {"weights": [1]},
            "arrays": [(np.uint16([[3]]), {}), (LIFT[3:], {})],
            "accessors": [{"componentType": 5126, "count": 4, "type": "VEC3", "sparse": SPARSE}],
        },
        POINTS + LIFT,
    ),
    "quantized": (
        {"primitive": {"attributes": {"POSITION": 2}}, "arrays": [(np.int8(-64 * POINTS), {"normalized": True})]},
        (-64.0 * POINTS.astype(float) / 127).clip(-1),
    ),
    "skin": (SKIN, 2 * POINTS + 0.8 * np.outer([0, 0, 0, 1], [2, 0, 10])),
    "instances": ({"node": INSTANCES, "arrays": [(LIFT[2:], {})]}, np.vstack([POINTS, POINTS + 2 * LIFT[3]])),
}


@pytest.mark.parametrize("name", SCENES)
def test_gltf_scenes(read, name):
    options, expected = SCENES[name]
    mesh = read("a.gltf", json.dumps(gltf(**options)).encode("utf-8-sig"), elements="linear")
    assert np.allclose(mesh.vertices, expected, rtol=0, atol=1e-14)


@pytest.mark.parametrize(("mode", "corners"), [(5, [0, 1, 2, 3]), (6, [0, 1, 3, 2])], ids=["strip", "fan"])
def test_strips_and_fans_of_interleaved_vertices(read, mode, corners):
    arrays = [
        (np.uint8(corners)[:, None], {}),
        (np.hstack([POINTS[:, :1] + 9, POINTS]), {"type": "VEC3", "byteOffset": 4}),
    ]
    header = gltf(primitive={"attributes": {"POSITION": 3}, "indices": 2, "mode": mode}, arrays=arrays)
    header["bufferViews"][3]["byteStride"] = 16
    mesh = read("a.gltf", json.dumps(header), elements="linear")
    assert (mesh.area, mesh.boundary_length) == pytest.approx((2, 6))


def test_a_buffer_in_a_file_or_a_chunk(tmp_path, read):
    header = gltf()
    data = base64.b64decode(header["buffers"][0].pop("uri").partition(",")[2])
    text = json.dumps(header).encode()
    chunks = struct.pack("<I", len(text)) + b"JSON" + text + struct.pack("<I", len(data)) + b"BIN\0" + data
    assert read("a.glb", b"glTF" + struct.pack("<2I", 2, 12 + len(chunks)) + chunks, order=2).area == pytest.approx(2)
    header["buffers"][0]["uri"] = "my%20part.bin"
    (tmp_path / "a.gltf").write_text(json.dumps(header))
    with pytest.raises(ValueError, match=r"my part\.bin, which is not beside it\. Copy that file too\.$"):
        sf.read_mesh(tmp_path / "a.gltf")
    (tmp_path / "my part.bin").write_bytes(data)
    assert sf.read_mesh(tmp_path / "a.gltf", order=2).area == pytest.approx(2)
    (tmp_path / "my part.bin").write_bytes(data[:-2])
    with pytest.raises(ValueError, match="cut off"):
        sf.read_mesh(tmp_path / "a.gltf")


@pytest.mark.parametrize(
    ("options", "message", "damaged"),
    [
        ({"extensionsRequired": ["KHR_texture_transform", "KHR_draco_mesh_compression"]}, "draco", False),
        ({"extensionsRequired": ["EXT_meshopt_compression"]}, "meshopt", False),
        ({"asset": {"version": "1.0"}}, "version 1.0", False),
        ({"primitive": {"mode": 1}}, "no faces", False),
        ({"node": {"children": [0]}}, "contains itself", True),
        ({"node": {"mesh": -1}}, "number -1 of its meshes", True),
    ],
)
def test_gltf_refusals(read, options, message, damaged):
    with pytest.raises(ValueError, match=message) as error:
        read("a.gltf", json.dumps(gltf(**options)))
    assert ("damaged" in str(error.value)) == damaged

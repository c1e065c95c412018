"""glTF 2 and GLB, as a viewer shows them before any animation: with the morphs' weights and the joints' poses.

trimesh passes over skins, morphs, sparse arrays and some nodes, and says nothing.
"""

import base64
import json
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote, unquote_to_bytes

import numpy as np

from ...kernels import Array
from ...mesh.polygonal.faces import Faces
from ..parsing import Unsupported, guarded, require_size
from .scenes import Group, Part, joined, placed
from .strips import triangles_of_strips

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5124: "<i4", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_TRIANGLES, _STRIP, _FAN = 4, 5, 6  # Lower modes are points and lines.
_AT_REST = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}
_INSTANCING, _VISIBILITY = "EXT_mesh_gpu_instancing", "KHR_node_visibility"
# The extensions that are read, and those that leave the surface's shape as it is.
_HARMLESS = re.compile(
    f"{_INSTANCING}|{_VISIBILITY}|KHR_mesh_quantization|CESIUM_RTC|MSFT_lod"
    "|material|texture|light|image|technique|blend|xmp|audio|physics|animation|interactivity|selectab|hoverab"
)


def _chunks(data: bytes) -> Iterator[bytes]:
    """The chunks of a GLB file: its JSON, and then its own buffer."""
    at, end = 12, int.from_bytes(data[8:12], "little")
    if end > len(data):
        raise ValueError(f"it announces {end:,} bytes, but has {len(data):,}")
    while at + 8 <= end:
        size = int.from_bytes(data[at : at + 4], "little")
        yield data[at + 8 : at + 8 + size]
        at += 8 + size


def _number(word: str) -> float:
    """A number of the JSON, in which an index may be written 1.0."""
    return int(number) if (number := float(word)).is_integer() and abs(number) < 2**32 else number


def _affine(translation: Any, rotation: Any, scale: Any) -> Array:
    """The map that scales, turns by the quaternion (x, y, z, w) and then shifts."""
    x, y, z, w = np.divide(rotation, np.linalg.norm(rotation) or 1)
    cross, matrix = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]), np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = (np.eye(3) + 2 * w * cross + 2 * cross @ cross) * scale, translation
    return matrix


class _Asset:
    """The JSON of a file, and the arrays that it describes."""

    def __init__(self, header: Any, own: bytes, folder: Path) -> None:
        self.header, self.own, self.folder = header, own, folder
        self.buffer, self.array = cache(self._buffer), cache(self._array)
        nodes = header.get("nodes", [])
        self.parents = {child: k for k, node in enumerate(nodes) for child in node.get("children", [])}

    def entry(self, kind: str, number: int) -> Any:
        if not 0 <= number < len(self.header.get(kind, [])):
            raise ValueError(f"it uses number {number} of its {kind}, which it does not hold")
        return self.header[kind][number]

    def _buffer(self, number: int) -> bytes:
        if (uri := self.entry("buffers", number).get("uri")) is None:
            return self.own
        if uri.startswith("data:"):
            kind, _, text = uri.partition(",")
            return base64.b64decode(text) if kind.endswith("base64") else unquote_to_bytes(text)
        for path in (self.folder / unquote(uri), self.folder / uri):  # Not every writer escapes its names.
            if path.is_file():
                with path.open("rb") as file:
                    require_size(size := min(self.entry("buffers", number)["byteLength"], path.stat().st_size), uri, 1)
                    return file.read(size)
        raise Unsupported(f"its arrays lie in {unquote(uri)}, which is not beside it. Copy that file too.")

    def _stored(self, place: Any, component: int, count: int, width: int) -> Array:
        view, kind = self.entry("bufferViews", place["bufferView"]), np.dtype(_COMPONENTS[component])
        window = memoryview(self.buffer(view["buffer"]))[view.get("byteOffset", 0) :][: view["byteLength"]]
        start, stride = place.get("byteOffset", 0), view.get("byteStride") or width * kind.itemsize
        if min(start, stride, count) < 0 or start + (count - 1) * stride + width * kind.itemsize > len(window):
            raise ValueError("an array runs past the end of its buffer")
        return np.ndarray((count, width), kind, window, start, (stride, kind.itemsize))

    def _array(self, number: int) -> Array:
        """An accessor's numbers, of shape (count, width). Whole numbers that stand for fractions become those."""
        accessor = self.entry("accessors", number)
        component, count, width = accessor["componentType"], accessor["count"], _WIDTHS[accessor["type"]]
        kind = np.dtype(_COMPONENTS[component])
        stored = self._stored(accessor, component, count, width) if "bufferView" in accessor else 0
        require_size(4 * count * width, "an array of this glTF file")
        array = np.zeros((count, width), float if kind.kind == "f" else np.int64)
        array[:] = stored
        if sparse := accessor.get("sparse"):
            rows = self._stored(sparse["indices"], sparse["indices"]["componentType"], sparse["count"], 1)
            array[rows[:, 0]] = self._stored(sparse["values"], component, sparse["count"], width)
        return (array / np.iinfo(kind).max).clip(-1) if accessor.get("normalized") and kind.kind != "f" else array

    def local(self, number: int) -> Array:
        """The map from a node to its parent."""
        node = self.entry("nodes", number)
        if "matrix" in node:
            return np.array(node["matrix"], float).reshape(4, 4).T
        return _affine(*(node.get(key, rest) for key, rest in _AT_REST.items()))

    def pose(self, number: int) -> Array:
        """The map from a node to the scene."""
        matrix = self.local(number)
        for _ in range(len(self.parents) + 1):
            if number not in self.parents:
                return matrix
            matrix = self.local(number := self.parents[number]) @ matrix
        raise ValueError("one of its nodes contains itself")

    def skinned(self, points: Array, attributes: Any, skin: Any) -> Array:
        """Each point at the weighted mean of the places to which its joints carry it."""
        maps = np.array([self.pose(joint) for joint in skin["joints"]])
        if "inverseBindMatrices" in skin:
            maps = maps @ self.array(skin["inverseBindMatrices"])[: len(maps)].reshape(-1, 4, 4).mT
        moved, total = np.zeros(points.shape), np.zeros((len(points), 1))
        for name in (name for name in attributes if name.startswith("JOINTS_")):
            joints, weights = (self.array(attributes[key]).T for key in (name, name.replace("JOINTS", "WEIGHTS")))
            for joint, weight in zip(joints, weights[..., None]):
                rows = maps[np.where(weight[:, 0] > 0, joint, 0), :3]
                moved += weight * ((rows[..., :3] * points[:, None]).sum(axis=-1) + rows[..., 3])
                total += weight
        return np.divide(moved, total, out=points * 1.0, where=total > 0)

    def parts(self, node: Any) -> Iterator[tuple[Part, bool]]:
        """The triangles of a node's mesh, and whether a skin has put them in the scene already."""
        mesh = self.entry("meshes", node["mesh"])
        for primitive in mesh["primitives"]:
            mode, attributes = primitive.get("mode", _TRIANGLES), primitive["attributes"]
            if mode < _TRIANGLES or "POSITION" not in attributes:
                continue
            if "bufferView" not in self.entry("accessors", attributes["POSITION"]):  # An extension may hold them.
                _require_known(primitive.get("extensions", []))
            points = self.array(attributes["POSITION"])
            for weight, target in zip(node.get("weights", mesh.get("weights", [])), primitive.get("targets", [])):
                if weight and "POSITION" in target:
                    points = points + weight * self.array(target["POSITION"])
            if posed := "skin" in node and "JOINTS_0" in attributes:
                points = self.skinned(points, attributes, self.entry("skins", node["skin"]))
            corners = self.array(primitive["indices"]).ravel() if "indices" in primitive else np.arange(len(points))
            yield Part(points, _triangles(corners.astype(np.int64, casting="safe"), mode)), posed

    def copies(self, node: Any) -> list[Array]:
        """The maps of the instances of a node's mesh, which apply before the node's own."""
        given = node.get("extensions", {}).get(_INSTANCING, {}).get("attributes", {})
        arrays = {key: self.array(given[key.upper()]) for key in _AT_REST if key.upper() in given}
        count = max(map(len, arrays.values()), default=1)
        return [
            _affine(*(arrays[key][k] if key in arrays else rest for key, rest in _AT_REST.items()))
            for k in range(count)
        ]

    def scene(self) -> Iterator[Part]:
        """The parts of the default scene. A file with no scene gives all that it holds."""
        header = self.header
        if not header.get("nodes"):
            header["nodes"], header["scenes"] = [{"mesh": k} for k in range(len(header.get("meshes", [])))], []
        if header.get("scenes"):
            roots = self.entry("scenes", header.get("scene", 0)).get("nodes", [])
        else:
            roots = [k for k in range(len(header["nodes"])) if k not in self.parents]
        posed: list[Part] = []
        meshes: dict[int, Group] = {}

        def group(name: Any) -> Group:
            """A node by its number or, by (number,), its mesh alone."""
            if isinstance(name, tuple):
                return meshes[name[0]]
            node = self.entry("nodes", name)
            if not node.get("extensions", {}).get(_VISIBILITY, {}).get("visible", True):
                return Group([], [])
            members: list[tuple[Any, Array]] = []
            if "mesh" in node:
                parts = list(self.parts(node))
                posed.extend(part for part, done in parts if done)
                meshes[name] = Group([part for part, done in parts if not done], [])
                members += [((name,), matrix) for matrix in self.copies(node)]
            return Group([], members + [(child, self.local(child)) for child in node.get("children", [])])

        yield from placed(Group([], [(root, self.local(root)) for root in dict.fromkeys(roots)]), group)
        yield from posed


def _triangles(corners: Array, mode: int) -> Array:
    if mode == _STRIP:
        return triangles_of_strips(Faces(corners, np.array([len(corners)])))
    if mode == _FAN:
        return np.column_stack([corners[1:-1], corners[2:], corners[:1].repeat(len(corners[2:]))])
    if mode != _TRIANGLES or len(corners) % 3:
        raise ValueError(f"a primitive of mode {mode} has {len(corners)} corners")
    return corners.reshape(-1, 3)


def _require_known(extensions: Any) -> None:
    for name in extensions:
        if not _HARMLESS.search(name):
            raise Unsupported(
                f"it uses {name}, which cannot be read. Export it again as plain, uncompressed triangles."
            )


def read_gltf(data: bytes, path: Path) -> tuple[Array, Faces]:
    """The vertices and triangles of the scene in a glTF or GLB file."""
    old = "it is in glTF version {}, and only version 2 is read. Export it again, for example from Blender."
    with guarded("glTF"):
        if (binary := data.startswith(b"glTF")) and data[4] != 2:
            raise Unsupported(old.format(data[4]))
        text, own = [*_chunks(data), b""][:2] if binary else [data, b""]
        header = json.loads(text.rstrip(b"\0") if binary else text, parse_float=_number)
        if not (version := str(header.get("asset", {}).get("version", 2))).startswith("2"):
            raise Unsupported(old.format(version))
        _require_known(header.get("extensionsRequired", []))
        return joined(_Asset(header, own, path.parent).scene())

"""3MF, glTF and GLB, through trimesh. These hold scenes: parts, each of which is placed once or many times."""

import json
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from ...kernels import Array
from ...mesh.polygonal.faces import Faces
from ..parsing import guarded

# The features of glTF for which trimesh gives other geometry than the file's, and says nothing.
_EXTENSIONS = ("KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_meshopt_compression")
_INSTANCING = "EXT_mesh_gpu_instancing"
_TRIANGLE_FAN = 6


def scene_surface(scene: Any) -> tuple[Array, Faces]:
    """The vertices and triangles of all the parts of a trimesh scene, in their places."""
    points, blocks, count = [np.empty((0, 3))], [], 0
    for node in scene.graph.nodes_geometry:
        matrix, name = scene.graph[node]
        if len(getattr(part := scene.geometry[name], "faces", ())):
            if not 0 <= part.faces.min() <= part.faces.max() < len(part.vertices):
                raise ValueError(f"a face of its part {name!r} uses a vertex that the part does not have.")
            points.append(np.asarray(part.vertices) @ matrix[:3, :3].T + matrix[:3, 3])
            blocks.append(np.asarray(part.faces) + count)
            count += len(part.vertices)
    return np.concatenate(points), Faces.from_blocks(blocks)


@contextmanager
def _heeding(logger: logging.Logger) -> Iterator[None]:
    """Raise what is logged as a warning: trimesh logs the parts that it leaves out, and carries on."""
    complaints = BufferingHandler(capacity=sys.maxsize)
    complaints.setLevel(logging.WARNING)
    logger.addHandler(complaints)
    try:
        yield
    finally:
        logger.removeHandler(complaints)
    if complaints.buffer:
        raise ValueError(complaints.buffer[0].getMessage())


def _load(data: bytes, path: Path, suffix: str, kind: str) -> tuple[Array, Faces]:
    import trimesh

    with guarded(kind), _heeding(logging.getLogger("trimesh")):
        beside = trimesh.resolvers.FilePathResolver(str(path))
        options: dict[str, Any] = {"force": "scene", "process": False, "skip_materials": True}
        return scene_surface(trimesh.load(BytesIO(data), suffix, beside, **options))


def read_3mf(data: bytes, path: Path) -> tuple[Array, Faces]:
    """The vertices and triangles of everything that a 3MF file builds."""
    return _load(data, path, "3mf", "3MF")


def _unreadable(header: Any) -> Iterator[str]:
    yield from (name for name in header.get("extensionsRequired", []) if name in _EXTENSIONS)
    if _INSTANCING in header.get("extensionsUsed", []):
        yield _INSTANCING
    for mesh in header.get("meshes", []):
        for part in mesh["primitives"]:
            if part.get("mode") == _TRIANGLE_FAN:
                yield "triangle fans"
            used = [
                header["accessors"][k] for k in (part["attributes"]["POSITION"], part.get("indices")) if k is not None
            ]
            if any("sparse" in accessor or accessor.get("normalized") for accessor in used):
                yield "sparse or quantized vertices"


def read_gltf(data: bytes, path: Path) -> tuple[Array, Faces]:
    """The vertices and triangles of the scene in a glTF or GLB file, in its rest pose."""
    binary = data.startswith(b"glTF")
    with guarded("glTF"):
        header = json.loads(data[20 : 20 + int.from_bytes(data[12:16], "little")] if binary else data)
        feature = next(_unreadable(header), None)
    if feature:
        raise ValueError(f"it uses {feature}, which cannot be read. Export it again as plain, uncompressed triangles.")
    return _load(data if binary else json.dumps(header).encode(), path, "glb" if binary else "gltf", "glTF")

"""Saving, loading and exporting meshes and the functions on them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..io.archive import Members, read_archive, reporting_damage, write_archive
from ..io.packing import Unpacker, pack_mesh, version_for
from ..io.readers.vtk import write_vtu
from ..kernels import Array
from ..mesh.arguments import whole_number
from ..mesh.surface import SurfaceMesh
from ..runtime import FilePath
from ..spaces.choice import space_for
from ..spaces.products import ProductSpace
from ..spaces.space import Stored, common
from .fields import Fields
from .quasimatrix import Quasimatrix
from .scalar import SurfaceFun
from .vector import SurfaceVec

# The name in a file of each kind of function, and the axes that its values have before those of the mesh.
_FUNCTIONS: dict[str, tuple[Any, tuple[int | None, ...]]] = {
    "function": (SurfaceFun, ()),
    "vector": (SurfaceVec, (3,)),
    "quasimatrix": (Quasimatrix, (None,)),
    "fields": (Fields, ()),
}


def _require_path(path: Any, call: str) -> None:
    if not isinstance(path, str) and not hasattr(path, "__fspath__"):
        raise TypeError(f"The file's name comes first, as in {call}(path, obj); got {type(path).__name__}.")


def _pack(name: str, obj: Any, members: Members, meshes: dict[SurfaceMesh, int]) -> dict[str, Any]:
    if obj is None or isinstance(obj, str):
        return {"type": "literal", "value": obj}
    if isinstance(obj, SurfaceMesh):
        return {"type": "mesh", "mesh": meshes.setdefault(obj, len(meshes))}
    for kind, (cls, _) in _FUNCTIONS.items():
        if isinstance(obj, cls):
            item = _pack(name, obj.mesh, members, meshes) | {"type": kind, "array": members.add(name, obj.stored)}
            return item | ({"fields": obj.space.fields, "vector": obj.space.vector} if obj.space.axes else {})
    plain = isinstance(obj, np.ndarray | np.generic | int | float | complex) and not np.ma.isMaskedArray(obj)
    if plain and (array := np.asarray(obj)).dtype.kind in "biufcSU":
        return {"type": "array" if isinstance(obj, np.ndarray) else "number", "array": members.add(name, array)}
    raise TypeError(
        f"Cannot save {name!r}, of type {type(obj).__name__}. Save a mesh, function, vector field, quasimatrix, plain "
        "NumPy array, number, string or None, or a flat dict of them. A Spectrum has its own .save(path)."
    )


def _unpack(item: dict[str, Any], arrays: dict[str, Array], meshes: list[SurfaceMesh]) -> Any:
    match item["type"]:
        case "literal":
            return item["value"]
        case "array":
            return arrays[item["array"]]
        case "number":
            return arrays[item["array"]].item()
        case "mesh":
            return meshes[item["mesh"]]
    (cls, axes), mesh = _FUNCTIONS[item["type"]], meshes[item["mesh"]]
    space = space_for(mesh, arrays[item["array"]])
    if "fields" in item or cls is Fields:
        space = ProductSpace(space, whole_number(item["fields"], "fields", 1), item["vector"] is True)
    return cls.wrap(space, Unpacker(arrays).array(item["array"], "fc", *axes, *space.shape))


def save(path: FilePath, obj: Any) -> None:
    """Save a mesh, function, vector field or quasimatrix, or a flat dict of those, arrays, numbers, strings and None.

    The file is a NumPy .npz archive with no pickle, under exactly this name. If saving fails, an earlier file is kept.

    >>> import tempfile
    >>> from surfacefunpy import sphere
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(f"{folder}/run.npz", {"mesh": sphere(), "steps": 3})
    ...     load(f"{folder}/run.npz")["steps"]
    3
    """
    _require_path(path, "save")
    named = obj if isinstance(obj, Mapping) else {"values": obj}
    if strays := [key for key in named if not isinstance(key, str)]:
        raise TypeError(f"The keys of a saved dict must be strings, not {strays[0]!r}.")
    members = Members()
    meshes: dict[SurfaceMesh, int] = {}
    items = {name: _pack(name, value, members, meshes) for name, value in named.items()}
    records = [pack_mesh(mesh, members, f"mesh{k}") for mesh, k in meshes.items()]
    contents = {"items": items} if named is obj else {"item": items["values"]}
    write_archive(
        path, {**contents, "meshes": records}, members, max(map(version_for, [*records, *items.values()]), default=1)
    )


def load(path: FilePath) -> Any:
    """What `save` wrote, bit for bit. A mesh that was made from a formula comes back as its polynomial patches."""
    header, arrays = read_archive(path)
    with reporting_damage(path):
        meshes = list(map(Unpacker(arrays).mesh, header["meshes"]))
        if "item" in header:
            return _unpack(header["item"], arrays, meshes)
        return {name: _unpack(item, arrays, meshes) for name, item in header["items"].items()}


def _named(name: str, item: Any) -> list[tuple[str, Stored]]:
    """Each function or vector field in an item, with a name that holds its numbers."""
    if not isinstance(item, Quasimatrix | Fields):
        return [(name, item.held)]
    joint = "_" * (isinstance(item, Fields) and name[-1:].isdigit())
    return [named for j, part in enumerate(item) for named in _named(f"{name}{joint}{j}", part)]


def export_vtu(path: FilePath, obj: Any, *, samples: int | None = None) -> None:
    """Write a mesh, function, vector field or quasimatrix, or a dict of named ones on one mesh, for ParaView.

    Each patch is cut into flat cells, with `samples` points along a side. The columns of a quasimatrix named u become
    the arrays u0, u1 and so on, and a complex u becomes u_real and u_imag.

    >>> import tempfile
    >>> from surfacefunpy import coordinates, sphere
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     export_vtu(f"{folder}/sphere.vtu", {"height": coordinates(sphere())[2]})
    """
    _require_path(path, "export_vtu")
    if Path(path).suffix.lower() != ".vtu":
        raise ValueError(f"ParaView needs the name to end in .vtu, and {path} does not.")
    meshes, arrays = [], []
    for name, item in (obj if isinstance(obj, Mapping) else {"f": obj}).items():
        if not isinstance(item, SurfaceMesh | SurfaceFun | SurfaceVec | Fields | Quasimatrix):
            raise TypeError(
                f"Cannot export {name!r}, of type {type(item).__name__}. Give a mesh, function, vector field or "
                "quasimatrix, such as spectrum.functions, or a dict of them."
            )
        meshes.append(item if isinstance(item, SurfaceMesh) else item.mesh)
        meshes[0].require_same(meshes[-1])
        arrays += [] if isinstance(item, SurfaceMesh) else _named(str(name), item)
    if not meshes:
        raise ValueError("The dict is empty, so there is nothing to export.")
    if len(dict(arrays)) < len(arrays):
        raise ValueError("Two arrays would get one name: the columns of a quasimatrix u take u0, u1 and so on.")
    space = common(*(held.space for _, held in arrays)) if arrays else meshes[0].space
    write_vtu(path, space, {name: held.within(space) for name, held in arrays}, samples)

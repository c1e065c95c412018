"""3MF: a zip file of XML models, whose objects are meshes or are made of other objects.

trimesh knows objects by their names and not their ids, which swaps bodies, and it passes over what it cannot read.
"""

import posixpath
import re
from io import BytesIO
from urllib.parse import unquote
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

import numpy as np

from ...kernels import Array
from ...mesh.polygonal.faces import Faces
from ...runtime import MeshWarning, warn
from ..parsing import Unsupported, guarded, require_size
from .scenes import Group, Part, joined, placed

_USUAL_ROOT, _RELATIONS = "3d/3dmodel.model", "_rels/.rels"
_PRUSA = "metadata/slic3r_pe_model.config"
# The extensions that are read (parts in other model files) or that leave the surface as it is.
_HARMLESS = re.compile(r"/(?:core|production|material|trianglesets)/")
# The elements by which other extensions give a shape.
_SHAPES = ("beamlattice", "booleanshape", "displacementmesh", "levelset")
_REMEDY = "which cannot be read. Export it again as plain triangles, for example as STL."


def _local(name: str) -> str:
    """A name of XML without its namespace."""
    return name.rpartition("}")[2]


def _key(name: str) -> str:
    """The name of a file in the package, in which case and escapes do not matter."""
    return posixpath.normpath("/" + unquote(name).replace("\\", "/").lstrip("/")).lower()[1:]


def _matrix(element: Element) -> Array:
    """The map of an item or a component. The file lists the images of the three axes, and then of the origin."""
    matrix = np.eye(4)
    if numbers := element.get("transform", "").split():
        matrix[:3] = np.array(numbers, float).reshape(4, 3).T
    return matrix


def _table(mesh: Element, path: str, keys: tuple[str, ...], kind: type) -> Array:
    return np.array([row.attrib[key] for row in mesh.iterfind(path) for key in keys], kind).reshape(-1, 3)


class _Package:
    """The models of a file, each parsed when an object first refers to it."""

    def __init__(self, data: bytes) -> None:
        self.archive = ZipFile(BytesIO(data))
        self.files = {_key(entry.filename): entry for entry in self.archive.infolist()}
        self.objects: dict[str, dict[int, Element]] = {}
        self.unit: str | None = None
        self.helpers = 0  # The objects that are no part of the model, such as a slicer's modifiers.
        xml = [entry for name, entry in self.files.items() if name.endswith((".model", ".rels", _PRUSA))]
        require_size(sum(entry.file_size for entry in xml), "the unpacked models of this 3MF file")

    def parsed(self, name: str) -> tuple[Element, dict[str, str]]:
        """The root of an XML file, and the namespace of each prefix."""
        if name not in self.files:
            raise ValueError(f"it lacks its part {name}")
        require_size(self.files[name].file_size, f"the part {name} of this 3MF file")
        with self.archive.open(self.files[name]) as stream:
            events = iterparse(stream, ["start-ns"])
            spaces = dict(reversed([pair for _, pair in events]))
        return events.root, spaces  # type: ignore[attr-defined]

    def root(self) -> str:
        """The name of the model that holds the build."""
        relations = list(self.parsed(_RELATIONS)[0]) if _RELATIONS in self.files else []
        starts = (_key(link.attrib["Target"]) for link in relations if link.get("Type", "").endswith("/3dmodel"))
        return next(starts, _USUAL_ROOT)

    def model(self, name: str) -> Element:
        """Parse a model, and note its objects."""
        model, spaces = self.parsed(name)
        for prefix in model.get("requiredextensions", "").split():
            if not _HARMLESS.search(space := spaces.get(prefix, prefix)):
                raise Unsupported(f"it requires the 3MF extension {space}, {_REMEDY}")
        self.unit = self.unit or model.get("unit", "millimeter")
        if (unit := model.get("unit", self.unit)) != self.unit:
            raise Unsupported(f"it mixes the units {self.unit} and {unit}. Export it again in one unit.")
        found = model.findall("{*}resources/{*}object")
        self.objects[name] = {int(element.attrib["id"]): element for element in found}
        if len(self.objects[name]) < len(found):
            raise ValueError("two of its objects have the same id")
        return model

    def members(self, name: str, references: list[Element]) -> list[tuple[tuple[str, int], Array]]:
        """The objects that items or components of the model `name` refer to, with their maps."""
        members = []
        for element in references:
            path = next((_key(value) for key, value in element.items() if _local(key) == "path"), name)
            members.append(((path, int(element.attrib["objectid"])), _matrix(element)))
        return members

    def group(self, reference: tuple[str, int]) -> Group:
        """The object with this model and id."""
        name, number = reference
        if name not in self.objects:
            self.model(name)
        if (element := self.objects[name].get(number)) is None:
            raise ValueError(f"it uses the object {number}, which {name} does not hold")
        if element.get("type") == "other":
            self.helpers += 1
            return Group([], [])
        for child in (*element, *element.iterfind("{*}mesh/*")):
            if _local(child.tag) in _SHAPES:
                raise Unsupported(f"its object {number} is a 3MF {_local(child.tag)}, {_REMEDY}")
        parts = [
            Part(
                _table(mesh, "{*}vertices/{*}vertex", ("x", "y", "z"), float),
                _table(mesh, "{*}triangles/{*}triangle", ("v1", "v2", "v3"), np.int64),
            )
            for mesh in element.iterfind("{*}mesh")
        ]
        if not parts and element.find("{*}components") is None:
            raise Unsupported(f"its object {number} is neither a mesh nor made of other objects, {_REMEDY}")
        return Group(parts, self.members(name, element.findall("{*}components/{*}component")))


def read_3mf(data: bytes) -> tuple[Array, Faces]:
    """The vertices and triangles of everything that a 3MF file builds."""
    with guarded("3MF"):
        package = _Package(data)
        items = package.model(root := package.root()).findall("{*}build/{*}item")
        if not items:
            raise Unsupported("its build lists no object, so there is no surface. Put one on the plate, and save it.")
        surface = joined(placed(Group([], package.members(root, items)), package.group))
        settings = package.archive.read(package.files[_PRUSA]) if _PRUSA in package.files else b""
    remedy = "Export the finished shape as STL, if they should cut it."
    if package.helpers:
        warn(
            f"The 3MF file's modifiers and negative volumes, {package.helpers} in all, are left out. {remedy}",
            MeshWarning,
        )
    if re.search(rb'"volume_type"\s+value="(?!ModelPart)', settings):
        warn(f"The 3MF file's modifiers and negative volumes are read as bodies. {remedy}", MeshWarning)
    return surface

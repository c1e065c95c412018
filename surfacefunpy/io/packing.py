"""Meshes as named arrays, and back. A record is a JSON object that gives the name of each array."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ..kernels import Array
from ..mesh.arguments import whole_number
from ..mesh.charts.atlas import Atlas, Blend, Chart, PolynomialChart, Sites, Split
from ..mesh.elements import ELEMENTS
from ..mesh.polygonal.faces import Faces
from ..mesh.polygonal.subdivision import LimitChart
from ..mesh.polygonal.triangulation import Triangulation
from ..mesh.polygons import Polygons, checked_points
from ..mesh.surface import SurfaceMesh
from ..mesh.topology import Topology
from ..mesh.triangles import Triangles
from .archive import Members

_BY_DEGREE = "linear", "quadratic", "cubic"  # The elements of version 2, whose records give only the degree.


def version_for(record: dict[str, Any]) -> int:
    """The first version of the format that has such a mesh."""
    return 3 if {"elements", "fields"} & record.keys() else 2 if "degree" in record else 1


def pack_mesh(mesh: SurfaceMesh, members: Members, prefix: str) -> dict[str, Any]:
    """Add a mesh's arrays to the members, and return its record."""

    def put(group: str, **arrays: Array | None) -> dict[str, str]:
        return {key: members.share(f"{prefix}.{group}{key}", a) for key, a in arrays.items() if a is not None}

    record: dict[str, Any] = {"units": mesh.units} if mesh.units else {}
    if isinstance(source := mesh.source, Polygons):
        given = put("given.", vertices=source.vertices, corners=source.faces.corners, sizes=source.faces.sizes)
        record["polygons"] = (
            given | {"kind": source.kind} | ({"structure": source.structure} if source.structure else {})
        )
    if isinstance(tiling := mesh.tiling, Triangles):
        root, element = tiling.triangulation.root, tiling.element
        record |= put("", corners=root.faces.corners, same=root.same) | {
            "degree": element.degree,
            "level": tiling.splits,
        }
        return record if element.name in _BY_DEGREE else record | {"elements": element.name}
    atlas, topology = mesh.atlas, mesh.topology
    record |= put(
        "", points=mesh.points, edges=topology.edges, reversed=topology.reversed, collapsed=topology.collapsed
    )
    if isinstance(atlas.chart, PolynomialChart):
        record["chart"] = put("chart.", points=atlas.chart.points)
    elif isinstance(atlas.chart, LimitChart):
        record["chart"] = put("chart.", points=atlas.chart.points, quads=atlas.chart.quads)
    else:  # A formula is code, which is never saved: the patches stand for it.
        return {key: name for key, name in record.items() if key != "polygons"}
    record["splits"] = [put(f"split{k}.", parent=s.parent, corners=s.corners) for k, s in enumerate(atlas.splits)]
    if atlas.vertices is not None and atlas.blend is not None:
        record["sites"] = put("sites.", **atlas.vertices._asdict())
        record["blend"] = [put(f"blend{k}.", vertices=v, weights=w) for k, (v, w) in enumerate(atlas.blend.groups)]
    return record


def _recovered(chart: Chart, sites: Sites, groups: tuple[tuple[Array, Array | None], ...]) -> Polygons | None:
    """The flat polygons of a file that does not list them, from its chart. Vertices that no face uses are NaN."""
    if not isinstance(chart, PolynomialChart) or any(weights is None or weights.shape[-1] > 2 for _, weights in groups):
        return None
    vertices = chart.points[sites.patch, (sites.s > 0) * 1, (sites.t > 0) * 1]
    vertices[sites.patch < 0] = np.nan
    return Polygons.given(vertices, Faces.from_blocks([rows for rows, _ in groups]), "flat")


class Unpacker:
    """Makes meshes from records. Meshes that shared a chart or a split when they were saved do so again."""

    def __init__(self, arrays: dict[str, Array]) -> None:
        self._arrays = arrays
        self._chart, self._split = cache(self._new_chart), cache(self._new_split)

    def array(self, name: str, kinds: str, *shape: int | None, within: tuple[int, int] | None = None) -> Array:
        """A member, which must have one of these kinds of number, this shape (None for any length) and this range."""
        array = self._arrays[name]
        fits = array.ndim == len(shape) and all(wanted in (None, found) for wanted, found in zip(shape, array.shape))
        if not fits or array.dtype.kind not in kinds:
            raise ValueError(f"{name} holds {array.dtype} of shape {array.shape}")
        if within and not ((within[0] <= array) & (array <= within[1])).all():
            raise ValueError(f"{name} holds numbers out of range")
        return array.astype(array.dtype.newbyteorder("="), copy=False)

    def mesh(self, record: dict[str, Any]) -> SurfaceMesh:
        """The mesh of a record."""
        if "degree" in record:
            return self._triangles(record)
        points = self.array(record["points"], "f", None, None, None, 3)
        edges = self.array(record["edges"], "i", len(points), 4, within=(0, 4 * len(points) - 1))
        topology = Topology(edges, *(self.array(record[key], "b", *edges.shape) for key in ("reversed", "collapsed")))
        atlas = self._atlas(record, len(points)) if "chart" in record else Atlas(PolynomialChart(points))
        return SurfaceMesh.assembled(points, topology, replace(atlas, units=record.get("units")))

    def _polygons(self, names: dict[str, str]) -> Polygons:
        vertices = self.array(names["vertices"], "f", None, 3)
        sizes = self.array(names["sizes"], "i", None, within=(3, 2**31))
        corners = self.array(names["corners"], "i", int(sizes.sum()), within=(0, len(vertices) - 1))
        return Polygons.given(vertices, Faces(corners, sizes), names["kind"], names.get("structure"))

    def _triangles(self, record: dict[str, Any]) -> SurfaceMesh:
        source = self._polygons(record["polygons"])
        numbers = 0, len(source.vertices) - 1
        faces = Faces.from_blocks([self.array(record["corners"], "i", None, within=numbers).reshape(-1, 3)])
        same = self.array(record["same"], "i", len(source.vertices), within=numbers)
        triangulation = Triangulation(checked_points(source.vertices, faces.corners)[0], faces, same, source)
        name = record.get("elements") or _BY_DEGREE[whole_number(record["degree"], "degree", 1, len(_BY_DEGREE)) - 1]
        return SurfaceMesh.of(Triangles(triangulation, ELEMENTS[name])).refine(record["level"])

    def _new_chart(self, points: str, quads: str | None = None) -> tuple[Chart, int]:
        if quads is None:
            patches = self.array(points, "f", None, None, None, 3)
            return PolynomialChart(patches), len(patches)
        control = self.array(points, "f", None, 3)
        faces = self.array(quads, "i", None, 4, within=(0, len(control) - 1))
        return LimitChart(control, faces), len(faces)

    def _new_split(self, parents: int, parent: str, corners: str) -> Split:
        children = self.array(parent, "i", None, within=(0, parents - 1))
        return Split(children, self.array(corners, "fi", len(children), 4, 2))

    def _atlas(self, record: dict[str, Any], patches: int) -> Atlas:
        chart, first = self._chart(record["chart"]["points"], record["chart"].get("quads"))
        splits, count = [], first
        for names in record["splits"]:
            splits.append(self._split(count, names["parent"], names["corners"]))
            count = len(splits[-1].parent)
        if count != patches:
            raise ValueError(f"a mesh has {patches} patches, but its chart gives {count}")
        if "sites" not in record:
            return Atlas(chart, tuple(splits))
        patch = self.array(record["sites"]["patch"], "i", None, within=(-1, first - 1))
        sites = Sites(patch, *(self.array(record["sites"][key], "f", len(patch)) for key in "st"))
        groups = tuple(self._blend_group(names, len(patch)) for names in record["blend"])
        if sum(len(rows) * (1 if weights is None else weights.shape[1]) for rows, weights in groups) != first:
            raise ValueError("the elements of a mesh do not match its chart")
        source = self._polygons(record["polygons"]) if "polygons" in record else _recovered(chart, sites, groups)
        return Atlas(chart, tuple(splits), sites, Blend(groups), source)

    def _blend_group(self, names: dict[str, str], vertices: int) -> tuple[Array, Array | None]:
        if "weights" not in names:
            return self.array(names["vertices"], "i", None, None, None, within=(0, vertices - 1)), None
        rows = self.array(names["vertices"], "i", None, None, within=(0, vertices - 1))
        return rows, self.array(names["weights"], "f", rows.shape[1], None, None, None)

"""Meshes as named arrays, and back. A record is a JSON object that gives the name of each array."""

from functools import cache
from typing import Any

from ..kernels import Array
from ..mesh.charts import Atlas, Blend, Chart, PolynomialChart, Sites, Split
from ..mesh.subdivision import LimitChart
from ..mesh.surface import SurfaceMesh
from ..mesh.topology import Topology
from .archive import Members


def pack_mesh(mesh: SurfaceMesh, members: Members, prefix: str) -> dict[str, Any]:
    """Add a mesh's arrays to the members, and return its record."""

    def put(group: str, **arrays: Array | None) -> dict[str, str]:
        return {key: members.share(f"{prefix}.{group}{key}", a) for key, a in arrays.items() if a is not None}

    atlas, topology = mesh.atlas, mesh.topology
    record: dict[str, Any] = put(
        "", points=mesh.points, edges=topology.edges, reversed=topology.reversed, collapsed=topology.collapsed
    )
    if isinstance(atlas.chart, PolynomialChart):
        record["chart"] = put("chart.", points=atlas.chart.points)
    elif isinstance(atlas.chart, LimitChart):
        record["chart"] = put("chart.", points=atlas.chart.points, quads=atlas.chart.quads)
    else:  # A formula is code, which is never saved: the patches stand for it.
        return record
    record["splits"] = [put(f"split{k}.", parent=s.parent, corners=s.corners) for k, s in enumerate(atlas.splits)]
    if atlas.vertices is not None and atlas.blend is not None:
        record["sites"] = put("sites.", **atlas.vertices._asdict())
        record["blend"] = [put(f"blend{k}.", vertices=v, weights=w) for k, (v, w) in enumerate(atlas.blend.groups)]
    return record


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
        points = self.array(record["points"], "f", None, None, None, 3)
        edges = self.array(record["edges"], "i", len(points), 4, within=(0, 4 * len(points) - 1))
        topology = Topology(edges, *(self.array(record[key], "b", *edges.shape) for key in ("reversed", "collapsed")))
        atlas = self._atlas(record, len(points)) if "chart" in record else Atlas(PolynomialChart(points))
        return SurfaceMesh.assembled(points, topology, atlas)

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
        return Atlas(chart, tuple(splits), sites, Blend(groups))

    def _blend_group(self, names: dict[str, str], vertices: int) -> tuple[Array, Array | None]:
        if "weights" not in names:
            return self.array(names["vertices"], "i", None, None, None, within=(0, vertices - 1)), None
        rows = self.array(names["vertices"], "i", None, None, within=(0, vertices - 1))
        return rows, self.array(names["weights"], "f", rows.shape[1], None, None, None)

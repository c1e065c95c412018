"""Scenes: parts, each of which is placed once or many times, as 3MF, glTF and trimesh hold them."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from ...kernels import Array
from ...mesh.polygonal.faces import Faces
from ..parsing import require_size

_BYTES_PER_COPY = 40  # What a copy of a group counts as, even if it is empty.


class Part(NamedTuple):
    """Vertices of shape (vertices, 3), and triangles of shape (triangles, 3)."""

    points: Array
    triangles: Array

    def moved(self, matrix: Array) -> "Part":
        """The part under an affine map of shape (4, 4). A mirror image keeps its outside out."""
        triangles = self.triangles[:, ::-1] if np.linalg.det(matrix[:3, :3]) < 0 else self.triangles
        return Part(self.points @ matrix[:3, :3].T + matrix[:3, 3], triangles)


class Group(NamedTuple):
    """Some parts, and the names of other groups, each with the map that places it in this one."""

    parts: Sequence[Part]
    members: Sequence[tuple[Hashable, Array]]


def placed(root: Group, find: Callable[[Any], Group]) -> Iterator[Part]:
    """Every copy of every part, in its place. `find` gives the group of a name."""
    groups: dict[Hashable, Group] = {None: root}
    waiting = [name for name, _ in root.members]
    while waiting:
        if (name := waiting.pop()) not in groups:
            groups[name] = find(name)
            waiting += [member for member, _ in groups[name].members]
    # Groups of groups can multiply a small file into more than memory holds, so count before any copy is made.
    sizes: dict[Hashable, int] = {}
    try:
        for name in TopologicalSorter({key: dict(group.members) for key, group in groups.items()}).static_order():
            own = _BYTES_PER_COPY + sum(6 * part.points.size + 4 * part.triangles.size for part in groups[name].parts)
            sizes[name] = own + sum(sizes[member] for member, _ in groups[name].members)
    except CycleError:
        raise ValueError("one of its parts contains itself") from None
    require_size(sizes[None], "all the copies of this scene's parts")
    stack: list[tuple[Hashable, Array]] = [(None, np.eye(4))]
    while stack:
        name, matrix = stack.pop()
        yield from (part.moved(matrix) for part in groups[name].parts)
        stack += [(member, matrix @ place) for member, place in reversed(groups[name].members)]


def joined(parts: Iterable[Part]) -> tuple[Array, Faces]:
    """The vertices and triangles of the parts, one after another."""
    points, blocks, count = [np.empty((0, 3))], [], 0
    for part in parts:
        if len(part.triangles):
            if not 0 <= part.triangles.min() <= part.triangles.max() < len(part.points):
                raise ValueError("a face of one of its parts uses a vertex that the part does not have.")
            points.append(part.points)
            blocks.append(part.triangles + count)
            count += len(part.points)
    return np.concatenate(points), Faces.from_blocks(blocks)


def scene_surface(scene: Any) -> tuple[Array, Faces]:
    """The vertices and triangles of all the parts of a trimesh scene, in their places."""
    copies = [
        (matrix, scene.geometry[name]) for matrix, name in map(scene.graph.__getitem__, scene.graph.nodes_geometry)
    ]
    return joined(
        Part(np.asarray(part.vertices), np.asarray(part.faces)).moved(matrix)
        for matrix, part in copies
        if len(getattr(part, "faces", ()))
    )

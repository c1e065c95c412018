"""The surface of a mesh of solid cells."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...kernels import Array
from ...mesh.polygonal.cleaning import first_rows, firsts
from ...mesh.polygonal.curved import Elements, lattice
from ...mesh.polygons import checked_points
from ...mesh.topology import row_labels

# Four points are clearly solid if they span this fraction of the cube of their size. A regular tetrahedron has 0.7.
_SOLID = 0.01
_SAMPLE = 1000
_CLEARLY = 0.5  # Another order of nodes is taken if it leaves less than this part of their squared misses.


class Shape(NamedTuple):
    """The corners of a cell's edges and faces, as words of digits. Further nodes follow in the order of these lists."""

    edges: str
    faces: str


TETRAHEDRON = Shape("01 12 20 30 32 31", "021 013 032 312")


class Solids(NamedTuple):
    """Solid cells of one shape and degree, with nodes of shape (cells, nodes)."""

    shape: Shape
    degree: int
    nodes: Array

    def sorted_by_place(self, points: Array) -> "Solids":
        """Quadratic cells with their further nodes in the order of the shape, if they clearly lie in another.

        meshio passes some cells on in the order of the program that made them, such as Gmsh's wedges of 18 nodes. Each
        further node lies near the middle of its edge, face or cell, which tells the order.
        """
        from scipy.optimize import linear_sum_assignment

        corners = int(max(self.shape.edges)) + 1
        words = [*self.shape.edges.split(), *(face for face in self.shape.faces.split() if len(face) == 4)]
        owners = [*(list(map(int, word)) for word in words), list(range(corners))][: self.nodes.shape[1] - corners]
        if self.degree != 2 or not len(self.nodes) or corners + len(owners) != self.nodes.shape[1]:
            return self
        sample = self.nodes[:: len(self.nodes) // _SAMPLE + 1]
        nodes = checked_points(points, sample.ravel())[0][sample]
        middles = np.stack([nodes[:, owner].mean(axis=1) for owner in owners], axis=1)
        misses = ((middles[:, :, None] - nodes[:, None, corners:]) ** 2).sum(axis=(0, 3))
        places, order = linear_sum_assignment(misses)
        if misses[places, order].sum() >= _CLEARLY * misses.trace():
            return self
        return self._replace(nodes=self.nodes[:, [*range(corners), *(corners + order)]])

    def faces(self) -> Iterator[Elements]:
        """Each face in turn, of all the cells."""
        free, along = int(max(self.shape.edges)) + 1, {}
        for edge in self.shape.edges.split():
            along[edge] = list(range(free, free := free + self.degree - 1))
            along[edge[::-1]] = along[edge][::-1]
        complete = self.nodes.shape[1] > free  # Serendipity cells have no nodes inside their faces.
        for face in self.shape.faces.split():
            rim = [*map(int, face), *(k for a, b in zip(face, face[1:] + face[0]) for k in along[a + b])]
            columns = [*rim, *range(free, free := free + complete * (len(lattice(len(face), self.degree)) - len(rim)))]
            if max(columns) >= self.nodes.shape[1]:
                raise ValueError(f"it has a solid cell with {self.nodes.shape[1]} nodes, too few for its type.")
            yield Elements(len(face), self.nodes[:, columns])


def surface_of(points: Array, sheets: Sequence[Elements], solids: Sequence[Solids]) -> list[Elements]:
    """The faces that belong to just one solid cell, with the surface cells that do not lie between two.

    Meshers add a surface cell for each face that has a tag, so those alone may be any part of the surface.
    """
    if not solids:
        return list(sheets)
    used = [block.nodes.ravel() for block in solids] + [block.nodes.ravel() for block in sheets]
    points = checked_points(points, np.concatenate(used))[0]
    same = firsts(row_labels(*points.T))  # Some programs give every cell its own copies of its nodes.
    # A cell that is in two groups may be listed twice.
    distinct = [block._replace(nodes=block.nodes[first_rows(same[block.nodes])]) for block in solids]
    faces = [face for block in distinct for face in block.faces()]
    kept = [block for block in sheets if block.sides > 4]
    for sides in (3, 4):
        given, found = ([block for block in blocks if block.sides == sides] for blocks in (sheets, faces))
        if not (blocks := given + found):
            continue
        labels = row_labels(*np.sort(same[np.concatenate([block.nodes[:, :sides] for block in blocks])]).T)
        is_given = np.arange(len(labels)) < sum(len(block.nodes) for block in given)
        listed, owners = (np.bincount(labels[part], minlength=len(labels))[labels] for part in (is_given, ~is_given))
        keep = np.where(is_given, owners < 2, (owners == 1) & (listed == 0))
        parts = np.split(keep, np.cumsum([len(block.nodes) for block in blocks]))
        kept += [Elements(sides, block.nodes[part]) for block, part in zip(blocks, parts) if part.any()]
    return kept


def _volumes(corners: Array) -> Array:
    """Six times the signed volume of tetrahedra (..., 4, 3), over the cube of their size."""
    arms = corners[..., 1:, :] - corners[..., :1, :]
    return np.linalg.det(arms / np.linalg.norm(arms, axis=-1).max(axis=-1)[..., None, None].clip(1e-300))


def are_tetrahedra(points: Array, cells: Array) -> bool:
    """Whether polygons of four vertices are really tetrahedra, which some programs write so.

    Tetrahedra are far from flat, and most of them stand on either side of three shared vertices. The quadrilaterals
    of a surface share two.
    """
    points = checked_points(points, cells.ravel())[0]
    if np.median(abs(_volumes(points[cells[:: len(cells) // _SAMPLE + 1]]))) < _SOLID:
        return False
    cells = np.sort(cells[first_rows(cells)])
    turns = cells[:, [[1, 2, 3, 0], [0, 2, 3, 1], [0, 1, 3, 2], [0, 1, 2, 3]]].reshape(-1, 4)
    labels = row_labels(*turns[:, :3].T)
    if (shared := np.bincount(labels)[labels] == 2).reshape(-1, 4).any(axis=1).mean() <= 0.9:
        return False
    sides = np.bincount(labels[shared], np.sign(_volumes(points[turns[shared]])))
    return bool((sides[labels[shared]] == 0).mean() > 0.9)

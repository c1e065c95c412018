"""What all leaves on quadrilateral patches share: the labels along their sides, and the plane outside."""

from abc import abstractmethod
from collections.abc import Hashable
from typing import Any, Self

import numpy as np

from ...kernels import Array
from ...mesh.topology import Topology
from ..elimination.dissection import dissect_patches
from ..elimination.tree import Dissection
from ..form import Boundary, Form
from ..unbounded.exterior import exterior_block
from ..unbounded.outline import outline
from .base import FormLeaves, Labels


def edge_labels(topology: Topology, count: int) -> Array:
    """Labels (patches, 4, count) for points along each side, equal where sides meet."""
    along = np.where(topology.reversed[..., None], np.arange(count)[::-1], np.arange(count))
    return count * topology.edges[..., None] + along


class PatchLeaves(FormLeaves):
    """Solutions are nodal values."""

    has_corners = False  # Whether the corners of a leaf hold unknowns.

    def __init__(self, form: Form, boundary: Boundary) -> None:
        super().__init__(form.mesh.space.nodal_space, form, boundary)
        self.cells = self.mesh.n_patches

    def of(self, form: Form, boundary: Boundary | None = None) -> Self:
        return type(self)(form, boundary or self.boundary)

    @abstractmethod
    def _outer(self) -> Array:
        """The labels of the outer unknowns. Those of u come first, side by side."""

    def _on_sides(self, labels: Array) -> Array:
        """From the leaves' labels, those of u along each side, from end to end; of shape (4 * patches, points)."""
        count = self.mesh.order - (not self.has_corners)
        sides = labels[:, : 4 * count].reshape(-1, 4, count)
        if self.has_corners:
            sides = np.concatenate([sides, np.roll(sides[..., :1], -1, axis=1)], axis=2)
        return sides.reshape(4 * len(labels), -1)

    def labels(self) -> Labels:
        outer = self._outer()
        fixed, kept = np.zeros((2, outer.max() + 1), bool)
        fixed[self._on_sides(outer)[self.boundary.held(self.mesh).ravel()]] = True
        if self.boundary.kind == "unbounded":  # The plane meets the outer loop, and the others are held at zero.
            kept[self._on_sides(outer)[outline(self.mesh).sides]] = True
        return Labels(outer, fixed & ~kept, kept)

    def dissection(self, unknowns: int) -> Dissection:
        return dissect_patches(self.mesh, unknowns)

    @property
    def pattern(self) -> tuple[Any, Hashable]:
        return self.mesh.topology, (self.mesh.order, self.boundary.kind == "unbounded", self.held.tobytes())

    def root(self, mass: Any = None, z: complex = 0) -> Array | None:
        if self.boundary.kind != "unbounded":
            return None
        form = self.form if mass is None else self.form + mass.form.scaled(-z)
        return exterior_block(form, self._on_sides(self.tree.unknowns), self.tree.size, self.has_corners)

"""The kinds of triangle element. A new one is a row of `ELEMENTS`: numbering, solving and saving follow from it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..kernels import Array
from . import lagrange


class Rule(NamedTuple):
    """A quadrature rule on the unit triangle."""

    places: Array  # (points, 2)
    weights: Array  # They sum to 1.
    sampling: Array  # (3 n², points): from nodal values on the triangle's three patches to values at the places.


@dataclass(frozen=True)
class Element:
    """Continuous polynomials of one degree on triangles, held as their values at evenly spaced nodes."""

    name: str
    degree: int
    richer: str | None  # The element that this one is checked against. Without one, the triangles are split.
    lumped: bool = False  # Whether integrals are taken at the vertices, which makes the mass matrix diagonal.

    @property
    def order(self) -> int:
        """That of a triangle's three patches. With it their rule is exact for the product of two shape functions."""
        return self.degree + 1

    @property
    def nodes(self) -> Array:
        """The places of the nodes: the corners, then those along each side, then those inside."""
        return lagrange.lattice(3, self.degree) / self.degree

    def shapes(self, places: Array) -> Array:
        """The shape functions and their two derivatives at places (..., 2), in an array of shape (3, ..., nodes)."""
        return lagrange.shapes(self.degree, places)

    @property
    def rule(self) -> Rule:
        """The rule for every integral over a triangle."""
        n = self.order + 1
        if self.lumped:  # Each patch starts at its corner of the triangle.
            return Rule(self.nodes, np.full(3, 1 / 3), np.eye(3 * n * n)[:, :: n * n])
        return Rule(*lagrange.rule(n), lagrange.to_rule(n, n))


ELEMENTS = {
    element.name: element
    for element in (
        Element("linear", 1, "quadratic"),
        Element("lumped", 1, "quadratic", lumped=True),
        Element("quadratic", 2, "cubic"),
        Element("cubic", 3, "quartic"),
        Element("quartic", 4, None),
    )
}
OFFERED = tuple(ELEMENTS)[:-1]  # The last serves only to check the one before it.
LINEAR = ELEMENTS["linear"]

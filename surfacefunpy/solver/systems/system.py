"""The one form in which the solver sees coupled fields and operators of fourth order.

A term P m Q of fourth order, for a function m between two operators of second order, gets a hidden field w = m Q u:

    [ R    P  ] [u]   [f]
    [ Q  -1/m ] [w] = [0],

where R holds the other terms. This is the mixed method of Ciarlet and Raviart. If w has the condition of u, each factor
keeps that condition. If u is held and w is free, the second row says weakly that du/dn = 0: the plate is clamped.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...kernels import Array
from ...mesh.surface import SurfaceMesh
from ...spaces.space import Space
from ..form import Boundary, Form
from ..leaves.choice import conforming
from .blocks import BlockLeaves
from .tangent import TangentLeaves

_SAME = 1e-13  # Coefficients that differ by this part of their size differ by rounding.
Forms = Mapping[tuple[int, int], Form]


def agree(first: Form, second: Form, coefficients: int = 5) -> bool:
    """Whether the first few coefficients of two forms are equal to rounding."""
    pairs = zip(first.coefficients[:coefficients], second.coefficients)
    return all(abs(own - other).max() <= _SAME * abs(own).max() for own, other in pairs)


def is_zero(form: Form) -> bool:
    return not (form.order or form.d.any())


class Square(NamedTuple):
    """The term P m Q in one entry of a system. Both P and Q have the strength 1."""

    row: int
    column: int
    P: Form
    m: Array
    Q: Form

    def adjoint(self) -> "Square":
        return Square(self.column, self.row, self.Q.adjoint(), self.m.conj(), self.P.adjoint())

    def is_like(self, other: "Square") -> bool:
        """Whether the two differ in m alone."""
        return self[:2] == other[:2] and agree(self.P, other.P) and agree(self.Q, other.Q)


@dataclass(frozen=True, eq=False)
class System:
    """The entries of order up to 2 and the terms of fourth order, with the condition of each field.

    Every diagonal entry is present.
    """

    space: Space
    forms: Forms
    squares: tuple[Square, ...]
    boundaries: tuple[Boundary, ...]

    @property
    def mesh(self) -> SurfaceMesh:
        return self.space.mesh

    def of(self, forms: Iterable[tuple[tuple[int, int], Form]], squares: Iterable[Square] = ()) -> "System":
        """The system of the sum of some terms, with these spaces and conditions."""
        summed, merged = {(k, k): Form(self.mesh) for k in range(len(self.boundaries))}, list[Square]()
        for place, form in forms:
            if not is_zero(form):
                form = form if form.d.any() else replace(form, d=np.zeros((1, 1, 1)))
                summed[place] = summed[place] + form if place in summed else form
        for square in squares:
            if (k := next((k for k, other in enumerate(merged) if square.is_like(other)), None)) is None:
                merged.append(square)
            else:
                merged[k] = merged[k]._replace(m=merged[k].m + square.m)
        return replace(self, forms=summed, squares=tuple(square for square in merged if square.m.any()))

    def __add__(self, other: "System") -> "System":
        return self.of([*self.forms.items(), *other.forms.items()], self.squares + other.squares)

    def scaled(self, factor: complex) -> "System":
        squares = (square._replace(m=factor * square.m) for square in self.squares)
        return self.of(((place, form.scaled(factor)) for place, form in self.forms.items()), squares)

    def adjoint(self) -> "System":
        return self.of(
            (((j, i), form.adjoint()) for (i, j), form in self.forms.items()), map(Square.adjoint, self.squares)
        )

    def hermitian_part(self) -> "System":
        return (self + self.adjoint()).scaled(0.5)

    @property
    def order(self) -> int:
        return 4 if self.squares else max(form.order for form in self.forms.values())

    @cached_property
    def mixed(self) -> Forms:
        """The entries with the hidden fields, each scaled so that its terms balance the others' on smooth functions."""
        forms, lowest = dict(self.forms), 4 * np.pi / self.mesh.area
        for k, (i, j, P, m, Q) in enumerate(self.squares, len(self.boundaries)):
            size, rest = abs(m).mean(), self.forms.get((i, j), Form(self.mesh))
            scale = max(size * lowest, abs(rest.strength), np.sqrt(size * abs(rest.d).mean()))
            forms |= {(i, k): P.scaled(scale), (k, j): Q.scaled(scale), (k, k): Form(self.mesh, d=-(scale**2) / m)}
        return forms

    def condition(self, i: int, j: int) -> Boundary:
        """That of an entry of `mixed`. Its row says where u is held, and its column gives the Robin term."""
        n = len(self.boundaries)
        own = self.boundaries[i] if i < n else self.boundaries[self.squares[i - n].row].unclamped()
        return replace(own, alpha=self.boundaries[j].alpha) if i != j and max(i, j) < n else own

    @cached_property
    def is_real(self) -> bool:
        return all(form.is_real for form in self.mixed.values()) and all(k.is_real for k in self.boundaries)

    def _pairs(self) -> Iterable[tuple[int, int, Form, Form]]:
        """Each entry of `mixed` with the one across the diagonal."""
        return ((i, j, form, self.mixed.get((j, i), Form(self.mesh))) for (i, j), form in self.mixed.items())

    @cached_property
    def is_self_adjoint(self) -> bool:
        """E = F* just if E + F and θ E + conj(θ) F are Hermitian for a θ off the axes, and neither sum cancels."""
        if not all(boundary.is_hermitian for boundary in self.boundaries):
            return False
        ties = self.boundaries[0].ties  # All fields have the same.
        for i, j, own, other in self._pairs():
            free = (
                self.mesh.topology.boundary
                & ~self.condition(i, j).held(self.mesh)
                & ~self.condition(j, i).held(self.mesh)
            )
            sums = [own] if i == j else [own.scaled(θ) + other.scaled(θ.conjugate()) for θ in (1.0, 0.6 + 0.8j)]
            if not all(form.is_hermitian and form.crosses_no(free, ties) for form in sums) or not self._is_mirrored(
                i, j
            ):
                return False
        return True

    def _is_mirrored(self, i: int, j: int) -> bool:
        """Whether an entry and the one across the diagonal have the same term on the boundary."""
        own, other = self.condition(i, j).alpha, self.condition(j, i).alpha
        return self.mixed[i, j].order < 2 or not (own - other).any()

    def leaves(self) -> BlockLeaves:
        """New leaves. Their hidden fields come after the visible ones."""
        entries = {place: conforming(form, self.condition(*place)) for place, form in self.mixed.items()}
        symmetric = self.boundaries[0].is_symmetric and all(
            own.is_symmetric if i == j else agree(own, other.adjoint().conj()) and self._is_mirrored(i, j)
            for i, j, own, other in self._pairs()
        )
        return (TangentLeaves if self.space.vector else BlockLeaves)(self.space, entries, symmetric)  # type: ignore[arg-type]

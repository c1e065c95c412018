"""A matrix of expressions, which acts on several fields. Sums and products of such are formed entry by entry."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ..kernels import Array
from ..mesh.surface import SurfaceMesh
from ..solver.form import Boundary, Form
from ..solver.systems.action import SystemAction, fields_of, joined, system_action
from ..solver.systems.system import Square, System
from ..spaces.space import Space, Stored
from .expressions import Expression, Product, Sum
from .fourth_order import terms


@dataclass(frozen=True, eq=False)
class Block(Expression):
    """Its `boundary` is a tuple with an entry for each field, which is None where no condition was asked for."""

    source: Space
    entries: Mapping[tuple[int, int], Expression]  # Those that are absent are zero.

    @property
    def space(self) -> Space:
        return self.source

    @cached_property
    def order(self) -> int | None:
        orders = [entry.order for entry in self.entries.values()]
        return None if None in orders else max(orders, default=0)  # type: ignore[type-var]

    def differentiates(self, field: int) -> bool:
        """Whether a field's row or column has second derivatives, so that the field needs a boundary condition."""
        return any(field in place and (entry.order or 0) >= 2 for place, entry in self.entries.items())

    def _mapped(self, change: Callable[[Expression], Expression]) -> dict[tuple[int, int], Expression]:
        return {place: change(entry) for place, entry in self.entries.items()}

    def adjoint(self) -> Expression:
        return Block(self.mesh, self.source, {(j, i): entry.adjoint() for (i, j), entry in self.entries.items()})

    def on(self, mesh: SurfaceMesh) -> Expression:
        return Block(mesh, self.source.like(mesh.space), self._mapped(lambda entry: entry.on(mesh)))

    def _form(self) -> Form:
        raise ValueError(f"This needs an operator on one function, and this one acts on {self.source.holds}.")

    def _each(self, boundary: Any) -> tuple[Boundary, ...]:
        given = boundary if isinstance(boundary, tuple) else (boundary,)
        each = [own or Boundary("dirichlet" if self.differentiates(k) else "robin") for k, own in enumerate(given)]
        if (tied := next((own for own in each if len(own.ties)), None)) is None:
            return tuple(each)
        for k, own in enumerate(each):
            if not (self.differentiates(k) or len(own.ties)):
                each[k] = Boundary("robin", ties=tied.ties, phases=tied.phases)
            elif not (np.array_equal(own.ties, tied.ties) and np.array_equal(own.phases, tied.phases)):
                raise ValueError("All fields must have the same periodic sides and phases. Call with_bc on the block.")
        return tuple(each)

    def system(self, boundary: Any) -> System:
        """What the solver sees. It raises ValueError for an entry that cannot be solved with."""
        boundaries = self._each(boundary)
        if any(own.kind == "unbounded" for own in boundaries):
            raise ValueError("The unbounded condition is for scalar operators of second order.")
        found = [(place, term) for place, entry in self.entries.items() for term in terms(entry, *place)]
        forms = [(place, term) for place, term in found if isinstance(term, Form)]
        if not all(form.has_weak_form for _, form in forms):
            raise ValueError(
                "In a system, a function that jumps may not multiply a derivative. Put it inside diffusion(mesh, a), "
                "or divide that equation by it."
            )
        return System(self.source, {}, (), boundaries).of(
            forms, (term for _, term in found if isinstance(term, Square))
        )

    def action(self, boundary: Any) -> SystemAction:  # type: ignore[override]
        known = vars(self).get("_action")
        if known is None or known[0] is not boundary:
            known = vars(self)["_action"] = boundary, system_action(self.system(boundary))
        return known[1]

    def _by_entry(self, f: Stored, apply: Callable[[int, Expression, Stored], Stored]) -> Stored:
        fields, rows = fields_of(f), [list[Stored]() for _ in range(self.source.fields)]
        for (i, j), entry in self.entries.items():
            rows[i].append(apply(i, entry, fields[j]))
        return joined(f, rows)

    def patchwise(self, values: Array) -> Array:
        if self.source.vector and self.order:
            raise ValueError("An operator on tangent fields has no patchwise form. Apply it with A @ v.")
        return self._by_entry(Stored(self.source.nodal_space, values), lambda _, entry, f: entry.pointwise(f)).nodal

    def _by_parts(self, f: Stored, boundary: Any) -> Stored:
        try:
            return self.action(boundary).apply(f)
        except ValueError:  # What cannot be solved with can still be applied.
            if self.source.vector:
                raise
            each = self._each(boundary)
            return self._by_entry(f, lambda i, entry, field: entry.apply(field, each[i]))


def spread(entry: Expression, space: Space) -> Expression:
    """The expression on each field of a space."""
    return Block(entry.mesh, space, {(k, k): entry for k in range(space.fields)}) if space.axes else entry


def _require_like(first: Expression, second: Expression) -> None:
    first.mesh.require_same(second.mesh)
    if first.space.holds != second.space.holds:
        raise ValueError(
            f"One operator acts on {first.space.holds} and the other on {second.space.holds}. "
            "identity(A) is the identity on whatever A acts on."
        )


def plus(first: Expression, second: Expression) -> Expression:
    """The sum."""
    _require_like(first, second)
    if isinstance(first, Block) and isinstance(second, Block):
        both = {
            place: plus(entry, second.entries[place])
            for place, entry in first.entries.items()
            if place in second.entries
        }
        return Block(first.mesh, first.source, {**first.entries, **second.entries, **both})
    return Sum(
        first.mesh,
        tuple(term for part in (first, second) for term in (part.terms if isinstance(part, Sum) else [part])),
    )


def times(outer: Expression, inner: Expression) -> Expression:
    """The composition."""
    _require_like(outer, inner)
    if not (isinstance(outer, Block) and isinstance(inner, Block)) or (
        outer.source.vector and outer.order and inner.order
    ):
        return Product(outer.mesh, outer, inner)  # Between two derivatives a field must be made tangent again.
    products: dict[tuple[int, int], list[Expression]] = {}
    for (i, k), left in outer.entries.items():
        for j in range(inner.source.fields):
            if (k, j) in inner.entries:
                products.setdefault((i, j), []).append(times(left, inner.entries[k, j]))
    return Block(outer.mesh, outer.source, {place: reduce(plus, parts) for place, parts in products.items()})

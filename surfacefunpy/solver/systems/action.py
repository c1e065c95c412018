"""Applying a system by the weak form that the solver inverts."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np

from ...kernels import Array
from ...spaces.space import Stored, added, common
from ..action import Action
from ..direct import Solver
from ..elimination.factorization import Factorization
from ..form import Boundary, Form
from ..leaves.choice import conforming
from .system import System, is_zero
from .tangent import TangentLeaves


def fields_of(f: Stored) -> list[Stored]:
    """The stack of each field of a stack."""
    return [Stored(f.space.part, f.array[:, k]) for k in range(f.space.fields)] if f.space.axes else [f]


def joined(like: Stored, rows: list[list[Stored]]) -> Stored:
    """The stack whose fields are the sums of the `rows`. An empty row gives zero."""
    zero = Stored(like.space.part, np.zeros((len(like.array), *like.space.part.shape)))
    fields = [reduce(added, row) if row else zero for row in rows]
    space = like.space.like(common(*(field.space for field in fields)))
    return Stored(space, np.stack([field.within(space.part) for field in fields], axis=1)) if space.axes else fields[0]


class SystemAction:
    """Each entry acts on its field, and the hidden fields are solved for on the way."""

    def __init__(self, system: System) -> None:
        self._system, self._visible = system, len(system.boundaries)
        self._entries = {place: Action(form, system.condition(*place)) for place, form in system.mixed.items()}

    @cached_property
    def _hidden(self) -> list[Solver]:
        system, first = self._system, self._visible
        places = ((k, k) for k in range(first, first + len(system.squares)))
        return [Solver(conforming(system.mixed[place].scaled(-1), system.condition(*place))) for place in places]

    def _fields(self, f: Stored) -> list[Stored]:
        fields = fields_of(f)
        for k, (square, solver) in enumerate(zip(self._system.squares, self._hidden), self._visible):
            fields.append(solver.solve(self._entries[k, square.column].imposed(fields[square.column])))
        return fields

    def _by_entry(self, f: Stored, apply: Callable[[Action, Stored], Stored]) -> Stored:
        fields, rows = self._fields(f), [list[Stored]() for _ in range(self._visible)]
        for (i, j), action in self._entries.items():
            if i < self._visible and not is_zero(self._system.mixed[i, j]):
                rows[i].append(apply(action, fields[j]))
        return joined(f, rows)

    def apply(self, f: Stored) -> Stored:
        """As for an `Action`."""
        return self._by_entry(f, Action.apply)

    def imposed(self, f: Stored) -> Stored:
        return self._by_entry(f, Action.imposed)

    def imbalance(self, f: Stored, patchwise: Callable[[Stored], Stored]) -> Stored:
        """A hidden field is at hand, so no more than two derivatives are ever taken."""
        return self._by_entry(f, lambda action, field: action.imbalance(field, action.apply))

    def between(self, left: Stored, right: Stored) -> Array:
        rows, columns = fields_of(left), self._fields(right)
        entries = ((i, j, action) for (i, j), action in self._entries.items() if i < self._visible)
        return sum(action.between(rows[i], columns[j]) for i, j, action in entries)  # type: ignore[return-value]


class TangentAction(SystemAction):
    """The loads of the components are summed along the frames, which differ from cell to cell at a crease."""

    @cached_property
    def _mass(self) -> tuple[TangentLeaves, Array | Factorization]:
        """The identity with no unknown held, and its diagonal or its factors."""
        system, one = self._system, Form(self._system.mesh, d=np.ones((1, 1, 1)))
        free = replace(system, boundaries=(Boundary("robin"),) * 3).of(((k, k), one) for k in range(3))
        leaves: TangentLeaves = free.leaves()  # type: ignore[assignment]
        if (weights := leaves.diagonal()) is None:
            return leaves, Factorization.of(leaves)
        return leaves, np.bincount(leaves.rows.ravel(), weights.ravel())[:, None]

    def _tangent(self, f: Stored) -> Array:
        """The numbers (m, 3, cells, unknowns) of the tangential part, on each leaf."""
        leaves = self._mass[0]
        return leaves.cartesian(leaves.coordinates(leaves.scalar.local(f.nodal)))

    def _loads(self, f: Stored, imposed: bool) -> Array:
        u, part = self._tangent(f), f.space.part.nodal_space
        loads = np.zeros(u.shape, np.result_type(u, float if self._system.is_real else complex))
        for (c, d), action in self._entries.items():
            leaves = action.leaves
            loads[:, c] += leaves.local_loads(u[:, d])
            if leaves.form.order and not leaves.mesh.is_closed:
                found, rim = leaves.loads(field := Stored(part, leaves.from_local(u[:, d]))), leaves.rim
                extra = found.robin if imposed else action.on_boundary(field, found)
                on_nodes = np.einsum("msq,sqk->skm", extra, rim.basis)
                np.add.at(np.moveaxis(loads[:, c], 0, -1), (rim.cells[:, None], rim.nodes), on_nodes)
        return loads - self._leaves.normal_loads(u)

    def _with_loads(self, loads: Array) -> Stored:
        (leaves, mass), out = self._mass, np.empty((len(loads), *self._system.space.shape), loads.dtype)
        vectors = leaves.summed(loads)
        leaves.write(mass.solve(vectors) if isinstance(mass, Factorization) else vectors / mass, out)
        return Stored(leaves.space, out)

    def apply(self, f: Stored) -> Stored:
        return self._with_loads(self._loads(f, imposed=False)) if self._system.order else super().apply(f)

    def imposed(self, f: Stored) -> Stored:
        return self._with_loads(self._loads(f, imposed=True))

    @cached_property
    def _leaves(self) -> TangentLeaves:
        return self._system.leaves()  # type: ignore[return-value]

    def imbalance(self, f: Stored, patchwise: Callable[[Stored], Stored]) -> Stored:
        """K u on the unknowns, over the area that each stands for."""
        leaves, loads = self._leaves, self._loads(f, imposed=True)
        areas = np.repeat(leaves.scalar.space.cell_areas / leaves.columns.shape[1], leaves.rows.shape[1])
        out = np.empty((len(loads), *leaves.space.shape), loads.dtype)
        leaves.write(leaves.summed(loads) / np.bincount(leaves.rows.ravel(), areas)[: leaves.size, None], out)
        return Stored(leaves.space, out)

    def between(self, left: Stored, right: Stored) -> Array:
        v, loads = self._tangent(left), self._loads(right, imposed=True)
        return np.tensordot(v.conj(), loads, ([1, 2, 3], [1, 2, 3]))


def system_action(system: System) -> SystemAction:
    """What applies a system."""
    return (TangentAction if system.space.vector else SystemAction)(system)

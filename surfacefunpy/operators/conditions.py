"""Boundary conditions: on the whole boundary, or one on each part of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from ..functions.scalar import SurfaceFun
from ..kernels import Array
from ..mesh.refining.rim import cut_at
from ..mesh.surface import SurfaceMesh
from ..runtime import warn
from ..solver.form import Boundary
from ..solver.leaves.weak import along_sides
from ..solver.unbounded.outline import outline
from .coefficients import coefficient, conjugate, number
from .parts import Part
from .periodic import Periodic, Seam
from .traces import trace

_UNDERSHOOT = 1e-2  # A polynomial that dips this far below a coefficient's range is following a jump.


@dataclass(frozen=True, eq=False)
class Robin:
    """The boundary condition on du/dn + alpha u, where n points out of the surface, along it.

    `alpha` is a number, a function or a callable of x, y and z.

    >>> from surfacefunpy import disk, laplacian
    >>> laplacian(disk()).with_bc(Robin(2)).bc
    Robin(alpha=2.0)
    """

    alpha: Any

    def __post_init__(self) -> None:
        if number(self.alpha) is None and not callable(self.alpha):
            raise TypeError(f"alpha must be a number, a SurfaceFun or a callable, not {type(self.alpha).__name__}.")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Robin):
            return NotImplemented
        mine, theirs = (getattr(side.alpha, "values", side.alpha) for side in (self, other))
        return mine is theirs or np.array_equal(mine, theirs)

    def __hash__(self) -> int:
        return hash(number(self.alpha))

    @cached_property
    def _values(self) -> Array:
        """A checked alpha on the boundary, as `Boundary` holds it."""
        if not isinstance(self.alpha, SurfaceFun):
            return np.full((1, 1), self.alpha)
        return np.zeros((1, 1)) if self.alpha.mesh.is_closed else trace(self.alpha.mesh, self.alpha)[0]


Kind: TypeAlias = str | Robin | Seam
STEKLOV = "steklov"  # The kind that `SteklovPencil` gives its part of the boundary. Users cannot name it.


@dataclass(frozen=True, eq=False)
class Mixed:
    """Different conditions on parts of the boundary: the `bc` of an operator after `with_bc(kind, where=...)`.

    `kinds[0]` holds wherever no later kind does. Give it to `with_bc` to put the same conditions on another operator.

    >>> from surfacefunpy import laplacian, rectangle
    >>> laplacian(rectangle()).with_bc("neumann", where=lambda x, y, z: x > 1 - 1e-9).bc
    Mixed('dirichlet' on 75%, 'neumann' on 25%)
    """

    kinds: tuple[Kind, ...]
    _parts: tuple[Part, ...]

    @property
    def mesh(self) -> SurfaceMesh:
        """The mesh whose boundary is meant."""
        return self._parts[0].mesh

    @cached_property
    def labels(self) -> Array:
        """For each boundary side, in the order of `np.nonzero(mesh.topology.boundary)`, its index in `kinds`."""
        return np.max([k * part.sides(self.mesh) for k, part in enumerate(self._parts, 1)], axis=0)

    @property
    def lengths(self) -> Array:
        """The length of the boundary on which each of the kinds holds."""
        sides = self.mesh.side_weights[self.mesh.topology.boundary].sum(axis=1)
        return np.bincount(self.labels, sides, len(self.kinds))

    @property
    def _seams(self) -> dict[int, Seam]:
        return {k: kind for k, kind in enumerate(self.kinds) if isinstance(kind, Seam)}

    def map(self, change: Callable[[Kind], Kind]) -> "Mixed":
        """The same parts, with `change(kind)` in place of each kind."""
        return Mixed(tuple(map(change, self.kinds)), self._parts)

    def record(self) -> dict[str, Any]:
        """The condition on its mesh, as a flat dict that `save` takes. Every key starts with "bc."."""
        kinds = {f"bc.kind{k}": getattr(kind, "alpha", kind) for k, kind in enumerate(self.kinds)}
        for k, seam in self._seams.items():
            kinds |= {f"bc.kind{k}": "periodic", **seam.record(f"bc.seam{k}")}
        return {"bc.mesh": self.mesh, "bc.labels": self.labels, **kinds}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Mixed":
        """The inverse of `record`. Other keys are ignored."""
        given = [record[f"bc.kind{k}"] for k in range(sum(key.startswith("bc.kind") for key in record))]
        parts = (Part(record["bc.mesh"], record["bc.labels"] == k) for k in range(1, len(given)))
        kinds: list[Kind] = [kind if isinstance(kind, str) else Robin(kind) for kind in given]
        for k in (k for k, kind in enumerate(kinds) if kind == "periodic"):
            kinds[k] = Seam.from_record(record["bc.mesh"], record, f"bc.seam{k}")
        return cls(tuple(kinds), tuple(parts))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mixed):
            return NotImplemented
        same = np.array([[mine == theirs for theirs in other.kinds] for mine in self.kinds])
        return self.mesh.is_same(other.mesh) and bool(same[self.labels, other.labels].all())

    def __hash__(self) -> int:
        return hash(frozenset(self.kinds[k] for k in np.unique(self.labels)))

    def __repr__(self) -> str:
        shares = self.lengths / self.lengths.sum()
        parts = (f"{kind!r} on {100 * share:.3g}%" for kind, share in zip(self.kinds, shares) if share)
        return f"Mixed({', '.join(parts)})"


Condition: TypeAlias = Kind | Mixed | None  # None stands for the default, which gives way to any other.


def checked(mesh: SurfaceMesh, kind: Any, where: Any = None, rest: Condition = None) -> Condition:
    """The condition that a user asks for on this mesh: `kind` on the part `where`, and `rest` elsewhere."""
    if where is None and isinstance(kind, Mixed):
        return _on_parts(kind, mesh).map(lambda each: _kind(mesh, _moved(each, mesh)))
    if isinstance(kind, Periodic):
        return layered(rest, Seam.of(mesh, kind, where), mesh, None)
    condition = _kind(mesh, kind) if where is None else layered(rest, _kind(mesh, kind), mesh, where)
    if isinstance(kind, Robin):
        _warn_of_jumps(for_solver(condition).alpha.real)
    return condition


def _kind(mesh: SurfaceMesh, kind: Any) -> Kind:
    if isinstance(kind, Seam):
        return kind
    if isinstance(kind, Robin):
        return Robin(coefficient(mesh, kind.alpha))
    if isinstance(kind, str) and kind.lower() == "free":
        raise ValueError(
            'Free edges of a plate are not offered. Fourth order takes "clamped", or a condition for each factor, such '
            'as "dirichlet". For an operator of second order, a free edge is "neumann".'
        )
    if not isinstance(kind, str) or kind.lower() not in ("dirichlet", "neumann", "unbounded", "clamped"):
        names = '"dirichlet", "neumann", Robin(alpha), Periodic(move), "clamped" or "unbounded"'
        raise ValueError(f"The condition must be {names}, not {kind!r}.")
    if kind.lower() == "unbounded" and mesh.is_closed:
        raise ValueError("A closed surface has no outer edge to continue past. Leave out the unbounded condition.")
    if kind.lower() == "unbounded":
        outline(mesh)  # Refuses an edge that is no flat polygon.
    return kind.lower()


def layered(rest: Condition, kind: Kind, mesh: SurfaceMesh, where: Any) -> Kind | Mixed:
    """`kind` on a part and `rest` elsewhere; a plain kind if one holds everywhere."""
    if "unbounded" in (rest := rest or "dirichlet", kind):
        raise ValueError('"unbounded" holds on the whole outer edge, and does not combine with where= or Periodic.')
    kinds, parts = (rest.kinds, rest._parts) if isinstance(rest, Mixed) else ((rest,), ())
    mixed = Mixed((*kinds, kind), (*parts, kind.part if isinstance(kind, Seam) else Part.of(mesh, where)))
    if (mixed := _whole_pairs(mixed))._seams:
        return mixed
    first, *others = (mixed.kinds[k] for k in np.unique(mixed.labels))
    return first if all(first == other for other in others) and not _cuts(mixed)[0].size else mixed


def _whole_pairs(mixed: Mixed) -> Mixed:
    """The condition with each periodic one cut down to the pairs of sides that no later one has taken."""
    kinds, parts = list(mixed.kinds), list(mixed._parts)
    for k, seam in reversed(mixed._seams.items()):
        if (left := seam.within(mixed.labels == k)) is None:
            del kinds[k], parts[k - 1]
        else:
            kinds[k], parts[k - 1] = left, left.part
    if mixed._seams and mixed.labels.all() and not _cuts(mixed)[0].size:
        kinds[0] = "neumann"  # Nothing is left of the first kind, so nothing is held.
    return Mixed(tuple(kinds), tuple(parts))


def _warn_of_jumps(alpha: Array) -> None:
    dips = (alpha.min(axis=1) >= 0) & (along_sides(alpha).min(axis=1) < -_UNDERSHOOT * alpha.max())
    if dips.any():
        warn(
            f"Robin's alpha jumps, or changes too fast for the mesh, inside {dips.sum()} of the boundary's edges. "
            "Refine the mesh, or give each part its own condition by with_bc(Robin(alpha), where=...)."
        )


def merged(first: Condition, second: Condition) -> Condition:
    """The condition of a sum or a product. A term of second order sees a clamped edge as held."""
    if (first, second) in (("clamped", "dirichlet"), ("dirichlet", "clamped")):
        return "clamped"
    if first is not None and second is not None and first is not second and first != second:
        raise ValueError(
            f"The operators have different boundary conditions, {first!r} and {second!r}. "
            "Combine them first, and call with_bc on the result."
        )
    return first or second


def adjoint(condition: Any) -> Any:
    """The condition of the adjoint operator."""
    if isinstance(condition, Mixed):
        return condition.map(adjoint)
    if isinstance(condition, Seam):
        return condition.adjoint()
    return Robin(conjugate(condition.alpha)) if isinstance(condition, Robin) else condition


def on(condition: Condition, mesh: SurfaceMesh) -> Condition:
    """The condition on another mesh of the surface."""
    if isinstance(condition, Mixed):
        return _on_parts(condition, mesh).map(lambda kind: _moved(kind, mesh))
    return condition and _moved(condition, mesh)


def _moved(kind: Kind, mesh: SurfaceMesh) -> Kind:
    return Robin(kind.alpha.on(mesh)) if isinstance(kind, Robin) and isinstance(kind.alpha, SurfaceFun) else kind


def _on_parts(mixed: Mixed, mesh: SurfaceMesh) -> Mixed:
    seams = {k: seam.on(mesh) for k, seam in mixed._seams.items()}
    parts = (seams[k].part if k in seams else part.on(mesh) for k, part in enumerate(mixed._parts, 1))
    return Mixed(tuple(seams.get(k, kind) for k, kind in enumerate(mixed.kinds)), tuple(parts))


def _cuts(mixed: Mixed) -> tuple[Array, Array]:
    parts = mixed._parts
    return np.concatenate([part.cut_sides for part in parts]), np.concatenate([part.cut_at for part in parts])


def fitted(condition: Condition, mesh: SurfaceMesh) -> SurfaceMesh:
    """The mesh, cut so that it has a vertex wherever the condition changes."""
    if isinstance(condition, Mixed) and mesh.space.can_be_cut and (cuts := _cuts(condition))[0].size:
        return cut_at(mesh, *cuts, for_solver(condition).ties)
    return mesh


def for_solver(condition: Condition) -> Boundary:
    """The condition as arrays."""
    if isinstance(condition, Robin):
        return Boundary("robin", condition._values)
    if isinstance(condition, Seam):
        return Boundary("robin", ties=condition.pairs, phases=np.full(len(condition.pairs), condition.phase))
    if condition == "clamped":
        return Boundary("dirichlet", clamped=np.ones(1, bool))
    if condition == STEKLOV:
        return Boundary("robin", steklov=np.ones(1, bool))
    if not isinstance(condition, Mixed):
        return Boundary("robin" if condition == "neumann" else condition or "dirichlet")
    kinds, labels = condition.kinds, condition.labels
    each = [for_solver(kind) for kind in kinds]
    alpha = sum(own.alpha * (labels == k)[:, None] for k, own in enumerate(each))
    alpha = alpha + np.zeros(condition.mesh.order + 1)
    held, steklov, clamped = (
        np.array([kind == name for kind in kinds])[labels] for name in ("dirichlet", STEKLOV, "clamped")
    )
    whole = "dirichlet" if (fixed := held | clamped).all() else "mixed" if fixed.any() else "robin"
    ties, phases = np.concatenate([own.ties for own in each]), np.concatenate([own.phases for own in each])
    parts: dict[str, Any] = {name: sides for name, sides in (("steklov", steklov), ("clamped", clamped)) if sides.any()}
    return Boundary(whole, alpha, fixed if whole == "mixed" else None, ties=ties, phases=phases, **parts)

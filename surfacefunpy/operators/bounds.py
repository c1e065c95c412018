"""The two pencils that enclose the eigenvalues of an operator, for the operators that their proof covers."""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import product
from math import prod
from typing import Any, NamedTuple, cast

import numpy as np

from ..functions.degrees import polynomial_degree
from ..functions.scalar import SurfaceFun
from ..kernels import Array
from ..mesh.refining.grading import refined
from ..mesh.surface import SurfaceMesh
from ..solver.bounds.cells import Cells, Shapeless
from ..solver.bounds.choice import way_for
from ..solver.bounds.envelopes import HIGHEST, Coefficient
from ..solver.modal.lanczos import Lanczos
from ..solver.modal.pencil import DiscretePencil
from . import conditions
from .builders import identity
from .coefficients import moved
from .conditions import Mixed
from .expressions import Diffusion, Expression, Multiply, Product, Sum
from .operator import SurfaceOp
from .pencil import Shifted

_COVERED = (
    "Bounds cover -diffusion(mesh, a) + V * identity(mesh) on one scalar field, with a scalar a > 0, a real V, a "
    "weight B = w * identity(mesh) with w > 0, and Dirichlet or Neumann conditions. For other problems, eigs estimates "
    "the errors."
)
_FINEST = 1e-14  # No polynomial is asked to follow the surface or a formula more closely than this.
_HALVINGS, _FEW_PATCHES = 3, 500  # Patches too bent for a proof are split so many times, while they are so few.
_LOW_ORDER = 4  # Planning only ever raises an order, and a needlessly high one costs time and rounding.
_HEADROOM = 1.15  # A search keeps the ceiling this many times as high as the last eigenvalue.
_MOST_RAISED, _HIGH_ORDER = 1.5, 28  # For that it raises the order by at most this factor, and to at most this,
_MOST_PIECES = 4  # or else cuts patches into at most so many pieces each way.


def _refusal(what: str) -> ValueError:
    return ValueError(f"enclose cannot bound the eigenvalues of a problem with {what}. {_COVERED}")


class _Term(NamedTuple):
    """The product of some factors, as a potential if the order is 0 and as the a in -div(a grad) if it is 2."""

    order: int
    factors: tuple[Any, ...]


def _terms(expression: Expression) -> list[_Term]:
    """The expression multiplied out. This is where every term that is not recognized is refused."""
    if type(expression) is Multiply:
        return [_Term(0, (expression.factor,))]
    if type(expression) is Diffusion:
        if len(expression.entries) > 1:
            raise _refusal("a diffusion that is a matrix")
        return [_Term(2, (-1.0, *expression.entries))]
    if type(expression) is Sum:
        return [term for part in expression.terms for term in _terms(part)]
    if type(expression) is not Product:
        named = {None: "an inverse in it", 1: "a first derivative, such as partial"}
        raise _refusal(named.get(expression.order, f"a term of the kind {type(expression).__name__}"))
    pairs = list(product(_terms(expression.outer), _terms(expression.inner)))
    for low, high in (sorted(pair, key=lambda term: term.order) for pair in pairs):
        if low.order:
            raise _refusal("fourth derivatives")
        if high.order and any(isinstance(factor, SurfaceFun) for factor in low.factors):
            raise _refusal("a function times a diffusion; for f * L, give L with B = (1 / f) * identity(mesh)")
    return [_Term(outer.order + inner.order, outer.factors + inner.factors) for outer, inner in pairs]


def _coefficient(name: str, operator: SurfaceOp, order: int, mesh: SurfaceMesh) -> Coefficient:
    """The sum of an operator's terms of one order, as it is on a mesh that was refined from the operator's."""
    terms = [term.factors for term in _terms(operator._expression) if term.order == order]

    def degree_of(factor: Any) -> float:
        if not isinstance(factor, SurfaceFun):
            return 0
        raised = way_for(mesh).stretch(mesh, factor.mesh)
        degree = polynomial_degree(factor, way_for(mesh).surface_degree(mesh), factor.mesh.order * raised)
        return np.inf if degree is None else degree

    def values(probe: SurfaceMesh) -> Array:
        total: Any = np.zeros((1, 1, 1))
        for factors in terms:
            there: list[Any] = [moved(factor, probe) for factor in factors]
            total = total + prod(f.values if isinstance(f, SurfaceFun) else f for f in there)
        return total.real

    degree = max((sum(map(degree_of, factors)) for factors in terms), default=0)
    return Coefficient(name, values, int(degree) if degree <= HIGHEST else None, name != "V")


def _require_covered(L: SurfaceOp, B: SurfaceOp) -> Any:
    """The problem's boundary condition, or an error that names what is not covered."""
    for name, operator in (("L", L), ("B", B)):
        if not isinstance(operator, SurfaceOp):
            raise TypeError(f"{name} must be a SurfaceOp, such as -laplacian(mesh), not {type(operator).__name__}.")
        if operator.space.axes:
            raise _refusal("several fields or tangent fields, as of block and vector_laplacian")
    L.mesh.require_same(B.mesh)
    if not any(term.order for term in _terms(L._expression)) or not L._form.a.any():
        raise _refusal("no second derivatives")
    if any(term.order for term in _terms(B._expression)):
        raise _refusal("derivatives in B")
    if not (L._form.is_real and B._form.is_real):
        raise _refusal("a complex coefficient")
    if L._form.a.real.max() <= 0:
        raise ValueError("The eigenvalues of L fall to -∞, so it has no lowest ones. Use -laplacian(mesh).")
    condition = conditions.merged(L._condition, B._condition)
    for kind in condition.kinds if type(condition) is Mixed else [condition]:
        if kind is not None and not (isinstance(kind, str) and kind in ("dirichlet", "neumann")):
            raise _refusal(f"the condition {kind!r}")
    if L.mesh.topology.collapsed.any():
        raise ValueError(
            "Bounds need patches with four true sides, and this mesh has a pole, where a side shrinks to a point. Use "
            "sphere, ellipsoid, hemisphere, disk or implicit, whose meshes have no poles, or flat triangles."
        )
    return condition


class _Side:
    """One of the two pencils, with what slicing asks of a `Pencil`. By Weyl's law, its `spacing` is 4π."""

    is_real, lower_bound = True, 0.0

    def __init__(self, discrete: DiscretePencil, spacing: float = 4 * np.pi) -> None:
        self.spacing = spacing
        self._discrete, self.size, self.space = discrete, discrete.size, discrete.stiffness.space
        self.mesh, self.factor_bytes = self.space.mesh, discrete.factor_bytes
        self.shares_steps = discrete.stiffness.inner <= 1

    def prepare(self) -> "_Side":
        self._discrete.modes  # noqa: B018
        return self

    def shifted(self, s: float) -> Shifted:
        factors, below = self._discrete.modes.factor(float(s))
        return Shifted(below, self._discrete.growth(factors, s), partial(Lanczos, self._discrete.modes, factors))


class BoundingPencils:
    """Two discrete problems whose eigenvalues lie below and above those of L u = λ B u. `surfspec.enclose` solves them.

    With μ the j-th eigenvalue of `lower()` and ν that of `upper()`, min(μ, ceiling) ≤ (λ_j - floor) / unit ≤ ν.
    They are made on `mesh`, by default that of L, which is refined if it has fewer than `size` unknowns.
    `degree` replaces that of the mesh.

    >>> import surfacefunpy as sf
    >>> pencils = BoundingPencils(-sf.laplacian(sf.cube(order=4)))
    >>> [side.shifted(5 / pencils.unit).below for side in (pencils.lower(), pencils.upper())]
    [4, 4]
    """

    def __init__(
        self,
        L: SurfaceOp,
        B: SurfaceOp | None = None,
        *,
        mesh: SurfaceMesh | None = None,
        size: int = 1,
        degree: int | None = None,
    ) -> None:
        self._L, self._B = L, identity(L.mesh) if B is None and isinstance(L, SurfaceOp) else cast(SurfaceOp, B)
        self._condition, self._size = _require_covered(L, self._B), size
        self.mesh, splits = mesh or L.mesh, L.mesh.atlas.splits if mesh else ()
        if mesh and not (mesh.is_related(L.mesh) and mesh.atlas.splits[: len(splits)] == splits):
            raise ValueError(f"{mesh} does not come from the operator's mesh by refine or resample.")
        self.mesh = conditions.fitted(conditions.on(self._condition, self.mesh), self.mesh)
        self._degree = degree or max(self.mesh.space.degree, way_for(self.mesh).least_degree)
        halvings = 0
        while True:
            try:
                self._cells = self._made()
                if self._cells.upper(self._held(True)).size >= size:
                    break
            except Shapeless:
                if (halvings := halvings + 1) > _HALVINGS or self.mesh.n_patches > _FEW_PATCHES:
                    raise
            self._degree = max(self._degree, 2)
            self.mesh = way_for(self.mesh).finer(self.mesh, self._degree)
        self.floor, self.unit = self._cells.floor, self._cells.unit

    def _made(self) -> Cells:
        parts = ("a", self._L, 2), ("V", self._L, 0), ("B", self._B, 0)
        given = [_coefficient(*part, self.mesh) for part in parts]
        self.sampled = way_for(self.mesh).surface_degree(self.mesh) is None or any(
            each.degree is None for each in given
        )
        # Each degree gains the eigenvalues two digits at best.
        goal = max(_FINEST, 0.01 ** (self._degree + 2))
        return way_for(self.mesh).cells(self.mesh, self._degree, given, goal)

    def _held(self, partly: bool) -> Array:
        """The sides (patches, 4) on all of which u = 0, or on at least a part of which."""
        if self.mesh.is_closed:
            return np.zeros((self.mesh.n_patches, 4), bool)
        condition = conditions.on(self._condition, self.mesh)
        held = conditions.for_solver(condition).held(self.mesh)
        if isinstance(condition, Mixed):
            held.ravel()[np.flatnonzero(self.mesh.topology.boundary)[conditions._cuts(condition)[0]]] = partly
        return held

    def lower(self, spacing: float = 4 * np.pi) -> Any:
        """The pencil whose eigenvalues are too low. `spacing` is the mean gap between them, if that is known."""
        return _Side(self._cells.pencil(self._cells.lower(self._held(False))), spacing)

    def upper(self) -> Any:
        """The pencil whose eigenvalues are too high."""
        return _Side(self._cells.pencil(self._cells.upper(self._held(True))))

    @property
    def ceiling(self) -> float:
        """The greatest lower bound that this mesh can prove, in the `unit` and from the `floor`."""
        return float(self._cells.ceilings.min()) / self.unit

    @cached_property
    def nullity(self) -> int:
        """How many eigenvalues equal the `floor` exactly, since their eigenfunctions are constants."""
        pieces = self.mesh.topology.components
        tied = self._held(True).any(axis=1) | np.repeat(
            self._cells.potentials > 0, len(pieces) // len(self._cells.areas)
        )
        return int((np.bincount(pieces, tied) == 0).sum())

    def rounding(self, values: Array, growth: Array | float) -> Array:
        """The allowance for rounding in eigenvalues of either pencil, found from factors with that growth."""
        return self._cells.rounding(values, growth)

    def on(self, mesh: SurfaceMesh, degree: int | None = None) -> "BoundingPencils":
        """The pencils of the same problem on a refined or resampled mesh."""
        return BoundingPencils(self._L, self._B, mesh=mesh, size=self._size, degree=degree)

    def reaching(self, value: float) -> SurfaceMesh:
        """Patches whose ceiling is above an eigenvalue, or much nearer to it: these, at a higher order or cut up."""
        # A ceiling grows as the square of the order over the size of the patch.
        short = np.sqrt(_HEADROOM * max(value - self.floor, 0) / self._cells.ceilings)
        if short.max() <= 1:
            return self.mesh
        if short.max() <= _MOST_RAISED and self._degree * short.max() <= _HIGH_ORDER:
            return self.mesh.resample(int(np.ceil(self._degree * short.max())))
        pieces = np.ceil(short.clip(1, _MOST_PIECES)).astype(np.int64)
        layers = np.zeros(self.mesh.topology.vertices.max() + 1, np.int64)
        return refined(self.mesh, self._degree, np.stack([pieces, pieces], axis=1), layers)

    def uncut(self) -> Iterator[tuple["BoundingPencils", int]]:
        """What a search for a tolerance tries before it cuts cells, each with the number that are still to come.

        On triangles those are the elements of each degree from their own up. On patches there are none.
        """
        last = way_for(self.mesh).uncut_degree
        for degree in range(self._degree, last + 1):
            yield self if degree == self._degree else self.on(self.mesh, degree), last - degree

    @property
    def start(self) -> SurfaceMesh:
        """The patches that the search then starts from. Their order is low unless a coefficient needs it."""
        varies = any(k.size > 1 for k in (self._L._form.a, self._L._form.d, self._B._form.d))
        mesh = self.mesh.resample(self.mesh.order if varies else min(self.mesh.order, _LOW_ORDER))
        return conditions.fitted(conditions.on(self._condition, mesh), mesh)

    @property
    def may_be_cut(self) -> bool:
        """Whether it can go on to patches at all."""
        return len(self._cells.areas) <= way_for(self.mesh).most_cut

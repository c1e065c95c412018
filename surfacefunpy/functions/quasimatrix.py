"""Matrices whose columns are functions."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import Array, frozen
from ..kernels.dense import product
from ..mesh.surface import SurfaceMesh
from ..spaces.choice import space_for
from ..spaces.space import Space, Stored
from . import calculus
from .factorizations import Householder, svd
from .fields import Fields
from .nodal import Nodal
from .norms import norm
from .sampling import floating, numbers, require_finite, require_mesh
from .scalar import SurfaceFun
from .vector import SurfaceVec

Column: TypeAlias = SurfaceFun | Fields | SurfaceVec


class Quasimatrix(Nodal):
    """A matrix whose columns are functions on one mesh, joined from functions and other quasimatrices.

    `F[j]` is a column, `F @ C` combines columns and `F.H @ G` holds L2 inner products. Arithmetic and ufuncs act
    pointwise, and a row of numbers has one for each column. The columns may also all be `Fields`, or all vector fields.

    >>> from surfacefunpy import coordinates, sphere
    >>> x, y, z = coordinates(sphere())
    >>> Quasimatrix([x**0, x**2, y**2, z**2]).rank()
    3
    """

    _stacked = "columns"
    _waiting: tuple[Array, Callable[[Array], None]] | None = None

    def __init__(self, columns: "Iterable[Column | Quasimatrix] | Column") -> None:
        several = isinstance(columns, Iterable) and not isinstance(columns, Quasimatrix | Fields)
        parts: list[Any] = list(columns) if several else [columns]  # type: ignore[arg-type]
        if not all(isinstance(part, Nodal) for part in parts):
            raise TypeError(
                "Quasimatrix takes a list of functions. For an array use Quasimatrix.from_values(mesh, values)."
            )
        if not parts:
            raise ValueError("An empty list does not say which mesh to use. F[:0] is a quasimatrix with no columns.")
        if any(not isinstance(part, SurfaceFun | Quasimatrix) or part.space.axes for part in parts):
            parts = [self.wrap(*part.members) for part in parts]
            for part in parts:
                parts[0].space.require_like(part.space)
        joined = self._make(parts[0].mesh, calculus.join, *parts, linear=True)
        self._set(joined._space, joined._stored, joined._recipe)

    @classmethod
    def from_values(cls, mesh: SurfaceMesh, values: ArrayLike, *, copy: bool = True) -> "Quasimatrix":
        """The quasimatrix with these nodal values (columns, patches, n, n). Without `copy`, they must not change."""
        require_mesh(mesh)
        array = numbers(values, "The values of a quasimatrix") if copy else floating(np.asarray(values))
        if array.shape[1:] != (space := space_for(mesh, array)).shape:
            raise ValueError(
                f"values must have shape (columns, {str(mesh.nodal_shape)[1:]} on this mesh, not {array.shape}."
            )
        return cls.wrap(space, require_finite(space, array))

    @classmethod
    def from_vertices(cls, mesh: SurfaceMesh, values: ArrayLike) -> "Quasimatrix":
        """The quasimatrix with the values (vertices, columns) at the vertices of the mesh's file, in its order."""
        require_mesh(mesh)
        if np.ndim(values) != 2:
            raise ValueError(f"values must have the shape (vertices, columns), not {np.shape(values)}.")
        return cls.wrap(mesh.space, mesh.space.from_vertices(np.transpose(values)))

    @classmethod
    def postponed(cls, space: Space, array: Array, fill: Callable[[Array], None]) -> "Quasimatrix":
        """As `wrap`, for an array whose columns are written only when `fill` is first given their numbers."""
        made = cls.wrap(space, array)
        del made._stored
        made._waiting = array, fill
        return made

    @cached_property
    def _stored(self) -> Array:  # type: ignore[override]
        array, fill = cast(Any, self._waiting)
        fill(np.arange(len(array)))
        return frozen(array.view())

    def __len__(self) -> int:
        return len(self._stored if self._waiting is None else self._waiting[0])

    def __iter__(self) -> Iterator[SurfaceFun]:
        return (self[j] for j in range(len(self)))

    @overload
    def __getitem__(self, index: int | np.integer | tuple[slice, int]) -> SurfaceFun: ...

    @overload
    def __getitem__(self, index: Any) -> "Quasimatrix": ...

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, tuple) and len(index) == 2 and isinstance(index[0], slice) and index[0] == slice(None):
            index = index[1]  # F[:, j], as for a matrix.
        try:
            chosen = np.arange(len(self))[index]
        except IndexError as error:
            raise IndexError(f"{index!r} does not pick from the {len(self)} columns of a quasimatrix.") from error
        if chosen.ndim > 1:
            raise IndexError("Pick columns with a whole number, a slice, a list of whole numbers or a mask.")
        if self._waiting is not None:
            self._waiting[1](chosen)
        whole = self if self._waiting is None else self.wrap(self._space, self._waiting[0])
        return whole._columns(chosen.ndim, calculus.take, index if isinstance(index, slice) else chosen)

    def _columns(self, several: bool, rule: Callable[..., Array], argument: Any) -> Any:
        """The quasimatrix or the one column that a linear rule makes of this one."""
        if several or not self._space.axes:
            return (Quasimatrix if several else SurfaceFun)._make(self._mesh, rule, self, argument, linear=True)
        return member(Stored(self._space, rule(self._space, self._stored, argument)))

    def field(self, index: int) -> "Quasimatrix":
        """The quasimatrix of one field, or one component, of each column."""
        if not self._space.axes or index not in range(-self._space.fields, self._space.fields):
            raise IndexError(f"Each column is {self._space.holds}, so there is no field {index!r} to pick.")
        return self.wrap(self._space.part, np.ascontiguousarray(self._stored[:, index]))

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, Adjoint):
            return Outer(self, other)
        if (C := _matrix(other)) is None:
            return NotImplemented
        if C.ndim not in (1, 2) or len(C) != len(self):
            raise ValueError(f"F has {len(self)} columns, so C in F @ C needs as many rows, not the shape {C.shape}.")
        return self._columns(C.ndim == 2, _combine, C)

    @property
    def H(self) -> "Adjoint":
        """The adjoint: `F.H @ G` is the array of the inner products of the columns of F with those of G."""
        return Adjoint(self)

    @property
    def T(self) -> "Adjoint":
        """The transpose: `F.T @ G` holds the integrals of the products of the columns, conjugating none."""
        return Adjoint(self.conj())

    @property
    def shape(self) -> tuple[float, int]:
        """(inf, columns): a column has a value at each point of the surface."""
        return np.inf, len(self)

    def norms(self, p: float = 2) -> Array:
        """The Lp norm of each column."""
        if p == 2:
            return self._space.norms(self._stored)
        return np.array([column.norm(p) for column in self])

    def norm(self, p: int | str = "fro") -> float:
        """The Frobenius norm, as in NumPy; with p = 2, the largest singular value."""
        if p not in ("fro", 2):
            raise ValueError(
                f'A quasimatrix has the norms "fro" and 2, not {p!r}. F.norms(p) gives those of its columns.'
            )
        if p == 2:
            return float(svd(self._factored().R)[1].max(initial=0))
        return norm(self.stack)

    def grad(self) -> tuple["Quasimatrix", "Quasimatrix", "Quasimatrix"]:
        """The x, y and z components of the columns' surface gradients."""
        return self.diff("x"), self.diff("y"), self.diff("z")

    def qr(self) -> tuple["Quasimatrix", Array]:
        """Q and R with F = Q @ R: Q is orthonormal in L2, and R upper triangular with a non-negative diagonal."""
        factors = self._factored()
        return self.wrap(self._space, factors.times(np.eye(len(factors.R)))), factors.R

    def svd(self) -> tuple["Quasimatrix", Array, Array]:
        """U, s and Vh with F = (U * s) @ Vh: U is orthonormal in L2, and s descends."""
        factors = self._factored()
        U, s, Vh = svd(factors.R)
        return self.wrap(self._space, factors.times(U)), s, Vh[: len(s)]

    def rank(self, rtol: float | None = None) -> int:
        """The number of singular values above `rtol` times the largest; by default, above rounding error."""
        factors = self._factored()
        return factors.rank(svd(factors.R)[1], rtol)

    def orth(self, rtol: float | None = None) -> "Quasimatrix":
        """An orthonormal basis of the span of the columns: the first `rank(rtol)` left singular functions."""
        factors = self._factored()
        U, s, _ = svd(factors.R)
        return self.wrap(self._space, factors.times(U[:, : factors.rank(s, rtol)]))

    def null(self, rtol: float | None = None) -> Array:
        """An array whose orthonormal columns span the vectors c with F @ c = 0."""
        factors = self._factored()
        _, s, Vh = svd(factors.R)
        return Vh[factors.rank(s, rtol) :].conj().T

    def lstsq(self, f: "Column | Quasimatrix", rtol: float | None = None) -> Array:
        """The c that minimizes the L2 norm of F @ c - f; the shortest, if the columns are dependent."""
        if not isinstance(f, Nodal):
            raise TypeError(f"lstsq fits a SurfaceFun or a Quasimatrix, not {type(f).__name__}.")
        self._mesh.require_same(f.mesh)
        require_finite(*f.held)
        self._space.require_like(f.members.space)
        C = self._factored().least_squares(f.members, rtol)
        return C if isinstance(f, Quasimatrix) else C[:, 0]

    def plot(self, target: Any = None, **options: Any) -> Any:
        """Draw the columns in a grid, in a window or into `target`, such as a file name."""
        from ..plot.surfaces import plot_fields, plot_grid

        if self._space.vector:
            return plot_fields(self._space.part, self.stored, target, **options)
        part, rows = self._space.part, {"columns": self._space.fields} if self._space.axes else {}
        if rows and isinstance(titles := options.get("titles"), list | tuple) and len(titles) == len(self):
            options["titles"] = [f"{title}, field {k}" for title in titles for k in range(self._space.fields)]
        return plot_grid(part, self.stored.reshape(-1, *part.shape), target, **(rows | options))

    def animate(self, path: Any = None, **options: Any) -> Any:
        """Show a film with one frame for each column, or write it to `path`."""
        from ..plot.animation import animate

        self._require_scalar("A film")
        return animate(self._space, self.stored, path, **options)

    def to_pyvista(self, name: str = "f", samples: int | None = None) -> Any:
        """A PyVista mesh of the surface that holds the columns as the point arrays f0, f1 and so on."""
        self._require_scalar("to_pyvista")
        return self._space.to_pyvista({f"{name}{j}": column for j, column in enumerate(self.stored)}, samples)

    def __repr__(self) -> str:
        each = f", each {self._space.holds}" * bool(self._space.axes)
        return self._describe(
            f"{len(self)} {'real' if self.is_real else 'complex'} column{'s' * (len(self) != 1)}{each}"
        )

    def _require_scalar(self, job: str) -> None:
        if self._space.axes:
            raise ValueError(f"{job} takes columns that are single functions. Pick a field with F.field(0).")

    def _factored(self) -> Householder:
        return Householder(self._space, self._stored)


@dataclass(frozen=True, eq=False, repr=False)
class Adjoint:
    """The conjugate transpose of the quasimatrix `H`, whose rows take inner products."""

    H: Quasimatrix
    __array_ufunc__ = None

    def __matmul__(self, other: Any) -> Any:
        if self.H.space.axes and isinstance(other, list | tuple):
            other = member_of(self.H.space, other)
        if not isinstance(other, Nodal):
            return NotImplemented
        self.H.mesh.require_same(other.mesh)
        products = self.H.space.gram(self.H.stored, other.members)
        return products if isinstance(other, Quasimatrix) else products[:, 0]

    @property
    def T(self) -> Quasimatrix:
        """The transpose, a quasimatrix."""
        return self.H.conj()

    @property
    def shape(self) -> tuple[int, float]:
        """(rows, inf)."""
        return len(self.H), np.inf

    def conj(self) -> "Adjoint":
        """The complex conjugate."""
        return Adjoint(self.H.conj())

    def __rmatmul__(self, other: Any) -> Any:
        C = _matrix(other)
        return NotImplemented if C is None or C.ndim != 2 else Adjoint(self.H @ C.conj().T)

    def __mul__(self, other: Any) -> Any:
        return (
            Adjoint(self.H * np.conj(other)) if isinstance(other, int | float | complex | np.number) else NotImplemented
        )

    __rmul__ = __mul__

    def __neg__(self) -> "Adjoint":
        return Adjoint(-self.H)

    def __repr__(self) -> str:
        return f"{self.H!r}.H"


@dataclass(frozen=True, eq=False)
class Outer:
    """F @ G.H, which takes f to F @ (G.H @ f). With F and G the same orthonormal columns, it projects onto them."""

    columns: Quasimatrix
    rows: Any
    __array_ufunc__ = None

    def __post_init__(self) -> None:
        if isinstance(self.rows, Adjoint) and len(self.rows.H) != len(self.columns):
            raise ValueError(
                f"F @ G.H needs as many columns in G as in F, not {len(self.rows.H)} and {len(self.columns)}."
            )

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, Outer):
            return Outer(self @ other.columns, other.rows)
        inner = self.rows @ other  # Numbers if `other` holds functions, and further rows if it is an operator.
        return self.columns @ inner if isinstance(inner, np.ndarray) else Outer(self.columns, inner)


def member(held: Stored) -> Any:
    """The function, the `Fields` or the vector field that an array of a space holds."""
    if held.space.vector:
        return SurfaceVec.wrap(held.space.part, held.array)
    return (Fields if held.space.axes else SurfaceFun).wrap(*held)


def member_of(space: Space, given: Any) -> Any:
    """A quasimatrix as it is, and anything else as one member of a space: from a number, a callable or a list."""
    if isinstance(given, Quasimatrix | SurfaceFun | Fields | SurfaceVec):
        made = given
    elif not space.axes:
        made = SurfaceFun(space.mesh, given)
    elif space.vector:
        made = SurfaceVec(space.mesh, [0] * 3 if np.isscalar(given) and given == 0 else given)
    else:
        parts = given if isinstance(given, list | tuple) else [given] * space.fields * np.isscalar(given)
        if len(parts) != space.fields:
            raise ValueError(f"The operator acts on {space.holds}. Give a list with a function or a number for each.")
        made = Fields(f if isinstance(f, SurfaceFun) else SurfaceFun(space.mesh, f) for f in parts)
    space.mesh.require_same(made.mesh)
    if (own := made.members.space).holds != space.holds:
        raise TypeError(f"The operator acts on {space.holds}, but this {type(made).__name__} holds {own.holds}.")
    return made


def _matrix(operand: Any) -> Array | None:
    """An array of numbers as doubles; None for anything else."""
    if isinstance(operand, np.ndarray | list | tuple) and (array := np.asarray(operand)).dtype.kind in "biufc":
        return floating(array)
    return None


def _combine(space: Space, array: Array, C: Array) -> Array:
    return product(C.T, space.rows(array)).reshape(*C.shape[1:], *space.shape)

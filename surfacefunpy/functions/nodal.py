"""What functions, vector fields and quasimatrices share: values on a mesh, and one path for all arithmetic."""

from collections.abc import Callable
from functools import cached_property, partial, reduce
from numbers import Integral, Number
from typing import Any, ClassVar, Self

import numpy as np

from ..kernels import Array, frozen
from ..kernels.chebyshev import coefficients
from ..kernels.scattered import evaluate
from ..mesh.surface import SurfaceMesh
from ..spaces.choice import space_for
from ..spaces.space import Space, Stored, common
from . import calculus
from .locating import locate
from .recipes import Recipe
from .repeated import Origin, differentiated
from .sampling import floating

# These take the functions of any space, and constants, to functions of that space.
_LINEAR = np.add, np.subtract, np.negative, np.positive, np.conjugate, np.real, np.imag


class StandIn:
    """What `linearize` passes in place of a function. Wherever it meets ours, it takes over."""

    joined: Callable[[list[Any], bool], Any]  # Several fields, or if true a vector field, from these parts.
    after: Callable[[Any], Any]  # An operator applied to it.


def stand_in_for(parts: Any, vector: bool) -> Any:
    """The stand-in for several functions, if a list holds one; else None."""
    found = [part for part in parts if isinstance(part, StandIn)] if isinstance(parts, list | tuple) else []
    return found[0].joined(list(parts), vector) if found else None


class ComparisonOfUnlikeFunctions:
    """What == and != give for functions on different meshes: enough for `in`, and an error in any arithmetic."""

    def __init__(self, truth: bool) -> None:
        self._truth = truth

    def __bool__(self) -> bool:
        return self._truth


def _comparison(ufunc: np.ufunc) -> Callable[..., Any]:
    """Pointwise == or !=. Lists and dicts ask it for a truth value, and get that of `is` or `is not`."""

    def method(self: Any, other: Any) -> Any:
        truth = (self is other) == (ufunc is np.equal)
        try:
            result = pointwise(ufunc, (self, other))
        except ValueError:
            return ComparisonOfUnlikeFunctions(truth)
        if result is not NotImplemented:
            result._truth = truth
        return result

    return method


def _operator(ufunc: np.ufunc, reflected: bool = False) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        return pointwise(ufunc, operands[::-1] if reflected else operands)

    return method


class Nodal:
    """A space, and an immutable array that holds functions in it."""

    _stacked: ClassVar[str] = ""  # What the first axis counts, if there is one before those of the space.
    _space: Space
    _stored: Array
    _recipe: Recipe | None
    _truth: bool | None = None
    _origin: Origin | None = None  # Of a derivative.

    def _set(self, space: Space, array: Array, recipe: Recipe | None = None) -> None:
        self._space, self._mesh, self._stored, self._recipe = space, space.mesh, frozen(array.view()), recipe

    @classmethod
    def wrap(cls, space: Space | SurfaceMesh, array: Array, recipe: Recipe | None = None) -> Self:
        """An object that holds this very array, unchecked. A mesh stands for its space that has the array's shape."""
        made = cls.__new__(cls)
        made._set(space if isinstance(space, Space) else space_for(space, array), array, recipe)
        return made

    @classmethod
    def _make(cls, mesh: SurfaceMesh, rule: Callable[..., Any], *operands: Any, linear: bool = False) -> Self:
        """The object that `rule(mesh, *operands)` gives. It has a recipe if every function among them has.

        A rule takes nodal values. A `linear` one works in any space, and gets the operands' own in place of the mesh.
        Either gives an array in the same space, or a `Stored` that names another.
        """
        functions = [a for a in operands if isinstance(a, Nodal)]
        for function in functions:
            mesh.require_same(function._mesh)
        space = common(*(function._space for function in functions)) if functions else mesh.space
        space = space if linear else space.nodal_space
        made = rule(space if linear else mesh, *(a.held.within(space) if isinstance(a, Nodal) else a for a in operands))
        space, array = made if isinstance(made, Stored) else (space, made)
        if space.axes or any(function._recipe is None for function in functions):
            return cls.wrap(space, array)
        steps = (a._recipe if isinstance(a, Nodal) else a for a in operands)
        return cls.wrap(space, array, Recipe.of(rule, *steps, linear=linear))

    @property
    def mesh(self) -> SurfaceMesh:
        """The mesh that the values live on."""
        return self._mesh

    @property
    def space(self) -> Space:
        """The space that `stored` lies in."""
        return self._space

    @property
    def held(self) -> Stored:
        """The space and the array."""
        return Stored(self._space, self._stored)

    @property
    def stack(self) -> Stored:
        """The same with an axis of columns or components, even if there is just one function."""
        return Stored(self._space, self._stored if self._stacked else self._stored[None])

    @property
    def members(self) -> Stored:
        """The same as the columns of a quasimatrix, of which a vector field is just one."""
        return self.stack

    @property
    def _values(self) -> Array:
        """The nodal values, which unlike `values` are not kept if they have to be made."""
        return self._space.nodal(self._stored)

    @cached_property
    def values(self) -> Array:
        """The read-only values at `mesh.points`, of shape (patches, n, n) after any axis of columns or components."""
        return frozen(self._values)

    @property
    def stored(self) -> Array:
        """The read-only array that holds the function: its `values`, or the coefficients of triangle elements."""
        return self._stored

    @property
    def is_real(self) -> bool:
        """Whether the values are stored as real numbers."""
        return self._stored.dtype.kind != "c"

    @property
    def real(self) -> Self:
        """The real part."""
        return self if self.is_real else pointwise(np.real, (self,))

    @property
    def imag(self) -> Self:
        """The imaginary part."""
        return pointwise(np.imag, (self,))

    def conj(self) -> Self:
        """The complex conjugate."""
        return self if self.is_real else pointwise(np.conjugate, (self,))

    def with_limits(self) -> Self:
        """The function with each cell's own limit wherever its formula jumps on an edge of the mesh."""
        from .limits import with_limits  # Upward: it follows the recipes of the subclasses.

        return with_limits(self)

    def integral(self) -> Any:
        """The integral over the surface: a number, or one for each column or component."""
        integrals = self._space.integrals(self.with_limits()._stored)
        return integrals if integrals.ndim else integrals.item()

    def mean(self) -> Any:
        """The integral divided by the area."""
        return self.integral() / self._mesh.area

    def diff(self, axis: str, times: int = 1) -> Self:
        """The "x", "y" or "z" component of the surface gradient, taken `times` times."""
        return differentiated(self._make(self._mesh, calculus.derivative, self, axis, times), self, times)

    def lap(self) -> Self:
        """The Laplace-Beltrami operator, div grad, on each column or component. It counts kinks between patches."""
        return differentiated(self._make(self._mesh, calculus.laplacian, self, linear=True), self, 2)

    def continuous(self) -> Self:
        """The function with its jumps between patches removed, by averaging at the nodes that they share."""
        return self._make(self._mesh, calculus.averaged, self, linear=True)

    def coefficients(self) -> Array:
        """The Chebyshev coefficients on each patch, shaped like `values`: [..., i, j] multiplies T_i(s) T_j(t)."""
        return coefficients(self._values)

    @property
    def has_formula(self) -> bool:
        """Whether it comes from formulas, which another mesh would evaluate again."""
        return self._recipe is not None

    def on(self, mesh: SurfaceMesh) -> Self:
        """The same function on another mesh of the surface, such as a refined or resampled one.

        One that comes from formulas is evaluated again, so it gains from a finer mesh. Any other is interpolated.
        """
        if mesh is self._mesh:
            return self
        if not isinstance(mesh, SurfaceMesh):
            raise TypeError(f"on() takes a SurfaceMesh, not {type(mesh).__name__}.")
        if self._mesh.is_same(mesh):
            return self.wrap(self._space.on(mesh), self._stored, self._recipe)
        if (embedded := self._space.embedded(self._stored, mesh)) is not None:
            return self.wrap(*embedded, self._recipe)
        space = self._space.like(mesh.space.nodal_space)
        if self._recipe is not None and (values := self._recipe.move(self._values, self._mesh, mesh)) is not None:
            return self.wrap(space, values, self._recipe)
        if self._mesh.is_related(mesh):
            return self.wrap(space, self._mesh.transfer(self._values, mesh))
        try:
            return self.wrap(space, evaluate(self._values, *locate(self._mesh, (mesh.points,), None)))
        except ValueError as error:
            raise ValueError(
                f"{mesh} is another surface than {self._mesh}, so values cannot move to it. Use a mesh from refine or "
                "resample, or take the values at the closest points with f(mesh.points, tol=np.inf)."
            ) from error

    def __call__(self, *points: Any, tol: float | None = None) -> Any:
        """The values at points of the surface: `f(points)` with a last axis of length 3, or `f(x, y, z)`.

        Columns or components lie along a last axis. A point within `tol` of the surface counts as the nearest point
        on it; by default that is sqrt(area / 4π) / 1000, or the mesh's own error if larger.
        """
        values = self._space.at(self._stored, locate(self._mesh, points, tol))
        own = range(bool(self._stacked) + len(self._space.axes))  # They go last, in reverse as for `at_vertices`.
        return np.moveaxis(values, own, [-1 - axis for axis in own])[()]

    def at_vertices(self) -> Array:
        """The values at the vertices of the mesh's file, in its order. Columns or components lie along a last axis."""
        return self._space.at_vertices(self._stored).T

    def to_pyvista(self, name: str = "f", samples: int | None = None) -> Any:
        """A PyVista mesh of the surface that holds the values as the point array `name`."""
        return self._space.to_pyvista({name: self._stored}, samples)

    __add__, __radd__ = _operator(np.add), _operator(np.add, True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, True)
    __pow__, __rpow__ = _operator(np.power), _operator(np.power, True)
    __neg__, __pos__, __abs__ = _operator(np.negative), _operator(np.positive), _operator(np.absolute)
    __lt__, __le__ = _operator(np.less), _operator(np.less_equal)
    __gt__, __ge__ = _operator(np.greater), _operator(np.greater_equal)
    __eq__, __ne__, __hash__ = _comparison(np.equal), _comparison(np.not_equal), object.__hash__
    __and__, __or__, __invert__ = _operator(np.logical_and), _operator(np.logical_or), _operator(np.logical_not)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if ufunc is np.matmul and method == "__call__" and operands[0] is self and hasattr(self, "__matmul__"):
            return self.__matmul__(operands[1])
        if method != "__call__" or ufunc.signature or options:
            raise TypeError(
                f"A {type(self).__name__} takes only plain, pointwise NumPy calls, and never changes in place. "
                "Use its methods, such as .integral() and .max(), or work on its .values."
            )
        if ufunc.nout > 1:
            return tuple(pointwise(partial(_output, ufunc, k), operands) for k in range(ufunc.nout))
        return pointwise(ufunc, operands)

    def __array_function__(self, function: Any, types: Any, operands: tuple[Any, ...], options: dict[str, Any]) -> Any:
        from .numpy_functions import dispatch  # Upward: it needs the subclasses.

        if any(issubclass(kind, StandIn) for kind in types):
            return NotImplemented
        return dispatch(function, *operands, **options)

    def __bool__(self) -> bool:
        if self._truth is not None:
            return self._truth
        raise TypeError(f"A {type(self).__name__} is neither true nor false. Test a number, such as .norm() or .min().")

    def __copy__(self) -> Self:
        return self

    def __getstate__(self) -> tuple[Any, ...]:
        return self._space, self._stored, self._recipe and self._recipe.packed()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._set(state[0], state[1], Recipe.unpacked(state[2]))

    def _describe(self, what: str) -> str:
        return f"{type(self).__name__}({what}, on {self._mesh.cells.replace(', order', ' of order')})"


def pointwise(function: Callable[..., Any], operands: tuple[Any, ...]) -> Any:
    """A function of numbers, applied node by node. A row of numbers has one for each column or component."""
    nodal = [a for a in operands if isinstance(a, Nodal)]
    stacks = [a for a in nodal if a._stacked]
    leader = max(stacks or nodal, key=lambda a: len(a._space.axes))
    if any(len(a._space.axes) != len(leader._space.axes) for a in nodal if a._stacked or a._space.axes):
        return NotImplemented
    if leader._space.axes and not leader._stacked:  # A list of functions stands for `Fields`.
        kind: Any = type(leader)
        lists = (isinstance(a, list | tuple) and any(isinstance(part, Nodal) for part in a) for a in operands)
        operands = tuple(kind(a) if listed else a for a, listed in zip(operands, lists))
    arguments = [a if isinstance(a, Nodal) else _constant(a, leader) for a in operands]
    if any(a is None for a in arguments) or any(a._stacked != leader._stacked for a in stacks):
        return NotImplemented
    if len(counts := {len(a._stored) for a in stacks} - {1}) > 1:
        raise ValueError(f"The operands have {min(counts)} and {max(counts)} {leader._stacked}; they need as many.")
    scaling = len(nodal) == 1 and (function is np.multiply or (function is np.divide and operands[0] is leader))
    linear = scaling or function in _LINEAR
    made = leader._make(leader._mesh, _apply_in if linear else _apply, function, *arguments, linear=linear)
    if leader._origin and (scaling or function is np.negative):
        made._origin = leader._origin.scaled(np.abs(function(*(1.0 if a is leader else a for a in arguments))).max())
    return made


def _constant(operand: Any, leader: Nodal) -> Any:
    """A number or a row, ready to broadcast against the leader's values; None for a type that is not ours to take."""
    if isinstance(operand, Integral) and abs(int(operand)) < 2**63:
        return int(operand)  # Special functions want their degrees whole.
    if isinstance(operand, Number | np.bool_):
        return complex(operand) if np.iscomplexobj(operand) else float(operand)  # type: ignore[arg-type]
    if not isinstance(operand, np.ndarray | list | tuple) or (row := np.asarray(operand)).dtype.kind not in "biufc":
        return None
    if row.ndim == 0:
        return floating(row).item()
    # A row runs along the first of the axes before those of a function, and a table along both.
    axes = leader._stored.shape[: bool(leader._stacked) + len(leader._space.axes)]
    if axes and row.shape in (axes, axes[:1], (1, axes[0])):
        shape = axes if row.shape == axes else axes[:1]
        return floating(row).reshape(*shape, *[1] * (3 + len(axes) - len(shape)))
    remedy = f"Give one number for each of its {len(leader._stored)} {leader._stacked}. " if leader._stacked else ""
    raise ValueError(
        f"An array of shape {row.shape} does not combine with a {type(leader).__name__}. "
        f"{remedy}Nodal values become a function by SurfaceFun(mesh, values)."
    )


def _apply_in(space: Space, function: Callable[..., Any], *arguments: Any) -> Array:
    """A linear function in any space. Rows of numbers, which were shaped for nodal values, are shaped for that."""
    part = [1] * len(space.part.shape)
    rows = (a.reshape(*a.shape[:-3], *part) if np.shape(a)[-3:] == (1, 1, 1) else a for a in arguments)
    return floating(function(*rows))


def _apply(mesh: SurfaceMesh, function: Callable[..., Any], *arguments: Any) -> Array:
    if function is np.power and isinstance(arguments[1], int | float):
        if arguments[1] in range(3, 9):  # A few products take a tenth of the time of the general power.
            return reduce(np.multiply, [arguments[0]] * int(arguments[1]))
        return arguments[0] ** arguments[1]  # The operator has fast paths.
    return floating(function(*arguments))


def _output(ufunc: np.ufunc, index: int, *arguments: Any) -> Array:
    return ufunc(*arguments)[index]

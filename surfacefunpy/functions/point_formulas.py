"""The formula of a function, evaluated at any points of the surface and not only at the nodes of a mesh."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels import Array
from ..mesh.surface import SurfaceMesh
from . import calculus
from .nodal import Nodal, _apply, _apply_in
from .recipes import Recipe, _Step
from .sampling import floating, sample
from .scalar import _coordinate
from .vector import _sample

_LONGEST = 200  # Steps. A longer recipe is a loop's history, which would cost more to follow than it is worth.
_CONTINUOUS = frozenset(
    getattr(np, name)
    for name in """add subtract multiply divide negative positive conjugate real imag absolute power square sqrt exp
    sin cos sinh cosh tanh arctan hypot maximum minimum""".split()  # noqa: SIM905
)


def _filled(points: Array, values: Any) -> Array:
    array = floating(np.asarray(values))
    return np.broadcast_to(array, np.broadcast_shapes(array.shape, points.shape[1:]))


# The rules that act point by point, with the points (3, ...) in place of the mesh.
_AT_POINTS: dict[Callable[..., Any], Callable[..., Any]] = {
    sample: lambda points, f: _filled(points, f(*points.copy())),
    _sample: lambda points, f: np.array([_filled(points, part) for part in f(*points.copy())]),
    _coordinate: lambda points, axis: points[axis],
    _apply_in: _apply,
    calculus.join: lambda points, *parts: np.concatenate([part.reshape(-1, *points.shape[1:]) for part in parts]),
    **{rule: rule for rule in (_apply, calculus.take, calculus.dot, calculus.cross, calculus.magnitude)},
}


@dataclass(frozen=True)
class PointFormula:
    """The steps of a recipe, and those of them that its last, pointwise ones need."""

    steps: tuple[_Step, ...]
    needed: frozenset[_Step]

    @property
    def may_jump(self) -> bool:
        """Whether a user's callable, a comparison or any other function that may be discontinuous is among those."""
        first = (step.arguments[0] for step in self.needed if step.rule in _AT_POINTS)
        return any(callable(f) and not (isinstance(f, np.ufunc | type(np.real)) and f in _CONTINUOUS) for f in first)

    def __call__(self, mesh: SurfaceMesh, points: Array, interpolate: Callable[[Array], Array]) -> Array:
        """The values at points (3, a, b, c). Steps such as derivatives are taken on the mesh and interpolated."""
        known: dict[_Step, Array] = {}
        for count, step in enumerate(self.steps, 1):
            if step not in self.needed:
                continue
            if step.rule in _AT_POINTS:
                arguments = (known[a] if isinstance(a, _Step) else a for a in step.arguments)
                known[step] = _AT_POINTS[step.rule](points, *arguments)
            else:
                known[step] = interpolate(Recipe(self.steps[:count]).follow(mesh))
        return known[self.steps[-1]]


def formula_of(source: Any) -> PointFormula | None:
    """The formula of a function or of a callable of x, y and z; None for anything that has none."""
    if not isinstance(source, Nodal):
        steps: tuple[_Step, ...] = (_Step(sample, (source,), False),) if callable(source) else ()
    else:
        steps = source._recipe.steps if source._recipe else ()
    if not 0 < len(steps) <= _LONGEST:
        return None
    needed = {steps[-1]}
    for step in reversed(steps):
        if step in needed and step.rule in _AT_POINTS:
            needed.update(a for a in step.arguments if isinstance(a, _Step))
    return PointFormula(steps, frozenset(needed))

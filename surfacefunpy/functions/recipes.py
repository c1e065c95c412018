"""How a function was made, so that it can be made again on another mesh."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from threading import get_ident
from typing import Any

import numpy as np

from ..kernels import Array
from ..mesh.surface import SurfaceMesh
from ..runtime import Formula, held_warnings, warn
from ..spaces.space import Stored

# Past these limits a function is its values alone, so that a long loop cannot grow without bound.
MAX_STEPS = 2000
_MAX_CONSTANT = 1024


class NotFiniteError(ValueError):
    """A function's values are NaN or infinite."""


@dataclass(frozen=True, eq=False, slots=True)
class _Step:
    """The values `rule(mesh, *arguments)`, where an argument is a constant or an earlier step."""

    rule: Callable[..., Any]
    arguments: tuple[Any, ...]
    linear: bool  # Whether the rule takes a space in place of the mesh.


class Recipe:
    """Steps in the order to take them. The last gives the function, and a step used twice stands once."""

    def __init__(self, steps: tuple[_Step, ...]) -> None:
        self.steps = steps
        self._packers: set[int] = set()

    @classmethod
    def of(cls, rule: Callable[..., Any], *arguments: Any, linear: bool = False) -> "Recipe | None":
        """The recipe of `rule(mesh, *arguments)`, for arguments that are recipes or constants; None if too large."""
        earlier = dict.fromkeys(chain.from_iterable(a.steps for a in arguments if isinstance(a, Recipe)))
        if len(earlier) >= MAX_STEPS or any(isinstance(a, np.ndarray) and a.size > _MAX_CONSTANT for a in arguments):
            return None
        if len(arguments) == 1 and callable(arguments[0]):  # A user's formula.
            arguments = (Formula(arguments[0]),)
        kept = (
            a.steps[-1] if isinstance(a, Recipe) else a.copy() if isinstance(a, np.ndarray) else a for a in arguments
        )
        return cls((*earlier, _Step(rule, tuple(kept), linear)))

    def follow(self, mesh: SurfaceMesh) -> Array:
        """The nodal values on a mesh."""
        last_use = {a: step for step in self.steps for a in step.arguments if isinstance(a, _Step)}
        known: dict[_Step, Array] = {}
        for step in self.steps:
            arguments = (known[a] if isinstance(a, _Step) else a for a in step.arguments)
            made = step.rule(mesh.space.nodal_space if step.linear else mesh, *arguments)
            known[step] = made.nodal if isinstance(made, Stored) else made
            for a in step.arguments:
                if isinstance(a, _Step) and last_use[a] is step:
                    known.pop(a, None)
        return known[self.steps[-1]]

    def move(self, values: Array, mesh: SurfaceMesh, target: SurfaceMesh) -> Array | None:
        """The values on `target`, or None if the recipe no longer holds.

        A callable may hold an array that fits only the old mesh, or depend on all the nodes at once, as x - x.mean()
        does. It then stands for its values. If it has changed in a way that its snapshot missed, there is a warning.
        """
        try:
            with np.errstate(all="ignore"):
                unchanged = _agree(self.follow(mesh), values, values)
        except Exception:
            unchanged = False
        if not unchanged:
            warn(
                "The formula of a function no longer gives the values that it first gave, so those are interpolated "
                "and a finer mesh does not improve them. Let the formula depend only on its arguments and on plain "
                "variables, not on a module's or a class's attributes, open files or random numbers."
            )
            return None
        try:
            with np.errstate(all="ignore"):
                if not self._is_pointwise(mesh):
                    return None
        except Exception:
            return None
        try:
            return self.follow(target)
        except (NotFiniteError, MemoryError, Warning):
            raise
        except Exception:
            return None

    def _is_pointwise(self, mesh: SurfaceMesh) -> bool:
        """Whether each of the user's callables gives a patch the same values when it sees that patch alone."""
        with held_warnings():  # A defect of the patch has been reported with its mesh.
            last = SurfaceMesh(mesh.points[-1:])
        for step in self.steps:
            if step.arguments and isinstance(f := step.arguments[0], Formula):
                values, alone = step.rule(mesh, f), step.rule(last, f)
                if not _agree(alone, values[..., -1:, :, :], values):
                    return False
        return True

    def packed(self) -> bytes | None:
        """The steps as bytes, lambdas included, or None if they cannot be pickled."""
        import cloudpickle

        if get_ident() in self._packers:  # A callable refers to the very function that it made.
            return None
        self._packers.add(get_ident())
        try:
            return cloudpickle.dumps(self.steps)
        except Exception:
            return None
        finally:
            self._packers.discard(get_ident())

    @classmethod
    def unpacked(cls, packed: bytes | None) -> "Recipe | None":
        """The inverse of `packed`; None if this process lacks something that the steps need."""
        import cloudpickle

        try:
            return cls(cloudpickle.loads(packed)) if packed else None
        except Exception:
            return None


def _agree(a: Array, b: Array, scale: Array) -> bool:
    # A steep formula magnifies the last bits of the coordinates, which differ between a mesh's spaces.
    slack = 1e-11 * abs(scale).max(initial=0, where=np.isfinite(scale))
    return np.allclose(a, b, rtol=0, atol=slack, equal_nan=True)

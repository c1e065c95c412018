"""Functions on a surface."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import Array
from ..kernels.extrema import peak
from ..kernels.scattered import evaluate
from ..mesh.surface import SurfaceMesh
from ..spaces.space import Stored
from . import calculus
from .nodal import Nodal
from .norms import norm
from .recipes import Recipe
from .repeated import differentiated
from .sampling import nodal_values, numbers, require_finite, require_mesh, sample

if TYPE_CHECKING:
    from .vector import SurfaceVec


class SurfaceFun(Nodal):
    """A real or complex function on a mesh: a polynomial on each patch.

    `f` is a callable of the arrays x, y and z, a number, or values at `mesh.points`. Arithmetic and NumPy's ufuncs
    act pointwise.

    >>> from surfacefunpy import sphere
    >>> f = SurfaceFun(sphere(), lambda x, y, z: x * y)
    >>> (f.lap() + 6 * f).norm() < 1e-9
    True
    """

    def __init__(self, mesh: SurfaceMesh, f: "Callable[..., Any] | ArrayLike | SurfaceFun" = 0) -> None:
        require_mesh(mesh)
        if isinstance(f, SurfaceFun):
            moved = f.on(mesh)
            self._set(moved._space, moved._stored, moved._recipe)
        elif isinstance(f, Nodal):
            raise TypeError(f"A {type(f).__name__} holds several functions. Pick one by indexing it.")
        elif callable(f):
            self._set(mesh.space.nodal_space, sample(mesh, f), Recipe.of(sample, f))
        elif np.ndim(f):
            self._set(mesh.space.nodal_space, nodal_values(mesh, f))
        else:
            constant = numbers(f, "The values of a function")
            values = np.full(mesh.space.shape, constant) if np.isfinite(constant) else nodal_values(mesh, f)
            self._set(mesh.space, values, Recipe.of(nodal_values, f))

    @classmethod
    def from_vertices(cls, mesh: SurfaceMesh, values: ArrayLike) -> "SurfaceFun":
        """The function with one given value at each vertex of the mesh's file, in the file's order."""
        require_mesh(mesh)
        if np.ndim(values) != 1:
            raise ValueError(
                f"values must hold one number for each vertex, not have the shape {np.shape(values)}. "
                "For several functions use Quasimatrix.from_vertices."
            )
        return cls.wrap(mesh.space, mesh.space.from_vertices(values))

    def inner(self, other: "SurfaceFun") -> Any:
        """The integral of conj(f) g, where f is this function, as in `np.vdot`."""
        if not isinstance(other, SurfaceFun):
            raise TypeError(f"inner takes a SurfaceFun, not {type(other).__name__}. For a quasimatrix use F.H @ f.")
        self._mesh.require_same(other._mesh)
        return self._space.gram(self._stored[None], other.stack).item()

    def norm(self, p: float = 2) -> float:
        """The Lp norm, (∫ |f|^p)^(1/p), for p from 1 to `np.inf`."""
        return norm(self.stack, p)

    def max(self) -> float:
        """The largest value of a real function, between the nodes too."""
        return self._extremum(1)[0]

    def min(self) -> float:
        """The smallest value of a real function, between the nodes too."""
        return self._extremum(-1)[0]

    def argmax(self) -> Array:
        """A point (x, y, z) where the function takes its largest value."""
        return self._extremum(1)[1]

    def argmin(self) -> Array:
        """A point (x, y, z) where the function takes its smallest value."""
        return self._extremum(-1)[1]

    def grad(self) -> "SurfaceVec":
        """The surface gradient, a tangent `SurfaceVec`."""
        from .vector import SurfaceVec  # Upward: a vector field is made of functions.

        return differentiated(SurfaceVec._make(self._mesh, calculus.gradient, self), self, 1)

    def plot(self, target: Any = None, **options: Any) -> Any:
        """Draw the function in a window, or into `target`: a file name, a PyVista plotter or Matplotlib axes."""
        from ..plot.surfaces import plot_function

        return plot_function(self._space, self.stored, target, **options)

    def __repr__(self) -> str:
        if self.is_real:
            return self._describe(f"values from {self._stored.min():.4g} to {self._stored.max():.4g}")
        return self._describe(f"complex, modulus up to {abs(self._stored).max():.4g}")

    def _extremum(self, sign: int) -> tuple[float, Array]:
        if not self.is_real:
            raise TypeError("Complex values have no order. Use f.real or f.imag, or f.norm(np.inf) for the modulus.")
        if (node := self._space.highest(sign * require_finite(*self.held))) is not None:
            return float(self._stored.flat[node]), self._space.points.reshape(-1, 3)[node].copy()
        scale = abs(self._values).max() or 1.0
        value, patch, (s, t) = peak(self._values[None] / (sign * scale))
        point = evaluate(np.moveaxis(self._mesh.points[patch, None], -1, 0), np.array(0), s, t)
        return float(sign * scale * value) + 0.0, point


def coordinates(mesh: SurfaceMesh) -> tuple[SurfaceFun, SurfaceFun, SurfaceFun]:
    """The functions x, y and z.

    >>> from surfacefunpy import sphere
    >>> x, y, z = coordinates(sphere())
    >>> round((z**2).mean(), 12)
    0.333333333333
    """
    require_mesh(mesh)
    x, y, z = (SurfaceFun._make(mesh, _coordinate, axis) for axis in range(3))
    return x, y, z


def _coordinate(mesh: SurfaceMesh, axis: int) -> Stored:
    return Stored(mesh.space, np.ascontiguousarray(mesh.space.points[..., axis]))

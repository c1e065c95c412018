"""Functions on a surface."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import Array
from ..kernels.extrema import peak
from ..kernels.scattered import evaluate
from ..mesh.surface import SurfaceMesh
from ..mesh.triangles import TriangleMesh
from ..mesh.vertex_data import from_vertices
from . import calculus, quadrature
from .nodal import Nodal
from .recipes import Recipe
from .sampling import nodal_values, numbers, require_finite, require_mesh, sample


class SurfaceFun(Nodal):
    """A real or complex function on a mesh: a polynomial on each patch.

    `f` is a callable of the arrays x, y and z, a number, or values at `mesh.points`. Arithmetic and NumPy's ufuncs
    act pointwise.

    >>> from surfacefunpy import sphere
    >>> f = SurfaceFun(sphere(), lambda x, y, z: x * y)
    >>> (f.lap() + 6 * f).norm() < 1e-9
    True
    """

    _vector: ClassVar[type[Nodal]]  # SurfaceVec, which is made of functions and so puts itself here.

    def __init__(self, mesh: SurfaceMesh, f: "Callable[..., Any] | ArrayLike | SurfaceFun" = 0) -> None:
        require_mesh(mesh)
        if isinstance(f, SurfaceFun):
            moved = f.on(mesh)
            self._set(mesh, moved._stored, moved._recipe)
        elif isinstance(f, Nodal):
            raise TypeError(f"A {type(f).__name__} holds several functions. Pick one by indexing it.")
        elif callable(f):
            self._set(mesh, sample(mesh, f), Recipe.of(sample, f))
        elif np.ndim(f):
            self._set(mesh, nodal_values(mesh, f))
        else:
            constant = numbers(f, "The values of a function")
            values = np.full(mesh.stored_shape, constant) if np.isfinite(constant) else nodal_values(mesh, f)
            self._set(mesh, values, Recipe.of(nodal_values, f))

    @classmethod
    def from_vertices(cls, mesh: SurfaceMesh, values: ArrayLike) -> "SurfaceFun":
        """The function with one given value at each vertex of the mesh's file, in the file's order."""
        require_mesh(mesh)
        if np.ndim(values) != 1:
            raise ValueError(
                f"values must hold one number for each vertex, not have the shape {np.shape(values)}. "
                "For several functions use Quasimatrix.from_vertices."
            )
        return cls.wrap(mesh, from_vertices(mesh, values))

    def inner(self, other: "SurfaceFun") -> Any:
        """The integral of conj(f) g, where f is this function, as in `np.vdot`."""
        if not isinstance(other, SurfaceFun):
            raise TypeError(f"inner takes a SurfaceFun, not {type(other).__name__}. For a quasimatrix use F.H @ f.")
        self._mesh.require_same(other._mesh)
        return quadrature.gram(self._mesh, self._stored[None], other._stored[None]).item()

    def norm(self, p: float = 2) -> float:
        """The Lp norm, (∫ |f|^p)^(1/p), for p from 1 to `np.inf`."""
        return quadrature.norm(self._mesh, self._stored[None], p)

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

    def grad(self) -> Any:
        """The surface gradient, a tangent `SurfaceVec`."""
        return self._vector._make(self._mesh, calculus.gradient, self)

    def plot(self, target: Any = None, **options: Any) -> Any:
        """Draw the function in a window, or into `target`: a file name, a PyVista plotter or Matplotlib axes."""
        from ..plot.surfaces import plot_function

        return plot_function(self._mesh, self.stored, target, **options)

    def __repr__(self) -> str:
        if self.is_real:
            return self._describe(f"values from {self._stored.min():.4g} to {self._stored.max():.4g}")
        return self._describe(f"complex, modulus up to {abs(self._stored).max():.4g}")

    def _extremum(self, sign: int) -> tuple[float, Array]:
        if not self.is_real:
            raise TypeError("Complex values have no order. Use f.real or f.imag, or f.norm(np.inf) for the modulus.")
        if isinstance(self._mesh, TriangleMesh) and self._mesh.degree == 1 and self._mesh.is_compact(self._stored):
            vertex = (sign * require_finite(self._mesh, self._stored)).argmax()
            return float(self._stored[vertex]), np.array([self._mesh.coordinate(axis)[vertex] for axis in range(3)])
        scale = abs(require_finite(self._mesh, self._values)).max() or 1.0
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


def _coordinate(mesh: SurfaceMesh, axis: int) -> Array:
    return mesh.coordinate(axis) if isinstance(mesh, TriangleMesh) else np.ascontiguousarray(mesh.points[..., axis])

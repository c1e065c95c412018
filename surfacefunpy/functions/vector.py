"""Vector fields on a surface."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..kernels import Array
from ..mesh.surface import SurfaceMesh
from ..spaces.products import ProductSpace
from ..spaces.space import Stored
from . import calculus
from .hodge import HodgeParts, decompose
from .nodal import Nodal, StandIn, stand_in_for
from .norms import norm
from .orientation import unit_normal
from .repeated import differentiated
from .sampling import call, nodal_values
from .scalar import SurfaceFun

_FORMS = "SurfaceVec(fx, fy, fz), SurfaceVec(mesh, [fx, fy, fz]) or SurfaceVec(mesh, lambda x, y, z: (-y, x, 0))"


class SurfaceVec(Nodal):
    """A real or complex field of vectors in space, tangent or not, held as its x, y and z components.

    Give three components, each as `SurfaceFun` takes it, or one callable that returns three. The mesh comes first,
    unless a component is a function already. Arithmetic acts on each component.

    >>> from surfacefunpy import coordinates, sphere
    >>> x, y, z = coordinates(sphere())
    >>> (SurfaceVec(-y, x, 0).vorticity() - 2 * z).norm() < 1e-10
    True
    """

    _stacked = "components"

    def __new__(cls, *given: Any) -> Any:
        found = stand_in_for(given[-3:] if len(given) > 2 else given and given[-1], True)
        return super().__new__(cls) if found is None else found

    def __init__(self, *given: Any) -> None:
        mesh, parts = (given[0], given[1:]) if given and isinstance(given[0], SurfaceMesh) else (None, given)
        if len(parts) == 1 and mesh is not None and callable(parts[0]) and not isinstance(parts[0], Nodal):
            made = self._make(mesh, _sample, parts[0])
        else:
            components = _three(parts[0] if len(parts) == 1 else parts)
            if mesh is None:
                mesh = next((part.mesh for part in components if isinstance(part, SurfaceFun)), None)
                if mesh is None:
                    raise TypeError(f"None of the components is a SurfaceFun, so the mesh must come first: {_FORMS}.")
                components = [part if isinstance(part, SurfaceFun) else SurfaceFun(mesh, part) for part in components]
            else:
                components = [SurfaceFun(mesh, part) for part in components]
            made = self._make(mesh, calculus.join, *components, linear=True)
        self._set(made._space.nodal_space, made._values, made._recipe)

    @property
    def members(self) -> Stored:
        return Stored(ProductSpace(self._space.nodal_space, 3, vector=True), self._values[None])

    def __len__(self) -> int:
        return 3

    def __iter__(self) -> Iterator[SurfaceFun]:
        return (self[axis] for axis in range(3))

    def __getitem__(self, axis: int | str) -> SurfaceFun:
        if axis not in ("x", "y", "z", *range(-3, 3)):
            raise IndexError(f'Pick one component, with 0, 1 or 2, or with "x", "y" or "z", not with {axis!r}.')
        index = "xyz".index(axis) if isinstance(axis, str) else int(axis)
        return differentiated(SurfaceFun._make(self._mesh, calculus.take, self, index, linear=True), self, 0)

    def dot(self, other: Any) -> SurfaceFun:
        """The pointwise product with a field or a constant vector. Like `np.dot`, it conjugates neither."""
        if isinstance(other, StandIn):
            return other.joined(list(self), True).dot(other)
        return SurfaceFun._make(self._mesh, calculus.dot, self, self._field(other))

    def cross(self, other: Any) -> "SurfaceVec":
        """The pointwise cross product with a field or a constant vector."""
        if isinstance(other, StandIn):
            return other.joined(list(self), True).cross(other)
        return self._make(self._mesh, calculus.cross, self, self._field(other))

    def magnitude(self) -> SurfaceFun:
        """The length of the vector at each point."""
        return SurfaceFun._make(self._mesh, calculus.magnitude, self)

    def normalized(self) -> "SurfaceVec":
        """The field divided by its magnitude, and zero where that is zero."""
        size = self.magnitude()
        return self / (size + (size <= 0))

    def tangential(self) -> "SurfaceVec":
        """The field less its normal part, v - (v · n) n."""
        return self._make(self._mesh, calculus.tangential, self)

    def norm(self, p: float = 2) -> float:
        """The Lp norm of the magnitude, a number."""
        return norm(self.stack, p)

    def inner(self, other: Any) -> Any:
        """The integral of conj(v) · w, where v is this field."""
        return sum(mine.inner(theirs) for mine, theirs in zip(self, self._field(other)))

    def div(self) -> SurfaceFun:
        """The surface divergence, ∂x vx + ∂y vy + ∂z vz with tangential derivatives.

        It counts the jumps of the flow between patches, so `f.grad().div()` is `f.lap()`.
        """
        return differentiated(SurfaceFun._make(self._mesh, calculus.divergence, self), self, 1)

    def curl(self) -> "SurfaceVec":
        """The surface curl, (∂y vz - ∂z vy, ∂z vx - ∂x vz, ∂x vy - ∂y vx) with tangential derivatives."""
        return differentiated(self._make(self._mesh, calculus.curl, self), self, 1)

    def vorticity(self) -> SurfaceFun:
        """The scalar curl, n · curl v. It is zero for a gradient, and needs an orientation."""
        normal = self._make(self._mesh, unit_normal, "The vorticity")
        return differentiated(SurfaceFun._make(self._mesh, calculus.vorticity, self, normal), self, 1)

    def hodge(self, boundary: str = "neumann") -> "HodgeParts[SurfaceVec]":
        """The three L2-orthogonal parts of a tangent field: grad u, n × grad ψ and a harmonic field.

        On an open surface u has the natural condition and ψ vanishes on the boundary, so that the last two parts are
        parallel to it. With `boundary="dirichlet"` it is u that vanishes.

        >>> from surfacefunpy import torus
        >>> around = SurfaceVec(torus(), lambda x, y, z: (-y / (x**2 + y**2), x / (x**2 + y**2), 0))
        >>> curl_free, divergence_free, harmonic = around.hodge()
        >>> (harmonic - around).norm() < 1e-7
        True
        """
        return decompose(self, boundary)

    def plot(self, target: Any = None, **options: Any) -> Any:
        """Draw the field as arrows, in a window or into `target`, such as a file name."""
        from ..plot.surfaces import plot_field

        return plot_field(self._space, self.stored, target, **options)

    def __repr__(self) -> str:
        size = self.magnitude().values.max()
        return self._describe(f"{'real' if self.is_real else 'complex'}, magnitude up to {size:.4g}")

    def _field(self, other: Any) -> "SurfaceVec":
        if isinstance(other, SurfaceVec):
            return other
        if isinstance(other, list | tuple | np.ndarray):
            return SurfaceVec(self._mesh, other)
        raise TypeError(f"The other operand must be a SurfaceVec or three numbers, not {type(other).__name__}.")


def _three(parts: Any) -> list[Any]:
    count = len(parts) if hasattr(parts, "__len__") and getattr(parts, "shape", None) != () else 1
    if count != 3:
        raise ValueError(f"A vector field has three components, not {count}. Write {_FORMS}.")
    return list(parts)


def _sample(mesh: SurfaceMesh, f: Callable[..., Any]) -> Array:
    return np.array([nodal_values(mesh, part, "Each component of f(x, y, z)") for part in _three(call(mesh, f))])

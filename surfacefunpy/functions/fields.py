"""Several functions as one vector."""

from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np

from ..mesh.surface import SurfaceMesh
from ..spaces.products import ProductSpace
from ..spaces.space import Stored, common
from .nodal import Nodal, stand_in_for
from .norms import norm
from .scalar import SurfaceFun


class Fields(Nodal):
    """Several functions on one mesh as one vector, which a block operator acts on.

    `u, v = w` and `w[0]` give the functions. Arithmetic acts on each of them, and the inner product is the sum of
    theirs. A number or a callable may stand for any function but one.

    >>> from surfacefunpy import coordinates, sphere
    >>> w = Fields(coordinates(sphere()))
    >>> round(w.norm() ** 2 / np.pi, 9), round((2 * w - w)[2].max(), 9)
    (4.0, 1.0)
    """

    _parts: tuple[SurfaceFun, ...] = ()  # The functions that were given, which may know their formulas.

    def __new__(cls, functions: Any = ()) -> Any:
        return super().__new__(cls) if (found := stand_in_for(functions, False)) is None else found

    def __init__(self, functions: Iterable[Any]) -> None:
        given = list(functions) if isinstance(functions, Iterable) else []
        mesh = next((f.mesh for f in given if isinstance(f, SurfaceFun)), None)
        if mesh is None:
            raise TypeError("Fields takes a list with at least one SurfaceFun, as in Fields([u, v]) or Fields([u, 0]).")
        self._parts = parts = tuple(f if isinstance(f, SurfaceFun) else SurfaceFun(mesh, f) for f in given)
        for f in parts:
            mesh.require_same(f.mesh)
        space = common(*(f.space for f in parts))
        self._set(ProductSpace(space, len(parts)), np.array([f.held.within(space) for f in parts]))

    def __len__(self) -> int:
        return len(self._stored)

    def __iter__(self) -> Iterator[SurfaceFun]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, index: int) -> SurfaceFun:
        if not isinstance(index, int | np.integer) or not -len(self) <= index < len(self):
            raise IndexError(f"Pick one of the {len(self)} fields by its number, not with {index!r}.")
        return self._parts[index] if self._parts else SurfaceFun.wrap(self._space.part, self._stored[index])

    def on(self, mesh: SurfaceMesh) -> Self:
        return type(self)(f.on(mesh) for f in self) if self._parts and mesh is not self._mesh else super().on(mesh)

    def inner(self, other: "Fields | Iterable[Any]") -> Any:
        """The sum of the inner products of the fields, conjugating these."""
        other = other if isinstance(other, Fields) else Fields(other)
        self._mesh.require_same(other.mesh)
        return self._space.gram(self._stored[None], other.stack).item()

    def norm(self, p: float = 2) -> float:
        """The Lp norm of the pointwise length of the vector."""
        return norm(Stored(self._space.part, self._stored), p)

    def plot(self, target: Any = None, **options: Any) -> Any:
        """Draw the fields side by side, in a window or into `target`, such as a file name."""
        from ..plot.surfaces import plot_grid

        return plot_grid(self._space.part, self._stored, target, **options)

    def to_pyvista(self, name: str = "f", samples: int | None = None) -> Any:
        """A PyVista mesh of the surface that holds the fields as the point arrays f0, f1 and so on."""
        return self._space.part.to_pyvista({f"{name}{k}": field for k, field in enumerate(self._stored)}, samples)

    def __repr__(self) -> str:
        return self._describe(f"{len(self)} {'real' if self.is_real else 'complex'} field{'s' * (len(self) != 1)}")

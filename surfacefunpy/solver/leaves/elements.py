"""Triangles as leaves. They have no inner unknowns: every coefficient is one of the tree's."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...kernels import Array
from ...kernels.chebyshev import from_lobatto, to_lobatto
from ...kernels.leaves import spread
from ...kernels.sparse import assemble, times
from ...mesh.lagrange import expansion, rule
from ...runtime import MeshWarning, warn
from ...spaces.assembly import outflow
from ...spaces.elements import ElementSpace
from ...spaces.space import Stored
from ..elimination.dissection import dissect_triangles
from ..elimination.factorization import Factorization, by_columns
from ..elimination.tree import Dissection
from ..form import Boundary, Form
from ..multiplication import Multiplication
from .base import Labels
from .conforming import Conforming, Loads, Rim
from .triangles import Edges, triangle_matrices
from .weak import WeakForm, of_one_sign, without_undershoot

_COLUMNS = 32  # A sparse matrix meets this many functions at a time, to bound the memory.
# A solution misses a Neumann or Robin condition by loads of about a sixth of those that its second derivatives put on
# the nodes nearby. A function that misses it by this many times those clearly breaks it.
_CLEARLY = 3.0


class ElementLeaves(Conforming):
    """A leaf's unknowns are the coefficients at its element's nodes."""

    space: ElementSpace
    inner = 0

    def __init__(self, space: ElementSpace, form: Form, boundary: Boundary) -> None:
        super().__init__(space, form, boundary)
        self.cells, self.symmetric = len(space.labels), form.is_symmetric

    def of(self, form: Form, boundary: Boundary | None = None) -> Self:
        return type(self)(self.space, form, boundary or self.boundary)

    # Numbering.

    @cached_property
    def _edges(self) -> Edges:
        return Edges(self.space)

    @cached_property
    def held(self) -> Array:  # type: ignore[override]
        edges, halves = self._edges.numbers, self.boundary.held(self.mesh)[self.mesh.topology.boundary]
        whole = np.isin(edges, edges[halves])
        if count := np.count_nonzero(whole != halves):
            warn(
                f"The Dirichlet condition ends in the middle of {count} of the triangles' edges, and is applied to "
                "the whole of them. Let it end at vertices, or split the edges with mesh.refine().",
                MeshWarning,
            )
        return whole

    @cached_property
    def fixed(self) -> Array:
        """Whether a Dirichlet condition gives each coefficient."""
        fixed = np.zeros(self.space.shape, bool)
        if not self.mesh.is_closed and self.boundary.kind != "robin":
            fixed[self.space.labels[self._edges.cells[self.held, None], self._edges.nodes[self.held]]] = True
        return fixed

    def labels(self) -> Labels:
        return Labels(self.space.labels, self.fixed, np.zeros_like(self.fixed))

    def dissection(self, unknowns: int) -> Dissection:
        return dissect_triangles(self.space.triangulation, on_edges=self.space.degree > 1)

    @property
    def pattern(self) -> tuple[Any, Hashable]:
        return self.space.triangulation, (self.space.degree, np.packbits(self.fixed).tobytes())

    # Matrices.

    def by_triangle(self, coefficient: Array) -> Array:
        """A coefficient with the axes (..., triangles, nodal values), both of length 1 if it is constant."""
        coefficient = coefficient.real if self.is_real else coefficient
        lead = coefficient.shape[:-3]
        if coefficient.shape[-3:] == (1, 1, 1):
            return coefficient.reshape(*lead, 1, 1)
        return np.broadcast_to(coefficient, lead + self.mesh.nodal_shape).reshape(*lead, self.cells, -1)

    @cached_property
    def _definite(self) -> list[Array]:
        """The coefficients by triangle, with diffusivities that keep their sign at the places of the rule."""
        a, A, *others = self.form.coefficients
        return [self.by_triangle(k) for k in (*(from_lobatto(of_one_sign(self.mesh, k)) for k in (a, A)), *others)]

    @cached_property
    def _coefficients(self) -> list[Array | None]:
        return [k if k.any() else None for k in self._definite]

    @cached_property
    def _flow(self) -> tuple[Array, Array]:
        a, A, _, c, _ = self._definite
        return self._edges.flow(a, A, c)

    @cached_property
    def rim(self) -> Rim:  # type: ignore[override]
        return self._edges.rim(self._flow[0])

    @cached_property
    def _robin(self) -> Array | None:
        """The weights of a Robin condition at the points of the rim."""
        if self.mesh.is_closed or not (alpha := self.boundary.alpha).any():
            return None
        return self.rim.weights * without_undershoot(alpha.real if self.is_real else alpha)

    def _inside(self, cells: Array) -> Array:
        return triangle_matrices(self.space, self._coefficients, cells, self.dtype)

    def matrices(self, cells: Array) -> Array:
        """For ascending cells."""
        K = self._inside(cells)
        if self._robin is not None and len(cells):
            rim = self.rim
            places = np.searchsorted(cells, rim.cells).clip(max=len(cells) - 1)
            here = cells[places] == rim.cells
            entries = places[here, None, None], rim.nodes[here, :, None], rim.nodes[here, None]
            np.add.at(K, entries, rim.matrices(self._robin)[here])
        return K

    def diagonal(self) -> Array | None:
        if self.form.order or not self.space.is_mass_diagonal:
            return None
        return self.matrices(np.arange(self.cells)).diagonal(axis1=1, axis2=2)

    def sparse(self) -> Any:
        """In the order of the coefficients."""
        free = np.flatnonzero(~self.fixed)
        matrix = self.whole[free][:, free]
        if self.diagonal() is not None:
            matrix.eliminate_zeros()
        return matrix

    @cached_property
    def _without_robin(self) -> Any:
        return assemble(self._inside(np.arange(self.cells)), self.space.labels)

    @cached_property
    def whole(self) -> Any:
        """The sparse matrix on all coefficients."""
        if self._robin is None:
            return self._without_robin
        return assemble(self.matrices(np.arange(self.cells)), self.space.labels)

    # Vectors.

    def integrals(self, f: Stored) -> Array:
        return np.take(self.space.loads(f), self.tree.order[: self.size], axis=0)

    def write(self, vectors: Array, out: Array) -> None:
        spread(np.ascontiguousarray(vectors, out.dtype), self.tree.numbers, out)

    # Applying.

    @cached_property
    def _outflow(self) -> Any:
        return self._edges.sparse(self._flow[1])

    def loads(self, f: Stored) -> Loads:
        shape = len(f.array), *((0, 0) if self.mesh.is_closed else self._edges.shape)
        if f.space != self.space:
            return self._nodal_loads(f.nodal, shape)
        u = np.ascontiguousarray(f.array.T)
        inside, nothing = times(self._without_robin, u), np.zeros(shape)
        flow = nothing if self.mesh.is_closed else (self._outflow @ u).T.reshape(shape)
        return Loads(
            inside, flow, nothing if self._robin is None else self._robin * (self._edges.trace @ u).T.reshape(shape)
        )

    @cached_property
    def _on_patches(self) -> WeakForm:
        return WeakForm(replace(self.form, d=np.zeros((1, 1, 1))), self.boundary)

    def _nodal_loads(self, values: Array, shape: tuple[int, ...]) -> Loads:
        """The patches hold the elements' functions, so sums of their loads are the elements' loads."""
        space, weak, u = self.space, self._on_patches, to_lobatto(values)
        on_nodes, flux = weak.inside(u)
        inside = self._restricted(on_nodes)
        if self.form.d.any():  # By the element's own rule, which may be lumped.
            inside = inside + space.loads(Multiplication(self.form.d).apply(Stored(space.nodal_space, values)))
        if self.mesh.is_closed:
            return Loads(inside, np.zeros(shape), np.zeros(shape))
        return Loads(inside, outflow(self.mesh, flux), weak.robin_loads(u))

    def _restricted(self, loads: Array) -> Array:
        """From loads (m, patches, n, n) at the patches' Gauss-Lobatto nodes to those of the coefficients, (size, m)."""
        table = self.space.element.shapes(rule(self.mesh.order + 1)[0])[0]
        out = np.empty((self.space.size, len(loads)), loads.dtype)
        for j, column in enumerate(loads):
            out[:, j] = self.space.summed(column.reshape(self.cells, -1) @ table)
        return out

    def _plus(self, inside: Array, on_rim: Array | None) -> Array:
        if on_rim is None or not on_rim.any():
            return inside
        return inside + self._edges.trace.T @ on_rim.reshape(len(on_rim), -1).T

    def with_loads(self, inside: Array, on_rim: Array | None) -> Stored:
        space, loads = self.space, self._plus(inside, on_rim)
        if space.is_mass_diagonal:
            return Stored(space, np.ascontiguousarray(loads.T) / space.node_weights)
        mass = ElementLeaves(space, Form(self.mesh, d=np.ones((1, 1, 1))), Boundary("robin"))
        if (factors := self.mesh.kept.get(ElementLeaves)) is None:
            factors = self.mesh.kept[ElementLeaves] = Factorization.of(mass)
        tree = factors.merges.tree

        def fill(columns: slice, out: Array) -> None:
            spread(factors.solve(np.take(loads[:, columns], tree.order, axis=0), overwrite=True), tree.numbers, out)

        return Stored(space, by_columns(fill, (loads.shape[1], space.size), loads.dtype.type))

    @cached_property
    def _principal(self) -> "ElementLeaves":
        return ElementLeaves(self.space, Form(self.mesh, self.form.a, self.form.A), Boundary("robin"))

    def explained(self, f: Stored, free: Array) -> Array:
        inside, flow, _ = self._principal.loads(f)
        nearby = self.space.labels[self._edges.cells[free]].ravel()
        return _CLEARLY * abs(self._plus(inside, -flow)[nearby]).max(axis=0)

    def between(self, left: Array, right: Array) -> Array:
        blocks = (right[j : j + _COLUMNS].T for j in range(0, max(len(right), 1), _COLUMNS))
        return np.hstack([left @ times(self.whole, block).conj() for block in blocks]).conj()

    def imbalance(self, f: Stored, patchwise: Callable[[Stored], Stored]) -> Stored:
        """K u on the unknowns, over the diagonal of M."""
        if f.space != self.space:
            return patchwise(f)
        masses = self.space.node_weights
        scale = ~self.fixed / masses * (masses.sum() / self.mesh.area)
        return Stored(self.space, np.multiply(times(self.whole, f.array.T).T, scale, order="C"))

    def projected(self, values: Array) -> Stored:
        return self.with_loads(self._restricted(to_lobatto(values) * self.mesh.weights), None)

    # Leaf by leaf.

    def _by_cell(self, values: Array, table: Array) -> Array:
        return values.reshape(*values.shape[:-3], self.cells, len(table)) @ table

    def local(self, values: Array) -> Array:
        return self._by_cell(values, np.linalg.pinv(expansion(self.space.degree, self.mesh.order + 1)))

    def from_local(self, local: Array) -> Array:
        values = local @ expansion(self.space.degree, self.mesh.order + 1)
        return values.reshape(*local.shape[:-2], *self.mesh.nodal_shape)

    def local_integrals(self, values: Array) -> Array:
        places, weights, sampling = self.space.element.rule
        table = sampling * weights @ self.space.element.shapes(places)[0]
        return self._by_cell(values, table) * self.space.cell_areas[:, None]

    def local_loads(self, local: Array) -> Array:
        return np.moveaxis(self._inside(np.arange(self.cells)) @ np.moveaxis(local, 0, -1), -1, 0)

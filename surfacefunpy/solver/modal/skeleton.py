"""A Steklov problem reduced to the unknowns of the solver's tree, on patches and on triangle elements.

The part of the boundary on which du/dn = σ u is called Γ. One `Boundary` describes the problem: the imaginary part of
its `alpha` is 1 on Γ and 0 elsewhere, and the real part is the Robin coefficient of the rest.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...kernels import Array
from ...kernels.chebyshev import coefficients, lobatto_derivative
from ...kernels.leaves import expand
from ...mesh.lagrange import shapes
from ...mesh.triangles import assemble
from ...spaces.assembly import Assembly
from ..elimination.factorization import Factorization, factor_bytes
from ..elimination.merges import Merges, largest
from ..elimination.tree import Tree
from ..form import Boundary, Form, floating
from ..leaves.galerkin import Galerkin
from ..triangles.forms import TriangleForm
from ..triangles.leaves import Unknowns
from ..triangles.pencil import TrianglePencil

# No mode has been seen to go missing while the last two Chebyshev terms held less than this share of any function.
_TAIL = 1e-5
_PHASE = 0.5  # Nor while the waves turned by less than this between two nodes of a triangle.


class Skeleton(ABC):
    """`rows` are the tree's unknowns on Γ, and `mass` is M on them."""

    tree: Tree
    rows: Array
    mass: Any
    dtype: type
    nullity: int  # The number of pieces of the surface on which a constant has σ = 0.

    def __init__(self, form: Form, marked: Boundary) -> None:
        self.form, self.mesh, self.rest = form, form.mesh, replace(marked, alpha=marked.alpha.real)
        self.active = np.broadcast_to(marked.alpha.imag[:, 0] > 0, self.mesh.topology.boundary.sum())

    @property
    @abstractmethod
    def length(self) -> float:
        """The length of Γ."""

    @abstractmethod
    def merges(self, s: float) -> Merges:
        """The factors of K - s M. A piece of the surface that nothing else would hold is tied to zero."""

    @abstractmethod
    def extend(self, vectors: Array, out: Array) -> None:
        """Write into `out` the solutions of L u = 0 that have the values (unknowns, m) on the tree."""

    @abstractmethod
    def factor_bytes(self) -> tuple[int, int]:
        """The memory that the factors at one shift keep, and the most that they take while they are made."""

    @abstractmethod
    def is_smooth(self, values: Array, U: Array) -> bool:
        """Whether eigenfunctions vary so slowly near Γ that the mesh cannot be hiding others among them."""

    def growth(self, merges: Merges) -> float:
        """The factor by which rounding errors grow in solves with these factors."""
        return max(merges.growth, merges.response * abs(self.form.strength))


class PatchSkeleton(Skeleton):
    """The interiors of the patches are eliminated once, since they do not depend on σ."""

    def __init__(self, form: Form, marked: Boundary) -> None:
        super().__init__(form, marked)
        self._leaves = leaves = Galerkin(form, self.rest)
        self.tree, self.dtype = leaves.tree, leaves.weak.dtype
        on_part = leaves.numbers[Assembly.of(self.mesh).rim[self.active]] - leaves.offset
        weights = leaves.weak.side_weights.real[self.active]
        self._masses = np.bincount(on_part.ravel(), weights.ravel(), self.tree.size)[: self.tree.size]
        self.rows = np.flatnonzero(self._masses > 0)
        self.mass = sparse.diags_array(self._masses[self.rows]).tocsr()
        stray = floating(form, marked)
        self.nullity = int(floating(form, self.rest).sum() - stray.sum())
        self._springs = np.zeros(self.tree.size)
        first = np.unique(self.mesh.topology.components, return_index=True)[1]
        self._springs[self.tree.unknowns[first[stray], 0]] = form.strength.real
        self._condensed: tuple[Array, Array, Array] | None = None

    @cached_property
    def length(self) -> float:
        return float(self._sides.sum())

    @property
    def _sides(self) -> Array:
        return self.mesh.side_weights[self.mesh.topology.boundary][self.active].sum(axis=1)

    def merges(self, s: float) -> Merges:
        diagonal, real = self._springs - s * self._masses, self.dtype is float
        if self._condensed is None:
            factors = Factorization.of(self._leaves, diagonal)
            self._condensed = factors.kinds, factors.W, factors.S
            if real:  # Complex factors from there would not count their negative pivots.
                return factors.merges
        kinds, _, S = self._condensed
        return Merges(self.tree, S, kinds, symmetric=real, hermitian=True, diagonal=diagonal)

    def growth(self, merges: Merges) -> float:
        assert self._condensed is not None
        return max(super().growth(merges), largest(self._condensed[1]))

    def extend(self, vectors: Array, out: Array) -> None:
        assert self._condensed is not None
        (kinds, W, _), leaves, m = self._condensed, self._leaves, vectors.shape[1]
        whole = np.zeros((leaves.size, m), vectors.dtype)
        whole[leaves.offset :] = vectors
        inside = whole[: leaves.offset].reshape(len(kinds), leaves.inner, m)
        expand(W, kinds, self.tree.unknowns, vectors, inside, np.empty(W.shape[2] * m, vectors.dtype))
        leaves.nodal(whole, out)

    def factor_bytes(self) -> tuple[int, int]:
        return factor_bytes(self._leaves, 0), 2 * factor_bytes(self._leaves, 0)

    def is_smooth(self, values: Array, U: Array) -> bool:
        patches = np.nonzero(self.mesh.topology.boundary)[0][self.active]
        powers = abs(coefficients(U[:, patches])) ** 2
        tails = powers[..., -2:, :].sum(axis=(2, 3)) + powers[..., :-2, -2:].sum(axis=(2, 3))
        return bool((tails @ self._sides <= _TAIL * powers.sum(axis=(2, 3)) @ self._sides).all())


class TriangleSkeleton(Skeleton):
    """Every coefficient of triangle elements is an unknown of the tree."""

    def __init__(self, form: Form, marked: Boundary) -> None:
        super().__init__(form, marked)
        self._weak = weak = TriangleForm(form, self.rest)
        mesh, rim = weak.mesh, weak.rim
        self._unknowns = Unknowns(mesh, weak.fixed)
        self.tree, self.dtype, self._triangles = self._unknowns.tree, weak.dtype, rim.triangle[self.active]
        values = shapes(mesh.degree, rim.places[self.active])[0]
        self._values = np.where(abs(values) < 1e-12, 0, values)  # Those of nodes off the edge are rounding errors.
        self._local = np.einsum("sq,sqa,sqb->sab", rim.weights.real[self.active], self._values, self._values)
        mass = assemble(self._local, self.tree.unknowns[self._triangles], shape=(self.tree.size,) * 2)
        self.rows = np.flatnonzero(mass.diagonal() > 0)
        self.mass = mass[self.rows][:, self.rows]
        stray = weak.floating.copy()
        stray[mesh.pieces[mesh.labels[self._triangles, 0]]] = False
        self.nullity = int(weak.floating.sum() - stray.sum())
        self._springs = np.zeros(self.tree.size)
        self._springs[self.tree.numbers[np.unique(mesh.pieces, return_index=True)[1][stray]]] = form.strength.real

    @cached_property
    def length(self) -> float:
        plain = TriangleForm(Form(self.mesh, a=np.ones((1, 1, 1))), Boundary("robin"))
        return float(plain.rim.weights[self.active].sum())

    @cached_property
    def _stiffness(self) -> Array:
        return self._weak.matrices()

    def merges(self, s: float) -> Merges:
        def local() -> Array:
            shifted = self._stiffness.copy()
            np.add.at(shifted, self._triangles, -s * self._local)
            return shifted

        real = self.dtype is float
        return self._unknowns.factor(local, self.dtype, real, hermitian=True, diagonal=self._springs).merges

    def extend(self, vectors: Array, out: Array) -> None:
        self._unknowns.write(vectors, out)

    def factor_bytes(self) -> tuple[int, int]:
        return self._unknowns.factor_bytes(self.dtype, self.dtype is float)

    def is_smooth(self, values: Array, U: Array) -> bool:
        mesh = self._weak.mesh
        on_part = np.einsum("sqa,msa->msq", self._values, U[:, mesh.labels[self._triangles]])
        # A side is half an edge and its parameter spans 2, so these slopes are per distance between two nodes.
        slopes = on_part @ lobatto_derivative(mesh.order + 1).T * (4 / mesh.degree)
        weights = self._weak.rim.weights.real[self.active].ravel()
        along, size = (abs(part.reshape(len(U), -1)) ** 2 @ weights for part in (slopes, on_part))
        across = values.max() * mesh.triangulation.widths[self._triangles].max() / mesh.degree
        inside = TrianglePencil(self.form, Form(mesh, d=np.ones((1, 1, 1))), self.rest)
        return bool((along <= _PHASE**2 * size).all()) and across <= _PHASE and inside.waves.resolves(0)


def skeleton(form: Form, marked: Boundary) -> Skeleton:
    """The skeleton of a Hermitian form whose second-order part is positive."""
    return (TriangleSkeleton if form.mesh.elements else PatchSkeleton)(form, marked)

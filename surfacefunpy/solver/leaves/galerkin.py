"""Conforming spectral elements on Gauss-Lobatto nodes, whose mass matrix is diagonal."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ...kernels import Array
from ...kernels.chebyshev import (
    chebyshev_points,
    from_lobatto,
    interpolation_matrix,
    lobatto_derivative,
    lobatto_rule,
    to_lobatto,
)
from ...kernels.decay import tails
from ...kernels.leaves import assemble, collect, spread
from ...mesh.topology import side_nodes
from ...runtime import serial_blas
from ...spaces.assembly import Assembly, outflow
from ...spaces.space import Stored
from ..form import Boundary, Form
from .conforming import Conforming, Loads, Rim, Slopes
from .patches import PatchLeaves, edge_labels
from .weak import WeakForm

_CACHED = 2**16  # Values that are moved at a time.
_SMALL_ORDER = 3  # Up to this order leaves cost less than the search for congruent ones.


def _steepest(p: int) -> float:
    """A bound on how far solutions miss a Neumann or Robin condition, in slope, over the size of their last terms.

    A term of degree p and size 1 has the slope p² at its ends. The highest eigenfunctions reach 1 + p / 3 times that.
    """
    return p**2 * (2 + p / 2)


class Galerkin(PatchLeaves, Conforming):
    """A leaf's unknowns are its interior nodes, then the nodes of each side from its first corner on."""

    has_corners = True

    def __init__(self, form: Form, boundary: Boundary) -> None:
        super().__init__(form, boundary)
        n, collapsed = self.mesh.order + 1, self.mesh.topology.collapsed
        if (spindles := (collapsed[:, :2] & collapsed[:, 2:]).any(axis=1)).any():
            # The top Legendre polynomial along such a patch is flat at every node that has weight: a false null vector.
            raise ValueError(f"Patch {spindles.argmax()} runs from one pole to another. Cut it, as mesh.refine() does.")
        self.inner = (n - 2) ** 2
        self._nodes = np.append(np.arange(n * n).reshape(n, n)[1:-1, 1:-1], side_nodes(n)[:, :-1])
        self.place = np.argsort(self._nodes).reshape(n, n)  # Of each node among the unknowns.

    @cached_property
    def weak(self) -> WeakForm:
        return WeakForm(self.form, self.boundary)

    @property
    def symmetric(self) -> bool:  # type: ignore[override]
        return self.form.is_symmetric

    def _outer(self) -> Array:
        topology = self.mesh.topology
        corners = topology.vertices[..., None]
        between = corners.max() + 1 + edge_labels(topology, self.mesh.order - 1)
        labels = np.concatenate([corners, between], axis=2)
        if topology.collapsed.any():
            labels = np.unique(np.where(topology.collapsed[..., None], corners, labels), return_inverse=True)[1]
        return labels.reshape(len(labels), -1)

    @cached_property
    def numbers(self) -> Array:
        """The row of each node, flat."""
        return self.rows[:, self.place.ravel()].ravel()

    @property
    def fields(self) -> list[Array]:
        return self.weak.fields[not self.form.order :] if self.mesh.order > _SMALL_ORDER else []

    def diagonal(self) -> Array | None:
        return None if self.form.order else self.weak.reaction.reshape(self.cells, -1)[:, self._nodes]

    @cached_property
    def rim(self) -> Rim:  # type: ignore[override]
        outer, n = self.mesh.topology.boundary, len(self.place)
        patch, side = np.nonzero(outer)
        same, lengths = np.broadcast_to(np.eye(n), (len(patch), n, n)), self.mesh.side_weights[outer].sum(axis=1)
        return Rim(patch, self.place.ravel()[side_nodes(n)[side]], same, same, self.weak.side_weights, lengths)

    def matrices(self, patches: Array) -> Array:
        weak, nodes = self.weak, self.place.size
        K = np.empty((len(patches), nodes, nodes), weak.dtype)
        G, advection, drift, reaction = (k[patches] for k in (weak.G, weak.advection, weak.drift, weak.reaction))
        assemble(lobatto_derivative(len(self.place)), G, advection, drift, reaction, self.place, K)
        return K

    def summed(self, values: Array, rows: int) -> Array:
        """The first rows of the vectors that sum values (m, patches, n, n) at Gauss-Lobatto nodes."""
        vectors = np.zeros((rows, len(values)), values.dtype)
        collect(np.ascontiguousarray(values).reshape(len(values), -1), self.numbers, vectors)
        return vectors

    def _batches(self, columns: int) -> Iterator[tuple[slice, Array]]:
        """Ranges of patches whose values fit in the cache, with the rows of their nodes."""
        step = max(1, _CACHED // (self.place.size * max(columns, 1)))
        for start in range(0, self.mesh.n_patches, step):
            yield slice(start, start + step), self.numbers[start * self.place.size : (start + step) * self.place.size]

    def integrals(self, f: Stored) -> Array:
        values = f.nodal
        vectors = np.zeros((self.size, len(values)), values.dtype)
        for patches, numbers in self._batches(len(values)):
            loads = to_lobatto(values[:, patches]) * self.mesh.weights[patches]
            collect(np.ascontiguousarray(loads).reshape(len(values), -1), numbers, vectors)
        return vectors

    def write(self, vectors: Array, out: Array) -> None:
        m = len(out)
        for patches, numbers in self._batches(m):
            values = np.empty((m, len(numbers)), vectors.dtype)
            spread(vectors, numbers, values)
            out[:, patches] = from_lobatto(values.reshape(m, -1, *self.place.shape))

    @cached_property
    def _to_chebyshev(self) -> Array:
        return interpolation_matrix(lobatto_rule(len(self.place))[0], chebyshev_points(len(self.place)))

    def write_cell(self, cell: int, local: Array, out: Array) -> None:
        change, (n, m) = self._to_chebyshev, (len(self.place), len(out))
        along_s = (change @ local[self.place].reshape(n, n * m)).reshape(n, n, m)
        out[:, cell] = (change @ along_s).transpose(2, 0, 1)

    # Applying.

    def loads(self, f: Stored) -> Loads:
        u = to_lobatto(f.nodal)
        inside, flux = self.weak.inside(u)
        return Loads(inside, outflow(self.mesh, flux), self.weak.robin_loads(u))

    def with_loads(self, inside: Array, on_rim: Array | None) -> Stored:
        assembly = Assembly.of(self.mesh)
        if on_rim is not None:
            assembly.add_on_rim(inside, on_rim)
        return Stored(self.space, assembly.function(inside))

    def explained(self, f: Stored, free: Array) -> Array:
        mesh = self.mesh
        patches, end_weight = np.nonzero(mesh.topology.boundary)[0][free], lobatto_rule(mesh.order + 1)[1][0]
        stiffness = abs(self.weak.G[patches]).max(axis=(1, 2)).reshape(len(patches), -1)
        stiffness = np.take_along_axis(stiffness, Assembly.of(mesh).rim[free] % stiffness.shape[1], axis=1)
        return (tails(f.nodal[:, patches]) * (_steepest(mesh.order) / end_weight * stiffness.max(axis=1))).max(axis=1)

    def imposed(self, f: Stored) -> Stored:
        """Even a pole keeps its load here, which `with_loads` would smooth away."""
        loads = self.summed(self.weak.loads(to_lobatto(f.nodal)), self.size)
        out = np.empty((len(f.array), *self.space.shape), loads.dtype)
        self.write(loads / self.summed(self.mesh.weights[None].copy(), self.size), out)
        return Stored(self.space, out)

    def between(self, left: Array, right: Array) -> Array:
        u, size = to_lobatto(right), self.space.size
        v = u if left is right else to_lobatto(left)
        with serial_blas(2 * len(v) * u.size):
            return v.reshape(len(v), size).conj() @ self.weak.loads(u).reshape(len(u), size).T

    def imbalance(self, f: Stored, patchwise: Callable[[Stored], Stored]) -> Stored:
        return patchwise(f)

    def projected(self, values: Array) -> Stored:
        return Stored(self.space, values)

    # Leaf by leaf.

    def _ordered(self, on_nodes: Array) -> Array:
        return on_nodes.reshape(*on_nodes.shape[:-2], self.place.size)[..., self._nodes]

    def slopes(self) -> Slopes:
        D, same = lobatto_derivative(len(self.place)), np.eye(len(self.place))
        both = np.array([np.kron(D, same), np.kron(same, D)])[:, self._nodes[:, None], self._nodes]
        return Slopes(both, self._ordered(self.weak.G), np.moveaxis(self._ordered(self.mesh.quadrature.normal), 0, -1))

    def local(self, values: Array) -> Array:
        return self._ordered(to_lobatto(values))

    def from_local(self, local: Array) -> Array:
        return from_lobatto(np.take(local, self.place, axis=-1))

    def local_integrals(self, values: Array) -> Array:
        return self._ordered(to_lobatto(values) * self.mesh.weights)

    def local_loads(self, local: Array) -> Array:
        return self._ordered(self.weak.inside(np.take(local, self.place, axis=-1))[0])

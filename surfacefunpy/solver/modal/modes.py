"""A Hermitian pencil in the basis of each leaf's own eigenvectors, where a new shift costs one product a leaf."""

from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh

from ...kernels import Array
from ...kernels.leaves import condense, expand, multiply, scale_rows
from ...kernels.sparse import assemble, times
from ...runtime import checkpoint
from ...spaces.space import Stored
from ..elimination.factorization import Factorization, for_batches, require_room
from ..elimination.merges import Merges
from ..elimination.turns import Turns
from ..leaves.base import Leaves
from ..leaves.congruence import congruent

NOT_DEFINITE = "B must be positive definite, as the identity, a positive weight and I - laplacian are."
_NEAR = 2  # A mode is near an eigenvalue if it is within this many times its distance from the shift.
_SINGULAR = 1e10  # A mass whose inverse is this large, in its own units, has a null vector.
_GRADED = 1e6  # The spread of a leaf's diagonal above which rounding in its highest modes would move its lowest.
_KEPT_ENTRIES = 2**21  # Larger matrices of leaves with no inner unknowns are made again at each shift.


class _Local(NamedTuple):
    """The eigenpairs of the inner unknowns of each kind of leaf."""

    kinds: Array
    values: Array
    V: Array
    C: Array  # The coupling of modes to outer unknowns,
    D: Array | None  # and the block of those unknowns, for K and for any M that is not diagonal.


class Modes:
    """K - z M for Hermitian leaves.

    On each leaf, V* K V is the diagonal `values` and V* M V is the identity. A coordinate vector holds the amplitudes
    of these modes and then the outer unknowns, scaled so that a diagonal M becomes the identity. Leaves with no inner
    unknowns have no modes.
    """

    def __init__(self, leaves: Leaves, mass: Leaves) -> None:
        self.leaves, self._mass, self.size, tree = leaves, mass, leaves.size, leaves.tree
        self.dtype = np.result_type(leaves.matrix_type, mass.matrix_type).type
        weights = mass.diagonal()
        self.diagonal, self.scale = weights is not None, None
        i = leaves.inner
        self.spare: list[Array] = []  # Memory that runs of Lanczos hand on to each other.
        if weights is not None:
            if not (weights := weights.real).min() > 0:
                raise ValueError(NOT_DEFINITE)
            self._outer_mass: Any = np.bincount(tree.unknowns.ravel(), weights[:, i:].ravel())[: tree.size]
            self.scale = np.sqrt(self._outer_mass)
        is_tied = bool(i) and leaves.plain is not leaves  # Phases touch only outer unknowns, and so leave the modes.
        local = _for_any_phases(leaves.plain, mass.plain, weights) if is_tied else _diagonalized(leaves, mass, weights)
        self.kinds, self.values, self.V, self.C, self._D = local
        self._turns = Turns(tree, leaves.factors[:, i:]) if is_tied and leaves.factors is not None else None
        if not self.diagonal:
            outer = mass.matrices(np.arange(mass.cells)) if self._D is None else self._D[1]
            self._require_definite(outer)
            outer, kinds = self._on_tree(outer)
            self._outer_mass = assemble(outer[kinds] if i else outer, tree.unknowns, shape=(tree.size,) * 2)
            self._outer_mass.eliminate_zeros()

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (self.V, self.C, self._D) if array is not None)

    def _on_tree(self, S: Array) -> tuple[Array, Array]:
        """Blocks on the outer unknowns of each kind of leaf, as `Merges` takes them."""
        return (S, self.kinds) if self._turns is None else self._turns.blocks(S, self.kinds)

    def _require_definite(self, outer: Array) -> None:
        if (definite := self._mass.is_definite) is None:
            S = outer - self.C[1].conj().mT @ self.C[1]
            merges = Merges(self.leaves.tree, *self._on_tree(S), symmetric=self.dtype is np.float64, hermitian=True)
            definite = not (
                merges.negative or merges.response * abs(self._mass.strength) > _SINGULAR or merges.singular
            )
        if not definite:
            raise ValueError(NOT_DEFINITE)

    def _outer(self, z: complex) -> Array:
        """A new array with each kind of leaf's block of K - z M on its outer unknowns, less any diagonal M."""
        dtype = np.result_type(self.C, z)
        if self._D is not None:
            return self._D[0].astype(dtype) if self.diagonal else self._D[0] - z * self._D[1]
        cells, b = np.arange(self.leaves.cells), self.C.shape[-1]
        D = np.empty((len(cells), b, b), dtype)

        def fill(batch: slice) -> None:
            D[batch] = self.leaves.matrices(cells[batch])
            if not self.diagonal:
                D[batch] -= z * self._mass.matrices(cells[batch])

        for_batches(len(cells), b, fill)
        return D

    def factor(self, z: complex) -> tuple[Factorization, int]:
        """The factors of K - z M, and for a real z the number of eigenvalues below it."""
        leaves, root = self.leaves, self.leaves.root(self._mass, z)
        z = complex(z) if root is not None and root.dtype == complex else z
        gaps, symmetric, real = self.values - z, self.C.dtype == float, isinstance(z, float)
        X = 1 / np.where(gaps == 0, 1e-16 * abs(z) + 1e-100, gaps)
        right = self.C[0] if self.diagonal else self.C[0] - z * self.C[1]
        left = right if symmetric else self.C[0].conj() - (0 if self.diagonal else z * self.C[1].conj())
        W, S = X[..., None] * right, self._outer(z)
        if leaves.inner:
            S -= left.mT @ W
        diagonal = -z * self._outer_mass if self.diagonal else None
        merges = Merges(
            leaves.tree,
            *self._on_tree(S),
            symmetric=self.dtype is np.float64,
            hermitian=real,
            diagonal=diagonal,
            root=root,
        )
        below = merges.negative + int((gaps.real < 0)[self.kinds].sum())
        Z = W if symmetric else X[..., None] * left
        return Factorization(self.kinds, X[self.kinds], W, Z, merges, turns=self._turns), below

    def mass(self, x: Array, room: Array | None = None) -> Array:
        """M x, for coordinate vectors (size, m). The result may be put in `room`, or be x itself."""
        if self.diagonal:
            return x
        if not self.leaves.inner:
            return times(self._outer_mass, x, room)
        offset, unknowns, m = self.leaves.offset, self.leaves.tree.unknowns, x.shape[1]
        out, work = np.negative(x), np.empty(unknowns.shape[1] * m, x.dtype)
        shape = len(self.kinds), self.leaves.inner, m
        out[offset:] = -times(self._outer_mass, x[offset:])
        down, up = (self._turns.expand, self._turns.condense) if self._turns else (expand, condense)
        down(self.C[1], self.kinds, unknowns, x[offset:], out[:offset].reshape(shape), work)
        up(self.C[1].conj(), self.kinds, unknowns, x[:offset].reshape(shape), out[offset:], work)
        return np.negative(out, out=out)

    def decisive(self, factors: Factorization, theta: Array) -> Array:
        """The coordinates that fix the eigenvectors at 1 / theta from the factors' shift, if M is diagonal.

        They are the outer unknowns, and the modes of the leaves that are so near to resonance that they are free.
        """
        near = np.flatnonzero(abs(factors.X.ravel()) > abs(theta).min() / _NEAR)
        return np.concatenate([near, np.arange(self.leaves.offset, self.size)])

    def complete(self, X: Array, theta: Array, rows: Array, known: Array, out: Array) -> None:
        """Write those eigenvectors into `out` as functions of unit norm, given their decisive rows and the factors' X.

        Every other mode follows from the outer unknowns. The work goes leaf by leaf, which keeps it in the cache.
        """
        leaves, m, tree = self.leaves, len(theta), self.leaves.tree
        (leaf, mode), boundary = np.divmod(rows[: -tree.size or None], leaves.inner), known[len(rows) - tree.size :]
        starts, squares = np.searchsorted(leaf, np.arange(len(self.kinds) + 1)), (abs(boundary) ** 2).sum(axis=0)
        g = np.vstack([boundary / np.sqrt(self._outer_mass)[:, None], np.zeros((1, m))])
        local = np.empty((leaves.inner + tree.unknowns.shape[1], m), known.dtype)
        for kind, members in groupby(self.kinds.argsort(kind="stable").tolist(), self.kinds.__getitem__):
            response = None
            for p in members:
                checkpoint()
                local[leaves.inner :] = g[tree.unknowns[p].clip(max=tree.size)]
                outer = local[leaves.inner :] * (1 if self._turns is None else self._turns.factors[p, :, None])
                with np.errstate(divide="ignore", invalid="ignore"):
                    response = 1 / (1 / theta - 1 / X[p, :, None]) if response is None else response
                    amplitudes = (self.C[0, kind] @ outer.view(self.C.dtype)).view(outer.dtype) * response
                amplitudes[mode[starts[p] : starts[p + 1]]] = known[starts[p] : starts[p + 1]]
                squares += np.einsum("ij,ij->j", amplitudes.conj(), amplitudes).real
                np.matmul(V := self.V[kind], amplitudes.view(V.dtype), out=local[: leaves.inner].view(V.dtype))
                leaves.write_cell(p, local, out)
        np.multiply(out.T, squares**-0.5, out=out.T)

    def _transformed(self, V: Array, x: Array) -> Array:
        x = np.ascontiguousarray(x, np.result_type(x, V))
        if not self.leaves.inner and self.scale is None:
            return x
        out, offset = np.empty_like(x), self.leaves.offset
        source, target = (k[:offset].view(V.dtype) for k in (x, out))
        shape = len(self.kinds), self.leaves.inner, source.shape[1]
        if offset:
            multiply(V, self.kinds, source.reshape(shape), target.reshape(shape))
        scale_rows(x[offset:], np.ones(len(x) - offset) if self.scale is None else 1 / self.scale, out[offset:])
        return out

    def write(self, x: Array, out: Array) -> None:
        """Write coordinate vectors into `out`, as functions are stored."""
        self.leaves.write(self._transformed(self.V, x), out)

    @cached_property
    def _adjoint(self) -> Array:
        return np.ascontiguousarray(self.V.conj().mT)

    def load(self, f: Stored) -> Array:
        """The right-hand sides, in coordinates, of a stack of functions."""
        return self._transformed(self._adjoint, self.leaves.load(f, None))


def _diagonalized(leaves: Leaves, mass: Leaves, weights: Array | None) -> _Local:
    """The modes of each kind of leaf. `weights` are the diagonals of M, if it has no other entries."""
    kinds, models = congruent(leaves.cells, leaves.fields + mass.fields)
    count, i, b, parts = len(models), leaves.inner, leaves.tree.unknowns.shape[1], 1 + (weights is None)
    require_room(leaves, (1 + bool(i)) * count, "The eigenvalue problem")
    dtype = np.result_type(leaves.matrix_type, mass.matrix_type)
    values, V, C = np.empty((count, i)), np.empty((count, i, i), dtype), np.empty((parts, count, i, b), dtype)
    if not i and count * b * b > _KEPT_ENTRIES:
        return _Local(kinds, values, V, C, None)
    D = np.empty((parts, count, b, b), dtype)

    def diagonalize(batch: slice) -> None:
        blocks = [part.matrices(models[batch]) for part in (leaves, mass)[:parts]]
        if i:
            inner = blocks[1][:, :i, :i] if weights is None else weights[models[batch], :i]
            values[batch], V[batch] = _eigenpairs(blocks[0][:, :i, :i], inner)
        for k, block in enumerate(blocks):
            C[k, batch], D[k, batch] = V[batch].conj().mT @ block[:, :i, i:], block[:, i:, i:]

    for_batches(count, i + b, diagonalize)
    return _Local(kinds, values, V, C, D)


def _for_any_phases(leaves: Leaves, mass: Leaves, weights: Array | None) -> _Local:
    """The modes of leaves that leave periodic sides free. The mesh keeps them, for a sweep over phases."""
    fields, kept = [np.array(len(leaves.fields)), *leaves.fields, *mass.fields], leaves.space.mesh.kept
    known, local = kept.get(_Local, ((), None))
    if not (leaves.fields and len(known) == len(fields) and all(map(np.array_equal, known, fields))):
        kept[_Local] = fields, (local := _diagonalized(leaves, mass, weights))
    return local


def _graded_eigh(A: Array) -> tuple[Array, Array]:
    """As NumPy's `eigh`, whose errors are in proportion to the greatest eigenvalue: too much for a leaf in a cusp.

    With the large entries first, the reduction to three diagonals and then MRRR keep the small eigenvalues' digits.
    """
    (values, U), sizes = np.linalg.eigh(A), abs(A.diagonal(axis1=1, axis2=2))
    for k in np.flatnonzero(sizes.max(axis=1, initial=0) / _GRADED > sizes.min(axis=1, initial=np.inf)):
        order = np.argsort(-sizes[k])
        values[k], U[k, order] = eigh(A[k][np.ix_(order, order)], driver="evr")
    return values, U


def _eigenpairs(K: Array, M: Array) -> tuple[Array, Array]:
    """The eigenvalues and M-orthonormal eigenvectors of a stack of pencils. An M with two axes is diagonal."""
    if M.ndim == 2:
        scale = M[..., None] ** -0.5
        values, U = _graded_eigh(scale * K * scale.mT)
        return values, scale * U
    try:
        root = np.linalg.inv(np.linalg.cholesky(M)).conj().mT
    except np.linalg.LinAlgError:
        raise ValueError(NOT_DEFINITE) from None
    values, U = np.linalg.eigh(root.conj().mT @ K @ root)
    return values, root @ U

"""Leaves condensed onto their boundaries, merged up the tree, and solved with."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...kernels import Array
from ...kernels.leaves import condense, expand, multiply, scale_rows
from ...kernels.narrow import WIDTH
from ...runtime import cores, parallel_map, require_memory
from ..leaves.base import Discretization
from ..unbounded.exterior import exterior_block
from .merges import Merges, largest

_BATCH_ENTRIES = 2**19  # A batch of leaves should stay in the cache.
_COLUMN_ENTRIES = 2**19


def for_batches(count: int, size: int, task: Callable[[slice], None]) -> None:
    """Run a task on all cores, over batches of `count` leaves that have `size` unknowns each."""
    step = max(1, min(_BATCH_ENTRIES // size**2, -(-count // cores()) if count * size**3 > 1e7 else count))
    for _ in parallel_map(task, [slice(start, start + step) for start in range(0, count, step)]):
        pass


def by_columns(fill: Callable[[slice, Array], object], shape: tuple[int, ...], dtype: type) -> Array:
    """The array (m, patches, n, n) whose parts `fill(columns, part)` writes, on all cores."""
    m, nodes = shape[0], int(np.prod(shape[1:]))
    step = int(np.clip(_COLUMN_ENTRIES // nodes, WIDTH, 64))
    if m * nodes > 1e5:
        rounds = -(-m // (step * cores()))
        step = min(step, -(-m // cores())) if step == WIDTH else -(-m // (rounds * cores()))
    out: Array = np.empty(shape, dtype)
    for _ in parallel_map(lambda k: fill(k, out[k]), [slice(j, j + step) for j in range(0, m, step)]):
        pass
    return out


def factor_bytes(leaves: Discretization, kinds: int) -> int:
    """The memory of a factorization with that many kinds of leaf, work space included."""
    size, tree = leaves.inner + leaves.tree.unknowns.shape[1], leaves.tree
    entries = (kinds + 4 * cores()) * size**2 + tree.entries * (2 - leaves.symmetric) + 4 * tree.widest**2
    return (8 if leaves.is_real else 16) * entries


@dataclass(frozen=True, eq=False)
class Factorization:
    """With a leaf's matrix [[A, B], [C, D]]: X = A⁻¹, W = X B, Z = (C X)ᵀ and S = D - C W, once for each kind of leaf.

    An X with two axes is diagonal, and has a row for each leaf.
    """

    kinds: Array
    X: Array
    W: Array
    Z: Array
    S: Array
    merges: Merges

    @classmethod
    def of(cls, leaves: Discretization, diagonal: Array | None = None) -> "Factorization":
        """Factor a discretization, with `diagonal` added on the tree's unknowns."""
        kinds, models = leaves.congruence()
        require_memory(factor_bytes(leaves, len(models)), f"A factorization on {leaves.mesh}")
        root = exterior_block(leaves, leaves.form)
        i, b, dtype = leaves.inner, leaves.tree.unknowns.shape[1], float if leaves.is_real else complex
        X, W, S = (np.empty((len(models), *shape), dtype) for shape in ((i, i), (i, b), (b, b)))
        Z = W if leaves.symmetric else np.empty_like(W)

        def factor(batch: slice) -> None:
            K = leaves.matrices(models[batch])
            try:
                X[batch] = np.linalg.inv(K[:, :i, :i])
            except np.linalg.LinAlgError:
                X[batch] = np.nan
            if leaves.symmetric:  # Near a multiple resonance rounding is far from symmetric, and W stands for Z.
                X[batch] = (X[batch] + X[batch].mT) / 2
            W[batch] = X[batch] @ K[:, :i, i:]
            S[batch] = K[:, i:, i:] - K[:, i:, :i] @ W[batch]
            if not leaves.symmetric:
                Z[batch] = X[batch].mT @ K[:, i:, :i].mT

        for_batches(len(models), i + b, factor)
        merges = Merges(leaves.tree, S, kinds, symmetric=leaves.symmetric, diagonal=diagonal, root=root)
        return cls(kinds, X, W, Z, S, merges)

    @property
    def growth(self) -> float:
        """The largest multiplier of the leaves and the merges."""
        return max(largest(self.W), self.merges.growth)

    @property
    def nbytes(self) -> int:
        arrays = self.X, self.W, self.Z, self.S
        return self.merges.nbytes + sum({id(array): array.nbytes for array in arrays}.values())

    def solve(self, loads: Array, scale: Array | None = None) -> Array:
        """The solutions for contiguous right-hand sides (rows, m); fixed rows pass through.

        `scale` multiplies the rows of the tree's unknowns, before and after.
        """
        if loads.dtype != self.W.dtype:
            if self.W.dtype == float:
                return self.solve(loads.view(float), scale).view(complex)
            loads = loads.astype(complex)
        tree, kinds, (inner, b), m = self.merges.tree, self.kinds, self.W.shape[1:], loads.shape[1]
        offset, shape = len(kinds) * inner, (len(kinds), inner, m)
        out, work = np.empty_like(loads), np.empty(b * m, loads.dtype)
        f, u, edges = loads[:offset].reshape(shape), out[:offset].reshape(shape), out[offset:]
        free = edges[: tree.size]
        if scale is None:
            edges[:] = loads[offset:]
        else:
            scale_rows(loads[offset:], scale, edges)
        if len(edges) > tree.size:
            given = np.where((tree.unknowns >= tree.size)[..., None], edges[tree.unknowns], 0)
            condense(np.ascontiguousarray(self.S.mT), kinds, tree.unknowns, given, free, work)
        condense(self.Z, kinds, tree.unknowns, f, free, work)
        self.merges.solve(free)
        if self.X.ndim == 2:
            scale_rows(loads[:offset], self.X.ravel(), out[:offset])
        else:
            multiply(self.X, kinds, f, u)
        expand(self.W, kinds, tree.unknowns, edges, u, work)
        if scale is not None:
            scale_rows(edges, scale, edges)
        return out

"""Leaves condensed onto their boundaries, merged up the tree, and solved with."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...kernels import Array
from ...kernels.leaves import condense, expand, multiply, scale_rows
from ...kernels.narrow import WIDTH
from ...runtime import cores, parallel_map, require_memory
from ..leaves.base import Leaves
from ..leaves.congruence import congruent
from .merges import Merges, largest
from .turns import Turns

_BATCH_ENTRIES = 2**19  # A batch of leaves should stay in the cache.
_COLUMN_ENTRIES = 2**19


def for_batches(count: int, size: int, task: Callable[[slice], None]) -> None:
    """Run a task on all cores, over batches of `count` leaves that have `size` unknowns each."""
    step = max(1, min(_BATCH_ENTRIES // size**2, -(-count // cores()) if count * size**3 > 1e7 else count))
    for _ in parallel_map(task, [slice(start, start + step) for start in range(0, count, step)]):
        pass


def by_columns(fill: Callable[[slice, Array], object], shape: tuple[int, ...], dtype: type) -> Array:
    """The stack (m, ...) whose parts `fill(columns, part)` writes, on all cores."""
    m, nodes = shape[0], int(np.prod(shape[1:]))
    step = int(np.clip(_COLUMN_ENTRIES // nodes, WIDTH, 64))
    if dtype in (float, np.float64) and m in (WIDTH, 2 * WIDTH):  # Half of such a block takes longer than the whole.
        step = WIDTH
    elif m * nodes > 1e5:
        rounds = -(-m // (step * cores()))
        step = min(step, -(-m // cores())) if step == WIDTH else -(-m // (rounds * cores()))
    out: Array = np.empty(shape, dtype)
    for _ in parallel_map(lambda k: fill(k, out[k]), [slice(j, j + step) for j in range(0, m, step)]):
        pass
    return out


def factor_bytes(leaves: Leaves, kinds: int, dtype: type, symmetric: bool) -> tuple[int, int]:
    """The memory that factors with so many kinds of leaf keep, and the most that they take while they are made."""
    tree, item, (i, b) = leaves.tree, np.dtype(dtype).itemsize, (leaves.inner, leaves.tree.unknowns.shape[1])
    kept = item * ((2 - symmetric) * (tree.entries + kinds * i * b) + 3 * leaves.size)
    return kept, kept + item * (kinds * b * b + 2 * int(tree.updates.max()) + 2 * tree.widest**2)


def require_room(leaves: Leaves, kinds: int, job: str) -> None:
    """Refuse to condense and merge so many kinds of leaf if the memory is not there."""
    size = leaves.inner + leaves.tree.unknowns.shape[1]
    dense = np.dtype(leaves.dtype).itemsize * (kinds * leaves.inner**2 + 4 * cores() * size**2)
    needed = dense + factor_bytes(leaves, kinds, leaves.dtype, leaves.symmetric)[1]
    require_memory(needed, f"{job} on {leaves.job}", leaves.remedy)


class Condensed(NamedTuple):
    """With a leaf's matrix [[A, B], [C, D]]: X = A⁻¹, W = X B, Z = (C X)ᵀ and S = D - C W, for each kind of leaf."""

    kinds: Array
    X: Array
    W: Array
    Z: Array
    S: Array

    @classmethod
    def of(cls, leaves: Leaves) -> "Condensed":
        """Eliminate the inner unknowns."""
        kinds, models = congruent(leaves.cells, leaves.fields)
        require_room(leaves, len(models), "A factorization")
        i, b = leaves.inner, leaves.tree.unknowns.shape[1]
        X, W, S = (np.empty((len(models), *shape), leaves.dtype) for shape in ((i, i), (i, b), (b, b)))
        Z = W if leaves.symmetric else np.empty_like(W)

        def factor(batch: slice) -> None:
            K = leaves.matrices(models[batch])
            if not i:
                S[batch] = K
                return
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
        return cls(kinds, X, W, Z, S)


@dataclass(frozen=True, eq=False)
class Factorization:
    """The arrays of `Condensed`, and the merges of its S. An X with two axes is diagonal, with a row for each leaf.

    `held` has the outer unknowns and the S of the leaves with a fixed unknown. Without it those must be zero.
    """

    kinds: Array
    X: Array
    W: Array
    Z: Array
    merges: Merges
    held: tuple[Array, ...] = ()
    turns: Turns | None = None  # Phases that the merges hold, and that X, W and Z leave out.

    @classmethod
    def of(cls, leaves: Leaves, diagonal: Array | None = None) -> "Factorization":
        """Factor the leaves, with `diagonal` added on the tree's unknowns."""
        root, (kinds, X, W, Z, S), tree = leaves.root(), Condensed.of(leaves), leaves.tree
        merges = Merges(tree, S, kinds, symmetric=leaves.symmetric, diagonal=diagonal, root=root)
        if tree.size == len(tree.numbers):
            return cls(kinds, X, W, Z, merges)
        touching = np.flatnonzero(tree.unknowns.max(axis=1) >= tree.size)
        return cls(kinds, X, W, Z, merges, (tree.unknowns[touching], S[kinds[touching]]))

    @property
    def dtype(self) -> np.dtype:
        return self.merges.factors.W.dtype

    @property
    def growth(self) -> float:
        """The largest multiplier of the leaves and the merges."""
        return max(largest(self.W), self.merges.growth)

    @property
    def nbytes(self) -> int:
        arrays = self.X, self.W, self.Z, *self.held
        return self.merges.nbytes + sum({id(array): array.nbytes for array in arrays}.values())

    def solve(self, loads: Array, scale: Array | None = None, overwrite: bool = False) -> Array:
        """The solutions for contiguous right-hand sides (rows, m); fixed rows pass through.

        `scale` multiplies the rows of the tree's unknowns, before and after. With `overwrite` the loads may be lost.
        """
        if loads.dtype != self.dtype:
            if self.dtype == float:
                return self.solve(loads.view(float), scale, overwrite).view(complex)
            loads, overwrite = loads.astype(complex), True
        tree, kinds, (inner, b), m = self.merges.tree, self.kinds, self.W.shape[1:], loads.shape[1]
        offset, shape = len(kinds) * inner, (len(kinds), inner, m)
        out, work = loads if overwrite and not inner else np.empty_like(loads), np.empty(b * m, loads.dtype)
        f, u, edges = loads[:offset].reshape(shape), out[:offset].reshape(shape), out[offset:]
        free = edges[: tree.size]
        if scale is not None:
            scale_rows(loads[offset:], scale, edges)
        elif out is not loads:
            edges[:] = loads[offset:]
        if len(edges) > tree.size:
            unknowns, S = self.held
            given = np.where((unknowns >= tree.size)[..., None], edges[unknowns], 0)
            condense(np.ascontiguousarray(S.mT), np.arange(len(S)), unknowns, given, free, work)
        if inner:
            (self.turns.condense if self.turns else condense)(self.Z, kinds, tree.unknowns, f, free, work)
        self.merges.solve(free)
        if inner:
            if self.X.ndim == 2:
                scale_rows(loads[:offset], self.X.ravel(), out[:offset])
            else:
                multiply(self.X, kinds, f, u)
            (self.turns.expand if self.turns else expand)(self.W, kinds, tree.unknowns, edges, u, work)
        if scale is not None:
            scale_rows(edges, scale, edges)
        return out

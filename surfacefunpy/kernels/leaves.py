"""Work on all leaves at once. Congruent leaves share a matrix: leaf p has A[kinds[p]].

Vectors hold one unknown a row. An unknown whose number is past the last row is fixed at zero.
"""

import numpy as np

from . import Array
from .blas import at, kernel
from .narrow import add_row, no, product, yes

_MULTIPLY, _CONDENSE, _EXPAND, _SCALE = range(4)


def assemble(D: Array, G: Array, advection: Array, drift: Array, reaction: Array, place: Array, K: Array) -> None:
    """Gauss-Lobatto matrices of ∂v·G ∂u + v advection·∂u + u drift·∂v + reaction u v, in O(n⁴) operations a leaf.

    The coefficients hold the weights and have the leaves along their first axis. Node [i, j] gets row place[i, j].
    """
    n, lines = len(D), []
    pairs = (D[:, :, None] * D[:, None]).reshape(n, n * n)
    for axis in range(2):  # The terms that couple two nodes of one grid line, as lines[axis][leaf, line, node, node].
        g, b, c = (k if axis else k.mT for k in (G[:, axis, axis], advection[:, axis], drift[:, axis]))
        lines.append((g.reshape(-1, n) @ pairs).reshape(-1, n, n, n))
        if b.any() or c.any():
            lines[-1] += b[..., None] * D + D.T * c[:, :, None]
    lines[1][:, :, np.arange(n), np.arange(n)] += reaction
    _assemble(D, np.ascontiguousarray(G), *lines, place, K)


@kernel
def _assemble(D: Array, G: Array, along_s: Array, along_t: Array, place: Array, K: Array) -> None:
    n, d, node = len(D), at(D, 0), at(place, 0)
    for index in range(len(K) * n * n):
        p, i, j = index // (n * n), index // n % n, index % n
        row, st = at(K, (p * n * n + node[i * n + j]) * n * n), at(G, (4 * p + 1) * n * n)
        for k in range(n):
            first, second, ts = d[k * n + i] * st[k * n + j], d[i * n + k], at(st, (n + i) * n)
            for l in range(n):
                row[node[k * n + l]] = first * d[j * n + l] + second * d[l * n + j] * ts[l]
        for k in range(n):
            row[node[k * n + j]] += at(along_s, ((p * n + j) * n + i) * n)[k]
            row[node[i * n + k]] += at(along_t, index * n)[k]


def multiply(A: Array, kinds: Array, x: Array, out: Array) -> None:
    """out[p] = A[kinds[p]] @ x[p], for square matrices. Leaves of a kind go together, while theirs is in the cache."""
    if A.shape[1] == 1:
        np.multiply(A[kinds], x, out=out)
    else:
        _on_leaves(A, kinds, kinds.argsort(kind="stable")[:, None], x, _rows(out), np.empty(0, out.dtype), _MULTIPLY)


def condense(A: Array, kinds: Array, unknowns: Array, x: Array, g: Array, work: Array) -> None:
    """g[unknowns[p]] -= A[kinds[p]].T @ x[p]."""
    _on_leaves(A, kinds, unknowns, x, g, work, _CONDENSE)


def expand(A: Array, kinds: Array, unknowns: Array, g: Array, x: Array, work: Array) -> None:
    """x[p] -= A[kinds[p]] @ g[unknowns[p]]."""
    _on_leaves(A, kinds, unknowns, x, g, work, _EXPAND)


def scale_rows(x: Array, factors: Array, out: Array) -> None:
    """out[i] = factors[i] x[i], which NumPy does slowly for short rows."""
    source, target, none = x.view(factors.dtype), out.view(factors.dtype), np.empty((0, 0), np.int64)
    _on_leaves(
        factors.reshape(-1, 1, 1), none.ravel(), none, source[:, None], target, np.empty(0, factors.dtype), _SCALE
    )


def _rows(stack: Array) -> Array:
    return stack.reshape(stack.shape[0] * stack.shape[1], stack.shape[2])


@kernel
def _on_leaves(A: Array, kinds: Array, unknowns: Array, x: Array, g: Array, work: Array, job: int) -> None:
    """Those four. As one kernel they share one copy of `product`, which is slow to compile."""
    (_, inner, b), (size, m), room = A.shape, g.shape, at(work, 0)
    for i in range(size if job == _SCALE else 0):
        add_row(m, at(A, i)[0], at(x, i * m), no, at(g, i * m))
    for k in range(len(kinds) if inner else 0):
        p = at(unknowns, k)[0] if job == _MULTIPLY else k
        a, own, rows = at(A, at(kinds, p)[0] * inner * b), at(x, p * inner * m), at(unknowns, p * b)
        if inner == 1:
            for i in range(b):
                if rows[i] < size:
                    source, target = (own, at(g, rows[i] * m)) if job == _CONDENSE else (at(g, rows[i] * m), own)
                    add_row(m, -a[i], source, yes, target)
            continue
        for i in range(b if job == _EXPAND else 0):
            if rows[i] < size:
                add_row(m, 1.0, at(g, rows[i] * m), no, at(room, i * m))
            else:
                for j in range(m):
                    room[i * m + j] = 0
        height, depth, source, target = b, inner, own, room
        if job == _EXPAND:
            height, depth, source, target = inner, b, room, own
        elif job == _MULTIPLY:
            target = at(g, p * inner * m)
        product(height, depth, m, -1.0 if job == _EXPAND else 1.0, a, job == _CONDENSE, source, job == _EXPAND, target)
        for i in range(b if job == _CONDENSE else 0):
            if rows[i] < size:
                add_row(m, -1.0, at(room, i * m), yes, at(g, rows[i] * m))


def collect(values: Array, numbers: Array, out: Array) -> None:
    """out[numbers[k], j] += values[j, k]."""
    _transpose(out, numbers, np.require(values, out.dtype, ["C", "W"]), yes)


def spread(vectors: Array, numbers: Array, out: Array) -> None:
    """out[j, k] = vectors[numbers[k], j]."""
    _transpose(np.require(vectors, out.dtype, ["C", "W"]), numbers, out, no)


@kernel
def _transpose(vectors: Array, numbers: Array, values: Array, collecting: bool) -> None:
    (size, m), count, row = vectors.shape, len(numbers), at(numbers, 0)
    for start in range(0, count, 64):
        for j in range(len(values)):
            column, own = at(vectors, j), at(values, j * count)
            for k in range(start, start + 64 if start + 64 < count else count):
                if not collecting:
                    own[k] = column[row[k] * m] if row[k] < size else 0
                elif row[k] < size:
                    column[row[k] * m] += own[k]

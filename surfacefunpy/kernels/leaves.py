"""Work on all leaves at once. Congruent leaves share a matrix: leaf p has A[kinds[p]].

Vectors hold one unknown a row. An unknown whose number is past the last row is fixed at zero.
"""

from . import Array
from .blas import at, kernel
from .narrow import add_row, no, product, yes


@kernel
def assemble(D: Array, G: Array, advection: Array, drift: Array, reaction: Array, place: Array, K: Array) -> None:
    """Gauss-Lobatto matrices of ∂v·G ∂u + v advection·∂u + u drift·∂v + reaction u v, in O(n⁴) operations a leaf.

    The coefficients hold the weights and have the leaves along their first axis. Node [i, j] gets row place[i, j].
    """
    n = len(D)
    for p in range(len(K)):
        for i in range(n):
            for j in range(n):
                row = at(K, (p * n * n + place[i, j]) * n * n)
                for k in range(n):
                    st = D[k, i] * G[p, 0, 1, k, j]
                    for l in range(n):
                        row[place[k, l]] = st * D[j, l] + D[l, j] * G[p, 1, 0, i, l] * D[i, k]
                for k in range(n):
                    ss = advection[p, 0, i, j] * D[i, k] + D[k, i] * drift[p, 0, k, j]
                    tt = advection[p, 1, i, j] * D[j, k] + D[k, j] * drift[p, 1, i, k]
                    for q in range(n):
                        ss += D[q, i] * D[q, k] * G[p, 0, 0, q, j]
                        tt += D[q, j] * D[q, k] * G[p, 1, 1, i, q]
                    row[place[k, j]] += ss
                    row[place[i, k]] += tt
                row[place[i, j]] += reaction[p, i, j]


def multiply(A: Array, kinds: Array, x: Array, out: Array) -> None:
    """out[p] = A[kinds[p]] @ x[p], for square matrices. Leaves of a kind go together, while theirs is in the cache."""
    _multiply(A, kinds, kinds.argsort(kind="stable"), x, out)


@kernel
def _multiply(A: Array, kinds: Array, order: Array, x: Array, out: Array) -> None:
    n, m = x.shape[1:]
    for k in range(len(kinds) if n else 0):
        p = order[k]
        a, source, target = at(A, kinds[p] * n * n), at(x, p * n * m), at(out, p * n * m)
        if n == 1:
            add_row(m, a[0], source, no, target)
        else:
            product(n, n, m, 1.0, a, no, source, no, target)


@kernel
def scale_rows(x: Array, factors: Array, out: Array) -> None:
    """out[i] = factors[i] x[i], which NumPy does slowly for short rows."""
    m = x.shape[1]
    for i in range(len(x)):
        add_row(m, factors[i], at(x, i * m), no, at(out, i * m))


@kernel
def condense(A: Array, kinds: Array, unknowns: Array, x: Array, g: Array, work: Array) -> None:
    """g[unknowns[p]] -= A[kinds[p]].T @ x[p]."""
    inner, b, m = A.shape[1], A.shape[2], g.shape[1]
    for p in range(len(kinds) if inner else 0):
        a, source = at(A, kinds[p] * inner * b), at(x, p * inner * m)
        if inner > 1:
            product(b, inner, m, 1.0, a, yes, source, no, at(work, 0))
        for i in range(b):
            if unknowns[p, i] < len(g):
                if inner > 1:
                    add_row(m, -1.0, at(work, i * m), yes, at(g, unknowns[p, i] * m))
                else:
                    add_row(m, -a[i], source, yes, at(g, unknowns[p, i] * m))


@kernel
def expand(A: Array, kinds: Array, unknowns: Array, g: Array, x: Array, work: Array) -> None:
    """x[p] -= A[kinds[p]] @ g[unknowns[p]]."""
    inner, b, m = A.shape[1], A.shape[2], g.shape[1]
    for p in range(len(kinds) if inner else 0):
        a, target = at(A, kinds[p] * inner * b), at(x, p * inner * m)
        for i in range(b):
            if unknowns[p, i] >= len(g):
                for j in range(m):
                    work[i * m + j] = 0
            elif inner > 1:
                add_row(m, 1.0, at(g, unknowns[p, i] * m), no, at(work, i * m))
            else:
                add_row(m, -a[i], at(g, unknowns[p, i] * m), yes, target)
        if inner > 1:
            product(inner, b, m, -1.0, a, no, at(work, 0), yes, target)


@kernel
def collect(values: Array, numbers: Array, out: Array) -> None:
    """out[numbers[k], j] += values[j, k]."""
    for start in range(0, len(numbers), 64):
        for j in range(len(values)):
            for k in range(start, min(start + 64, len(numbers))):
                if numbers[k] < len(out):
                    out[numbers[k], j] += values[j, k]


@kernel
def spread(vectors: Array, numbers: Array, out: Array) -> None:
    """out[j, k] = vectors[numbers[k], j]."""
    for start in range(0, len(numbers), 64):
        for j in range(len(out)):
            for k in range(start, min(start + 64, len(numbers))):
                out[j, k] = vectors[numbers[k], j] if numbers[k] < len(vectors) else 0

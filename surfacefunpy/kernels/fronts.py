"""Elimination on the nodes of a tree, and the sweeps that solve with it.

A node's front is [[F11, F12], [F21, F22]], with e unknowns to eliminate and r that remain. It keeps X = F11⁻¹,
W = X F12 and Z = (F21 X)ᵀ, which is W again for a symmetric matrix. Matrices are stored by rows, so BLAS sees their
transposes, and every product below has its factors in reverse order.
"""

from typing import NamedTuple

from . import Array
from .blas import LOWER, PLAIN, TRANSPOSED, at, fortran, kernel
from .narrow import add_row, no, product, yes


class Layout(NamedTuple):
    """Where things lie. Children come before their parents, and arrays of starts have one entry more than nodes."""

    own: Array  # Starts of the ranges of unknowns that the nodes eliminate.
    rest: Array  # Starts in `remaining` and `in_parent`.
    remaining: Array  # The unknowns that each node passes up,
    in_parent: Array  # and their places in its parent's front.
    children: Array  # (nodes, 2), or -1 at the bottom.
    span: Array  # (nodes, 2): a bottom node's leaves are order[span[0]:span[1]].
    order: Array
    in_front: Array  # (leaves, b): the places of a leaf's unknowns in its node's front, or -1.
    square: Array  # Starts in X.
    oblong: Array  # Starts in W and Z.
    update: Array  # Starts of the Schur complements, in the buffer of the node's level.


@kernel
def eliminate(
    first: int,
    last: int,
    tree: Layout,
    leaves: Array,
    kinds: Array,
    diagonal: Array,
    root: Array,
    below: Array,
    above: Array,
    X: Array,
    W: Array,
    Z: Array,
    F: Array,
    work: Array,
    pivots: Array,
    symmetric: bool,
    counting: bool,
) -> tuple[int, bool]:
    """Factor some nodes of one level. Returns the negative eigenvalues of their F11, and whether one is singular."""
    negative, singular = 0, False
    info = at(pivots, len(pivots) - 1)
    for node in range(first, last):
        e, r = tree.own[node + 1] - tree.own[node], tree.rest[node + 1] - tree.rest[node]
        n = e + r
        for i in range(n * n):
            F[i] = 0
        for k in range(tree.span[node, 0], tree.span[node, 1]):
            p = tree.order[k]
            b = leaves.shape[1]
            places = at(tree.in_front, p * b)
            for i in range(b):
                if places[i] >= 0:
                    row, source = at(F, places[i] * n), at(leaves, (kinds[p] * b + i) * b)
                    for j in range(b):
                        if places[j] >= 0:
                            row[places[j]] += source[j]
        for k in range(2):
            child = tree.children[node, k]
            if child >= 0:
                b, places = tree.rest[child + 1] - tree.rest[child], at(tree.in_parent, tree.rest[child])
                for i in range(b):
                    row, source = at(F, places[i] * n), at(below, tree.update[child] + i * b)
                    for j in range(b):
                        row[places[j]] += source[j]
        if node == len(tree.children) - 1:
            for i in range(len(root)):
                F[i] += root[i]
        for i in range(e):
            F[i * n + i] += diagonal[tree.own[node] + i]

        x, w = at(X, tree.square[node]), at(W, tree.oblong[node])
        for inverting in range(1 - counting, 2 if e else 0):
            for i in range(e):
                row, source = at(X, tree.square[node] + i * e), at(F, i * n)
                for j in range(e):
                    row[j] = source[j]
            if inverting:
                fortran("getrf", (e, e, x, e, at(pivots, 0), info))
                fortran("getri", (e, x, e, at(pivots, 0), at(work, 0), len(work), info))
                singular |= info[0] != 0
            else:
                fortran("hetrf", (LOWER, e, x, e, at(pivots, 0), at(work, 0), len(work), info))
                paired = 0  # A 2 x 2 pivot has one eigenvalue of each sign.
                for i in range(e):
                    paired += pivots[i] < 0
                    negative += pivots[i] > 0 and x[i * e + i].real < 0
                negative += paired // 2
        if symmetric:  # Near a multiple resonance, rounding makes X far from symmetric, and W could not stand for Z.
            for i in range(e):
                for j in range(i):
                    x[i * e + j] = x[j * e + i] = 0.5 * (x[i * e + j] + x[j * e + i])
        if e and r:
            fortran("gemm", (PLAIN, PLAIN, r, e, e, 1.0, at(F, e), n, x, e, 0.0, w, r))
            fortran("gemm", (PLAIN, PLAIN, r, r, e, -1.0, w, r, at(F, e * n), n, 1.0, at(F, e * n + e), n))
            if not symmetric:
                z = at(Z, tree.oblong[node])
                fortran("gemm", (TRANSPOSED, TRANSPOSED, r, e, e, 1.0, at(F, e * n), n, x, e, 0.0, z, r))
        for i in range(r):
            row, source = at(above, tree.update[node] + i * r), at(F, (e + i) * n + e)
            for j in range(r):
                row[j] = source[j]
    return negative, singular


@kernel
def sweep(tree: Layout, X: Array, W: Array, Z: Array, g: Array, work: Array) -> None:
    """Overwrite the right-hand sides g, of shape (unknowns, m), with the solutions: up the tree, then down."""
    m, nodes, t = g.shape[1], len(tree.children), at(work, 0)
    for node in range(nodes):
        e, r = tree.own[node + 1] - tree.own[node], tree.rest[node + 1] - tree.rest[node]
        own = at(g, tree.own[node] * m)
        if e and r:
            product(r, e, m, 1.0, at(Z, tree.oblong[node]), yes, own, no, t)
            for i in range(r):
                add_row(m, -1.0, at(t, i * m), yes, at(g, tree.remaining[tree.rest[node] + i] * m))
        if e:
            product(e, e, m, 1.0, at(X, tree.square[node]), no, own, no, t)
            for i in range(e * m):
                own[i] = t[i]
    for node in range(nodes - 1, -1, -1):
        e, r = tree.own[node + 1] - tree.own[node], tree.rest[node + 1] - tree.rest[node]
        if e and r:
            for i in range(r):
                add_row(m, 1.0, at(g, tree.remaining[tree.rest[node] + i] * m), no, at(t, i * m))
            own = at(g, tree.own[node] * m)
            product(e, r, m, -1.0, at(W, tree.oblong[node]), no, t, yes, own)

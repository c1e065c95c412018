"""Elimination on the nodes of a tree, and the sweeps that solve with it.

A node's front is [[F11, F12], [F21, F22]], with e unknowns to eliminate and r that remain. Pivoted factors give
Lᵀ F11 R = D, with blocks of size 1 and 2 in D. The node keeps L, R, D⁻¹, Z = F21 R D⁻¹ and W = (D⁻¹ Lᵀ F12)ᵀ; for a
symmetric matrix L is R and W is Z. F11⁻¹ is never formed: on a surface with symmetries, parts within parts resonate
together, and products with it would lose every digit. Matrices are stored by rows, so BLAS sees their transposes.
"""

from typing import Any, NamedTuple

from . import Array
from .blas import CONVERT, LEFT, LOWER, NOT_UNIT, PLAIN, TRANSPOSED, UNIT, UPPER, at, fortran, kernel
from .narrow import add_row, no, product, yes

GENERAL, SYMMETRIC, HERMITIAN = range(3)  # Of the last two, only the lower triangle is kept up.
_STRIP = 96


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
    square: Array  # Starts in L and R.
    oblong: Array  # Starts in W and Z.
    update: Array  # Starts of the Schur complements, in the buffer of the node's level.


class Factors(NamedTuple):
    """What all nodes keep. Row k of D⁻¹ has `diagonal[k]`, and `cross[k]` at the distance `partner[k]` from it."""

    L: Array
    R: Array
    W: Array
    Z: Array
    diagonal: Array
    cross: Array
    partner: Array


@kernel
def _invert_pivots(e: int, n: int, F: Any, pivots: Any, E: Any, structure: int, order: Any, D: Any) -> int:
    """Read the order of the columns and D⁻¹ off LAPACK's factors. Returns the number of negative eigenvalues."""
    diagonal, cross, partner = D
    for k in range(e):
        order[k], diagonal[k], cross[k], partner[k] = k, 1, 0, 0
    if structure == GENERAL:
        for k in range(e):
            order[k], order[pivots[k] - 1] = order[pivots[k] - 1], order[k]
        return 0
    negative, k = 0, e - 1
    while k >= 0:
        last, other = F[k * n + k], abs(pivots[k]) - 1
        if pivots[k] > 0:
            diagonal[k] = 1 / last
            negative += last.real < 0
        else:
            below = E[k]
            above = below.conjugate() if structure == HERMITIAN else below
            k -= 1
            scale = 1 / (F[k * n + k] * last - below * above)
            diagonal[k], cross[k], partner[k] = scale * last, -scale * above, 1
            diagonal[k + 1], cross[k + 1], partner[k + 1] = scale * F[k * n + k], -scale * below, -1
            negative += 1  # Such a block has one eigenvalue of each sign.
        order[k], order[other] = order[other], order[k]
        k -= 1
    return negative


@kernel
def _factor(e: int, r: int, F: Any, kept: Any, D: Any, work: Any, integers: Any, structure: int) -> int:
    """Factor a front, and leave F21 R in place of F21. Returns the negative eigenvalues of F11, or -1 if singular."""
    n, (L, R, W, Z), (diagonal, cross, partner) = e + r, kept, D
    pivots, order, info = integers, at(integers, e), at(integers, 2 * e)
    if structure == GENERAL:
        fortran("getrf", (e, e, F, n, pivots, info))
    elif structure == SYMMETRIC:
        fortran("sytrf", (UPPER, e, F, n, pivots, work, 64 * e, info))
    else:
        fortran("hetrf", (UPPER, e, F, n, pivots, work, 64 * e, info))
    if info[0]:
        return -1
    if structure:
        fortran("syconv", (UPPER, CONVERT, e, F, n, pivots, work, info))
    negative = _invert_pivots(e, n, F, pivots, work, structure, order, D)
    for i in range(e):
        for k in range(e):
            R[i * e + k] = i == order[k]
    for i in range(r):
        for k in range(e):
            Z[i * e + k] = F[(e + i) * n + order[k]]
    fortran("trsm", (LEFT, UPPER if structure else LOWER, PLAIN, UNIT, e, e, 1.0, F, n, R, e))
    fortran("trsm", (LEFT, UPPER if structure else LOWER, PLAIN, UNIT, e, r, 1.0, F, n, Z, e))
    for i in range(r):
        y, z = at(F, (e + i) * n), at(Z, i * e)
        for k in range(e):
            y[k] = z[k]
        for k in range(e):
            z[k] = y[k] * diagonal[k] + y[k + partner[k]] * cross[k + partner[k]]
    if structure == HERMITIAN:
        for i in range(e * e):
            L[i] = R[i].conjugate()
        for i in range(r * e):
            W[i] = Z[i].conjugate()
    elif structure == GENERAL:
        for k in range(e):
            for i in range(e):
                L[k * e + i] = i == k
            for i in range(r):
                W[i * e + k] = F[k * n + e + i]
        fortran("trsm", (LEFT, UPPER, TRANSPOSED, NOT_UNIT, e, e, 1.0, F, n, L, e))
        fortran("trsm", (LEFT, UPPER, TRANSPOSED, NOT_UNIT, e, r, 1.0, F, n, W, e))
    return negative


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
    out: Factors,
    F: Array,
    work: Array,
    integers: Array,
    structure: int,
) -> tuple[int, bool]:
    """Factor some nodes of one level. Returns the negative eigenvalues of their F11, and whether one is singular."""
    negative, singular = 0, False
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
                    for j in range(i + 1 if structure else b):
                        row[places[j]] += source[j]
        if node == len(tree.children) - 1:
            for i in range(len(root)):
                F[i] += root[i]
        for i in range(e):
            F[i * n + i] += diagonal[tree.own[node] + i]

        own, square, oblong = tree.own[node], tree.square[node], tree.oblong[node]
        W = at(out.W, oblong)
        if e:
            kept = at(out.L, square), at(out.R, square), W, at(out.Z, oblong)
            D = at(out.diagonal, own), at(out.cross, own), at(out.partner, own)
            found = _factor(e, r, at(F, 0), kept, D, at(work, 0), at(integers, 0), structure)
            negative, singular = negative + max(found, 0), singular or found < 0
        strip = _STRIP if structure else r + 1
        for top in range(0, r, strip):
            bottom, rows = min(top + strip, r), at(F, (e + top) * n)
            if e:
                fortran("gemm", (TRANSPOSED, PLAIN, bottom, bottom - top, e, -1.0, W, e, rows, n, 1.0, at(rows, e), n))
            for i in range(top, bottom):
                row, source = at(above, tree.update[node] + i * r), at(F, (e + i) * n + e)
                for j in range(i + 1 if structure else r):
                    row[j] = source[j]
    return negative, singular


@kernel
def sweep(tree: Layout, factors: Factors, up: Array, down: Array, g: Array, top: Array, work: Array) -> None:
    """Solve in place with the right-hand sides g, of shape (unknowns, m): up through some nodes, then down through some.

    What goes up to the last `len(top)` unknowns is added to `top` instead, so that threads can take a subtree each.
    """
    m, t, shared = g.shape[1], at(work, 0), len(g) - len(top)
    for step in range(len(up) + len(down)):
        node = up[step] if step < len(up) else down[step - len(up)]
        first, rest = tree.own[node], at(tree.remaining, tree.rest[node])
        e, r = tree.own[node + 1] - first, tree.rest[node + 1] - tree.rest[node]
        own, passed, square, oblong = at(g, first * m), at(t, e * m), tree.square[node], tree.oblong[node]
        if e and step < len(up):
            product(e, e, m, 1.0, at(factors.L, square), yes, own, no, t)
            product(r, e, m, 1.0, at(factors.Z, oblong), no, t, no, passed)
            for i in range(r):
                row = at(g, rest[i] * m) if rest[i] < shared else at(top, (rest[i] - shared) * m)
                add_row(m, -1.0, at(passed, i * m), yes, row)
            for k in range(e):
                add_row(m, factors.diagonal[first + k], at(t, k * m), no, at(own, k * m))
                other = factors.partner[first + k]
                if other:
                    add_row(m, factors.cross[first + k], at(t, (k + other) * m), yes, at(own, k * m))
        elif e:
            for i in range(e + r):
                add_row(m, 1.0, at(g, (first + i if i < e else rest[i - e]) * m), no, at(t, i * m))
            product(e, r, m, -1.0, at(factors.W, oblong), yes, passed, yes, t)
            product(e, e, m, 1.0, at(factors.R, square), no, t, no, own)

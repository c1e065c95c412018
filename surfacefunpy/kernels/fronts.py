"""Elimination on the nodes of a tree, and the sweeps that solve with it.

A node's front is [[F11, F12], [F21, F22]], with e unknowns to eliminate and r that remain. Pivoted factors give
Lᵀ F11 R = D, with blocks of size 1 and 2 in D. The node keeps L, R, D⁻¹, Z = F21 R D⁻¹ and W = (D⁻¹ Lᵀ F12)ᵀ; for a
symmetric matrix L is R and W is Z. F11⁻¹ is never formed: on a surface with symmetries, parts within parts resonate
together, and products with it would lose every digit. Matrices are stored by rows, so BLAS sees their transposes.
"""

from typing import Any, NamedTuple

import numpy as np

from . import Array
from .blas import (
    CONVERT,
    LEFT,
    LOWER,
    NOT_UNIT,
    PLAIN,
    TRANSPOSED,
    UNIT,
    UPPER,
    at,
    fortran,
    inlined,
    kernel,
    subkernel,
)
from .narrow import add_row, no, product, yes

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


_OWN, _REST, _REMAINING, _IN_PARENT, _CHILDREN, _SPAN, _ORDER, _IN_FRONT, _SQUARE, _OBLONG, _UPDATE = range(11)


def packed(*arrays: Array) -> tuple[Array, Layout]:
    """The arrays of a layout in one table, which begins with their starts, and the layout as views of it.

    Kernels take the table, since each array that they are passed adds to the time of compiling them.
    """
    starts = len(arrays) + np.cumsum([0] + [array.size for array in arrays[:-1]])
    table = np.concatenate([starts, *(array.ravel() for array in arrays)]).astype(np.int64, copy=False)
    return table, Layout(
        *(table[start : start + array.size].reshape(array.shape) for start, array in zip(starts, arrays))
    )


class Factors(NamedTuple):
    """What all nodes keep. Row k of D⁻¹ has `diagonal[k]`, and `cross[k]` at the distance `partner[k]` from it."""

    L: Array
    R: Array
    W: Array
    Z: Array
    diagonal: Array
    cross: Array
    partner: Array


_L, _R, _W, _Z, _DIAGONAL, _CROSS, _PARTNER = range(7)


def room_for_factors(layout: Layout, dtype: Any, symmetric: bool) -> tuple[Array, Array, Factors]:
    """The factors, not yet filled in, as views of two arrays: one of numbers, one of starts and partners."""
    square, oblong, size = layout.square[-1], layout.oblong[-1], layout.own[-1]
    starts = np.cumsum([0, square * (not symmetric), square, oblong * (not symmetric), oblong, size, size])
    numbers, integers = np.empty(starts[-1], dtype), np.concatenate([starts[:_PARTNER], np.zeros(size, np.int64)])
    counts = square, square, oblong, oblong, size, size
    L, R, W, Z, diagonal, cross = (numbers[start : start + count] for start, count in zip(starts, counts))
    return numbers, integers, Factors(L, R, W, Z, diagonal, cross, integers[_PARTNER:])


@subkernel
def _factor_general(e: int, r: int, F: Any, kept: Any, D: Any, pivots: Any) -> int:
    """Factor a front by LU, and leave F21 R in place of F21. Returns -1 if F11 is singular, and else 0."""
    n, (L, R, W, Z), (diagonal, cross, _) = e + r, kept, D
    order, info = at(pivots, e), at(pivots, 2 * e)
    fortran("getrf", (e, e, F, n, pivots, info))
    if info[0]:
        return -1
    for k in range(e):
        order[k], diagonal[k], cross[k] = k, 1, 0
    for k in range(e):
        order[k], order[pivots[k] - 1] = order[pivots[k] - 1], order[k]
    for k in range(e):
        for i in range(e):
            L[k * e + i], R[i * e + k] = i == k, i == order[k]
        for i in range(r):
            W[i * e + k], Z[i * e + k] = F[k * n + e + i], F[(e + i) * n + order[k]]
    fortran("trsm", (LEFT, LOWER, PLAIN, UNIT, e, e, 1.0, F, n, R, e))
    fortran("trsm", (LEFT, LOWER, PLAIN, UNIT, e, r, 1.0, F, n, Z, e))
    fortran("trsm", (LEFT, UPPER, TRANSPOSED, NOT_UNIT, e, e, 1.0, F, n, L, e))
    fortran("trsm", (LEFT, UPPER, TRANSPOSED, NOT_UNIT, e, r, 1.0, F, n, W, e))
    for i in range(r):
        for k in range(e):
            F[(e + i) * n + k] = Z[i * e + k]
    return 0


@inlined
def _factor_symmetric(e: int, r: int, F: Any, kept: Any, D: Any, pivots: Any, hermitian: bool | None) -> int:
    """The same from the lower triangle, by Bunch and Kaufman. Returns -1, or the negative eigenvalues of F11."""
    n, (L, R, W, Z), (diagonal, cross, partner) = e + r, kept, D
    order, info, work = at(pivots, e), at(pivots, 2 * e), at(F, n * n)
    if hermitian is not None and hermitian:
        fortran("hetrf", (UPPER, e, F, n, pivots, work, 64 * e, info))
    else:
        fortran("sytrf", (UPPER, e, F, n, pivots, work, 64 * e, info))
    negative, k = -1, -1
    if not info[0]:
        fortran("syconv", (UPPER, CONVERT, e, F, n, pivots, work, info))
        negative, k = 0, e - 1
    for i in range(e):
        order[i], cross[i] = i, 0
    while k >= 0:  # Read the order of the columns and D⁻¹ off LAPACK's factors.
        last, other = F[k * n + k], (pivots[k] if pivots[k] > 0 else -pivots[k]) - 1
        if pivots[k] > 0:
            diagonal[k] = 1 / last
            negative += last.real < 0
        else:
            below = above = work[k]
            if hermitian is not None and hermitian:
                above = below.conjugate()
            k -= 1
            scale = 1 / (F[k * n + k] * last - below * above)
            diagonal[k], cross[k], partner[k] = scale * last, -scale * above, 1
            diagonal[k + 1], cross[k + 1], partner[k + 1] = scale * F[k * n + k], -scale * below, -1
            negative += 1  # Such a block has one eigenvalue of each sign.
        order[k], order[other] = order[other], order[k]
        k -= 1
    for i in range(n):
        row, source = at(R, i * e) if i < e else at(Z, (i - e) * e), at(F, i * n)
        for k in range(e):
            row[k] = source[order[k]] if i >= e else 1.0 if i == order[k] else 0.0
    fortran("trsm", (LEFT, UPPER, PLAIN, UNIT, e, e, 1.0, F, n, R, e))
    fortran("trsm", (LEFT, UPPER, PLAIN, UNIT, e, r, 1.0, F, n, Z, e))
    for i in range(r):
        y, z = at(F, (e + i) * n), at(Z, i * e)
        fortran("copy", (e, z, 1, y, 1))
        for k in range(e):
            z[k] = y[k] * diagonal[k] + y[k + partner[k]] * cross[k + partner[k]]
    if hermitian is not None and hermitian:
        for i in range(e * e):
            L[i] = R[i].conjugate()
        for i in range(r * e):
            W[i] = Z[i].conjugate()
    return negative


@kernel
def eliminate(
    first: int,
    last: int,
    table: Array,
    numbers: Array,
    integers: Array,
    leaves: Array,
    kinds: Array,
    given: Array,
    below: Array,
    above: Array,
    scratch: Array,
    pivots: Array,
    general: bool | None,
    hermitian: bool | None,
) -> int:
    """Factor some nodes of one level. Returns twice their F11's negative eigenvalues, plus 1 if one is singular.

    `given` holds what is added to the diagonal, and then any matrix that is added to the root's front. `general` is
    True for a matrix with no symmetry and None otherwise; of the others only the lower triangle is kept up.
    `hermitian` is None for a real matrix. Numba leaves out the branches that a None rules out, and so compiles sooner.
    """
    t, s, F, extra, negative, singular = at(table, 0), at(integers, 0), at(scratch, 0), at(given, 0), 0, 0
    own, rest, size = at(t, t[_OWN]), at(t, t[_REST]), len(integers) - _PARTNER
    for node in range(first, last):
        start, e, r = own[node], own[node + 1] - own[node], rest[node + 1] - rest[node]
        n, span = e + r, at(t, t[_SPAN] + 2 * node)
        for i in range(n * n):
            F[i] = 0
        # The front is the sum of the Schur complements of two children, or at the bottom of the matrices of leaves.
        for k in range(span[1] - span[0] if span[1] else 2):
            if span[1]:
                p, b = t[t[_ORDER] + span[0] + k], leaves.shape[1]
                places, part = at(t, t[_IN_FRONT] + p * b), at(leaves, at(kinds, p)[0] * b * b)
            else:
                child = t[t[_CHILDREN] + 2 * node + k]
                b, places = rest[child + 1] - rest[child], at(t, t[_IN_PARENT] + rest[child])
                part = at(below, t[t[_UPDATE] + child])
            for i in range(b):
                if places[i] >= 0:
                    row, source = at(F, places[i] * n), at(part, i * b)
                    for j in range(i + 1 if general is None and not span[1] else b):
                        if places[j] >= 0:
                            row[places[j]] += source[j]
        if t[_OWN] + node + 2 == t[_REST]:  # The root is the last node.
            fortran("axpy", (len(given) - size, 1.0, at(extra, size), 1, F, 1))
        fortran("axpy", (e, 1.0, at(extra, start), 1, F, n + 1))

        square, oblong = t[t[_SQUARE] + node], t[t[_OBLONG] + node]
        W = at(numbers, s[_W] + oblong)
        if e:
            kept = at(numbers, s[_L] + square), at(numbers, s[_R] + square), W, at(numbers, s[_Z] + oblong)
            D = at(numbers, s[_DIAGONAL] + start), at(numbers, s[_CROSS] + start), at(s, _PARTNER + start)
            if general is None:
                found = _factor_symmetric(e, r, F, kept, D, at(pivots, 0), hermitian)
            else:
                found = _factor_general(e, r, F, kept, D, at(pivots, 0))
            negative, singular = (negative, 1) if found < 0 else (negative + found, singular)
        top = 0
        while top < r:
            bottom, rows = top + _STRIP if general is None and top + _STRIP < r else r, at(F, (e + top) * n)
            if e:
                fortran("gemm", (TRANSPOSED, PLAIN, bottom, bottom - top, e, -1.0, W, e, rows, n, 1.0, at(rows, e), n))
            for i in range(top, bottom):
                row, source = at(above, t[t[_UPDATE] + node] + i * r), at(F, (e + i) * n + e)
                fortran("copy", (i + 1 if general is None else r, source, 1, row, 1))
            top = bottom
    return 2 * negative + singular


@kernel
def sweep(
    table: Array, numbers: Array, integers: Array, nodes: Array, ups: int, g: Array, top: Array, shared: int
) -> None:
    """Solve in place with the right-hand sides g (unknowns, m): up through `ups` nodes, then down the rest.

    What goes up to the unknowns from `shared` on is added to the last rows of `top` instead, so that threads can take
    a subtree each. The first rows of `top`, as many as the widest front has, are work space.
    """
    t, s, m, work = at(table, 0), at(integers, 0), g.shape[1], at(top, 0)
    own, rest = at(t, t[_OWN]), at(t, t[_REST])
    for step in range(len(nodes)):
        node = at(nodes, step)[0]
        first, e, r = own[node], own[node + 1] - own[node], rest[node + 1] - rest[node]
        rows, square, oblong = at(t, t[_REMAINING] + rest[node]), t[t[_SQUARE] + node], t[t[_OBLONG] + node]
        x, passed = at(g, first * m), at(work, e * m)
        up = step < ups
        for i in range(e + r if e and not up else 0):
            add_row(m, 1.0, at(g, (first + i if i < e else rows[i - e]) * m), no, at(work, i * m))
        # Up: work = Lᵀ x, passed = Z work. Down: work -= Wᵀ passed, x = R work.
        A, depth, source = (s[_L] + square, e, x) if up else (s[_W] + oblong, r, passed)
        product(e, depth, m, 1.0 if up else -1.0, at(numbers, A), yes, source, not up, work)
        A, height, target = (s[_Z] + oblong, r, passed) if up else (s[_R] + square, e, x)
        product(height, e, m, 1.0, at(numbers, A), no, work, no, target)
        for i in range(r if e and up else 0):
            row = at(g, rows[i] * m) if rows[i] < shared else at(work, (rows[i] + len(top) - len(g)) * m)
            add_row(m, -1.0, at(passed, i * m), yes, row)
        for k in range(e if up else 0):
            other, D = s[_PARTNER + first + k], at(numbers, first + k)
            for term in range(2 if other else 1):
                add_row(m, D[s[_DIAGONAL + term]], at(work, (k + term * other) * m), term > 0, at(x, k * m))

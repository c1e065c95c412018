"""Products with a block of eight real columns, the shape of nearly all the work of block Lanczos.

BLAS copies its operands into panels first, which for so few columns costs as much as the arithmetic. Here a row of
the block is one vector register, and the other factor is read once, where it lies. Other shapes go to BLAS.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils

from . import Array
from .blas import PLAIN, TRANSPOSED, at, fortran, intrinsic, kernel

WIDTH = 8
_TILE = 8 if binding.get_host_cpu_features().get("avx512f") else 4  # Rows whose sums fit in the registers.
_PANEL = 1024
yes, no = np.True_, np.False_  # Numba would compile a kernel again for each literal True or False that it is passed.


@intrinsic
def _is_real(typing_context: Any, pointer: Any) -> Any:
    return types.boolean(pointer), lambda context, *_: context.get_constant(
        types.boolean, pointer.dtype == types.double
    )


@intrinsic
def _one(typing_context: Any, like: Any) -> Any:
    """A pointer to the number 1."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        return cgutils.alloca_once_value(builder, context.get_constant_generic(builder, like.dtype, like.dtype(1)))

    return like(like), generate


@intrinsic(prefer_literal=True)
def _tile(typing_context: Any, height: Any, operands: Any) -> Any:
    """C[i] = sign Σ A[i row_step + k column_step] B[k] + (C[i] if adding), for `height` rows i and k below depth."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        depth, sign, A, row_step, column_step, B, adding, C = cgutils.unpack_tuple(builder, values[1])
        lanes = ir.VectorType(ir.DoubleType(), WIDTH)
        zero, fast = ir.Constant(lanes, None), ("contract",)

        def row(pointer: Any, index: Any) -> Any:
            return builder.gep(builder.bitcast(pointer, lanes.as_pointer()), [index])

        def splat(number: Any) -> Any:
            first = builder.insert_element(zero, number, cgutils.int32_t(0))
            return builder.shuffle_vector(first, zero, ir.Constant(ir.VectorType(cgutils.int32_t, WIDTH), None))

        if operands[2].dtype == types.double:
            sums = {cgutils.intp_t(i): cgutils.alloca_once_value(builder, zero) for i in range(height.literal_value)}
            with cgutils.for_range(builder, depth) as loop:
                b, column = (
                    builder.load(row(B, loop.index), align=8),
                    builder.gep(A, [builder.mul(loop.index, column_step)]),
                )
                for i, total in sums.items():
                    a = splat(builder.load(builder.gep(column, [builder.mul(i, row_step)])))
                    builder.store(builder.fadd(builder.load(total), builder.fmul(a, b, flags=fast), flags=fast), total)
            for i, total in sums.items():
                before = builder.select(adding, builder.load(row(C, i), align=8), zero)
                after = builder.fadd(before, builder.fmul(splat(sign), builder.load(total), flags=fast), flags=fast)
                builder.store(after, row(C, i), align=8)
        return context.get_dummy_value()

    return types.none(height, operands), generate


@kernel
def product(rows: int, depth: int, m: int, sign: float, A: Any, transposed: bool, B: Any, adding: bool, C: Any) -> None:
    """C = sign A B (+ C if adding), on pointers to matrices stored by rows: A, or Aᵀ if transposed, and m columns."""
    if not (rows and depth):
        return
    if m == WIDTH and _is_real(A):
        row_step, column_step, panel = (1, rows, max(16, 4096 // rows)) if transposed else (depth, 1, depth)
        for k in range(0, depth, panel):
            size, b, more = min(panel, depth - k), at(B, k * m), adding or k > 0
            for i in range(0, rows - _TILE + 1, _TILE):
                a = at(A, i * row_step + k * column_step)
                _tile(_TILE, (size, sign, a, row_step, column_step, b, more, at(C, i * m)))
            for i in range(rows - rows % _TILE, rows):
                a = at(A, i * row_step + k * column_step)
                _tile(1, (size, sign, a, row_step, column_step, b, more, at(C, i * m)))
    elif transposed:
        fortran("gemm", (PLAIN, TRANSPOSED, m, rows, depth, sign, B, m, A, rows, 1.0 * adding, C, m))
    else:
        fortran("gemm", (PLAIN, PLAIN, m, rows, depth, sign, B, m, A, depth, 1.0 * adding, C, m))


@kernel
def add_row(m: int, sign: float, source: Any, adding: bool, target: Any) -> None:
    """target = sign source (+ target if adding), on pointers to m numbers."""
    if m == WIDTH and _is_real(source):
        _tile(1, (1, sign, _one(source), 0, 0, source, adding, target))
    else:
        for j in range(m):
            target[j] = target[j] + sign * source[j] if adding else sign * source[j]


@kernel
def block_dots(Q: Array, W: Array, H: Array) -> None:
    """H[j] += Q[j].T @ W, for a stack Q of blocks shaped like W."""
    size, m = W.shape
    panel = _PANEL if m == WIDTH else size
    for start in range(0, size, panel):
        for j in range(len(Q)):
            q, depth = at(Q, (j * size + start) * m), min(panel, size - start)
            product(m, depth, m, 1.0, q, yes, at(W, start * m), yes, at(H, j * m * m))


@kernel
def block_subtract(Q: Array, H: Array, W: Array) -> None:
    """W -= Σ Q[j] @ H[j]. It runs backward, to meet what `block_dots` left in the cache."""
    size, m = W.shape
    panel = _PANEL if m == WIDTH else size
    for start in range((size - 1) // panel * panel, -1, -panel):
        for j in range(len(Q)):
            q, rows = at(Q, (j * size + start) * m), min(panel, size - start)
            product(rows, m, m, -1.0, q, no, at(H, j * m * m), yes, at(W, start * m))

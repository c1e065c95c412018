"""Products with a block of eight real columns, the shape of nearly all the work of block Lanczos.

BLAS copies its operands into panels first, which for so few columns costs as much as the arithmetic. Here a row of
the block is one vector register, and the other factor is read once, where it lies. Other shapes go to BLAS.
"""

import operator
from functools import partial, reduce
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils

from ..runtime.threads import in_ranges
from . import Array
from .blas import PLAIN, TRANSPOSED, at, fortran, intrinsic, kernel, subkernel

WIDTH = 8
_TILE = 8 if binding.get_host_cpu_features().get("avx512f") else 4  # Rows whose sums fit in the registers.
_PANEL = 2048
_LINE = 64  # Bytes in a line of the cache.
_DOTS, _SUBTRACT, _OVERWRITE = range(3)
MANY_ENTRIES = 2**19  # A pass over so many numbers takes long enough to be shared among threads.
_AHEAD = 1024  # Entries of the large factor that are on their way from memory.
_ROW = ir.VectorType(ir.DoubleType(), WIDTH)
yes, no = np.True_, np.False_  # Numba would compile a kernel again for each literal True or False that it is passed.


def _row(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.gep(builder.bitcast(pointer, _ROW.as_pointer()), [index])


def _multiply_add(builder: Any, number: Any, row: Any, total: Any) -> Any:
    first = builder.insert_element(_ROW(None), number, cgutils.int32_t(0))
    repeated = builder.shuffle_vector(first, _ROW(None), ir.VectorType(cgutils.int32_t, WIDTH)(None))
    return builder.fadd(total, builder.fmul(repeated, row, flags=("contract",)), flags=("contract",))


def _update(builder: Any, number: Any, row: Any, adding: Any, target: Any) -> None:
    before = builder.select(adding, builder.load(target, align=8), _ROW(None))
    builder.store(_multiply_add(builder, number, row, before), target, align=8)


def _prefetch(builder: Any, pointer: Any) -> None:
    shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] + [cgutils.int32_t] * 3)
    for_reading = [cgutils.int32_t(flag) for flag in (0, 2, 1)]
    function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
    builder.call(function, [builder.bitcast(pointer, cgutils.voidptr_t), *for_reading])


@intrinsic
def _is_real(typing_context: Any, pointer: Any) -> Any:
    real = pointer.dtype == types.double
    return types.boolean(pointer), lambda context, *_: context.get_constant(types.boolean, real)


@intrinsic
def add_row(typing_context: Any, m: Any, factor: Any, source: Any, adding: Any, target: Any) -> Any:
    """target = factor source (+ target if adding), on pointers to m numbers."""
    number = target.dtype

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count, scale, given, keep, out = values
        times, plus = (context.get_function(op, number(number, number)) for op in (operator.mul, operator.add))
        scale = context.cast(builder, scale, factor, number)
        fits = builder.icmp_signed("==", count, cgutils.intp_t(WIDTH)) if number == types.double else cgutils.false_bit
        with builder.if_else(fits) as (at_once, one_by_one):
            with at_once:
                if number == types.double:
                    row, whole = (_row(builder, pointer, cgutils.intp_t(0)) for pointer in (given, out))
                    _update(builder, scale, builder.load(row, align=8), keep, whole)
            with one_by_one, cgutils.for_range(builder, count) as loop:
                entry, place = (builder.gep(pointer, [loop.index]) for pointer in (given, out))
                term = times(builder, (scale, builder.load(entry)))
                builder.store(builder.select(keep, plus(builder, (term, builder.load(place))), term), place)
        return context.get_dummy_value()

    return types.none(types.intp, factor, source, types.boolean, target), generate


@intrinsic
def combine_rows(typing_context: Any, operands: Any) -> Any:
    """target = Σ factors[k] B[rows[k]] for k below count, where B and the target have rows of eight real entries.

    It asks for the rows of B that `later` lists.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count, factors, rows, later, B, target = cgutils.unpack_tuple(builder, values[0])
        total = cgutils.alloca_once_value(builder, _ROW(None))
        with cgutils.for_range(builder, count) as loop:
            factor, row, wanted = (builder.load(builder.gep(p, [loop.index])) for p in (factors, rows, later))
            _prefetch(builder, _row(builder, B, wanted))
            b = builder.load(_row(builder, B, row), align=8)
            builder.store(_multiply_add(builder, factor, b, builder.load(total)), total)
        builder.store(builder.load(total), _row(builder, target, cgutils.intp_t(0)), align=8)
        return context.get_dummy_value()

    return types.none(operands), generate


@intrinsic(prefer_literal=True)
def _tile(typing_context: Any, height: Any, operands: Any) -> Any:
    """C[i] = sign Σ A[i row_step + k column_step] B[k] (+ C[i] if adding), for i below height and k below depth.

    It asks for as many entries from `ahead` on as it reads of A.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        depth, sign, A, row_step, column_step, ahead, B, adding, C = cgutils.unpack_tuple(builder, values[1])
        if operands[2].dtype == types.double:
            rows = [cgutils.intp_t(i) for i in range(height.literal_value)]
            sums = [cgutils.alloca_once_value(builder, _ROW(None)) for _ in rows]
            with cgutils.for_range(builder, depth) as loop:
                _prefetch(builder, builder.gep(ahead, [builder.mul(loop.index, cgutils.intp_t(len(rows)))]))
                b = builder.load(_row(builder, B, loop.index), align=8)
                column = builder.gep(A, [builder.mul(loop.index, column_step)])
                for i, total in zip(rows, sums):
                    a = builder.load(builder.gep(column, [builder.mul(i, row_step)]))
                    builder.store(_multiply_add(builder, a, b, builder.load(total)), total)
            for i, total in zip(rows, sums):
                _update(builder, sign, builder.load(total), adding, _row(builder, C, i))
        return context.get_dummy_value()

    return types.none(height, operands), generate


@subkernel
def product(rows: int, depth: int, m: int, sign: float, A: Any, transposed: bool, B: Any, adding: bool, C: Any) -> None:
    """C = sign A B (+ C if adding), on pointers to matrices stored by rows: A, or Aᵀ if transposed, and m columns."""
    if not (rows and depth):
        return
    if m == 1 or (m == 2 and _is_real(A)):  # Column by column, BLAS reads A where it lies.
        how, height, width = (PLAIN, rows, depth) if transposed else (TRANSPOSED, depth, rows)
        for j in range(m):
            fortran("gemv", (how, height, width, sign, A, height, at(B, j), m, 1.0 * adding, at(C, j), m))
        return
    if m != WIDTH or not _is_real(A):
        how, stride = (TRANSPOSED, rows) if transposed else (PLAIN, depth)
        fortran("gemm", (PLAIN, how, m, rows, depth, sign, B, m, A, stride, 1.0 * adding, C, m))
        return
    row_step, column_step, panel = (1, rows, 16 if rows > 32 else 64) if transposed else (depth, 1, depth)
    lead = panel * (rows if transposed else _TILE)
    ahead, k = at(A, lead if lead > _AHEAD else _AHEAD), 0
    while k < depth:
        size, b, more, i = panel if panel < depth - k else depth - k, at(B, k * m), adding or k > 0, 0
        while i < rows:
            a = at(A, i * row_step + k * column_step)
            operands = size, sign, a, row_step, column_step, ahead, b, more, at(C, i * m)
            height = _TILE if rows - i >= _TILE else 1
            if height == _TILE:
                _tile(_TILE, operands)
            else:
                _tile(1, operands)
            i, ahead = i + height, at(ahead, height * size)
        k += panel


def aligned(memory: Array) -> Array:
    """A flat array less WIDTH entries, from the start of a cache line on. A row of a real block is then one line."""
    start = -memory.ctypes.data % _LINE // memory.itemsize
    return memory[start : len(memory) - WIDTH + start]


def block_dots(Q: Array, W: Array) -> Array:
    """Q[j]* W for each block of a stack Q of blocks shaped like W."""
    if W.size <= MANY_ENTRIES:
        return _dots(Q, W.conj(), 0, len(W)).conj()
    return reduce(np.add, in_ranges(partial(_dots, Q, W.conj()), len(W))).conj()


def _dots(Q: Array, W: Array, first: int, stop: int) -> Array:
    _with_blocks(Q, H := np.zeros((len(Q), W.shape[1], W.shape[1]), W.dtype), W, first, stop, _DOTS)
    return H


def block_subtract(Q: Array, H: Array, W: Array, adding: bool = True) -> None:
    """W -= Σ Q[j] @ H[j]. Without `adding`, W counts as zero beforehand."""
    job = _SUBTRACT if adding else _OVERWRITE
    if W.size <= MANY_ENTRIES:
        _with_blocks(Q, H, W, 0, len(W), job)
    else:
        in_ranges(lambda first, stop: _with_blocks(Q, H, W, first, stop, job), len(W))


@kernel
def _with_blocks(Q: Array, H: Array, W: Array, first: int, stop: int, job: int) -> None:
    """Either of those, on a range of rows. Subtraction runs backward, to meet what the dots left in the cache."""
    size, m = W.shape
    panel = _PANEL if m == WIDTH else size
    panels = (stop - first + panel - 1) // panel
    for k in range(panels):
        start = first + panel * (k if job == _DOTS else panels - 1 - k)
        rows, w = panel if panel < stop - start else stop - start, at(W, start * m)
        for j in range(len(Q)):
            q, h = at(Q, (j * size + start) * m), at(H, j * m * m)
            height, depth, sign, B, C = (m, rows, 1.0, w, h) if job == _DOTS else (rows, m, -1.0, h, w)
            product(height, depth, m, sign, q, job == _DOTS, B, job != _OVERWRITE or j > 0, C)

"""Sparse matrices: summed from those of cells, and multiplied with a block of columns."""

from typing import Any

import numpy as np
from scipy import sparse

from ..runtime import require_memory
from ..runtime.threads import in_ranges
from . import Array
from .blas import at, kernel
from .narrow import MANY_ENTRIES, WIDTH, combine_rows

_AHEAD = 48  # Entries of a sparse matrix whose rows of the block are on their way from memory.


def grouped(labels: Array) -> tuple[Array, Array]:
    """The stable order that sorts some labels from 0, and where each label starts in it.

    Sorting numbers that hold both a label and its place is several times as fast as `argsort`.
    """
    bits = len(labels).bit_length()
    marks = np.sort(labels.astype(np.int64) << bits | np.arange(len(labels)))
    return marks & (2**bits - 1), np.append(0, np.bincount(labels).cumsum())


def assemble(local: Array, rows: Array, columns: Array | None = None, shape: Any = None) -> sparse.csr_array:
    """The sum of the matrices (cells, a, b), in the rows (cells, a) and the columns (cells, b).

    The columns are the rows by default. Entries that lie outside the `shape` are dropped.
    """
    require_memory(40 * local.size, f"A sparse matrix on {len(local):,} cells", "Use a coarser mesh.")
    index = np.int32 if local.size < 2**31 else np.int64
    (_, a, b), i, j = local.shape, rows.ravel(), (rows if columns is None else columns).astype(index)
    (order, starts), whole = grouped(i), (int(i.max()) + 1, int(j.max()) + 1)
    entries = local.reshape(-1, b).take(order, axis=0).ravel(), j.take(order // a, axis=0).ravel()
    matrix = sparse.csr_array((*entries, (b * starts).astype(index)), whole)
    matrix.sum_duplicates()
    if shape not in (None, whole):
        matrix.resize(shape)
    matrix.data, matrix.indices = matrix.data.copy(), matrix.indices.copy()  # Without the room of repeated entries.
    return matrix


def times(A: Any, x: Array, out: Array | None = None) -> Array:
    """A @ x for a SciPy CSR matrix and columns (rows, m), in `out` if that suits. It is fastest for eight columns."""
    entries = A.data
    if entries.dtype != float or x.dtype.char not in "dD":
        return A @ x
    x = np.ascontiguousarray(x)
    out = np.empty((A.shape[0], x.shape[1]), x.dtype) if out is None else out
    given, target = (A.indices, entries, x.view(float)), out.view(float)
    if len(entries) > MANY_ENTRIES:
        in_ranges(lambda first, stop: _times(A.indptr[first:], *given, target[first:stop]), len(out))
    else:
        _times(A.indptr, *given, target)
    return out


@kernel
def _times(starts: Array, columns: Array, entries: Array, x: Array, out: Array) -> None:
    m = x.shape[1]
    for i in range(len(out)):
        first, stop, row = starts[i], starts[i + 1], at(out, i * m)
        if m == WIDTH:
            later = at(columns, first + _AHEAD * (stop + _AHEAD <= len(columns)))
            combine_rows((np.intp(stop - first), at(entries, first), at(columns, first), later, at(x, 0), row))
            continue
        for j in range(m):
            row[j] = 0
        for k in range(first, stop):
            entry, source = entries[k], at(x, columns[k] * m)
            for j in range(m):
                row[j] += entry * source[j]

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


def assemble(local: Array, rows: Array, columns: Array | None = None, shape: Any = None) -> sparse.csr_array:
    """The sum of the matrices (cells, a, b), in the rows (cells, a) and the columns (cells, b).

    The columns are the rows by default. Entries that lie outside the `shape` are dropped.
    """
    require_memory(40 * local.size, f"A sparse matrix on {len(local):,} cells", "Use a coarser mesh.")
    index = np.int32 if local.size < 2**31 else np.int64
    i, j = rows.astype(index), (rows if columns is None else columns).astype(index)
    whole = int(i.max()) + 1, int(j.max()) + 1
    places = np.repeat(i, j.shape[1], axis=1).ravel(), np.tile(j, i.shape[1]).ravel()
    matrix = sparse.coo_array((local.ravel(), places), whole).tocsr()
    if shape not in (None, whole):
        matrix.resize(shape)
    matrix.data, matrix.indices = matrix.data.copy(), matrix.indices.copy()  # Without the room of repeated entries.
    return matrix


def times(A: Any, x: Array, out: Array | None = None) -> Array:
    """A @ x for a SciPy CSR matrix and columns (rows, m), in `out` if that suits. It is fastest for eight columns."""
    if A.dtype != float or x.dtype not in (float, complex):
        return A @ x
    x = np.ascontiguousarray(x)
    out = np.empty((A.shape[0], x.shape[1]), x.dtype) if out is None else out
    given = A.indices, A.data, x.view(float)
    in_ranges(lambda i, j: _times(A.indptr[i:], *given, out[i:j].view(float)), len(out), A.nnz > MANY_ENTRIES // 4)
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

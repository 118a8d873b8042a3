"""Products of some rows of a tall matrix, added to a sum. BLAS would need two copies for that."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.compiling import kernel
from itlrr.core.runtime.simd import MATRIX, REGISTER, fma, store_vector, vector_makers

ROWS, COLUMNS = 6, 2 * REGISTER
"""The block of the result that stays in registers. No result depends on it."""

splat, load_vector = vector_makers(COLUMNS)


@kernel(f"void({MATRIX}, i8[::1], u4[::1], {MATRIX}, {MATRIX})", _nrt=False)
def _add_product(x: Array, rows: Array, used: Array, matrix: Array, out: Array) -> None:
    """In the last block, the last row is repeated."""
    last = len(rows) - 1
    for i0 in range(0, len(rows), ROWS):
        i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)
        i4, i5 = min(i0 + 4, last), min(i0 + 5, last)
        x0, x1, x2 = x[rows[i0]], x[rows[i1]], x[rows[i2]]
        x3, x4, x5 = x[rows[i3]], x[rows[i4]], x[rows[i5]]
        for j in range(0, out.shape[1], COLUMNS):
            a, b, c = load_vector(out, i0, j), load_vector(out, i1, j), load_vector(out, i2, j)
            d, e, f = load_vector(out, i3, j), load_vector(out, i4, j), load_vector(out, i5, j)
            for n in range(len(used)):
                k, row = used[n], load_vector(matrix, n, j)
                a, b = fma(splat(x0[k]), row, a), fma(splat(x1[k]), row, b)
                c, d = fma(splat(x2[k]), row, c), fma(splat(x3[k]), row, d)
                e, f = fma(splat(x4[k]), row, e), fma(splat(x5[k]), row, f)
            for k, total in enumerate((a, b, c, d, e, f)):
                store_vector(out, min(i0 + k, last), j, total)


def widened(matrix: Array) -> Array:
    """In float32, with columns of zeros to fill the last block."""
    return np.pad(matrix.astype(np.float32), ((0, 0), (0, -matrix.shape[1] % COLUMNS)))


def add_product(x: Array, rows: Array, columns: Array, matrix: Array, out: Array) -> None:
    """out += x[rows][:, columns] @ matrix, where the matrix and `out` are `widened`."""
    if (
        out.shape != (len(rows), matrix.shape[1])
        or len(columns) != len(matrix)
        or out.shape[1] % COLUMNS
    ):
        raise ValueError(f"{x.shape}, {matrix.shape} and {out.shape} do not agree.")
    _add_product(x, rows.astype(np.int64, copy=False), columns.astype(np.uint32), matrix, out)

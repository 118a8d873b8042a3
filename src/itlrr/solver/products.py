"""Products of many spectra with one small matrix, which are a third of an iteration.

Not every BLAS uses AVX-512. Where the processor has it, this kernel is about as quick as one that
does, and nearly twice as quick as one that does not. Elsewhere BLAS does the work.
"""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.compiling import kernel
from itlrr.core.runtime.simd import REGISTER, fma, store_vector, vector_makers

ROWS, COLUMNS = 6, 32
"""The block of the result that stays in registers."""

splat, load_vector = vector_makers(COLUMNS)


@kernel("void(f4[:, :], f4[:, ::1], f4[:, :])", _nrt=False)
def _multiply(x: Array, matrix: Array, out: Array) -> None:
    """The last blocks overlap those before them, so that none is partial."""
    for top in range(0, len(x), ROWS):
        i = min(top, len(x) - ROWS)
        for left in range(0, matrix.shape[1], COLUMNS):
            j = min(left, matrix.shape[1] - COLUMNS)
            a = b = c = d = e = f = splat(0.0)
            for k in range(len(matrix)):
                row = load_vector(matrix, k, j)
                a, b = fma(splat(x[i, k]), row, a), fma(splat(x[i + 1, k]), row, b)
                c, d = fma(splat(x[i + 2, k]), row, c), fma(splat(x[i + 3, k]), row, d)
                e, f = fma(splat(x[i + 4, k]), row, e), fma(splat(x[i + 5, k]), row, f)
            for k, total in enumerate((a, b, c, d, e, f)):
                store_vector(out, i + k, j, total)


def multiply_rows(x: Array, matrix: Array, out: Array | None = None) -> Array:
    """x @ matrix, in float32. The rows of `matrix` and `out` must be contiguous."""
    out = np.empty((len(x), matrix.shape[1]), np.float32) if out is None else out
    fits = x.shape[1] == len(matrix) and out.shape == (len(x), matrix.shape[1])
    if 2 * REGISTER < COLUMNS or len(x) < ROWS or out.shape[1] < COLUMNS or not fits:
        return np.matmul(x, matrix, out=out)
    _multiply(x, matrix, out)
    return out

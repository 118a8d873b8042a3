"""SciPy's LAPACK, called without the GIL. Its Python wrappers would stall every other thread."""

import ctypes

import numpy as np
from numba.extending import get_cython_function_address

from itlrr.core.data.cube import Array

_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 8)
_POSV = {
    np.dtype(dtype): _SIGNATURE(get_cython_function_address("scipy.linalg.cython_lapack", name))
    for dtype, name in (("f4", "sposv"), ("f8", "dposv"))
}


def solve_positive(matrix: Array, targets: Array) -> Array:
    """x with matrix @ x = targets, for a positive definite matrix, which may be overwritten."""
    matrix, x = np.ascontiguousarray(matrix), np.array(targets, matrix.dtype, order="F")
    if matrix.shape != (len(x), len(x)) or x.ndim != 2:
        raise ValueError(f"Cannot solve a {matrix.shape} matrix for {x.shape} targets.")
    failed = ctypes.c_int()
    rows, columns = (ctypes.byref(ctypes.c_int(length)) for length in x.shape)
    arguments = rows, columns, matrix.ctypes.data, rows, x.ctypes.data, rows
    _POSV[matrix.dtype](b"U", *arguments, ctypes.byref(failed))
    if failed.value:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return x

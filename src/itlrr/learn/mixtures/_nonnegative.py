"""Non-negative least squares for many pixels, compiled (Lawson and Hanson, 1974)."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.compiling import inline, kernel


@inline
def _solve(gram: Array, cross: Array, used: Array, count: int, factor: Array, z: Array) -> None:
    """z <- the least squares solution on the first `count` of the `used` unknowns, by Cholesky."""
    for i in range(count):
        for j in range(i + 1):
            total = gram[used[i], used[j]]
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            factor[i, j] = total / factor[j, j] if j < i else np.sqrt(max(total, 1e-300))
        total = cross[used[i]]
        for k in range(i):
            total -= factor[i, k] * z[k]
        z[i] = total / factor[i, i]
    for i in range(count - 1, -1, -1):
        for k in range(i + 1, count):
            z[i] -= factor[k, i] * z[k]
        z[i] /= factor[i, i]


@kernel("void(f8[:, ::1], f8[:, ::1], f8[:, ::1], i8[::1], f8[:, ::1], f8[::1])", _nrt=False)
def _minimise(
    gram: Array, crosses: Array, out: Array, used: Array, factor: Array, z: Array
) -> None:
    """`out` is 0 at first. The last three are scratch."""
    for pixel in range(len(crosses)):
        cross, x, count = crosses[pixel], out[pixel], 0
        for _ in range(3 * len(gram)):
            best, steepest = -1, 0.0
            for i in range(len(gram)):
                slope = cross[i]
                for k in range(count):
                    slope -= gram[i, used[k]] * x[used[k]]
                if x[i] == 0 and slope > max(steepest, 1e-10 * abs(cross[i])):
                    best, steepest = i, slope
            if best < 0:
                break
            used[count], count = best, count + 1
            while count:
                _solve(gram, cross, used, count, factor, z)
                # Towards the solution, until the first unknown reaches 0.
                step, first = 1.0, -1
                for k in range(count):
                    if z[k] <= 0 and x[used[k]] <= step * (x[used[k]] - z[k]):
                        step, first = x[used[k]] / max(x[used[k]] - z[k], 1e-300), k
                kept = 0
                for k in range(count):
                    i = used[k]
                    x[i] = 0.0 if k == first else max(x[i] + step * (z[k] - x[i]), 0.0)
                    if x[i] > 0:
                        used[kept], kept = i, kept + 1
                count = kept
                if first < 0:
                    break


def nonnegative_least_squares(gram: Array, crosses: Array) -> Array:
    """For each row c of `crosses`, the x >= 0 that minimises x^T gram x - 2 c x."""
    if gram.shape != (crosses.shape[1],) * 2:
        raise ValueError(f"{gram.shape} and {crosses.shape} do not agree.")
    gram, crosses = (np.require(one, np.float64, ["C", "W"]) for one in (gram, crosses))
    out, size = np.zeros(crosses.shape), len(gram)
    _minimise(gram, crosses, out, np.zeros(size, np.int64), np.zeros((size, size)), np.zeros(size))
    return out

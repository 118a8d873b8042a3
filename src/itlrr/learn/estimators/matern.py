"""The Matérn kernel (1 + d) exp(-d) of the distances d between points and centres, compiled.

Unlike a Gaussian, it still ranks far pixels. Each lane of a vector takes one point. Its distances,
their kernel values and the sums of those never leave the processor's registers and first cache.
"""

import math
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.compiling import inline, kernel
from itlrr.core.runtime.simd import (
    MATRIX,
    REGISTER,
    fma,
    power_of_two,
    sqrt,
    store_vector,
    vector_makers,
    where_greater,
)
from itlrr.solver.lanes import empty_rows

POINTS = 2 * REGISTER
"""Times `GROUP`, they fill most of the registers. No result depends on it."""
GROUP = 6
"""Centres that are taken at once."""
REACH = 40.0
"""The kernel is 2e-16 at this distance. Smaller values would slow the products that follow."""
SERIES = tuple(math.log(2) ** k / math.factorial(k) for k in range(7))
"""2^x for |x| <= 1/2, to within float32's rounding."""
ROUNDER = 1.5 * 2**23
"""Beside this, float32 keeps only a number's whole part."""

splat, load_vector = vector_makers(POINTS)


@inline
def _matern(squared: Any) -> Any:
    distance = sqrt(squared)
    distance = where_greater(distance, splat(REACH), splat(REACH), distance)
    power = distance * splat(-1 / math.log(2))
    whole = (power + splat(ROUNDER)) - splat(ROUNDER)
    total = splat(SERIES[6])
    for k in range(5, -1, -1):
        total = fma(total, power - whole, splat(SERIES[k]))
    return fma(distance, total, total) * power_of_two(whole)


@inline
def _add_square(x: Any, centre: float, total: Any) -> Any:
    """Differences do not cancel, as |x|² - 2 x c + |c|² would in float32."""
    step = x - splat(centre)
    return fma(step, step, total)


@kernel(f"void({', '.join([MATRIX] * 6)})", _nrt=False)
def _evaluate(
    points: Array, centres: Array, coefficients: Array, block: Array, sums: Array, out: Array
) -> None:
    """out <- the kernel's centres x points, or with `coefficients` their columns x points.

    `block` and `sums` are scratch, for the points in hand and for their results.
    """
    columns = coefficients.shape[1]
    for first in range(0, len(points), POINTS):
        for lane in range(min(POINTS, len(points) - first)):
            for k in range(len(block)):
                block[k, lane] = points[first + lane, k]
        for column in range(columns):
            store_vector(sums, column, 0, splat(0.0))
        for j in range(0, len(centres), GROUP):
            a = b = c = d = e = f = splat(0.0)
            for k in range(len(block)):
                x = load_vector(block, k, 0)
                a, b = _add_square(x, centres[j, k], a), _add_square(x, centres[j + 1, k], b)
                c, d = _add_square(x, centres[j + 2, k], c), _add_square(x, centres[j + 3, k], d)
                e, f = _add_square(x, centres[j + 4, k], e), _add_square(x, centres[j + 5, k], f)
            values = _matern(a), _matern(b), _matern(c), _matern(d), _matern(e), _matern(f)
            for column in range(columns):
                total = load_vector(sums, column, 0)
                for k in range(GROUP):
                    total = fma(values[k], splat(coefficients[j + k, column]), total)
                store_vector(sums, column, 0, total)
            for k in range(0 if columns else GROUP):
                store_vector(out, j + k, first, values[k])
        for column in range(columns):
            store_vector(out, column, first, load_vector(sums, column, 0))


def _in_groups(rows: Array) -> Array:
    """With rows of zeros to fill the last group."""
    padded = np.zeros((len(rows) + -len(rows) % GROUP, rows.shape[1]), np.float32)
    padded[: len(rows)] = rows
    return padded


def _call(points: Array, centres: Array, coefficients: Array) -> Array:
    if points.shape[1] != centres.shape[1] or len(centres) != len(coefficients):
        raise ValueError(f"{points.shape}, {centres.shape} and {coefficients.shape} do not agree.")
    count, columns = len(points), coefficients.shape[1]
    centres, coefficients = _in_groups(centres), _in_groups(coefficients)
    block, sums = empty_rows(points.shape[1], POINTS), empty_rows(columns, POINTS)
    block.fill(0)
    out = empty_rows(columns or len(centres), count + -count % POINTS)
    _evaluate(np.require(points, np.float32, ["C", "W"]), centres, coefficients, block, sums, out)
    return out[:, :count]


def kernel_matrix(a: Array, b: Array) -> Array:
    """A row for each point of `a`, and a column for each of `b`."""
    return _call(b, a, np.empty((len(a), 0)))[: len(a)]


def kernel_sums(points: Array, centres: Array, coefficients: Array) -> Array:
    """`kernel_matrix(points, centres) @ coefficients`, without ever holding that matrix."""
    return _call(points, centres, coefficients).T

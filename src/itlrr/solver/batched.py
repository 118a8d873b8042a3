"""Dense linear algebra on batches of small complex matrices (see `lanes`).

A set of vectors is stored as the rows of a batch.
"""

from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.compiling import force_inline, inline, kernel
from itlrr.core.runtime.simd import any_greater, negate, sqrt, where_greater
from itlrr.solver.lanes import (
    BATCH,
    STACKED,
    WIDTH,
    conjugate,
    load,
    load_stack,
    multiply_add,
    reciprocal,
    scale,
    splat,
    splat_stack,
    squared,
    store,
    store_stack,
    transposed,
    zero,
)

FLAGS = "Array(b1, 2, 'C', readonly=True)"
EVERYWHERE = np.empty((0, 0), bool)
TINY = 1e-30
BLOCK = 8
"""Rows that Gram-Schmidt takes at once, since a product is twice as quick as row after row."""
MAX_SWEEPS = 20
SWEEP_ABOVE = 0.1
"""A sweep that met a larger cosine is followed by another. Convergence is quadratic."""


@kernel(f"{BATCH}(i8, i8)")
def empty_batch(rows: int, columns: int) -> Array:
    """Starts on a cache line, so that no vector straddles two."""
    size = rows * columns * WIDTH
    memory = np.empty(size + 16, np.float32)
    start = (16 - np.int64(memory.ctypes.data) // 4 % 16) % 16
    return memory[start : start + size].reshape(rows, columns, WIDTH)


@kernel(f"void({BATCH}, {BATCH}, b1, {FLAGS}, {BATCH})")
def multiply(a: Array, b: Array, conjugated: bool, wanted: Array, out: Array) -> None:
    """out <- a b^T, or a b^H if `conjugated`: at least the `wanted` entries, or all if it is empty.

    Two rows of `a` are kept in registers, and two or four of `b`.
    """
    rows, columns, more = len(a), len(b), 2 * (STACKED - 1)
    # The longer operand goes outside, so that it streams through the cache only once.
    down, across = range(0, rows, 2), range(0, columns, 2 * STACKED)
    for first in down if rows >= columns else across:
        for second in across if rows >= columns else down:
            i, j = (first, second) if rows >= columns else (second, first)
            i1, j1 = min(i + 1, rows - 1), min(j + 1, columns - 1)
            j2, j3 = min(j + more, columns - 1), min(j1 + more, columns - 1)
            needed = len(wanted) == 0
            for k in range(j, j if needed else j3 + 1):
                needed |= wanted[i, k] | wanted[i1, k]
            if not needed:
                continue
            c00 = c01 = c10 = c11 = splat_stack(0.0), splat_stack(0.0)
            if conjugated:
                for k in range(a.shape[1]):
                    a0, a1 = load_stack(a, i, i, k), load_stack(a, i1, i1, k)
                    b0, b1 = conjugate(load_stack(b, j, j2, k)), conjugate(load_stack(b, j1, j3, k))
                    c00, c01 = multiply_add(a0, b0, c00), multiply_add(a0, b1, c01)
                    c10, c11 = multiply_add(a1, b0, c10), multiply_add(a1, b1, c11)
            else:
                for k in range(a.shape[1]):
                    a0, a1 = load_stack(a, i, i, k), load_stack(a, i1, i1, k)
                    b0, b1 = load_stack(b, j, j2, k), load_stack(b, j1, j3, k)
                    c00, c01 = multiply_add(a0, b0, c00), multiply_add(a0, b1, c01)
                    c10, c11 = multiply_add(a1, b0, c10), multiply_add(a1, b1, c11)
            store_stack(out, i, j, j2, c00)
            store_stack(out, i, j1, j3, c01)
            store_stack(out, i1, j, j2, c10)
            store_stack(out, i1, j1, j3, c11)


@kernel(f"{BATCH}({BATCH}, {BATCH}, b1)")
def product(a: Array, b: Array, conjugated: bool) -> Array:
    out = empty_batch(len(a), len(b))
    multiply(a, b, conjugated, EVERYWHERE, out)
    return out


@inline
def dot(a: Array, i: int, j: int, length: int) -> Any:
    """Row i times the conjugate of row j, over their first entries."""
    even = odd = zero()
    for k in range(0, length - 1, 2):
        even = multiply_add(load(a, i, k), conjugate(load(a, j, k)), even)
        odd = multiply_add(load(a, i, k + 1), conjugate(load(a, j, k + 1)), odd)
    if length % 2:
        even = multiply_add(load(a, i, length - 1), conjugate(load(a, j, length - 1)), even)
    return even[0] + odd[0], even[1] + odd[1]


@inline
def energy(a: Array, i: int) -> Any:
    """The squared length of row i."""
    total = splat(0.0)
    for k in range(a.shape[1]):
        total = total + squared(load(a, i, k))
    return total


@inline
def scale_row(a: Array, i: int, factor: Any) -> None:
    for k in range(a.shape[1]):
        store(a, i, k, scale(load(a, i, k), factor))


@force_inline
def project_out(a: Array, basis: Array) -> None:
    """a -= a basis^H basis."""
    shadow = product(product(a, basis, True), transposed(basis), False)
    for i in range(len(a)):
        for k in range(a.shape[1]):
            value, part = load(a, i, k), load(shadow, i, k)
            store(a, i, k, (value[0] - part[0], value[1] - part[1]))


@kernel(f"void({BATCH})")
def orthonormalise(a: Array) -> None:
    """Gram-Schmidt on the rows, in place. A row that depends on earlier ones becomes zero."""
    length, energies = a.shape[1], empty_batch(len(a), 1)
    for i in range(len(a)):
        store(energies, i, 0, (energy(a, i), splat(0.0)))
    for i in range(len(a)):
        start = i - i % BLOCK
        if i and i == start:
            project_out(a[i : i + BLOCK], a[:i])
        before = after = load(energies, i, 0)[0]
        # A row that loses most of its length is left with rounding errors, and goes round again.
        for first in (start, 0):
            before = after
            for j in range(first, i):
                overlap = scale(dot(a, i, j, length), splat(-1.0))
                for k in range(length):
                    store(a, i, k, multiply_add(overlap, load(a, j, k), load(a, i, k)))
            after = energy(a, i)
            if not any_greater(before * splat(1e-3), after):
                break
        scale_row(a, i, sqrt(reciprocal(after, before * splat(1e-3) + splat(TINY))))


@kernel(f"void({BATCH})")
def cholesky(gram: Array) -> None:
    """Replace G by the lower triangular C with C C^H = G / trace G.

    Each pivot is held above the rounding error of its row, so that C always has full rank.
    """
    trace = splat(0.0)
    for i in range(len(gram)):
        trace = trace + load(gram, i, i)[0]
    unit = reciprocal(trace, splat(TINY))
    for i in range(len(gram)):
        for j in range(i + 1):
            given, known = scale(load(gram, i, j), unit), dot(gram, i, j, j)
            rest = given[0] - known[0], given[1] - known[1]
            if j < i:
                store(gram, i, j, scale(rest, splat(1.0) / load(gram, j, j)[0]))
                store(gram, j, i, zero())
            else:
                floor = given[0] * splat(1e-5) + splat(1e-14)
                store(gram, i, i, (sqrt(where_greater(rest[0], floor, rest[0], floor)), splat(0.0)))


@inline
def rotation(first: Any, second: Any, overlap: Any) -> Any:
    """The (c, s) that makes two rows orthogonal, the longer first, and the energy that moves."""
    half, size = (first - second) * splat(0.5), sqrt(squared(overlap))
    radius = sqrt(half * half + size * size) + splat(TINY)
    ordered = where_greater(half, splat(0.0), half, negate(half))
    large = where_greater(
        size, splat(1e-18), sqrt((radius + ordered) / (radius + radius)), splat(1.0)
    )
    small = where_greater(size, splat(1e-18), size / ((radius + radius) * large), splat(0.0))
    cosine = where_greater(splat(0.0), half, small, large)
    sine = where_greater(splat(0.0), half, large, small)
    phase = scale(overlap, reciprocal(size, splat(1e-18)))
    phase = where_greater(size, splat(1e-18), phase[0], splat(1.0)), phase[1]
    return cosine, scale(phase, sine), radius - half


@kernel(f"void({BATCH}, f8)")
def jacobi(a: Array, cosine: float) -> None:
    """Rotate pairs of rows until they are orthogonal to about `cosine`, the longest first."""
    count, length = a.shape[:2]
    energies = empty_batch(count, 1)
    for _ in range(MAX_SWEEPS):
        again = False
        for i in range(count):
            store(energies, i, 0, (energy(a, i), splat(0.0)))
        for i in range(count - 1):
            for j in range(i + 1, count):
                first, second = load(energies, i, 0)[0], load(energies, j, 0)[0]
                overlap = dot(a, i, j, length)
                cosine2 = squared(overlap) / (first * second + splat(TINY))
                if not (any_greater(cosine2, splat(cosine**2)) or any_greater(second, first)):
                    continue
                again |= any_greater(cosine2, splat(SWEEP_ABOVE**2))
                c, s, moved = rotation(first, second, overlap)
                back = negate(s[0]), s[1]
                for k in range(length):
                    x, y = load(a, i, k), load(a, j, k)
                    store(a, i, k, multiply_add(s, y, scale(x, c)))
                    store(a, j, k, multiply_add(back, x, scale(y, c)))
                left = second - moved
                left = where_greater(left, second * splat(1e-7), left, second * splat(1e-7))
                store(energies, i, 0, (first + moved, splat(0.0)))
                store(energies, j, 0, (left, splat(0.0)))
        if not again:
            break


@force_inline
def singular_vectors(a: Array, cosine: float) -> Array:
    """The left singular vectors of `a`, as rows, largest first.

    They are the eigenvectors of G = a a^H. One-sided Jacobi on the Cholesky factor of G finds
    them with no rotations to accumulate, and keeps the small ones accurate in float32.
    """
    factor = product(a, a, True)
    cholesky(factor)
    vectors = empty_batch(len(a), len(a))
    for i in range(len(a)):
        for j in range(len(a)):
            store(vectors, i, j, load(factor, j, i))
    jacobi(vectors, cosine)
    orthonormalise(vectors)
    return vectors

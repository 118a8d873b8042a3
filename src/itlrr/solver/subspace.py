"""Shrinkage of a batch of slices, by a subspace iteration that finds its own width."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.compiling import force_inline, kernel
from itlrr.core.runtime.simd import any_greater, sqrt, where_greater
from itlrr.solver.batched import (
    TINY,
    empty_batch,
    energy,
    orthonormalise,
    product,
    scale_row,
    singular_vectors,
)
from itlrr.solver.lanes import BATCH, LANES, conjugate, load, reciprocal, splat, store, transposed

GUARD = 2
"""Directions that are tracked beyond the last survivor, to see new ones coming."""
GROWTH = 3
MAX_PASSES = 30
COSINE = 0.1
"""How far from orthogonal the singular vectors may be left, as a share of the tolerance."""


@kernel(f"{BATCH}({BATCH}, i8)")
def starting_basis(known: Array, width: int) -> Array:
    """The known directions, and fixed pseudo-random ones where those run out.

    The first of those is constant, as the first singular vector of an image nearly is.
    """
    length = known.shape[1]
    basis = empty_batch(width, length)
    state = 12345
    for r in range(width):
        size = energy(known, r) if r < len(known) else splat(0.0)
        for j in range(length):
            state = (state * 1103515245 + 12345) & 0x7FFFFFFF
            fresh = splat(state / 2.0**30 - 1 if r else 1.0), splat(0.0)
            old = load(known, r, j) if r < len(known) else fresh
            real = where_greater(size, splat(0.5), old[0], fresh[0])
            store(basis, r, j, (real, where_greater(size, splat(0.5), old[1], fresh[1])))
    return basis


@kernel(f"f8({BATCH}, f8, f8, f8)")
def weigh(table: Array, p: float, cut: float, error_slope: float) -> float:
    """Turn each row's (sigma, sine) into (shrunk sigma, sigma), and estimate the worst error.

    The sine is how far a singular vector turned in the last pass. What is left of its error is
    about that times the first singular value outside the subspace, if the vector survives; and
    while it is still turning, it may yet rise above the cut. Just above the cut, the share that
    survives rises by `error_slope` = 2 - p for each share that the value does.
    """
    worst = 0.0
    for lane in range(LANES):
        error, outside = 0.0, table[-1, 0, lane]
        for r in range(len(table)):
            sigma, sine = table[r, 0, lane], table[r, 0, LANES + lane]
            if sigma * (1 + sine) > cut:
                error += (sine * min(error_slope * (1 - cut / (sigma * (1 + sine))), 1)) ** 2
            kept = 1 - np.float32(cut / sigma) ** np.float32(2 - p) if sigma > cut else 0.0
            table[r, 0, lane], table[r, 0, LANES + lane] = kept * sigma, sigma
        worst = max(worst, error * outside**2)
    return np.sqrt(worst)


@force_inline
def shrink_slices(
    a: Array,
    known: Array,
    p: float,
    cut: float,
    tolerance: float,
    error_slope: float,
    max_rank: int,
) -> tuple[Array, Array]:
    """Shrink the singular values of each slice, starting from `known` right singular vectors.

    Slices are tall. Returns `left` and `right` with shrink(a) = left^T conj(right[:len(left)]).
    The further rows of `right` are the guard directions, for the next call. The estimated error
    is at most `tolerance` times the cut. With a `max_rank` other than 0, no error is estimated:
    so many directions get two passes, which bounds the time however rough the slices are.
    """
    rows, columns = a.shape[:2]
    total = splat(0.0)
    for i in range(rows):
        total = total + energy(a, i)
    if not any_greater(sqrt(total), splat(cut)):
        return empty_batch(0, rows), empty_batch(0, columns)

    width = min(columns, max(len(known), max_rank, 1))
    right = known
    for attempt in range(MAX_PASSES):
        basis = starting_basis(right, width)
        orthonormalise(basis)
        # From a cold start, one pass says little of directions that were drawn at random.
        warm = len(known) or len(right) == width
        span = product(basis, a, False)
        orthonormalise(span)
        small = product(span, transposed(a), True)  # conj(Q^H a)
        turn = singular_vectors(small, max(COSINE * tolerance, 2e-3))
        for r in range(width):
            for s in range(width):
                store(turn, r, s, conjugate(load(turn, r, s)))
        right = product(turn, transposed(small), False)

        table = empty_batch(width, 1)
        overlap = product(right, basis, True) if width < columns else right
        # The allowance is for rounding.
        tail, sines = total * splat(1 + 1e-5), splat(0.0)
        for r in range(width):
            size = energy(right, r)
            tail = tail - size
            inverse = reciprocal(size, splat(TINY))
            lost = (size - energy(overlap, r)) * inverse
            sine = sqrt(where_greater(lost, splat(0.0), lost, splat(0.0)))
            store(table, r, 0, (sqrt(size), sine))
            sines = sines + lost
            scale_row(right, r, sqrt(inverse))
        error = weigh(table, p, cut, error_slope)
        rank = width
        while rank and not any_greater(load(table, rank - 1, 0)[0], splat(0.0)):
            rank -= 1
        if max_rank:
            if attempt or width == columns:
                break
        elif width == columns or attempt == MAX_PASSES - 1:
            if attempt or len(known) == columns:
                break
        elif not any_greater(tail, splat(cut**2)):
            # Nothing outside the subspace can survive.
            if error <= tolerance * cut or not any_greater(
                tail * sines, splat((tolerance * cut) ** 2)
            ):
                break
        elif rank == width:
            width = GROWTH * width + GUARD
            # One pass at full width is exact, and costs less than several at nearly that.
            width = columns if 2 * width > columns else width
        elif error <= tolerance * cut and warm:
            break
        else:
            width = min(columns, max(width, rank + GUARD))

    left = product(turn[:rank], transposed(span), False)
    for r in range(rank):
        scale_row(left, r, load(table, r, 0)[0])
    return left, right[: rank + GUARD]

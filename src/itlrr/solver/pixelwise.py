"""The element-wise half of an iteration, fused into one pass.

Neither S nor Y is stored as such. With h = 1/mu, the state is R = X - S and the scaled
multiplier Z = Y / lambda, which lies in -1..1. Unlike S and Y, both keep their precision in
float32 when S is nearly all of X - L.
"""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.compiling import kernel
from itlrr.core.runtime.simd import MATRIX


@kernel(f"void({MATRIX}, {MATRIX}, f4[::1], f4, {MATRIX})", fastmath=True)
def shrink_target(rest: Array, dual: Array, weight: Array, step: float, out: Array) -> None:
    """X - S + Y / mu."""
    for i in range(len(rest)):
        threshold = weight[i] * step
        for b in range(rest.shape[1]):
            out[i, b] = rest[i, b] + dual[i, b] * threshold


@kernel(f"f8[::1]({MATRIX}, {MATRIX}, {MATRIX}, {MATRIX}, {MATRIX}, f4[::1], f4)", fastmath=True)
def update_sparse(
    x: Array, new: Array, low_rank: Array, rest: Array, dual: Array, weight: Array, step: float
) -> Array:
    """S = soft(X - L + Y / mu, lambda / mu) and Y += mu (X - L - S), for L = `new`.

    Afterwards `low_rank` holds the new L, and `new` its change. Returns the largest change in L,
    change in S and residual, and then the squared norms of the change in L, the residual, L and
    X - L.
    """
    sums = np.zeros(7)
    # Magnitudes are compared as integers: they order alike, and that maximum vectorises.
    bits = np.zeros(3, np.int32)
    for i in range(len(x)):
        threshold = max(weight[i] * step, np.float32(1e-20))
        inverse = np.float32(1) / threshold
        moved = missed = size = gap = np.float32(0)
        top_l = top_s = top_r = np.int32(0)
        for b in range(x.shape[1]):
            value = new[i, b]
            wanted = dual[i, b] + (x[i, b] - value) * inverse
            held = min(max(wanted, np.float32(-1)), np.float32(1))
            residual = (held - dual[i, b]) * threshold
            remainder = x[i, b] if held == wanted else value + residual
            change = value - low_rank[i, b]
            top_l = max(top_l, np.float32(abs(change)).view(np.int32))
            top_s = max(top_s, np.float32(abs(remainder - rest[i, b])).view(np.int32))
            top_r = max(top_r, np.float32(abs(residual)).view(np.int32))
            moved += change * change
            missed += residual * residual
            size += value * value
            gap += (x[i, b] - value) * (x[i, b] - value)
            low_rank[i, b], new[i, b], rest[i, b], dual[i, b] = value, change, remainder, held
        bits[0], bits[1], bits[2] = max(bits[0], top_l), max(bits[1], top_s), max(bits[2], top_r)
        sums[3] += moved
        sums[4] += missed
        sums[5] += size
        sums[6] += gap
    for k in range(3):
        sums[k] = np.int32(bits[k]).view(np.float32)
    return sums

"""The logarithm of `log_scale`, compiled. Numba's own is not vectorised."""

import math

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.compiling import kernel

SERIES = tuple(np.float32(2 / k) for k in (9, 7, 5, 3, 1))
"""log(m) = 2 (s + s³/3 + ...) for s = (m - 1) / (m + 1), to within float32's rounding."""
LOWEST = int(np.float32(math.sqrt(0.5)).view(np.int32))


@kernel("void(f4[::1], f4, f4[::1])", _nrt=False)
def signed_log(values: Array, gain: np.float32, out: Array) -> None:
    """out <- sign(x) log(1 + gain |x|). A number is split into 2^exponent m, with m near 1."""
    one = np.float32(1)
    for k in range(len(values)):
        bits = np.float32(one + abs(values[k]) * gain).view(np.int32)
        exponent = np.int32(bits - LOWEST) >> 23
        m = np.int32(bits - (exponent << 23)).view(np.float32)
        s, total = (m - one) / (m + one), np.float32(0)
        for term in SERIES:
            total = total * (s * s) + term
        logarithm = total * s + np.float32(np.int32(exponent)) * np.float32(math.log(2))
        out[k] = -logarithm if values[k] < 0 else logarithm

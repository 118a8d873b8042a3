"""exp and log2 from additions and multiplications, which every processor rounds alike.

Many edges of an image have equal gains but for rounding, so the last bit of a logarithm decides
where superpixels end. NumPy's differs between processors, and the C library's between systems.
"""

import math
from decimal import Context

import numpy as np

from itlrr.core.runtime.compiling import inline

_EXACT = Context(prec=40)
_LN2 = _EXACT.ln(2)
LN2, BITS = float(_LN2), 7
CENTRES = 1 + (np.arange(2**BITS) + 0.5) / 2**BITS
"""The centres of equal parts of 1..2. Within a part, six terms of the series reach float64."""
INVERSES = 1 / CENTRES
LOGS = np.array([float(_EXACT.divide(_EXACT.ln(_EXACT.create_decimal(c)), _LN2)) for c in CENTRES])
LOG_SERIES = tuple((-1) ** (k + 1) / (k * LN2) for k in range(6, 0, -1))
EXP_SERIES = tuple(1 / math.factorial(k) for k in range(12, -1, -1))


@inline
def portable_log2(x: float) -> float:
    """For x > 0."""
    bits = np.float64(x).view(np.int64)
    exponent, part = (bits >> 52) - 1023, (bits >> (52 - BITS)) & (2**BITS - 1)
    rest = (np.int64(bits - (exponent << 52)).view(np.float64) - CENTRES[part]) * INVERSES[part]
    a, b, c, d, e, f = LOG_SERIES
    square = rest * rest
    series = ((a * rest + b) * square + (c * rest + d)) * square + (e * rest + f)
    return float(exponent + LOGS[part] + series * rest)


@inline
def portable_exp(x: float) -> float:
    """For x <= 0. It is 0 where the result, as a share of an image's weights, would underflow."""
    if x < -600:
        return 0.0
    whole, total = math.floor(x / LN2 + 0.5), 0.0
    for term in EXP_SERIES:
        total = total * (x - whole * LN2) + term
    return float(total * np.int64((whole + 1023) << 52).view(np.float64))

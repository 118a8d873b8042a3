"""The blend's kernel function, compiled, so that each value is read and written once."""

import math

import numpy as np

from itlrr.core.cube import Array
from itlrr.core.runtime import kernel

REACH = np.float32(40)
"""The kernel is 2e-16 at this distance. Smaller values would slow the products that follow."""
SERIES = tuple(np.float32(math.log(2) ** k / math.factorial(k)) for k in range(7))
"""2^x for |x| <= 1/2, to within float32's rounding."""


@kernel("void(f4[::1])", fastmath=True)
def matern(values: Array) -> None:
    """Replace each squared distance d² by (1 + d) exp(-d). Numba's own exp is not vectorised."""
    for k in range(len(values)):
        distance = min(np.sqrt(max(values[k], np.float32(0))), REACH)
        power = distance * np.float32(1 / math.log(2))
        whole = np.int32(power + np.float32(0.5))
        x, total = np.float32(whole) - power, SERIES[6]
        for term in (SERIES[5], SERIES[4], SERIES[3], SERIES[2], SERIES[1], SERIES[0]):
            total = total * x + term
        halvings = np.int32((127 - whole) << 23).view(np.float32)
        values[k] = (np.float32(1) + distance) * total * halvings

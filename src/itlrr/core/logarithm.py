"""A log scale for spectra, on which dark materials differ as much as bright ones do."""

import math

import numpy as np

from itlrr.core.cube import Array
from itlrr.core.runtime import kernel

KNEE = 0.25
"""The scale turns from linear to logarithmic at this share of the values' mean magnitude, so that
the noise of the darkest values is not blown up."""
_SERIES = tuple(np.float32(2 / k) for k in (9, 7, 5, 3, 1))
"""log(m) = 2 (s + s³/3 + ...) for s = (m - 1) / (m + 1), to within float32's rounding."""
_LOWEST = int(np.float32(math.sqrt(0.5)).view(np.int32))


def find_knee(spectra: Array) -> float:
    return max(KNEE * float(np.abs(spectra, dtype=np.float32).mean(dtype=np.float64)), 1e-36)


@kernel(_nrt=False)
def _log_scale(values: Array, gain: np.float32, out: Array) -> None:
    """It splits a number into 2^exponent m, with m near 1. Numba's own log is not vectorised."""
    one = np.float32(1)
    for k in range(len(values)):
        bits = np.float32(one + abs(values[k]) * gain).view(np.int32)
        exponent = np.int32(bits - _LOWEST) >> 23
        m = np.int32(bits - (exponent << 23)).view(np.float32)
        s, total = (m - one) / (m + one), np.float32(0)
        for term in _SERIES:
            total = total * (s * s) + term
        logarithm = total * s + np.float32(np.int32(exponent)) * np.float32(math.log(2))
        out[k] = -logarithm if values[k] < 0 else logarithm


def log_scale(spectra: Array, knee: float | None) -> Array:
    """sign(x) log(1 + |x| / knee), so that negative values stay apart too. With no knee, x."""
    if knee is None:
        return spectra
    values, out = np.require(spectra, np.float32, ["C", "W"]), np.empty(spectra.shape, np.float32)
    _log_scale(values.ravel(), np.float32(1 / knee), out.ravel())
    return out

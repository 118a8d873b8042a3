"""A log scale for spectra, on which dark materials differ as much as bright ones do."""

import numpy as np

from itlrr.core.cube import Array

KNEE = 0.25
"""The scale turns from linear to logarithmic at this share of the values' mean magnitude, so that
the noise of the darkest values is not blown up."""


def find_knee(spectra: Array) -> float:
    return max(KNEE * float(np.abs(spectra, dtype=np.float32).mean(dtype=np.float64)), 1e-36)


def log_scale(spectra: Array, knee: float | None) -> Array:
    """sign(x) log(1 + |x| / knee), so that negative values stay apart too. With no knee, x."""
    if knee is None:
        return spectra
    from itlrr.core._logarithm import signed_log

    values, out = np.require(spectra, np.float32, ["C", "W"]), np.empty(spectra.shape, np.float32)
    signed_log(values.ravel(), np.float32(1 / knee), out.ravel())
    return out

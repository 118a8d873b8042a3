"""The exposure that a camera states in an ENVI header."""

import re

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.core.text.decoding import read_text
from itlrr.io.containers.envi_header import MAX_BYTES

_UNIT = r"(?:[(\[]? *([mu\u00b5\u03bc]?)(s)(?:ec\w*)?\b *[)\]]?)?"
_EXPOSURE = re.compile(
    # Specim's tint, Resonon's shutter, Headwall's in a comment, and HySpex's in the description.
    r"(?im)(?:^|{)[; \t]*(?:tint(\d?)|shutter|(?:integration|exposure)(?:[ _]?time)?)[ _]*"
    + rf"{_UNIT} *[=:][ {{]*(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?) *{_UNIT}"
)
_MILLISECONDS = {"": 1000, "m": 1}


def read_exposure(cube: Cube) -> Array | None:
    """For each band. In milliseconds where a unit is stated, and otherwise in the camera's own."""
    headers = [path for path in cube.sources if path.suffix.lower() == ".hdr" and path.is_file()]
    text = read_text(headers[0], MAX_BYTES, "a header") if headers else ""
    exposure = np.full(cube.shape[2], np.nan)
    for sensor, prefix, seconds, number, late_prefix, late_seconds in _EXPOSURE.findall(text):
        unit = _MILLISECONDS.get((prefix + late_prefix).lower(), 0.001)
        # Each sensor of a camera with two has its own bands.
        span = sensor and re.search(rf"(?im)^vimg{sensor} *= *{{ *(\d+), *(\d+)", text)
        bands = exposure[int(span[1]) - 1 : int(span[2])] if span else exposure
        value = float(number.replace(",", ".")) * (unit if seconds or late_seconds else 1)
        bands[np.isnan(bands)] = value
    return exposure if (exposure > 0).all() else None

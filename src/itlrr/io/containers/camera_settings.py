"""What a camera states about its signal, in an ENVI or an ESRI header."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from itlrr.core.data.cube import Array, Cube, as_floats
from itlrr.core.data.signal import Signal
from itlrr.core.text.decoding import read_text
from itlrr.errors import Detail, notice
from itlrr.io.common.source import Scaled
from itlrr.io.containers.envi_header import MAX_BYTES

# Headwall's settings are in comments, HySpex's in the description, and PSI's have no "=".
_START, _IS = r"(?im)(?:^|{)[; \t]*", r"(?: *[=:][ {]*|[ \t]+(?=\S+ *$))"
_NUMBER = r"(-?\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"
_TIME = r"(?:[(\[]? *([mu\u00b5\u03bc]?)(s)(?:ec\w*)?\b *[)\]]?)?"
_EXPOSURE = re.compile(
    rf"{_START}(?:tint(\d?)|shutter|(?:integration|exposure)(?:[ _]?time)?)[ _]*"
    rf"{_TIME}{_IS}{_NUMBER} *{_TIME}"
)
_GAIN = re.compile(
    rf"{_START}(?:(?:analog|camera|sensor)[ _]?)?gain[ _(\[]*(db)?[)\]]?"
    rf"{_IS}{_NUMBER} *(db|x)?[ }}]*$"
)
DARKER = 0.9
"""Dark lines are under this share of a scene's counts, which may be mostly the dark level."""
_MILLISECONDS = {"": 1000, "m": 1}


def with_signal(cube: Cube, header: Path) -> Cube:
    """Lines that were taken with the shutter closed are masked."""
    text, signal = read_text(header, MAX_BYTES, "a header"), Signal()
    data = cube.data
    if isinstance(data, Scaled) and data.stored.dtype.kind in "iu" and np.all(data.gain > 0):
        signal = Signal(scale=data.gain, offset=data.offset)
    if gain := _GAIN.search(text):
        value, unit = _float(gain[2]), (gain[1] or gain[3] or "").lower()
        # Resonon's headers, which alone have these keys, give decibels.
        is_decibels = unit == "db" or (not unit and re.search(r"(?im)^(imager |shutter *=)", text))
        factor = 10 ** (min(value, 200) / 20) if is_decibels else value if unit else None
        signal = signal._replace(gain=value, amplification=factor)
    bits, ceiling = _number(text, "bit[ _]?depth"), _number(text, "ceiling|saturation(?: value)?")
    signal = signal._replace(
        exposure=_exposure(text, cube.shape[2]),
        ceiling=ceiling or (2**bits - 1 if bits and 8 <= bits <= 32 else None),
    )
    start, mask = int(_number(text, "autodarkstartline") or 0), cube.mask
    if 0 < start < cube.shape[0] and _is_dark_from(cube, start):
        notice(
            f"The lines of {header.stem} from {start} on are its dark, and no part of the scene.",
            Detail,
        )
        mask = np.ones(cube.shape[:2], bool) if mask is None else mask.copy()
        mask[start:], signal = False, signal._replace(dark_start=start)
    return replace(cube, mask=mask, _signal=signal)


def _is_dark_from(cube: Cube, start: int) -> bool:
    """A rectified or joined copy of a scan may keep the key, and have ground in those lines."""
    if cube.transform is not None:
        return False
    lines = 0, start // 2, start - 1, (start + cube.shape[0]) // 2
    *scene, last = (np.nan_to_num(as_floats(cube, slice(k, k + 1))).mean() for k in lines)
    return bool(last < DARKER * max(scene))


def _float(text: str) -> float:
    return float(text.replace(",", "."))


def _number(text: str, key: str) -> float | None:
    match = re.search(rf"{_START}(?:{key}){_IS}(\d{{1,10}}(?:[.,]\d+)?)[ }}]*$", text)
    return _float(match[1]) if match else None


def _exposure(text: str, bands: int) -> Array | None:
    exposure = np.full(bands, np.nan)
    for sensor, prefix, seconds, number, late_prefix, late_seconds in _EXPOSURE.findall(text):
        unit = _MILLISECONDS.get((prefix + late_prefix).lower(), 0.001)
        # Each sensor of a camera with two has its own bands.
        span = sensor and re.search(rf"(?im)^vimg{sensor} *= *{{ *(\d+), *(\d+)", text)
        own = exposure[int(span[1]) - 1 : int(span[2])] if span else exposure
        own[np.isnan(own)] = _float(number) * (unit if seconds or late_seconds else 1)
    return exposure if (exposure > 0).all() else None

"""Whether what was given as the white panel is one even surface."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.warning_filters import ignore_warnings
from itlrr.errors import InputError

MAX_DEVIATION = 0.15
"""How far a panel's pixel may be from the median. Lamps and panels vary by a few per cent."""
MAX_STRAYS = 0.25
"""With more of the pixels off the median, it is no longer plain which ones are the panel."""
MAX_STEP = 1.5
"""Between lines or columns that are two apart. A lens or a cloud dims the light more slowly."""
UNLIT = 0.02
"""Under this share of the usual light, the sensor is covered."""


def stray_pixels(brightness: Array, axes: tuple[int, ...], name: str) -> Array:
    """Dust, the panel's case, and the like, among the pixels that are averaged along `axes`.

    `brightness` is rows x columns, with NaN where a pixel is not marked.
    """
    with ignore_warnings(message="All-NaN"):
        medians = np.nanmedian(brightness, axes, keepdims=True)
        # In dim columns, noise alone would make strays.
        allowed = MAX_DEVIATION * np.maximum(np.abs(medians), np.nanmedian(medians))
    strays = np.abs(brightness - medians) > allowed
    if strays.sum() > MAX_STRAYS * (count := np.isfinite(brightness).sum()):
        raise InputError(
            f"The brightness of {name} is uneven: {strays.sum() / count:.0%} of its pixels differ "
            f"from the others by over {MAX_DEVIATION:.0%}. Keep only pixels that lie on the panel, "
            "or give a frame of the image's size."
        )
    return strays


def check_strip_is_whole(light: Array, name: str) -> None:
    """`light` is columns or lines x bands. Where the strip ends early, the light seems to leap."""
    from scipy.ndimage import median_filter, minimum_filter

    with ignore_warnings(message="All-NaN"):
        levels = np.nanmedian(np.where(np.isinf(light), np.nan, light), axis=1)
        # The median passes over dead columns, and those beside a covered part are partly covered.
        levels = median_filter(np.nan_to_num(levels), 5, mode="mirror")
    levels[minimum_filter(levels, 5) <= UNLIT * max(np.median(levels), 0)] = np.nan
    steps = np.abs(np.log(levels[2:] / levels[:-2]))
    if (leaps := np.flatnonzero(steps > np.log(MAX_STEP))).size:
        raise InputError(
            f"The brightness of {name} is uneven: it leaps at line or column {leaps[0] + 2}, where "
            "the panel seems to end. Mark only pixels that lie on the panel."
        )

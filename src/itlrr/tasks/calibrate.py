"""From a raw scan and its references to reflectance."""

from __future__ import annotations

from typing import Unpack

from itlrr.core.api.options import FileOptions, OutputOptions, ProgressOptions, take
from itlrr.core.api.public import public
from itlrr.core.api.types import CubeLike, ReferenceLike, ReflectanceLike
from itlrr.core.data.cube import Cube
from itlrr.delivery import delivery_for
from itlrr.errors import InputError
from itlrr.inputs import Reading


class CalibrateArguments(OutputOptions, FileOptions, ProgressOptions): ...


@public
def calibrate(
    cube: CubeLike,
    white: ReferenceLike | None = None,
    dark: ReferenceLike | None = None,
    *,
    panel_reflectance: ReflectanceLike | None = None,
    **options: Unpack[CalibrateArguments],
) -> Cube:
    """Turn raw counts into reflectance: (counts - dark) / (white - dark).

    Exposures that differ are corrected where ENVI headers state them.

    Args:
        cube: The raw counts: a file, a Specim capture's folder, a `Cube` or an array.
        white: A line scanner's rows, which are averaged; a frame of the image's size; a spectrum;
            or a panel in the image, given as a mask is or as its rows and columns, "10:40,0:60".
            By default, the WHITEREF and DARKREF files beside the image are taken.
        output: A file to write the reflectance to.

    Returns:
        A `Cube` of float32 whose values are computed when its `data` is sliced. They are not
        clipped, and are NaN where the white is dead or saturated.

    Examples:
        >>> import numpy as np, itlrr
        >>> light = np.linspace(1000, 3000, 40)[None, :, None] * np.ones(12)  # for each column
        >>> counts = (100 + 0.25 * light).repeat(30, axis=0)
        >>> cube = itlrr.calibrate(counts, white=100 + light, dark=100)
        >>> np.allclose(cube.data[:], 0.25)
        True
    """
    references = {"white": "auto" if white is None else white, "dark": dark}
    reading = take(Reading, {**options, **references, "panel_reflectance": panel_reflectance})
    with delivery_for(options) as delivery:
        image, files = reading.open_as_measured(cube)
        if not image._calibrated:
            raise InputError("Calibration needs a white reference. Give one with --white.")
        delivery.protect(files)
        delivery.reserve(options["output"], "cube", image)
        with delivery:
            used = [file.name for file in dict.fromkeys(files)]
            delivery.record({"method": "calibrate", "files": used} | reading.record())
            delivery.image(options["output"], image)
    return image

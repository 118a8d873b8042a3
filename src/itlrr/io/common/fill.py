"""No-data that a file does not declare: guessed, or named by the user."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from itlrr.core.data.cube import Cube
from itlrr.errors import InputError, notice
from itlrr.io.common.fill_search import (
    USUAL,
    point_out_zeros,
    sample_rows,
    usual_marks,
    whole_pixels,
)
from itlrr.io.common.source import Scaled, calibrated


def parse_nodata(given: Any, option: str = "nodata") -> list[float] | None:
    """None if nothing is given, and no values for "none"."""
    if given is None:
        return None
    if isinstance(given, str) and given.strip().lower() == "none":
        return []
    items = (
        re.split(r"[,\s]+", given.strip().replace("\u2212", "-"))
        if isinstance(given, str)
        else np.ravel(given)
    )
    try:
        return [float(int(str(v)[1:], 16) if str(v).startswith("#") else v) for v in items]
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{option} must be a number, several with commas between, or 'none', not {given!r}."
        ) from error


def with_fill(cube: Cube, given: Any) -> Cube:
    """Add to the no-data that the file declares. Values are those stored, before any scaling."""
    if (values := parse_nodata(given)) is not None:
        return _marked(cube, values) if values else cube
    if cube._is_product:
        return cube
    scaled = cube.data if isinstance(cube.data, Scaled) else None
    known = [cube.nodata] if scaled is None else [scaled.blank, *filter(np.isscalar, scaled.fills)]
    if (sampled := sample_rows(cube, scaled.stored if scaled else cube.data)) is None:
        return cube
    fills = [fill for fill in whole_pixels(cube, *sampled) if fill not in known]
    for fill in fills:
        notice(
            f"Pixels that are {fill:g} in every band are taken for no data, though the file does "
            "not declare that. To keep them, give --nodata none."
        )
    fills += usual_marks(sampled[0], [*known, *fills])
    if 0 not in known:
        point_out_zeros(cube, sampled[0])
    # In a single band, 0 or a small negative value is a measurement.
    if blanks := [fill for fill in fills if max(USUAL) < fill <= 0]:
        fills.remove(blank := blanks[-1])
        if scaled:
            cube = replace(cube, data=replace(scaled, blank=blank, bad_bands=cube.bad_bands))
        else:
            cube = replace(cube, _blank=blank)
    return _marked(cube, fills) if fills else cube


def with_usual_fill(cube: Cube) -> Cube:
    """For an array, in which only a value such as -9999 is taken for no data."""
    sampled = None if isinstance(cube.data, Scaled) else sample_rows(cube, cube.data)
    fills = usual_marks(sampled[0], [cube.nodata]) if sampled else []
    if sampled and cube.nodata != 0:
        point_out_zeros(cube, sampled[0])
    return _marked(cube, fills) if fills else cube


def _marked(cube: Cube, fills: list[float]) -> Cube:
    if isinstance(cube.data, Scaled):
        return replace(cube, data=replace(cube.data, fills=[*cube.data.fills, *fills]))
    return replace(cube, **calibrated(cube.data, 1, 0, cube.nodata, *fills))


def with_zeros(cube: Cube) -> Cube:
    """Undo the guess that pixels of zeros hold no data."""
    if isinstance(cube.data, Scaled) and cube.data.blank == 0 and not np.any(cube.data.offset):
        return replace(cube, data=replace(cube.data, blank=None))
    return replace(cube, _blank=None) if cube._blank == 0 else cube

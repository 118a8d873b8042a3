"""How the points in a file of `suggest` were chosen, from its fields."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.data.sampling_design import Design, Strata
from itlrr.errors import InputError
from itlrr.io.common.spreadsheets import decimal_mark, parse_number
from itlrr.io.labels.classes import field_key, is_suggested

STRATUM, SIZE, HECTARES = "stratum", "stratum_px", "stratum_ha"
"""The fields of a validation sample. A Shapefile allows no longer names."""


def read_design(
    path: Path, fields: Mapping[str, Sequence[Any]], separator: str = ","
) -> Design | None:
    """`separator` is that of a CSV file, which hints at its decimal mark."""
    columns = {field_key(name): values for name, values in fields.items()}
    if {field_key(STRATUM), field_key(SIZE)} <= set(columns):
        blank = [None] * len(columns[STRATUM])
        stratum, size, hectares = (
            _numbers(path, name, columns.get(field_key(name), blank), separator)
            for name in (STRATUM, SIZE, HECTARES)
        )
        known = ~np.isnan(stratum + size)
        return Strata(np.where(known, stratum, 0), size, hectares)
    if not is_suggested([*fields]):
        return None
    return "hard" if "likeliest" in columns else "points"


def placed_design(design: Design | None, labels: Array, pixels: Array) -> tuple[Design, ...]:
    """For a `ClassMap`. `labels` and `pixels` have each point's class id and flat index."""
    if isinstance(design, Strata):
        return (design._replace(answered=labels > 0, pixels=pixels),)
    return (design,) if design else ()


def _numbers(path: Path, name: str, values: Sequence[Any], separator: str) -> Array:
    """NaN where a value is blank."""
    texts = ["" if value is None else str(value).strip() for value in values]
    texts = ["" if text.lower() == "nan" else text for text in texts]
    is_whole = name != HECTARES
    # A count has no decimals, so a mark before three digits parts the thousands.
    marks = ".," if is_whole else decimal_mark(texts, separator)
    numbers = []
    for text in texts:
        readings = [parse_number(text, mark) for mark in marks]
        fitting = [one for one in readings if one and one > 0 and not (is_whole and one % 1)]
        if text and not fitting:
            raise InputError(
                f"The {name} {text[:30]!r} in {path} is not a positive "
                f"{'whole ' * is_whole}number. Restore it from the sample as suggest wrote it."
            )
        numbers.append(max(fitting, default=math.nan))
    return np.array(numbers, float)

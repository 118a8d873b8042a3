"""What the third axis of an array holds, by its coordinates: dates, named bands or depths."""

import re
from pathlib import Path

import numpy as np

from itlrr.errors import InputError
from itlrr.io.common.base import Variable, as_text

_SINCE = re.compile(
    r"(?i)(day|hour|minute|(?:milli|micro|nano)?second)s? since "
    r"(\d{4})-(\d\d?)-(\d\d?)(?:[ T](\d\d?):(\d\d))?"
)
_SECONDS = {"day": 86400, "hour": 3600, "minute": 60, "second": 1, "millisecond": 1e-3}
_SECONDS |= {"microsecond": 1e-6, "nanosecond": 1e-9}
_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_DEPTHS = ("depth", "lev", "level", "plev", "altitude")


def _coordinate(dim: str, variables: list[Variable]) -> Variable | None:
    return next((v for v in variables if v.leaf == dim.lower() and len(v.shape) == 1), None)


def axis_dates(dim: str, variables: list[Variable]) -> tuple[str, ...] | None:
    """As 2019-03-21, if the axis is one of time, and has several days."""
    if (axis := _coordinate(dim, variables)) is None:
        return None
    since = _SINCE.match(as_text(axis.attrs.get("units", "")))
    if np.dtype(axis.stored.dtype).kind == "M":
        times = axis.values()
    elif since and as_text(axis.attrs.get("calendar", "standard")).lower() in _CALENDARS:
        parts = (int(part or 0) for part in since.groups()[1:])
        start = np.datetime64("{:04}-{:02}-{:02}T{:02}:{:02}".format(*parts))
        times = start + (axis.values() * float(_SECONDS[since[1].lower()])).astype("m8[s]")
    else:
        return None
    days = tuple(np.datetime_as_string(times, "D").tolist())
    return days if len(set(days)) > 1 else None


def axis_names(dim: str, variables: list[Variable]) -> tuple[str, ...] | None:
    """The dates or the text of the axis's coordinates."""
    # NetCDF classic holds text as rows of characters.
    for text in (v for v in variables if v.leaf == dim.lower() and len(v.shape) == 2):
        if np.dtype(text.stored.dtype) == "S1":
            return tuple(as_text(b"".join(row)) for row in text.stored[...])
    axis = _coordinate(dim, variables)
    if axis is not None and np.dtype(axis.stored.dtype).kind in "OSUT":
        return tuple(map(as_text, axis.values().tolist()))
    return axis_dates(dim, variables)


def refuse_depths(path: Path, image: Variable, dim: str) -> None:
    if dim.lower() in _DEPTHS:
        raise InputError(
            f"The third axis of {image.name} in {path} is its {dim}, and not its bands. To take "
            f"them for bands, give --axes, such as band,row,column."
        )

"""A class map, from whichever form the caller gave it in."""

from typing import Any

from itlrr.core.api.types import is_path
from itlrr.core.data.cube import ClassMap, present_classes
from itlrr.errors import InputError
from itlrr.inputs import refuse_file_options
from itlrr.io.labels.grids import as_class_map
from itlrr.io.labels.reading import read_map
from itlrr.learn.results import Change, Classification

MAX_CLASSES = 1000
"""More distinct values than this are measurements or object ids."""


def open_map(source: Any, variable: str | None, nodata: Any) -> ClassMap:
    if is_path(source):
        return checked_map(read_map(source, variable, nodata))
    refuse_file_options(variable=variable, nodata=nodata)
    return checked_map(source)


def checked_map(values: Any) -> ClassMap:
    values = values.map if isinstance(values, Classification | Change) else values
    image = as_class_map(values)
    count = len(present_classes(image))
    if not count:
        raise InputError("The map or the labels hold no class: every pixel is 0. Check the files.")
    if count > MAX_CLASSES:
        raise InputError(
            f"The map or the labels hold {count:,} distinct values, which are not classes. Give a "
            "class map, and not measurements or object ids."
        )
    return image

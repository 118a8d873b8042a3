"""Labels from a DataFrame of pandas or a GeoDataFrame, read as their files would be."""

from pathlib import Path
from typing import Any

from itlrr.errors import InputError
from itlrr.io.labels.csv_table import PointTable, find_places
from itlrr.io.labels.shapes import Shapes
from itlrr.io.labels.vectors import classed_shapes

NAME = Path("the DataFrame")
"""Stands in messages where a file's name would."""


def is_geographic(value: Any) -> bool:
    return hasattr(type(value), "total_bounds") and hasattr(value, "iloc")


def is_frame(value: Any) -> bool:
    """One without any names of columns is a grid of pixels, and so an array."""
    if is_geographic(value):
        return True
    names = value.columns if hasattr(value, "iloc") and hasattr(value, "columns") else ()
    return any(isinstance(name, str) and not name.isdigit() for name in names)


def frame_columns(frame: Any) -> list[tuple[str, list[Any]]]:
    """With None for what is missing. An index that has a name is a column too."""
    columns = [frame.iloc[:, k] for k in range(len(frame.columns))]
    named = [name for name in frame.index.names if name and name not in frame.columns]
    columns += [frame.index.get_level_values(name) for name in named]
    return [
        (str(one.name), [None if gap else v for v, gap in zip(one, one.isna(), strict=True)])
        for one in columns
    ]


def frame_table(frame: Any) -> PointTable:
    columns = frame_columns(frame)
    header = [name for name, _ in columns]
    if not (places := find_places(header)):
        raise InputError(
            f"The DataFrame's columns ({', '.join(header[:20])}) do not name the places of the "
            "labels. Give row and column, x and y, or longitude and latitude, beside the class. "
            "If it holds a class for each pixel, give its to_numpy()."
        )
    cells = [["" if value is None else str(value) for value in values] for _, values in columns]
    return PointTable(header, places, list(enumerate(map(list, zip(*cells, strict=True)), 1)), ",")


def _geometry(frame: Any) -> Any:
    try:
        return frame.geometry
    except AttributeError as error:
        raise InputError(
            "The GeoDataFrame has no geometry column. Choose one with set_geometry."
        ) from error


def frame_outlines(frame: Any) -> Shapes:
    """The frame's shapes as class 1, whatever its columns hold."""
    geometry = _geometry(frame)
    return Shapes(list(geometry), [1] * len(geometry), geometry.crs and geometry.crs.to_wkt())


def frame_fields(frame: Any) -> dict[str, list[Any]]:
    columns = frame_columns(frame) if hasattr(frame, "columns") else []
    return {name: values for name, values in columns if name != _geometry(frame).name}


def frame_shapes(frame: Any, field: str | None) -> Shapes:
    outlines = frame_outlines(frame)
    return classed_shapes(NAME, outlines.geometries, frame_fields(frame), outlines.crs, field)

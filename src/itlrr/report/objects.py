"""The report of `measure`."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from itlrr.core.data.cube import Array, ClassMap, Cube
from itlrr.core.text.escaping import printable
from itlrr.io.common.table_files import Columns
from itlrr.report import charts, pictures
from itlrr.report.object_table import object_table
from itlrr.report.page import Picture, Section
from itlrr.report.sections import Page, Sections

MAX_NUMBERED = 400
"""More would hide each other. The largest get their numbers."""
MAX_ROWS = 1000


def numbered_section(
    name: str, image: ClassMap, cube: Cube | None, outlines: Any, ids: Array
) -> Section:
    """`outlines` are in columns and rows."""
    import shapely

    backdrops = {"On the map": pictures.painted(pictures.fine(image), image)}
    if cube is not None:
        backdrops["On the cube in false colour"] = Sections(cube).colour
    largest = np.argsort(-np.nan_to_num(shapely.area(outlines)), kind="stable")[:MAX_NUMBERED]
    shown = [
        Picture(
            caption, _numbered(picture, image.data.shape, outlines[largest], ids[largest]), True
        )
        for caption, picture in backdrops.items()
    ]
    text = f"The {MAX_NUMBERED} largest are numbered." * (len(ids) > MAX_NUMBERED)
    return Section(name, text, shown, legend=image)


def _numbered(picture: Array, shape: tuple[int, ...], outlines: Array, ids: Array) -> bytes:
    import shapely

    width, height = np.maximum(8 * np.array(shape[::-1]) / max(shape), 1)
    seen = shapely.clip_by_rect(outlines, 0, 0, shape[1], shape[0])
    with charts.figure(png := io.BytesIO(), width, height, 160) as canvas:
        axes = canvas.subplots()
        axes.imshow(picture, extent=(0, shape[1], shape[0], 0), interpolation="nearest")
        rings = [shapely.get_coordinates(one) for one in shapely.get_rings(shapely.get_parts(seen))]
        for color, thickness in (("black", 1.8), ("white", 0.7)):
            axes.add_collection(LineCollection(rings, colors=color, linewidths=thickness), False)
        style: Any = {"color": "white", "fontweight": "bold", "ha": "center", "va": "center"}
        style |= {"path_effects": [withStroke(linewidth=2.5, foreground="black")]}
        style |= {"fontsize": np.clip(110 / np.sqrt(len(ids) + 1), 6, 16), "parse_math": False}
        for point, label in zip(shapely.point_on_surface(seen), ids.tolist(), strict=True):
            if point is not None and not point.is_empty:
                text = f"{label:.15g}" if isinstance(label, float) else printable(label)[:12]
                axes.text(point.x, point.y, text, in_layout=False, **style)
        axes.set_axis_off()
    return png.getvalue()


def objects_page(kind: str, table: Columns, numbered: Sequence[Section]) -> Page:
    count = len(table["id"])
    text = "Rows and columns count from 0. Shares are in per cent of each row's pixels."
    text += f" These are the first {MAX_ROWS:,} rows." * (count > MAX_ROWS)
    listed = Section("Table", text, table=object_table(table, MAX_ROWS))
    return {kind: f"{count:,}"}, [*numbered, listed]

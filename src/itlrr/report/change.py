"""The tables and the report of `change`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from itlrr.core.data.cube import Cube
from itlrr.io.common.areas import class_areas
from itlrr.io.common.table_files import Columns, rounded
from itlrr.learn.results import Change
from itlrr.report import pictures, tables
from itlrr.report.classification import area_table
from itlrr.report.page import Picture, Section, Table
from itlrr.report.pictures import thin, to_png

NOT_MEASURED = (
    "These are the areas of the map, and its errors are in them. For true areas with intervals, "
    "draw a sample with 'itlrr suggest --validation', and give it to 'itlrr assess'."
)
HIGH_SCORE = 3


def areas_by_id(result: Change) -> tuple[dict[int, float], int]:
    """The area of each class of the map, and the number of decimals to show areas with."""
    sizes = dict(zip(result.map.names, result.areas.values(), strict=True))
    return sizes, tables.hectare_decimals(sizes) if result.unit == "hectares" else 0


def headline(result: Change) -> str:
    sizes, decimals = areas_by_id(result)
    stays = [k for k, (first, second) in result.transitions.items() if first == second] or [1]
    changed, total = sum(size for k, size in sizes.items() if k not in stays), sum(sizes.values())
    share = changed / (total or 1)
    return f"{changed:,.{decimals}f} of {total:,.{decimals}f} {result.unit} ({share:.1%})"


def areas_table(result: Change) -> Table:
    return area_table(result.map.names, class_areas(result.map))


def summary_columns(result: Change) -> Columns:
    """A row for each class of the map."""
    areas, names = class_areas(result.map), result.map.names
    columns: dict[str, Any] = {"id": {k: k for k in names}, "class": names}
    for k, date in enumerate(("before", "after") if result.transitions else ()):
        columns[date] = {label: names[pair[k]] for label, pair in result.transitions.items()}
    columns |= {"pixels": areas.pixels, "hectares": areas.hectares, "percent": areas.shares}
    return rounded(
        {title: np.array([own[k] for k in names], object) for title, own in columns.items() if own}
    )


def change_page(
    cubes: Sequence[Cube], names: Sequence[str], result: Change
) -> tuple[dict[str, str], list[Section]]:
    """`cubes` are on the map's grid."""
    dates = [f"{date}: {name}" for date, name in zip(("Before", "After"), names, strict=True)]
    colours = [pictures.false_colour(pictures.preview(cube), cube.wavelengths) for cube in cubes]
    shown = [Picture(date, to_png(colour)) for date, colour in zip(dates, colours, strict=True)]
    shown.append(Picture("The change", to_png(pictures.painted(thin(result.map.data), result.map))))
    sections = [
        Section(
            "Change", "Ground that is unknown on either date is blank.", shown, legend=result.map
        ),
        Section("Areas", NOT_MEASURED, table=areas_table(result)),
    ]
    if result.before is not None and result.after is not None:
        maps = [
            Picture(date, to_png(pictures.painted(thin(image.data), image)))
            for date, image in zip(dates, (result.before, result.after), strict=True)
        ]
        text = f"In {result.unit}. A row is a class before, and a column a class after."
        sections += [
            Section("Transitions", text, table=_matrix(result)),
            Section("The classes of each date", pictures=maps, legend=result.before),
        ]
    score = to_png(pictures.shaded(thin(result.score), 0, HIGH_SCORE))
    text = "Over 1, the spectra differ by more than those of unchanged ground do."
    caption = f"From 0 (dark) to {HIGH_SCORE} or more (yellow)"
    sections.append(Section("Strength", text, [Picture(caption, score)]))
    facts = {"Changed": headline(result), "Size": "{} x {} pixels".format(*result.score.shape)}
    return facts | {"Unknown": f"{np.mean(result.no_data):.1%} of the pixels"}, sections


def _matrix(result: Change) -> Table:
    sizes, decimals = areas_by_id(result)
    classes = [k for k, (first, second) in result.transitions.items() if first == second]
    cells = np.zeros((len(classes) + 1,) * 2)
    for k, pair in result.transitions.items():
        cells[tuple(map(classes.index, pair))] = sizes[k]
    cells[-1], names = cells.sum(axis=0), [*map(result.map.name, classes), "Total"]
    cells[:, -1] = cells.sum(axis=1)
    rows = [
        [name, *(f"{size:,.{decimals}f}" for size in row)]
        for name, row in zip(names, cells, strict=True)
    ]
    return Table(["Before", *names], rows)
